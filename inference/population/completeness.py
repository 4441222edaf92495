"""A survey's completeness: the probability that a planet would be secure, from the detection limits."""

import numpy as np
from scipy.special import ndtr, ndtri

from inference.orbits.kernel import Floats
from inference.population.cells import Grid, earths_per_k
from inference.results.detection_limits import ROW_DEX, DetectionLimits

_POINTS = 8  # along each side of a cell


def completeness(limits: DetectionLimits, period: Floats, k: Floats) -> Floats:
    """Return the probability that a circular orbit of this period (days) and K (m/s) would be secure.

    The least secure K is taken to be log-normal, through `k_50` and `k_90`. Beyond the limits' rows it is 0.
    """
    if not len(limits.period):
        return np.zeros(np.broadcast(period, k).shape)
    place, rows = np.log10(period), np.log10(limits.period)
    median, high = (np.interp(place, rows, np.log(each)) for each in (limits.k_50, limits.k_90))
    is_covered = (rows[0] - ROW_DEX / 2 <= place) & (place <= rows[-1] + ROW_DEX / 2)
    return is_covered * ndtr(ndtri(0.9) * (np.log(k) - median) / np.maximum(high - median, 0.01))


def cell_completeness(limits: DetectionLimits, grid: Grid, star_mass: float | None) -> Floats:
    """Return periods × sizes: one star's mean completeness in each cell, over the periods searched."""
    shares, edges = (np.arange(_POINTS) + 0.5) / _POINTS, grid.log_periods
    period = np.exp(edges[:-1, None] + np.diff(edges)[:, None] * shares)[..., None, None]
    lowest = np.maximum(grid.sizes[:-1], grid.sizes[1] / 10)[:, None]  # the first cell begins at 0
    size = lowest * (grid.sizes[1:, None] / lowest) ** shares
    k = size / earths_per_k(period, star_mass) if grid.by_mass and star_mass else size
    return completeness(limits, period, k).mean(axis=(1, 3))
