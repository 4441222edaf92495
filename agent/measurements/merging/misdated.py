"""Detecting two files that hold the same exposures whole days apart, as a wrong time offset makes them."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import pstdev

from agent.measurements.measurement import Caveat
from agent.measurements.merging.copies import SAME_SECONDS, Copy, Pair

_FEWEST_SHARED = 6
# The velocities of two copies differ by less than this share of their own scatter.
_MAX_SCATTER = 0.3
# Offsets differ by years. A shorter gap may be a whole number of orbits, or a schedule by the clock.
_LEAST_DAYS = 100
_MAX_PER_TIME_OF_DAY = 8


def misdating_warnings(copies: list[Copy]) -> Iterator[Caveat]:
    """A warning for each two files whose times of day and velocities match, on other dates."""
    if len({copy.arrival for copy in copies}) < 2:
        return
    by_hour: dict[int, list[Copy]] = defaultdict(list)
    pairs: dict[tuple[int, int, int], list[Pair]] = defaultdict(list)
    for new in sorted((copy for copy in copies if copy.is_used), key=lambda copy: copy.file_time):
        slot = round(new.file_time % 1 * 86400 / SAME_SECONDS)
        for old in (old for near in (-1, 0, 1) for old in by_hour[slot + near][:_MAX_PER_TIME_OF_DAY]):
            days = round(new.file_time - old.file_time)
            if days >= _LEAST_DAYS and old.arrival != new.arrival:
                pairs[old.arrival, new.arrival, days].append((new, old))
        by_hour[slot].append(new)
    for (*_, days), shared in pairs.items():
        if len(shared) >= _FEWEST_SHARED:
            differences = [new.measurement.rv - old.measurement.rv for new, old in shared]
            hours = {round(new.file_time % 1, 2) for new, _ in shared}
            alike = pstdev(differences) < _MAX_SCATTER * pstdev(new.measurement.rv for new, _ in shared)
            if alike and len(hours) > 2:
                yield Caveat(
                    f"two files seem to hold the same {len(shared)} exposures, exactly {days} days apart (as"
                    f" JD {shared[0][1].file_time:.4f} and {shared[0][0].file_time:.4f}): one is misdated."
                    " Withdraw it, and read it again with the right time_offset",
                    warning=True,
                )
