"""What is left of a published queue, once marks that are newer than it are allowed for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

from agent.base.names import star_key
from agent.export.queue_files import Document
from agent.store.marks import StoredMark
from planner.model.marks import (
    Mark,
    closures,
    made_at,
    skipped_until,
    slowdowns,
    under_way,
    wanted_next,
    without_failed,
)
from planner.model.queue import score

_REPEAT = "a repeat visit; "
_SHOWN = (
    *("target", "exposure_s", "n_exp", "one_exposure_s", "ra", "dec", "vmag"),
    *("reason", "rare", "flags", "comment"),
)

moment = datetime.fromisoformat


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A visit that lies wholly inside its star's window. `planned` ones are the timeline's.

    `exposure_s` is the whole visit. Of a sequence it is one exposure, and `n_exp` are left until its end.
    """

    target: str
    start: datetime
    exposure_s: float
    gain_bits: float
    visible_until: datetime
    planned: bool
    ra: float
    dec: float
    vmag: float | None
    reason: str
    rare: str | None
    flags: list[str]
    comment: str
    n_exp: int
    one_exposure_s: float
    kind: str = "visit"
    under_way: bool = False  # the observer has started it


def unplanned_marks(marks: Sequence[StoredMark], queue: Document) -> list[StoredMark]:
    """The marks that bear on this night, and that its queue does not allow for."""
    planned = set(queue["provenance"].get("marks", ()))
    noon, next_noon = queue["day"]
    return [m for m in marks if m.id not in planned and m.time < next_noon and (m.until or m.time) >= noon]


class RestOfNight:
    """A queue, less what the observer's marks rule out."""

    def __init__(self, queue: Document, marks: Sequence[StoredMark]) -> None:
        self._queue, unplanned = queue, unplanned_marks(marks, queue)
        self._rows: dict[str, Document] = {row["target"]: row for row in queue["ranking"]}
        self._day = day = moment(queue["day"][0]).timestamp(), moment(queue["day"][1]).timestamp()
        since = min([queue["day"][0], *(m.time for m in marks if m.until and m.until >= queue["day"][0])])
        recent = [mark for mark in marks if mark.time >= since]
        names = {star_key(name): name for name in self._rows} if recent else {}
        named = {mark.id: mark.for_planner(names.get(star_key(mark.target or ""))) for mark in recent}
        self._marks = made_at(named.values(), queue.get("telescope", ""))
        self._closures = [(_utc(a), _utc(b)) for a, b in closures(self._marks, day)]
        self._timeline = list(queue["timeline"])
        self._sequences = [slot for slot in self._timeline if slot["kind"] == "sequence"]
        self._not_before: dict[str, datetime] = {}
        # For a star observed since the queue was made, whose curve is still that of the earlier visit.
        self._repeat_bits: dict[str, float] = {}
        new = without_failed([named[mark.id] for mark in unplanned])
        for mark in sorted(new, key=lambda mark: mark.time):
            if mark.target and mark.target in self._rows:
                self._allow_for(mark.target, mark)
        # A plan leaves out a star that was asked for only if it cannot be observed, or has been.
        planned = {slot["target"] for slot in queue["timeline"]}
        self.wanted = [
            mark.target for mark in wanted_next(self._marks, day) if mark in new or mark.target in planned
        ]
        asked = {star_key(mark.target or "") for mark in wanted_next(self._marks, day) if mark not in new}
        self.denied = [row for row in queue["excluded"] if asked and star_key(row["target"]) in asked]

    def closed_until(self, time: datetime) -> datetime | None:
        return max((end for start, end in self._closures if start <= time < end), default=None)

    def slowdown(self, time: datetime) -> float:
        return next((x for a, b, x in slowdowns(self._marks, self._day) if a <= time.timestamp() < b), 1.0)

    def exposing(self, time: datetime) -> Choice | None:
        """The visit that the observer has started and not ended, whatever the plan has become."""
        mark = under_way(self._marks, self._day, time.timestamp())
        if (
            not mark
            or not mark.target
            or mark.target not in self._rows
            or self._sequence(mark.target, mark.time)
        ):
            return None
        row = self._rows[mark.target]
        length = mark.duration_s or row["exposure_s"]
        ends = [moment(b) for _, b in row["windows"] if moment(b) > mark.time]
        choice = self._as_choice(row, mark.time, min(ends, default=mark.time + timedelta(seconds=length)))
        one = choice.one_exposure_s + (length - choice.exposure_s) / choice.n_exp
        return replace(choice, exposure_s=length, one_exposure_s=round(one), planned=True, under_way=True)

    def first_chance(self, at: datetime) -> datetime | None:
        """The first time, from `at` on, at which any star can be observed."""
        times = {moment(start) for row in self._rows.values() for start, _ in row["windows"]}
        times |= {at, *self._not_before.values(), *(end for _, end in self._closures)}
        later = sorted(time for time in times if time >= at)
        return next((time for time in later if any(self._choice(name, time) for name in self._rows)), None)

    def choices(self, start: datetime) -> list[Choice]:
        """The star that is wanted next, or is due on the timeline; then the others, by their scores.

        A visit that would leave no time for the second of a pair comes last.
        """

        def worth(choice: Choice) -> float:
            visit_s = choice.exposure_s + self._queue["overhead_s"]
            row = self._rows[choice.target]
            return score(choice.gain_bits, visit_s, row["priority"], row["urgency"])

        possible = filter(None, (self._choice(name, start) for name in self._rows))
        free = sorted(possible, key=lambda choice: (self._spoils_pair(choice), -worth(choice)))
        harmless = (choice for choice in self._due(start) if not self._spoils_pair(choice))
        due = next(self._wanted(start), None) or next(harmless, None)
        return [due, *(choice for choice in free if choice.target != due.target)] if due else free

    def after(self, best: Choice) -> Choice | None:
        later = (slot for slot in self._timeline if moment(slot["start"]) > best.start)
        planned = filter(None, (self._planned(slot, moment(slot["start"])) for slot in later))
        free = best.start + timedelta(seconds=best.exposure_s + self._queue["overhead_s"])
        first = next((choice for choice in planned if choice.target != best.target), None)
        wanted = next((choice for choice in self._wanted(free) if choice.target != best.target), None)
        return wanted if wanted and not (first and first.target == wanted.target) else first

    def timeline(self, at: datetime) -> list[Document]:
        """The planned exposures that have not ended by `at`, and that no mark rules out."""
        coming = (slot for slot in self._timeline if moment(slot["end"]) > at)
        return [slot for slot in coming if self._choice(slot["target"], self._earliest(slot, at))]

    def _earliest(self, slot: Document, at: datetime) -> datetime:
        """When a slot can start. A sequence can be taken up at any time, and so after a closure."""
        start, last = moment(slot["start"]), moment(slot["end"]) - timedelta(seconds=slot["exposure_s"])
        if slot["kind"] != "sequence":
            return start
        start = min(max(start, at), last)
        return self.closed_until(start) or start

    def _wanted(self, time: datetime) -> Iterator[Choice]:
        return filter(None, (self._choice(name, time) for name in self.wanted if name and name in self._rows))

    def _sequence(self, name: str, time: datetime) -> Document | None:
        """The star's sequence that holds this time."""
        own = (slot for slot in self._sequences if slot["target"] == name)
        return next((slot for slot in own if moment(slot["start"]) <= time <= moment(slot["end"])), None)

    def _due(self, time: datetime) -> Iterator[Choice]:
        """The planned exposures that are due: from when the telescope should move, until they should end.

        The second of a pair comes first, and stays due however late it is.
        """
        for slot in [*self._second_visits, *self._timeline]:
            start, lead = moment(slot["start"]), self._queue["overhead_s"] + slot["slew_s"]
            if start - timedelta(seconds=lead) <= time and (
                time < moment(slot["end"]) or slot in self._second_visits
            ):
                yield from filter(None, [self._planned(slot, time) or self._planned(slot, max(time, start))])

    @cached_property
    def _second_visits(self) -> list[Document]:
        """The planned visits that complete a pair whose first visit has been made."""
        firsts = {slot["target"]: slot for slot in reversed(self._timeline)}
        return [slot for slot in firsts.values() if slot.get("paired") and slot["visit"] > 1]

    def _spoils_pair(self, choice: Choice) -> bool:
        """Whether a second visit that can be made now, or in its time, no longer can after this one."""
        free = choice.start + timedelta(seconds=choice.exposure_s + self._queue["overhead_s"])
        return choice.kind != "sequence" and any(
            self._choice(slot["target"], max(choice.start, moment(slot["start"])))
            and not self._choice(slot["target"], max(free, moment(slot["start"])))
            for slot in self._second_visits
            if slot["target"] != choice.target
        )

    def _planned(self, slot: Document, start: datetime) -> Choice | None:
        choice = self._choice(slot["target"], start)
        return choice and replace(choice, planned=True, gain_bits=slot["gain_bits"])

    def _choice(self, name: str, start: datetime) -> Choice | None:
        row = self._rows[name]
        end = start + timedelta(seconds=row["exposure_s"])
        until = next((moment(b) for a, b in row["windows"] if moment(a) <= start and end <= moment(b)), None)
        closed = any(since < end and start < reopening for since, reopening in self._closures)
        if until is None or closed or start < self._not_before.get(name, start):
            return None
        choice = self._as_choice(row, start, until)
        if slot := self._sequence(name, start):
            left = (moment(slot["end"]) - start) / (moment(slot["end"]) - moment(slot["start"]))
            return replace(choice, kind="sequence", n_exp=max(int(left * slot["n_exp"]), 1))
        if name not in self._repeat_bits:
            return choice
        reason = _REPEAT + choice.reason.removeprefix(_REPEAT)
        return replace(choice, gain_bits=min(choice.gain_bits, self._repeat_bits[name]), reason=reason)

    def _as_choice(self, row: Document, start: datetime, until: datetime) -> Choice:
        bits = self._bits(row, start + timedelta(seconds=row["exposure_s"] / 2))
        shown = {key: row[key] for key in _SHOWN}
        return Choice(start=start, gain_bits=bits, visible_until=until, planned=False, **shown)

    def _bits(self, row: Document, time: datetime) -> float:
        """The gain at the nearest point of the star's curve, or its best gain if the curve has none."""
        first, last, curve = moment(self._queue["start"]), moment(self._queue["end"]), row["gain_curve"]
        place = (time - first) / (last - first) * (len(curve) - 1)
        known = ((abs(index - place), bits) for index, bits in enumerate(curve) if bits is not None)
        return min(known, default=(0, row["gain_bits"]))[1]

    def _allow_for(self, name: str, mark: Mark) -> None:
        """Applies a mark on one star that the plan does not know of. Only a skip ends a sequence."""
        free = _utc(skipped_until([mark], self._day))
        in_sequence = any(slot["target"] == name for slot in self._sequences)
        if mark.kind == "now":
            self._not_before.pop(name, None)
        elif mark.kind == "observed" and not in_sequence:
            free = self._observe(name, mark) or _utc(self._day[1])
        elif mark.kind == "failed" and not in_sequence:
            begun = (
                slot
                for slot in self._timeline
                if slot["target"] == name and moment(slot["start"]) <= mark.time
            )
            if slot := next(begun, None):
                self._timeline.remove(slot)
        self._not_before[name] = max(free, self._not_before.get(name, free))

    def _observe(self, name: str, mark: Mark) -> datetime | None:
        """Takes a visit off the timeline, and returns when the star's next planned one may begin."""
        visits = [slot for slot in self._timeline if slot["target"] == name]
        if visits:
            self._timeline.remove(visits[0])
        if len(visits) < 2:
            return None
        self._repeat_bits[name] = visits[1]["gain_bits"]
        return mark.time + (moment(visits[1]["start"]) - moment(visits[0]["end"]))


def _utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
