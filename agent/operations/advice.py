"""Finds what to observe at a time, from the published queue and any marks that are newer than the queue."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from agent.base.folder import Observatory
from agent.base.names import star_key
from agent.base.safe_text import printable
from agent.base.strict_json import timestamp
from agent.base.words import clock, some_of
from agent.export.queue_files import STANDBY, queue_at, read_queue
from agent.operations.marking import clock_warnings
from agent.operations.wording.queue import award_words
from agent.store.health import Health, read_health
from agent.store.marks import StoredMark, marks_at, read_marks
from planner.model.marks import closures, made_at, slowdowns, under_way, wanted_next
from planner.model.queue import BEING_FITTED, NOT_PRICED, NOT_VALUED, AwardStatus, Queue
from planner.tonight.following import Choice, PlanReader, with_marks

FALLBACKS = 2
NOT_REPLANNED = "The night has not been replanned since the last mark."


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The star to observe at a time, and the fall-backs."""

    time: datetime
    night: str | None = None
    best: Choice | None = None
    fallbacks: tuple[Choice, ...] = ()
    then: Choice | None = None  # the timeline's next exposure, after `best`
    message: str = ""  # why `best` is missing, or cannot start yet
    slowdown: float = 1.0  # as the observer has given it
    warnings: list[str] = field(default_factory=list)
    award: AwardStatus | None = None


class MarkedQueue:
    """A published queue with one telescope's marks, of which some may be newer than it."""

    def __init__(self, queue: Queue, stored: Sequence[StoredMark]) -> None:
        noon, next_noon = map(timestamp, queue.day)
        planned = set(queue.provenance.marks)
        since = min([noon, *(mark.time for mark in stored if mark.until and mark.until >= noon)])
        recent = [mark for mark in stored if since <= mark.time < next_noon]
        names = {star_key(name): name for name in queue.ranked} if recent else {}
        marks = {mark.id: mark.for_planner(names.get(star_key(mark.target or ""))) for mark in recent}
        self.queue, self.marks = queue, made_at(marks.values(), queue.telescope)
        self.new = [marks[m.id] for m in recent if m.id not in planned and (m.until or m.time) >= noon]
        self.has_undone = bool(planned - {mark.id for mark in stored})
        # A plan leaves out a star that was asked for only if it cannot be observed, or has been.
        asked, on_timeline = wanted_next(self.marks, queue.noons), {slot.target for slot in queue.timeline}
        wanted = [mark.target or "" for mark in asked if mark in self.new or mark.target in on_timeline]
        self._asked = {star_key(mark.target or "") for mark in asked if mark not in self.new}
        self.plan = PlanReader(with_marks(queue, self.marks, self.new), wanted)

    def is_closed(self, at: datetime) -> bool:
        """Whether the marks have the dome closed at this time."""
        return any(start <= at.timestamp() < end for start, end in closures(self.marks, self.queue.noons))

    def advice(self, at: datetime) -> Advice:
        """Return what to observe at a time within the queue's day."""
        queue, plan = self.queue, self.plan
        advice = Advice(time=at, night=queue.night.isoformat(), award=queue.award)
        if queue.end is None:
            return replace(advice, message="There is no night: the Sun does not sink far enough.")
        if at >= queue.end:
            return replace(advice, message="The night is over. The next queue appears by local noon.")
        slowdown = next((x for a, b, x in slowdowns(self.marks, queue.noons) if a <= at.timestamp() < b), 1.0)
        advice = replace(advice, slowdown=slowdown, warnings=self._warnings())
        started = under_way(self.marks, queue.noons, at.timestamp())
        if best := started and plan.exposing(started):
            others, message = [choice for choice in plan.choices(at) if choice.target != best.target], ""
        elif start := plan.first_chance(at):
            best, *others = plan.choices(start)
            message = self._why_wait(best, start, at)
        else:
            return replace(advice, message=self._why_none(at))
        if fitting := [row.target for row in queue.excluded if row.reason == BEING_FITTED]:
            advice.warnings.append(printable(f"Being fitted, and not yet in the queue: {some_of(fitting)}."))
        return replace(
            advice, best=best, fallbacks=tuple(others[:FALLBACKS]), then=plan.after(best), message=message
        )

    def _warnings(self) -> list[str]:
        """Return warnings on marks that the queue lacks, and on stars that were asked for and excluded."""
        denied = (row for row in self.queue.excluded if self._asked and star_key(row.target) in self._asked)
        cloud = (
            "The exposures shown do not allow for the latest conditions: only a new plan can work them out."
        )
        return [
            *[NOT_REPLANNED] * bool(self.new or self.has_undone),
            *[cloud] * any(mark.kind == "conditions" for mark in self.new),
            *(printable(f"{row.target} cannot go next: {row.reason}.") for row in denied),
        ]

    def _why_wait(self, best: Choice, start: datetime, at: datetime) -> str:
        """Return a sentence on why the best star cannot start before `start`; empty if it can start `at`."""
        if self.queue.start and at < self.queue.start:
            return f"The night begins at {clock(self.queue.start)} UTC."
        if self.is_closed(at):
            return "The dome is closed for now."
        waiting = "Nothing is worth the hours until" if self.queue.award else "Nothing can be observed until"
        waiting = "The sequence begins at" if best.kind == "sequence" else waiting
        return f"{waiting} {clock(start)} UTC." if start > at else ""

    def _why_none(self, at: datetime) -> str:
        """Return a sentence on why no star can be observed for the rest of the night."""
        queue = self.queue
        if self.is_closed(at):
            return "The dome is closed."
        if waiting := [row.target for row in queue.excluded if row.reason in (BEING_FITTED, NOT_VALUED)]:
            return printable(f"No star is ready yet: the plan waits for the fit of {some_of(waiting)}.")
        if any(row.reason == NOT_PRICED for row in queue.excluded):
            return "No star is ready yet: the award's hours are being planned."
        if self.has_undone or any(mark.kind in ("open", "now") for mark in self.new):
            return "This plan has no star left, but it is older than the last mark and must be made again."
        if queue.award:
            no_more = "" if queue.award.idle else "Nothing more is worth the hours tonight. "
            return no_more + award_words(queue.award)
        return "No star is left to observe tonight."


def advise(folder: Observatory, telescope: str, at: datetime, now: datetime) -> Advice:
    """Return what to observe at a time, from the queue of its night and the marks."""
    queues = folder.queue / telescope
    queue, marks = queue_at(queues, at), marks_at(read_marks(folder), telescope)
    if queue is None:
        return Advice(time=at, message=_why_no_queue(read_health(folder), read_queue(queues), now))
    advice = queue_in_force(queues, queue, marks).advice(at)
    return replace(advice, warnings=advice.warnings + [f"{each}." for each in clock_warnings(marks, now)])


def queue_in_force(queues: Path, queue: Queue, marks: Sequence[StoredMark]) -> MarkedQueue:
    """Return the queue with its marks; or, if a closure may have ended since, the one for an open dome."""
    marked = MarkedQueue(queue, marks)
    if marked.has_undone or any(mark.kind in ("open", "closed") for mark in marked.new):
        standby = read_queue(queues, STANDBY)
        return MarkedQueue(standby, marks) if standby and standby.night == queue.night else marked
    return marked


def _why_no_queue(health: Health, latest: Queue | None, now: datetime) -> str:
    """Return a sentence on why the night that was asked for has no queue, with the cure."""
    current = latest.night if latest and latest.covers(now) else None
    if health.pid is None and current:
        return "There is no queue for that night: run `rvqueue run --once --night DATE`, with its local date."
    if health.pid is None:
        return "There is no queue for this night: start the daemon, or run `rvqueue run --once`."
    if health.running and current:
        return f"There is no queue for that night: the daemon plans only the current one, {current}."
    if health.stalled or health.problems:
        return "There is no queue for this night, and rvqueue is in trouble: see `rvqueue status`."
    return printable(f"The queue is being made ({health.activity}): ask again in a moment.")
