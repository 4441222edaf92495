"""A posterior as plain numbers, in the units that users see: days, m/s and degrees."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from inference.model.space import transit_time
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.activity import activity_of, bad_probabilities
from inference.results.decomposition import decomposed
from inference.results.detection_limits import detection_limits
from inference.results.masses import density, jacobi_masses, mass_and_axis, measured_draws
from inference.results.on_sky import half_turns, true_k
from inference.results.period_modes import favoured_mode
from inference.results.posterior import Model, Posterior
from inference.results.signals import signals_of
from inference.results.steps import StepResult, step_results
from inference.results.windows import longest_baseline

_PERCENTILES = (15.87, 50, 84.13)
_LIMIT_BINS, _FEWEST_IN_BIN = 12, 40


def summarize(
    posterior: Posterior,
    *,
    star_mass: float | None = None,
    star_mass_error: float | None = None,
    radii: Sequence[tuple[float, float] | None] = (),
) -> dict[str, Any]:
    """Turn a posterior into the plain numbers that `rvqueue fit --json` prints.

    Args:
        posterior: The result of `fit`.
        star_mass: In solar masses. With it each planet also has m sin i (Earth masses) and a (au), and
            with astrometry its true mass. As Jacobi elements, each orbit is about all inner mass.
        star_mass_error: Its standard error, which the intervals of masses, axes and densities then include.
        radii: For each transiting planet, in the order of the priors, its radius and that radius's error in
            Earths, or None. With the star's mass it gives the planet's density.

    Returns:
        A dictionary that JSON can hold, in days, m/s and degrees. Each parameter is a dictionary of `low`,
        `median` and `high`: its 15.87, 50 and 84.13 percentiles.

    Raises:
        ValueError: If an error is negative, or a radius is not above 0.
    """
    errors, sizes = [star_mass_error or 0, *(each[1] for each in radii if each)], filter(None, radii)
    if not (all(0 <= error < np.inf for error in errors) and all(0 < each[0] < np.inf for each in sizes)):
        raise ValueError("give errors of 0 or more, and radii above 0")
    best = posterior.best
    star = None if star_mass is None else measured_draws(star_mass, star_mass_error, len(best.samples))
    samples, signals, bad = best.samples, signals_of(posterior, star_mass), bad_probabilities(posterior)
    steps, baseline = step_results(posterior), longest_baseline(posterior)
    orbits = [_planet(posterior, j, star, radii) for j in range(best.n_planets)]
    summary = {
        "n_measurements": len(posterior.data),
        "n_planets": best.n_planets,
        "n_detected": sum(signal.secure for signal in signals),
        "converged": all(model.converged for model in posterior.relevant),
        "rhat": best.rhat,
        "ess": best.ess,
        "planets": [{name: estimate(draws) for name, draws in orbit.items()} for orbit in orbits],
        "modes": [_mode(orbit, baseline) for orbit in orbits],
        "star_mass": star_mass,
        "star_mass_error": (star_mass and star_mass_error) or None,
        "rms": decomposed(posterior).rms,
        "signals": [
            {name: estimate(getattr(signal, name)) for name in ("period", "k", "e")}
            | {name: getattr(signal, name) for name in ("probability", "status", "reason", "confirmed")}
            | {"open_period": signal.open_period, "by_user": signal.by_user}
            | {"mode": _mode({"period": signal.period, "k": signal.k, "e": signal.e}, baseline)}
            | {"grounds": [ground._asdict() for ground in signal.grounds]}
            for signal in signals
        ],
        "noise": _noise(posterior),
        "astrometry": _astrometry(posterior),
        "outliers": [
            {"bjd": float(posterior.data.bjd[row]), "probability": float(bad[row])}
            for row in np.flatnonzero(bad > 0.5)
        ],
        "instruments": _zero_points(posterior, steps),
        "steps": [
            {
                "name": step.name,
                "instrument": posterior.data.instrument[step.rows.argmax()],
                "n_measurements": int(step.rows.sum()),
                "probability": step.probability,
                "size": estimate(step.sizes) if len(step.sizes) else None,
                "status": step.status,
            }
            for step in steps
        ],
        "trend": [estimate(values) for values in samples.trend.T],
        "epoch": samples.epoch,
        "drift": _drift(best),
        "models": [
            {
                "n_planets": model.n_planets,
                "log10_evidence": float(model.log_evidence / np.log(10)),
                "log10_evidence_error": float(model.log_evidence_error / np.log(10)),
                "probability": model.probability,
            }
            for model in posterior.models
        ],
        "flags": list(posterior.flags),
        "detection_limits": _detection_limits(posterior, star_mass),
    }
    if len(posterior.models) > 1 and posterior.detected is posterior.models[0]:
        summary["upper_limits"] = _unseen_limits(posterior)
    return summary


def estimate(values: Floats) -> dict[str, float]:
    """Return the 15.87, 50 and 84.13 percentiles of draws, as `low`, `median` and `high`."""
    return dict(zip(("low", "median", "high"), np.percentile(values, _PERCENTILES).tolist(), strict=True))


def _zero_points(posterior: Posterior, steps: list[StepResult]) -> dict[str, Any]:
    """Return estimates of the offset and jitter in m/s, by instrument and by each step that is found."""
    data, samples = posterior.data, posterior.best.samples
    draws = {name: (samples.offset[:, i], samples.jitter[:, i]) for i, name in enumerate(data.instruments)}
    for step in steps:
        if step.status == "found":
            last = np.flatnonzero(step.rows)[-1]
            draws[step.name] = samples.offsets_at(data)[last], samples.jitter[:, data.instrument_index[last]]
    return {
        name: {"offset": estimate(offset), "jitter": estimate(jitter)}
        for name, (offset, jitter) in draws.items()
    }


def _mode(draws: dict[str, Floats], baseline: float) -> dict[str, Any] | None:
    """Return the `probability` of an orbit's favoured mode and its estimates there, if it has several."""
    if (rows := favoured_mode(draws["period"], baseline)) is None:
        return None
    within = {name: estimate(values[rows]) for name, values in draws.items()}
    return within | {"probability": len(rows) / len(draws["period"])}


def _detection_limits(posterior: Posterior, star_mass: float | None) -> list[dict[str, float]]:
    """Return a row for each period. The star's mass in Suns adds `a` in au, and m sin i in Earths."""
    columns = asdict(limits := detection_limits(posterior))
    if star_mass is not None:
        period, circular = limits.period, np.zeros(1)
        columns["m_sin_i_50"], columns["a"] = mass_and_axis(period, limits.k_50, circular, star_mass)
        columns["m_sin_i_90"], _ = mass_and_axis(period, limits.k_90, circular, star_mass)
    return [dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True)]


def _noise(posterior: Posterior) -> dict[str, Any]:
    """Return the summary of the activity that was learned or given. White noise has none."""
    names, given = ("amplitude", "rotation", "decay"), posterior.priors.activity
    if learned := activity_of(posterior):
        probability, values = learned.probability, [getattr(learned, name) for name in names]
    else:
        probability, values = float(given is not None), [getattr(given, name, None) for name in names]
    regressors = posterior.noise_model.regressors if posterior.noise_model else ()
    return {
        "model": "learned" if posterior.learned else "given" if given else "white",
        "indicators": sorted({each.name for each in regressors}),
        "probability": probability,
    } | {name: None if draws is None else estimate(draws) for name, draws in zip(names, values, strict=True)}


def _drift(model: Model) -> dict[str, Any] | None:
    """Return the estimates of the drift's slope and curvature, or None unless the model surely has one."""
    noise = model.samples.noise
    if not noise or not (drift := noise.model.drift) or not model.has_drift:
        return None
    slope, curvature = map(estimate, drift.rates(noise.drift))
    return {"slope": slope, "curvature": curvature, "epoch": drift.epoch}


def _astrometry(posterior: Posterior) -> dict[str, Any] | None:
    """Return the estimates of the parallax and of the transits' jitter in mas, or None without astrometry."""
    astrometry, sky = posterior.priors.astrometry, posterior.best.samples.sky
    if astrometry is None or sky is None:
        return None
    jitter = estimate(sky.jitter) if astrometry.n_transits else None
    return {"n_transits": astrometry.n_transits, "parallax": estimate(sky.parallax), "jitter": jitter}


def _degrees(angle: Floats) -> Floats:
    """Return angles in degrees, with no jump among the draws and their median from 0 to 360."""
    degrees = np.degrees(_unwrapped(angle))
    return degrees - 360 * (np.median(degrees) // 360)


def _unwrapped(angle: Floats) -> Floats:
    """Return angles in radians, within π of their circular mean."""
    centre = np.arctan2(np.sin(angle).mean(), np.cos(angle).mean())
    return (angle - centre + np.pi) % (2 * np.pi) + centre - np.pi


def _planet(
    posterior: Posterior, j: int, star_mass: Floats | None, radii: Sequence[tuple[float, float] | None]
) -> dict[str, Floats]:
    """Return the draws of orbit j's parameters, by name. `star_mass` has a value in Suns for each draw."""
    best, transiting = posterior.best, posterior.priors.transiting
    samples, slot = best.samples, best.slots[j] if best.slots else j
    period, k, e = samples.period[:, j], samples.k[:, j], samples.e[:, j]
    turned = half_turns(samples.sky.node[:, j]) if samples.sky else 0

    def time_of(mean_anomaly: Floats | float) -> Floats:
        """Return each draw's BJD at this mean anomaly, in the orbit nearest to the epoch."""
        return samples.epoch - period * _unwrapped(samples.mean_anomaly[:, j] - mean_anomaly) / (2 * np.pi)

    values = {
        "period": period,
        "k": k,
        "e": e,
        "omega": _degrees(samples.omega[:, j] + turned),
        "periastron": time_of(0),
        "conjunction": transit_time(transiting[slot], samples, j)
        if slot < len(transiting)
        else time_of(mean_anomaly_at_transit(e, samples.omega[:, j] + turned)),
    }
    if star_mass is not None:
        masses, axes = jacobi_masses(samples.period, true_k(samples), samples.e, star_mass)
        values["m_sin_i"], values["a"] = masses[:, j], axes[:, j]
    if sky := samples.sky:
        values["inclination"] = np.degrees(sky.inclination[:, j])
        values["node"] = _degrees(sky.node[:, j] + turned)
        if star_mass is not None:
            values["mass"] = masses[:, j]
            values["m_sin_i"] = values["mass"] * np.sin(sky.inclination[:, j])
    if slot < min(len(transiting), len(radii)) and (radius := radii[slot]):
        values["radius"] = measured_draws(*radius, len(samples), stream=1)
        if star_mass is not None:  # it transits, so sin i is all but 1
            values["density"] = density(values["m_sin_i"], values["radius"])
    return values


def upper_limits_of(
    posterior: Posterior, planet: int, star_mass: float | None, star_mass_error: float | None
) -> dict[str, float]:
    """Return 95% upper limits on one orbit's `k` in m/s and, with the star's mass, `m_sin_i` in Earths."""
    star = measured_draws(star_mass, star_mass_error, len(posterior.best.samples)) if star_mass else None
    draws = _planet(posterior, planet, star, ())
    return {name: float(np.percentile(draws[name], 95)) for name in ("k", "m_sin_i") if name in draws}


def _unseen_limits(posterior: Posterior) -> list[dict[str, Any]]:
    """Return, for each range of period, the 95% upper limit in m/s on the K of one unknown planet."""
    model = posterior.models[1]
    column = model.slots.index(model.n_planets - 1)
    period, k = model.samples.period[:, column], model.samples.k[:, column]
    law = posterior.priors.of_model(model.n_planets)[-1].period_law
    limits, edges = [], np.geomspace(law.low, law.high, _LIMIT_BINS + 1).tolist()
    low = edges[0]
    for high in edges[1:]:
        inside = (period >= low) & (period <= high)
        # A range with too few draws for a 95th percentile is joined to the next.
        if inside.sum() >= _FEWEST_IN_BIN and (high == edges[-1] or (period > high).sum() >= _FEWEST_IN_BIN):
            limits.append({"period": [low, high], "k": float(np.percentile(k[inside], 95))})
            low = high
    return limits
