"""`next`, `mark` and `status` through a night, with the daemon down."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from agent.export.queue_files import publish, read_queue
from agent.operations.advice import advise
from agent.operations.overview import take_overview
from agent.operations.wording.queue import queue_reason
from agent.store.health import hold_folder
from benchmarks.observatories import add_settings, drop, latest_queue
from benchmarks.simulated_stars import Orbit, as_csv, measure
from planner.model.queue import BEING_FITTED, AwardStatus, Excluded

ONCE = ("--once", "--night", "2026-08-20")


def mark(rvqueue, folder, *words):
    finished = rvqueue("mark", *words, "--dir", folder.root)
    assert finished.returncode == 0, finished.stderr
    return finished


def test_any_one_mark_can_be_taken_back(planned, rvqueue):
    assert mark(rvqueue, planned, "list").stdout == "There are no marks.\n"
    for star in ("star 1", "star 2", "star 3"):
        mark(rvqueue, planned, "observed", star, "--at", "2026-08-21T09:00")
    ids = re.findall(
        r"^(\w+)  star \d observed at 2026-08-21T09:00:00Z", mark(rvqueue, planned, "list").stdout, re.M
    )
    assert "Undone: star 2 observed" in mark(rvqueue, planned, "undo", ids[1][:6]).stdout
    assert [each["id"] for each in mark(rvqueue, planned, "list", "--json").json()] == [ids[0], ids[2]]
    for unknown in (ids[1], ids[0][:1], ""):
        assert "mark list" in rvqueue("mark", "undo", unknown, "--dir", planned.root).stderr


def test_a_mark_ahead_of_the_clock_warns_at_once_and_until_it_is_undone(planned, rvqueue):
    def warned():
        commands = (
            ("status",),
            ("status", "--check"),
            ("status", "--json"),
            ("next", "--at", "2026-08-21T10:00", "--json"),
        )
        said = (" ".join(rvqueue(*words, planned.root).stdout.split()) for words in commands)
        return {"5 h ahead of the clock" in text for text in said}

    assert "ahead" not in mark(rvqueue, planned, "observed", "star 1").stderr
    assert warned() == {False}
    later = datetime.now(UTC) + timedelta(hours=5.5)
    warning = mark(rvqueue, planned, "observed", "star 2", "--at", later.isoformat()).stderr
    assert ("5 h ahead of the clock" in warning, warned()) == (True, {True})
    mark(rvqueue, planned, *re.search(r"`rvqueue mark (.*?)`", warning)[1].split())
    assert warned() == {False}


def test_status_shows_what_is_left_of_the_timeline(planned, rvqueue):
    slots = latest_queue(planned)["timeline"]
    text = rvqueue("status", planned.root, "--all").stdout
    shown = re.findall(r"^  (\d\d:\d\d)–\d\d:\d\d  (star \d) +(\d+) s", text, re.M)
    assert shown == [(s["start"][11:16], s["target"], f"{s['exposure_s']:g}") for s in slots] != []
    now = datetime.fromisoformat(slots[0]["end"])
    mark(rvqueue, planned, "skip", slots[1]["target"], "--at", slots[0]["end"])
    left = [slot for slot in slots[1:] if slot["target"] != slots[1]["target"]]
    assert take_overview(planned, now).as_json()["timeline"] == left != []


def test_next_values_a_repeat_visit_as_the_timeline_does(folder, rvqueue):
    folder.targets.write_text("name,ra,dec,planets,max_visits\nHD 1,320,60,1,2\n")
    add_settings(folder, '[targets."HD 1"]\nnoise = "white"')
    drop(folder, "few.csv", as_csv("HD 1", measure([Orbit(300, 60)], 3, np.random.default_rng(0))))
    rvqueue("run", folder.root, *ONCE)
    queue = latest_queue(folder)
    (first, second), [row] = queue["timeline"], queue["ranking"]
    assert second["gain_bits"] < 0.8 * min(filter(None, row["gain_curve"]))
    # Taken as early as it could be, so that the repeat is allowed well before the timeline has it.
    mark(rvqueue, folder, "observed", "HD 1", "--at", row["visible_from"])
    start = datetime.fromisoformat(row["visible_until"]) - timedelta(seconds=row["exposure_s"])
    offered = [
        rvqueue("next", folder.root, "--at", (start - timedelta(hours=hours)).isoformat(), "--json").json()[
            "best"
        ]
        for hours in range(8)
    ]
    assert not all(best["planned"] for best in offered)
    assert {best["gain_bits"] for best in offered} == {second["gain_bits"]} != {first["gain_bits"]}
    assert all(best["reason"].startswith("a repeat visit") for best in offered)


@pytest.mark.parametrize("daemon", [True, False])
def test_next_during_the_first_fits_says_to_wait(folder, rvqueue, daemon):
    assert "start the daemon" in rvqueue("next", folder.root).stdout
    with hold_folder(folder, daemon=daemon) as announce:
        announce("fitting 3 stars", (), ())
        said = rvqueue("next", folder.root).stdout
    assert ("being made (fitting 3 stars)" in said, "start the daemon" in said) == (True, False)


def test_a_queue_that_lacks_stars_only_for_their_first_fits_says_so(planned):
    queue = read_queue(planned.queue)
    fitting = replace(queue, excluded=(Excluded(target="55 Cnc", reason=BEING_FITTED),))
    publish(planned.queue, fitting)
    assert (
        "Being fitted, and not yet in the queue: 55 Cnc."
        in advise(planned, "", queue.start, queue.start).warnings
    )
    publish(planned.queue, replace(fitting, ranking=(), timeline=()))
    assert "waits for the fit of 55 Cnc" in advise(planned, "", queue.start, queue.start).message


def award_of(queue, *, idle):
    window = (queue.start + timedelta(days=40), queue.start + timedelta(days=43))
    night, last = (queue.night + timedelta(days=days) for days in (40, 100))
    return AwardStatus(
        hours=20,
        hours_left=12.5,
        last=last,
        next_target="star 3",
        next_window=window,
        next_night=night,
        idle=idle,
    )


def test_an_empty_night_under_an_award_is_an_answer_and_no_warning(planned, rvqueue):
    queue = read_queue(planned.queue)
    publish(planned.queue, replace(queue, timeline=(), award=award_of(queue, idle=True)))
    words = "Nothing is worth the hours tonight. 12.5 of 20 hours are left, until 2026-11-28."
    words += " star 3 is wanted next, in the 3 nights from 2026-09-29."
    asked = ("next", planned.root, "--at", "2026-08-21T10:00")
    advice = rvqueue(*asked, "--json").json()
    assert (advice["best"], advice["fallbacks"], advice["warnings"]) == (None, [], [])
    assert (
        advice["award"]
        == latest_queue(planned)["award"]
        == rvqueue("status", planned.root, "--json").json()["queue"]["award"]
    )
    after_dawn = rvqueue("next", planned.root, "--at", "2026-08-21T18:00")
    for finished in (rvqueue(*asked), after_dawn, rvqueue("status", planned.root)):
        assert (finished.returncode, " ".join(finished.stdout.split()).count(words)) == (0, 1)
    with hold_folder(planned, daemon=True):
        overview = take_overview(planned, queue.start)
    assert (overview.healthy, overview.problems) == (True, ())


def test_a_better_night_is_named_once_and_not_for_a_star_that_is_observed_tonight(planned):
    queue, later = read_queue(planned.queue), date(2026, 9, 9)
    row = replace(queue.ranked[queue.timeline[0].target], best_night=later, best_night_bits=99)
    assert queue_reason(row, queue) == row.reason
    assert queue_reason(row, replace(queue, timeline=())).endswith("better on 2026-09-09 (99.0 bits)")
    for reason in ("not above 30°", "it is wanted on 2026-09-09"):
        assert queue_reason(Excluded(target="A", reason=reason, best_night=later), queue).count("09-09") == 1


def test_under_an_award_next_spends_no_hour_before_a_visit_is_due_or_after_the_last(planned):
    queue = read_queue(planned.queue)
    visit = queue.timeline[len(queue.timeline) // 2]
    publish(planned.queue, replace(queue, timeline=(visit,), award=award_of(queue, idle=False)))
    early, late = (advise(planned, "", time, time) for time in (queue.start, visit.end))
    assert (early.best.target, early.best.start) == (visit.target, visit.start)
    assert early.message == f"Nothing is worth the hours until {visit.start:%H:%M} UTC."
    assert (late.best, late.message.startswith("Nothing more is worth the hours")) == (None, True)


def test_each_telescope_has_its_own_advice_marks_and_report(folder, rvqueue):
    def advice(name):
        return rvqueue("next", folder.root, "--telescope", name, "--at", "2026-08-21T08:00", "--json").json()

    folder.targets.write_text("name,ra,dec,planets\nhigh,320,60,0\nlow,0,-70,0\n")
    add_settings(folder, '[telescopes.north]\n[telescopes.south]\nsite = {name = "paranal"}')
    assert rvqueue("run", folder.root, *ONCE).returncode == 0
    assert [advice(name)["best"]["target"] for name in ("north", "south")] == ["high", "low"]
    for words in (("next", folder.root), ("mark", "closed", "--dir", folder.root)):
        assert "--telescope north or south" in rvqueue(*words).stderr
    mark(rvqueue, folder, "closed", "--telescope", "south", "--at", "2026-08-21T07:00")
    assert (advice("north")["message"], advice("south")["message"]) == ("", "The dome is closed.")
    assert "no mark to undo" in rvqueue("mark", "undo", "--telescope", "north", "--dir", folder.root).stderr
    assert rvqueue("status", folder.root).stdout.startswith("north at ")
    assert rvqueue("status", folder.root, "--telescope", "south").stdout.startswith("south at ")
    assert "rank 1, at --telescope south" in rvqueue("status", folder.root, "--star", "low").stdout
    (folder.queue / "south/latest.json").unlink()
    assert "no queue of south" in rvqueue("status", folder.root, "--check").stdout


def test_advice_for_a_night_that_is_not_planned_names_the_command_that_plans_it(planned):
    now = datetime(2026, 8, 21, 10, tzinfo=UTC)
    later = now + timedelta(days=3)
    assert "--once --night DATE" in advise(planned, "", later, now).message
    assert "--night" not in advise(planned, "", later, later).message


def test_semester_prints_its_plan_and_the_report_draws_it(planned, rvqueue, threads):
    span = ("semester", planned.root, "--from", "2026-09-01", "--to", "2026-09-10")
    plan, table = rvqueue(*span, "--json").json(), rvqueue(*span).stdout
    assert (plan["from"], plan["to"], len(plan["targets"])) == ("2026-09-01", "2026-09-10", 8)
    for row in plan["targets"]:
        assert re.search(rf"^{row['target']} +{row['visits']} +{row['hours']:.1f} ", table, re.M)
    assert "write it like" in rvqueue("semester", planned.root, "--to", "soon").stderr
    assert rvqueue("report", planned.root).returncode == 0
    assert 'src="semester.png"' in (planned.report / "index.html").read_text()
    assert (planned.report / "semester.png").read_bytes().startswith(b"\x89PNG")
