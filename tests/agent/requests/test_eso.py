"""`submit` through the real p2api client, against a mock of ESO's phase 2 on loopback."""

import shutil
from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from agent.daemon.once import run_once
from agent.store.marks import read_marks
from benchmarks.mock_queues import TOKEN, MockPhase2, Server
from benchmarks.observatories import latest_queue

pytest.importorskip("p2api")


@pytest.fixture
def server():
    with Server(MockPhase2("SM")).serving() as server:
        yield server


@pytest.fixture
def folder(observatory, server):
    return observatory("eso", f"{server.url}/api/v1")


def copies(server):
    return [one for number, one in server.answer.blocks.items() if number != 1]


def summary(server):
    return sorted((one["block"]["target"]["name"], one["block"]["obStatus"]) for one in copies(server))


def execute(server, one, status):
    start = datetime.fromisoformat(one["windows"][0]["from"] + "Z")
    times = {"from": start.isoformat(), "to": (start + timedelta(minutes=20)).isoformat()}
    server.answer.executions[one["block"]["obId"], str((start - timedelta(hours=12)).date())] = [times]
    one["block"]["obStatus"] = status
    return start + timedelta(minutes=10)


def test_a_block_is_the_users_own_with_another_target_exposure_and_windows(
    rvqueue, folder, server, plan, visit
):
    plan.wanted = [visit("alpha", 2, 4)]
    (folder.root / "submit.token").write_text("pi\npass word\n")
    assert "would send" in rvqueue("submit", folder.root).stdout
    assert {method for method, path in server.calls if path != "/api/login"} == {"GET"}
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    [made], own = copies(server), server.answer.blocks[1]
    assert made["block"]["obStatus"] == "D" and made["block"]["constraints"] == {"airmass": 1.7}
    assert made["block"]["target"] == {
        **{"name": "alpha", "ra": "01:44:04.080", "dec": "-80:30:00.000", "equinox": "J2000", "epoch": 2000},
        **{"properMotionRa": -1.7217, "properMotionDec": 0.855, "differentialRa": 0},
    }
    assert [each["value"] for each in made["templates"][1]["parameters"]] == [300, 2, "1x1_FAST"]
    windows = [
        [datetime.fromisoformat(f"{time}Z").timestamp() for time in w.values()] for w in made["windows"]
    ]
    assert windows == [list(window) for window in plan.wanted[0].windows]
    assert own == MockPhase2("SM").blocks[1]


def test_service_mode_changes_before_the_review_and_only_follows_after(rvqueue, folder, server, plan, visit):
    for plan.wanted in ([visit("alpha", 2)], [visit("beta", 2), visit("beta", 4)]):
        assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert summary(server) == [("beta", "D")] * 2
    middle = execute(server, copies(server)[0], "C")
    execute(server, copies(server)[1], "M")  # must be repeated
    plan.wanted = [visit("alpha", 6)]
    assert "service mode is planned once" in rvqueue("submit", folder.root, "--send").stdout
    assert summary(server) == [("beta", "C"), ("beta", "M")]
    assert [(mark.target, datetime.fromisoformat(mark.time)) for mark in read_marks(folder)] == [
        ("beta", middle)
    ]


def test_a_kill_at_any_step_leaves_each_block_once_and_whole(rvqueue, folder, server, plan, visit, killed_at):
    plan.wanted = [visit("alpha", 2)]
    rvqueue("submit", folder.root, "--send")
    shutil.copytree(folder.root, before := folder.root.with_name("before"))
    plan.wanted, state = [visit("beta", 4)], deepcopy(server.answer.blocks)
    for step in count():
        shutil.rmtree(folder.root)
        shutil.copytree(before, folder.root)
        server.answer.blocks = deepcopy(state)
        was_killed = killed_at(folder, step)
        assert rvqueue("submit", folder.root, "--send").returncode == 0
        assert summary(server) == [("beta", "D")] and copies(server)[0]["windows"], step
        if not was_killed:
            break
    assert step >= 20  # before and after seven calls and three records


def test_a_block_that_is_refused_leaves_nothing_behind(rvqueue, folder, server, plan, visit):
    plan.wanted = [visit("north", 2), replace(visit("alpha", 2), duration_s=3700), visit("beta", 2)]
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 1 and "airmass limit" in result.stdout and "at most an hour" in result.stdout
    assert summary(server) == [("beta", "D")]


def test_an_edit_by_somebody_else_is_not_overwritten(rvqueue, folder, server, plan, visit):
    def edit(method, path, done):
        if method == "PUT" and not done:
            copies(server)[0]["block"]["userPriority"] = 3

    plan.wanted, server.interrupt = [visit("alpha", 2)], edit
    assert "the ETag is out of date" in rvqueue("submit", folder.root, "--send").stdout
    assert not copies(server)


def test_a_template_that_would_ignore_the_exposure_is_refused(rvqueue, folder, server, plan, visit):
    plan.wanted, server.answer.blocks[1]["templates"][1]["parameters"][0]["name"] = [visit("alpha", 2)], "DIT"
    assert "DET1.UIT1" in rvqueue("submit", folder.root, "--send").stdout and not copies(server)


def test_a_bad_token_or_block_is_the_users_mistake(rvqueue, folder, plan):
    (folder.root / "mine.json").write_text('{"obId": 2}')
    result = rvqueue("submit", folder.root)
    assert result.returncode == 2 and "mine.json: no such OB" in result.stderr
    (folder.root / "submit.token").write_text(TOKEN + "x")
    result = rvqueue("submit", folder.root)
    assert result.returncode == 2 and "submit.token" in result.stderr and TOKEN not in result.stderr


class Afternoon(datetime):
    @classmethod
    def now(cls, zone):
        return datetime(2026, 8, 20, 14, tzinfo=zone)


def test_visitor_mode_takes_the_nights_order(rvqueue, folder, server, threads, monkeypatch):
    server.answer.mode, server.answer.sequence = "VM", [{"obId": 1}]
    server.answer.blocks[1]["block"]["obStatus"] = "+"
    assert "there is none" in rvqueue("submit", folder.root, "--send").stderr
    monkeypatch.setattr("agent.requests.submit.datetime", Afternoon)
    folder.settings.write_text(folder.settings.read_text().replace("min_altitude = 30", "min_altitude = 15"))
    run_once(folder, now=Afternoon.now(UTC))

    def order():
        return [
            server.answer.blocks[one["obId"]]["block"]["target"]["name"] for one in server.answer.sequence
        ]

    for _ in range(2):
        assert rvqueue("submit", folder.root, "--send").returncode == 0
        assert order() == [*(row["target"] for row in latest_queue(folder)["timeline"]), "other"]
        assert len(copies(server)) == len(order()) - 1 > 1
    rvqueue("mark", "skip", "alpha", "--dir", folder.root, "--at", Afternoon.now(UTC).isoformat())
    run_once(folder, now=Afternoon.now(UTC))
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert set(order()) == {"beta", "other"} and {name for name, _ in summary(server)} == {"beta"}
