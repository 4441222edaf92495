"""The observer's marks, and how long each holds. `day` is local noon to noon, in POSIX seconds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import ceil, floor, inf
from typing import Literal

from planner.model.spans import Spans, union

Kind = Literal["observed", "skip", "closed", "open", "conditions", "started", "failed", "now"]
STAR_KINDS = ("observed", "skip", "started", "failed", "now")  # those that name a star
EXPOSURE_KINDS = ("started", "observed", "failed")
LASTING_KINDS = ("skip", "closed", "conditions")  # those that may be given an end

# Marks are typed when there is a moment to spare, so one this near an exposure may be that exposure's.
MARK_DELAY_S = 2700
# Marks with shorter pauses than this between their exposures are of one visit, or of one sequence.
VISIT_PAUSE_S = 900
# The length of a visit whose mark does not give it.
USUAL_VISIT_S = 600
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
    their night; `open` ends a closure early. Where two marks disagree, the later one holds.
    """

    kind: Kind
    time: datetime
    target: str | None = None
    until: datetime | None = None
    telescope: str = ""  # where it was made; empty for every telescope
    slowdown: float = 1.0  # of conditions: exposures take so many times as long for the same light
    duration_s: float | None = None  # of a visit, as the queue had it when the mark was made
    instrument: str = ""  # its telescope's, if it has a name
    replaces_visit: bool = False  # of a failure: `without_failed` has put it in place of an `observed` mark


def made_at(marks: Iterable[Mark], telescope: str) -> list[Mark]:
    """The marks made at this telescope or for all telescopes; every mark, if the name is empty."""
    return [mark for mark in marks if not telescope or mark.telescope in ("", telescope)]


def closures(marks: Sequence[Mark], day: Day) -> Spans:
    """The spans in which the dome is closed: from each `closed` mark to its end, the next opening, or noon.

    The marks are in the order in which they were made. A closure that overlaps an earlier one sets its end.
    """
    openings = [(mark.time.timestamp(), index) for index, mark in enumerate(marks) if mark.kind == "open"]
    closed: Spans = []
    for index, mark in enumerate(marks):
        for start, stated_end in _spans([mark], "closed", day):
            end = min([stated_end, *(opening[0] for opening in openings if opening > (start, index))])
            spans = [(a, min(b, start) if a < end else b) for a, b in closed] + [(start, end)]
            closed = union((a, b) for a, b in spans if a < b)
    return closed


def slowdowns(marks: Iterable[Mark], day: Day) -> Slowdowns:
    """The spans with a slowdown other than 1: from each `conditions` mark to its end, or to the next one."""
    relevant = [mark for mark in _in_order(marks) if mark.kind == "conditions"]
    nexts = [*(floor(mark.time.timestamp()) for mark in relevant[1:]), inf]
    return [
        (start, min(end, following), mark.slowdown)
        for mark, following in zip(relevant, nexts, strict=False)
        for start, end in _spans([mark], "conditions", day)
        if mark.slowdown != 1 and max(start, day[0]) < min(end, following)
    ]


def slowdown_of(seeing_ratio: float, extinction: float) -> float:
    """The factor on exposure time for seeing `seeing_ratio` times the usual, and `extinction` magnitudes.

    The light in a slit falls as the seeing grows, and no seeing can more than double it.
    """
    return max(seeing_ratio, 0.5) * 10 ** (0.4 * extinction)


def clear_seconds(spans: Spans, slow: Slowdowns) -> float:
    """The seconds under the usual sky that would give as much light as these spans do."""
    lost = sum(max(min(b, d) - max(a, c), 0) * (1 - 1 / factor) for a, b in spans for c, d, factor in slow)
    return sum(end - start for start, end in spans) - lost


def skipped_until(marks: Iterable[Mark], day: Day) -> float:
    """When one star's skip ends, in POSIX seconds; the start of the day if it has none.

    A skip is meant for the whole night until then, whenever it was typed. Of several the last made holds,
    and a later `now` lifts it.
    """
    relevant = [
        (mark, (mark.time, index)) for index, mark in enumerate(marks) if mark.time.timestamp() < day[1]
    ]
    lifts = [place for mark, place in relevant if mark.kind == "now"]
    skips = _spans((mark for mark, place in relevant if all(place > lift for lift in lifts)), "skip", day)
    return max(day[0], skips[-1][1]) if skips else day[0]


def last_exposure(marks: Iterable[Mark], day: Day) -> Mark | None:
    """The night's latest `observed` or `failed` mark, which tells where the telescope points."""
    ended = [mark for mark in _within_day(marks, day) if mark.kind in ("observed", "failed")]
    return ended[-1] if ended else None


def under_way(marks: Iterable[Mark], day: Day, now: float) -> Mark | None:
    """The `started` mark of the exposure that one telescope is taking, if it is taking one."""
    started = None
    for mark in _within_day(marks, day):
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
    for mark in reversed(_within_day(marks, day)):
        latest.setdefault(mark.target, mark)
    return [mark for mark in latest.values() if mark.kind == "now"]


def without_failed(marks: Sequence[Mark]) -> list[Mark]:
    """The marks, with each visit that was marked `observed` and soon after `failed` as that failure alone.

    The failure takes the visit's time and place, so that a `now` that came between the two still holds.
    """
    result: dict[int, Mark] = dict(enumerate(marks))
    visits: dict[str | None, list[int]] = defaultdict(list)  # each star's `observed` marks since another
    for index, mark in sorted(result.items(), key=lambda item: (item[1].time, item[1].kind == "failed")):
        if mark.kind == "observed":
            visits[mark.target].append(index)
        elif mark.kind in EXPOSURE_KINDS:
            here = [i for i in visits[mark.target] if made_at([marks[i]], mark.telescope)]
            visits[mark.target] = [i for i in visits[mark.target] if i not in here]
            if mark.kind == "started" or mark.replaces_visit or not here:
                continue
            last = marks[here[-1]]
            if (mark.time - last.time).total_seconds() <= MARK_DELAY_S:
                repeat_s = (last.duration_s or USUAL_VISIT_S) + VISIT_PAUSE_S
                for i in (
                    index,
                    *(i for i in here if (last.time - marks[i].time).total_seconds() < repeat_s),
                ):
                    del result[i]
                result[here[-1]] = replace(mark, time=last.time, replaces_visit=True)
    return [mark for _, mark in sorted(result.items())]


def _in_order(marks: Iterable[Mark]) -> list[Mark]:
    """The marks sorted by time. Those of one second stay in the order in which they were made."""
    return sorted(marks, key=lambda mark: mark.time)


def _within_day(marks: Iterable[Mark], day: Day) -> list[Mark]:
    """The marks made between the two noons, sorted by time."""
    return _in_order(mark for mark in marks if day[0] <= mark.time.timestamp() < day[1])


def _spans(marks: Iterable[Mark], kind: str, day: Day) -> Spans:
    """The start and end of each mark of one kind, in POSIX seconds. With no stated end it lapses at noon."""
    return [
        (floor(mark.time.timestamp()), ceil(mark.until.timestamp()) if mark.until else day[1])
        for mark in marks
        if mark.kind == kind and (mark.until or mark.time.timestamp() >= day[0])
    ]
