"""One telescope's queue: which night it is for, when a new one is due, and writing it."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from math import inf
from typing import Any

from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.base.strict_json import timestamp
from agent.daemon.inputs import Inputs
from agent.daemon.night_plan import NightPlanner
from agent.daemon.roster import Roster
from agent.daemon.star_jobs import FITS
from agent.daemon.tonight import VERSION, CurrentNight, has_ended, overdue_marks
from agent.export.queue_files import LATEST, keep_plan, keep_standby, publish, read_queue
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import failure_text
from agent.store.marks import StoredMark
from agent.store.stars import StarStore
from planner.model.marks import Mark, closures, made_at
from planner.model.queue import Provenance, Queue, to_json
from planner.semester.prices import Prices
from planner.sky.night import ours

# How long a queue waits for unfinished work: after a mark,
MARK_S = 2.0
# when it would only show some stars as behind,
BEHIND_S = 5.0
# when it would have to leave stars out,
INCOMPLETE_S = 20.0
# and when it would be empty, as while the kernels are first compiled.
EMPTY_S = 120.0
# During a backlog, planning takes no more than this share of the time.
BACKLOG_SHARE = 0.1
# While the night passes, a queue is never older than this, which is about one exposure.
REPLAN = timedelta(minutes=10)

log = logging.getLogger(__name__)


class Publisher:
    """Writes the queue whenever what it was made from has changed. It only reads the stars' states."""

    def __init__(
        self,
        folder: Observatory,
        name: str,
        roster: Roster,
        store: StarStore,
        table: JobTable,
        *,
        seed: int,
        night: date | None,
        once: bool,
    ) -> None:
        """With no `night`, the clock picks it. `once` is for a single pass."""
        self._folder, self._name, self._fixed_night = folder.queue / name, name, night
        self._roster, self._store, self._table, self._seed, self._once = roster, store, table, seed, once
        self.planner = NightPlanner(roster, store, seed=seed)
        self._situation: tuple | None = None
        self._made_from: tuple | None = None
        self._partial_plan: date | None = None  # the night whose kept plan lacks some stars
        self.urgent = False
        self.published = 0
        self.queue: Queue | None = None  # the last one published, by whichever run
        with suppress(ServiceError, OSError):
            self.queue = read_queue(self._folder)

    def choose_night(self, inputs: Inputs, marks: tuple[StoredMark, ...], now: datetime) -> CurrentNight:
        """The night to plan: the clock's, or the coming one if there is news between dawn and noon."""
        telescope = inputs.telescopes[self._name]
        night = self._fixed_night or telescope.site.night_of(now)
        # A past night is planned as it stood at its end.
        overdue = overdue_marks(inputs, marks, min(now, telescope.site.noon(night + timedelta(days=1))))
        situation = (inputs, marks, night, has_ended(telescope, night, now), overdue)
        if situation != self._situation:
            self._situation, self.tonight = situation, CurrentNight(inputs, self._name, night, marks, overdue)
        if self._is_final(now) and self._has_news():
            self.tonight = replace(self.tonight, night=night + timedelta(days=1))
        return self.tonight

    def has_ended(self, now: datetime) -> bool:
        """Whether the clock has chosen a night that is over."""
        return not self._fixed_night and has_ended(self.tonight.telescope, self.tonight.night, now)

    def bookings(self, now: datetime) -> list[Mark]:
        """The latest timeline as though it were made, for the telescopes that plan after this one."""
        if self.has_ended(now) or not self.queue or self.queue.night != self.tonight.night:
            return []
        return [Mark("observed", row.end, row.target, telescope=self._name) for row in self.queue.timeline]

    @property
    def problem(self) -> str | None:
        error, whose = self._table.error(("queue", self._name)), f" of {self._name}" if self._name else ""
        return f"the queue{whose} cannot be published: {failure_text(error)}" if error else None

    def follow(self, prices: Prices | None, booked: list[Mark], now: datetime) -> None:
        """Want a new queue if its inputs have changed or time has passed. The table publishes it."""
        key = (self.tonight, self._store.changes, prices, booked)
        current = key == self._made_from and not self.urgent and self._exists(LATEST)
        if self._is_final(now) or (current and not self._time_has_passed(now)):
            self.retire()
            return

        def done(_: None) -> None:
            self._made_from, self.urgent, self.published = key, False, self.published + 1

        job = Job(
            key=key,
            priority=Priority.QUEUE,
            prepare=lambda: partial(self._publish, prices, booked, now),
            done=done,
            delay_s=self._delay_s(prices, now),
        )
        self._table.want(("queue", self._name), job)

    def retire(self) -> None:
        """Withdraw the job for this telescope's queue."""
        self._table.want(("queue", self._name), None)

    def _publish(self, prices: Prices | None, booked: list[Mark], now: datetime) -> None:
        def plan(tonight: CurrentNight) -> Queue:
            return replace(
                self.planner.plan(tonight, prices, booked, now), provenance=self._provenance(tonight)
            )

        tonight, queue = self.tonight, plan(self.tonight)
        publish(self._folder, queue)
        self.queue = queue
        self._keep_plan(queue, now, is_partial=bool(queue.provenance.behind or (queue.award and not prices)))
        since = now.timestamp() if queue.covers(now) else 0
        closed = any(end > since for _, end in closures(made_at(tonight.marks, self._name), queue.noons))
        others = tuple(mark for mark in tonight.all_marks if mark.kind not in ("closed", "open"))
        keep_standby(self._folder, plan(replace(tonight, all_marks=others)) if closed else None)
        counts = len(queue.ranking), len(queue.timeline), len(queue.provenance.behind)
        title = f"{queue.night} at {self._name}" if self._name else queue.night
        log.info("queue for %s: %d stars ranked, %d exposures, %d behind", title, *counts)

    def _keep_plan(self, queue: Queue, now: datetime, *, is_partial: bool) -> None:
        """Keep the night's first plan for its account. It is replaced until dusk, or the first mark."""
        marked = any(mark.time >= timestamp(queue.day[0]) for mark in self.tonight.recorded)
        begun = queue.start is not None and now > queue.start
        # The first plan of a daemon that starts by night may be made before its stars are valued.
        early = self._partial_plan == queue.night
        plan = {
            "timeline": to_json(queue.timeline),
            "allocated": ours(self.tonight.telescope, self.tonight.night),
            "programs": {star.name: star.program for star in self._roster.listed.values() if star.program},
        }
        if keep_plan(self._folder, queue.night, plan, overwrite=not marked and (early or not begun)):
            self._partial_plan = queue.night if is_partial else None

    def _exists(self, stem: object) -> bool:
        return (self._folder / f"{stem}.json").exists()

    def _is_final(self, now: datetime) -> bool:
        """Whether the night is over and has its files, which then stay as they are."""
        return self.has_ended(now) and self._exists(self.tonight.night)

    def _has_news(self) -> bool:
        """Whether the latest queue is missing, for another night, incomplete or made from other inputs."""
        if not (self.queue and self.queue.night == self.tonight.night and self._exists(LATEST)):
            return True
        made_from = self.queue.provenance
        return bool(made_from.behind) or made_from != replace(made_from, **self._sources(self.tonight))

    def _time_has_passed(self, now: datetime) -> bool:
        """Whether the night is under way, and the queue is old or its first exposure should have ended."""
        queue = self.queue
        if not (queue and queue.ranking and queue.end and now < queue.end):
            return False
        # An exposure that was under way may have overrun already.
        ends = [row.end for row in queue.timeline[:2] if row.end > queue.generated]
        return any(now >= time for time in [*(start + REPLAN for start, _ in queue.open[:1]), *ends])

    def _delay_s(self, prices: Prices | None, now: datetime) -> float:
        """The seconds for which a stale queue may wait for unfinished jobs. It never waits for a slow fit."""
        table, semester = self._table, (Priority.FORECAST, Priority.ALLOCATION)
        valued = [self.tonight.has_valued(star) for star in self._roster.stars if not star.problem]
        # A night that is over is published only once, and an award's hours are spent by a fresh plan alone.
        is_final = self._once and (self.has_ended(now) or self.tonight.telescope.schedule.awards)
        if is_final and table.pending(Priority.APPRAISAL, *FITS, *semester):
            return inf
        if table.pending(Priority.APPRAISAL, *FITS) and not any(valued):
            return EMPTY_S
        if self.urgent:  # after a mark, a queue that is replaced at once would show the observer two stars
            quick = semester if table.took_s[Priority.ALLOCATION] < MARK_S / 2 else ()
            return MARK_S if table.pending(Priority.APPRAISAL, *quick) else 0
        rest_s = table.took_s[Priority.QUEUE] / BACKLOG_SHARE
        if table.pending(Priority.APPRAISAL):
            return max(BEHIND_S if all(valued) else INCOMPLETE_S, rest_s)
        awaits_plan = (self._once or prices is None) and table.pending(*semester)
        return max(BEHIND_S, rest_s) if awaits_plan or table.expects_soon(*FITS) else 0

    def _sources(self, tonight: CurrentNight) -> dict[str, Any]:
        """The fields of the provenance that change with the inputs."""
        return {
            "version": VERSION,
            "seed": self._seed,
            "sha256": tonight.inputs.sha256,
            "last_event": self._roster.event,
            "marks": tuple(mark.id for mark in tonight.recorded),
        }

    def _provenance(self, tonight: CurrentNight) -> Provenance:
        stars, name = self._roster.stars, self._name
        return Provenance(
            **self._sources(tonight),
            telescope=name,
            n_measurements=sum(star.n_measurements for star in stars),
            posteriors={star.name: star.valued_posterior(name) for star in stars},
            behind=tuple(star.name for star in stars if star.is_behind(name) or not tonight.has_valued(star)),
        )
