"""Asking a fit questions, and overruling it. The sampler is replaced by a posterior that is made by hand."""

import re
from dataclasses import replace

import numpy as np
import pandas
import pytest

import agent
from agent.operations.wording.verdicts import explanation
from agent.web.report.plots.canvas import rendered
from agent.web.report.plots.evidence import evidence_plot
from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.observatories import drop
from benchmarks.simulated_stars import START, as_csv
from inference import summarize
from inference.results.flags import flags_of

DAYS = 300 * np.linspace(0, 1, 24) ** 1.2
DATA = points(DAYS, 10 * np.cos(2 * np.pi * DAYS / 8) + np.sin(DAYS), 1, ["KPF", "=old"] * 12)


@pytest.fixture
def fits(monkeypatch):
    """The posteriors that commands were given. Each has a candidate of 8 d, with a probability of 90%."""
    made = []

    def fit(data, priors, *, planets, **_):
        count, spread = max(len(data.instruments), 1), np.random.default_rng(0).normal(size=DRAWS)
        orbit = model(0.9, period=8 + 1e-3 * spread, k=10 + spread, jitter=1, instruments=count)
        models = model(0.1, jitter=7, instruments=count), replace(orbit, slots=(0,))
        made.append(posterior(data, *models, priors=priors, planets=planets and 1))
        return replace(made[-1], flags=flags_of(made[-1], ())) if priors.verdicts else made[-1]

    for module in ("inference", "agent.jobs.update"):
        monkeypatch.setattr(f"{module}.fit", fit)
    return made


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "star.csv").write_text(as_csv("HD 1", DATA))
    return path


def test_an_instrument_and_a_span_can_be_left_out(file, fits, rvqueue):
    result = rvqueue(
        "fit", file, "--without", "kpf", "--since", START + DAYS[3] - 0.01, "--before", "2018-01-01"
    )
    assert fits[0].data.instruments == ("=old",)
    assert fits[0].data.bjd - START == pytest.approx(DAYS[3:11:2])
    assert "4 of 24 measurements" in result.stderr


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("--without", "HARPS"), "no such instrument. This star's are: =old, KPF"),
        (("--without", "KPF", "--without", "=old"), "keep at least one instrument"),
        (("--since", "2030-01-01"), "of those from 2017-09-03 to 2018-06-30: widen the span"),
        (("--since", "2018-01-01", "--before", "2017-12-01"), "give --since before --before"),
        (("--since", "2018"), "full barycentric Julian date"),
        (("--dir", "."), "either files, or --dir"),
    ],
)
def test_a_question_that_cannot_be_asked_gets_its_cure(file, rvqueue, words, cure):
    finished = rvqueue("fit", file, *words)
    assert finished.returncode == 2 and cure in finished.stderr


def test_the_residuals_columns_sum_to_the_velocity(file, fits, rvqueue, tmp_path):
    rvqueue("fit", file, "--residuals", tmp_path / "left.csv")
    table = pandas.read_csv(tmp_path / "left.csv")
    assert table.loc[:, "offset":"residual"].sum(axis=1).tolist() == pytest.approx(DATA.rv, abs=1e-3)
    assert table["residual"].tolist() == pytest.approx(np.sin(DAYS), abs=0.5)
    assert set(table["instrument"]) == {"KPF", "'=old"}


def test_a_number_of_planets_that_makes_the_noise_white_says_so(file, fits, rvqueue):
    choices = ((), ("--planets", 1), ("--planets", 1, "--noise", "auto"), ("--noise", "white"))
    assert ["makes the noise white" in rvqueue("fit", file, *words).stderr for words in choices] == [
        0,
        1,
        0,
        0,
    ]


def test_an_observatory_s_star_has_its_own_data_mass_and_verdict(folder, fits, rvqueue):
    folder.targets.write_text("name,ra,dec,mass,aliases\nHD 1,320,30,0.8,HIP 7\n")
    with folder.settings.open("a") as settings:
        settings.write('\n[[targets."HD 1".signals]]\nperiod = 8.1\nstatus = "planet"\n')
    drop(folder, "first.csv", as_csv("HD 1", DATA))
    with pytest.raises(ValueError, match="has no fit yet"):
        agent.stored_posterior(folder.root, "HD 1")
    assert rvqueue("run", folder.root, "--once", "--night", "2026-08-20").returncode == 0
    stored = folder.database.read_bytes()
    result = rvqueue("fit", "--dir", folder.root, "--target", "hip 7", "--json").json()
    [signal] = result["signals"]
    assert (result["n_measurements"], result["star_mass"]) == (24, 0.8)
    assert (signal["status"], signal["by_user"], signal["probability"]) == (
        "planet",
        True,
        pytest.approx(0.9),
    )
    assert "8 d planet (the user's verdict)" in rvqueue("status", folder.root).stdout
    assert agent.stored_posterior(folder.root, "HIP 7").data.rv == pytest.approx(DATA.rv, abs=1e-3)
    assert "did you mean 'HD 1'" in rvqueue("fit", "--dir", folder.root, "--target", "HD 11").stderr
    assert folder.database.read_bytes() == stored


def test_a_verdict_that_matches_no_signal_is_a_warning_that_names_the_signals(file, fits, rvqueue, tmp_path):
    (config := tmp_path / "star.toml").write_text(
        '[[targets."HD 1".signals]]\nperiod = 80\nstatus = "planet"'
    )
    finished = rvqueue("fit", file, "--config", config, "--json")
    assert [signal["status"] for signal in finished.json()["signals"]] == ["candidate"]
    assert re.search(
        r'warning: the verdict "planet" at 80 d matches no signal \(the signals are .*\b(8|7\.9)',
        finished.stderr,
    )


def test_a_notebook_reads_files_with_their_notes_as_warnings(file):
    with pytest.warns(UserWarning):
        assert agent.read_velocities(file, unit="km/s", error_unit="km/s").rv == pytest.approx(
            1000 * DATA.rv, abs=1
        )
    for files in (["absent.csv"], []):
        with pytest.raises(ValueError, match=r"absent\.csv|at least one"):
            agent.read_velocities(files)


def evidence_texts(data, flags=(), **orbit):
    """The paragraphs and the panels' titles on the page of a star whose orbit has a probability of 90%."""
    planet = replace(model(0.9, instruments=2, **orbit), slots=(0,))
    star = posterior(data, model(0.1, jitter=7, instruments=2), planet)
    figure = evidence_plot(star, summarize(star) | {"flags": flags}, "HD 1")
    text = " ".join(each.get_text() for each in figure.texts).replace("\n", " ")
    return text, " | ".join(axes.get_title("left") for axes in figure.axes)


def test_the_page_of_evidence_explains_a_candidate_and_has_each_check():
    text, titles = evidence_texts(DATA, ["it did not converge"], period=8, k=10)
    assert text.startswith("HD 1, 24 measurements over 300 d.") and "Warning: it did not converge." in text
    assert "90.0% is short of the 99%" in text and "What would change the status: more velocities" in text
    assert "K differs" not in text
    for title in ("K by season", "K by instrument", "Velocities less A", "Window function", "KPF: 12 points"):
        assert title in titles


def test_the_page_of_evidence_names_an_instrument_that_lacks_the_signal_and_a_peak_that_is_left():
    days = 300 * np.linspace(0, 1, 80) ** 1.2
    orbit, instrument = 10 * np.cos(2 * np.pi * days / 8), np.array(["KPF", "KPF", "KPF", "old"] * 20)
    text, titles = evidence_texts(points(days, orbit * (instrument == "KPF"), 1, instrument), period=8, k=10)
    assert "K by instrument: differs" in titles and re.search(r"K differs most in old, at -?0\.0 ±", text)
    second = points(days, orbit + 3 * np.sin(2 * np.pi * days / 13), 1, instrument)
    assert "Velocities less A: a peak is left at 13.0 d" in evidence_texts(second, period=8, k=10)[1]


@pytest.mark.parametrize(
    ("period", "indicators", "cycle"), [(4400, [], True), (4400, ["s_index"], False), (44, [], False)]
)
def test_a_slow_candidate_s_rival_is_a_magnetic_cycle_unless_an_indicator_can_tell(period, indicators, cycle):
    signal = {"period": {"median": period}, "probability": 0.96, "open_period": False, "by_user": False}
    noise = {"amplitude": {"median": 2}, "indicators": indicators}
    text = explanation(signal | {"grounds": [{"test": "improbable"}]}, {"noise": noise})
    assert ("magnetic cycle" in text, "activity indicator" in text) == (cycle, cycle)


@pytest.mark.parametrize(("period", "indicators"), [(3100, []), (3100, ["s_index"]), (44, [])])
def test_a_secure_signal_without_an_indicator_says_what_was_not_tested(period, indicators):
    signal = {"period": {"median": period}, "probability": 1, "open_period": False, "by_user": False}
    noise = {"model": "learned", "amplitude": {"median": 2}, "rotation": None, "indicators": indicators}
    text = explanation(signal | {"grounds": [{"test": "secure"}]}, {"noise": noise})
    assert (". Not tested: " in text) == (not indicators)
    assert ("magnetic cycle" in text) == (period > 1000 and not indicators)


@pytest.mark.parametrize(("half_width", "aliased"), [(0.05, False), (0.2, True)])
def test_the_page_of_evidence_says_when_a_period_s_interval_spans_aliases(half_width, aliased):
    star = posterior(
        DATA, model(period=8, k=10, jitter=1, instruments=2)
    )  # aliases lie 8² / 300 = 0.21 d apart
    summary = summarize(star)
    summary["signals"][0]["period"] = {"low": 8 - half_width, "median": 8, "high": 8 + half_width}
    texts = evidence_plot(star, summary, "HD 1").texts
    assert any("spans several aliases" in each.get_text() for each in texts) == aliased


@pytest.mark.parametrize("days", [[0], [0] * 6, [0, 0.01, 0.02, 0.03, 0.04, 0.05]])
def test_the_page_of_evidence_is_drawn_for_a_single_night(days):
    star = posterior(points(days, np.arange(len(days))), model(period=8, k=10))
    assert rendered(evidence_plot(star, summarize(star), "HD 1")).startswith(b"\x89PNG")
