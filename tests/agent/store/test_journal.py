"""Records through back-ups, restores, damage, rebuilds and kills, against a model of what the user did."""

import itertools
import json
import os
import shutil
import tarfile
import tempfile
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from agent.base.folder import Observatory
from agent.base.strict_json import timestamp
from agent.daemon.archive import Archive
from agent.daemon.inbox.intake import Intake
from agent.daemon.inputs import InputFiles
from agent.daemon.rebuilding import open_store, rebuild_store
from agent.operations.stored_data import star_history, withdraw
from agent.store.connection import StoreLostError, read_records, reading
from agent.store.lines import append_line
from agent.store.marks import StoredMark, add_mark, read_marks, undo_mark
from agent.store.records import add_record, journalled
from benchmarks.observatories import drop, make_observatory, query

NOW = datetime(2026, 8, 20, 23, tzinfo=UTC)
TARGETS = "name,ra,dec\nHD 1,320,30\n"
RELEASES = sorted((Path(__file__).parents[2] / "stored").glob("*.tar.gz"))


def velocities(*values):
    """A file with one simulated measurement of each of these velocities, which also fixes its time."""
    return "target,bjd,rv,error\n" + "".join(f"HD 1,{2459000.5 + rv},{rv},2\n" for rv in values)


def take_files(folder, now=NOW):
    """What the daemon does with the archive and the inbox when it starts. Returns its warnings."""
    with open_store(folder) as db:
        inputs, archive, intake = InputFiles(folder, db).current, Archive(folder, db), Intake(folder, db)
        archive.take(inputs, now)
        while archive.waiting:
            archive.take(inputs, now)
        intake.take(inputs, now)
        assert intake.problems == []
        return archive.warnings


def arrive(folder, name, *values, now=NOW):
    drop(folder, name, velocities(*values))
    take_files(folder, now)


def statuses(folder):
    rows = star_history(folder, "HD 1")
    return {row.entry.measurement.rv: row.entry.status for row in rows if row.entry.status != "superseded"}


def ids(folder):
    return {row.entry.measurement.rv: row.id for row in star_history(folder, "HD 1")}


def copy_over(source, target):
    shutil.copytree(source, target, dirs_exist_ok=True)


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """Ends the work at one of the calls by which it reaches the disk."""
    calls = itertools.count()

    def dying(function):
        def call(*arguments, **options):
            if next(calls) == step:
                raise Killed
            return function(*arguments, **options)

        return call

    functions = {name: dying(getattr(os, name)) for name in ("fsync", "rename", "replace", "unlink")}
    with suppress(Killed), patch.multiple(os, **functions):
        yield


class Survey(RuleBasedStateMachine):
    """`known` holds each fact that the folder has been given, and `since` the time at which it became true.

    A back-up takes the facts along, and a restore brings them back. Of two about one thing, the later holds.
    """

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = make_observatory(Path(self.scratch.name, "o"), TARGETS)
        self.clock, self.numbers = itertools.count(), itertools.count(1)
        self.files, self.rows, self.marks = {}, {}, {}  # (since, is withdrawn or undone), by the thing
        self.requests, self.backups = set(), []
        self.no_sync = patch("os.fsync", lambda descriptor: None)
        self.no_sync.start()

    def teardown(self):
        self.no_sync.stop()
        self.scratch.cleanup()

    def now(self):
        self.time = NOW + timedelta(minutes=next(self.clock))
        return self.time

    @rule(
        name=st.sampled_from(["a.csv", "b.csv"]), count=st.integers(1, 3), kill=st.none() | st.integers(0, 6)
    )
    def arrival(self, name, count, kill):
        values = tuple(next(self.numbers) for _ in range(count))
        drop(self.folder, name, velocities(*values))
        with killed_at(kill):
            take_files(self.folder, self.now())
        take_files(self.folder, self.now())
        self.files[values] = (NOW, False)
        self.rows |= dict.fromkeys(values, (NOW, False))

    @precondition(lambda self: self.files)
    @rule(data=st.data(), undo=st.booleans(), whole=st.booleans(), kill=st.none() | st.just(0))
    def withdrawal(self, data, undo, whole, kill):
        values = data.draw(st.sampled_from(sorted(self.files)))
        value = data.draw(st.sampled_from(values))
        row = next(row for row in star_history(self.folder, "HD 1") if row.entry.measurement.rv == value)
        whole = whole or row.file_withdrawn
        with killed_at(kill):  # after the store has it, and before the journal is whole
            withdraw(self.folder, row.file if whole else [row.id], undo=undo, now=self.now())
        (self.files if whole else self.rows)[values if whole else value] = (self.time, not undo)
        take_files(self.folder, self.now())

    @rule(undo=st.booleans())
    def mark(self, undo):
        if undo and (made := read_marks(self.folder)):
            undo_mark(self.folder, made[-1])
            self.marks[made[-1].id] = (self.now(), True)
        else:
            add_mark(self.folder, mark := StoredMark(kind="closed", time=timestamp(self.now())))
            self.marks[mark.id] = (self.time, False)
        take_files(self.folder, self.now())

    @rule()
    def record_of_another_kind(self):
        self.requests.add(number := next(self.numbers))
        with open_store(self.folder) as db, journalled(db, self.folder):
            add_record(db, "example", {"number": number}, self.now())

    @rule()
    def back_up(self):
        copy = shutil.copytree(self.folder.root, Path(self.scratch.name, str(len(self.backups))))
        self.backups.append(
            (copy, *(each.copy() for each in (self.files, self.rows, self.marks, self.requests)))
        )

    @rule()
    def new_disk(self):
        self.back_up()
        shutil.rmtree(self.folder.root)
        make_observatory(self.folder.root, TARGETS)
        self.files, self.rows, self.marks, self.requests = {}, {}, {}, set()

    @precondition(lambda self: self.backups)
    @rule(data=st.data(), how=st.sampled_from(["archive", "folder", "in its place"]), rebuild=st.booleans())
    def restore(self, data, how, rebuild):
        copy, *facts, requests = data.draw(st.sampled_from(self.backups))
        if how == "in its place":
            shutil.rmtree(self.folder.archive)
        copy_over(*((copy, self.folder.root) if how == "folder" else (copy / "archive", self.folder.archive)))
        for ours, theirs in zip((self.files, self.rows, self.marks), facts, strict=True):
            ours |= {thing: max(fact, ours.get(thing, fact)) for thing, fact in theirs.items()}
        self.requests |= requests
        (rebuild_store if rebuild else take_files)(self.folder, self.now())

    @precondition(lambda self: self.folder.journal.exists())
    @rule(data=st.data(), cut=st.booleans(), lose_store=st.booleans())
    def damage(self, data, cut, lose_store):
        lines = self.folder.journal.read_bytes().splitlines()
        number = data.draw(st.integers(0, len(lines) - 1))
        place = 1 + data.draw(st.integers(0, 200)) % max(len(lines[number]) - 1, 1)
        lines[number] = lines[number][:place] + (b"" if cut else b"77" + lines[number][place:])
        self.folder.journal.write_bytes(b"\n".join([*lines, b""]))
        if lose_store:
            self.folder.database.write_bytes(b"spoiled" * 99)
        assert "is not a usable record" in take_files(self.folder, self.now())[0]

    @rule(kill=st.none() | st.integers(0, 4))
    def rebuild(self, kill):
        before = ids(self.folder)
        with killed_at(kill):
            rebuild_store(self.folder, self.now())
        take_files(self.folder, self.now())
        assert ids(self.folder) == before

    @invariant()
    def the_folder_has_every_fact(self):
        expected = {
            value: "withdrawn" if file_out or self.rows[value][1] else "used"
            for values, (_, file_out) in self.files.items()
            for value in values
        }
        assert statuses(self.folder) == expected
        assert len(star_history(self.folder, "HD 1")) == len(expected)
        assert {mark.id for mark in read_marks(self.folder)} == {
            k for k, (_, out) in self.marks.items() if not out
        }
        with reading(self.folder.database) as db:
            assert {record["number"] for record in read_records(db, "example")} == self.requests


TestSurvey = Survey.TestCase
TestSurvey.settings = settings(max_examples=int(os.environ.get("SURVEYS", "12")), stateful_step_count=25)


@pytest.fixture
def old(tmp_path):
    """Velocities 1 to 3, of which 2 is withdrawn."""
    folder = make_observatory(tmp_path / "old", TARGETS)
    arrive(folder, "night.csv", 1, 2, 3)
    withdraw(folder, [2], undo=False, now=NOW)
    return folder


@pytest.fixture
def new(tmp_path):
    """Velocities 4 and 5, with the same ids and file name as `old` has."""
    folder = make_observatory(tmp_path / "new", TARGETS)
    arrive(folder, "night.csv", 4, 5, now=NOW + timedelta(days=1))
    return folder


UNION = {1: "used", 2: "withdrawn", 3: "used", 4: "used", 5: "used"}


def test_journals_merge_alike_in_any_order_and_the_earlier_ids_hold(old, new, tmp_path):
    lines = (old.journal.read_text() + new.journal.read_text()).splitlines(keepends=True)
    for number, order in enumerate(itertools.permutations(lines)):
        merged = make_observatory(tmp_path / str(number), TARGETS)
        merged.journal.write_text("".join(order))
        assert take_files(merged) == []
        assert (statuses(merged), ids(merged)) == (UNION, {rv: rv for rv in UNION})


def test_an_id_or_a_name_that_a_restore_has_given_to_another_withdraws_nothing(old, new, rvqueue):
    copy_over(old.archive, new.archive)
    for what in (["1"], ["--file", "night.csv"]):
        shutil.copy(new.database, new.root / "kept.db")
        refused = rvqueue("data", "withdraw", *what, "--dir", new.root)
        assert (refused.returncode, "a restored" in refused.stderr, statuses(new)) == (2, True, UNION)
        shutil.copy(new.root / "kept.db", new.database)


def test_a_withdrawal_finds_its_row_in_a_file_whose_record_is_lost(old):
    arrival, withdrawal = old.journal.read_text().splitlines()
    old.journal.write_text(f"{arrival.replace(' 3.0,', ' 8.0,')}\n{withdrawal}\n")
    shutil.rmtree(old.records)
    old.database.unlink()
    [warning] = take_files(old)
    assert warning.startswith("archive/.journal.jsonl: line 1 is not a usable record")
    assert statuses(old) == {1: "used", 2: "withdrawn", 3: "used"}


@pytest.mark.parametrize("fault", ["newer journal", "broken settings"])
def test_a_rebuild_that_fails_leaves_the_old_store(old, rvqueue, fault):
    if fault == "newer journal":
        old.journal.write_text(old.journal.read_text() + '{"format": 99}\n')
    else:
        old.settings.write_text("[site")
    before = old.database.read_bytes()
    assert rvqueue("data", "rebuild", "--dir", old.root).returncode
    assert [path.read_bytes() for path in old.root.glob("*state*")] == [before]


@pytest.mark.parametrize(
    "spoil", [Path.unlink, lambda path: path.write_bytes(b"x" * 16 + path.read_bytes()[16:])]
)
def test_the_daemon_notices_the_loss_of_its_store(old, spoil):
    with open_store(old) as db:
        archive, inputs = Archive(old, db), InputFiles(old, db).current
        archive.take(inputs, NOW)
        spoil(old.database)
        with pytest.raises(StoreLostError):
            archive.take(inputs, NOW)
    take_files(old)
    assert statuses(old) == {1: "used", 2: "withdrawn", 3: "used"}


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two users")
def test_what_root_makes_or_restores_stays_writable_by_the_daemon():
    with tempfile.TemporaryDirectory() as root:
        folder = make_observatory(Path(root, "o"), TARGETS)
        for path in (Path(root), *Path(root).rglob("*")):
            os.chown(path, 65534, 65534)
        (folder.archive / "a.csv").write_text(velocities(1))
        rebuild_store(folder, NOW)
        assert {
            path.stat().st_uid for path in (folder.database, folder.journal, folder.records, folder.lock)
        } == {65534}
        os.chown(folder.database, 0, 0)
        os.setresuid(65534, 65534, 0)
        try:
            arrive(folder, "b.csv", 2)
        finally:
            os.setresuid(0, 0, 0)
        assert statuses(folder) == {1: "used", 2: "used"}


@pytest.mark.parametrize("name", ["night.csv", "resent.csv"])
@pytest.mark.parametrize("kept", [len("2459003."), len("2459003.62"), len("2459003.625")])
def test_a_file_sent_again_after_a_cut_copy_leaves_no_phantom(tmp_path, name, kept):
    folder = make_observatory(tmp_path / "o", TARGETS)
    whole = "target,rv,error,bjd\nHD 1,1,2,2459001.625\nHD 1,2,2,2459002.625\nHD 1,3,2,2459003.625\n"
    for file, content in (("night.csv", whole[: whole.index("2459003") + kept]), (name, whole)):
        drop(folder, file, content)
        take_files(folder)
    used = [row.entry.measurement.bjd for row in star_history(folder, "HD 1") if row.entry.status == "used"]
    assert used == [2459001.625, 2459002.625, 2459003.625]


def test_a_file_that_cannot_leave_the_inbox_is_stored_and_journalled_once(old):
    drop(old, "stuck.csv", velocities(4))
    with open_store(old) as db, patch.object(Path, "unlink", side_effect=PermissionError):
        for _ in range(2):
            (intake := Intake(old, db)).take(InputFiles(old, db).current, NOW)
            assert "cannot be moved from inbox/" in intake.problems[0]
    take_files(old)
    assert (list(old.inbox.iterdir()), ids(old)[4], old.journal.read_text().count("stuck.csv")) == ([], 4, 1)


def test_a_rebuild_replays_each_row_s_withdrawals_and_restorations_in_their_order(tmp_path):
    arrive(folder := make_observatory(tmp_path / "o", TARGETS), "night.csv", *range(1, 13))
    for undo, number in itertools.product((False, False, True), range(1, 13)):
        withdraw(folder, [number], undo=undo, now=NOW)
    rebuild_store(folder, NOW)
    assert set(statuses(folder).values()) == {"used"}


def test_a_rebuild_keeps_the_order_of_arrival(old):
    for value in range(10, 20):
        drop(old, f"{value}.csv", velocities(value))
    take_files(old)
    before = query(old, "select id, file from arrivals order by id")
    rebuild_store(old, NOW)
    assert query(old, "select id, file from arrivals order by id") == before


def test_a_back_up_that_replaces_both_the_journal_and_the_store_loses_no_later_withdrawal(old, tmp_path):
    back_up = shutil.copytree(old.root, tmp_path / "back-up")
    withdraw(old, [3], undo=False, now=NOW)
    copy_over(back_up, old.root)
    take_files(old)
    assert statuses(old) == {1: "used", 2: "withdrawn", 3: "withdrawn"}


def test_a_record_made_after_the_clock_was_set_back_is_still_the_later(old):
    withdraw(old, [2], undo=True, now=NOW - timedelta(days=400))
    rebuild_store(old, NOW)
    assert statuses(old)[2] == "used"


def test_a_damaged_mark_comes_back_from_the_journal(old):
    add_mark(old, mark := StoredMark(kind="closed", time=timestamp(NOW)))
    take_files(old)
    old.marks.write_text(old.marks.read_text()[:40])
    take_files(old)
    assert read_marks(old) == (mark,)


def test_a_flood_of_files_merges_nothing_and_shares_its_transactions(old):
    for value in range(10, 110):
        drop(old, f"{value}.csv", velocities(value))
    with (
        patch("agent.store.measurements.merge", side_effect=AssertionError),
        patch("agent.daemon.inbox.intake.TURN_S", 600),
        patch("agent.store.journal.append_line", wraps=append_line) as appends,
    ):
        take_files(old)
    assert (len(statuses(old)), appends.call_count) == (103, 1)


def test_a_file_in_another_unit_than_the_stored_rows_is_refused_until_they_are_withdrawn(old):
    for name in ("refused.csv", "taken.csv"):
        drop(old, name, "target,bjd,rv (m/s),error (m/s)\nHD 1,2459100.5,4000,2000\n")
        take_files(old)
        withdraw(old, "night.csv", undo=False, now=NOW)
    assert "contradicts earlier data" in (old.rejected / "refused.csv.reason.txt").read_text()
    assert (old.archive / "taken.csv").exists()


def released(stored, root):
    """A release's observatory, with the id, velocity and status of each of HD 1's rows."""
    with tarfile.open(stored) as archive:
        archive.extractall(root, filter="data")
    rows = json.loads((root / "expected.json").read_text())["measurements"]
    return Observatory(root), [(row["id"], row["rv"], row["status"]) for row in rows]


def listed(folder):
    return [(row.id, row.entry.measurement.rv, row.entry.status) for row in star_history(folder, "HD 1")]


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("lost", [0, -1], ids=["first line", "last line"])
def test_a_released_store_makes_up_for_a_damaged_line_of_its_journal(stored, lost, tmp_path):
    folder, expected = released(stored, tmp_path)
    lines, marks = folder.journal.read_text().splitlines(), read_marks(folder)
    astrometry = "select count(*) from sqlite_master where name = 'astrometry'"
    sky = query(folder, "select * from astrometry") if query(folder, astrometry) == [(1,)] else []
    lines[lost] = lines[lost][:50]
    folder.journal.write_text("\n".join([*lines, ""]))
    for _ in ("from the old store", "from the archive alone"):
        rebuild_store(folder, NOW)
        assert (listed(folder), read_marks(folder)) == (expected, marks)
        assert [row[1:] for row in query(folder, "select * from astrometry")] == [row[1:] for row in sky]
        folder.database.unlink()


def test_two_released_journals_in_one_file_keep_their_own_withdrawals(tmp_path):
    (first, _), (second, _) = (released(RELEASES[n], tmp_path / str(n)) for n in (0, 1))
    withdrawn = "select rv from measurements where withdrawn order by rv"
    expected = sorted(query(first, withdrawn) + query(second, withdrawn))
    first.journal.write_text(second.journal.read_text() + first.journal.read_text())
    take_files(first)
    assert query(first, withdrawn) == expected
