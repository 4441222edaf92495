"""The file of marks."""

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
