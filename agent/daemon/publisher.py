"""One telescope's queue: which night it is for, when a new one is due, and writing it."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from math import inf
from pathlib import Path

from agent.base.errors import ServiceError, failure_text
from agent.base.strict_json import timestamp
from agent.daemon.inputs import Inputs
from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight
from agent.export.queue_files import LATEST, keep_plan, keep_standby, publish, read_queue
from agent.jobs.table import FITS, Job, JobTable, Priority
from agent.jobs.update import generator, without_failing
from agent.store.marks import StoredMark
from agent.store.snapshot import BEHIND
from agent.store.stars import StarState
from planner.model.marks import Mark, closures, made_at
from planner.model.queue import BEING_FITTED, NOT_VALUED, Excluded, Provenance, Queue, to_json
from planner.semester.prices import Prices
from planner.sky.night import ours
from planner.tonight.planning import plan_night

# The seconds that a queue waits for unfinished work: after a mark; when it would only show some stars as
# behind; when it would have to leave stars out; and when it would be empty, as while kernels are compiled.
MARK_S, BEHIND_S, INCOMPLETE_S, EMPTY_S = 2.0, 5.0, 20.0, 120.0
# During a backlog, planning takes no more than this share of the time.
BACKLOG_SHARE = 0.1
# While the night passes, a queue is never older than this, which is about one exposure.
REPLAN = timedelta(minutes=10)

log = logging.getLogger(__name__)


class Publisher:
    """Writes the queue whenever what it was made from has changed. It only reads the stars' states."""

    tonight: CurrentNight

    def __init__(self, root: Path, name: str, roster: Roster, table: JobTable, *, once: bool) -> None:
        """`root` is queue/, and `name` the telescope's. `once` is for a single pass."""
        self._folder, self._name, self._once = root / name, name, once
        self._roster, self._table = roster, table
        self.job = f"the queue{f' of {name}' if name else ''} cannot be published"  # its name in the table
        self._clock_night: CurrentNight | None = None
        self._made_from: tuple | None = None
        self._partial_plan: date | None = None  # the night whose kept plan lacks some stars
        self.urgent, self.published = False, 0
        self.unplanned: list[str] = []  # why any star broke the planner
        self.queue: Queue | None = None  # the last one published, by whichever run
        with suppress(ServiceError, OSError):
            self.queue = read_queue(self._folder)

    def choose_night(
        self, inputs: Inputs, marks: tuple[StoredMark, ...], now: datetime, fixed: date | None
    ) -> CurrentNight:
        """The night to plan: `fixed`, the clock's, or the coming one if there is news from dawn to noon."""
        if (night := CurrentNight.at(inputs, self._name, marks, now, fixed)) != self._clock_night:
            self._clock_night = self.tonight = night
        if self._is_final and self._has_news():
            self.tonight = replace(self.tonight, night=night.night + timedelta(days=1), is_over=False)
        return self.tonight

    def bookings(self) -> list[Mark]:
        """The latest timeline as though it were made, for the telescopes that plan after this one."""
        if self.tonight.is_over or not self.queue or self.queue.night != self.tonight.night:
            return []
        return [Mark("observed", row.end, row.target, telescope=self._name) for row in self.queue.timeline]

    def follow(self, prices: Prices | None, booked: list[Mark], now: datetime) -> None:
        """Want a new queue if its inputs have changed or time has passed. The table publishes it."""
        key = (self.tonight, self._roster.store.changes, prices, booked)

        def done(_: None) -> None:
            self._made_from, self.urgent, self.published = key, False, self.published + 1

        is_stale = key != self._made_from or self.urgent or not self._has_file(LATEST) or self._has_aged(now)
        if is_stale and not self._is_final:
            call, delay_s = partial(self._publish, prices, booked, now), self._delay_s(prices)
            job = Job(key=key, priority=Priority.QUEUE, prepare=lambda: call, done=done, delay_s=delay_s)
            self._table.want(self.job, job)
        else:
            self._table.want(self.job, None)

    def _publish(self, prices: Prices | None, booked: list[Mark], now: datetime) -> None:
        """Plan and write the queue and, while the dome is closed, a standby queue for an open one."""

        def plan(tonight: CurrentNight) -> Queue:
            queue, self.unplanned = plan_queue(self._roster, tonight, prices, booked, now)
            return replace(queue, provenance=self._provenance(tonight))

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
            "programs": {row.name: row.program for row in self.tonight.inputs.targets.targets if row.program},
        }
        if keep_plan(self._folder, queue.night, plan, overwrite=not marked and (early or not begun)):
            self._partial_plan = queue.night if is_partial else None

    def _has_file(self, stem: object) -> bool:
        return (self._folder / f"{stem}.json").exists()

    @property
    def _is_final(self) -> bool:
        """Whether the night is over and has its files, which then stay as they are."""
        return self.tonight.is_over and self._has_file(self.tonight.night)

    def _has_news(self) -> bool:
        """Whether the latest queue is missing, for another night, incomplete or made from other inputs."""
        if not (self.queue and self.queue.night == self.tonight.night and self._has_file(LATEST)):
            return True
        before, now = self.queue.provenance, self._provenance(self.tonight)
        inputs = ("version", "seed", "sha256", "last_event", "marks")
        return bool(before.behind) or any(getattr(before, name) != getattr(now, name) for name in inputs)

    def _has_aged(self, now: datetime) -> bool:
        """Whether the night is under way, and the queue is old or its first exposure should have ended."""
        queue = self.queue
        if not (queue and queue.ranking and queue.end and now < queue.end):
            return False
        # An exposure that was under way may have overrun already.
        ends = [row.end for row in queue.timeline[:2] if row.end > queue.generated]
        return any(now >= time for time in [*(start + REPLAN for start, _ in queue.open[:1]), *ends])

    def _delay_s(self, prices: Prices | None) -> float:
        """The seconds for which a stale queue may wait for unfinished jobs. It never waits for a slow fit."""
        table, semester = self._table, (Priority.FORECAST, Priority.ALLOCATION)
        valued = [self.tonight.has_valued(star) for star in self._roster.stars if not star.problem]
        # A night that is over is published only once, and an award's hours are spent by a fresh plan alone.
        is_final = self._once and (self.tonight.is_over or self.tonight.telescope.schedule.awards)
        if is_final and table.pending(Priority.NIGHT_VALUE, *FITS, *semester):
            return inf
        if table.pending(Priority.NIGHT_VALUE, *FITS) and not any(valued):
            return EMPTY_S
        if self.urgent:  # after a mark, a queue that is replaced at once would show the observer two stars
            quick = semester if table.took_s[Priority.ALLOCATION] < MARK_S / 2 else ()
            return MARK_S if table.pending(Priority.NIGHT_VALUE, *quick) else 0
        rest_s = table.took_s[Priority.QUEUE] / BACKLOG_SHARE
        if table.pending(Priority.NIGHT_VALUE):
            return max(BEHIND_S if all(valued) else INCOMPLETE_S, rest_s)
        awaits_plan = (self._once or prices is None) and table.pending(*semester)
        return max(BEHIND_S, rest_s) if awaits_plan or table.expects_soon(*FITS) else 0

    def _provenance(self, tonight: CurrentNight) -> Provenance:
        stars, name = self._roster.stars, self._name
        return Provenance(
            version=VERSION,
            seed=self._roster.seed,
            sha256=tonight.inputs.sha256,
            last_event=self._roster.event or 0,
            marks=tuple(mark.id for mark in tonight.recorded),
            telescope=name,
            n_measurements=sum(star.n_measurements for star in stars),
            posteriors={star.name: star.valued_posterior(name) for star in stars},
            behind=tuple(star.name for star in stars if star.is_behind(name) or not tonight.has_valued(star)),
        )


def plan_queue(
    roster: Roster, tonight: CurrentNight, prices: Prices | None, booked: Sequence[Mark], now: datetime
) -> tuple[Queue, list[str]]:
    """The queue, in which every listed star is ranked or excluded, and why any star broke the planner.

    `booked` are the visits on the timelines of earlier telescopes.
    """
    name = tonight.name
    # A value from the prior would call a star with hundreds of measurements "never measured".
    unfitted = {s.name: s for s in roster.stars if s.lacks_measurements(s.valued_posterior(name))}

    def flags(star: StarState) -> list[str]:
        behind = BEHIND if star.problem else f"being fitted: {BEHIND}"
        own = [star.problem, behind if star.is_behind(name) else None]
        return [*filter(None, own), *roster.store.flags.get(star.fingerprint or "", ())]

    def attempt(stars: Sequence[StarState]) -> Queue:
        valued = (star for star in stars if name in star.night_values and star.name not in unfitted)
        return plan_night(
            [star.targets[name] for star in stars],
            {star.name: star.night_values[name].value for star in valued},
            tonight.telescope,
            tonight.night,
            now=now,
            marks=tonight.marks,
            flags={star.name: flags(star) for star in stars},
            prices=prices,
            booked_elsewhere=booked,
            rng=generator(roster.seed, tonight.night),
        )

    queue, errors = without_failing([star for star in roster.stars if star.targets], attempt)
    broken = {star.name: f"it cannot be planned: {failure_text(error)}" for star, error in errors.items()}
    faults = {star.name: star.fault for star in roster.stars if star.fault} | broken
    waiting = {(s.name, NOT_VALUED): s.problem or BEING_FITTED for s in unfitted.values()}
    excluded = [replace(e, reason=waiting.get((e.target, e.reason), e.reason)) for e in queue.excluded]
    excluded += [Excluded(target=star, reason=text, flags=(text,)) for star, text in faults.items()]
    return replace(queue, excluded=tuple(excluded)), [f"{star}: {text}" for star, text in broken.items()]
