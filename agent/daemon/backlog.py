"""The fits and valuations that are due: which goes next, and what happens when one fails."""

import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal, NamedTuple

from agent.base.strict_json import timestamp
from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight, earliest
from agent.jobs.update import (
    DamagedPosteriorError,
    appraise_star,
    digest,
    failure_text,
    forecast_packed,
    update_star,
)
from agent.store.stars import StarStore, Valuation
from planner.semester import prospect

# After a failure the wait starts at this, and grows fourfold each time to the second figure.
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 3600.0
# While the store cannot be written, fitting pauses when this many posteriors wait in memory.
MOST_UNSAVED = 20

log = logging.getLogger(__name__)


class _Task(NamedTuple):
    star: str  # its key
    kind: Literal["fit", "gain", "forecast"]
    telescope: str = ""  # of a gain


@dataclass(frozen=True)
class _Job:
    task: _Task
    key: str  # a digest of its inputs; for a fit, the fingerprint
    fingerprint: str  # of the posterior that it starts from
    started: float


@dataclass(frozen=True)
class _Failure:
    problem: str
    wait_s: float
    retry_at: float | None  # None once the wait is over


class Backlog:
    """Sends the stars, by key, through the executor, and hands each result to the store."""

    def __init__(
        self,
        roster: Roster,
        store: StarStore,
        executor: Executor,
        *,
        width: int,
        seed: int,
        gains: bool = True,
        last: date | None = None,
    ) -> None:
        """At most `width` jobs are with the executor, so that an urgent one has few ahead of it.

        With no `gains`, stars are valued for the semester alone. `last` overrules the semester's end.
        """
        self._roster, self._store, self._executor = roster, store, executor
        self._width, self._seed, self._gains, self._last = width, seed, gains, last
        self._telescopes_key = ""
        self._nights: Mapping[str, CurrentNight] = {}
        # Dictionaries as ordered sets. Appraisals are quick, and updates are quicker than first fits.
        self._appraisals: dict[_Task, None] = {}
        self._updates: dict[_Task, None] = {}
        self._fits: dict[_Task, None] = {}
        self._forecasts: dict[_Task, None] = {}
        self._running: dict[Future, _Job] = {}
        self._sharing: dict[str, list[str]] = defaultdict(list)  # stars that await another's fit
        self._failures: dict[str, dict[str, _Failure]] = defaultdict(dict)
        self._damaged: set[str] = set()

    def __len__(self) -> int:
        """The number of jobs that the queue waits for."""
        running = sum(job.task.kind != "forecast" for job in self._running.values())
        return len(self._appraisals) + len(self._updates) + len(self._fits) + running

    @property
    def forecasts_left(self) -> int:
        """The number of further jobs that the semester plan waits for."""
        return len(self._forecasts) + sum(job.task.kind == "forecast" for job in self._running.values())

    @property
    def fitting(self) -> list[str]:
        tasks = (job.task for future, job in self._running.items() if future.running())
        return [self._store[task.star].name for task in tasks if task.kind == "fit"]

    def is_appraised(self, star: str, telescope: str) -> bool:
        """Whether the star's appraisal allows for all its present inputs."""
        return self._key_if_due(_Task(star, "gain", telescope)) is None

    def has_work_younger_than(self, seconds: float) -> bool:
        young = any(time.monotonic() - job.started < seconds for job in self._running.values())
        return young or bool(self._appraisals or self._updates or self._fits)

    def wait(self, seconds: float) -> None:
        """Sleep until a job ends, or for this long at most. With no work at all, return at once."""
        if self._running:
            wait(self._running, seconds, FIRST_COMPLETED)
        elif len(self) or self._forecasts:  # they are held up, by a full disk say
            time.sleep(seconds)

    def follow(self, nights: Mapping[str, CurrentNight], changed: Mapping[str, bool]) -> None:
        """Queue what is due for these nights, by telescope. `changed` is what Roster.follow returned."""
        others = self._roster.listed if nights != self._nights else ()
        if nights != self._nights:
            self._telescopes_key = digest(
                earliest(nights).inputs.telescopes, self._last, VERSION, prospect.VERSION
            )
        self._nights = nights
        for star in dict.fromkeys([*changed, *others]):
            self._review(star, arrival=changed.get(star, False))

    def retry(self) -> None:
        """Queue the failed jobs that have waited long enough."""
        for star, failed in list(self._failures.items()):
            for key, failure in failed.items():
                if failure.retry_at and failure.retry_at < time.monotonic():
                    failed[key] = replace(failure, retry_at=None)
                    self._review(star)
                    break

    def advance(self, now: datetime) -> None:
        """Collect the finished jobs, and start as many waiting ones as there is room for."""
        for future in [future for future in self._running if future.done()]:
            self._collect(future, now)
        fits = (self._updates, self._fits) if len(self._store.unsaved_updates) < MOST_UNSAVED else ()
        for queue in (self._appraisals, *fits, self._forecasts):
            # Long fits and forecasts must not keep the jobs that an arrival needs waiting for a place.
            width = self._width * (1 if queue is self._fits or queue is self._forecasts else 2)
            while queue and len(self._running) < width:
                self._start(task := next(iter(queue)))
                del queue[task]

    def _review(self, star: str, *, arrival: bool = False) -> None:
        """Queue the jobs that the star needs. After an `arrival`, its fit goes ahead of first fits."""
        if star not in self._roster.listed:
            return
        state, fit = self._store.catch_up(star), _Task(star, "fit")
        tasks = [
            fit,
            *(_Task(star, "gain", name) for name in self._nights if self._gains),
            _Task(star, "forecast"),
        ]
        due = {task: key for task in tasks if (key := self._key_if_due(task))}
        failed = {
            key: failure for key, failure in self._failures.pop(star, {}).items() if key in due.values()
        }
        if failed:
            self._failures[star] = failed
        problem = next((failure.problem for failure in failed.values()), self._roster.faults.get(star))
        self._store.set_problem(star, problem)
        refitting = fit in due and due[fit] not in failed
        for task, key in due.items():
            if (key in failed and failed[key].retry_at) or task in self._updates:
                continue
            if task == fit and arrival and state.fingerprint:
                self._fits.pop(task, None)
                self._updates[task] = None
            elif task == fit:
                self._fits[task] = None
            elif task.kind == "forecast":
                self._forecasts |= {} if refitting else {task: None}
            # A posterior that is about to be replaced is appraised only to keep its star in the queue.
            elif not (refitting and self._nights[task.telescope].has_valued(state)):
                self._appraisals[task] = None

    def _night_of(self, task: _Task) -> CurrentNight | None:
        """The night that a valuation starts from. None if its telescope has left the settings."""
        return earliest(self._nights) if task.kind == "forecast" else self._nights.get(task.telescope)

    def _key_if_due(self, task: _Task) -> str | None:
        """A digest of the task's inputs, or None if the star does not need it."""
        state = self._store[task.star]
        if task.kind == "fit":
            return (
                state.wanted
                if task.star in self._roster.listed and state.wanted != state.fingerprint
                else None
            )
        tonight = self._night_of(task)
        target = self._roster.targets[tonight.name].get(task.star) if tonight else None
        if tonight is None or target is None or state.fingerprint is None:
            return None
        if task.kind == "forecast":
            key = digest(
                state.fingerprint, target, self._telescopes_key, tonight.visits_to(target.name), self._seed
            )
            old = state.prospect
            return None if old and old.made_from == key and old.value.serves(tonight.night) else key
        made = state.appraisals.get(task.telescope)
        key = digest(state.fingerprint, target, tonight.key, tonight.visits_to(target.name), self._seed)
        return None if made and made.made_from == key else key

    def _start(self, task: _Task) -> None:
        key = self._key_if_due(task)
        if key is None or any(job.task == task for job in self._running.values()):
            return  # in the second case, the star is reviewed again when that job ends
        if key in self._store.flags:
            self._review(task.star)
        elif any(job.key == key for job in self._running.values()):
            self._sharing[key].append(task.star)
        else:
            job = _Job(task, key, self._store[task.star].fingerprint or "", time.monotonic())
            try:
                future = self._submit(job)
            except sqlite3.Error:
                raise
            except Exception as error:  # it fails as though in a worker, and so holds up no other
                future = Future()
                future.set_exception(error)
            self._running[future] = job

    def _submit(self, job: _Job) -> Future:
        star, kind, telescope = job.task
        packed = self._store.packed(job.fingerprint)
        if kind == "fit":
            request = self._roster.request(star)
            return self._executor.submit(
                update_star, request, packed if packed and len(request.data) else None
            )
        tonight = earliest(self._nights) if kind == "forecast" else self._nights[telescope]
        target = self._roster.targets[tonight.name][star]
        visits = tonight.visits_to(target.name)
        if kind == "forecast":
            span = (tonight.inputs.telescopes, tonight.night, self._last)
            return self._executor.submit(forecast_packed, packed, target, *span, visits, self._seed)
        return self._executor.submit(
            appraise_star, packed, target, tonight.telescope, tonight.night, visits, self._seed
        )

    def _collect(self, future: Future, now: datetime) -> None:
        job = self._running.pop(future)
        star, kind, telescope = job.task
        if error := future.exception():
            self._fail(job, error)
        elif kind == "fit":
            update = future.result()
            self._store.add_posterior(star, update, timestamp(now))
            log.info("%s: %s update in %.1f s", self._store[star].name, update.kind, update.seconds)
        else:
            valuation = Valuation(future.result(), job.fingerprint, job.key)
            if kind == "gain":
                self._store.add_appraisal(star, telescope, valuation)
            else:
                self._store.add_prospect(star, valuation)
            self._damaged.discard(job.key)
        self._review(star, arrival=kind == "fit")
        self._review_all(self._sharing.pop(job.key, []))

    def _review_all(self, stars: Iterable[str]) -> None:
        for star in stars:
            self._review(star)

    def _fail(self, job: _Job, error: BaseException) -> None:
        star = self._store[job.task.star]
        # Only once, or a posterior that comes out damaged every time would be fitted for ever.
        if isinstance(error, DamagedPosteriorError) and job.key not in self._damaged:
            log.warning("%s: its stored posterior is damaged (%s), and is fitted again", star.name, error)
            self._damaged.add(job.key)
            self._review_all(self._store.drop_posterior(job.fingerprint))
            return
        problem = f"its {job.task.kind} failed: {failure_text(error)}"
        log.error("%s: %s", star.name, problem)
        before = self._failures[star.key].get(job.key)
        wait_s = min(4 * before.wait_s, LONGEST_RETRY_S) if before else FIRST_RETRY_S
        self._failures[star.key][job.key] = _Failure(problem, wait_s, time.monotonic() + wait_s)
