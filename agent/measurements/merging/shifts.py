"""Tests on velocities alone that prove two sets of rows to have different zero points, before any fit."""

import math
from collections.abc import Sequence
from statistics import median

from agent.measurements.merging.copies import Copy, Pair

# Fewer shared exposures than this cannot show their own scatter.
FEW = 4
# So few might be corrections. They must move together, by this many times their error. One never can.
_FEW_ERRORS = {1: math.inf, 2: 5, 3: 3}
# Among more, a shift counts at this many standard errors, and this share of a measurement's error.
_SIGNIFICANT, _NEGLIGIBLE = 3, 0.2
# Velocities are far apart if they differ by this many m/s, and by many times their range in a month.
_FAR, _STEADY_DAYS, _STEADY_FACTOR = 1000, 30, 10
# With no instrument named, so many times their range is enough, and this many times what a drift could do.
_UNNAMED_FACTOR, _BEYOND_DRIFT = 5, 3


def shared_shift(pairs: list[Pair]) -> tuple[float, float, bool]:
    """The median velocity difference of the pairs (m/s), its tolerance, and whether it is significant."""
    differences = [new.measurement.rv - old.measurement.rv for new, old in pairs]
    error = median(min(new.measurement.error, old.measurement.error) for new, old in pairs)
    count, shift = len(pairs), median(differences)
    if count < FEW:
        # A few rows from as many files may be corrections that arrived before the file that they correct.
        together = len({old.arrival for _, old in pairs}) < count
        least = max(_FEW_ERRORS[count] * error, 2 * _SIGNIFICANT * _range(differences))
        return shift, _SIGNIFICANT * error, together and abs(shift) > least
    scatter = 1.4826 * median(abs(difference - shift) for difference in differences)
    least = max(max(_SIGNIFICANT * scatter, 2 * error) / math.sqrt(count), _NEGLIGIBLE * error)
    return shift, 2 * least, abs(shift) > least


def are_far_apart(new: list[Copy], old: list[Copy]) -> bool:
    """Whether a jump is one between relative and absolute velocities, or between unnamed instruments.

    A star can jump too, at periastron. So each side must sample its range, unless their reductions differ.
    """
    sides = (new, old)
    sampled = [samples_the_range(side) for side in sides]
    if not (all(sampled) if new[0].measurement.reduction == old[0].measurement.reduction else any(sampled)):
        return False
    jump, spread, unnamed = gap(new, old), max(map(_rv_range, sides)), not new[0].measurement.instrument
    if unnamed and all(sampled):
        days = abs(median(copy.tdb for copy in new) - median(copy.tdb for copy in old))
        drift = days * min(_rv_range(side) / _range([copy.tdb for copy in side]) for side in sides)
        error = median(copy.measurement.error for copy in new + old)
        if jump > max(_UNNAMED_FACTOR * spread, _BEYOND_DRIFT * drift, _STEADY_FACTOR * error):
            return True
    relative = any(abs(median(copy.measurement.rv for copy in side)) <= spread for side in sides)
    return (unnamed or relative) and jump > max(_FAR, _STEADY_FACTOR * spread)


def is_out_of_range(new: list[Copy], old: list[Copy]) -> bool:
    """Whether the new rows' median is further from the old rows' than twice their range, or 1 km/s."""
    return gap(new, old) > (min(_FAR, 2 * _rv_range(old)) if samples_the_range(old) else _FAR)


def gap(new: list[Copy], old: list[Copy]) -> float:
    """The distance between two sets' median velocities, in m/s."""
    return abs(median(copy.measurement.rv for copy in new) - median(copy.measurement.rv for copy in old))


def samples_the_range(copies: list[Copy]) -> bool:
    """Whether there are enough rows, over enough days, for their range to be the star's."""
    return len(copies) >= FEW and _range([copy.tdb for copy in copies]) >= _STEADY_DAYS


def thinned(copies: list[Copy], most: int = 100) -> list[Copy]:
    """At most `most` evenly spaced rows, the last first, which keeps merging linear in the files."""
    return copies[:: -1 - len(copies) // most]


def _rv_range(copies: list[Copy]) -> float:
    return _range([copy.measurement.rv for copy in copies])


def _range(values: Sequence[float]) -> float:
    return max(values) - min(values)
