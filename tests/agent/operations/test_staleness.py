"""No stale result looks fresh."""

import json
from datetime import UTC, datetime

import pytest

from agent.operations.overview import take_overview
from agent.operations.survey.reading import survey_rows
from agent.operations.survey.sources import out_of_date_flags
from agent.web.report.pages import index_page, star_page
from benchmarks.observatories import add_settings, drop
from tests.agent.daemon.stepping import one_row

ROWS = one_row("HD 2", 1) + one_row("HD 2", 9).partition("\n")[2]


@pytest.fixture
def fitted(folder, rvqueue):
    folder.targets.write_text("name,ra,dec,planets\nHD 2,340,10,0\n")
    drop(folder, "first.csv", ROWS)
    assert rvqueue("run", folder.root, "--once").returncode == 0
    return folder


def stale(rvqueue, folder):
    """What `status --star` says, once the report's page is seen to say the same."""
    words = rvqueue("status", folder.root, "--star", "HD 2", "--json").json()["stale"] or ""
    overview = take_overview(folder, datetime.now(UTC))
    assert words in " ".join(rvqueue("status", folder.root, "--star", "HD 2").stdout.split())
    assert words in star_page(overview, overview.star("HD 2"), [], None)
    plan = json.loads((folder.queue / "semester.json").read_text())
    assert ("behind)" in index_page([overview], plan, ())) == bool(words)
    return words


def test_a_fit_says_what_has_changed_while_no_daemon_ran(fitted, rvqueue):
    assert stale(rvqueue, fitted) == ""
    drop(fitted, "more.csv", one_row())
    assert "1 file in the inbox" in stale(rvqueue, fitted)
    add_settings(fitted, '[targets."HD 2"]\ntrend = 1')
    assert "rvqueue.toml has changed" in stale(rvqueue, fitted)
    rvqueue("data", "withdraw", "--file", "first.csv", "--dir", fitted.root)
    assert "stored measurements have changed" in stale(rvqueue, fitted)
    rvqueue("run", fitted.root, "--once")
    assert stale(rvqueue, fitted) == ""
    fitted.planets.write_text("pl_name,hostname\n")
    assert "planets.csv has changed" in stale(rvqueue, fitted)


def test_a_failed_fit_leaves_the_earlier_one_marked_and_the_semester_says_so(fitted, rvqueue, monkeypatch):
    monkeypatch.setattr("agent.jobs.update.run_fit", lambda *_: 1 / 0)
    drop(fitted, "more.csv", one_row())
    rvqueue("run", fitted.root, "--once")
    assert "its latest fit failed" in stale(rvqueue, fitted)
    assert "no fresh forecast of HD 2" in rvqueue("semester", fitted.root).stderr


def test_a_survey_says_when_it_is_older_than_its_data_or_settings(fitted, rvqueue, tmp_path, monkeypatch):
    from agent.daemon import service

    def flags(out):
        return "".join(out_of_date_flags(out, survey_rows(out / "stars.csv"), datetime.now(UTC)))

    monkeypatch.setattr("agent.operations.survey.refitting.open_executor", service.open_executor)
    away, unrecorded = tmp_path / "away", fitted.root / "survey"
    for out in (away, unrecorded):
        assert rvqueue("survey", fitted.root, "--out", out).returncode == 0
    (unrecorded / ".source.json").unlink()
    assert flags(away) == flags(unrecorded) == ""
    add_settings(fitted, '[targets."HD 2"]\ntrend = 1')
    assert "older than the data or settings of HD 2" in flags(away)
    drop(fitted, "more.csv", one_row())
    rvqueue("run", fitted.root, "--once")
    assert "older than the data or settings of HD 2" in flags(unrecorded)
