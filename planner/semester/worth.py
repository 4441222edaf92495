"""What the progress given to one star is worth, in goals met."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.orbits.kernel import Floats
from planner.semester.prospect import Odds

# In goals, a bit about the planets of a star with no stopping rule: so little that stated goals come first.
BIT = 0.002
# Such a star's next bit is worth half as much once it has had this many.
_SATED_BITS = 10.0
# Where observing goes on after the plan, progress toward a later finish keeps this share of its worth.
_CARRIED_OVER = 0.5
# A concave outline has corners only where they add this share of its height.
_OUTLINE_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Worth:
    """Piecewise linear from 0: the `value`, and the `chance` of finishing, of each expected `progress`."""

    progress: Floats
    value: Floats
    chance: Floats

    def at(self, progress: float) -> float:
        return float(np.interp(progress, self.progress, self.value))

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """The widths and slopes of the pieces of the least concave curve above it."""
        corners = _concave_corners(self.progress, self.value)
        widths = np.diff(self.progress[corners])
        return widths, np.diff(self.value[corners]) / widths

    @property
    def rate(self) -> float:
        """The best ratio of value to progress: the star's Gittins index."""
        return float(self.outline[1].max(initial=0))


NO_WORTH = Worth(np.array([0, 1.0]), np.zeros(2), np.zeros(2))


def goal_worth(odds: tuple[Odds, ...], available: float, priority: float, rolling: bool) -> Worth:
    """For each expected progress, the best chance that any patience gives within the `available` progress.

    Time that a star is expected not to need is lent to others, and may be hard to get back. So a star can
    count on only half of what is available beyond its expected use.
    """
    curves = [np.array([(0, *one.reach), (0, *one.spent), (0, *one.chance)]) for one in odds]
    limits = [
        np.interp(available, np.maximum.accumulate(2 * reach - spent), spent) for reach, spent, _ in curves
    ]
    progress = np.unique([0, *limits, *(value for _, spent, _ in curves for value in spent)])
    chance, eventual = np.zeros((2, len(progress)))
    for (_, spent, finished), limit in zip(curves, limits, strict=True):
        chance = np.maximum(chance, np.interp(np.minimum(progress, limit), spent, finished))
        eventual = np.maximum(eventual, np.interp(progress, spent, finished))
    value = chance
    if rolling:
        corners = _concave_corners(progress, eventual)
        later = np.interp(progress, progress[corners], eventual[corners])
        value = (1 - _CARRIED_OVER) * chance + _CARRIED_OVER * later
    return Worth(progress, priority * value, chance)


def open_ended_worth(available: float, priority: float, floor: float, floor_rate: float) -> Worth:
    """Bits with diminishing returns, of which the first `floor` are owed, at `floor_rate` each."""
    bits = np.unique([0, min(floor, available), *(available * 0.5 ** np.arange(9))])
    value = priority * BIT * _SATED_BITS * np.log1p(bits / _SATED_BITS) + floor_rate * np.minimum(bits, floor)
    return Worth(bits, value, np.zeros(len(bits)))


def _concave_corners(x: Floats, y: Floats) -> list[int]:
    """The corners of the upper hull, but for slight ones."""
    corners, pieces = {0, len(x) - 1}, [(0, len(x) - 1)]
    while pieces:
        a, b = pieces.pop()
        if b - a > 1:
            above = y[a:b] - np.interp(x[a:b], x[[a, b]], y[[a, b]])
            top = a + int(above.argmax())
            if above.max() > _OUTLINE_TOLERANCE * y[top]:
                corners.add(top)
                pieces += [(a, top), (top, b)]
    return sorted(corners)
