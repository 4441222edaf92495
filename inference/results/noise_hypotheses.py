"""Importance samples of a star's noise that also cover the noise that an added planet could pass for.

The posterior's own draws would not do: a fit without the planet absorbs it in more jitter or activity,
which the present data rule out. So the proposal is a defensive mixture (Hesterberg 1995).
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.results.prediction import noise_variance

_WHITE_DRAWS, _LEARNED_DRAWS = 48, 768
# Each coordinate of learned noise is drawn this often from its prior made this much wider.
_BROAD_SHARE, _BROAD_SIGMA = 0.25, 1.7


def noise_hypotheses(posterior: Posterior, draws: Samples, freedom: int) -> tuple[Samples, Floats]:
    """Return `draws` with new noise parameters, and ln (prior / proposal) of each, up to a constant.

    `freedom` is the number of measurements less that of the fitted parameters.
    """
    rng, count = np.random.default_rng(0), _LEARNED_DRAWS if draws.noise else _WHITE_DRAWS
    # A planet is secure near Δχ² = 40, and adds about this variance. Jitters are drawn around shares of it.
    added = np.median(noise_variance(posterior.data, draws)) * np.expm1(min(40 / freedom, 10))
    logs = 0.5 * np.log(draws.jitter**2 + added * np.array([0, 0, 0, 0.1, 0.3, 0.6, 1, 2])[:, None, None])
    centre, width = logs.mean(axis=1), np.maximum(1.2 * logs.std(axis=1), min(freedom**-0.5, 0.3))
    component = np.arange(count) % len(logs)
    log_jitter = rng.normal(centre[component], width[component])
    log_weight = (posterior.priors.jitter.log_density(np.exp(log_jitter)) + log_jitter).sum(axis=1)
    log_weight -= logsumexp(_log_normal(log_jitter[:, None], centre, width).sum(axis=2), axis=1)
    hypotheses = replace(draws.take(np.arange(count) % len(draws)), jitter=np.exp(log_jitter))
    if not (noise := hypotheses.noise):
        return hypotheses, log_weight
    centre, width = noise.coordinates.mean(axis=0), noise.coordinates.std(axis=0) + 1e-6
    is_broad = rng.random(noise.coordinates.shape) < _BROAD_SHARE
    x = rng.normal(np.where(is_broad, 0, centre), np.where(is_broad, _BROAD_SIGMA, width))
    broad = np.log(_BROAD_SHARE) + _log_normal(x, 0, _BROAD_SIGMA)
    narrow = np.log(1 - _BROAD_SHARE) + _log_normal(x, centre, width)
    log_weight += (_log_normal(x, 0, 1) - np.logaddexp(broad, narrow)).sum(axis=1)
    return replace(hypotheses, noise=replace(noise, coordinates=x)), log_weight


def _log_normal(x: Floats, mean: Floats | float, sigma: Floats | float) -> Floats:
    """Return ln of the normal density, up to a constant."""
    return -0.5 * ((x - mean) / sigma) ** 2 - np.log(sigma)
