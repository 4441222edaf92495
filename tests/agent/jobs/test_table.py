"""The table of jobs, on an executor whose calls end when the test says so."""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import pytest

from agent.jobs.executor import open_executor
from agent.jobs.table import Job, JobTable, Priority


class Bench:
    """A table with one worker, a clock that the test moves, and the results and failures so far."""

    def __init__(self, workers=1):
        self.table, self.now, self.calls = JobTable(self, workers), 0.0, {}
        self.results, self.failures = [], []

    def submit(self, call):
        self.calls[future := Future()] = call
        return future

    def want(self, name, priority=Priority.FIT, key=None, call=None, **options):
        job = Job(
            key=key or name,
            priority=priority,
            prepare=lambda: call or (lambda: key or name),
            done=self.results.append,
            failed=self.failures.append,
            **options,
        )
        self.table.want(name, job)

    def step(self, seconds=0):
        self.now += seconds
        self.table.collect()
        self.table.start()
        return self.table.running(*Priority)

    def finish(self, index=-1):
        future = [future for future in self.calls if not future.done()][index]
        try:
            future.set_result(self.calls[future]())
        except ZeroDivisionError as error:
            future.set_exception(error)
        return self.step()


@pytest.fixture
def bench(monkeypatch):
    bench = Bench()
    monkeypatch.setattr("agent.jobs.table.time", type("Clock", (), {"monotonic": lambda: bench.now}))
    return bench


def test_jobs_start_by_priority_and_then_by_size(bench):
    bench.want("report", Priority.REPORT)
    bench.want("large", size=900)
    bench.want("small", size=20)
    bench.want("update", Priority.UPDATE, size=900)
    order = [bench.step(), bench.finish(), bench.finish(), bench.finish()]
    assert order == [["update"], ["small"], ["large"], ["report"]]


def test_a_quick_job_passes_slow_ones_which_do_not_pass_each_other(bench):
    for name in "abc":
        bench.want(name, size=879)
    assert (bench.step(), bench.step(60)) == (["a"], ["a"])
    bench.want("quick", size=20)
    assert (bench.step(), bench.finish(), bench.results) == (["a", "quick"], ["a"], ["quick"])


def test_a_slow_run_on_the_spare_worker_is_stopped_for_a_quick_one_and_ends_later(bench):
    bench.want("a", size=879)
    bench.step()
    bench.want("b", Priority.UPDATE, size=879)
    assert (bench.step(1), bench.step(5)) == (["a"], ["a", "b"])
    bench.want("quick", size=20)
    assert bench.step(5) == ["a", "quick"]
    # Though it has the higher priority, it may not stop that one in its turn, or neither would ever end.
    assert bench.step(5) == ["a", "quick"]
    assert (bench.finish(), bench.finish(), bench.finish()) == (["a", "b"], ["a"], [])
    assert (bench.results, bench.failures) == (["quick", "b", "a"], [])


def test_a_report_may_use_the_spare_worker_but_stops_nothing_and_gives_way_at_once(bench):
    bench.want("a", size=879)
    bench.step()
    bench.want("report", Priority.REPORT)
    assert bench.step(5) == ["a", "report"]
    bench.want("quick", Priority.UPDATE, size=20)
    assert (bench.step(), bench.step(60), bench.finish()) == (["a", "quick"], ["a", "quick"], ["a", "report"])


def test_a_run_whose_key_has_gone_is_cancelled_and_its_result_is_never_used(bench):
    bench.want("a")
    bench.want("b")
    bench.step()
    bench.table.want("a", None)
    assert (bench.step(4), next(iter(bench.calls)).cancelled()) == (["b"], True)
    bench.want("b", key="new")
    assert (bench.finish(), bench.finish(), bench.results) == (["b"], [], ["new"])


@pytest.mark.parametrize(("size", "results"), [(101, ["old", "new"]), (50, ["new"])])
def test_a_fit_is_left_to_finish_if_its_data_have_only_grown(bench, size, results):
    bench.want("a", key="old", basis="priors", size=100)
    bench.step()
    bench.want("a", key="new", basis="priors", size=size)
    bench.step(60)
    while bench.finish():
        pass
    assert bench.results == results


def test_failures_back_off_and_a_new_key_is_tried_at_once(bench):
    bench.want("a", call=lambda: 1 / 0)
    starts = []
    for _ in range(50):
        if bench.step(1):
            starts.append(bench.now)
            bench.finish()
    assert (starts, bench.table.pending(Priority.FIT)) == ([1, 3, 11, 43], 0)
    bench.want("a", key="mended")
    assert (bench.table.failure("a"), bench.step()) == (None, ["a"])


def test_a_hung_run_lets_others_pass_and_is_stopped_at_its_timeout(bench):
    bench.want("hung", timeout_s=1800)
    bench.want("other")
    assert (bench.step(), bench.step(400), bench.finish()) == (["hung"], ["hung", "other"], ["hung"])
    assert (bench.step(1500), "stopped after 1800 s" in str(bench.failures)) == ([], True)


def test_jobs_with_one_key_do_not_run_side_by_side(bench):
    bench.table.workers = 2
    bench.want("a", key="prior")
    bench.want("b", key="prior")
    assert bench.step() == ["a"]


def test_one_wait_runs_valuation_after_valuation_and_each_fails_alone():
    with ThreadPoolExecutor(2) as threads:
        bench = Bench()
        bench.table = JobTable(threads, 1, retry=False)
        for number in range(1, 13):
            bench.want(number, Priority.NIGHT_VALUE, call=partial(divmod, 1, number - 3))
        bench.table.start()
        bench.table.wait(60)
    assert (len(bench.results), len(bench.failures)) == (11, 1)


def test_a_queue_is_published_after_its_delay_without_a_worker(bench):
    for seconds, key in ((0, "first"), (3, "second"), (3, "third")):
        bench.now += seconds
        bench.want("queue", Priority.QUEUE, key=key, delay_s=5)
    assert (bench.results, bench.calls) == (["third"], {})


def test_a_real_worker_is_killed_with_its_call_and_one_that_dies_costs_one_call():
    with open_executor(workers=1) as workers:
        first = workers.submit(os.getpid).result()
        hung = workers.submit(time.sleep, 600)
        time.sleep(0.2)
        assert hung.cancel()
        assert workers.submit(os.getpid).result(30) != first
        with pytest.raises(ProcessLookupError):
            os.kill(first, 0)
        fatal, other = workers.submit(os._exit, 3), workers.submit(abs, -3)
        assert "died twice (exit status 3)" in str(fatal.exception())
        assert other.result() == 3
