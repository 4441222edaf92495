"""What a release offered keeps working, and what it stored still opens."""

import inspect
import json
import re
import shutil
import tarfile
from datetime import date, timedelta
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.main import get_command

import agent
import inference
import planner
from agent.base.folder import Observatory
from agent.cli.app import build_app
from agent.requests.records import sent_requests
from agent.settings.schema import Settings
from agent.settings.targets.fields import FIELDS
from benchmarks.observatories import drop, latest_queue

TESTS = Path(__file__).parent
DOCS = TESTS.parent / "docs"
PAGES = {"python": "python.md", "command": "commands.md", "settings": "settings.md", "columns": "settings.md"}


def python_names():
    for package in (inference, planner, agent):
        for name in package.__all__:
            made_by_us = name in ("Posterior", "Gain", "Plan")
            arguments = [] if made_by_us else inspect.signature(getattr(package, name)).parameters
            yield f"python {package.__name__} {name}", list(arguments)


def commands(command=None, path="command"):
    command = command or get_command(build_app())
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")
    if not hasattr(command, "commands"):
        yield path, [flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-"]


def settings(annotation=Settings, path="settings"):
    for argument in get_args(annotation):
        yield from settings(argument, path)
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield path, list(annotation.model_fields)
        for name, field in annotation.model_fields.items():
            yield from settings(field.annotation, f"{path} {name}")


def offered():
    columns = list(dict.fromkeys(field.attribute for field in FIELDS if field.attribute))
    return [*python_names(), *commands(), *settings(), ("columns", columns)]


def test_the_offered_names_are_those_on_record():
    assert [f"{place}: {' '.join(names)}".strip() for place, names in offered()] == (
        (TESTS / "offered.txt").read_text().splitlines()
    )


def names_in_code(markdown):
    """The whole names that a page sets as code."""
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", markdown, re.S))
    return set(re.findall(r"-*\w[\w-]*", code))


def documented(place):
    names = names_in_code((DOCS / PAGES[place.split()[0]]).read_text())
    # Commands and [[files]] rules share the reading options, which have one table.
    options = (DOCS / "formats.md").read_text().partition("## Reading options")[2].partition("\n## ")[0]
    flags = {name for name in names_in_code(options) if name.startswith("--")}
    if place == "settings files":
        return names | {flag[2:].replace("-", "_") for flag in flags}
    return names | flags if place.split()[1:] in (["read"], ["fit"], ["gain"]) else names


def test_every_offered_name_is_in_the_docs():
    missing = [(place, {*place.split()[1:][-1:], *names} - documented(place)) for place, names in offered()]
    assert [(place, names) for place, names in missing if names] == []


def test_only_a_whole_name_in_code_counts_as_documented():
    page = "Give a `knee`, or `--max-planets` e times.\n```toml\nsigma_dex = 1\n```"
    assert names_in_code(page) == {"knee", "--max-planets", "toml", "sigma_dex", "1"}


@pytest.mark.parametrize("stored", sorted(TESTS.glob("stored/*.tar.gz")), ids=lambda path: path.name)
def test_a_stored_observatory_opens_whole(stored, rvqueue, tmp_path):
    """Each holds simulated measurements, and in expected.json what its own release printed."""
    with tarfile.open(stored) as archive:
        archive.extractall(tmp_path, filter="data")
    folder, expected = Observatory(tmp_path), json.loads((tmp_path / "expected.json").read_text())

    def listed():
        return rvqueue("data", "list", "HD 1", "--dir", tmp_path, "--json").json()["measurements"]

    night = date.fromisoformat(expected.get("night", "2026-08-20"))
    assert rvqueue("status", tmp_path, "--json").json()["targets"] == expected["targets"]
    best = rvqueue("next", tmp_path, "--at", f"{night + timedelta(days=1)}T10:00Z", "--json").json()["best"]
    assert (best and best["target"]) == expected.get("best", "HD 1")
    assert listed() == expected["measurements"]
    shutil.copy(folder.database, tmp_path / "kept.db")
    rvqueue("data", "rebuild", "--dir", tmp_path)
    assert listed() == expected["measurements"]

    shutil.copy(tmp_path / "kept.db", folder.database)
    drop(folder, "new.csv", expected["next_file"])
    assert rvqueue("run", tmp_path, "--once", "--night", night).returncode == 0
    [star, *_] = rvqueue("status", tmp_path, "--json").json()["targets"]
    assert star["n_measurements"] == expected["targets"][0]["n_measurements"] + 1
    if stored.name < "0.4":  # the algorithm has changed since, so no old draws may be carried over
        assert star["last_update"]["kind"] == "cold"
    reasons = {row["target"]: row["reason"] for row in latest_queue(folder)["excluded"]}
    assert reasons["HD 2"] == "skipped by the observer"


def test_a_stored_night_keeps_its_sequence_conditions_and_astrometry(rvqueue, tmp_path):
    with tarfile.open(TESTS / "stored/0.3.0.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    expected = json.loads((tmp_path / "expected.json").read_text())
    assert rvqueue("mark", "list", "--dir", tmp_path, "--json").json() == expected["marks"]
    assert (
        rvqueue("next", tmp_path, "--at", "2026-08-21T13:30Z", "--json").json()["best"]["kind"] == "sequence"
    )

    rvqueue("data", "rebuild", "--dir", tmp_path)
    assert rvqueue("run", tmp_path, "--once", "--night", "2026-08-20").returncode == 0
    stars = rvqueue("status", tmp_path, "--json").json()["targets"]
    before, after = (each[2]["fit"]["astrometry"]["n_transits"] for each in (expected["targets"], stars))
    assert before == after > 0
    assert rvqueue("log", tmp_path, "--night", "2026-08-20", "--json").json()["hours"]["cloud"] == 1


def test_a_stored_award_keeps_its_hours_sent_requests_verdict_and_marks(rvqueue, tmp_path):
    """Its requests were sent to the mock portal. It is opened with its store, and from archive/ alone."""
    with tarfile.open(TESTS / "stored/0.4.0.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    folder, expected = Observatory(tmp_path), json.loads((tmp_path / "expected.json").read_text())
    for _ in ("as it was stored", "rebuilt"):
        assert rvqueue("run", tmp_path, "--once", "--night", expected["night"]).returncode == 0
        assert rvqueue("mark", "list", "--dir", tmp_path, "--json").json() == expected["marks"]
        assert (
            sorted(name for name, one in sent_requests(folder, "").items() if one.is_open) == expected["sent"]
        )
        assert latest_queue(folder)["award"]["hours_left"] == expected["award"]["hours_left"] > 0
        [star, *_] = rvqueue("status", tmp_path, "--json").json()["targets"]
        assert [(one["status"], one["by_user"]) for one in star["fit"]["signals"]] == [("planet", True)]
        assert star["n_measurements"] == len(expected["measurements"]) - 1  # one is withdrawn
        folder.database.unlink()
