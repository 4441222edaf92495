"""The utility of giving one star some progress, in goals met.

    U = priority × [(1 − a) × P(finished) + a × E(fraction of the log errors removed)],

so a finished goal is worth its priority, and progress toward it the part a. A star with no stopping rule
earns a little for its bits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.orbits.kernel import Floats
from planner.semester.star_forecast import OutcomeCurve

# The weight a. It is small, so that a star that cannot finish gets only the time that others cannot use.
_PROGRESS_WEIGHT = 0.05
# In goals, a bit about the planets of a star with no stopping rule: so little that stated goals come first.
BIT = 0.002
# Such a star's next bit is worth half as much once it has had this many.
_HALVING_BITS = 10.0
# A concave envelope has corners only where they add this share of its height.
_ENVELOPE_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Utility:
    """The utility `value` and the `chance` of finishing, as piecewise linear functions of `progress`."""

    progress: Floats
    value: Floats
    chance: Floats

    def at(self, progress: float) -> float:
        """Return the utility of so much expected progress."""
        return float(np.interp(progress, self.progress, self.value))

    @cached_property
    def envelope(self) -> tuple[Floats, Floats]:
        """The widths and slopes of the linear pieces of the utility's least concave majorant."""
        corners = _concave_corners(self.progress, self.value)
        widths = np.diff(self.progress[corners])
        return widths, np.diff(self.value[corners]) / widths

    @property
    def gittins_index(self) -> float:
        """The best ratio of utility to progress."""
        return float(self.envelope[1].max(initial=0))


def goal_utility(outcomes: tuple[OutcomeCurve, ...], available: float, priority: float) -> Utility:
    """Return the utility of a star with a goal: the best over its outcome curves, within `available`.

    Time that a star is expected not to need is lent to others, and may be hard to get back. So a star can
    count on only half of what is available beyond its expected use.
    """
    curves = [
        np.pad([one.budget, one.spent, one.chance, one.error_reduction], ((0, 0), (1, 0))) for one in outcomes
    ]
    limits = [np.interp(available, np.maximum.accumulate(2 * one[0] - one[1]), one[1]) for one in curves]
    progress = np.unique([0, *limits, *(value for curve in curves for value in curve[1])])
    best = np.zeros((2, len(progress)))
    for (_, spent, finished, error_reduction), limit in zip(curves, limits, strict=True):
        chance = np.interp(np.minimum(progress, limit), spent, finished)
        value = (1 - _PROGRESS_WEIGHT) * chance + _PROGRESS_WEIGHT * np.interp(
            progress, spent, error_reduction
        )
        best = np.where(value > best[0], [value, chance], best)
    return Utility(progress, priority * best[0], best[1])


def open_ended_utility(available: float, priority: float, floor: float = 0, floor_rate: float = 0) -> Utility:
    """Return the concave utility of bits. The first `floor` bits are owed, at `floor_rate` each."""
    bits = np.unique([0, min(floor, available), *(available * 0.5 ** np.arange(9))])
    value = priority * BIT * _HALVING_BITS * np.log1p(bits / _HALVING_BITS)
    return Utility(bits, value + floor_rate * np.minimum(bits, floor), np.zeros(len(bits)))


def _concave_corners(x: Floats, y: Floats) -> list[int]:
    """Return the indices of the upper convex hull's corners, but for slight ones (Douglas–Peucker)."""
    corners, pieces = {0, len(x) - 1}, [(0, len(x) - 1)]
    while pieces:
        a, b = pieces.pop()
        if b - a > 1:
            above = y[a:b] - np.interp(x[a:b], x[[a, b]], y[[a, b]])
            top = a + int(above.argmax())
            if above.max() > _ENVELOPE_TOLERANCE * y[top]:
                corners.add(top)
                pieces += [(a, top), (top, b)]
    return sorted(corners)
