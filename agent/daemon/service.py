"""The one pass: inbox, posteriors, queue. A step does what is due now, and never waits for a fit."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from math import inf

from sqlite_utils import Database

from agent.base.atomic import sweep_drafts
from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.daemon.archive import Archive
from agent.daemon.event_detector import EventDetector
from agent.daemon.inbox.intake import Intake
from agent.daemon.inputs import InputFiles, Inputs
from agent.daemon.publisher import Publisher
from agent.daemon.rebuilding import open_store
from agent.daemon.roster import Roster
from agent.daemon.semester_plan import SemesterJob
from agent.daemon.star_jobs import FITS, StarJobs
from agent.daemon.tonight import CurrentNight, earliest
from agent.export.queue_files import retire_others
from agent.jobs.executor import open_executor, usable_cores
from agent.jobs.table import JobTable, Priority
from agent.store.connection import StoreLostError, explained, file_state
from agent.store.marks import StoredMark, read_marks
from agent.store.stars import StarStore
from planner.model.marks import Mark

# More workers are seldom busy at an observatory, and each takes about 200 MB.
MOST_DEFAULT_WORKERS = 4
# Whatever the settings say, as still more would only exhaust the memory.
MOST_WORKERS_A_CORE = 4
# A stage that failed, on a full disk say, rests this long.
RETRY_S = 2.0
# While the store cannot be written, fitting pauses when this many posteriors wait in memory.
MOST_UNSAVED = 20
# The longest that the daemon's semester plan waits for a stream of fits and forecasts to end.
SEMESTER_WAIT_S = 60.0
STAR_JOBS = (Priority.APPRAISAL, Priority.FORECAST, *FITS)
IDLE = "waiting for files"
_ARCHIVE = "the archive cannot be read"

log = logging.getLogger(__name__)


@contextmanager
def open_service(
    folder: Observatory,
    *,
    seed: int,
    night: date | None = None,
    once: bool = False,
    semester_rest: float = 0,
) -> Iterator["Service"]:
    """Open the store and the workers, in a folder whose lock is held. With no `night`, the clock picks it.

    A new semester plan waits for `semester_rest` times as long as the last one took beyond a second.
    """
    with open_store(folder) as db:
        inputs = InputFiles(folder, db)
        folder.make_folders()
        for drafts in (folder.queue, folder.archive, folder.rejected):
            sweep_drafts(drafts)
        with open_jobs(inputs.current, retry=not once) as jobs:
            yield Service(
                folder, db, inputs, jobs, seed=seed, night=night, once=once, semester_rest=semester_rest
            )


@contextmanager
def open_jobs(inputs: Inputs, *, retry: bool) -> Iterator[JobTable]:
    """Open a table of jobs, with as many workers as the settings ask for."""
    options, cores = inputs.settings.service, usable_cores()
    workers = min(options.workers, MOST_WORKERS_A_CORE * cores) or min(cores, MOST_DEFAULT_WORKERS)
    with open_executor(workers=workers + 1) as executor:
        yield JobTable(executor, workers, retry=retry)


class Service:
    def __init__(
        self,
        folder: Observatory,
        db: Database,
        inputs: InputFiles,
        jobs: JobTable,
        *,
        seed: int,
        night: date | None,
        once: bool,
        semester_rest: float,
    ) -> None:
        self.folder, self.inputs, self.jobs = folder, inputs, jobs
        self._seed, self._night, self._once, self._semester_rest = seed, night, once, semester_rest
        self.archive, self.intake = Archive(folder, db), Intake(folder, db)
        self.store = StarStore(db)
        self.roster = Roster(db, self.store, seed=seed)
        self.stars = StarJobs(self.roster, self.store, jobs, seed=seed)
        self.semester = SemesterJob(db, self.roster, jobs, seed=seed)
        self.event_detector = EventDetector(folder, db, self.roster, self.stars)
        self.publishers: dict[str, Publisher] = {}  # by telescope
        self._failures: dict[str, str] = {}  # by stage
        self.has_lost_store = False  # only a service that is opened afresh can go on
        self._resting: dict[str, float] = {}
        self._marks: tuple[StoredMark, ...] = ()
        self._marks_state: tuple[int, ...] | None = None
        self._changed: dict[str, int] = {}  # stars whose jobs have yet to be reviewed
        self._logged: set[str] = set()

    def step(self, now: datetime, *, take_files: bool = True) -> None:
        """Do what is due now."""
        if take_files:
            self.take_files(now)
        else:
            self._reload()
        self._attempt("the marks cannot be read", self._read_marks)
        # A fit made before the archive is in would only be made again.
        if not self.is_reading_archive and self._attempt(
            "the store cannot be read", lambda: self._follow(now)
        ):
            self._attempt("posteriors cannot be updated", self._exchange_jobs)
            self._attempt("the store cannot be written", self._save)
            self._attempt("the semester cannot be published", lambda: self.semester.save(self.folder.queue))
            self._attempt("the queue cannot be published", lambda: self._publish(now))
            self._attempt("events cannot be written", lambda: self._announce(now))
        self._log_problems()

    def take_files(self, now: datetime) -> None:
        """Store what waits in the archive and then, as it is newer, in the inbox."""
        self._reload()
        if self.inputs.edited:  # the edit may be the very rule that a file needs
            return
        current = self.inputs.current
        self._attempt(_ARCHIVE, lambda: self.archive.take(current, now))
        if not self.is_reading_archive:
            self._attempt(
                "files cannot be stored", lambda: self.intake.take(current.settings, current.targets, now)
            )

    def hurry(self) -> None:
        """Have every queue published again, without waiting for unfinished fits."""
        for publisher in self.publishers.values():
            publisher.urgent = True

    @property
    def is_reading_archive(self) -> bool:
        return bool(self.archive.waiting) and _ARCHIVE not in self._failures

    @property
    def is_busy(self) -> bool:
        """Whether some fit, valuation, semester plan or queue is due or under way."""
        return bool(self.jobs.pending(Priority.QUEUE, Priority.ALLOCATION, *STAR_JOBS))

    @property
    def is_stuck(self) -> bool:
        """Whether a stage of the pass has failed, so that the jobs that are due may never end."""
        return bool(self._failures)

    @property
    def has_files(self) -> bool:
        """Whether files are ready to be stored at once."""
        return self.is_reading_archive or bool(self.intake.ready)

    @property
    def failures(self) -> list[str]:
        """The stages of the pass that have failed, and the queues and plans that could not be made."""
        jobs = [self.semester.problem, *(each.problem for each in self.publishers.values())]
        return [*self._failures.values(), *filter(None, jobs)]

    @property
    def stars_left(self) -> int:
        """The number of fits and appraisals that the queue lacks."""
        return self.jobs.pending(Priority.APPRAISAL, *FITS)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the service as a whole. A star's own problems are in the store."""
        unplanned = dict.fromkeys(text for each in self.publishers.values() for text in each.planner.problems)
        return [*self.failures, *self.inputs.mistakes, *self.intake.problems, *unplanned]

    @property
    def warnings(self) -> tuple[str, ...]:
        night = min((each.tonight.night for each in self.publishers.values()), default=date.min)
        refused = (refusal.text for refusal in self.inputs.current.refusals if refusal.last >= night)
        return (*self.inputs.current.warnings, *refused, *self.archive.warnings)

    @property
    def activity(self) -> str:
        if self.has_files:
            return f"reading files, {len(self.archive.waiting) + len(self.intake.ready)} to go"
        if not self.stars_left:
            return "planning the semester" if self.is_busy else IDLE
        fitting = ", ".join(self.stars.fitting)
        return f"{f'fitting {fitting}' if fitting else 'computing gains'}, {self.stars_left} to go"

    def _reload(self) -> None:
        self._attempt("the settings and targets cannot be reloaded", self.inputs.refresh)

    def _read_marks(self) -> None:
        state = file_state(self.folder.marks)
        if state != self._marks_state:
            self._marks, self._marks_state = read_marks(self.folder), state
            self.hurry()

    def _follow(self, now: datetime) -> None:
        inputs = self.inputs.current
        self._changed |= self.roster.follow(inputs)
        if list(self.publishers) != list(inputs.telescopes):
            for publisher in self.publishers.values():
                publisher.retire()
            parts = (self.roster, self.store, self.jobs)
            self.publishers = {
                name: Publisher(
                    self.folder, name, *parts, seed=self._seed, night=self._night, once=self._once
                )
                for name in inputs.telescopes
            }
        nights = {name: each.choose_night(inputs, self._marks, now) for name, each in self.publishers.items()}
        self.stars.follow(nights, self._changed, now)
        self._changed = {}

    def _exchange_jobs(self) -> None:
        self.jobs.collect()
        self.semester.follow(self._tonight, self._semester_delay_s())
        self.jobs.start(without=FITS if len(self.store.unsaved_updates) >= MOST_UNSAVED else ())

    def _semester_delay_s(self) -> float:
        """The seconds for which a stale semester plan waits. In the daemon it never waits for a slow fit."""
        if self._once:
            return inf if self.jobs.pending(*STAR_JOBS) else 0
        if self.jobs.pending(Priority.APPRAISAL, Priority.FORECAST) or self.jobs.expects_soon(*FITS):
            return SEMESTER_WAIT_S
        return self._semester_rest * max(self.jobs.took_s[Priority.ALLOCATION] - 1, 0)

    def _publish(self, now: datetime) -> None:
        booked: list[Mark] = []
        for publisher in self.publishers.values():
            first, tonight = not publisher.published, publisher.tonight
            publisher.follow(self.semester.latest.prices.get((tonight.name, tonight.night)), booked, now)
            booked = booked + publisher.bookings(now)
            if first and publisher.published:
                retire_others(self.folder.queue, self.publishers)

    def _announce(self, now: datetime) -> None:
        self.event_detector.announce(self._tonight, self.store.changes, now)

    @property
    def _tonight(self) -> CurrentNight:
        return earliest({name: publisher.tonight for name, publisher in self.publishers.items()})

    def _save(self) -> None:
        self.store.save()
        self.roster.save()

    def _attempt(self, stage: str, work: Callable[[], None]) -> bool:
        """Run one stage, and return whether it worked. If not, it is reported and tried again later."""
        if time.monotonic() < self._resting.get(stage, 0):
            return False
        try:
            with explained(self.folder.database):
                work()
        except Exception as error:
            self.has_lost_store |= isinstance(error, StoreLostError)
            expected = isinstance(error, OSError | ServiceError | sqlite3.Error)
            if not expected and stage not in self._failures:
                log.exception("a fault in rvqueue: please report it")
            self._failures[stage] = f"{stage}: {error if expected else repr(error)}"
            self._resting[stage] = time.monotonic() + RETRY_S
        else:
            self._failures.pop(stage, None)
        return stage not in self._failures

    def _log_problems(self) -> None:
        warnings = set(self.warnings)
        problems = {*self.problems, *warnings}
        for problem in sorted(problems - self._logged):
            log.log(logging.WARNING if problem in warnings else logging.ERROR, "%s", problem)
        for problem in sorted(self._logged - problems):
            log.info("no longer: %s", problem)
        self._logged = problems
