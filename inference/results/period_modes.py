"""The favoured mode of a period whose posterior has several, for which percentiles of all draws mislead."""

import numpy as np

from inference.orbits.kernel import Floats, Integers


def densest_draws(period: Floats, baseline: float) -> Integers:
    """Return the indices of the largest set of draws that lie within one periodogram peak."""
    cycles = _cycles(period, baseline)
    order = np.argsort(cycles)
    ends = np.searchsorted(cycles[order], cycles[order] + 1)
    first = np.argmax(ends - np.arange(len(order)))
    return order[first : ends[first]]


def favoured_mode(period: Floats, baseline: float) -> Integers | None:
    """Return the indices of the draws in the main peak of a multimodal period, and None for any other.

    A peak holds a tenth of the draws, and thrice as many as the cycles beside it. A continuum has none.
    """
    rows, cycles = densest_draws(period, baseline), _cycles(period, baseline)
    centre = np.median(cycles[rows])
    inside, beside = np.abs(cycles - centre) <= 0.5, np.abs(np.abs(cycles - centre) - 1) < 0.5
    is_peak = inside.mean() > max(0.1, 3 * beside.mean())
    is_enough = np.abs(np.percentile(cycles, [15.87, 84.13]) - centre).max() < 1
    return np.flatnonzero(inside) if is_peak and not is_enough else None


def _cycles(period: Floats, baseline: float) -> Floats:
    """Return a coordinate in which periodogram peaks are one unit wide, and so is an e-fold of period."""
    return baseline / period - np.log(period)
