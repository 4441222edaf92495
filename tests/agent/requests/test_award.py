"""How sent and executed requests count against an award, with the plan and the windows made by hand."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from agent.base.errors import InputError
from agent.requests.planning import QueueConfig, plan_requests
from agent.requests.records import SentRequest
from benchmarks.observatories import make_observatory
from planner.requests.request import Request

NOW = datetime(2027, 2, 1, 23, tzinfo=UTC)


def hour_on(day, name="", target="a"):
    start = NOW.timestamp() + 86400 * (day - 0.7)
    return Request(
        target=target, exposure_s=3000, duration_s=3600, windows=((start, start + 7200),), name=name
    )


def record(request, state):
    return SentRequest(request, "", state, NOW)


@pytest.fixture
def config(tmp_path, monkeypatch):
    """An award of 4 h in February, of which the velocities show 3 h left. `b`'s fit has failed."""
    folder = make_observatory(tmp_path / "observatory", "name,ra,dec\na,1,2\nb,3,4\n")
    award = "hours = [{first = 2027-02-01, last = 2027-02-28, hours = 4}]"
    folder.settings.write_text(f'[site]\nname = "keck"\n[schedule]\n{award}')
    nights = [{"night": f"2027-02-{day:02}", "telescope": ""} for day in (5, 10, 15, 20)]
    plan = {
        "nights": [night | {"visits": [{"target": "a", "count": 1}]} for night in nights],
        "hours_left": [{"telescope": "", "first": "2027-02-01", "hours": 3}],
    }
    stand_ins = {
        "plan_with_posteriors": lambda *_, **__: (plan, {"a": b"fit", "b": b""}),
        "unpack": lambda packed: packed,
        "star_requests": lambda fit, star, scope, planned, *_, **__: [hour_on(one.day) for one in planned],
    }
    for name, stand_in in stand_ins.items():
        monkeypatch.setattr(f"agent.requests.planning.{name}", stand_in)
    return QueueConfig.of(folder, "")


def test_requests_fit_the_hours_that_velocities_or_executed_visits_leave(config):
    assert plan_requests(config, [], NOW).requests == [hour_on(5), hour_on(10), hour_on(15)]
    executed = [record(hour_on(day, f"n{day}"), "executed") for day in (1, 2, 3, 4)]
    assert plan_requests(config, executed[:3], NOW).requests == [hour_on(5)]
    assert plan_requests(config, executed, NOW).hours_left == 0
    lapsed = [replace(one, state="expired") for one in executed]
    assert plan_requests(config, lapsed, NOW).hours_left == 3


def test_a_request_sent_for_later_nights_keeps_its_hours(config):
    plan = plan_requests(config, [record(hour_on(25, "later"), "pending")], NOW, last=date(2027, 2, 20))
    assert plan.requests == [hour_on(5), hour_on(10)]


def test_a_failed_fit_withdraws_nothing(config):
    sent = hour_on(25, "sent", "b")
    assert plan_requests(config, [record(sent, "pending")], NOW).requests == [
        hour_on(5),
        hour_on(10),
        sent,
    ]


def test_dates_or_settings_that_leave_nothing_to_plan_name_the_cure(config):
    with pytest.raises(InputError, match="--to"):
        plan_requests(config, [], NOW, last=date(2027, 1, 1))
    config.folder.settings.write_text('[site]\nname = "keck"')
    with pytest.raises(InputError, match=r"add to \[schedule\] hours"):
        plan_requests(QueueConfig.of(config.folder, ""), [], NOW)
