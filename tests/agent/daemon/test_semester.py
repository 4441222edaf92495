"""The semester plan, as the daemon keeps it and on request."""

from concurrent.futures import Future
from datetime import date, timedelta

import pytest

from agent.base.errors import InputError
from agent.daemon.semester import semester_for
from agent.daemon.service import open_service
from agent.export.queue_files import read_semester
from agent.jobs.table import Priority
from agent.jobs.update import allocate
from benchmarks.observatories import add_settings, drop, has_published, latest_queue
from planner.semester.prices import Price, Prices
from tests.agent.daemon.stepping import NOW, one_row, settle, step_until


def visits(plan):
    return {row["target"]: row["visits"] for row in plan["targets"]}


def test_the_plan_follows_settings_and_date(measured, service):
    settle(service)
    first = read_semester(measured.queue)
    assert (first["from"], list(visits(first))) == ("2026-08-20", ["HD 1", "HD 2", "south"])
    assert visits(first)["south"] == first["targets"][0]["finish_probability"] == 0
    add_settings(measured, '[targets."HD 1"]\nstop = {k_precision = 0.02}')
    settle(service)
    assert read_semester(measured.queue)["targets"][0]["finish_probability"] > 0.5
    settle(service, NOW + timedelta(days=20))
    assert read_semester(measured.queue)["from"] == "2026-09-09"


def test_the_queue_follows_the_plan_s_prices(folder, service):
    """How low an unreachable goal is priced is the allocation's to test: progress now earns it a part."""

    def urgency(price):
        service.semester.prices["", date(2026, 8, 20)] = Prices({"HD 2": Price(value=price)})
        settle(service)
        return next(row["urgency"] for row in latest_queue(folder)["ranking"] if row["target"] == "HD 2")

    settle(service)
    assert urgency(10) == pytest.approx(10 * urgency(1), rel=0.01)


def test_a_plan_that_never_ends_or_fails_holds_up_no_queue(folder, service, monkeypatch):
    plans, submit = [], service.jobs.executor.submit

    def all_but_the_plan(call):
        if call.func is not allocate:
            return submit(call)
        plans.append(Future())
        return plans[-1]

    def fails():
        for plan in (plan for plan in plans if not plan.done()):
            plan.set_exception(MemoryError())
        return service.problems

    monkeypatch.setattr(service.jobs.executor, "submit", all_but_the_plan)
    monkeypatch.setattr("agent.daemon.publisher.BEHIND_S", 0)
    monkeypatch.setattr("agent.jobs.table.SLOW_S", 0)
    step_until(service, lambda: has_published(folder, 0) and service.jobs.running(Priority.ALLOCATION))
    drop(folder, "a.csv", one_row())
    step_until(service, lambda: has_published(folder, 1))
    drop(folder, "b.csv", one_row(day=1002))
    step_until(service, lambda: fails() and has_published(folder, 2))
    assert service.problems == ["the semester cannot be planned: MemoryError()"]


def test_a_star_that_breaks_the_plan_is_left_out_of_it_alone(folder, service, monkeypatch):
    from planner.semester.planning import plan_semester

    def failing(targets, forecasts, *rest, **options):
        return 1 / 0 if "HD 2" in forecasts else plan_semester(targets, forecasts, *rest, **options)

    monkeypatch.setattr("agent.jobs.update.plan_semester", failing)
    settle(service)
    planned = visits(read_semester(folder.queue))
    assert planned["HD 1"] > planned["HD 2"] == 0


def test_a_restart_has_the_plan_and_its_prices_without_any_work(folder, service, monkeypatch):
    settle(service)
    before = latest_queue(folder), read_semester(folder.queue)
    (folder.queue / "semester.json").unlink()
    with open_service(folder, seed=0) as again:
        monkeypatch.setattr(again.jobs.executor, "submit", None)
        again.step(NOW)
    assert (again.problems, again.publishers[""].published) == ([], 1)
    assert (latest_queue(folder), read_semester(folder.queue)) == before


def test_on_request_it_is_the_daemon_s_plan_for_any_dates_and_writes_nothing(folder):
    def files():
        return {path: path.read_bytes() for path in folder.root.rglob("*") if path.is_file()}

    before = files()
    asked = semester_for(folder, NOW)
    week = semester_for(folder, NOW, first=date(2026, 9, 1), last=date(2026, 9, 7))
    assert files() == before
    assert [night["night"] for night in week["nights"]] == [f"2026-09-0{day}" for day in range(1, 8)]
    with pytest.raises(InputError):
        semester_for(folder, NOW, last=date(2026, 8, 1))
    with open_service(folder, seed=0) as service:
        settle(service)
    assert read_semester(folder.queue) == asked
