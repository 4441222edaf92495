"""What to observe now. It is read off the published queue, allowing for marks that are newer than it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import clock
from agent.export.queue_files import STANDBY, Document, covers, queue_at, read_queue
from agent.operations.marking import clock_warnings
from agent.operations.rest_of_night import Choice, RestOfNight, unplanned_marks
from agent.store.health import Health, read_health
from agent.store.marks import StoredMark, marks_at, read_marks

FALLBACKS = 2
NOT_REPLANNED = "The night has not been replanned since the last mark."

moment = datetime.fromisoformat


@dataclass(frozen=True, kw_only=True)
class Advice:
    time: datetime
    night: str | None = None
    best: Choice | None = None
    fallbacks: tuple[Choice, ...] = ()
    then: Choice | None = None  # the timeline's next exposure, after `best`
    message: str = ""  # why `best` is missing, or cannot start yet
    slowdown: float = 1.0  # as the observer has given it
    warnings: list[str] = field(default_factory=list)


def advise(folder: Observatory, telescope: str, at: datetime, now: datetime) -> Advice:
    """What to observe at a time, from the queue of its night and the marks."""
    queues = folder.queue / telescope
    queue, marks = queue_at(queues, at), marks_at(read_marks(folder), telescope)
    if queue is None:
        return Advice(time=at, message=_why_no_queue(read_health(folder), read_queue(queues), now))
    advice = advice_from(queue_in_force(queues, queue, marks), marks, at)
    return replace(advice, warnings=advice.warnings + [f"{each}." for each in clock_warnings(marks, now)])


def queue_in_force(queues: Path, queue: Document, marks: Sequence[StoredMark]) -> Document:
    """This queue; or, if it is empty and the dome has opened since, the one from before it closed."""
    if not queue["ranking"] and any(mark.kind == "open" for mark in unplanned_marks(marks, queue)):
        standby = read_queue(queues, STANDBY)
        return standby if standby and standby["night"] == queue["night"] else queue
    return queue


def advice_from(queue: Document, marks: Sequence[StoredMark], at: datetime) -> Advice:
    """What to observe at a time within this queue's day."""
    undone = set(queue["provenance"].get("marks", ())) - {mark.id for mark in marks}
    outdated = undone or unplanned_marks(marks, queue)
    warnings = [NOT_REPLANNED] if outdated else []
    advice = Advice(time=at, night=queue["night"], warnings=warnings)
    if queue["end"] is None:
        return replace(advice, message="There is no night: the Sun does not sink far enough.")
    if at >= moment(queue["end"]):
        return replace(
            advice, message="The night is over. The next queue appears by local noon.", warnings=[]
        )
    night = RestOfNight(queue, marks)
    warnings += [printable(f"{row['target']} cannot go next: {row['reason']}.") for row in night.denied]
    advice, start = replace(advice, slowdown=night.slowdown(at)), night.first_chance(at)
    if best := night.exposing(at):
        others = [choice for choice in night.choices(at) if choice.target != best.target]
        return replace(advice, best=best, fallbacks=tuple(others[:FALLBACKS]), then=night.after(best))
    if start is None:
        cause = "The dome is closed." if night.closed_until(at) else "No star is left to observe tonight."
        return replace(advice, message=cause)
    best, *others = night.choices(start)
    if at < moment(queue["start"]):
        message = f"The night begins at {clock(queue['start'])} UTC."
    elif night.closed_until(at):
        message = "The dome is closed for now."
    else:
        waiting = "The sequence begins at" if best.kind == "sequence" else "Nothing can be observed until"
        message = f"{waiting} {clock(start)} UTC." if start > at else ""
    return replace(
        advice, best=best, fallbacks=tuple(others[:FALLBACKS]), then=night.after(best), message=message
    )


def _why_no_queue(health: Health, latest: Document | None, now: datetime) -> str:
    if health.pid is None and latest and covers(latest, now):
        return "There is no queue for that night: run `rvqueue run --once --night DATE`, with its local date."
    if health.pid is None:
        return "There is no queue for this night: start the daemon, or run `rvqueue run --once`."
    if health.running and latest and covers(latest, now):
        return f"There is no queue for that night: the daemon plans only the current one, {latest['night']}."
    if health.stalled or health.problems:
        return "There is no queue for this night, and rvqueue is in trouble: see `rvqueue status`."
    return printable(f"The queue is being made ({health.activity}): ask again in a moment.")
