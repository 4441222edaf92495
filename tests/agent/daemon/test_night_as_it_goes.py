"""Marks, missing velocities, events and the night's account, from the commands to the queue's files."""

import csv
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from agent.daemon.service import open_service
from agent.operations.account import night_account
from agent.operations.overview import take_overview
from agent.operations.times import time_at_telescope
from agent.store.event_log import EventLog, read_events
from benchmarks.observatories import add_settings, drop, latest_queue
from benchmarks.simulated_stars import Orbit, as_csv, measure
from planner.sky.ephemeris import julian_date
from tests.agent.daemon.stepping import NOW, settle

MIDNIGHT, HOUR = datetime(2026, 8, 21, 10, tzinfo=UTC), timedelta(hours=1)
COMMENT = '=1+1, "<b>" pmra=9 \x1b[31m'
SEQUENCE = (
    '[[sequences]]\ntarget = "{}"\nstart = 2026-08-21T11:00:00Z\nend = 2026-08-21T12:00:00Z\nexposure_s = 300'
)


@pytest.fixture
def mark(folder, rvqueue):
    def run(*words, at="10:00", status=0):
        finished = rvqueue("mark", *words, "--at", f"2026-08-21T{at}", "--dir", folder.root)
        assert finished.returncode == status, finished.stderr
        return finished

    return run


def velocity(name, time):
    return f"target,bjd,rv,error\n{name},{float(julian_date(time.timestamp())):.5f},1,2\n"


def test_next_obeys_each_mark_before_the_night_is_replanned_and_after(service, folder, mark, rvqueue):
    def best(at):
        """The same before and after."""
        before = rvqueue("next", folder.root, "--at", f"2026-08-21T{at}", "--json").json()["best"]
        settle(service, datetime.fromisoformat(f"2026-08-21T{at}Z"))
        after = rvqueue("next", folder.root, "--at", f"2026-08-21T{at}", "--json").json()["best"]
        assert (before["target"], before["under_way"]) == (after["target"], after["under_way"])
        return after

    settle(service)
    usual = {row["target"]: row["exposure_s"] for row in latest_queue(folder)["ranking"]}
    for name in ("HD 1", "HD 2"):
        mark("now", name)
        assert best("10:00")["target"] == name
    mark("started", "HD 1", at="10:01")
    mark("conditions", "--seeing", "2", "--extinction", "0.44", at="10:02")
    held = best("10:15")
    assert (held["target"], held["exposure_s"], held["under_way"]) == ("HD 1", usual["HD 1"], True)
    mark("failed", "HD 1", "--note", "lost guiding", at="10:16")
    assert (best("10:16")["target"], best("10:16")["exposure_s"]) == ("HD 2", min(3 * usual["HD 2"], 1800))
    assert "HD 1 failed" in rvqueue("mark", "undo", "--dir", folder.root).stdout
    assert best("10:17")["under_way"]
    assert "not above 30°" in mark("now", "south", at="10:18").stderr


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["conditions"], "give either --slowdown"),
        (["conditions", "--slowdown", "2", "--seeing", "1"], "give either --slowdown"),
        (["conditions", "--slowdown", "nan"], "out of range"),
        (["conditions", "--extinction", "9"], "mark the dome closed"),
        (["conditions", "--slowdown", "2", "--until", "09:00"], "is not after"),
        (["failed", "HD 1", "--note", "x" * 501], "at most 500"),
    ],
)
def test_a_mistake_in_a_mark_is_explained_and_nothing_is_stored(folder, mark, words, error):
    assert error in mark(*words, status=2).stderr
    assert not folder.marks.exists()


def test_a_time_of_day_lies_in_the_present_night(folder):
    times = [time_at_telescope(folder, "", text, during=MIDNIGHT) for text in ("23:30", "1:30", "21:59")]
    assert [f"{time:%d %H:%M}" for time in times] == ["20 23:30", "21 01:30", "21 21:59"]


def test_a_missing_velocity_is_overdue_once_stops_counting_and_recovers(service, folder, mark):
    def state(hours):
        settle(service, MIDNIGHT + hours * HOUR)
        overview = take_overview(folder, MIDNIGHT + hours * HOUR)
        warned = any("overdue" in problem.message for problem in overview.problems)
        left = {row["target"]: row["visits_left"] for row in latest_queue(folder)["ranking"]}
        return overview.awaiting.as_json()["count"], warned, left.get("HD 2", 0)

    folder.settings.write_text(folder.settings.read_text().replace("report = false", "velocity_delay_h = 2"))
    mark("observed", "HD 2")
    mark("observed", "HIP 7", at="10:15")
    mark("failed", "HD 1", at="10:20")
    assert [state(1.9), state(2.1), state(2.5)] == [(1, False, 1), (1, True, 2), (1, True, 2)]
    drop(folder, "late.csv", velocity("HD 2", MIDNIGHT - HOUR / 12))
    assert state(2.6) == (0, False, 1)
    assert [event.kind for event in read_events(folder)] == ["velocities_overdue"]


def test_each_event_comes_once_through_restarts_and_new_fits(folder):
    add_settings(folder, '[targets."HD 1"]\nstop = {k_precision = 0.3}\n' + SEQUENCE.format("south"))
    rows = as_csv("HD 1", measure([Orbit(33, 20)], 21, np.random.default_rng(0))).splitlines(keepends=True)
    drop(folder, "first.csv", "".join(rows[:-1]))
    drop(folder, "junk.csv", "nothing of use\n")
    for restart in range(2):
        with open_service(folder, seed=0) as service:
            settle(service)
        lines = [json.loads(line) for line in folder.events.read_text().splitlines()]
        assert sorted((line["kind"], line["target"]) for line in lines) == [
            ("file_refused", None),
            ("planet_secure", "HD 1"),
            ("sequence_refused", "south"),
            ("star_finished", "HD 1"),
        ]
        assert {tuple(line) for line in lines} == {("time", "kind", "target", "text")}
        drop(folder, f"more {restart}.csv", rows[0] + rows[-1])


def test_an_event_that_a_kill_left_half_written_is_completed(folder):
    for key in ("a", "b"):
        EventLog(folder).raise_once(NOW, "file_refused", None, key, key)
    folder.events.write_bytes(folder.events.read_bytes()[:-20])
    EventLog(folder).raise_once(NOW + HOUR, "file_refused", None, "b again", "b")
    assert [event.text for event in read_events(folder)] == ["a", "b"]


def test_the_files_and_the_account_have_the_sequence_and_keep_text_as_text(service, folder, mark, rvqueue):
    with folder.targets.open("w", newline="") as file:
        header = ["name", "ra", "dec", "planets", "program", "exposure_s", "n_exp", "comment"]
        stars = [["A", 330, 30, 0, "one", 300, 3, COMMENT], ["B", 340, 10, 0, "two"]]
        csv.writer(file).writerows([header, *stars, ["C", 320, 20, 0, "one", 300]])
    folder.settings.write_text(folder.settings.read_text().replace("max_visits = 2", "max_visits = 1"))
    add_settings(folder, SEQUENCE.format("B"))
    settle(service)
    rows = list(csv.DictReader((folder.queue / "latest.timeline.csv").read_text().splitlines()))
    shown = {
        row["target"]: (row["kind"], row["n_exp"], row["one_exposure_s"], row["comment"][:5]) for row in rows
    }
    assert (shown["A"], shown["B"]) == (("visit", "3", "300", "'=1+1"), ("sequence", "11", "300", ""))
    starlist = (folder.queue / "latest.starlist").read_text()
    whole = next(row["exposure_s"] for row in rows if row["target"] == "A")
    assert int(whole) >= 900 and f"exposures=3x300 exptime={whole} # " in starlist
    assert "pmra=" not in starlist and "\x1b" not in starlist

    mark("started", "A", at="08:00")
    mark("failed", "A", "--note", COMMENT, at="08:04")
    mark("observed", "A", at="08:30")
    mark("conditions", "--slowdown", "2", "--until", "10:00", at="09:00")
    mark("observed", "B", at="11:05")
    mark("closed", at="11:30")
    drop(folder, "A.csv", velocity("A", MIDNIGHT - 1.6 * HOUR))
    settle(service, MIDNIGHT + 3 * HOUR)
    account = night_account(folder, "", None, MIDNIGHT + 15 * HOUR)
    keys = ("planned", "observed", "failed", "lost", "velocities", "observed_hours", "failed_hours")
    assert {row["program"]: [row[key] for key in keys] for row in account["programs"]} == {
        "one": [2, 1, 1, 1, 1, 0.3, 0.1],
        "two": [1, 1, 0, 0, 0, 0.53, 0],
    }
    dawn = datetime.fromisoformat(account["end"])
    assert (account["hours"]["cloud"], account["hours"]["closed"]) == (
        0.5,
        round((dawn - MIDNIGHT) / HOUR - 1.5, 2),
    )
    printed = rvqueue("log", folder.root, "--night", "2026-08-20").stdout
    assert "A failed: =1+1" in printed and "\x1b" not in printed
    assert rvqueue("log", folder.root, "--night", "2026-01-01").returncode == 2
