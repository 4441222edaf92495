"""Checks of the merged velocities for a misdated file, and for uncorrected perspective acceleration."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from statistics import fmean, median, pstdev

from agent.base.julian import JULIAN_YEAR
from agent.measurements.measurement import Caveat
from agent.measurements.merging.copies import SAME_SECONDS, Copy, Pair
from planner.model.target import Target

_FEWEST_SHARED = 6
# The velocities of two copies differ by less than this share of their own scatter.
_MAX_SCATTER = 0.3
# Offsets differ by years. A shorter gap may be a whole number of orbits, or a schedule by the clock.
_LEAST_DAYS = 100
_MAX_PER_TIME_OF_DAY = 8
# 1 au/yr in m/s, times 1 mas in radians: μ² / ϖ in mas is then m/s a year.
_ACCELERATION_UNIT = 4740.47 * 4.848137e-9
# The velocities seem to hold it if their slope is within this share of it.
_SLOPE_TOLERANCE = 0.5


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


def perspective_caveats(star: Target | None, rows: Iterable[tuple[Copy, Hashable]]) -> Iterator[Caveat]:
    """A caveat with the acceleration, if it exceeds an error over the data. `rows` are (row, zero point)."""
    if not star or not star.parallax or star.parallax < 0:
        return
    yearly = _ACCELERATION_UNIT * (star.pmra**2 + star.pmdec**2) / star.parallax
    series = defaultdict(list)
    for copy, zero_point in rows:
        series[zero_point].append((copy.tdb / JULIAN_YEAR, copy.measurement.rv, copy.measurement.error))
    years = max((max(own)[0] - min(own)[0] for own in series.values()), default=0)
    if not years or yearly * years < median(error for own in series.values() for *_, error in own):
        return
    middles = [(fmean(year for year, *_ in own), own) for own in series.values()]
    centred = [(year - middle, rv) for middle, own in middles for year, rv, _ in own]
    slope = sum(year * rv for year, rv in centred) / sum(year**2 for year, _ in centred)
    left_in = abs(slope - yearly) < _SLOPE_TOLERANCE * yearly
    finding = f"its velocities rise by {slope:.3g}, so it seems to be left in them: take it out of the files"
    yield Caveat(
        f"its proper motion and parallax give a perspective acceleration of {yearly:.3g} m/s a year; "
        + (finding if left_in else "the pipeline is trusted to have removed it"),
        warning=left_in,
    )
