"""The observer's marks, and how long each holds. `day` is local noon to noon, in POSIX seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import ceil, floor, inf
from typing import Literal

from planner.model.spans import Spans, union

Kind = Literal["observed", "skip", "closed", "open", "conditions", "started", "failed", "now"]
STAR_KINDS = ("observed", "skip", "started", "failed", "now")  # those that name a star
EXPOSURE_KINDS = ("started", "observed", "failed")
LASTING_KINDS = ("skip", "closed", "conditions")  # those that may be given an end

# Marks are typed when there is a moment to spare, so one this near an exposure may be that exposure's.
MARK_DELAY_S = 2700
# By default, a marked visit whose velocity has not come after so long is overdue.
VELOCITY_DELAY_H = 36
# An exposure that has taken twice its time and this much more was forgotten, and no longer holds the queue.
_FORGOTTEN_S = 600

Day = tuple[float, float]
Slowdowns = list[tuple[float, float, float]]  # disjoint: start, end, and the slowdown between them


@dataclass(frozen=True)
class Mark:
    """Something that the observer says has happened at the telescope.

    The `target` is spelt as in the target list. A skip, a closure or conditions end at `until`, or else with
    their night; `open` ends a closure early, and later conditions end earlier ones.
    """

    kind: Kind
    time: datetime
    target: str | None = None
    until: datetime | None = None
    telescope: str = ""  # where it was made; empty for every telescope
    slowdown: float = 1.0  # of conditions: exposures take so many times as long for the same light
    duration_s: float | None = None  # of a visit, as the queue had it when the mark was made
    instrument: str = ""  # its telescope's, if it has a name


def made_at(marks: Iterable[Mark], telescope: str) -> list[Mark]:
    """The marks that speak of this telescope. Of the others, only the visits matter to it."""
    return [mark for mark in marks if not telescope or mark.telescope in ("", telescope)]


def closures(marks: Sequence[Mark], day: Day) -> Spans:
    """When the dome is closed: from each `closed` mark to its stated end, the next opening, or else noon."""
    openings = [mark.time.timestamp() for mark in marks if mark.kind == "open"]
    return union(
        (start, min([end, *(opening for opening in openings if opening >= start)]))
        for start, end in _spans(marks, "closed", day)
    )


def slowdowns(marks: Iterable[Mark], day: Day) -> Slowdowns:
    """When the light is not the usual: from each `conditions` mark to its end, or to the next such mark."""
    told = [mark for mark in _in_order(marks) if mark.kind == "conditions"]
    nexts = [*(floor(mark.time.timestamp()) for mark in told[1:]), inf]
    return [
        (start, min(end, following), mark.slowdown)
        for mark, following in zip(told, nexts, strict=False)
        for start, end in _spans([mark], "conditions", day)
        if mark.slowdown != 1 and max(start, day[0]) < min(end, following)
    ]


def slowdown_of(seeing_ratio: float, extinction: float) -> float:
    """The slowdown in so many times the usual seeing, and through so many magnitudes of cloud.

    The light in a slit falls as the seeing grows, and no seeing can more than double it.
    """
    return max(seeing_ratio, 0.5) * 10 ** (0.4 * extinction)


def clear_seconds(spans: Spans, slow: Slowdowns) -> float:
    """The seconds under the usual sky that would give as much light as these spans do."""
    lost = sum(max(min(b, d) - max(a, c), 0) * (1 - 1 / factor) for a, b in spans for c, d, factor in slow)
    return sum(end - start for start, end in spans) - lost


def skipped_until(marks: Iterable[Mark], day: Day) -> float:
    """When the last skip among one star's marks ends; the start of the day if none holds.

    A skip is meant for the whole night until then, whenever it was typed. A later `now` lifts it.
    """
    free = day[0]
    for mark in _in_order(marks):
        if mark.kind == "now" and mark.time.timestamp() < day[1]:
            free = day[0]
        free = max([free, *(end for start, end in _spans([mark], "skip", day) if start < day[1])])
    return free


def last_exposure(marks: Iterable[Mark], day: Day) -> Mark | None:
    """The night's latest `observed` or `failed` mark, which tells where the telescope points."""
    ended = [mark for mark in _tonight(marks, day) if mark.kind in ("observed", "failed")]
    return ended[-1] if ended else None


def under_way(marks: Iterable[Mark], day: Day, now: float) -> Mark | None:
    """The `started` mark of the exposure that one telescope is taking, if it is taking one."""
    started = None
    for mark in _tonight(marks, day):
        if mark.time.timestamp() > now:
            break
        if mark.kind == "started":
            started = mark
        # Another star's mark is most likely that of the exposure before, typed late.
        elif started and (mark.kind == "closed" or (mark.target == started.target and mark.kind != "now")):
            started = None
    if started and now < started.time.timestamp() + 2 * (started.duration_s or MARK_DELAY_S) + _FORGOTTEN_S:
        return started
    return None


def wanted_next(marks: Iterable[Mark], day: Day) -> list[Mark]:
    """The night's `now` marks whose stars have had no other mark since, the latest first."""
    latest: dict[str | None, Mark] = {}
    for mark in reversed(_tonight(marks, day)):
        latest.setdefault(mark.target, mark)
    return [mark for mark in latest.values() if mark.kind == "now"]


def without_failed(marks: Sequence[Mark]) -> list[Mark]:
    """The marks, less each `observed` one whose exposure was marked as failed soon after."""
    latest: dict[tuple[str | None, str], Mark] = {}
    void = set()
    for mark in sorted(marks, key=lambda mark: (mark.time, mark.kind == "failed")):
        before = latest.get((mark.target, mark.telescope))
        latest[mark.target, mark.telescope] = mark
        ends_a_visit = mark.kind == "failed" and before and before.kind == "observed"
        if ends_a_visit and before and mark.time - before.time <= timedelta(seconds=MARK_DELAY_S):
            void.add(before)
    return [mark for mark in marks if mark not in void]


def _in_order(marks: Iterable[Mark]) -> list[Mark]:
    """By time; those of one second stay in the order in which they were made."""
    return sorted(marks, key=lambda mark: mark.time)


def _tonight(marks: Iterable[Mark], day: Day) -> list[Mark]:
    return _in_order(mark for mark in marks if day[0] <= mark.time.timestamp() < day[1])


def _spans(marks: Iterable[Mark], kind: str, day: Day) -> Spans:
    """When each mark of one kind holds. One with no stated end lapses at noon."""
    return [
        (floor(mark.time.timestamp()), ceil(mark.until.timestamp()) if mark.until else day[1])
        for mark in marks
        if mark.kind == kind and (mark.until or mark.time.timestamp() >= day[0])
    ]
