"""Keeping the semester plan fresh, in a job that no queue waits for."""

import logging
import time
from concurrent.futures import Executor, Future, wait
from datetime import date
from pathlib import Path

from sqlite_utils import Database

from agent.daemon.backlog import Backlog
from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight
from agent.export.queue_files import SEMESTER, publish_semester
from agent.jobs.update import allocate, digest, failure_text
from agent.store.semester import StoredSemester, load_semester, save_semester
from agent.store.stars import StarStore

# Fits go first, but a long backlog does not hold the plan back for longer than this.
OVERDUE_S = 600.0
# A plan that failed is tried again when its inputs change, or after this long.
RETRY_S = 600.0

log = logging.getLogger(__name__)


class SemesterPlanner:
    """Plans again whenever a star's prospect, the settings or the date have changed."""

    def __init__(
        self,
        db: Database,
        roster: Roster,
        store: StarStore,
        executor: Executor,
        *,
        seed: int,
        rest: float = 0,
        last: date | None = None,
    ) -> None:
        """After each plan it rests for `rest` times as long as that took. `last` ends the semester."""
        self._db, self._roster, self._store, self._executor = db, roster, store, executor
        self._seed, self._rest, self._last = seed, rest, last
        self.latest = self._saved = load_semester(db)
        self._written: StoredSemester | None = None
        self._running: tuple[Future, str, float] | None = None  # with its inputs' digest, and when it began
        self._planned_for: tuple | None = None
        self._stale_since: float | None = None
        self._ended = self._rested = 0.0
        self.problem: str | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a plan is due or under way."""
        return bool(self._running or self._stale_since)

    def wait(self, seconds: float) -> None:
        """Sleep for this long, or until the plan is made."""
        if self._running:
            wait([self._running[0]], seconds)

    def advance(self, tonight: CurrentNight, backlog: Backlog) -> None:
        """Collect a finished plan, and start the next if one is due."""
        if self._running and self._running[0].done():
            self._collect(*self._running)
        now, state = time.monotonic(), (tonight.inputs, tonight.night, tonight.weather, self._store.forecasts)
        unfinished = len(backlog) or backlog.forecasts_left
        if state != self._planned_for or (self.problem and now > self._ended + RETRY_S):
            self._stale_since = self._stale_since or now
        if not self._stale_since or self._running or now < self._rested:
            return
        if not unfinished or now > self._stale_since + OVERDUE_S:
            self._planned_for, self._stale_since = state, None
            self._start(tonight)

    def save(self, queue_folder: Path) -> None:
        """Write the latest plan to semester.json and to the store."""
        if self.latest.plan and not (self._written is self.latest and (queue_folder / SEMESTER).exists()):
            publish_semester(queue_folder, self.latest.plan)
            self._written = self.latest
        if self._saved is not self.latest:
            save_semester(self._db, self.latest)
            self._saved = self.latest

    def _start(self, tonight: CurrentNight) -> None:
        sound = self._roster.targets[tonight.name]
        targets = list((self._roster.listed | sound).values())
        made = {
            star.name: star.prospect for star in self._roster.stars if star.prospect and star.key in sound
        }
        question = (tonight.inputs.telescopes, tonight.night, self._last, tonight.weather, self._seed)
        key = digest(targets, [(one.made_from, one.value.night) for one in made.values()], question, VERSION)
        if key == self.latest.made_from:
            self.problem = None
        else:
            prospects = {name: one.value for name, one in made.items()}
            self._running = (
                self._executor.submit(allocate, targets, prospects, *question),
                key,
                time.monotonic(),
            )

    def _collect(self, future: Future, key: str, started: float) -> None:
        self._running, self._ended = None, time.monotonic()
        self._rested = self._ended + self._rest * (self._ended - started)
        if error := future.exception():
            self.problem = f"the semester cannot be planned: {failure_text(error)}"
        else:
            semester = future.result()
            self.latest, self.problem = StoredSemester(key, semester.as_json(), semester.prices), None
            log.info("semester planned to %s in %.1f s", semester.last, self._ended - started)
