"""The visits that a star has had, by its measurements and the observer's marks."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from planner.model.cadence import least_gap
from planner.model.marks import MARK_DELAY_S, VISIT_PAUSE_S, Mark, made_at
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.ephemeris import DAY_S

# A marked visit whose velocity has not come after this long is taken to have failed.
PENDING_S = 7 * DAY_S


def group_into_visits(times: Iterable[float], target: Target, telescope: Telescope) -> list[float]:
    """The sorted POSIX times of visits, from those of exposures. A burst is one visit, timed by its last."""
    apart = telescope.instrument.exposure_for(target) + min(VISIT_PAUSE_S, least_gap(target))
    ordered = sorted(times)
    return [a for a, b in pairwise(ordered) if b - a >= apart] + ordered[-1:]


def pending_visits(
    target: Target, telescope: Telescope, measured: Sequence[float], marks: Iterable[Mark], until: float
) -> list[float]:
    """The POSIX times of the star's `observed` marks in the week before `until` that have no velocity yet."""
    if target.every_days:  # a standard star watches one instrument, so visits elsewhere do not count
        marks = made_at(marks, telescope.name)
    near = telescope.instrument.exposure_for(target) / 2
    near += min(max(least_gap(target), VISIT_PAUSE_S), MARK_DELAY_S)
    times = (mark.time.timestamp() for mark in marks if (mark.kind, mark.target) == ("observed", target.name))
    marked = set(
        group_into_visits((time for time in times if until - PENDING_S <= time < until), target, telescope)
    )
    unmatched = set(measured)
    for delay, mark, visit in sorted(
        (abs(mark - visit), mark, visit) for mark in marked for visit in measured
    ):
        if delay <= near and mark in marked and visit in unmatched:
            marked.remove(mark)
            unmatched.remove(visit)
    return sorted(marked)
