"""The posterior predictive distribution of a velocity, given each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular

from inference.model import kalman
from inference.model.priors import Activity, Priors
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers
from inference.results.posterior import Posterior

# Activity is conditioned once for each set of draws with much the same jitters, in at most this many sets.
_MOST_SETS = 24

Covariance = Callable[[int], Floats]


@dataclass(frozen=True, eq=False)
class Prediction:
    """Times × draws: a normal law of each velocity, before the measurement's own error.

    If there is any activity, `covariance(i)` is that of the activity at time i with that at every time,
    given the data. The activity's variance is already part of `variance`.
    Under learned noise the velocity is the one that is left once its own indicators have corrected it.
    """

    mean: Floats
    variance: Floats
    covariance: Covariance | None = None


def predict(
    posterior: Posterior, samples: Samples, bjd: ArrayLike, instrument: str | None = None
) -> Prediction:
    """Return each draw's prediction at each time, on the latest instrument unless another is named.

    One that has not measured the star borrows the latest's offset and jitter: it is valued as though its
    offset were known.
    """
    return predict_from(posterior.data, posterior.priors, samples, bjd, instrument)


def predict_from(
    data: Velocities, priors: Priors, samples: Samples, bjd: ArrayLike, instrument: str | None
) -> Prediction:
    """Return each draw's prediction at each time, with the activity conditioned on `data`."""
    times = np.array(bjd, dtype=float, ndmin=1)
    mean = samples.velocity(times)
    latest = data.instrument[-1] if len(data) else ""
    name = latest if instrument is None else instrument
    if len(data):
        column = data.instruments.index(name if name in data.instruments else latest)
        mean += samples.offset[:, column]
        jitter = samples.jitter[:, column]
    else:
        jitter = priors.jitter.draw(len(samples), np.random.default_rng(0))
    variance = np.broadcast_to(jitter**2, mean.shape)
    if samples.noise:
        shift, spread, covariance = _learned(data, priors, samples, times, [name] * len(times))
    elif priors.activity:
        shift, spread, covariance = _given(priors.activity, data, samples, times)
    else:
        return Prediction(mean, variance)
    return Prediction(mean + shift, variance + spread, covariance)


def residuals(data: Velocities, samples: Samples) -> Floats:
    """Return measurements × draws: the velocities less orbits, trend, drift and offsets, in m/s."""
    return data.rv[:, None] - samples.velocity(data.bjd) - samples.offsets_at(data)


def activity_at_measurements(posterior: Posterior, samples: Samples) -> Floats:
    """Return measurements × draws: the activity in m/s, with what the indicators explain."""
    data, noise = posterior.data, samples.noise
    if noise:
        return noise.indicated(data) + _learned(data, posterior.priors, samples, data.bjd, data.instrument)[0]
    if posterior.priors.activity:
        return _given(posterior.priors.activity, data, samples, data.bjd)[0]
    return np.zeros((len(data), len(samples)))


def noise_variance(data: Velocities, samples: Samples) -> Floats:
    """Return measurements × draws: the variance of the error and the jitter, in (m/s)²."""
    return data.error[:, None] ** 2 + samples.jitter.T[data.instrument_index] ** 2


def closest_draw(data: Velocities, samples: Samples) -> Samples:
    """Return the one draw with the highest white-noise likelihood."""
    variance = noise_variance(data, samples)
    return samples.take([(_corrected(data, samples) ** 2 / variance + np.log(variance)).sum(axis=0).argmin()])


def _corrected(data: Velocities, samples: Samples) -> Floats:
    """Return the residuals in m/s, less what the indicators explain and the outliers' shifts."""
    left, noise = residuals(data, samples), samples.noise
    return left - noise.indicated(data) - noise.shifted(data) if noise else left


def _learned(
    data: Velocities, priors: Priors, samples: Samples, times: Floats, instrument: Sequence[str]
) -> tuple[Floats, Floats, Covariance]:
    """Return the learned activity's conditional mean, variance and covariance at `times`, for each draw."""
    noise = samples.noise
    assert noise
    bjd, terms, seen = np.append(data.bjd, times), noise.terms, len(data)
    order, names = np.argsort(bjd, kind="stable"), [*data.instrument, *instrument]
    table = noise.model.timetable(bjd[order], [names[row] for row in order], data.middle)
    white = np.full((len(bjd), len(samples)), kalman.UNSEEN)
    white[:seen] = noise.model.variance(data, priors)[:, None] + samples.jitter.T[data.instrument_index] ** 2
    white, asked = white[order], np.argsort(order)[seen:]

    def given(values: Floats) -> tuple[Floats, Floats]:
        """Return the activity's conditional mean and variance at `times`, given these residuals."""
        mean, variance = kalman.smooth(table, np.pad(values, ((0, len(times)), (0, 0)))[order], white, terms)
        return mean[asked], variance[asked]

    def covariance(row: int) -> Floats:
        before = kalman.covariance(table, table[asked[row]], terms)[np.argsort(order)]
        return before[seen:] - given(before[:seen])[0]

    return *given(_corrected(data, samples)), covariance


def _given(
    activity: Activity, data: Velocities, samples: Samples, times: Floats
) -> tuple[Floats, Floats, Covariance]:
    """Return a stated activity's conditional mean, variance and covariance at `times`, for each draw."""
    shift = np.zeros((len(times), len(samples)))
    spread = shift + activity.amplitude**2
    sets: list[tuple[Integers, Floats]] = []

    def covariance(row: int) -> Floats:
        out = np.repeat(activity.covariance(times, times[row : row + 1]), len(samples), axis=1)
        for draws, white in sets:
            out[:, draws] -= (white[:, row] @ white)[:, None]
        return out

    if len(data) == 0 or len(samples) == 0:
        return shift, spread, covariance
    left, own = residuals(data, samples), activity.covariance(data.bjd, data.bjd)
    cross, label = activity.covariance(data.bjd, times), _jitter_sets(data, samples.jitter)
    for index in np.unique(label):
        draws = np.flatnonzero(label == index)
        noise = data.error**2 + (samples.jitter[draws] ** 2).mean(axis=0)[data.instrument_index]
        factor = cholesky(own + np.diag(noise), lower=True)
        white = solve_triangular(factor, cross, lower=True)
        shift[:, draws] = solve_triangular(factor, white, lower=True, trans="T").T @ left[:, draws]
        spread[:, draws] -= (white**2).sum(axis=0)[:, None]
        sets.append((draws, white))
    return shift, np.maximum(spread, 0), covariance


def _jitter_sets(data: Velocities, jitter: Floats) -> Integers:
    """Return a label for each draw, shared by draws whose jitters are much the same."""
    log_noise, width = np.log(np.median(data.error) ** 2 + jitter**2), 0.05
    while True:
        cells = np.floor((log_noise - log_noise.min(axis=0)) / width) @ np.pi ** np.arange(jitter.shape[1])
        sets, label = np.unique(cells, return_inverse=True)
        if len(sets) <= _MOST_SETS:
            return label
        width *= 1.4
