"""The favoured mode of a period whose posterior has several, for which percentiles of all draws mislead."""

import numpy as np

from inference.orbits.kernel import Floats, Integers


def densest_draws(period: Floats, baseline: float) -> Integers:
    """Return the largest set of draws within one cycle of each other, over the data or their orbit."""
    cycles = _cycles(period, baseline)
    order = np.argsort(cycles)
    ends = np.searchsorted(cycles[order], cycles[order] + 1)
    first = np.argmax(ends - np.arange(len(order)))
    return order[first : ends[first]]


def favoured_mode(period: Floats, baseline: float) -> Integers | None:
    """Return the draws of the highest peak in period, if the 68% interval reaches beyond it. Else None.

    A peak holds a tenth of the draws, and thrice as many as the cycles beside it. A continuum has none.
    """
    rows, cycles = densest_draws(period, baseline), _cycles(period, baseline)
    centre = np.median(cycles[rows])
    inside, beside = np.abs(cycles - centre) <= 0.5, np.abs(np.abs(cycles - centre) - 1) < 0.5
    is_peak = inside.mean() > max(0.1, 3 * beside.mean())
    is_enough = np.abs(np.percentile(cycles, [15.87, 84.13]) - centre).max() < 1
    return np.flatnonzero(inside) if is_peak and not is_enough else None


def _cycles(period: Floats, baseline: float) -> Floats:
    return baseline / period - np.log(period)
