"""The table of jobs: a pre-emptive priority scheduler for all the work that is due.

Jobs start in order of priority and then of size (shortest job first). One worker more than the settings
ask for is kept as a spare, so that a quick job can pass when every other worker is held by a slow one.
"""

import time
from collections.abc import Callable, Collection, Hashable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from enum import IntEnum
from math import inf
from typing import Any

from agent.base.errors import ServiceError, failure_text

# A run that has lasted this long is slow: it yields to quicker jobs, and is stopped if nobody wants it.
SLOW_S = 3.0
# After this long a run may be hung, and lets any job have the spare worker.
HUNG_S = 300.0
# The first and the longest wait after a failure. It grows fourfold each time.
RETRY_S = (2.0, 3600.0)


class Priority(IntEnum):
    """Kinds of job, the most urgent first."""

    QUEUE = 0  # run by the daemon itself, so that it never waits for a worker
    NIGHT_VALUE = 1
    UPDATE = 2  # a fit that has only a few new measurements to take in
    FORECAST = 3
    ALLOCATION = 4
    FIT = 5
    REPORT = 6


FITS, VALUATIONS = (Priority.UPDATE, Priority.FIT), (Priority.NIGHT_VALUE, Priority.FORECAST)


@dataclass(frozen=True, kw_only=True)
class Job:
    key: object  # all that the result depends on; jobs with equal keys never run side by side
    priority: Priority
    prepare: Callable[[], Callable[[], Any]]  # called as the job starts; returns the call for the worker
    done: Callable[[Any], None]  # takes the result
    failed: Callable[[BaseException], None] = lambda error: None
    size: int = 0  # the number of measurements, for a fit
    # A run under an earlier key is left to finish if it has the same basis and is no larger. Otherwise a
    # stream of arrivals could cancel a slow job for ever.
    basis: object = None
    delay_s: float = 0  # the least time from when its name was first wanted to its start
    timeout_s: float = inf


@dataclass
class _Entry:
    """A wanted job and its history. Times are on the monotonic clock."""

    job: Job
    since: float
    error: BaseException | None = None
    failures: int = 0
    retry_at: float = 0
    was_stopped: bool = False

    @property
    def is_ready(self) -> bool:
        return time.monotonic() >= max(self.since + self.job.delay_s, self.retry_at)


@dataclass(frozen=True)
class _Run:
    name: Hashable
    job: Job
    future: Future
    started: float

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.started

    @property
    def is_slow(self) -> bool:
        return self.job.priority == Priority.REPORT or self.age_s > SLOW_S

    def yields_to(self, job: Job) -> bool:
        """Whether `job` is of a more urgent kind than this run, or is a smaller fit."""
        return job.priority < self.job.priority or 0 < job.size < self.job.size


class JobTable:
    """Jobs by name. Their owners say with `want` what is due; `start` and `collect` do the rest."""

    def __init__(self, executor: Executor, workers: int, *, retry: bool = True) -> None:
        """`executor` must have room for `workers` calls and a spare."""
        self.executor, self.workers, self._retry = executor, workers, retry
        self.paused: Collection[Priority] = ()  # kinds of which no job starts
        self.took_s: dict[Priority, float] = dict.fromkeys(Priority, 0)  # by the latest run of each kind
        self._wanted: dict[Hashable, _Entry] = {}
        self._is_sorted = True
        self._runs: list[_Run] = []  # the oldest first

    def want(self, name: Hashable, job: Job | None) -> None:
        """Record the job that is due under this name, or that none is. A queue is published here and now."""
        if job is None:
            self._wanted.pop(name, None)
            return
        entry = self._wanted.get(name)
        if entry is None or entry.job.key != job.key:
            entry = self._wanted[name] = _Entry(job, entry.since if entry else time.monotonic())
            self._is_sorted = False
        entry.job = job
        if job.priority == Priority.QUEUE and entry.is_ready:
            self._finish(run := self._launch(name, job), run.future.exception())

    def failure(self, name: Hashable, words: str = "") -> str | None:
        """The message of a wanted job's last failure, after `words` or else its name; None if none."""
        error = self._wanted[name].error if name in self._wanted else None
        return f"{words or name}: {failure_text(error)}" if error else None

    def running(self, *kinds: Priority) -> list[Hashable]:
        """The names of the jobs of these kinds that are with a worker."""
        return [run.name for run in self._runs if run.job.priority in kinds]

    def pending(self, *kinds: Priority) -> int:
        """The number of jobs of these kinds that are waiting or running, and have not failed."""
        return sum(entry.job.priority in kinds and not entry.error for entry in self._wanted.values())

    def expects_soon(self, *kinds: Priority) -> bool:
        """Whether jobs of these kinds are pending, and are not all held up by slow runs of their own."""
        runs = [run for run in self._runs if run.job.priority in kinds]
        return not all(run.is_slow for run in runs) if runs else self.pending(*kinds) > 0

    def collect(self) -> None:
        """Hand over the results of the runs that have ended, and stop overdue or unwanted runs."""
        for run in list(self._runs):
            if run.future.cancelled():
                raise ServiceError("the cluster has gone: the same command goes on from here once it is back")
            if run.future.done():
                self._runs.remove(run)
                self._finish(run, run.future.exception())
            elif run.age_s > (limit := run.job.timeout_s):
                self._stop(run)
                self._finish(run, ServiceError(f"it was stopped after {limit:g} s without a result"))
            elif run.is_slow and not self._is_wanted(run):
                self._stop(run)

    def start(self) -> None:
        """Give workers to the waiting jobs, in order."""
        if not self._is_sorted:
            order = sorted(self._wanted.items(), key=lambda item: (item[1].job.priority, item[1].job.size))
            self._wanted, self._is_sorted = dict(order), True
        for name, entry in self._wanted.items():
            if len(self._runs) >= self.workers and not all(run.is_slow for run in self._runs):
                break
            is_due = entry.is_ready and entry.job.priority not in (Priority.QUEUE, *self.paused)
            is_running = any(run.name == name or run.job.key == entry.job.key for run in self._runs)
            if is_due and not is_running and self._make_room(entry):
                self._runs.append(self._launch(name, entry.job))

    def wait(self, seconds: float) -> None:
        """Sleep until a run ends, for `seconds` at most. Valuations, being brief, go on without a break."""
        deadline = time.monotonic() + seconds
        while self.running(*VALUATIONS) and (left := deadline - time.monotonic()) > 0:
            wait([run.future for run in self._runs], left, FIRST_COMPLETED)
            self.collect()
            self.start()
            seconds = 0
        if self._runs:
            wait([run.future for run in self._runs], seconds, FIRST_COMPLETED)
        elif self.pending(*Priority):
            time.sleep(seconds)

    def run_until_done(self) -> Iterator[int]:
        """Run jobs until none is pending, and meanwhile yield the number that are left."""
        while left := self.pending(*Priority):
            self.start()
            yield left
            self.wait(0.5)
            self.collect()

    def _is_wanted(self, run: _Run) -> bool:
        """Whether the run's result would be used: its key is still due, or a key of which it is a part."""
        if run.name not in self._wanted:
            return False
        job, due = run.job, self._wanted[run.name].job
        is_part = job.basis is not None and job.basis == due.basis and job.size <= due.size
        return is_part or due.key == job.key

    def _make_room(self, entry: _Entry) -> bool:
        """Whether a job may have a worker: a free one, the spare, or one freed by stopping a run."""
        job, runs = entry.job, self._runs
        if len(runs) < self.workers:
            return True
        if len(runs) == self.workers:
            is_quicker = any(run.yields_to(job) or job.size < run.job.size for run in runs)
            return is_quicker or all(run.age_s > HUNG_S for run in runs)
        # A report keeps the pages that it has finished. Of the others, the oldest run is never stopped, and
        # a job that has been stopped stops no other, so that slow jobs all end in their turn.
        reports = [run for run in runs if run.job.priority == Priority.REPORT]
        if yielding := [run for run in reports or runs[1:] * (not entry.was_stopped) if run.yields_to(job)]:
            self._stop(max(yielding, key=lambda run: (run.job.priority, run.started)))
        return bool(yielding)

    def _launch(self, name: Hashable, job: Job) -> _Run:
        """Start the job on a worker, or run a queue's here. Any exception goes into the run's future."""
        started, future = time.monotonic(), Future[Any]()
        try:
            if job.priority == Priority.QUEUE:
                future.set_result(job.prepare()())
            else:
                future = self.executor.submit(job.prepare())
        except Exception as error:
            future.set_exception(error)
        return _Run(name, job, future, started)

    def _stop(self, run: _Run) -> None:
        run.future.cancel()
        self._runs.remove(run)
        if run.name in self._wanted:
            self._wanted[run.name].was_stopped = True

    def _finish(self, run: _Run, error: BaseException | None) -> None:
        """Give a wanted run's result or error to its owner. A failed job is retried, with back-off."""
        job, self.took_s[run.job.priority] = run.job, run.age_s
        if not self._is_wanted(run):
            return
        entry = self._wanted[run.name]
        is_latest, entry.since = entry.job.key == job.key, time.monotonic()
        if error is None:
            if is_latest:
                del self._wanted[run.name]
            job.done(run.future.result())
        elif is_latest:
            # A queue is not held back for long, as its failure is a full disk's or the like, and may pass.
            growth = 1 if job.priority == Priority.QUEUE else 4 ** min(entry.failures, 10)
            entry.retry_at = entry.since + min(RETRY_S[0] * growth, RETRY_S[1]) if self._retry else inf
            entry.error, entry.failures = error, entry.failures + 1
            job.failed(error)
