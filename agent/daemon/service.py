"""The one pass: inbox, posteriors, queue. A step does what is due now, and never waits for a fit."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from math import inf

from agent.base.atomic import sweep_drafts
from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.daemon.archive import Archive
from agent.daemon.event_detector import EventDetector
from agent.daemon.inbox.intake import Intake
from agent.daemon.inputs import InputFiles
from agent.daemon.publisher import Publisher
from agent.daemon.rebuilding import open_store
from agent.daemon.roster import Roster
from agent.daemon.semester_plan import SEMESTER_JOB, SemesterJob
from agent.daemon.star_jobs import StarJobs
from agent.daemon.tonight import earliest
from agent.export.queue_files import retire_others
from agent.jobs.executor import open_executor, usable_cores
from agent.jobs.table import FITS, VALUATIONS, JobTable, Priority
from agent.store.connection import StoreLostError, explained, file_state
from agent.store.marks import StoredMark, read_marks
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
# Polling works on every file system, which change notifications do not.
POLL_S = 0.25
IDLE = "waiting for files"
_ARCHIVE, _JOBS = "the archive cannot be read", "posteriors cannot be updated"

log = logging.getLogger(__name__)


@contextmanager
def open_service(
    folder: Observatory, *, seed: int, night: date | None = None, once: bool = False
) -> Iterator["Service"]:
    """Open the store and the workers, in a folder whose lock is held. With no `night`, the clock picks it."""
    with open_store(folder) as db:
        inputs = InputFiles(folder, db)
        folder.make_folders()
        for drafts in (folder.queue, folder.archive, folder.rejected):
            sweep_drafts(drafts)
        with open_jobs(inputs.current.settings.service.workers, retry=not once) as jobs:
            yield Service(inputs, Roster(db, inputs.current, seed=seed), jobs, night, once)


@contextmanager
def open_jobs(asked: int, *, retry: bool) -> Iterator[JobTable]:
    """Open a table of jobs, with the number of workers that the settings ask for (0: the default)."""
    workers = min(asked, MOST_WORKERS_A_CORE * usable_cores()) or min(usable_cores(), MOST_DEFAULT_WORKERS)
    with open_executor(workers=workers + 1) as executor:
        yield JobTable(executor, workers, retry=retry)


class Service:
    """The stages of the pass. One that fails is reported and tried again, and stops no other."""

    def __init__(self, inputs: InputFiles, roster: Roster, jobs: JobTable, night: date | None, once: bool):
        self.folder, self.inputs, self.roster, self.jobs = inputs.folder, inputs, roster, jobs
        self._night, self._once = night, once
        self.archive, self.intake = Archive(self.folder, roster.db), Intake(self.folder, roster.db)
        self.stars, self.semester = StarJobs(roster, jobs), SemesterJob(roster, jobs)
        self._events = EventDetector(self.folder, roster, self.stars)
        self.publishers: dict[str, Publisher] = {}  # by telescope
        self.failed_stages: dict[str, tuple[str, float]] = {}  # why, and when to try again
        self.has_lost_store = False  # only a service that is opened afresh can go on
        self.semester_rest = 0.0  # a new plan waits for so many times the last one's duration beyond 1 s
        self._marks: tuple[StoredMark, ...] = ()
        self._marks_state: tuple[int, ...] | None = None
        self._logged: set[str] = set()

    def step(self, now: datetime, *, take_files: bool = True) -> None:
        """Do what is due now."""
        self.take_files(now, only_inputs=not take_files)
        attempt = self._attempt
        attempt("the marks cannot be read", self._read_marks)
        # A fit made before the archive is in would only be made again.
        if not self.is_reading_archive and attempt("the store cannot be read", self._follow, now):
            attempt(_JOBS, self._advance_jobs)
            attempt("the store cannot be written", self.roster.store.save)
            attempt("the semester cannot be published", self.semester.publish, self.folder.queue)
            attempt("the queue cannot be published", self._publish, now)
            attempt("events cannot be written", self._events.announce, self._tonight, now)
        self._log_problems()

    def take_files(self, now: datetime, *, only_inputs: bool = False) -> None:
        """Read any edit of the inputs. Store what waits in the archive and then in the newer inbox."""
        self._attempt("the settings and targets cannot be reloaded", self.inputs.refresh)
        if not (only_inputs or self.inputs.edited):  # the edit may be the very rule that a file needs
            self._attempt(_ARCHIVE, self.archive.take, self.inputs.current, now)
            if not self.is_reading_archive:
                self._attempt("files cannot be stored", self.intake.take, self.inputs.current, now)

    def wait(self) -> None:
        """Sleep between two steps, until a job ends or for POLL_S. Files that are ready do not wait."""
        if not self.files_left and not self._attempt(_JOBS, self.jobs.wait, POLL_S):
            time.sleep(POLL_S)

    def hurry(self) -> None:
        """Have every queue published again, without waiting for unfinished fits."""
        for publisher in self.publishers.values():
            publisher.urgent = True

    @property
    def is_reading_archive(self) -> bool:
        return bool(self.archive.waiting) and _ARCHIVE not in self.failed_stages

    @property
    def is_busy(self) -> bool:
        """Whether some fit, valuation, semester plan or queue is due or under way."""
        return bool(self.jobs.pending(Priority.QUEUE, Priority.ALLOCATION, *VALUATIONS, *FITS))

    @property
    def files_left(self) -> int:
        """The number of files that are ready to be stored at once."""
        return len(self.archive.waiting) * self.is_reading_archive + len(self.intake.ready)

    @property
    def stars_left(self) -> int:
        """The number of fits and night values that the queue lacks."""
        return self.jobs.pending(Priority.NIGHT_VALUE, *FITS)

    @property
    def failures(self) -> list[str]:
        """Messages on the stages that have failed, and on the queues and plans that could not be made."""
        jobs = map(self.jobs.failure, [SEMESTER_JOB, *(each.job for each in self.publishers.values())])
        return [*(message for message, _ in self.failed_stages.values()), *filter(None, jobs)]

    @property
    def problems(self) -> list[str]:
        """Messages on all that is wrong with the service. A star's own problems are in the store."""
        unplanned = dict.fromkeys(text for each in self.publishers.values() for text in each.unplanned)
        return [*self.failures, *self.inputs.mistakes, *self.intake.problems, *unplanned]

    @property
    def warnings(self) -> tuple[str, ...]:
        night = min((each.tonight.night for each in self.publishers.values()), default=date.min)
        refused = (refusal.text for refusal in self.inputs.current.refusals if refusal.last >= night)
        return (*self.inputs.current.warnings, *refused, *self.archive.warnings)

    @property
    def activity(self) -> str:
        """The present work in words, such as `fitting HD 1, 3 to go`."""
        if self.files_left:
            return f"reading files, {self.files_left} to go"
        if not self.stars_left:
            return "planning the semester" if self.is_busy else IDLE
        fitting = ", ".join(self.stars.fitting)
        return f"{f'fitting {fitting}' if fitting else 'computing gains'}, {self.stars_left} to go"

    def _read_marks(self) -> None:
        if (state := file_state(self.folder.marks)) != self._marks_state:
            self._marks, self._marks_state = read_marks(self.folder), state
            self.hurry()

    def _follow(self, now: datetime) -> None:
        """Bring the stars, the telescopes' nights and the stars' jobs up to date with the inputs."""
        self.roster.follow(inputs := self.inputs.current)
        if list(self.publishers) != list(inputs.telescopes):
            for publisher in self.publishers.values():
                self.jobs.want(publisher.job, None)
            self.publishers = {
                name: Publisher(self.folder.queue, name, self.roster, self.jobs, once=self._once)
                for name in inputs.telescopes
            }
        chosen_by = (inputs, self._marks, now, self._night)
        nights = {name: publisher.choose_night(*chosen_by) for name, publisher in self.publishers.items()}
        self._tonight = earliest(nights)
        self.stars.follow(nights, now)

    def _advance_jobs(self) -> None:
        """Advance the jobs, and want a semester plan. In the daemon that never waits for a slow fit."""
        jobs = self.jobs
        jobs.paused = FITS if len(self.roster.store.unsaved.get("posteriors", ())) >= MOST_UNSAVED else ()
        jobs.collect()
        delay_s = self.semester_rest * max(jobs.took_s[Priority.ALLOCATION] - 1, 0)
        if jobs.pending(*VALUATIONS) or (jobs.pending(*FITS) if self._once else jobs.expects_soon(*FITS)):
            delay_s = inf if self._once else SEMESTER_WAIT_S
        self.semester.follow(self._tonight, delay_s)
        jobs.start()

    def _publish(self, now: datetime) -> None:
        booked: list[Mark] = []
        for name, publisher in self.publishers.items():
            is_first = not publisher.published
            publisher.follow(self.semester.prices.get((name, publisher.tonight.night)), booked, now)
            booked = booked + publisher.bookings()
            if is_first and publisher.published:
                retire_others(self.folder.queue, self.publishers)

    def _attempt(self, stage: str, work: Callable[..., None], *arguments: object) -> bool:
        """Run one stage, and return whether it worked. If not, it is reported and tried again later."""
        if stage in self.failed_stages and time.monotonic() < self.failed_stages[stage][1]:
            return False
        try:
            with explained(self.folder.database):
                work(*arguments)
            self.failed_stages.pop(stage, None)
        except Exception as error:
            self.has_lost_store |= isinstance(error, StoreLostError)
            expected = isinstance(error, OSError | ServiceError | sqlite3.Error)
            if not expected and stage not in self.failed_stages:
                log.exception("a fault in rvqueue: please report it")
            message = f"{stage}: {error if expected else repr(error)}"
            self.failed_stages[stage] = message, time.monotonic() + RETRY_S
        return stage not in self.failed_stages

    def _log_problems(self) -> None:
        warnings = set(self.warnings)
        problems = {*self.problems, *warnings}
        for problem in sorted(problems - self._logged):
            log.log(logging.WARNING if problem in warnings else logging.ERROR, "%s", problem)
        for problem in sorted(self._logged - problems):
            log.info("no longer: %s", problem)
        self._logged = problems
