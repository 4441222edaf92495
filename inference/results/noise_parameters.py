"""The parameters of learned noise, as draws from their prior and from their posterior."""

from dataclasses import dataclass

import numpy as np

from inference.model import kalman
from inference.model.indicators import indicator_name
from inference.model.noise import NoiseModel
from inference.orbits.kernel import Floats
from inference.results.activity import mixed_draws
from inference.results.posterior import Posterior

_PRIOR_DRAWS = 100_000


@dataclass(frozen=True, eq=False)
class NoiseParameter:
    """One parameter of learned noise, with draws from its prior and from its posterior."""

    name: str
    unit: str
    prior: Floats
    posterior: Floats


def noise_parameters(posterior: Posterior) -> list[NoiseParameter]:
    """Return each parameter of the learned noise, with prior draws and posterior draws over all models."""
    model, rng = posterior.noise_model, np.random.default_rng(0)
    assert model, "the noise was not learned"
    draws = [samples.noise for samples in mixed_draws(posterior) if samples.noise]
    x = rng.standard_normal((model.size, _PRIOR_DRAWS))
    before, after = _named(model, x), _named(model, np.vstack([each.coordinates for each in draws]).T)
    found = [NoiseParameter(*key, before[key], after[key]) for key in before]
    slopes = model.slope_sigma(x) * rng.standard_normal(_PRIOR_DRAWS)
    fitted = np.vstack([each.slopes for each in draws]).T
    for regressor, values in zip(model.regressors, fitted, strict=False):
        name = f"{regressor.instrument} {indicator_name(regressor.name)}".strip()
        found.append(NoiseParameter(f"slope on {name}", "m/s per sigma", slopes, values))
    if cycle := model.cycle:
        (mean, sigma), name = cycle.slope, f"cycle's slope on the smoothed {indicator_name(cycle.indicator)}"
        prior = rng.normal(mean, sigma, _PRIOR_DRAWS) if sigma else slopes
        found.append(NoiseParameter(name, "m/s per sigma", prior, mean + fitted[-1]))
    return found


def _named(model: NoiseModel, x: Floats) -> dict[tuple[str, str], Floats]:
    """Return draws of the covariance's parameters at the coordinates `x`, by name and unit."""
    terms = model.terms(x)
    named = {
        ("spots", "m/s"): np.sqrt((terms[: kalman.HARMONICS] ** 2).sum(axis=0)),
        ("rotation", "d"): 1 / terms[kalman.FREQUENCY],
        ("spots' decay", "d"): 1 / terms[kalman.RATE],
        ("cycle", "m/s"): terms[kalman.LONG],
        ("cycle's timescale", "d"): 1 / terms[kalman.LONG_RATE],
        ("granulation", "m/s"): terms[kalman.SHORT],
        ("granulation's timescale", "d"): 1 / terms[kalman.SHORT_RATE],
    }
    if model.two_bands:
        named["activity in the infrared over the optical", ""] = 1 + terms[kalman.IN_INFRARED]
    return named | ({("noise of dense runs", "m/s"): terms[kalman.IN_RUN]} if model.runs else {})


def drift_priors(model: NoiseModel) -> tuple[Floats, Floats]:
    """Return prior draws of a drift's slope and curvature, in m/s/d and m/s/d², given that there is one."""
    assert model.drift
    rng = np.random.default_rng(0)
    sigma = model.drift.sigma(rng.standard_normal(_PRIOR_DRAWS))
    return model.drift.rates((sigma[:, None] * rng.standard_normal((_PRIOR_DRAWS, 2)))[sigma > 0])
