"""Following a published plan: which of its visits the latest marks rule out, and which visit is due.

Nothing is scheduled here, and nothing numerical is imported, so that an observer has an answer at once and
with the daemon down. `plan_night` plans the rest of the night.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from math import inf

from planner.model.marks import Mark, closures, skipped_until, without_failed
from planner.model.queue import Exposure, Queue, Ranked
from planner.model.spans import Spans, outside, overlap

_REPEAT = "a repeat visit; "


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
    planned: bool = False
    ra: float
    dec: float
    vmag: float | None
    reason: str
    rare: str | None
    flags: tuple[str, ...]
    comment: str
    n_exp: int
    one_exposure_s: float
    kind: str = "visit"
    under_way: bool = False  # the observer has started it


def with_marks(queue: Queue, marks: Sequence[Mark], new: Sequence[Mark]) -> Queue:
    """Return the queue without the visits and the time that marks rule out. It was planned without `new`."""
    rows, timeline = dict(queue.ranked), list(queue.timeline)
    new = sorted(without_failed(new), key=lambda mark: mark.time)
    for name in rows.keys() & {mark.target for mark in new}:
        slots = [slot for slot in timeline if slot.target == name]
        # Only a skip ends a sequence.
        own = [mark for mark in new if mark.target == name and all(slot.kind == "visit" for slot in slots)]
        row, left = _after_visits(rows[name], slots, own)
        skipped = skipped_until([mark for mark in marks if mark.target == name], queue.noons)
        rows[name] = _cut_to(row, [(skipped, inf)])
        timeline = [slot for slot in timeline if slot.target != name or slot in left]
    if closed := closures(marks, queue.noons):
        rows = {name: _cut_to(row, outside(closed)) for name, row in rows.items()}
    return replace(queue, ranking=tuple(rows.values()), timeline=tuple(timeline))


def _after_visits(row: Ranked, slots: list[Exposure], marks: Sequence[Mark]) -> tuple[Ranked, list[Exposure]]:
    """Return a star's row and its planned visits once these marks' exposures are made, or have failed."""
    earliest = -inf
    for mark in marks:
        if mark.kind == "now":
            earliest = -inf
        elif mark.kind == "failed" and slots and slots[0].start <= mark.time:
            slots = slots[1:]
        elif mark.kind == "observed" and len(slots) < 2:
            slots, earliest = [], inf
        elif mark.kind == "observed":
            made, *slots = slots
            earliest, bits = (mark.time + (slots[0].start - made.end)).timestamp(), slots[0].gain_bits
            curve = tuple(each and min(each, bits) for each in row.gain_curve)
            row = replace(
                row, gain_curve=curve, value_curve=(), reason=_REPEAT + row.reason.removeprefix(_REPEAT)
            )
    return _cut_to(row, [(earliest, inf)]), slots


def _cut_to(row: Ranked, allowed: Spans) -> Ranked:
    """The star's row, with its windows cut to the allowed POSIX spans."""
    spans = overlap([(start.timestamp(), end.timestamp()) for start, end in row.windows], allowed)
    windows = ((datetime.fromtimestamp(a, UTC), datetime.fromtimestamp(b, UTC)) for a, b in spans)
    return replace(row, windows=tuple(windows))


@dataclass(frozen=True)
class PlanReader:
    """Reads off a queue what to observe at a time. The observer has asked for the `wanted` stars next."""

    queue: Queue
    wanted: Sequence[str] = ()

    def first_chance(self, at: datetime) -> datetime | None:
        """Return the first time, from `at` on, at which there is a star to observe."""
        times = {at, *(start for row in self.queue.ranking for start, _ in row.windows)}
        times |= {slot.start for slot in self.queue.timeline}
        return next((time for time in sorted(times) if time >= at and self.choices(time)), None)

    def choices(self, start: datetime) -> list[Choice]:
        """Return the star that is wanted or due, and then the fall-backs in order of utility an hour.

        Hours of an award are spent only when a visit is due. A visit that spoils a pair comes last.
        """
        harmless = (choice for choice in self._due(start) if not self._spoils_pair(choice))
        due = next(self._asked_for(start), None) or next(harmless, None)
        if not due and self.queue.award:
            return []
        others = (
            self._visit_from(name, start) for name in self.queue.ranked if not due or name != due.target
        )
        return [*filter(None, [due]), *sorted(filter(None, others), key=self._fallback_order)]

    def after(self, best: Choice) -> Choice | None:
        """Return the visit to another star that follows `best`."""
        later = (
            slot for slot in self.queue.timeline if slot.start > best.start and slot.target != best.target
        )
        first = next(filter(None, (self._planned(slot, slot.start) for slot in later)), None)
        wanted = next(
            (each for each in self._asked_for(self._free_after(best)) if each.target != best.target), None
        )
        return wanted if wanted and not (first and first.target == wanted.target) else first

    def exposing(self, started: Mark) -> Choice | None:
        """Return the visit that a `started` mark began, whatever the plan has become."""
        row = self.queue.ranked.get(started.target or "")
        if row is None or self._sequence_at(row.target, started.time):
            return None
        length = started.duration_s or row.exposure_s
        ends = [end for _, end in row.windows if end > started.time]
        choice = self._choice(row, started.time, min(ends, default=started.time + timedelta(seconds=length)))
        one = choice.one_exposure_s + (length - choice.exposure_s) / choice.n_exp
        return replace(choice, exposure_s=length, one_exposure_s=round(one), planned=True, under_way=True)

    def timeline(self, at: datetime) -> list[Exposure]:
        """Return the planned exposures that have not ended by `at`, and can still be taken."""

        def is_possible(slot: Exposure) -> bool:
            if slot.kind == "sequence":  # it can be taken up at any time
                return any(
                    max(a, at, slot.start) < min(b, slot.end)
                    for a, b in self.queue.ranked[slot.target].windows
                )
            return self._visit_from(slot.target, slot.start) is not None

        return [slot for slot in self.queue.timeline if slot.end > at and is_possible(slot)]

    def _due(self, time: datetime) -> Iterator[Choice]:
        """The planned exposures that are due: from when the telescope should move, until they should end.

        The second of a pair comes first, and stays due however late it is.
        """
        for slot in [*self._second_visits, *self.queue.timeline]:
            moving = slot.start - timedelta(seconds=self.queue.overhead_s + slot.slew_s)
            if moving <= time and (time < slot.end or slot in self._second_visits):
                yield from filter(
                    None, [self._planned(slot, time) or self._planned(slot, max(time, slot.start))]
                )

    def _asked_for(self, time: datetime) -> Iterator[Choice]:
        """The visits from this time to the stars that the observer has asked for, in order."""
        return filter(
            None, (self._visit_from(name, time) for name in self.wanted if name in self.queue.ranked)
        )

    @cached_property
    def _second_visits(self) -> list[Exposure]:
        """The planned visits that complete a pair whose first visit has been made."""
        firsts = {slot.target: slot for slot in reversed(self.queue.timeline)}
        return [slot for slot in firsts.values() if slot.paired and slot.visit > 1]

    def _spoils_pair(self, choice: Choice) -> bool:
        """Whether a second visit that can be made now, or in its time, no longer can after this one."""
        return choice.kind != "sequence" and any(
            self._visit_from(slot.target, max(choice.start, slot.start))
            and not self._visit_from(slot.target, max(self._free_after(choice), slot.start))
            for slot in self._second_visits
            if slot.target != choice.target
        )

    def _fallback_order(self, choice: Choice) -> tuple[bool, float]:
        """A sort key: visits that spoil no pair first, and then by falling utility an hour."""
        return self._spoils_pair(choice), -self.queue.utility_rate(
            self.queue.ranked[choice.target], choice.start, choice.gain_bits
        )

    def _free_after(self, choice: Choice) -> datetime:
        """The time at which the telescope is free again after a visit and its overhead."""
        return choice.start + timedelta(seconds=choice.exposure_s + self.queue.overhead_s)

    def _sequence_at(self, name: str, time: datetime) -> Exposure | None:
        """The star's sequence that is under way at this time, or None."""
        own = (slot for slot in self.queue.timeline if slot.kind == "sequence" and slot.target == name)
        return next((slot for slot in own if slot.start <= time <= slot.end), None)

    def _planned(self, slot: Exposure, start: datetime) -> Choice | None:
        """The timeline's visit as a choice from `start`, or None if it no longer fits a window."""
        choice = self._visit_from(slot.target, start)
        return choice and replace(choice, planned=True, gain_bits=slot.gain_bits)

    def _visit_from(self, name: str, start: datetime) -> Choice | None:
        """The star's visit from `start`, if one of its windows holds all of it."""
        row = self.queue.ranked[name]
        end = start + timedelta(seconds=row.exposure_s)
        if not (until := next((b for a, b in row.windows if a <= start and end <= b), None)):
            return None
        choice = self._choice(row, start, until)
        if slot := self._sequence_at(name, start):
            left = (slot.end - start) / (slot.end - slot.start)
            return replace(choice, kind="sequence", n_exp=max(int(left * slot.n_exp), 1))
        return choice

    def _choice(self, row: Ranked, start: datetime, until: datetime) -> Choice:
        """A visit with the gain at the nearest point of the star's curve, or else with its best gain."""
        first, last = self.queue.times[0], self.queue.times[-1]
        place = (
            (start + timedelta(seconds=row.exposure_s / 2) - first)
            / (last - first)
            * (len(row.gain_curve) - 1)
        )
        known = ((abs(index - place), bits) for index, bits in enumerate(row.gain_curve) if bits is not None)
        shown = {name: value for name, value in vars(row).items() if name in Choice.__dataclass_fields__}
        bits = min(known, default=(0, row.gain_bits))[1]
        return replace(Choice(start=start, **shown), gain_bits=bits, visible_until=until)
