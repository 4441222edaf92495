"""The job that allocates the semester's time, and its latest result."""

import json
import logging
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight
from agent.export.queue_files import SEMESTER, publish_semester
from agent.jobs.keys import digest
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import allocate
from agent.store.stars import DECODING_ERRORS
from planner.semester.plan import Semester
from planner.semester.prices import Prices

SEMESTER_JOB = "the semester cannot be planned"  # a job's name begins the message of its failure

log = logging.getLogger(__name__)


class SemesterJob:
    """Wants a new plan whenever a star's forecast, the settings, the weather or the date have changed.

    The latest plan is stored, so that a restart has tonight's prices at once.
    """

    def __init__(self, roster: Roster, table: JobTable, *, last: date | None = None) -> None:
        """`last` overrules the semester's end."""
        self._roster, self._table, self._last, self._is_published = roster, table, last, False
        self._tonight: CurrentNight | None = None
        self.made_from, self.plan = "", {}  # a digest of the plan's inputs, and the plan as in semester.json
        self.prices: dict[tuple[str, date], Prices] = {}  # by telescope and night
        for made_from, plan, prices in roster.db.execute("select * from semester").fetchall():
            with suppress(*DECODING_ERRORS):
                rows = json.loads(prices)
                self.prices = {(name, date.fromisoformat(day)): Prices.from_json(p) for name, day, p in rows}
                self.made_from, self.plan = made_from, json.loads(plan)

    def follow(self, tonight: CurrentNight, delay_s: float = 0) -> None:
        """Want a plan, to start in `delay_s` from when it fell due, unless the latest has the same inputs."""
        stars, listed = self._roster.stars, tonight.inputs.targets
        targets = [star.targets.get(tonight.name) or listed.targets[n] for n, star in enumerate(stars)]
        forecasts = {star.name: star.forecast for star in stars if star.forecast and star.targets}
        for key, star in self._roster.store.stars.items():
            if star.forecast and star.position is None and not listed.find(key):
                forecasts[key] = star.forecast  # it has left the list, but holds hours that were spent
        question = (tonight.inputs.telescopes, tonight.night, self._last, tonight.weather, self._roster.seed)
        if tonight is not self._tonight:
            self._tonight, self._basis = tonight, digest(targets, question, VERSION)
        key = digest(self._basis, [(each.made_from, each.value.night) for each in forecasts.values()])
        job = Job(
            key=key,
            priority=Priority.ALLOCATION,
            prepare=lambda: partial(allocate, targets, {k: v.value for k, v in forecasts.items()}, *question),
            done=partial(self._adopt, key),
            basis=self._basis,
            delay_s=delay_s,
            timeout_s=3600,
        )
        self._table.want(SEMESTER_JOB, None if key == self.made_from else job)

    def publish(self, queue_folder: Path) -> None:
        """Write the latest plan to semester.json, unless it is there."""
        if self.plan and not (self._is_published and (queue_folder / SEMESTER).exists()):
            publish_semester(queue_folder, self.plan)
            self._is_published = True

    def _adopt(self, key: str, semester: Semester) -> None:
        log.info("semester planned to %s in %.1f s", semester.last, self._table.took_s[Priority.ALLOCATION])
        self.made_from, self.plan, self._is_published = key, semester.as_json(), False
        self.prices = dict(semester.prices)
        prices = [(name, night.isoformat(), each.as_json()) for (name, night), each in self.prices.items()]
        self._roster.store.replace_rows("semester", [(key, json.dumps(self.plan), json.dumps(prices))])
