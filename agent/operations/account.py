"""A night's account: what was planned, observed, failed and lost, and what was learned."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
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
from agent.store.event_log import Event, read_events
from agent.store.marked_visits import marked_visits, names_by_key, velocity_times
from agent.store.marks import read_marks
from agent.store.snapshot import StarStatus, take_snapshot
from planner.model.marks import (
    USUAL_VISIT_S,
    clear_seconds,
    closures,
    skipped_until,
    slowdowns,
    without_failed,
)
from planner.model.queue import Queue, to_json
from planner.model.spans import Spans, outside, overlap

# Velocities with longer pauses than this between them are of different visits.
_VISIT_GAP_S = 2700


# What is summed for each star. A sequence is one visit, `lost` ones were due and not made, and hours include
# the overheads.
_COUNTS = ("planned", "observed", "failed", "lost", "velocities")
_TOTALS = (*_COUNTS, "planned_hours", "observed_hours", "failed_hours")


def night_account(folder: Observatory, telescope: str, night: date | None, now: datetime) -> Document:
    """Return what `log --json` prints of a night: by default the one under way, or by day the last."""
    queue, stars = _queue_of(folder, telescope, night, now), take_snapshot(folder).stars
    names = names_by_key((star.target, star.aliases) for star in stars)
    log = _NightLog(folder, telescope, queue, names, now)
    totals, fits = log.totals(), {star.target: star for star in stars}
    programs = {row.target: row.program for row in queue.ranking} | log.plan["programs"]
    by_program = defaultdict(list)
    for name, own in totals.items():
        by_program[programs.get(name, "")].append(own)
    return {
        **{key: to_json(getattr(queue, key)) for key in ("night", "site", "start", "end")},
        "telescope": telescope,
        "hours": log.hours(),
        "total": _summed(totals.values()),
        "programs": [{"program": name, **_summed(each)} for name, each in sorted(by_program.items())],
        "targets": [
            {"target": name, "program": programs.get(name, ""), **_summed([own])}
            | {"learned": _fit_in_short(fits.get(name)) if own["velocities"] else None}
            for name, own in totals.items()
        ],
        "marks": [mark_json(mark) for mark in sorted(log.stored, key=lambda mark: mark.time)],
        "events": [event._asdict() for event in read_events(folder) if log.includes(event)],
    }


class _NightLog:
    """One night's plan, marks and velocities, from which its hours and visits are counted."""

    def __init__(
        self, folder: Observatory, telescope: str, queue: Queue, names: Mapping[str, str], now: datetime
    ) -> None:
        self._queue, self._names, self._day = queue, names, queue.noons
        # A night that was planned by rvqueue 0.2 or earlier has only its last queue.
        whole = [(queue.start.timestamp(), queue.end.timestamp())] if queue.start and queue.end else []
        last: Document = {"timeline": queue.timeline, "allocated": whole, "programs": {}}
        self.plan = read_plan(folder.queue / telescope, queue.night) or last
        noon, next_noon = map(timestamp, queue.day)
        own = [mark for mark in read_marks(folder, noon, next_noon) if mark.telescope in ("", telescope)]
        self.stored = [mark for mark in own if mark.time >= noon]
        self._marks = [mark.for_planner(names.get(star_key(mark.target or ""))) for mark in own]
        self._open = outside(closures(self._marks, self._day))
        with reading(folder.database) as db:
            times = velocity_times(db, names, self._day[0])
        self._velocities = {name: [t for t in found if t < self._day[1]] for name, found in times.items()}
        # Only then is an unplanned, unmarked velocity known to be this telescope's.
        self._is_only_telescope = len(known_telescopes(folder)) == 1
        # A night that is simulated ahead of the clock has got as far as its last mark.
        self._now = max([now.timestamp(), *(mark.time.timestamp() for mark in self._marks)])

    def includes(self, event: Event) -> bool:
        """Whether an event came in the night's own day or, for a star measured that night, in the next."""
        late = timedelta(days=1 if self._velocities.get(event.target or "") else 0)
        return timestamp(self._queue.day[0]) <= event.time < timestamp(self._queue.day[1] + late)

    def hours(self) -> dict[str, float]:
        """Return the allocated hours, and the hours lost so far to the closed dome and to cloud."""
        ours: Spans = [(start, end) for start, end in self.plan["allocated"]]
        past = overlap(ours, [(0, self._now)])
        opened = overlap(past, self._open)
        closed = _total_s(past) - _total_s(opened)
        cloud = max(_total_s(opened) - clear_seconds(opened, slowdowns(self._marks, self._day)), 0)
        seconds = {"allocated": _total_s(ours), "closed": closed, "cloud": cloud}
        return {name: round(value / 3600, 2) for name, value in seconds.items()}

    def totals(self) -> dict[str, dict[str, float]]:
        """Return each star's numbers and hours of visits: the planned stars in order, and then the others."""
        totals: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(_TOTALS, 0))

        def add(name: str, outcome: str, seconds: float) -> None:
            totals[name][outcome] += 1
            totals[name][f"{outcome}_hours"] += (seconds + self._queue.overhead_s) / 3600

        for slot in self.plan["timeline"]:
            add(slot.target, "planned", (slot.end - slot.start).total_seconds())
        for name, visits in self._visits().items():
            totals[name]["velocities"] = len(self._velocities.get(name, ()))
            for start, end in visits:
                add(name, "observed", end - start)
        for name, seconds in self._failures():
            add(name, "failed", seconds)
        due = Counter(slot.target for slot in self.plan["timeline"] if slot.end.timestamp() <= self._now)
        return {name: own | {"lost": max(due[name] - own["observed"], 0)} for name, own in totals.items()}

    def _visits(self) -> dict[str, Spans]:
        """Return each star's visits as POSIX spans, from the marks, unmarked velocities and sequences."""
        visits: dict[str, Spans] = defaultdict(list)
        for visit in marked_visits(self.stored, self._names, {}):
            visits[visit.target].append((visit.start, visit.end))
        planned = {slot.target for slot in self.plan["timeline"]}
        for name, times in self._velocities.items():
            marked, half = list(visits.get(name, ())), self._usual_s(name) / 2
            unmarked = [t for t in times if all(max(a - t, t - b) > _VISIT_GAP_S for a, b in marked)]
            is_ours = self._is_only_telescope or name in planned
            for before, time in pairwise([-_VISIT_GAP_S, *unmarked] if is_ours else []):
                start = visits[name].pop()[0] if time - before <= _VISIT_GAP_S else time - half
                visits[name].append((start, time + half))
        for slot in self.plan["timeline"]:
            name, start, end = slot.target, slot.start.timestamp(), slot.end.timestamp()
            others = [(a, b) for a, b in visits.get(name, ()) if b < start or end < a]
            if slot.kind == "sequence" and len(others) < len(visits.get(name, ())):
                own = [mark for mark in self._marks if mark.target == name]
                if skipped_until(own, self._day) > start:
                    continue  # it was cut short, so only its marks can say by how much
                made = _total_s(overlap([(start, min(end, self._now))], self._open))
                visits[name] = [*others, (start, start + made)]
        return visits

    def _failures(self) -> Iterable[tuple[str, float]]:
        """Yield each failed exposure's star and length in seconds, counted from any `started` mark."""
        marks = [mark for mark in self._marks if mark.time.timestamp() >= self._day[0]]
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
        """Return the length of the star's visit in seconds, as planned or ranked that night."""
        visits = (s for s in self.plan["timeline"] if s.target == name and s.kind == "visit")
        lengths = [
            *(slot.end.timestamp() - slot.start.timestamp() for slot in visits),
            *(row.exposure_s for row in self._queue.ranking if row.target == name),
        ]
        return lengths[0] if lengths else USUAL_VISIT_S


def _queue_of(folder: Observatory, telescope: str, night: date | None, now: datetime) -> Queue:
    """Return the queue of the given night, or else of the one under way or just ended. Raises InputError."""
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


def _fit_in_short(star: StarStatus | None) -> str | None:
    """Return a one-line summary of the star's present fit, or None if it has none."""
    if star is None or not star.fit:
        return None
    words = signals_in_short(star.fit) if star.fit.get("signals") else headline(star.fit)
    return words + " (before its latest velocities)" * star.behind


def _summed(totals: Collection[Mapping[str, float]]) -> dict[str, float]:
    """Return the sum over the stars of each of their totals, to two decimals."""
    return {key: round(sum(own[key] for own in totals), 2) for key in _TOTALS}


def _total_s(spans: Spans) -> float:
    return sum(end - start for start, end in spans)
