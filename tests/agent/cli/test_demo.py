"""`rvqueue demo`."""

import json
import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from agent.cli.demo import observatory as demo
from agent.cli.demo.stars import AWARD_BEGAN, STARS, past_visits, periastron_day
from benchmarks.observatories import add_settings


def test_the_demo_waits_then_observes_and_spares_a_user_s_folder(tmp_path, rvqueue, threads, monkeypatch):
    tonight = demo.SITE.night_of(datetime.now(UTC))
    soonest = min(STARS, key=lambda star: periastron_day(star, tonight))
    monkeypatch.setattr(demo, "STARS", (soonest,))
    finished = rvqueue("demo", tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert "simulated" in finished.stdout
    assert f"{soonest.name:<10} K from" in finished.stdout
    assert "Nothing is worth the hours tonight" in finished.stdout
    assert json.loads((tmp_path / "queue/latest.json").read_text())["night"] == str(tonight)
    assert demo.is_free(tmp_path)
    (tmp_path / "inbox/simulated-by-me.csv").write_text("precious")
    assert rvqueue("demo", tmp_path).returncode == 2
    assert (tmp_path / "inbox/simulated-by-me.csv").exists()


def test_on_any_date_the_award_has_held_a_periastron_that_no_earlier_visit_saw(rng):
    for tonight in (date(2027, 1, 1) + timedelta(days=day) for day in range(0, 365, 5)):
        days = [periastron_day(star, tonight) for star in STARS]
        assert AWARD_BEGAN + 30 <= min(days) < -60 and max(days) > 0
        for star, day in zip(STARS, days, strict=True):
            visits = past_visits(star, tonight, rng)
            assert visits.max() < AWARD_BEGAN
            assert np.cos(2 * np.pi * (visits - day) / star.orbit.period).max() < np.cos(0.3)


def test_a_demo_of_any_version_is_made_afresh_unless_it_was_edited(tmp_path, rng):
    shutil.copytree(Path(__file__).parents[2] / "stored/demo-0.1.0", tmp_path, dirs_exist_ok=True)
    folder = demo.set_up(tmp_path, date(2026, 8, 20), rng)
    assert "16 Cyg B" in folder.targets.read_text()
    assert "first = 2027" in demo.set_up(tmp_path, date(2027, 12, 1), rng).settings.read_text()
    folder.planets.write_text("mine")
    assert not demo.is_free(tmp_path)
    folder.planets.unlink()
    add_settings(folder, "# mine")
    assert not demo.is_free(tmp_path)
