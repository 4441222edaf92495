"""The table that a paper prints: each parameter of a fit, with its prior and its posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from agent.base.rounding import Estimate, error_places, to_figures, to_places
from agent.base.words import counted, probability
from agent.export.parameter_table import ParameterTable, Row
from agent.operations.wording.fit import orbit_kind, shown_orbit
from agent.operations.wording.parameters import QUANTITIES, Parameter, parameters
from inference import Fixed, LogNormal, LogUniform, ModifiedJeffreys, Normal, PlanetPrior, Posterior, Uniform
from inference.model.indicators import indicator_name
from inference.model.priors import StellarJitter
from inference.model.sky_rows import SkyRows
from inference.model.steps import slab_interval
from inference.orbits.kernel import Floats
from inference.results.decomposition import Decomposition, decomposed
from inference.results.noise_parameters import drift_priors, noise_parameters
from inference.results.on_sky import half_turns
from inference.results.signals import SECURE
from inference.results.summary import estimate, upper_limits_of

_DERIVED, _FIXED = "derived", "fixed"
_SHORT_NAMES = {Normal: "N", LogUniform: "LU", LogNormal: "LN", ModifiedJeffreys: "MJ"}
# The legend of the priors, by the text with which each begins.
_LEGEND = {
    "U(": "U(a, b) is uniform",
    "LU(": "LU(a, b) is log-uniform",
    "N(": "N(mean, sigma) is normal",
    "LN(": "LN(median, sigma in dex) is log-normal",
    "MJ(": "MJ(knee, max) has a density proportional to 1/(x + knee)",
    "Fractions(": "Fractions(gap, sigma, n) is that gap in days over any whole number up to n",
    "68%": "a prior with no simple form is given by its 68% interval",
}
# A K with a median under this many of its lower errors is no detection, and gets an upper limit too.
_DETECTION_SIGMAS = 3
_OPEN_SIGN = (
    "given for one sign of the velocity, which is still open: the other adds 180 deg to omega and the node"
)
_SHARED_DRIFT = (
    "an orbit that has not closed takes part of the drift, so this is not the star's whole acceleration"
)


def results_table(
    star: str, posterior: Posterior, summary: dict[str, Any], doubts: Sequence[str] = ()
) -> ParameterTable:
    """Return each parameter's prior and posterior. `doubts` are warnings besides the fit's own flags."""
    parts, blocks, count = decomposed(posterior), parameters(summary), posterior.best.n_planets
    sections = [
        (name, _orbit_rows(posterior, summary, j, own)) for j, (name, own) in enumerate(blocks[:count])
    ]
    laws, notes = _other_priors(posterior), {}
    if any(_is_open(summary, planet) for planet in range(count)):
        notes = dict.fromkeys(("slope", "curvature"), _SHARED_DRIFT)
    steps = (step for step in posterior.data.steps if step.rows.any())
    for index, (title, own) in enumerate(blocks[count:]):
        if own[0].key == "step_probability":
            step = next(steps)
            laws["step_probability"] = f"{step.probability:.0%}"
            laws["step"] = _interval_text(*slab_interval(step))
            extra = _residual_rows(parts, step.rows)
        elif own[0].key == "slope":
            epoch = round((summary.get("drift") or summary)["epoch"], 5)
            extra = [Row(name="epoch", unit="BJD", prior=_FIXED, value=_exactly(epoch))]
        elif own[0].key == "parallax":
            transits = summary["astrometry"]["n_transits"]
            extra = [Row(name="Gaia's transits used", value=_exactly(transits))] * bool(transits)
        else:
            extra = _residual_rows(parts, posterior.data.instrument_index == index)
        sections.append((title, [*_rows(own, laws, notes), *extra]))
    whole = _residual_rows(parts, parts.used) * (len(posterior.data.instruments) > 1)
    sections += [("activity", [*_activity_rows(posterior, summary)]), ("star", _star_rows(summary) + whole)]
    sections = [(title, rows) for title, rows in sections if rows]
    warnings = [f"Warning: {each.rstrip('.')}." for each in dict.fromkeys([*doubts, *summary["flags"]])]
    return ParameterTable(star=star, sections=sections, notes=[*_notes(sections, summary, parts), *warnings])


def _rows(own: list[Parameter], laws: dict[str, str], notes: dict[str, str]) -> Iterator[Row]:
    """Yield the parameters' rows, with the priors and footnotes that are given by their keys."""
    for each in own:
        (name, unit, symbol), prior = QUANTITIES[each.key], laws.get(each.key, _DERIVED)
        note = notes.get(each.key, each.caveat)
        yield Row(name=name, unit=unit, symbol=symbol, prior=prior, value=each.estimate, note=note)


def _orbit_rows(
    posterior: Posterior, summary: dict[str, Any], planet: int, own: list[Parameter]
) -> list[Row]:
    """Return the rows of one orbit, with upper limits if it is not detected."""
    best, notes = posterior.best, {}
    prior = posterior.priors.of_model(best.n_planets)[best.slots[planet] if best.slots else planet]
    if (sky := best.samples.sky) and np.mean(half_turns(sky.node[:, planet]) == 0) < SECURE:
        notes = dict.fromkeys(("conjunction", "omega", "node"), _OPEN_SIGN)
    return [*_rows(own, _orbit_priors(prior), notes), *_upper_limit_rows(posterior, summary, planet, own)]


def _is_open(summary: dict[str, Any], planet: int) -> bool:
    """Whether the data leave this orbit, counted from 0, without an upper bound on its period."""
    return orbit_kind(summary, planet + 1) in ("drift", "companion")


def _other_priors(posterior: Posterior) -> dict[str, str]:
    """Return, as text by key, the priors of the instruments, the trend or drift, and the astrometry."""
    priors, noise = posterior.priors, posterior.noise_model
    widths = zip(("offset", "slope", "curvature"), (priors.offset_width, *priors.trend_width), strict=True)
    laws = {key: f"flat, {_number(width)} wide" for key, width in widths}
    laws["jitter"] = _prior_text(priors.jitter)
    if noise and noise.drift:
        laws["slope"], laws["curvature"] = map(_interval_of_draws, drift_priors(noise))
    if priors.astrometry:
        parallax, jitter = SkyRows(priors.astrometry, 0).values(np.tile([-1.0, 1.0], (2, 1)))
        laws |= {"parallax": _interval_text(*parallax), "astrometric_jitter": _interval_text(*jitter)}
    return laws


def _orbit_priors(prior: PlanetPrior) -> dict[str, str]:
    """Return the priors of an orbit's elements, as text by key."""
    laws = {key: _prior_text(getattr(prior, key)) for key in ("period", "k", "e")}
    laws["conjunction"] = _prior_text(prior.transit) if prior.transit else "any phase"
    laws["inclination"] = _FIXED if prior.transit else "uniform in cos i"
    return laws | {"radius": "given", "omega": "U(0, 360)", "node": "U(0, 360)"}


def _prior_text(law: Any) -> str:
    """Return a prior in short, such as `LU(1, 100)`."""
    if isinstance(law, Fixed):
        return _FIXED
    if isinstance(law, Uniform):
        return f"U(0, {_number(law.max)})"
    if isinstance(law, StellarJitter):
        return _interval_of_draws(law.draw(100_000, np.random.default_rng(0)))
    return f"{_SHORT_NAMES.get(type(law), type(law).__name__)}({', '.join(map(_number, astuple(law)))})"


def _interval_of_draws(draws: Floats) -> str:
    """Return the 68% interval of these draws of a prior, as text."""
    low, _, high = estimate(draws).values()
    return _interval_text(low, high)


def _interval_text(low: float, high: float) -> str:
    """Return a prior's 68% interval as text, rounded by its width."""
    places = error_places({"low": low, "median": low, "high": high}) or 0
    ends = (to_places(end, places) if abs(end) > high - low else to_figures(end, 2) for end in (low, high))
    return f"68% in {' to '.join(ends)}".replace("-", "−")


def _number(value: float) -> str:
    """Return the number in full, with no exponent and no trailing zeros."""
    return np.format_float_positional(value, precision=13, fractional=False, trim="-")


def _exactly(value: float) -> Estimate:
    """Return an estimate whose interval has no width."""
    return dict.fromkeys(("low", "median", "high"), value)


def _upper_limit_rows(
    posterior: Posterior, summary: dict[str, Any], planet: int, own: list[Parameter]
) -> Iterator[Row]:
    """Yield 95% upper limits on the K and mass of a closed orbit that the velocities do not detect."""
    k = shown_orbit(summary, planet + 1)["k"]
    if k["median"] >= _DETECTION_SIGMAS * (k["median"] - k["low"]) or _is_open(summary, planet):
        return
    limits = upper_limits_of(posterior, planet, summary.get("star_mass"), summary.get("star_mass_error"))
    for each in own:
        if each.key in limits:
            name, unit, symbol = QUANTITIES[each.key]
            value = _exactly(float(to_figures(limits[each.key], 2)))
            name, symbol = f"{name}, 95% upper limit", f"{symbol}, 95\\% upper limit"
            yield Row(name=name, unit=unit, symbol=symbol, prior=_DERIVED, value=value, note=each.caveat)


def _residual_rows(parts: Decomposition, own: np.ndarray) -> list[Row]:
    """Return rows with the number and the rms residual of the measurements in the mask `own`."""
    residual = parts.residual[own & parts.used]
    if not len(residual):
        return []
    rms = float(to_figures(np.sqrt(np.mean(residual**2)), 3))
    return [
        Row(name="measurements used", value=_exactly(len(residual))),
        Row(name="rms", unit="m/s", value=_exactly(rms)),
    ]


def _activity_rows(posterior: Posterior, summary: dict[str, Any]) -> Iterator[Row]:
    """Yield a row for each parameter of the given or learned activity."""
    if given := posterior.priors.activity:
        for name, unit in (("amplitude", "m/s"), ("rotation", "d"), ("smoothness", ""), ("decay", "d")):
            yield Row(name=name, unit=unit, prior=_FIXED, value=_exactly(getattr(given, name)))
    if not (model := posterior.noise_model):
        return
    yield Row(name="all activity", unit="m/s", prior=_DERIVED, value=summary["noise"]["amplitude"])
    for each in noise_parameters(posterior):
        prior, note = _interval_of_draws(each.prior), ""
        if each.name == "rotation" and model.rotation.seen_in:
            note = f"its prior comes from the {' and '.join(map(indicator_name, model.rotation.seen_in))}"
        elif each.name == "rotation" and posterior.priors.rotation:
            prior = _prior_text(posterior.priors.rotation)
        yield Row(name=each.name, unit=each.unit, prior=prior, value=estimate(each.posterior), note=note)


def _star_rows(summary: dict[str, Any]) -> list[Row]:
    """Return the row of the star's mass, if it was given."""
    mass, error = summary.get("star_mass"), summary.get("star_mass_error") or 0
    if not mass:
        return []
    value = {"low": mass - error, "median": mass, "high": mass + error}
    return [Row(name="mass", unit="Suns", symbol=r"$M_\star$", prior="given", value=value)]


def _notes(
    sections: list[tuple[str, list[Row]]], summary: dict[str, Any], parts: Decomposition
) -> Iterator[str]:
    """Yield the sentences under the table: convergence, unused points, and the key to the priors."""
    orbits, shown = counted(summary["n_planets"], "orbit"), f"R-hat {summary['rhat']:.3f}"
    state = "converged" if summary["converged"] else "NOT converged"
    yield f"Medians and 68% intervals of the model with {orbits}; {state} ({shown})."
    if len(summary["models"]) > 1:
        chance = next(m["probability"] for m in summary["models"] if m["n_planets"] == summary["n_planets"])
        yield f"Of the numbers of orbits tried, this one has a probability of {probability(chance)}."
    if left_out := int((~parts.used).sum()):
        yield f"Outliers or in transit, and so given no weight: {counted(left_out, 'measurement')}."
    if summary.get("drift"):
        yield "The drift's priors are those of a star that has one: it may also be zero."
    priors = [row.prior for _, rows in sections for row in rows]
    used = [words for start, words in _LEGEND.items() if any(prior.startswith(start) for prior in priors)]
    yield f"Priors: {'; '.join(used)}."
