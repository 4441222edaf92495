"""The evidence, in velocities alone, that two sets of rows have different zero points."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from agent.measurements.merging.copies import Copy

# Fewer shared exposures than this cannot show their own scatter.
FEW = 4
# So few might be corrections. They must move together, by this many times their error. One never can.
_FEW_ERRORS = {1: math.inf, 2: 5, 3: 3}
# Among more, a shift counts at this many standard errors, and this share of a measurement's error.
_SIGNIFICANT, _NEGLIGIBLE = 3, 0.2
# A few rows fit a known shift if they are within this many of their errors.
FITS_SHIFT = 3
# A shift that is this many times the star's own range shows in rows that are not shared, too.
_PLAIN, _NEARLY_ALL = 4, 0.9
# Velocities are far apart if they differ by this many m/s, and by many times their range in a month.
_FAR, _STEADY_DAYS, _STEADY_FACTOR = 1000, 30, 10
# With no instrument named, so many times their range is enough, and this many times what a drift could do.
_UNNAMED_FACTOR, _BEYOND_DRIFT = 5, 3
# A step that is too small to split is worth a warning at this many times the range, and the errors.
_STEP_RANGES, _STEP_ERRORS = 2, 10


def least_shift(differences: Sequence[float], error: float) -> float:
    """The smallest median of these differences between two copies (m/s) that is no accident."""
    count, shift = len(differences), median(differences)
    if count < FEW:
        return max(_FEW_ERRORS[count] * error, 2 * _SIGNIFICANT * _range(differences))
    scatter = 1.4826 * median(abs(difference - shift) for difference in differences)
    return max(max(_SIGNIFICANT * scatter, 2 * error) / math.sqrt(count), _NEGLIGIBLE * error)


def bear_out(others: list[Copy], old: list[Copy], shift: float) -> bool:
    """Whether a file's other rows plainly lie `shift` from the old ones too."""
    if min(len(others), len(old)) < 2:
        return False
    together = [copy.measurement.rv - shift for copy in others] + [copy.measurement.rv for copy in old]
    return abs(shift) > _PLAIN * max(_range(together), others[0].measurement.error)


def plainly_at(copies: list[Copy], centre: float, shift: float) -> bool:
    """Whether these rows are so near one level that they cannot belong to another, `shift` away."""
    near = sum(abs(copy.measurement.rv - centre) < abs(shift) / _PLAIN for copy in copies)
    return near >= _NEARLY_ALL * len(copies)


def far_apart(new: list[Copy], old: list[Copy]) -> bool:
    """Whether a jump is one between relative and absolute velocities, or between unnamed instruments.

    A star can jump too, at periastron. So both sides must be steady, unless their sources differ.
    """
    sides = (new, old)
    steady = [_steady(side) for side in sides]
    one_source = new[0].measurement.reduction == old[0].measurement.reduction
    if not (all(steady) if one_source else any(steady)):
        return False
    gap, spread = abs(typical_rv(new) - typical_rv(old)), max(map(_spread, sides))
    unnamed = not new[0].measurement.instrument
    if unnamed and all(steady):
        days = abs(median(copy.tdb for copy in new) - median(copy.tdb for copy in old))
        drift = days * min(_spread(side) / _span(side) for side in sides)
        if gap > max(_UNNAMED_FACTOR * spread, _BEYOND_DRIFT * drift, _STEP_ERRORS * _error(new + old)):
            return True
    suspect = unnamed or min(abs(typical_rv(side)) for side in sides) <= spread
    return suspect and gap > max(_FAR, _STEADY_FACTOR * spread)


def out_of_reach(new: list[Copy], old: list[Copy]) -> bool:
    """Whether rows that prove no split lie so far from a series that any nearer one suits them better."""
    reach = min(_FAR, _UNNAMED_FACTOR * _spread(old)) if _steady(old) else _FAR
    return abs(typical_rv(new) - typical_rv(old)) > reach


def step_between_files(copies: list[Copy]) -> float:
    """The step in m/s, if whole files lie on two levels with nothing between. Otherwise 0.

    A star can do that in a night or two. So a named instrument must have stayed on both levels.
    """
    rising = sorted(copies, key=lambda copy: copy.measurement.rv)
    gaps = [b.measurement.rv - a.measurement.rv for a, b in pairwise(rising)]
    gap = max(gaps, default=0)
    if gap <= _STEP_ERRORS * _error(copies):
        return 0
    low, high = sides = rising[: gaps.index(gap) + 1], rising[gaps.index(gap) + 1 :]
    unnamed = not copies[0].measurement.instrument or copies[0].measurement.instrument.isdigit()
    lasting = all(len(side) > 2 and _span(side) > 1 if unnamed else _steady(side) for side in sides)
    whole_files = {copy.arrival for copy in low}.isdisjoint(copy.arrival for copy in high)
    clear = gap > _STEP_RANGES * max(map(_spread, sides))
    return typical_rv(high) - typical_rv(low) if lasting and whole_files and clear else 0


def speed(value: float) -> str:
    return f"{value:.3g} m/s" if value < 999 else f"{value / 1000:.3g} km/s"


def typical_rv(copies: list[Copy]) -> float:
    return median(copy.measurement.rv for copy in copies)


def _steady(copies: list[Copy]) -> bool:
    return len(copies) >= FEW and _span(copies) >= _STEADY_DAYS


def _span(copies: list[Copy]) -> float:
    return _range([copy.tdb for copy in copies])


def _spread(copies: list[Copy]) -> float:
    return _range([copy.measurement.rv for copy in copies])


def _error(copies: list[Copy]) -> float:
    return median(copy.measurement.error for copy in copies)


def _range(values: Sequence[float]) -> float:
    return max(values) - min(values)
