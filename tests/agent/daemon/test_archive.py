"""Archived files that the store lacks, or has without their indicators."""

import csv
import io
import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from agent.base.folder import Observatory
from agent.daemon.service import open_service
from agent.measurements.measurement import Measurement
from agent.operations.new_observatory import create_observatory
from agent.settings.targets import TargetList
from agent.store.measurements import measurements_of
from agent.store.snapshot import take_snapshot
from benchmarks.observatories import add_settings, drop, latest_queue, query
from planner.model.site import SITES
from tests.agent.daemon.stepping import NOW, ONCE, one_row, settle


@pytest.fixture
def released(tmp_path, threads):
    """Stored by version 0.1.0, from simulated files with indicators. A row and a file are withdrawn."""
    with tarfile.open(Path(__file__).with_name("simulated_indicators_0.1.0.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Observatory(tmp_path)


def exported(rvqueue, folder, *columns):
    rows = csv.DictReader(io.StringIO(rvqueue("data", "export", "HD 1", "--dir", folder.root).stdout))
    return [tuple(row.get(column) for column in columns) for row in rows]


def test_an_archive_is_adopted_although_the_first_start_failed(folder, rvqueue):
    (folder.archive / "old.csv").write_text(one_row())
    good = folder.targets.read_text()
    folder.targets.write_text(good + "HD 3,25:00:00,10,0,\n")
    assert rvqueue("run", folder.root, *ONCE).returncode == 2
    folder.targets.write_text(good)
    for _ in range(2):
        assert rvqueue("run", folder.root, *ONCE).returncode == 0
        assert query(folder, "select target from measurements") == [("HD 2",)]


def test_an_archived_file_that_cannot_be_read_is_reported_until_a_rule_settles_it(folder, service):
    (folder.archive / "HD2.txt").write_text("time rv error\n2365.5 3.0 1.5\n")
    service.take_files(NOW)
    [warning] = service.warnings
    assert "archive/HD2.txt" in warning
    assert "time_offset" in warning
    add_settings(folder, '[[files]]\npattern = "*.txt"\ntime_offset = 2454833')
    assert (settle(service)["HD 2"].n_measurements, service.warnings) == (1, ())


def test_a_file_restored_beside_a_running_daemon_is_taken_once_it_has_stopped_changing(
    folder, service, monkeypatch
):
    monkeypatch.setattr("agent.daemon.archive.LOOK_S", 0)
    monkeypatch.setattr("agent.daemon.archive.LOOK_SHARE", float("inf"))
    service.take_files(NOW)
    counts = []
    for content in (one_row()[:-12], one_row(), None):
        if content:
            (folder.archive / "old.csv").write_text(content)
        service.take_files(NOW)
        counts.append(len(query(folder, "select * from measurements")))
    assert counts == [0, 0, 1]


@pytest.mark.parametrize("store", ["migrated", "rebuilt"])
def test_a_released_folder_gains_its_indicators_and_keeps_ids_withdrawals_and_marks(released, rvqueue, store):
    def listed():
        rows = rvqueue("data", "list", "HD 1", "--dir", released.root, "--json").json()["measurements"]
        return [(row["id"], row["bjd"], row["rv"], row["status"], row["file"]) for row in rows]

    before = json.loads((released.root / "expected.json").read_text())["measurements"]
    before = [(row["id"], row["bjd"], row["rv"], row["status"], row["file"]) for row in before]
    columns = ("mnvel", "s_index", "s_index_err", "fwhm")
    right = [
        ("1.0", "0.171", "0.001", "7101.0"),
        ("-2.0", "0.172", "0.002", ""),
        ("4.0", "0.173", "0.003", "7103.0"),
        ("0.5", "", "", ""),
    ]
    stored = released.database.read_bytes(), released.journal.read_bytes()
    assert (listed(), exported(rvqueue, released, *columns)) == (before, right)
    assert (released.database.read_bytes(), released.journal.read_bytes()) == stored
    if store == "rebuilt":
        released.database.unlink()
    assert rvqueue("run", released.root, *ONCE).returncode == 0
    assert (listed(), exported(rvqueue, released, *columns)) == (before, right)
    assert latest_queue(released)["excluded"][0]["reason"] == "skipped by the observer"
    assert not any(caveat.warning for star in take_snapshot(released).stars for caveat in star.caveats)

    # The journal alone holds them from here on, those of withdrawn rows too.
    for file in released.archive.glob("*.csv"):
        file.write_text("lost")
    rvqueue("data", "rebuild", "--dir", released.root)
    assert (listed(), exported(rvqueue, released, *columns)) == (before, right)
    rvqueue("data", "restore", "--file", "b.csv", "--dir", released.root)
    assert ("3.0", "0.18") in exported(rvqueue, released, "mnvel", "s_index")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda folder: (folder.archive / "a.csv").unlink(), "restore it from a back-up"),
        (lambda folder: (folder.archive / "a.csv").write_text(one_row()), "changed in archive/"),
        (
            lambda folder: add_settings(folder, '[[files]]\npattern = "a.csv"\ntime_offset = 1'),
            "stored otherwise",
        ),
    ],
    ids=["missing", "edited", "read differently"],
)
def test_a_released_file_that_no_longer_reads_the_same_is_reported_and_its_rows_stay(released, change, said):
    before = query(released, "select id, bjd, rv, error, withdrawn from measurements")
    change(released)
    with open_service(released, seed=0) as service:
        service.take_files(NOW)
        assert said in str([service.warnings, take_snapshot(released).arrivals])
    assert query(released, "select id, bjd, rv, error, withdrawn from measurements") == before


def test_a_survey_of_a_released_folder_has_the_indicators_and_changes_nothing(released):
    from agent.operations.survey.sources import open_source
    from agent.settings.loading import load_settings

    before = released.database.read_bytes(), released.journal.read_bytes()
    with open_source(released.root, load_settings(released.settings), out=released.root, now=NOW) as source:
        assert list(source.request("HD 1", None, 0).data.indicators["s_index"][:3]) == [0.171, 0.172, 0.173]
    assert (released.database.read_bytes(), released.journal.read_bytes()) == before


def test_a_released_folder_keeps_its_rows_and_has_its_offsets_regrouped(tmp_path, rvqueue):
    """Stored by version 0.2.0, from simulated files. It fitted these stars with 2, 4, 1, 1 and 1 offsets."""
    with tarfile.open(Path(__file__).with_name("simulated_offsets_0.2.0.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    for _ in ("files read again", "journal alone"):
        rvqueue("data", "rebuild", "--dir", tmp_path)
        for star, offsets in {"dace": 1, "eras": 1, "column": 2, "upgrade": 2, "kept whole": 1}.items():
            listed = rvqueue("data", "list", star, "--dir", tmp_path, "--json").json()
            assert [row["status"] for row in listed["measurements"]] == ["used"] * 4
            assert len({row["zero_point"] for row in listed["measurements"]}) == offsets
            assert not any(caveat["warning"] for caveat in listed["caveats"])
        for file in (tmp_path / "archive").glob("*simulated*"):
            file.write_text("lost")


def test_a_stored_table_gains_its_codes_and_keeps_a_stated_offset(tmp_path, monkeypatch, threads):
    folder = create_observatory(tmp_path, SITES["keck"])
    with folder.settings.open("a") as settings:
        settings.write('\n[[files]]\npattern = "HD2*"\nzero_point = "one"\n')

    def steps():
        with closing(sqlite3.connect(folder.database)) as db:
            merged = [measurements_of(db, star, TargetList()) for star in ("HD 1", "HD 2")]
        return [(len(each.used), len(each.boundaries)) for each in merged]

    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("agent.store.records.READING_VERSION", 3)
        earlier_release.setattr("agent.measurements.formats.reading.Measurement", without_codes)
        for star in (1, 2):
            rows = [f"HD {star},{2460000.7 + day},{day},1,{day % 2}" for day in range(12)]
            drop(folder, f"HD{star}.csv", "\n".join(["target,bjd,rv,error,setup", *rows]) + "\n")
        with open_service(folder, seed=0) as service:
            service.take_files(NOW)
    assert steps() == [(12, 0), (12, 0)]
    with open_service(folder, seed=0) as service:
        service.take_files(NOW)
    assert steps() == [(12, 1), (12, 0)]


def without_codes(**fields):
    return Measurement(**fields | {"codes": ()})
