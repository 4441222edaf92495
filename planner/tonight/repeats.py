"""What a visit is worth after others that night, from its worth after each of them alone.

The earlier visit that leaves least of it counts in full. Each other adds to 1 / worth what it would add
alone. That is exact for a second visit, and for any number that are independent or all measure one thing.
"""

from collections.abc import Sequence

import numpy as np

from inference.orbits.kernel import Floats, inlined
from planner.model.appraisal import Appraisal

_LOG_4 = np.log(4)
_NOTHING = 1e-9


@inlined
def with_another(alone: float, so_far: float, after: float) -> float:
    """A visit's worth after one more: it was `so_far`, and would be `after` if that were the only one."""
    least, other = min(so_far, after), max(so_far, after)
    return 1 / (1 / max(least, _NOTHING) + max(1 / max(other, _NOTHING) - 1 / max(alone, _NOTHING), 0.0))


def after_all(alone: float, after_each: Sequence[float]) -> float:
    left = np.inf
    for after in after_each:
        left = with_another(alone, left, after)
    return left if len(after_each) else alone


def repeat_share(appraisal: Appraisal, lags: Floats) -> Floats:
    """The share of its bits that a visit keeps, so many seconds from another. Nothing, if it is unknown."""
    return np.interp(np.abs(lags), appraisal.lags or [0], appraisal.repeat_share or [0])


def bits_after(appraisal: Appraisal, bits: float, lags: Floats) -> float:
    """A visit's bits after others at these lags. A gain of b bits is a signal-to-noise ratio of 4^b − 1."""
    ratios = np.expm1(_LOG_4 * np.minimum(bits * np.append(1, repeat_share(appraisal, lags)), 99))
    return float(np.log1p(after_all(ratios[0], ratios[1:].tolist())) / _LOG_4)


def second_values(appraisal: Appraisal, value: Floats, grid: Floats) -> Floats:
    """Grid × grid: the value of a visit at the second time, after one at the first."""
    if not appraisal.nodes:
        return value * repeat_share(appraisal, grid[:, None] - grid)
    count = len(appraisal.nodes)
    spread = np.array([np.interp(grid, appraisal.nodes, node) for node in np.eye(count)])
    return spread.T @ np.reshape(appraisal.second, (count, count)) @ spread
