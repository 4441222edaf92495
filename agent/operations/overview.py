"""An observatory's state at one moment, with all that is wrong in it: for `status` and the report."""

import hashlib
from collections.abc import Iterator, Sequence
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
        return self.queues[self.telescope]

    @property
    def queue(self) -> Queue | None:
        return self.marked.queue if self.marked else None

    @cached_property
    def marks(self) -> Sequence[StoredMark]:
        """Those that bear on this telescope."""
        return marks_at(self.all_marks, self.telescope)

    @property
    def queue_age_s(self) -> float | None:
        return (self.now - self.queue.generated).total_seconds() if self.queue else None

    @property
    def healthy(self) -> bool:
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
        """The name and the fit of each star that has a signal; those with most secure planets first."""
        fits = [
            (star.target, star.fit) for star in self.snapshot.stars if star.fit and star.fit.get("signals")
        ]
        return sorted(fits, key=lambda each: -secure_planets(each[1]))

    def star(self, name: str) -> StarStatus:
        """The star with this name or alias. Raises InputError if there is none."""
        stars = {alias: star for star in self.snapshot.stars for alias in (*star.aliases, star.target)}
        if found := [star for alias, star in stars.items() if star_key(alias) == star_key(name)]:
            return found[0]
        if not stars:
            raise InputError("no star is known yet: list them in targets.csv, and run `rvqueue run --once`")
        nearest = nearest_name(name, stars)
        cure = f"did you mean {nearest!r}?" if nearest else "`rvqueue status --all` lists its stars"
        raise InputError(f"{name!r} is not in targets.csv: {cure}")

    def staleness(self, star: StarStatus) -> str | None:
        """Why the star's fit may not be that of its data and settings. Whatever shows the fit says this."""
        if star.summary and star.behind:
            why = (
                "its latest fit failed"
                if star.failed
                else "being fitted: " * self.is_being_fitted(star) + BEHIND
            )
            return f"{why}: the numbers shown are those of an earlier fit"
        if star.summary and self.unapplied:
            return f"its posterior may be behind: {'; '.join(self.unapplied)}"
        return None

    @cached_property
    def stale_marks(self) -> dict[str, str]:
        """Each star's `staleness` in short, for lists: a text to append, which is empty if it is fresh."""
        return {
            star.target: (" (behind)" if star.behind else " (may be behind)") * bool(self.staleness(star))
            for star in self.snapshot.stars
        }

    def problems_of(self, star: StarStatus) -> list[Problem]:
        """The star's own problems, whether its fit is stale, and the flags that the queue adds."""
        own = [Problem(each.severity, each.message) for each in self.problems if each.target == star.target]
        flags, stale = getattr(self.rows.get(star.target), "flags", ()), self.staleness(star)
        added = [
            flag for flag in flags if flag not in star.problems and not (stale and flag.endswith(BEHIND))
        ]
        return (
            ([Problem("warning", stale)] if stale else [])
            + own
            + [Problem("warning", flag) for flag in added]
        )

    def as_json(self) -> dict[str, Any]:
        snapshot, queue = self.snapshot, self.queue
        daemon = {
            key: value
            for key, value in asdict(snapshot.daemon).items()
            if key not in ("problems", "warnings")
        }
        return {
            "healthy": self.healthy,
            "daemon": daemon,
            "problems": [asdict(problem) for problem in self.problems],
            "queue": queue
            and {
                "night": to_json(queue.night),
                "generated": to_json(queue.generated),
                "age_s": round(self.queue_age_s or 0),
                "award": to_json(queue.award),
            },
            "timeline": to_json(self.timeline),
            "targets": [star_json(star) for star in snapshot.stars],
            "being_fitted": [star.target for star in snapshot.stars if self.is_being_fitted(star)],
            "caveats": caveats_json(caveats_in(snapshot)),
            "unlisted": [asdict(star) for star in snapshot.unknown],
            "rejected": [asdict(file) for file in snapshot.rejected],
            "arrivals": [
                {k: v for k, v in asdict(each).items() if k != "caveats"} for each in snapshot.arrivals
            ],
            "waiting": self.waiting,
            "awaiting": self.awaiting.as_json(),
        }


def star_json(star: StarStatus) -> dict[str, Any]:
    keys = ("target", "n_measurements", "fit", "last_update", "behind", "problems")
    return {key: getattr(star, key) for key in keys}


def take_overview(folder: Observatory, now: datetime, telescope: str | None = None) -> Overview:
    """Reads the folder, for one telescope (by default the first). The problems are those of all."""
    snapshot, (marks, damage) = take_snapshot(folder), marks_and_warnings(folder)
    waiting, problems = len(scan(folder.inbox).files), [*_daemon_problems(snapshot)]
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
            unapplied += _unapplied(folder, queue, snapshot) if queue else []
            queues[name] = (
                queue_in_force(folder.queue / name, queue, marks_at(marks, name)) if queue else None
            )
        except ServiceError as error:
            problems.append(Problem("error", str(error)))
    if not snapshot.daemon.running:  # which would apply them within seconds, or say why it cannot
        problems += [Problem("warning", change) for change in unapplied]
    if waiting and snapshot.daemon.pid is None:
        unapplied.append(f"{counted(waiting, 'file')} in the inbox, and no daemon to read it")
        problems.append(Problem("warning", unapplied[-1]))
    problems += [Problem("warning", warning) for warning in (*damage, *clock_warnings(marks, now))]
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


def _daemon_problems(snapshot: Snapshot) -> Iterator[Problem]:
    daemon = snapshot.daemon
    if daemon.stalled:
        silence = duration(daemon.heartbeat_age_s or 0)
        yield Problem("error", f"the daemon has made no progress for {silence}: restart it")
    for message in daemon.problems:
        yield Problem("error", message)
    for message in daemon.warnings:
        yield Problem("warning", message)


def _queue_problems(
    folder: Observatory, telescope: str, queue: Queue | None, snapshot: Snapshot, now: datetime
) -> Iterator[Problem]:
    running, whose = snapshot.daemon.running, f" of {telescope}" if telescope else ""
    cure = "the daemon has yet to publish one" if running else "run `rvqueue run --once`"
    if queue is None:
        yield Problem("error", f"there is no queue{whose}: {cure}")
        return
    if not is_up_to_date(folder.queue / telescope, queue, now):
        late_s = (now - queue.day[1]).total_seconds()
        severity: Literal["error", "warning"] = "warning" if running and 0 <= late_s < ROLLOVER_S else "error"
        yield Problem(
            severity, f"the queue{whose} is for {queue.night}, and there is none for tonight: {cure}"
        )
    for warning in queue.warnings:
        yield Problem("warning", warning)


def _unapplied(folder: Observatory, queue: Queue, snapshot: Snapshot) -> Iterator[str]:
    """Edits and withdrawals that the queue lacks."""
    digests = queue.provenance.sha256
    for name in dict.fromkeys([*digests, folder.planets.name] if digests else []):
        with suppress(OSError):
            content = (folder.root / name).read_bytes() if (folder.root / name).exists() else b""
            if hashlib.sha256(content).hexdigest() != digests.get(name, hashlib.sha256().hexdigest()):
                yield f"{name} has changed since the queue was made"
    if queue.provenance.last_event < snapshot.last_event and not snapshot.daemon.running:
        yield "the stored measurements have changed since the queue was made"


def _file_problems(folder: Observatory, snapshot: Snapshot) -> Iterator[Problem]:
    """Rejected files, the newest first, and measured stars that are not listed."""
    times = refusal_times(folder)
    for file in sorted(snapshot.rejected, key=lambda file: times.get(file.file, 0))[::-1]:
        yield Problem("warning", f"rejected/{file.file}: {file.reason.removeprefix(f'{file.file}: ')}")
    for star in snapshot.unknown:
        nearest = f" (nearest: {star.nearest})" if star.nearest else ""
        count = counted(star.n_measurements, "measurement")
        yield Problem("warning", f"has {count}, but is not in targets.csv{nearest}", star.name)


def _star_problems(snapshot: Snapshot, now: datetime) -> Iterator[Problem]:
    for star in snapshot.stars:
        for index, message in enumerate(star.problems):
            yield Problem("error" if star.failed and index == 0 else "warning", message, star.target)
        update = star.last_update or {}
        if "why" in update and (now - datetime.fromisoformat(update["time"])).days < _NEWS_DAYS:
            yield Problem("warning", update["why"], star.target)
    for name, caveat in caveats_in(snapshot):
        if caveat.warning:
            yield Problem("warning", warning_words(caveat), name)
