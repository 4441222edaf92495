"""Screening residuals for suspects: measurements and visits that the likelihood allows to be outliers."""

import numpy as np
from scipy.special import ndtri

from inference.model import kalman
from inference.model.density import ModelDensity
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import suspected, visits
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers

# A measurement that the others miss by this many sigmas may be bad. At 3.2 the odds are about 1 in 10.
_OUTLIER_SIGMAS = 3.2
# The exposures of a spoilt visit predict each other. It is judged against the star's plain scatter instead,
# and its least miss counts for this share.
_VISIT_SHARE = 0.8
# The most suspects, in all and as a share of the measurements.
_MOST_SUSPECTS, _MOST_SHARE = 12, 0.25
# A model hands on to the next at most this many, of those that it finds bad with this probability.
_MOST_INHERITED, _INHERITED_PROBABILITY = 4, 0.1
# In sparse data a bad point and a planet can hide each other. So the worst visit and points stay suspects.
_SPARSE, _WORST_POINTS, _DRAWS = 60, 2, 16

# By how many sigmas the others miss some rows, and those rows; the worst first.
RankedResiduals = list[tuple[float, Integers]]


def suspects(density: ModelDensity, likelihood: LearnedLikelihood, point: Floats) -> Floats:
    """Return the possible outliers at `point`, a row each: first and last BJD, lowest and highest m/s."""
    groups, points = _ranked_residuals(likelihood, density.likeliest(point))
    # Each suspect costs a column, and in a long series one that noise alone would give changes nothing.
    bar = max(_OUTLIER_SIGMAS, -ndtri(0.5 / len(likelihood.data)))
    missed = [rows for miss, rows in (*groups, *points) if miss > bar]
    return _with_more_suspects(likelihood.data, likelihood.suspects, missed)


def still_suspect(likelihood: LearnedLikelihood, samples: Samples) -> Floats:
    """Return the possible outliers for the next model: the probable ones, and sparse data's worst points."""
    assert samples.noise
    data, bad = likelihood.data, (samples.noise.shifts != 0).mean(axis=0) > _INHERITED_PROBABILITY
    groups, points = _ranked_residuals(likelihood, samples.take(slice(_DRAWS)))
    worst = [rows for _, rows in (*groups[:1], *points[:_WORST_POINTS]) if len(visits(data)) <= _SPARSE]
    return _with_more_suspects(data, samples.noise.suspects[bad][:_MOST_INHERITED], worst)


def _ranked_residuals(
    likelihood: LearnedLikelihood, draws: Samples
) -> tuple[RankedResiduals, RankedResiduals]:
    """Residuals in sigmas with their rows, largest first: for visits of several exposures, and for points."""
    assert draws.noise
    data = likelihood.data
    left = data.rv[:, None] - draws.velocity(data.bjd) - draws.offsets_at(data)
    left -= draws.noise.indicated(data) + draws.noise.shifted(data)
    white = likelihood.variance[:, None] + draws.jitter.T[data.instrument_index] ** 2
    mean, variance = kalman.smooth(likelihood.times, left, white, draws.noise.terms)
    sigma = np.sqrt(variance + white)
    alone = _standardised(likelihood, np.median((left - mean) / sigma, axis=1), np.median(sigma, axis=1), 1)
    plain = _standardised(likelihood, np.median(left, axis=1), np.ones(len(data)), np.inf)
    groups = [
        (_VISIT_SHARE * max(plain[rows].min(), -plain[rows].max()), rows)
        for rows in visits(data)
        if len(rows) > 1 and not likelihood.times[rows, kalman.RUN].any()
    ]
    points = [(abs(alone[row]), np.array([row])) for row in np.argsort(-np.abs(alone))[:_MOST_SUSPECTS]]
    return sorted(groups, key=lambda each: -each[0]), points


def _standardised(likelihood: LearnedLikelihood, residuals: Floats, unit: Floats, widest: float) -> Floats:
    """Residuals in `unit` m/s, standardised by each instrument's robust scatter, which is at most `widest`.

    A bad point drags its instrument's offset and swells its jitter, so both are measured again by medians.
    """
    for instrument in range(len(likelihood.data.instruments)):
        own = likelihood.data.instrument_index == instrument
        residuals[own] -= np.median(residuals[own])
        scatter = min(1.483 * np.median(np.abs(residuals[own])) * (1 + 3 / own.sum()), widest)
        residuals[own] /= np.maximum(scatter, np.sqrt(likelihood.variance[own]) / unit[own])
    return residuals


def _with_more_suspects(data: Velocities, present: Floats, more: list[Integers]) -> Floats:
    """Return the `present` possible outliers, and each set of rows in `more` that adds to them."""
    for rows in more:
        covered = suspected(data, present).sum(axis=1)
        if len(present) >= _MOST_SUSPECTS:
            break
        if not covered[rows].all() and np.count_nonzero(covered) + len(rows) <= _MOST_SHARE * len(data):
            bjd, rv = data.bjd[rows], data.rv[rows]
            present = np.vstack([present, [bjd.min(), bjd.max(), rv.min(), rv.max()]])
    return present
