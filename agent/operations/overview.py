"""Reads an observatory's state at one moment, with its errors and warnings, for `status` and the pages."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.names import nearest_name, star_key
from agent.base.words import counted, duration
from agent.daemon.inbox.scan import scan
from agent.export.queue_files import is_up_to_date, read_queue
from agent.operations.advice import Advice, MarkedQueue, queue_in_force
from agent.operations.caveats import caveats_in, caveats_json, warning_words
from agent.operations.marking import clock_warnings
from agent.operations.telescopes import known_telescopes
from agent.operations.wording.fit import secure_planets
from agent.store.connection import reading
from agent.store.listed import velocity_delay_h
from agent.store.marked_visits import MissingVelocities, missing_velocities, names_by_key, overdue_warning
from agent.store.marks import StoredMark, marks_and_warnings, marks_at
from agent.store.rejected import refusal_times
from agent.store.snapshot import BEHIND, Snapshot, StarStatus, take_snapshot
from planner.model.queue import Excluded, Exposure, Queue, Ranked, to_json

# At noon the daemon has every star to value again, and yesterday's queue stands until it has.
ROLLOVER_S = 600
# A finished star may never be fitted again, so the reason for its last fit is told for only this long.
_NEWS_DAYS = 7


@dataclass(frozen=True)
class Problem:
    """An error means that the service is not doing its job; a warning asks someone to look at the data."""

    severity: Literal["error", "warning"]
    message: str
    target: str | None = None

    def __str__(self) -> str:
        return f"{self.target}: {self.message}" if self.target else self.message


@dataclass(frozen=True, kw_only=True)
class Overview:
    """The store, queues, marks and problems at the time `now`, as seen from one telescope."""

    now: datetime
    snapshot: Snapshot
    telescope: str  # the one whose queue, advice and timeline are meant
    queues: dict[str, MarkedQueue | None]  # the latest of each telescope
    all_marks: tuple[StoredMark, ...]
    waiting: int  # files in the inbox
    awaiting: MissingVelocities
    problems: tuple[Problem, ...]  # errors first
    unapplied: tuple[str, ...] = ()  # changes that no fit has yet, and that may bear on any star

    @property
    def marked(self) -> MarkedQueue | None:
        """This telescope's queue with its marks, or None if it has none."""
        return self.queues[self.telescope]

    @property
    def queue(self) -> Queue | None:
        return self.marked.queue if self.marked else None

    @cached_property
    def marks(self) -> Sequence[StoredMark]:
        """The marks made at this telescope, and the visits marked at any other."""
        return marks_at(self.all_marks, self.telescope)

    @property
    def queue_age_s(self) -> float | None:
        return (self.now - self.queue.generated).total_seconds() if self.queue else None

    @property
    def healthy(self) -> bool:
        """Whether the daemon is running and no problem is an error."""
        return self.snapshot.daemon.running and all(problem.severity != "error" for problem in self.problems)

    @cached_property
    def advice(self) -> Advice | None:
        """What to observe now, if the queue is tonight's."""
        return self.marked.advice(self.now) if self.marked and self.marked.queue.covers(self.now) else None

    @cached_property
    def timeline(self) -> list[Exposure]:
        """The exposures that are still to be taken; all of them, if the queue is for another night."""
        if not (self.marked and self.queue):
            return []
        return self.marked.plan.timeline(self.now if self.queue.covers(self.now) else self.queue.day[0])

    @cached_property
    def rows(self) -> dict[str, Ranked | Excluded]:
        """Each star's row of the ranking, or among the excluded."""
        return {**self.queue.ranked, **{row.target: row for row in self.queue.excluded}} if self.queue else {}

    def is_being_fitted(self, star: StarStatus) -> bool:
        """Whether the star's fit is under way, or waits for a worker."""
        return star.behind and not star.failed and self.snapshot.daemon.pid is not None

    @cached_property
    def with_signals(self) -> list[tuple[str, dict]]:
        """The name and the fit of each star that has a signal; sorted by their secure planets, most first."""
        fits = [(one.target, one.fit) for one in self.snapshot.stars if one.fit and one.fit.get("signals")]
        return sorted(fits, key=lambda each: -secure_planets(each[1]))

    def star(self, name: str) -> StarStatus:
        """Return the star with this name or alias. Raises InputError if there is none."""
        stars = {alias: star for star in self.snapshot.stars for alias in (*star.aliases, star.target)}
        if found := [star for alias, star in stars.items() if star_key(alias) == star_key(name)]:
            return found[0]
        if not stars:
            raise InputError("no star is known yet: list them in targets.csv, and run `rvqueue run --once`")
        nearest = nearest_name(name, stars)
        cure = f"did you mean {nearest!r}?" if nearest else "`rvqueue status --all` lists its stars"
        raise InputError(f"{name!r} is not in targets.csv: {cure}")

    def staleness(self, star: StarStatus) -> str | None:
        """Return why the star's stored fit may lag behind its data or settings, or None if it is current."""
        if star.summary and star.behind:
            fitting = "being fitted: " * self.is_being_fitted(star)
            why = "its latest fit failed" if star.failed else fitting + BEHIND
            return f"{why}: the numbers shown are those of an earlier fit"
        if star.summary and self.unapplied:
            return f"its posterior may be behind: {'; '.join(self.unapplied)}"
        return None

    @cached_property
    def stale_marks(self) -> dict[str, str]:
        """A suffix for each star in a list: ` (behind)`, ` (may be behind)`, or empty for a current fit."""
        return {
            star.target: (" (behind)" if star.behind else " (may be behind)") * bool(self.staleness(star))
            for star in self.snapshot.stars
        }

    def problems_of(self, star: StarStatus) -> list[Problem]:
        """Return the star's problems: a stale fit, its own errors and warnings, and the queue's flags."""
        own = [Problem(each.severity, each.message) for each in self.problems if each.target == star.target]
        flags, stale = getattr(self.rows.get(star.target), "flags", ()), self.staleness(star)
        added = (one for one in flags if one not in star.problems and not (stale and one.endswith(BEHIND)))
        return [*_warnings([stale] if stale else []), *own, *_warnings(added)]

    def as_json(self) -> dict[str, Any]:
        """Return the document of `status --json`."""
        snapshot, queue = self.snapshot, self.queue
        facts = {key: to_json(getattr(queue, key)) for key in ("night", "generated", "award") if queue}
        return {
            "healthy": self.healthy,
            "daemon": _fields_except(snapshot.daemon, "problems", "warnings"),
            "problems": [asdict(problem) for problem in self.problems],
            "queue": queue and facts | {"age_s": round(self.queue_age_s or 0)},
            "timeline": to_json(self.timeline),
            "targets": [star_json(star) for star in snapshot.stars],
            "being_fitted": [star.target for star in snapshot.stars if self.is_being_fitted(star)],
            "caveats": caveats_json(caveats_in(snapshot)),
            "unlisted": [asdict(star) for star in snapshot.unknown],
            "rejected": [asdict(file) for file in snapshot.rejected],
            "arrivals": [_fields_except(each, "caveats") for each in snapshot.arrivals],
            "waiting": self.waiting,
            "awaiting": self.awaiting.as_json(),
        }


def _fields_except(record: Any, *names: str) -> dict[str, Any]:
    return {name: value for name, value in asdict(record).items() if name not in names}


def _warnings(messages: Iterable[str]) -> list[Problem]:
    return [Problem("warning", message) for message in messages]


def star_json(star: StarStatus) -> dict[str, Any]:
    """Return one star's entry in `status --json`."""
    keys = ("target", "n_measurements", "fit", "last_update", "behind", "problems")
    return {key: getattr(star, key) for key in keys}


def take_overview(folder: Observatory, now: datetime, telescope: str | None = None) -> Overview:
    """Return the folder's state for one telescope, by default the first, with every telescope's problems."""
    snapshot, (marks, damage) = take_snapshot(folder), marks_and_warnings(folder)
    waiting, daemon = len(scan(folder.inbox).files), snapshot.daemon
    stalled = f"the daemon has made no progress for {duration(daemon.heartbeat_age_s or 0)}: restart it"
    errors = [stalled, *daemon.problems] if daemon.stalled else daemon.problems
    problems = [*(Problem("error", message) for message in errors), *_warnings(daemon.warnings)]
    queues: dict[str, MarkedQueue | None] = dict.fromkeys(known_telescopes(folder))
    unapplied: list[str] = []
    names = names_by_key((star.target, star.aliases) for star in snapshot.stars)
    delay_h = velocity_delay_h(folder)
    with reading(folder.database) as db:
        missing = missing_velocities(db, marks, names, now, delay_h)
    if missing.overdue:
        problems.append(Problem("warning", overdue_warning(missing, delay_h)))
    for name in queues:
        try:
            queue = read_queue(folder.queue / name)
            problems += _queue_problems(folder, name, queue, snapshot, now)
            if queue:
                unapplied += _unapplied(folder, queue, snapshot)
                queues[name] = queue_in_force(folder.queue / name, queue, marks_at(marks, name))
        except ServiceError as error:
            problems.append(Problem("error", str(error)))
    if not daemon.running:  # which would apply them within seconds, or say why it cannot
        problems += _warnings(unapplied)
    if waiting and daemon.pid is None:
        unapplied.append(f"{counted(waiting, 'file')} in the inbox, and no daemon to read it")
        problems.append(Problem("warning", unapplied[-1]))
    problems += _warnings([*damage, *clock_warnings(marks, now)])
    problems += [*_file_problems(folder, snapshot), *_star_problems(snapshot, now)]
    return Overview(
        now=now,
        snapshot=snapshot,
        telescope=telescope if telescope in queues else next(iter(queues)),
        queues=queues,
        all_marks=marks,
        waiting=waiting,
        awaiting=missing,
        unapplied=tuple(dict.fromkeys(unapplied)),
        problems=tuple(sorted(dict.fromkeys(problems), key=lambda problem: problem.severity != "error")),
    )


def _queue_problems(
    folder: Observatory, telescope: str, queue: Queue | None, snapshot: Snapshot, now: datetime
) -> Iterator[Problem]:
    """Yield a problem if the telescope has no queue for tonight, and then the queue's own warnings."""
    running, whose = snapshot.daemon.running, f" of {telescope}" if telescope else ""
    cure = "the daemon has yet to publish one" if running else "run `rvqueue run --once`"
    if queue is None:
        yield Problem("error", f"there is no queue{whose}: {cure}")
        return
    if not is_up_to_date(folder.queue / telescope, queue, now):
        late_s = (now - queue.day[1]).total_seconds()
        message = f"the queue{whose} is for {queue.night}, and there is none for tonight: {cure}"
        yield Problem("warning" if running and 0 <= late_s < ROLLOVER_S else "error", message)
    yield from _warnings(queue.warnings)


def _unapplied(folder: Observatory, queue: Queue, snapshot: Snapshot) -> Iterator[str]:
    """Yield a sentence on each input file, or the store, that has changed since the queue was made."""
    digests = queue.provenance.sha256
    for name in dict.fromkeys([*digests, folder.planets.name] if digests else []):
        with suppress(OSError):
            content = (folder.root / name).read_bytes() if (folder.root / name).exists() else b""
            if hashlib.sha256(content).hexdigest() != digests.get(name, hashlib.sha256().hexdigest()):
                yield f"{name} has changed since the queue was made"
    if queue.provenance.last_event < snapshot.last_event and not snapshot.daemon.running:
        yield "the stored measurements have changed since the queue was made"


def _file_problems(folder: Observatory, snapshot: Snapshot) -> Iterator[Problem]:
    """Yield a warning for each rejected file, the newest first, and each measured star that is not listed."""
    times = refusal_times(folder)
    for file in sorted(snapshot.rejected, key=lambda file: times.get(file.file, 0))[::-1]:
        yield Problem("warning", f"rejected/{file.file}: {file.reason.removeprefix(f'{file.file}: ')}")
    for star in snapshot.unknown:
        nearest = f" (nearest: {star.nearest})" if star.nearest else ""
        count = counted(star.n_measurements, "measurement")
        yield Problem("warning", f"has {count}, but is not in targets.csv{nearest}", star.name)


def _star_problems(snapshot: Snapshot, now: datetime) -> Iterator[Problem]:
    """Yield each star's failed fit, flags, recent regrouping of offsets, and warnings from its files."""
    for star in snapshot.stars:
        for index, message in enumerate(star.problems):
            yield Problem("error" if star.failed and index == 0 else "warning", message, star.target)
        update = star.last_update or {}
        if "why" in update and (now - datetime.fromisoformat(update["time"])).days < _NEWS_DAYS:
            yield Problem("warning", update["why"], star.target)
    for name, caveat in caveats_in(snapshot):
        if caveat.warning:
            yield Problem("warning", warning_words(caveat), name)
