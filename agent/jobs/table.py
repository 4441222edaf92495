"""The table of jobs: all the work that is due, what runs next, and what is cancelled or tried again.

Jobs start in order of priority and then of size (shortest job first). One worker more than the settings
ask for is kept as a spare, so that a quick job can pass when every other worker is held by a slow one.
"""

import time
import traceback
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from enum import IntEnum
from itertools import takewhile
from math import ceil, inf
from typing import Any

from agent.base.errors import ServiceError

# A run that has lasted this long is slow: it yields to quicker jobs, and is stopped if nobody wants it.
SLOW_S = 3.0
# After this long a run may be hung, and lets any job have the spare worker.
HUNG_S = 300.0
# The most jobs that go to a worker in one call: a quarter of a second of appraisals, and 12 MB of draws.
BATCH_SIZE = 8
# The first and the longest wait after a failure. It grows fourfold each time.
RETRY_S = (2.0, 3600.0)


class Priority(IntEnum):
    """Kinds of job, the most urgent first."""

    QUEUE = 0  # run by the daemon itself, so that it never waits for a worker
    APPRAISAL = 1
    UPDATE = 2  # a fit that has only a few new measurements to take in
    FORECAST = 3
    ALLOCATION = 4
    FIT = 5
    REPORT = 6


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
    """A wanted job and its history."""

    job: Job
    since: float
    error: BaseException | None = None
    failures: int = 0
    retry_at: float = 0
    interrupted: bool = False  # its run was lost: it then runs alone, and interrupts no other


@dataclass(frozen=True)
class _Run:
    """One call on a worker, for one job or a batch."""

    future: Future
    jobs: dict[Hashable, Job]
    started: float

    @property
    def first(self) -> Job:
        return next(iter(self.jobs.values()))

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.started

    @property
    def is_slow(self) -> bool:
        return self.first.priority == Priority.REPORT or self.age_s > SLOW_S

    def yields_to(self, job: Job) -> bool:
        """Whether the job is of a more urgent kind, or is a smaller fit."""
        return job.priority < self.first.priority or 0 < job.size < self.first.size


class JobTable:
    """Jobs by name. Their owners say with `want` what is due; `start` and `collect` do the rest."""

    def __init__(self, executor: Executor, workers: int, *, retry: bool = True) -> None:
        """`executor` must have room for `workers` calls and a spare."""
        self.executor, self.workers, self._retry = executor, workers, retry
        self._wanted: dict[Hashable, _Entry] = {}
        self._runs: list[_Run] = []
        self.took_s: dict[Priority, float] = dict.fromkeys(Priority, 0)  # by the latest run of each kind

    def want(self, name: Hashable, job: Job | None) -> None:
        """Record the job that is due under this name, or that none is. A queue is published here and now."""
        entry = self._wanted.get(name)
        if job is None:
            self._wanted.pop(name, None)
            return
        if entry is None or entry.job.key != job.key:
            entry = self._wanted[name] = _Entry(job, entry.since if entry else time.monotonic())
        entry.job = job
        if job.priority == Priority.QUEUE and self._is_ready(entry):
            started, [outcome] = time.monotonic(), run_batch([lambda: job.prepare()()])
            self.took_s[job.priority] = time.monotonic() - started
            self._finish(name, job, *outcome)

    def error(self, name: Hashable) -> BaseException | None:
        """The exception with which the job that is wanted under this name last failed."""
        return self._wanted[name].error if name in self._wanted else None

    def running(self, *kinds: Priority) -> list[Hashable]:
        """The names of the jobs of these kinds that are with a worker."""
        return [name for run in self._runs if run.first.priority in kinds for name in run.jobs]

    def pending(self, *kinds: Priority) -> int:
        """The number of jobs of these kinds that are waiting or running, without those that have failed."""
        return sum(entry.job.priority in kinds and not entry.error for entry in self._wanted.values())

    def expects_soon(self, *kinds: Priority) -> bool:
        """Whether jobs of these kinds are pending, and are not all held up by slow runs of their own."""
        runs = [run for run in self._runs if run.first.priority in kinds]
        return not all(run.is_slow for run in runs) if runs else self.pending(*kinds) > 0

    def wait(self, seconds: float) -> None:
        """Sleep until a run ends, or for this long at most."""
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

    def collect(self) -> None:
        """Hand over the results of the runs that have ended, and stop those that are overdue or unwanted."""
        for run in list(self._runs):
            if run.future.cancelled():
                raise ServiceError("the cluster has gone: the same command goes on from here once it is back")
            if run.future.done():
                self._runs.remove(run)
                self.took_s[run.first.priority] = run.age_s
                if error := run.future.exception():
                    self._lose(run, error)
                    continue
                for (name, job), outcome in zip(run.jobs.items(), run.future.result(), strict=True):
                    self._finish(name, job, *outcome)
            elif run.age_s > (limit := run.first.timeout_s):
                self._stop(run)
                self._lose(run, ServiceError(f"it was stopped after {limit:g} s without a result"))
            elif run.is_slow and not any(self._is_wanted(*each) for each in run.jobs.items()):
                self._stop(run)

    def start(self, *, without: Collection[Priority] = ()) -> None:
        """Give workers to the waiting jobs, in order, except to those of the kinds `without`."""
        if self._is_full():
            return
        busy = {name for run in self._runs for name in run.jobs}
        waiting = (
            (name, entry)
            for name, entry in self._wanted.items()
            if name not in busy and entry.job.priority not in (Priority.QUEUE, *without)
        )
        ready = (each for each in waiting if self._is_ready(each[1]))
        line = deque(sorted(ready, key=lambda each: (each[1].job.priority, each[1].job.size)))
        while line and not self._is_full():
            name, entry = line.popleft()
            if all(run.first.key != entry.job.key for run in self._runs) and self._make_room(entry):
                self._submit({name: entry.job} | self._take_batch(entry, line))

    def _is_ready(self, entry: _Entry) -> bool:
        return time.monotonic() >= max(entry.since + entry.job.delay_s, entry.retry_at)

    def _is_full(self) -> bool:
        """Whether every worker is busy, and one may soon be free."""
        return len(self._runs) >= self.workers and not all(run.is_slow for run in self._runs)

    def _is_wanted(self, name: Hashable, job: Job) -> bool:
        if name not in self._wanted:
            return False
        due = self._wanted[name].job
        return due.key == job.key or (
            job.basis is not None and job.basis == due.basis and job.size <= due.size
        )

    def _make_room(self, entry: _Entry) -> bool:
        """Whether a job may have a worker: a free one, the spare, or that of a slow run, which is stopped."""
        if len(self._runs) < self.workers:
            return True
        job, (_, *later) = entry.job, self._runs
        if len(self._runs) == self.workers:
            is_quicker = any(run.yields_to(job) or job.size < run.first.size for run in self._runs)
            return is_quicker or all(run.age_s > HUNG_S for run in self._runs)
        # A report keeps the pages that it has finished. Of the others, the oldest run is never stopped, and
        # a job that has been stopped stops no other, so that slow jobs all end in their turn.
        reports = [run for run in self._runs if run.first.priority == Priority.REPORT]
        if yielding := [run for run in reports or later * (not entry.interrupted) if run.yields_to(job)]:
            self._stop(max(yielding, key=lambda run: (run.first.priority, run.started)))
        return bool(yielding)

    def _take_batch(self, first: _Entry, line: deque[tuple[Hashable, _Entry]]) -> dict[Hashable, Job]:
        """Remove from the line and return the jobs that share a call with `first`: its worker's share."""

        def fits(entry: _Entry) -> bool:
            small = entry.job.priority in (Priority.APPRAISAL, Priority.FORECAST)
            return small and entry.job.priority == first.job.priority and not entry.interrupted

        alike = sum(1 for _ in takewhile(fits, (entry for _, entry in line))) if fits(first) else 0
        count = min(ceil((alike + 1) / self.workers), BATCH_SIZE) - 1
        return {name: entry.job for name, entry in (line.popleft() for _ in range(count))}

    def _submit(self, jobs: dict[Hashable, Job]) -> None:
        try:
            future = self.executor.submit(run_batch, [job.prepare() for job in jobs.values()])
        except Exception as error:  # it fails as though in a worker, and so holds up no other
            future = Future()
            future.set_exception(error)
        self._runs.append(_Run(future, jobs, time.monotonic()))

    def _stop(self, run: _Run) -> None:
        run.future.cancel()
        self._runs.remove(run)
        self._interrupt(run)

    def _interrupt(self, run: _Run) -> None:
        for name in run.jobs.keys() & self._wanted.keys():
            self._wanted[name].interrupted = True

    def _lose(self, run: _Run, error: BaseException) -> None:
        """Fail the job of a run that gave no result. The jobs of a batch are run again one by one."""
        self._interrupt(run)
        if len(run.jobs) == 1:
            self._finish(*next(iter(run.jobs.items())), None, error)

    def _finish(self, name: Hashable, job: Job, result: object, error: BaseException | None) -> None:
        if not self._is_wanted(name, job):
            return
        entry = self._wanted[name]
        is_latest, entry.since = entry.job.key == job.key, time.monotonic()
        if error is None:
            if is_latest:
                del self._wanted[name]
            job.done(result)
        elif is_latest:
            # A queue is not held back for long, as its failure is a full disk's or the like, and may pass.
            growth = 1 if job.priority == Priority.QUEUE else 4 ** min(entry.failures, 10)
            entry.retry_at = entry.since + min(RETRY_S[0] * growth, RETRY_S[1]) if self._retry else inf
            entry.error, entry.failures = error, entry.failures + 1
            job.failed(error)


def run_batch(calls: Sequence[Callable[[], Any]]) -> list[tuple[Any, Exception | None]]:
    """Make each call, and return its result and None, or None and its exception."""
    outcomes: list[tuple[Any, Exception | None]] = []
    for call in calls:
        try:
            outcomes.append((call(), None))
        except Exception as error:
            error.add_note(traceback.format_exc())
            outcomes.append((None, error))
    return outcomes
