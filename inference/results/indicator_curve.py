"""The learned activity drawn through an indicator. It is for plots, and no part of the fit."""

import numpy as np

from inference.model import kalman
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior

_DRAWS = 8
# An indicator's own white noise is taken to be this share of its variance, spots and cycle the rest.
_WHITE, _SPOTS, _CYCLE = 0.15, 0.55, 0.3


def indicator_curve(posterior: Posterior, sigmas: Floats, bjd: Floats) -> tuple[Floats, Floats]:
    """Return an indicator's predicted mean and sigma at these times, under the learned rotation and decay.

    `sigmas` has its value at each measurement, in standard deviations from its median, or NaN.
    """
    noise, known = posterior.best.samples.take(slice(_DRAWS)).noise, np.isfinite(sigmas)
    assert noise, "the noise was not learned"
    terms = noise.terms.copy()
    spots = terms[: kalman.HARMONICS]
    spots *= np.sqrt(_SPOTS / ((spots**2).sum(axis=0) + 1e-300))
    terms[kalman.LONG], terms[[kalman.SHORT, kalman.IN_RUN]] = np.sqrt(_CYCLE), 0
    times = np.append(posterior.data.bjd[known], bjd)
    order, across = np.argsort(times, kind="stable"), np.ones(terms.shape[1])
    values = np.outer(np.pad(sigmas[known], (0, len(bjd)))[order], across)
    white = np.outer(np.where(order < known.sum(), _WHITE, kalman.UNSEEN), across)
    table = kalman.timetable(times[order] - posterior.data.middle, *np.zeros((2, len(times))))
    mean, variance = np.array(kalman.smooth(table, values, white, terms))[:, np.argsort(order)[known.sum() :]]
    return mean.mean(axis=1), np.sqrt(np.maximum(variance, 0).mean(axis=1) + mean.var(axis=1))
