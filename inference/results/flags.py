"""Plain sentences on what in a posterior should not be trusted."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import stdtr

from inference.model.noise import dense_runs, within
from inference.model.priors import LogUniform
from inference.model.velocities import Velocities
from inference.results.activity import bad_probabilities
from inference.results.interactions import interacting_pairs
from inference.results.posterior import Model, Posterior
from inference.results.prediction import noise_variance, residuals
from inference.results.signals import signal_meant_by, signals_of, stellar_companion
from inference.results.steps import step_flags
from inference.results.windows import windows
from inference.sampling.diagnostics import Diagnosis

# A measurement is surprising if the posterior before it gave so far a miss less than this probability.
SURPRISING = 3e-4
# A median above this share of its prior's limit is pressed against it.
AT_LIMIT = 0.9
# The chance that a star with normal noise has any measurement called an outlier.
_FALSE_ALARM = 2e-3
# A planet rests on one measurement if that holds this share of its signal, at this many sigmas.
_LONE_SHARE, _LONE_SIGMAS = 0.85, 5
# First- and second-order resonances, and how near counts: planets there perturb each other most.
_RESONANCES = ((2, 1), (3, 2), (4, 3), (5, 4), (3, 1), (5, 3))
_NEAR_RESONANCE = 0.03
_MOST_NAMED = 3
# A search that ends on a model this probable was stopped by its limit, and not by the evidence.
_NEEDED = 0.9
CONTRADICTION = "the velocities contradict the astrometric orbit"
# White noise is this many sigmas correlated about once in a thousand fits.
_CORRELATED_SIGMAS, _FEWEST_FOR_CORRELATION = 3.1, 12
# Orbits cross if they do in this share of the draws, and each period is known within this factor.
_MOSTLY, _WELL_KNOWN = 0.8, 1.3


def flags_of(posterior: Posterior, surprises: tuple[str, ...]) -> tuple[str, ...]:
    """Return the posterior's warnings as sentences, with `surprises` among them and no repeats."""
    found = (
        *_unconverged(posterior),
        *surprises,
        *(_bad_points(posterior) if posterior.learned else _outliers(posterior)),
        *_lone_measurements(posterior),
        *step_flags(posterior),
        *_transit_runs(posterior),
        *_correlated(posterior),
        *(f"{why}, if the star weighs one Sun" for why in [stellar_companion(posterior)] if why),
        *_crossings(posterior.best),
        *_interactions(posterior),
        *_resonances(posterior.best),
        *_signal_warnings(posterior),
        *_limits(posterior),
    )
    return tuple(dict.fromkeys(found))


def surprise_flag(data: Velocities, row: int) -> str:
    """Return the warning that one row is not predicted by the others."""
    return (
        f"surprising measurement at BJD {data.bjd[row]:.4f} ({data.rv[row]:.1f} m/s): "
        "the others do not predict it; check it, or observe again"
    )


def contradiction_flag(period: float, astrometric_k: float, k: float) -> str:
    """Return the warning that the velocities' K, in m/s, contradicts an astrometric orbit's."""
    return (
        f"{CONTRADICTION} of {period:.4g} d: it gives K = {astrometric_k:.0f} m/s, and they give about "
        f"{k:.0f} m/s. The companion may be luminous, as in a twin binary, so the astrometry is left out"
    )


def with_contradiction(flags: tuple[str, ...], found: tuple[str, ...]) -> tuple[str, ...]:
    """Return the flags, with those just `found` in place of any earlier astrometric contradiction."""
    return (*found, *(flag for flag in flags if not flag.startswith(CONTRADICTION)))


def _unconverged(posterior: Posterior) -> Iterator[str]:
    """Flag each probable model whose sampling has not converged."""
    for model in posterior.relevant:
        if not model.converged:
            failed = Diagnosis(model.rhat, model.ess).failure(len(model.samples))
            yield (
                f"the {model.n_planets}-planet fit ran out of budget before it converged "
                f"({failed or 'its evidence failed a cross-check'}): its intervals and odds are rough"
            )


def _bad_points(posterior: Posterior) -> Iterator[str]:
    """Flag the measurements that learned noise takes for outliers."""
    rows = np.flatnonzero(bad_probabilities(posterior) > 0.5)
    if len(rows) <= _MOST_NAMED:
        yield from (surprise_flag(posterior.data, row) for row in rows.tolist())
    else:
        times = ", ".join(f"{bjd:.4f}" for bjd in posterior.data.bjd[rows])
        yield f"{len(rows)} measurements seem bad and carry little weight: BJD {times}"


def _transit_runs(posterior: Posterior) -> Iterator[str]:
    """Flag dense runs that seem to be in transit, or that white noise counts as independent."""
    if (noise := posterior.noise_model) and noise.transits:
        count = within(posterior.data.bjd, noise.transits).sum()
        nights = dict.fromkeys(f"{first:.1f}" for first, _ in noise.transits)
        yield f"{count} measurements seem to be from transits, and count for little: BJD {', '.join(nights)}"
    if not posterior.learned and (count := within(posterior.data.bjd, dense_runs(posterior.data)).sum()):
        cure = "leave out [activity]" if posterior.priors.activity else 'set noise = "auto" (--noise auto)'
        yield (
            f"{count} measurements come in dense runs, but count as so many nights, "
            f"with any that are in transit: {cure}"
        )


def _correlated(posterior: Posterior) -> Iterator[str]:
    """Flag a white fit whose residuals resemble their neighbours in time."""
    data, samples = posterior.data, posterior.best.samples.take(slice(64))
    if posterior.learned or posterior.priors.activity or len(data) < _FEWEST_FOR_CORRELATION:
        return
    # Ranks, so that a bad point neither makes nor hides a correlation.
    misses = residuals(data, samples) / np.sqrt(noise_variance(data, samples))
    ranks = misses.argsort(axis=0).argsort(axis=0) - (len(data) - 1) / 2
    likeness = float(np.median((ranks[1:] * ranks[:-1]).sum(axis=0) / (ranks**2).sum(axis=0)))
    if likeness * np.sqrt(len(data)) > _CORRELATED_SIGMAS:
        yield (
            f"the residuals are correlated in time ({likeness:.2f} between neighbours), so stellar noise "
            'may pass for planets: set noise = "auto" (--noise auto)'
        )


def _crossings(model: Model) -> Iterator[str]:
    """Flag pairs of well-known orbits that cross."""
    period, e = model.samples.period, model.samples.e
    low, middle, high = np.percentile(period, [15.87, 50, 84.13], axis=0)
    size = period ** (2 / 3)
    for inner, outer in combinations(np.flatnonzero(high < _WELL_KNOWN * low), 2):
        if np.mean(size[:, inner] * (1 + e[:, inner]) > size[:, outer] * (1 - e[:, outer])) > _MOSTLY:
            yield (
                f"the orbits of {middle[inner]:.4g} d and {middle[outer]:.4g} d cross: such a pair would "
                "hardly last, so one of them may be wrong"
            )


def _outliers(posterior: Posterior) -> Iterator[str]:
    """Flag the measurement that fits worst, if it is too far off to be chance.

    Neighbouring models are checked too, as a bad point can win a planet of its own or hide one in the jitter.
    """
    data, best = posterior.data, posterior.best
    for model in posterior.models:
        freedom = len(data) - 5 * model.n_planets - len(data.instruments) - posterior.priors.trend - 1
        if abs(best.n_planets - model.n_planets) > 1 or freedom < 3:
            continue
        squares = np.median(residuals(data, model.samples.take(slice(64))), axis=1) ** 2
        activity = posterior.priors.activity.amplitude**2 if posterior.priors.activity else 0
        index, formal = data.instrument_index, data.error**2 + activity
        others = np.bincount(index)[index] - 1
        # The jitter that the instrument's other points call for, once each parameter has had its share.
        excess = squares * len(data) / freedom - formal
        jitter2 = np.maximum(np.bincount(index, excess)[index] - excess, 0) / np.maximum(others, 1)
        chance = 2 * stdtr(np.clip(others, 1, freedom), -np.sqrt(squares / (formal + jitter2)))
        row = int(chance.argmin())
        noise = formal[row] + np.median(best.samples.jitter[:, index[row]]) ** 2
        fits_as_well = model is best or formal[row] + jitter2[row] < 3 * noise
        if chance[row] * len(data) < _FALSE_ALARM and fits_as_well:
            yield surprise_flag(data, row)


def _lone_measurements(posterior: Posterior) -> Iterator[str]:
    """Flag a measurement that alone supports a planet, as a very eccentric orbit can fit one bad point."""
    data, samples = posterior.data, posterior.best.samples.take(slice(64))
    if len(data) <= 5 * samples.n_planets + len(data.instruments):
        return
    variance = noise_variance(data, samples)
    for planet in range(samples.n_planets):
        signal = samples.velocity(data.bjd, planet=planet)
        squares = (signal - np.median(signal, axis=0)) ** 2 / variance
        shares = np.median(squares / (squares.sum(axis=0) + 1e-300), axis=1)
        if shares[row := int(shares.argmax())] > _LONE_SHARE and np.median(squares[row]) > _LONE_SIGMAS**2:
            yield surprise_flag(data, row)


def _interactions(posterior: Posterior) -> Iterator[str]:
    """Flag pairs of planets whose orbits change within the data."""
    every = windows(posterior) if posterior.best.n_planets > 1 else []
    for inner, outer in interacting_pairs(every, posterior.data.baseline):
        yield (
            f"the planets of {inner:.4g} d and {outer:.4g} d are interacting: their orbits change within "
            "these data, so the errors are too small and weaker signals may be false; use an N-body fit"
        )


def _resonances(model: Model) -> Iterator[str]:
    """Flag pairs of periods near a first- or second-order mean-motion resonance."""
    for inner, outer in combinations(model.samples.period.T, 2):
        for p, q in _RESONANCES:
            if np.mean(np.abs(outer / inner * q / p - 1) < _NEAR_RESONANCE) > 0.5:
                yield (
                    f"the periods {np.median(inner):.4g} d and {np.median(outer):.4g} d are near the {p}:{q} "
                    "resonance, where Keplerian orbits may fail"
                )


def _signal_warnings(posterior: Posterior) -> Iterator[str]:
    """Flag a sure signal that is neither a planet nor the star's own, and a verdict that matches none."""
    signals = signals_of(posterior) if posterior.planets is None or posterior.priors.verdicts else ()
    for signal in signals if posterior.planets is None else ():
        if signal.sure and signal.status in ("candidate", "companion", "drift"):
            yield signal.reason
    periods = ", ".join(f"{np.median(signal.period):.5g} d" for signal in signals)
    for verdict in posterior.priors.verdicts if posterior.measured else ():
        if not signal_meant_by(verdict, signals):
            found = f"the signals are at {periods}" if signals else "the fit has none"
            yield (
                f'the verdict "{verdict.status}" at {verdict.period:g} d matches no signal ({found}), '
                "so it has no effect"
            )


def _limits(posterior: Posterior) -> Iterator[str]:
    """Flag a parameter, or the number of planets, that is at the limit of its prior."""
    best, priors = posterior.best, posterior.priors
    samples, planets = best.samples, priors.of_model(best.n_planets)
    shares = {
        ("K", "k"): [samples.k[:, j] / planets[slot].k.max for j, slot in enumerate(best.slots)],
        ("the jitter", "jitter"): list(samples.jitter.T / priors.jitter.max),
        ("the trend", "trend_width"): [
            2 * np.abs(values) / width
            for values, width in zip(samples.trend.T, priors.trend_width, strict=False)
        ],
    }
    for (name, setting), columns in shares.items():
        if any(np.median(column) > AT_LIMIT for column in columns):
            yield f"{name} is at the limit of its prior: check the unit, or widen priors.{setting}"
    for periods, slot in zip(samples.period.T, best.slots, strict=False):
        law, (low, high) = planets[slot].period_law, np.percentile(periods, [15.87, 97.72])
        if isinstance(law, LogUniform) and low > posterior.data.baseline > 0 and high > AT_LIMIT * law.high:
            yield (
                f"the period of about {np.median(periods):.0f} d reaches the limit of its prior, "
                f"{law.high:g} d, which sets its upper error: widen priors.period"
            )
    at_most = posterior.planets is None and best.n_planets == posterior.max_planets > 0
    if at_most and best.probability > _NEEDED:
        yield f"all {best.n_planets} planets allowed are needed: there may be more, so raise max_planets"
