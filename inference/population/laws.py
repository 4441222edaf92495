"""Maximum a posteriori distributions of a survey's eccentricities and jitters (Hogg et al. 2010)."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from itertools import compress

import numpy as np
from scipy.optimize import minimize
from scipy.special import betainc, betaln, logsumexp, ndtr, ndtri

from inference.model.priors import MAX_ECCENTRICITY, Beta, JitterLaw, LogNormal
from inference.orbits.kernel import Floats
from inference.population.cells import BinnedDraws

# What a survey falls back on where its own stars say little: Kipping's (2013) law, and a Sun-like jitter.
# Each parameter is log-normal about its value here, with a sigma of one e-fold.
USUAL_ECCENTRICITIES = Beta(0.867, 3.03)
_USUAL_JITTERS = LogNormal(2, 0.3)
# Beyond these, draws made under the interim prior would be too few to weigh the law.
_BETA_BOUNDS = ((0.5, 20), (0.5, 50))
_JITTER_BOUNDS = ((0.01, 1000), (0.05, 2))
_JITTER_POINTS = 200
# A jitter whose 68% interval spans more than this factor is its prior's.
_VAGUE_JITTER = 20
_NEGLIGIBLE = 1e-7


def log_beta_density(
    law: Beta, top: float, count: Floats | int, log_e: Floats, log_one_minus_e: Floats
) -> Floats:
    """Return ln p of `count` eccentricities, from Σ ln e and Σ ln (1 − e), truncated at e = `top`."""
    kept = betainc(law.a, law.b, np.clip(top / MAX_ECCENTRICITY, 1e-6, 1))
    norm = betaln(law.a, law.b) + np.log(MAX_ECCENTRICITY * kept)
    return (law.a - 1) * log_e + (law.b - 1) * log_one_minus_e - count * norm


def eccentricity_law(
    stars: Sequence[Sequence[BinnedDraws]], weights: Sequence[Sequence[Floats]], top: float
) -> Beta:
    """Return the most probable beta law of e below `top`. `weights` assume USUAL_ECCENTRICITIES."""
    parts, sizes = [], []
    for star, of_star in zip(stars, weights, strict=True):
        rows = [
            np.array([weight, np.full(len(weight), model.n_eccentric), model.log_e, model.log_one_minus_e])
            for model, weight in zip(star, of_star, strict=True)
        ]
        parts.append(np.hstack([row[:, row[0] > _NEGLIGIBLE] for row in rows]))
        sizes.append(parts[-1].shape[1])
    weight, *sums = np.hstack(parts).astype(np.float32)
    starts, usual = np.cumsum([0, *sizes[:-1]]), log_beta_density(USUAL_ECCENTRICITIES, top, *sums)

    def log_likelihood(a: float, b: float) -> float:
        ratios = np.exp(log_beta_density(Beta(a, b), top, *sums) - usual)
        return np.log(np.add.reduceat(weight * ratios, starts) + 1e-300).sum()

    return Beta(*_most_probable(log_likelihood, astuple(USUAL_ECCENTRICITIES), _BETA_BOUNDS))


def jitter_law(percentiles: Floats, interim: Sequence[JitterLaw]) -> LogNormal | None:
    """Return the most probable law of jitter, or None if no jitter is measured.

    Each row has the 16th, 50th and 84th percentile of one jitter, which was fitted under its `interim` prior.
    Each posterior is taken to be log-normal above its median, and a power of the jitter below.
    """
    measured = (percentiles[:, 0] > 0) & (percentiles[:, 2] < _VAGUE_JITTER * percentiles[:, 0])
    if not measured.any():
        return None
    low, median, high = percentiles[measured].T[:, :, None]
    shares = (np.arange(_JITTER_POINTS) + 0.5) / _JITTER_POINTS
    exponents = np.where(shares < 0.5, np.log(2 * shares) / np.log(2 * ndtr(-1)), ndtri(shares))
    jitters = median * (np.where(shares < 0.5, low, high) / median) ** exponents
    log_interim = np.array(
        [law.log_density(row) for law, row in zip(compress(interim, measured), jitters, strict=True)]
    )

    def log_likelihood(median: float, sigma_dex: float) -> float:
        return logsumexp(LogNormal(median, sigma_dex).log_density(jitters) - log_interim, axis=1).sum()

    return LogNormal(*_most_probable(log_likelihood, astuple(_USUAL_JITTERS), _JITTER_BOUNDS))


def _most_probable(
    log_likelihood: Callable[[float, float], float],
    usual: tuple[float, float],
    bounds: Sequence[Sequence[float]],
) -> list[float]:
    """Return the posterior mode of two positive parameters, with log-normal priors about `usual`."""
    centre = np.log(usual)
    best = minimize(
        lambda x: 0.5 * (x - centre) @ (x - centre) - log_likelihood(*np.exp(x)),
        centre,
        method="Nelder-Mead",
        bounds=np.log(bounds),
        options={"xatol": 0.01, "fatol": 0.05, "initial_simplex": centre + 0.3 * np.eye(3, 2)},
    )
    return np.exp(best.x).tolist()
