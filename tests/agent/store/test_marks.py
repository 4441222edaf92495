"""The file of marks."""

import json
import shlex
from datetime import UTC, datetime, timedelta

from agent.base.strict_json import timestamp
from agent.operations.marking import add_note
from agent.store.health import hold_folder
from agent.store.lines import append_line
from agent.store.marked_visits import missing_velocities, overdue_warning
from agent.store.marks import StoredMark, add_mark, marks_at, read_marks, undo_mark
from benchmarks.observatories import make_observatory

TIME = "2026-08-21T09:00:00Z"


def test_any_one_mark_can_be_taken_back_and_a_malformed_line_stops_nothing(folder):
    folder.marks.write_text(
        f'{{"id": "released", "kind": "skip", "time": "{TIME}", "target": "HD 1", "until": null}}\n'
        f'{{"id": "odd", "kind": "skip", "time": "{TIME}", "target": 7}}\n'
    )
    first, second = (StoredMark(kind="observed", time=TIME, target="HD 2") for _ in range(2))
    for mark in (first, second):
        add_mark(folder, mark)
    undo_mark(folder, first)
    assert [mark.id for mark in read_marks(folder)] == ["released", second.id]


def test_visits_count_at_every_telescope_and_other_marks_where_they_were_made():
    places = [(kind, name) for kind in ("observed", "closed") for name in ("", "a", "b")]
    marks = [StoredMark(kind=kind, time=TIME, telescope=name) for kind, name in places]
    assert [(mark.kind, mark.telescope) for mark in marks_at(marks, "a")] == places[:-1]


def test_a_folder_made_by_hand_takes_a_mark_before_its_first_run(tmp_path, rvqueue):
    (tmp_path / "rvqueue.toml").write_text('[site]\nname = "keck"')
    assert rvqueue("mark", "closed", "--dir", tmp_path).returncode == 0
    assert [mark["kind"] for mark in rvqueue("mark", "list", "--dir", tmp_path, "--json").json()] == [
        "closed"
    ]


def test_status_names_a_damaged_line(tmp_path, rvqueue):
    folder = make_observatory(tmp_path / "o", "name,ra,dec\nHD 1,10,10\n")

    def warnings():
        problems = rvqueue("status", folder.root, "--json").json()["problems"]
        return [each["message"] for each in problems if "not a mark" in each["message"]]

    for _ in range(20):
        add_mark(folder, mark := StoredMark(kind="closed", time=TIME))
    with folder.marks.open("a") as file:
        file.write('\n{"undo": "forgotten"}\n{"id": "torn", "ki')
    undo_mark(folder, mark)
    with folder.marks.open("ab") as file:
        file.write(b'["undo"]\n\xff\xfe7\n')
    [warning] = warnings()
    assert warning.startswith("archive/.marks.jsonl: line 23 is not a mark, and is left out, like 2 later")
    assert mark not in read_marks(folder) and len(read_marks(folder)) > 1


def test_next_and_mark_need_no_store(planned, rvqueue):
    planned.database.write_bytes(b"spoiled" * 99)
    with hold_folder(planned, daemon=True):
        best = rvqueue("next", planned.root, "--at", TIME, "--json").json()["best"]["target"]
        assert rvqueue("mark", "skip", best, "--at", TIME, "--dir", planned.root).returncode == 0
    assert "rvqueue data rebuild" in rvqueue("status", planned.root).stderr


def test_an_old_night_keeps_its_log_however_many_marks_follow(planned, rvqueue):
    def log():
        return rvqueue("log", planned.root, "--night", "2026-08-20", "--json").json()

    add_mark(planned, StoredMark(kind="closed", time="2026-08-01T00:00:00Z", until="2026-08-21T08:00:00Z"))
    for target in ("star 0", "star 7"):
        add_mark(planned, mark := StoredMark(kind="observed", time=TIME, target=target))
    add_note(planned, mark.id, "thin cloud")
    before = log()
    assert (before["total"]["observed"], before["marks"][-1]["note"]) == (2, "thin cloud")
    assert before["hours"]["closed"] > 1
    times = (timestamp(datetime(2026, 9, 1, tzinfo=UTC) + timedelta(minutes=10 * n)) for n in range(14000))
    lines = (json.dumps({"id": time, "kind": "observed", "time": time, "target": "star 0"}) for time in times)
    append_line(planned.marks, "\n".join(lines))
    assert log() == before
    assert rvqueue("mark", "undo", mark.id, "--dir", planned.root).returncode == 0
    assert log()["total"]["observed"] == 1


def test_the_command_in_the_overdue_warning_works_with_two_telescopes(tmp_path, rvqueue, monkeypatch):
    folder = make_observatory(tmp_path / "o", "name,ra,dec\nHD 1,10,10\n")
    folder.settings.write_text('[telescopes.a.site]\nname = "keck"\n[telescopes.b.site]\nname = "aat"\n')
    monkeypatch.setenv("RVQUEUE_DIR", str(folder.root))
    assert rvqueue("mark", "observed", "HD 1", "--at", TIME, "--telescope", "b").returncode == 0

    def missing():
        return missing_velocities(
            None, read_marks(folder), {"hd1": "HD 1"}, datetime(2026, 9, 1, tzinfo=UTC), 36
        )

    command = shlex.split(overdue_warning(missing(), 36).partition("lost: rvqueue ")[2])
    assert (rvqueue(*command).returncode, missing().visits) == (0, ())
