"""The commands that work on an observatory folder."""

import csv
import io
import subprocess
import sys

import pandas
import pytest
from astropy.table import Table

from agent.settings.targets import read_targets
from benchmarks.observatories import add_settings, drop, latest_queue, query

ONCE = ("--once", "--night", "2026-08-20")
AWKWARD_NAMES = (
    "=1+1",
    "../x",
    "[red]",
    "υ And",
    "a'; drop table stars; --",
    "a very long name, 1",
    "a very long name, 2",
)


@pytest.fixture
def ran(measured, rvqueue):
    assert rvqueue("run", measured.root, *ONCE).returncode == 0
    return measured


def listed(rvqueue, folder):
    return rvqueue("data", "list", "HD", "1", "--dir", folder.root, "--json").json()["measurements"]


def test_init_overwrites_nothing_and_suggests_a_site(tmp_path, rvqueue):
    assert "did you mean lasilla" in rvqueue("init", tmp_path, "--site", "lasila").stderr
    assert (
        rvqueue("init", tmp_path, "--lat", -30, "--lon", 20, "--timezone", "Africa/Windhoek").returncode == 0
    )
    assert rvqueue("init", tmp_path, "--site", "keck").returncode == 2
    assert "Africa/Windhoek" in (tmp_path / "rvqueue.toml").read_text()


@pytest.mark.parametrize("command", ["run", "status", "next", "report"])
def test_a_folder_that_is_no_observatory_is_a_user_s_mistake(command, tmp_path, rvqueue):
    finished = rvqueue(command, tmp_path)
    assert (finished.returncode, "rvqueue init" in finished.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_file_in_the_inbox_becomes_a_ranked_queue(ran, rvqueue):
    queue, status = latest_queue(ran), rvqueue("status", ran.root, "--json").json()
    assert {row["target"] for row in queue["ranking"]} == {"HD 1", "HD 2"}
    assert [(row["target"], row["reason"]) for row in queue["excluded"]] == [("south", "not above 30°")]
    for kind in ("json", "csv", "starlist"):
        assert (ran.queue / f"2026-08-20.{kind}").read_bytes() == (ran.queue / f"latest.{kind}").read_bytes()
    first, second, _ = status["targets"]
    assert first["fit"]["planets"][0]["period"]["median"] == pytest.approx(33, abs=0.1)
    assert (first["last_update"]["kind"], second["fit"], status["daemon"]["running"]) == ("cold", None, False)


@pytest.mark.parametrize("extra", [(), ("--star", "hd1")])
def test_status_fits_80_columns_without_colour(ran, rvqueue, extra):
    text = rvqueue("status", ran.root, *extra).stdout
    assert "HD 1" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_next_follows_marks_at_once_and_the_next_pass_replans(ran, rvqueue):
    def advice():
        return rvqueue("next", ran.root, "--at", "2026-08-21T10:00Z", "--json").json()

    def mark(*words):
        assert rvqueue("mark", *words, "--at", "2026-08-21T09:59Z", "--dir", ran.root).returncode == 0

    first = advice()["best"]["target"]
    [fallback] = advice()["fallbacks"]
    mark("skip", first.lower())
    assert advice()["best"]["target"] == fallback["target"]
    mark("closed")
    assert (advice()["best"], advice()["message"]) == (None, "The dome is closed.")
    mark("open")
    rvqueue("run", ran.root, *ONCE)
    assert {row["target"] for row in latest_queue(ran)["timeline"]} == {fallback["target"]}
    assert "did you mean" in rvqueue("mark", "observed", "HD 11", "--dir", ran.root).stderr


def test_the_observer_s_commands_load_no_heavy_library(ran):
    script = (
        "import atexit, sys; from agent.cli.app import main; "
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    for words in (["status"], ["next"], ["mark", "observed", "HD 1"]):
        finished = subprocess.run(
            [sys.executable, "-c", script, *words], cwd=ran.root, capture_output=True, text=True
        )
        assert finished.returncode == 0, finished.stderr
        assert not {"numpy", "astropy", "numba", "matplotlib"} & set(finished.stdout.split())


def test_a_measurement_can_be_withdrawn_restored_and_exported(ran, rvqueue):
    row = listed(rvqueue, ran)[3]
    assert (row["file"], row["line"]) == ("first.csv", 5)
    for verb, count in (("withdraw", 19), ("restore", 20)):
        assert rvqueue("data", verb, row["id"], "--dir", ran.root).returncode == 0
        exported = pandas.read_csv(io.StringIO(rvqueue("data", "export", "HD 1", "--dir", ran.root).stdout))
        assert (list(exported), len(exported)) == (["time", "mnvel", "errvel", "tel"], count)


def test_a_whole_file_can_be_withdrawn_and_restored(ran, rvqueue):
    drop(ran, "late.csv", "target,bjd,rv,error\nHD 1,2459999.5,1,2\nHD 2,2459999.6,3,2\n")
    rvqueue("run", ran.root, *ONCE)
    for verb, counts in (("withdraw", [20, 0, 0]), ("restore", [21, 1, 0])):
        said = rvqueue("data", verb, "--file", ran.archive / "late.csv", "--dir", ran.root).stdout
        assert "with 2 measurements" in said
        rvqueue("run", ran.root, *ONCE)
        stars = rvqueue("data", "list", "--dir", ran.root, "--json").json()["stars"]
        assert [star["n_measurements"] for star in stars] == counts
    assert rvqueue("data", "withdraw", "--file", "other.csv", "--dir", ran.root).returncode == 2


def test_undo_takes_marks_back_latest_first(ran, rvqueue):
    def best():
        advice = rvqueue("next", ran.root, "--at", "2026-08-21T10:00Z", "--json").json()
        return advice["best"] and advice["best"]["target"]

    seen = [best()]
    for words in (("skip", seen[0]), ("closed",)):
        rvqueue("mark", *words, "--at", "2026-08-21T09:59Z", "--dir", ran.root)
        seen.append(best())
    assert len(set(seen)) == 3
    for undone, expected in (("dome closed", seen[1]), (f"{seen[0]} skipped", seen[0])):
        assert f"Undone: {undone}" in rvqueue("mark", "undo", "--dir", ran.root).stdout
        assert best() == expected
    assert "no mark to undo" in rvqueue("mark", "undo", "--dir", ran.root).stderr


@pytest.mark.parametrize("terminal", [False, True])
def test_watch_shows_a_change_and_ends_at_ctrl_c(ran, rvqueue, monkeypatch, terminal):
    def pause(seconds):
        if (ran.inbox / "new.csv").exists():
            raise KeyboardInterrupt
        (ran.inbox / "new.csv").write_text("waiting")

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("LINES", "40")
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setattr("time.sleep", pause)
    finished = rvqueue("status", ran.root, "--watch")
    before, _, after = finished.stdout.rpartition("night of 2026-08-20")
    assert (finished.returncode, "HD 1" in before, "\x1b" in before) == (0, True, terminal)
    assert ("1 file in the inbox" in before, "1 file in the inbox" in after) == (False, True)


def test_a_rejected_file_is_read_once_a_rule_settles_it(folder, rvqueue):
    drop(folder, "HD2.txt", "time rv error\n2365.5 3.0 1.5\n")
    rvqueue("run", folder.root, *ONCE)
    assert "time_offset" in rvqueue("status", folder.root, "--json").json()["rejected"][0]["reason"]
    add_settings(folder, '[[files]]\npattern = "*.txt"\ntime_offset = 2454833')
    rvqueue("data", "retry", "HD2.txt", "--dir", folder.root)
    rvqueue("run", folder.root, *ONCE)
    assert query(folder, "select target, bjd from measurements") == [("HD2", 2457198.5)]


def test_an_unlisted_star_is_kept_and_shown_with_the_nearest_name(folder, rvqueue):
    drop(folder, "a.csv", "target,bjd,rv,error\nsuoth,2458000.5,1,2\n")
    rvqueue("run", folder.root, *ONCE)
    assert (
        "suoth: has 1 measurement, but is not in targets.csv (nearest: south)"
        in rvqueue("status", folder.root).stdout
    )


@pytest.mark.parametrize("journal", [True, False])
def test_the_store_is_rebuilt_from_the_archive(ran, rvqueue, journal):
    drop(ran, "again.csv", (ran.archive / "first.csv").read_text().replace(",2.000,", ",2.100,"))
    rvqueue("run", ran.root, *ONCE)
    rvqueue("mark", "skip", "HD 2", "--at", "2026-08-21T05:00Z", "--dir", ran.root)
    rvqueue("data", "withdraw", 25, "--dir", ran.root) if journal else ran.journal.unlink()
    before = listed(rvqueue, ran)
    ran.database.write_bytes(b"damaged" * 999)
    assert "rvqueue data rebuild" in rvqueue("status", ran.root).stderr
    assert rvqueue("data", "rebuild", "--dir", ran.root).returncode == 0
    assert listed(rvqueue, ran) == before
    rvqueue("run", ran.root, *ONCE)
    assert latest_queue(ran)["excluded"][0]["reason"] == "skipped by the observer"


def test_a_store_from_a_newer_version_is_refused_untouched(ran, rvqueue):
    query(ran, "insert into _sqlite_migrations (migration_set, name) values ('rvqueue', 'from the future')")
    before = ran.database.read_bytes()
    for words in (("run", ran.root, "--once"), ("status", ran.root), ("data", "rebuild", "--dir", ran.root)):
        assert "newer rvqueue" in rvqueue(*words).stderr
    assert ran.database.read_bytes() == before


def test_awkward_names_stay_text_in_every_file(folder, rvqueue):
    with folder.targets.open("w", newline="") as file:
        csv.writer(file).writerows(
            [("name", "ra", "dec", "planets"), *((n, 359.9999999, -0.5, 0) for n in AWKWARD_NAMES)]
        )
    rvqueue("run", folder.root, *ONCE)
    assert {row["target"] for row in latest_queue(folder)["ranking"]} == set(AWKWARD_NAMES)
    safe = {"'=1+1", *AWKWARD_NAMES[1:]}
    assert set(pandas.read_csv(folder.queue / "latest.csv")["target"]) == safe
    assert set(Table.read(folder.queue / "latest.csv")["target"]) == safe
    lines = (folder.queue / "latest.starlist").read_text(encoding="ascii").splitlines()
    assert {line[15:] for line in lines} == {" 00 00 00.00 -00 30 00.0 2000 exptime=300"}
    assert len(read_targets("\n".join(lines).encode(), "starlist").targets) == len(AWKWARD_NAMES)
    assert "[red]" in rvqueue("status", folder.root).stdout
