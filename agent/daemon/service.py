"""The one pass: inbox, posteriors, queue. A step does what is due now, and never waits for a fit."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from itertools import takewhile

from sqlite_utils import Database

from agent.base.atomic import sweep_drafts
from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.daemon.announcer import Announcer
from agent.daemon.archive import Archive, restore_events
from agent.daemon.backlog import Backlog
from agent.daemon.inbox.intake import Intake
from agent.daemon.inputs import InputFiles, Inputs
from agent.daemon.publisher import Publisher
from agent.daemon.roster import Roster
from agent.daemon.semester_plan import SemesterPlanner
from agent.daemon.tonight import earliest
from agent.export.queue_files import retire_others
from agent.jobs.executor import open_executor, usable_cores
from agent.jobs.update import warm_up
from agent.store.connection import explained, file_state
from agent.store.database import open_database
from agent.store.marks import StoredMark, read_marks
from agent.store.stars import StarStore

# More workers are seldom busy at an observatory, and each takes about 200 MB.
MOST_DEFAULT_WORKERS = 4
# Whatever the settings say, as still more would only exhaust the memory.
MOST_WORKERS_A_CORE = 4
# A stage that failed, on a full disk say, rests this long.
RETRY_S = 2.0
# In the daemon, the semester plan rests for this many times as long as it took: a quarter of a core at most.
SEMESTER_REST = 3
# A single pass publishes a queue without fresh prices, and then again, if they take longer than this.
PRICES_S = 2.0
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
    background: Executor | None = None,
) -> Iterator["Service"]:
    """Open the store and the workers, in a folder whose lock is held. With no `night`, the clock picks it.

    The semester is planned by `background`, or else by the same workers as the stars.
    """
    with open_database(folder) as db:
        inputs = InputFiles(folder, db)
        folder.make_folders()
        for drafts in (folder.queue, folder.archive, folder.rejected):
            sweep_drafts(drafts)
        restore_events(db, folder)
        with open_workers(inputs.current) as (executor, workers):
            yield Service(
                folder, db, inputs, executor, background, workers=workers, seed=seed, night=night, once=once
            )


@contextmanager
def open_workers(inputs: Inputs) -> Iterator[tuple[Executor, int]]:
    """The executor that the settings ask for, and its number of workers."""
    options, cores = inputs.settings.service, usable_cores()
    workers = min(options.workers, MOST_WORKERS_A_CORE * cores) or min(cores, MOST_DEFAULT_WORKERS)
    with open_executor(workers=workers, timeout_s=options.fit_timeout_s) as executor:
        yield executor, workers


class Service:
    def __init__(
        self,
        folder: Observatory,
        db: Database,
        inputs: InputFiles,
        executor: Executor,
        background: Executor | None,
        *,
        workers: int,
        seed: int,
        night: date | None,
        once: bool,
    ) -> None:
        self.folder, self.inputs = folder, inputs
        self._executor, self._workers, self._seed, self._night, self._once = (
            executor,
            workers,
            seed,
            night,
            once,
        )
        self.archive, self.intake = Archive(folder, db), Intake(folder, db)
        self.store = StarStore(db)
        self.roster = Roster(db, self.store, seed=seed)
        self.backlog = Backlog(self.roster, self.store, executor, width=2 * workers, seed=seed)
        rest = SEMESTER_REST if background else 0
        self.semester = SemesterPlanner(
            db, self.roster, self.store, background or executor, seed=seed, rest=rest
        )
        self.announcer = Announcer(folder, db, self.roster, self.backlog)
        self.publishers: dict[str, Publisher] = {}  # by telescope
        self.failures: dict[str, str] = {}  # by stage
        self._resting: dict[str, float] = {}
        self._marks: tuple[StoredMark, ...] = ()
        self._marks_state: tuple[int, ...] | None = None
        self._changed: dict[str, bool] = {}  # stars that the backlog has yet to hear of
        self._valued_at = time.monotonic()  # when the backlog was last seen unfinished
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
            if not self._once:
                self.backlog.retry()
            self._attempt("posteriors cannot be updated", lambda: self.backlog.advance(now))
            self._attempt("the store cannot be written", self._save)
            self._attempt("the semester cannot be published", self._plan_semester)
            for name, publisher in self.publishers.items():
                self._attempt(_publishing(name), partial(self._publish, publisher, now))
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
        return bool(self.archive.waiting) and _ARCHIVE not in self.failures

    @property
    def is_busy(self) -> bool:
        """Whether some fit, valuation or semester plan is due or under way."""
        return bool(len(self.backlog) or self.backlog.forecasts_left or self.semester.is_busy)

    @property
    def has_files(self) -> bool:
        """Whether files are ready to be stored at once."""
        return self.is_reading_archive or bool(self.intake.ready)

    def start_workers(self) -> None:
        """Start the workers before the first fit, as each takes a second or two."""
        for _ in range(self._workers):
            self._executor.submit(warm_up)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the service as a whole. A star's own problems are in the store."""
        unplanned = dict.fromkeys(text for each in self.publishers.values() for text in each.planner.problems)
        return [
            *self.failures.values(),
            *self.inputs.mistakes,
            *self.intake.problems,
            *unplanned,
            *filter(None, [self.semester.problem]),
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        night = min((each.tonight.night for each in self.publishers.values()), default=date.min)
        refused = (refusal.text for refusal in self.inputs.current.refusals if refusal.last >= night)
        return (*self.inputs.current.warnings, *refused, *self.archive.warnings)

    @property
    def activity(self) -> str:
        if self.has_files:
            return f"reading files, {len(self.archive.waiting) + len(self.intake.ready)} to go"
        if not len(self.backlog):
            return "planning the semester" if self.is_busy else IDLE
        fitting = ", ".join(self.backlog.fitting)
        return f"{f'fitting {fitting}' if fitting else 'computing gains'}, {len(self.backlog)} to go"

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
            for name in self.publishers:
                self.failures.pop(_publishing(name), None)
            self.publishers = {
                name: Publisher(
                    self.folder, name, self.roster, self.store, seed=self._seed, night=self._night
                )
                for name in inputs.telescopes
            }
        nights = {name: each.choose_night(inputs, self._marks, now) for name, each in self.publishers.items()}
        self.backlog.follow(nights, self._changed)
        self._changed = {}

    def _plan_semester(self) -> None:
        tonight = earliest({name: publisher.tonight for name, publisher in self.publishers.items()})
        self.semester.advance(tonight, self.backlog)
        self.semester.save(self.folder.queue)

    def _publish(self, publisher: Publisher, now: datetime) -> None:
        if len(self.backlog):
            self._valued_at = time.monotonic()
        # A single pass gives the prices a moment. A finished night is published once, so it waits for all.
        awaits_prices = not len(self.backlog) and time.monotonic() < self._valued_at + PRICES_S
        if self._once and self.is_busy and not self.failures and (awaits_prices or publisher.has_ended(now)):
            return
        first, tonight = not publisher.published, publisher.tonight
        earlier = takewhile(lambda other: other is not publisher, self.publishers.values())
        booked = [visit for other in earlier for visit in other.bookings(now)]
        prices = self.semester.latest.prices.get((tonight.name, tonight.night))
        publisher.publish_if_due(self.backlog, prices, booked, now)
        if first and publisher.published:
            retire_others(self.folder.queue, self.publishers)

    def _announce(self, now: datetime) -> None:
        tonight = earliest({name: publisher.tonight for name, publisher in self.publishers.items()})
        self.announcer.announce(tonight, self.store.changes, now)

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
            expected = isinstance(error, OSError | ServiceError | sqlite3.Error)
            if not expected and stage not in self.failures:
                log.exception("a fault in rvqueue: please report it")
            self.failures[stage] = f"{stage}: {error if expected else repr(error)}"
            self._resting[stage] = time.monotonic() + RETRY_S
        else:
            self.failures.pop(stage, None)
        return stage not in self.failures

    def _log_problems(self) -> None:
        warnings = set(self.warnings)
        problems = {*self.problems, *warnings}
        for problem in sorted(problems - self._logged):
            log.log(logging.WARNING if problem in warnings else logging.ERROR, "%s", problem)
        for problem in sorted(self._logged - problems):
            log.info("no longer: %s", problem)
        self._logged = problems


def _publishing(telescope: str) -> str:
    return f"the queue{f' of {telescope}' if telescope else ''} cannot be published"
