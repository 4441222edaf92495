"""A night's account: what was planned, observed, failed and lost, and what was learned."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime, timedelta
from itertools import pairwise

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.names import star_key
from agent.base.strict_json import timestamp
from agent.export.queue_files import Document, queue_at, read_plan, read_queue
from agent.operations.marking import mark_json
from agent.operations.telescopes import known_telescopes
from agent.operations.wording.fit import headline, signals_in_short
from agent.store.connection import reading
from agent.store.event_log import read_events
from agent.store.marked_visits import marked_visits, names_by_key, velocity_times
from agent.store.marks import StoredMark, read_marks
from agent.store.snapshot import StarStatus, take_snapshot
from planner.model.marks import (
    USUAL_VISIT_S,
    Mark,
    clear_seconds,
    closures,
    skipped_until,
    slowdowns,
    without_failed,
)
from planner.model.queue import Queue, to_json
from planner.model.spans import Spans, outside, overlap

# Velocities with longer pauses than this between them are of different visits.
_PAUSE_S = 2700


@dataclass
class Tally:
    """Counts of visits, and their hours with overheads. A sequence is one; `lost` were due, and not made."""

    planned: int = 0
    observed: int = 0
    failed: int = 0
    lost: int = 0
    velocities: int = 0
    planned_hours: float = 0
    observed_hours: float = 0
    failed_hours: float = 0


def night_account(folder: Observatory, telescope: str, night: date | None, now: datetime) -> Document:
    """The account of a night: by default the one under way, or by day the last. Raises InputError."""
    queue = _queue_of(folder, telescope, night, now)
    # A night that was planned by rvqueue 0.2 or earlier has only its last queue.
    whole = [(queue.start.timestamp(), queue.end.timestamp())] if queue.start and queue.end else []
    rows: Document = {"timeline": queue.timeline, "allocated": whole, "programs": {}}
    plan = read_plan(folder.queue / telescope, queue.night) or rows
    stars, (noon, next_noon) = take_snapshot(folder).stars, map(timestamp, queue.day)
    names = names_by_key((star.target, star.aliases) for star in stars)
    own = [mark for mark in read_marks(folder, noon, next_noon) if mark.telescope in ("", telescope)]
    marks = [mark for mark in own if mark.time >= noon]
    with reading(folder.database) as db:
        times = velocity_times(db, names, _seconds(noon))
    velocities = {name: [t for t in found if t < _seconds(next_noon)] for name, found in times.items()}
    night_of = _Night(queue, plan, own, names, velocities, now, alone=len(known_telescopes(folder)) == 1)
    tallies = night_of.tallies(marks)
    programs = {row.target: row.program for row in queue.ranking} | plan["programs"]
    by_program = defaultdict(list)
    for name, tally in tallies.items():
        by_program[programs.get(name, "")].append(tally)
    fits = {star.target: star for star in stars}
    return {
        "night": to_json(queue.night),
        "telescope": telescope,
        "site": queue.site,
        "start": to_json(queue.start),
        "end": to_json(queue.end),
        "hours": night_of.hours(),
        "total": _as_json(tallies.values()),
        "programs": [{"program": name, **_as_json(each)} for name, each in sorted(by_program.items())],
        "targets": [
            {"target": name, "program": programs.get(name, ""), **_as_json([tally])}
            | {"learned": _learned(fits.get(name)) if tally.velocities else None}
            for name, tally in tallies.items()
        ],
        "marks": [mark_json(mark) for mark in sorted(marks, key=lambda mark: mark.time)],
        "events": [event._asdict() for event in read_events(folder) if _is_of(event, queue, velocities)],
    }


class _Night:
    """One night's plan, marks and velocities, from which its hours and visits are counted."""

    def __init__(
        self,
        queue: Queue,
        plan: Document,
        marks: Sequence[StoredMark],
        names: Mapping[str, str],
        velocities: Mapping[str, Sequence[float]],
        now: datetime,
        *,
        alone: bool,
    ) -> None:
        """A velocity that has no mark is this telescope's only if it is `alone`."""
        self._queue, self._plan, self._alone = queue, plan, alone
        self._names, self._velocities = names, velocities
        self._day = queue.noons
        self._marks = [mark.for_planner(names.get(star_key(mark.target or ""))) for mark in marks]
        self._open = outside(closures(self._marks, self._day))
        # A night that is being rehearsed has got as far as its last mark.
        self._now = max([now.timestamp(), *(mark.time.timestamp() for mark in self._marks)])

    def hours(self) -> dict[str, float]:
        """The allocated hours, and the hours lost so far to the closed dome and to cloud."""
        ours: Spans = [(start, end) for start, end in self._plan["allocated"]]
        past = overlap(ours, [(0, self._now)])
        opened = overlap(past, self._open)
        cloud = _length(opened) - clear_seconds(opened, slowdowns(self._marks, self._day))
        seconds = {
            "allocated": _length(ours),
            "closed": _length(past) - _length(opened),
            "cloud": max(cloud, 0),
        }
        return {name: round(value / 3600, 2) for name, value in seconds.items()}

    def tallies(self, marks: Sequence[StoredMark]) -> dict[str, Tally]:
        """Each star's Tally: the planned stars in their order, and then the others."""
        tallies: dict[str, Tally] = defaultdict(Tally)
        overhead, due = self._queue.overhead_s, defaultdict[str, int](int)
        for slot in self._plan["timeline"]:
            tally = tallies[slot.target]
            tally.planned += 1
            tally.planned_hours += (slot.end.timestamp() - slot.start.timestamp() + overhead) / 3600
            due[slot.target] += slot.end.timestamp() <= self._now
        for name, visits in self._visits(marks).items():
            tallies[name].observed = len(visits)
            tallies[name].observed_hours = (_length(visits) + overhead * len(visits)) / 3600
            tallies[name].velocities = len(self._velocities.get(name, ()))
        tonight = [mark for mark in self._marks if mark.time.timestamp() >= self._day[0]]
        for name, seconds in self._failures(tonight):
            tallies[name].failed += 1
            tallies[name].failed_hours += (seconds + overhead) / 3600
        for name, tally in tallies.items():
            tally.lost = max(due[name] - tally.observed, 0)
        return tallies

    def _visits(self, marks: Sequence[StoredMark]) -> dict[str, Spans]:
        """Each star's visits: those that were marked, those that only velocities tell of, and sequences."""
        visits: dict[str, Spans] = defaultdict(list)
        for visit in marked_visits(marks, self._names, {}):
            visits[visit.target].append((visit.start, visit.end))
        planned = {slot.target for slot in self._plan["timeline"]}
        for name, times in self._velocities.items():
            marked, half = list(visits.get(name, ())), self._usual_s(name) / 2
            unmarked = [t for t in times if all(max(a - t, t - b) > _PAUSE_S for a, b in marked)]
            for before, time in pairwise([-_PAUSE_S, *unmarked] if self._alone or name in planned else []):
                start = visits[name].pop()[0] if time - before <= _PAUSE_S else time - half
                visits[name].append((start, time + half))
        for slot in self._plan["timeline"]:
            name, start, end = slot.target, slot.start.timestamp(), slot.end.timestamp()
            others = [(a, b) for a, b in visits.get(name, ()) if b < start or end < a]
            if slot.kind == "sequence" and len(others) < len(visits.get(name, ())):
                own = [mark for mark in self._marks if mark.target == name]
                if skipped_until(own, self._day) > start:
                    continue  # it was cut short, so only its marks can say by how much
                made = _length(overlap([(start, min(end, self._now))], self._open))
                visits[name] = [*others, (start, start + made)]
        return visits

    def _failures(self, marks: Sequence[Mark]) -> Iterable[tuple[str, float]]:
        """Each failed exposure's star and seconds: since it was started, if that was marked."""
        started: dict[str, float] = {}
        for mark in sorted(without_failed(marks), key=lambda mark: mark.time):
            name, time = mark.target or "", mark.time.timestamp()
            usual = mark.duration_s or self._usual_s(name)
            if mark.kind == "failed":
                yield name, min(time - started.get(name, time - usual), usual)
            started = {name: time} if mark.kind == "started" else started
            if mark.kind in ("failed", "observed"):
                started.pop(name, None)

    def _usual_s(self, name: str) -> float:
        """The length of the star's visit in seconds, as planned or ranked that night."""
        visits = (s for s in self._plan["timeline"] if s.target == name and s.kind == "visit")
        lengths = [
            *(slot.end.timestamp() - slot.start.timestamp() for slot in visits),
            *(row.exposure_s for row in self._queue.ranking if row.target == name),
        ]
        return lengths[0] if lengths else USUAL_VISIT_S


def _queue_of(folder: Observatory, telescope: str, night: date | None, now: datetime) -> Queue:
    """The queue of the given night, or else of the one under way or just ended. Raises InputError."""
    queues = folder.queue / telescope
    if night:
        found = read_queue(queues, night.isoformat())
    else:
        found = queue_at(queues, now)
        if not (found and found.start and found.start <= now):
            found = queue_at(queues, now - timedelta(days=1)) or found or read_queue(queues)
    if found is None:
        nights = sorted(path.stem for path in queues.glob("????-??-??.json"))
        cure = f"the latest that has is {nights[-1]}" if nights else "run `rvqueue run --once`"
        raise InputError(f"{f'the night of {night}' if night else 'tonight'} has no queue: {cure}")
    return found


def _is_of(event: tuple, queue: Queue, velocities: Mapping[str, Sequence[float]]) -> bool:
    """Whether an event came in the night's own day, or in the next of a star that the night measured."""
    time, _, target, _ = event
    noon, next_noon = map(timestamp, queue.day)
    later = timestamp(datetime.fromisoformat(next_noon) + timedelta(days=1))
    return noon <= time < (later if velocities.get(target) else next_noon)


def _learned(star: StarStatus | None) -> str | None:
    """A one-line summary of the star's present fit, or None if it has none."""
    if star is None or not star.fit:
        return None
    words = signals_in_short(star.fit) if star.fit.get("signals") else headline(star.fit)
    return words + " (before its latest velocities)" * star.behind


def _as_json(tallies: Iterable[Tally]) -> dict[str, float]:
    rows = [asdict(tally) for tally in tallies]
    return {field.name: round(sum(row[field.name] for row in rows), 2) for field in fields(Tally)}


def _length(spans: Spans) -> float:
    return sum(end - start for start, end in spans)


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
