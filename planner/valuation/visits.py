"""Which visits a star has had, by its measurements and the observer's marks, and which it may have."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import ceil

from planner.model.marks import MARK_DELAY_S, Mark, made_at
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.ephemeris import DAY_S

# A marked visit whose velocity has not come after this long is taken to have failed.
PENDING_S = 7 * DAY_S
# Exposures with shorter pauses than this between them are one visit.
_BURST_PAUSE_S = 900
# Granulation is correlated for about an hour, so a sooner visit would be worth less than it seems.
_DEFAULT_GAP_S = 3600
# A gap of a century is as good as any longer one, and cannot overflow a date.
_LONGEST_GAP_DAYS = 36525


def least_gap(target: Target) -> float:
    """Seconds that must pass between two visits."""
    if target.min_gap_days is not None:
        return min(target.min_gap_days, _LONGEST_GAP_DAYS) * DAY_S
    if target.every_days and target.every_days < 1:
        return target.every_days * DAY_S
    return _DEFAULT_GAP_S


def nights_apart(target: Target) -> int:
    """From one night with visits to the next: 1 if the star need not rest."""
    return max(ceil(least_gap(target) / DAY_S - 0.05), target.min_gap_nights or 1, 1)


def once_a_night(target: Target) -> bool:
    """Whether the semester plans a single visit for each of the star's nights, as it rests between them."""
    return nights_apart(target) > 1 or least_gap(target) > DAY_S / 2


def most_visits(target: Target, telescope: Telescope) -> int:
    """The most visits that the star may have in one night."""
    if target.max_visits is not None:
        return target.max_visits
    return ceil(1 / max(target.every_days, 1 / DAY_S)) if target.every_days else telescope.schedule.max_visits


def as_visits(times: Iterable[float], target: Target, telescope: Telescope) -> list[float]:
    """The times of visits, in order. A burst of exposures is one visit, timed by its last."""
    apart = telescope.instrument.exposure_for(target) + min(_BURST_PAUSE_S, least_gap(target))
    ordered = sorted(times)
    return [a for a, b in pairwise(ordered) if b - a >= apart] + ordered[-1:]


def pending_visits(
    target: Target, telescope: Telescope, measured: Sequence[float], marks: Iterable[Mark], until: float
) -> list[float]:
    """The star's recent `observed` marks that no measured visit accounts for."""
    if target.every_days:  # a standard star watches one instrument, so visits elsewhere do not count
        marks = made_at(marks, telescope.name)
    near = telescope.instrument.exposure_for(target) / 2
    near += min(max(least_gap(target), _BURST_PAUSE_S), MARK_DELAY_S)
    times = (mark.time.timestamp() for mark in marks if (mark.kind, mark.target) == ("observed", target.name))
    marked = set(as_visits((time for time in times if until - PENDING_S <= time < until), target, telescope))
    unmatched = set(measured)
    for delay, mark, visit in sorted(
        (abs(mark - visit), mark, visit) for mark in marked for visit in measured
    ):
        if delay <= near and mark in marked and visit in unmatched:
            marked.remove(mark)
            unmatched.remove(visit)
    return sorted(marked)
