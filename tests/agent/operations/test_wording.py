"""Only a secure signal is called a planet, on any screen."""

import numpy as np
import pytest

from agent.operations.results_table import results_table
from agent.operations.wording.fit import headline, noise_sentences, orbit_name, signal_cells, signals_in_short
from agent.operations.wording.semester import error_cells
from agent.web.report.plots.paper import COLUMN, paper_figure
from benchmarks.made_posteriors import DRAWS, model, points, posterior
from inference import summarize


def around(value, half=0.01):
    return {"low": value - half, "median": value, "high": value + half}


def signal(period, status, probability=1.0):
    return {"period": around(period), "status": status, "probability": probability}


FIT = {
    "n_detected": 1,
    "planets": [{"period": around(period)} for period in (3.701, 8.9, 23.1, 400)],
    "signals": [signal(3.7, "planet"), signal(8.9, "candidate", 0.57), signal(23.1, "activity")],
    "noise": {"probability": 1.0, "amplitude": around(7.24, 1.3), "rotation": around(23, 0.4), "decay": None},
    "outliers": [],
}


def test_each_orbit_is_named_after_its_signal():
    names = [orbit_name(FIT, number) for number in (1, 2, 3, 4)]
    assert names == ["planet 1", "orbit 2 (candidate)", "orbit 3 (activity)", "orbit 4 (no signal)"]
    assert headline(FIT) == "1 secure planet, and 2 other signals."
    assert signals_in_short(FIT) == "3.7 d secure planet; 8.9 d candidate (57.0%); 23.1 d activity"
    assert noise_sentences(FIT) == [
        "Noise: activity of 7.2 ± 1.3 m/s, rotation in 23.0 ± 0.4 d "
        "(probability that the star is active: > 99.9%)."
    ]


def test_a_fit_that_was_stored_without_signals_can_be_shown():
    old = {key: FIT[key] for key in ("n_detected", "planets")}
    assert (orbit_name(old, 1), signals_in_short(old), noise_sentences(old)) == ("orbit 1", "", [])


def test_a_transiting_planet_that_the_velocities_do_not_detect_is_a_transit_candidate():
    transit = signal(3.7, "transiting") | {"k": around(5, 4), "confirmed": False}
    fit = FIT | {"signals": [transit]}
    assert headline(fit) == "No secure planet; 1 transit candidate."
    assert (orbit_name(fit, 1), signals_in_short(fit)) == (
        "orbit 1 (transit candidate)",
        "3.7 d transit candidate",
    )
    assert signal_cells(transit)[2:] == ("-", "transit candidate")
    transit["confirmed"] = True
    assert (headline(fit), orbit_name(fit, 1)) == ("1 secure planet.", "planet 1")


def test_an_orbit_with_a_second_mode_is_shown_by_its_favoured_one():
    days = 1000 * np.linspace(0, 1, 30) ** 1.2
    period = np.where(np.arange(DRAWS) % 4, np.linspace(19.99, 20.01, DRAWS), np.geomspace(2000, 9000, DRAWS))
    star = posterior(points(days, 10 * np.cos(2 * np.pi * days / 20)), model(period=period, k=10, jitter=1))
    [(title, rows), *_] = results_table("HD 1", star, summarize(star)).sections
    assert title == "orbit 1 (candidate; favoured mode, 75%)"
    assert [rows[0].value[end] for end in ("low", "high")] == pytest.approx([20, 20], abs=0.01)


def test_an_open_period_is_rounded_by_its_error_in_a_figure_s_title():
    days, period = 1000 * np.linspace(0, 1, 30), np.geomspace(5000, 30000, DRAWS)
    star = posterior(points(days), model(period=period, k=10, jitter=1), planets=1)
    titles = [axes.get_title("left") for axes in paper_figure(star, summarize(star), COLUMN).axes]
    assert "P = 12200 +10300 −5600 d" in " ".join(titles)


def test_a_fixed_period_has_no_error_to_show():
    planet = {"period": 5.3, "k_error": 3.24, "expected_k_error": 0.84}
    planet |= {"period_error": 0.0, "expected_period_error": 1e-30}
    plan = {"targets": [{"target": "a", "finish_probability": 0.5, "planets": [planet]}]}
    assert error_cells(plan) == [("a", "5.300", "3.2", "0.84", "fixed", "–")]
