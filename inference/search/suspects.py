"""Finding the measurements and visits that may be bad."""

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
_SUSPICIOUS = 3.2
# The exposures of a spoilt visit predict each other. It is judged against the star's plain scatter instead,
# and its least miss counts for this share.
_VISIT_SHARE = 0.8
# The most suspects, in all and as a share of the measurements.
_MOST_SUSPECTS, _MOST_SHARE = 12, 0.25
# A model hands on to the next at most this many, of those that it finds bad with this probability.
_MOST_INHERITED, _STILL_SUSPECT = 4, 0.1
# In sparse data a bad point and a planet can hide each other. So the worst visit and points stay suspects.
_SPARSE, _BENEFIT_OF_DOUBT, _DRAWS = 60, 2, 16

# By how many sigmas the others miss some rows, and those rows; the worst first.
Misses = list[tuple[float, Integers]]


def suspects(density: ModelDensity, likelihood: LearnedLikelihood, point: Floats) -> Floats:
    """The present suspects, then each measurement or visit that the others do not predict."""
    groups, points = _misses(likelihood, density.likeliest(point))
    # Each suspect costs a column, and in a long series one that noise alone would give changes nothing.
    bar = max(_SUSPICIOUS, -ndtri(0.5 / len(likelihood.data)))
    missed = [rows for miss, rows in (*groups, *points) if miss > bar]
    return _joined(likelihood.data, likelihood.suspects, missed)


def still_suspect(likelihood: LearnedLikelihood, samples: Samples) -> Floats:
    """The suspects for the model with one more planet, which must weigh that planet against a bad point."""
    assert samples.noise
    data, bad = likelihood.data, (samples.noise.shifts != 0).mean(axis=0) > _STILL_SUSPECT
    groups, points = _misses(likelihood, samples.take(slice(_DRAWS)))
    worst = [rows for _, rows in (*groups[:1], *points[:_BENEFIT_OF_DOUBT]) if len(visits(data)) <= _SPARSE]
    return _joined(data, samples.noise.suspects[bad][:_MOST_INHERITED], worst)


def _misses(likelihood: LearnedLikelihood, draws: Samples) -> tuple[Misses, Misses]:
    """Those of the visits of several exposures, and those of the single measurements."""
    assert draws.noise
    data = likelihood.data
    left = data.rv[:, None] - draws.velocity(data.bjd) - draws.offsets_at(data)
    left -= draws.noise.indicated(data) + draws.noise.shifted(data)
    white = likelihood.variance[:, None] + draws.jitter.T[data.instrument_index] ** 2
    mean, variance = kalman.smooth(likelihood.times, left, white, draws.noise.terms)
    sigma = np.sqrt(variance + white)
    alone = _robust(likelihood, np.median((left - mean) / sigma, axis=1), np.median(sigma, axis=1), 1)
    plain = _robust(likelihood, np.median(left, axis=1), np.ones(len(data)), np.inf)
    groups = [
        (_VISIT_SHARE * max(plain[rows].min(), -plain[rows].max()), rows)
        for rows in visits(data)
        if len(rows) > 1 and not likelihood.model.in_run(data.bjd[rows]).any()
    ]
    points = [(abs(alone[row]), np.array([row])) for row in np.argsort(-np.abs(alone))[:_MOST_SUSPECTS]]
    return sorted(groups, key=lambda each: -each[0]), points


def _robust(likelihood: LearnedLikelihood, misses: Floats, unit: Floats, widest: float) -> Floats:
    """Misses in units of `unit` m/s, as sigmas of each instrument's own scatter, which is at most `widest`.

    A bad point drags its instrument's offset and swells its jitter, so both are measured again by medians.
    """
    for instrument in range(len(likelihood.data.instruments)):
        own = likelihood.data.instrument_index == instrument
        misses[own] -= np.median(misses[own])
        scatter = min(1.483 * np.median(np.abs(misses[own])) * (1 + 3 / own.sum()), widest)
        misses[own] /= np.maximum(scatter, np.sqrt(likelihood.variance[own]) / unit[own])
    return misses


def _joined(data: Velocities, present: Floats, more: list[Integers]) -> Floats:
    """The `present` suspects, and then those of `more` that add a measurement, as far as there is room."""
    for rows in more:
        covered = suspected(data, present).sum(axis=1)
        if len(present) >= _MOST_SUSPECTS:
            break
        if not covered[rows].all() and np.count_nonzero(covered) + len(rows) <= _MOST_SHARE * len(data):
            bjd, rv = data.bjd[rows], data.rv[rows]
            present = np.vstack([present, [bjd.min(), bjd.max(), rv.min(), rv.max()]])
    return present
