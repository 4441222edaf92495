"""The commands that need no observatory."""

import time

import numpy as np
import pandas
import pytest

from benchmarks.simulated_stars import START, Orbit, as_csv, measure

PLANET = Orbit(33, 20, 0.4, np.radians(359))
SPAN = ("--from", START + 1000, "--to", START + 1010, "--planets", 1)


@pytest.fixture
def file(tmp_path, rng):
    (path := tmp_path / "star.csv").write_text(as_csv("HD 1", measure([PLANET], 25, rng, error=0.5)))
    return path


def test_fit_prints_estimates_and_saves_draws_and_plots(file, rvqueue, tmp_path):
    options = ("--planets", 1, "--mass", 1, "--json")
    result = rvqueue("fit", file, *options, "--samples", tmp_path / "draws.csv", "--plots", tmp_path).json()
    [planet], draws = result["planets"], pandas.read_csv(tmp_path / "draws.csv")
    assert planet["omega"]["high"] - planet["omega"]["low"] < 30
    assert (planet["omega"]["median"] + 30) % 360 == pytest.approx(29, abs=15)
    assert list(draws)[:4] == ["period_1", "k_1", "e_1", "omega_1"]
    assert draws["k_1"].median() == pytest.approx(planet["k"]["median"])
    assert (tmp_path / "corner-1.png").read_bytes().startswith(b"\x89PNG")
    assert rvqueue("fit", file, *options).json() == result


def test_a_quiet_star_gets_upper_limits_and_its_bad_point_is_named(rvqueue, tmp_path, rng):
    rows = as_csv("HD 1", measure([], 20, rng)) + f"HD 1,{START + 500.25},90,2,simulated\n"
    (file := tmp_path / "quiet.csv").write_text(rows)
    said = rvqueue("fit", file, "--max-planets", 1, "--plots", tmp_path).stdout
    assert ("No secure planet." in said, f"count for little: BJD {START + 500.25:.4f}" in said) == (
        True,
        True,
    )
    assert {"limits", "evidence", "activity", "traces"} <= {path.stem for path in tmp_path.glob("*.png")}
    assert rvqueue("fit", file, "--planets", 0, "--noise", "white", "--json").json()["outliers"] == []
    assert len(rvqueue("fit", file, "--planets", 0, "--noise", "auto", "--json").json()["outliers"]) == 1


def test_gain_includes_both_ends(file, rvqueue):
    result = rvqueue("gain", file, *SPAN, "--step", 3, "--json").json()
    assert np.subtract(result["bjd"], START + 1000).tolist() == [0, 3, 6, 9, 10]
    assert "Best: BJD" in rvqueue("gain", file, *SPAN, "--step", 3).stdout


def test_gain_takes_calendar_dates_and_by_default_the_coming_month(file, rvqueue):
    def times(*options):
        return rvqueue("gain", file, "--planets", 0, "--json", *options).json()["bjd"]

    assert times("--from", "2000-01-01", "--to", "2000-01-02T12:00", "--step", 1) == [
        2451544.5,
        2451545.5,
        2451546,
    ]
    month, today = times(), 2440587.5 + time.time() / 86400
    assert (today - 1.01 < month[0] <= today, month[-1] - month[0], len(month)) == (True, 30, 1501)


def test_a_plan_holds_only_times_at_which_the_star_can_be_observed(file, rvqueue):
    sky = ("--site", "keck", "--ra", "16:00:00", "--dec", 10)
    result = rvqueue("gain", file, *SPAN, "--step", 0.1, "--plan", 2, *sky, "--json").json()
    assert 0.1 < np.mean(result["observable"]) < 0.4
    assert [result["observable"][result["bjd"].index(bjd)] for bjd in result["plan"]["bjd"]] == [True, True]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("fit", "--planets", "many"), "give auto"),
        (("fit", "--config", "absent.toml"), "absent.toml"),
        (("fit", "absent.csv"), "absent.csv"),
        (("gain", "--from", 58000, "--to", 58001, "--step", 1), "full barycentric Julian date"),
        (("gain", "--from", "20.8.2026"), "write it like"),
        (("gain", "--to", "2001-01-01"), "give --from too"),
        (("gain", *SPAN, "--step", 0), "above 0"),
        (("gain", *SPAN, "--step", 5, "--plan", 9), "shorten --step"),
    ],
)
def test_a_mistake_gets_its_cure_and_status_2(file, rvqueue, words, cure):
    finished = rvqueue(*words, file)
    assert (finished.returncode, finished.stdout, cure in finished.stderr) == (2, "", True)


def test_three_chosen_measurements_beat_thirteen_real_ones(shared_data, rvqueue, tmp_path):
    """The reference has one offset. A possible step at HIRES's upgrade lessens the last visit's worth."""
    (config := tmp_path / "whole.toml").write_text('[[files]]\npattern = "*"\nsplit_upgrades = false\n')
    file = shared_data / "stars/HD222582_1_KECK.vels"
    result = rvqueue("simulate", "--replay", file, "--config", config, "--keep", 24, "--json").json()
    assert result["bjd"] == pytest.approx([2451871, 2453017, 2453571], abs=8)
    for name in ("period", "k", "e"):
        real, chosen = (result[fit]["planets"][0][name] for fit in ("real", "chosen"))
        assert chosen["high"] - chosen["low"] < real["high"] - real["low"]


def test_transits_from_a_config_file_give_radvel_s_masses(shared_data, rvqueue, tmp_path):
    from benchmarks.real_stars import K2_24, distance

    planets = (
        f"[[planets]]\nperiod = {{mean = {p}, sigma = 0.001}}\n"
        f"transit = {{mean = {t}, sigma = 0.001}}\ne = {{fixed = 0}}\n"
        for p, t in K2_24
    )
    (config := tmp_path / "k2-24.toml").write_text("".join(planets))
    file = shared_data / "formats/epic203771098.csv"
    result = rvqueue(
        "fit", file, "--time-offset", 2454833, "--config", config, "--planets", 2, "--json"
    ).json()
    # From RadVel 1.6.7, as benchmarks.peers runs it.
    for planet, radvel in zip(result["planets"], ((3.83, 4.95, 6.03), (4.20, 5.28, 6.32)), strict=True):
        assert distance([*planet["k"].values()], radvel) <= 0.25
