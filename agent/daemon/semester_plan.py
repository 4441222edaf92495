"""The job that allocates the semester's time, and its latest result."""

import logging
from datetime import date
from functools import partial
from pathlib import Path

from sqlite_utils import Database

from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight
from agent.export.queue_files import SEMESTER, publish_semester
from agent.jobs.keys import digest
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import allocate, failure_text
from agent.store.semester import StoredSemester, load_semester, save_semester
from planner.semester.plan import Semester

log = logging.getLogger(__name__)


class SemesterJob:
    """Wants a new plan whenever a star's forecast, the settings, the weather or the date have changed."""

    def __init__(self, db: Database, roster: Roster, table: JobTable, *, seed: int, last: date | None = None):
        """`last` overrules the semester's end."""
        self._db, self._roster, self._table, self._seed, self._last = db, roster, table, seed, last
        self.latest = self._saved = load_semester(db)
        self._written: StoredSemester | None = None
        self._tonight: CurrentNight | None = None
        self._basis = ""  # a digest of all inputs but the forecasts

    @property
    def problem(self) -> str | None:
        error = self._table.error("semester")
        return f"the semester cannot be planned: {failure_text(error)}" if error else None

    def follow(self, tonight: CurrentNight, delay_s: float = 0) -> None:
        """Want a plan, to start in `delay_s` from when it fell due, unless the latest has the same inputs."""
        sound = self._roster.targets[tonight.name]
        targets = list((self._roster.listed | sound).values())
        made = {
            star.name: star.forecast for star in self._roster.stars if star.forecast and star.key in sound
        } | self._roster.removed
        question = (tonight.inputs.telescopes, tonight.night, self._last, tonight.weather, self._seed)
        if tonight is not self._tonight:
            self._tonight, self._basis = tonight, digest(targets, question, VERSION)
        key = digest(self._basis, [(one.made_from, one.value.night) for one in made.values()])

        def done(semester: Semester) -> None:
            self.latest = StoredSemester(key, semester.as_json(), semester.prices)
            log.info("semester planned to %s in %.1f s", semester.last, self._table.took_s[job.priority])

        job = Job(
            key=key,
            priority=Priority.ALLOCATION,
            prepare=lambda: partial(
                allocate, targets, {name: one.value for name, one in made.items()}, *question
            ),
            done=done,
            basis=self._basis,
            delay_s=delay_s,
            timeout_s=3600,
        )
        self._table.want("semester", None if key == self.latest.made_from else job)

    def save(self, queue_folder: Path) -> None:
        """Write the latest plan to semester.json and to the store."""
        if self.latest.plan and not (self._written is self.latest and (queue_folder / SEMESTER).exists()):
            publish_semester(queue_folder, self.latest.plan)
            self._written = self.latest
        if self._saved is not self.latest:
            save_semester(self._db, self.latest)
            self._saved = self.latest
