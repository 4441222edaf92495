"""Checks of a signal: prewhitening, and whether its K is the same in all seasons and instruments."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats, Integers
from inference.results.decomposition import Decomposition
from inference.results.linear_model import projected, residuals_with_drift
from inference.results.periodograms import fourier_sums
from inference.results.posterior import Posterior
from inference.results.windows import windows

_MOST_SEASONS, _FEWEST_IN_SEASON = 8, 5


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """One signal's K and its error in each group of measurements, in m/s."""

    k: Floats
    error: Floats
    p_value: float  # the probability of so large a χ², if K is the same in all groups


class SignalChecks:
    """A posterior's velocities, split into the signals of the given periods and a residual.

    Each signal has the shape of its mean posterior curve, and a size from least squares, so that two rivals
    are not both subtracted in full. The activity stays in the `residual`. Bad measurements have no `weight`.
    The fitted noise is that of the draw which fits best.
    """

    def __init__(self, posterior: Posterior, parts: Decomposition, periods: list[float]) -> None:
        data, every, none = posterior.data, windows(posterior), np.empty((0, len(posterior.data)))
        left = residuals_with_drift(data, parts.draws).mean(axis=1)
        white, log_det = projected(posterior, parts.draws, left[None], none)
        noise = parts.draws.take([np.argmin(log_det + (white**2).sum(axis=(1, 2)))])
        self._cycle = noise.noise.model.expected_cycle(data.bjd) if noise.noise else 0  # its prior mean
        self._whitened = lambda columns: projected(posterior, noise, columns, none)[0][0]
        nearest = (min(every, key=lambda window: abs(np.log(window.period / period))) for period in periods)
        orbits = [window.orbit.take(slice(None, None, len(window.orbit) // 64)) for window in nearest]
        self._k = [float(np.median(orbit.k)) for orbit in orbits]
        self._shapes = np.vstack([none, *(orbit.velocity(data.bjd).mean(axis=1) for orbit in orbits)])
        self.posterior, self._rv, self.weight = posterior, data.rv - parts.offset, parts.used / parts.error**2
        self.curves = self._sizes(self._shapes, prior_sigma=1)[0][:, None] * self._shapes
        trend = ((data.bjd - data.middle) / YEAR) ** np.arange(1, posterior.priors.trend + 1)[:, None]
        levels = np.vstack([trend, np.eye(len(data.instruments))[:, data.instrument_index]])
        left, root = self._rv - self.curves.sum(axis=0), np.sqrt(self.weight)
        self.residual = left - np.linalg.lstsq((levels * root).T, left * root)[0] @ levels

    def _sizes(self, curves: Floats, prior_sigma: float) -> tuple[Floats, Floats]:
        """Return the curves' coefficients, each about 1 beforehand, and their covariance."""
        white = self._whitened(np.vstack([self._rv - self._cycle - curves.sum(axis=0), curves]))
        covariance = np.linalg.inv(white[1:] @ white[1:].T + np.eye(len(curves)) / prior_sigma**2)
        return 1 + covariance @ white[1:] @ white[0], covariance

    def amplitudes(self, signal: int, group: Integers) -> Amplitudes:
        """Return a signal's K in each group of rows, by generalised least squares under the fitted noise."""
        count = group.max() + 1
        split = self._shapes[signal] * (group == np.arange(count)[:, None])
        sizes, covariance = self._sizes(np.vstack([split, np.delete(self._shapes, signal, axis=0)]), 100)
        k, covariance = self._k[signal] * sizes[:count], self._k[signal] ** 2 * covariance[:count, :count]
        precision = np.linalg.inv(covariance)
        deviation = k - (precision @ k).sum() / precision.sum()
        p_value = chdtrc(count - 1, deviation @ precision @ deviation) if count > 1 else 1
        return Amplitudes(k, np.sqrt(covariance.diagonal()), float(p_value))

    def periodogram(self, values: Floats, frequency: Floats, starts: Integers) -> tuple[Floats, Floats]:
        """Return frequencies, and the share of χ² under the fitted noise that a sinusoid removes at each.

        `frequency` is a `frequency_grid`, cut into ranges at `starts`. Only each range's peak is worked out.
        """
        days, count = self.posterior.data.bjd - self.posterior.data.middle, len(values)
        [y], blocks = self._whitened((values - self._cycle)[None]), range(0, count, 500)
        weighted = np.hstack([self._whitened(np.eye(min(500, count - i), count, i)) @ y for i in blocks])
        rough = np.abs(fourier_sums(days, weighted, frequency))
        peaks = np.array(
            [start + part.argmax() for start, part in zip(starts, np.split(rough, starts)[1:], strict=True)]
        )
        angle = 2 * np.pi * np.outer(frequency[peaks], days)
        waves = np.stack([self._whitened(np.cos(angle)), self._whitened(np.sin(angle))], axis=1)
        overlap = (waves @ y)[..., None]
        removed = overlap.swapaxes(1, 2) @ np.linalg.pinv(waves @ waves.swapaxes(1, 2), 1e-9) @ overlap
        return frequency[peaks], removed.ravel() / max(y @ y, 1e-100)


def seasons(bjd: Floats, period: float) -> Integers:
    """Return each time's observing season.

    Seasons are joined until each has several points and half a period. A single season is halved.
    """
    day = np.sort(bjd % YEAR)
    new_year = day[np.diff(day, append=day[0] + YEAR).argmax()] + 1e-3  # in the star's yearly gap
    starts = np.flatnonzero(np.diff((bjd - new_year) // YEAR)) + 1
    fewest, cuts = max(_FEWEST_IN_SEASON, len(bjd) / (_MOST_SEASONS + 1) + 0.1), [0]
    for start in starts if len(starts) else [len(bjd) // 2]:
        is_full = start - cuts[-1] >= fewest and bjd[start] - bjd[cuts[-1]] >= period / 2
        if is_full and len(bjd) - start >= _FEWEST_IN_SEASON and bjd[-1] - bjd[start] >= period / 4:
            cuts.append(int(start))
    return np.searchsorted(cuts, np.arange(len(bjd)), "right") - 1
