"""Whether the velocities contradict the orbit that Gaia's transits show.

Astrometry gives K only if the companion is dark. Twin stars move their common light by as little as a planet
would, while their lines either move by km/s or, blended, hardly at all. A joint fit would hide that in its
jitter. So the transits are fitted alone, and the velocities are asked by what factor that curve is wrong.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logit

from inference.cold import ColdFit
from inference.model.density import ModelDensity
from inference.model.likelihood import Likelihood
from inference.model.priors import Priors
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.flags import contradiction_flag
from inference.results.vetting import SECURE
from inference.sampling.weights import log_sum

_DRAWS = 512
# The transits have an orbit to test if it is secure, and its period is known to this share.
_MAX_PERIOD_SPREAD = 0.3
# The factors on K that a luminous companion may give, equally probable: blended lines, or one star's.
_K_FACTORS = np.concatenate([np.linspace(0, 0.5, 60), np.geomspace(2, 300, 60)])
# The Bayes factor over a dark companion at which the orbit is contradicted. About half of Gaia's first
# candidates were false, so this is also the odds.
_MIN_BAYES_FACTOR = 10.0
# All else that moves the velocities, each with the share of stars that have about so much. A jitter in m/s
# stands for activity, and from 50 up for an inner giant, which about one star in six has.
_JITTERS = (1.5, 3, 6, 12, 25, 50, 100, 200, 400, 1000)
_JITTER_SHARES = (0.2, 0.25, 0.2, 0.12, 0.07, 0.06, 0.05, 0.03, 0.015, 0.005)
# The sigma of a slope in m/s a day stands for an outer giant, or a distant star.
_SLOPES = {0: 0.85, 0.1: 0.12, 1: 0.03}
# The curve's uncertainty keeps this many principal components.
_COMPONENTS = 12
_OFFSET_SIGMA = 1e6


def contradiction(
    data: Velocities, priors: Priors, rng: np.random.Generator, tick: Callable[[], None]
) -> str | None:
    """A warning with both values of K if the velocities contradict the astrometric orbit, or None."""
    if not (priors.astrometry and priors.astrometry.n_transits) or len(data) <= len(data.instruments):
        return None
    orbit = orbit_of_transits(priors, rng, tick)
    return None if orbit is None else contradiction_of(orbit, data)


def contradiction_of(orbit: Samples, data: Velocities) -> str | None:
    """A warning with both values of K if the velocities contradict these draws of an orbit, or None."""
    log_dark, *log_luminous = _log_likelihoods(data, orbit, np.append(1, _K_FACTORS))
    weights = np.exp(log_luminous - np.max(log_luminous))
    if np.log(weights.mean()) + np.max(log_luminous) - log_dark < np.log(_MIN_BAYES_FACTOR):
        return None
    factor, k = _K_FACTORS[np.searchsorted(np.cumsum(weights), weights.sum() / 2)], float(np.median(orbit.k))
    return contradiction_flag(float(np.median(orbit.period)), k, factor * k)


def orbit_of_transits(priors: Priors, rng: np.random.Generator, tick: Callable[[], None]) -> Samples | None:
    """Draws of the strongest orbit in Gaia's transits alone, with one sign. None if none is secure."""
    assert priors.astrometry
    alone = Priors(planet=priors.planet, astrometry=replace(priors.astrometry, proper_motions=None))
    likelihood = Likelihood(Velocities([], [], []), alone)
    single = ColdFit(ModelDensity(likelihood, alone, 0), None, _DRAWS, rng, tick).refine()
    model = ColdFit(ModelDensity(likelihood, alone, 1), single, _DRAWS, rng, tick).refine().model
    draws, (low, high) = model.samples, np.percentile(model.samples.period, [5, 95])
    secure = model.log_evidence - single.model.log_evidence >= logit(SECURE)
    if not secure or high > (1 + _MAX_PERIOD_SPREAD) * low:
        return None
    curves = draws.velocity(priors.astrometry.columns[0]) / draws.k.T
    opposite = np.linalg.svd(curves, full_matrices=False)[2][0] < 0
    return replace(draws, omega=draws.omega + np.pi * opposite[:, None], sky=None)


def _log_likelihoods(data: Velocities, orbit: Samples, factors: Floats) -> Floats:
    """Return ln p(velocities) for each factor on the orbit's K, marginal over its sign, jitter and slope."""
    curves = orbit.velocity(data.bjd)
    mean = curves.mean(axis=1)
    shapes, sizes, _ = np.linalg.svd((curves - mean[:, None]) / np.sqrt(len(orbit)), full_matrices=False)
    curve_components = (shapes * sizes)[:, :_COMPONENTS]
    member = np.equal.outer(data.instrument_index, np.arange(len(data.instruments)))
    rv = data.rv - member @ (data.rv @ member / member.sum(axis=0))
    zero_points, parts = _OFFSET_SIGMA * np.column_stack([member, data.step_columns]), []
    for slope, slope_share in _SLOPES.items():
        fixed = np.column_stack([zero_points, slope * (data.bjd - data.middle)])
        for jitter, jitter_share in zip(_JITTERS, _JITTER_SHARES, strict=True):
            sigma = np.hypot(data.error, jitter)[:, None]
            # With the priors as further rows, the factor R of a QR decomposition holds the integrals.
            rows = np.column_stack([fixed, curve_components, mean, rv]) / sigma
            rows = np.vstack([rows, np.eye(fixed.shape[1], rows.shape[1])])
            root = np.asarray(np.linalg.qr(rows, mode="r"))
            constant = np.log(sigma).sum() + np.log(np.abs(np.diag(root)[: fixed.shape[1]])).sum()
            constant -= np.log(slope_share * jitter_share)
            left = root[fixed.shape[1] :, fixed.shape[1] :]
            axes, spread, _ = np.linalg.svd(left[:, :-2])
            variance = 1 + np.outer(factors**2, np.pad(spread, (0, len(axes) - len(spread))) ** 2)
            for sign in (-1, 1):
                miss = left[:, -1] @ axes - np.outer(sign * factors, left[:, -2] @ axes)
                parts.append(-0.5 * (miss**2 / variance + np.log(variance)).sum(axis=1) - constant)
    return log_sum(np.array(parts))
