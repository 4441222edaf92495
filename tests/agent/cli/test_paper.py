import csv
import re
import shutil
import subprocess

import numpy as np
import pytest

from agent.base.rounding import plus_minus
from agent.export.parameter_table import ParameterTable, Row, as_csv, as_tex
from agent.web.report.plots.paper.folds import binned
from agent.web.report.plots.paper.series import time_spans

NAME = "=υ_And & 5% #{é}\\~^$"
CONFIG = """
[[planets]]
period = {mean = 40.0, sigma = 0.0001}
transit = {mean = 2460000.0, sigma = 0.002}
e = {fixed = 0}
radius = 2
[[planets]]
period = {mean = 7.0, sigma = 0.0001}
transit = {mean = 2460001.0, sigma = 0.001}
e = {fixed = 0}
k = {knee = 2, max = 500}
radius = {mean = 4, sigma = 0.1}
"""


@pytest.fixture
def star(tmp_path, rng):
    """Simulated: the planet of 7 d has a K of 20 m/s, and that of 40 d none."""
    bjd = 2460000 + np.sort(rng.uniform(0, 200, 30))
    rv = -20 * np.sin(2 * np.pi * (bjd - 2460001) / 7) + rng.normal(0, 1, 30)
    np.savetxt(tmp_path / "star.txt", np.column_stack([bjd, rv, np.full(30, 2)]), fmt="%.5f")
    (tmp_path / "star.toml").write_text(CONFIG)
    return "fit", tmp_path / "star.txt", "--config", tmp_path / "star.toml", "--planets", 2


def test_the_table_gives_each_planet_its_own_priors_and_says_what_an_error_lacks(star, rvqueue, tmp_path):
    shown = rvqueue(*star, "--mass", 1, "--table", tmp_path / "t.csv").stdout
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = {(row["section"], row["parameter"]): row for row in csv.DictReader(file)}
    inner, outer = "planet 1", "orbit 2 (transit candidate)"
    assert (rows[inner, "K"]["prior"], rows[outer, "K"]["prior"]) == ("MJ(2, 500)", "MJ(1, 10000)")
    assert rows[inner, "conjunction"]["prior"] == "N(2460001, 0.001)"
    assert float(rows[inner, "conjunction"]["median"]) == pytest.approx(2460001, abs=5e-4)
    assert float(rows[inner, "K"]["median"]) == pytest.approx(20, abs=1.5)
    assert float(rows[inner, "radius"]["median"]) == 4
    assert float(rows[outer, "K"]["high"]) < float(rows[outer, "K, 95% upper limit"]["median"]) < 3
    assert (inner, "K, 95% upper limit") not in rows
    assert rows[inner, "a"]["note"] == "without the error of the star's mass"
    assert rows[outer, "density"]["note"].endswith("or of the radius")
    starred = re.findall(r"(m sin i|a|density) \([^()]*\)[-+.\d\s]+\*", shown)  # a row may wrap
    assert starred == ["m sin i", "a", "density"] * 2
    assert "\n* without the error of the star's mass" in shown


def test_with_the_mass_s_error_nothing_is_lacking_and_plots_come_in_the_format_asked(star, rvqueue, tmp_path):
    options = ("--mass", 1, "--mass-error", 0.15, "--plots", tmp_path / "plots", "--plot-format", "svg")
    assert "error of the star's mass" not in rvqueue(*star, *options).stdout
    assert {path.suffix for path in (tmp_path / "plots").iterdir()} == {".svg"}
    figure = (tmp_path / "plots/fit.svg").read_text()
    assert 'width="249.12pt"' in figure  # 88 mm
    assert all(words in figure for words in ("binned", "O − C", "Planet 1: P = ", "transit candidate"))


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--mass-error", 0.1], "give --mass too"),
        (["--mass", 1, "--mass-error", 15], "in solar masses"),
        (["--table", "table.docx"], ".tex, .md, .csv"),
        (["--plot-format", "pdf"], "give --plots"),
    ],
)
def test_a_mistaken_option_is_refused_with_its_cure(star, rvqueue, options, cure):
    refused = rvqueue(*star, *options)
    assert (refused.returncode, cure in refused.stderr) == (2, True)


def long_table():
    row = Row(name="a_b", value={"low": 1, "median": 2, "high": 4}, prior="68% in −1 to 2", note="R′HK < 5")
    return ParameterTable(star=NAME, sections=[(NAME, [row] * 9)] * 8, notes=[f"[{NAME}]"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex")
@pytest.mark.parametrize("file", ["table", "paper"])
def test_a_long_table_with_an_awkward_name_compiles_alone_and_inside_a_paper(tmp_path, file):
    (tmp_path / "table.tex").write_text(as_tex(long_table()), encoding="ascii")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\typeout{AFTER}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", file]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (finished.returncode, "too large" in finished.stdout) == (0, False)
    assert ("AFTER" in finished.stdout) == (file == "paper")


def test_a_name_stays_text_in_a_table():
    assert r"=$\upsilon$\_And \& 5\% \#\{e\}" in as_tex(long_table())
    assert as_csv(long_table()).splitlines()[1].startswith("'=υ_And")


def test_a_negative_number_stays_a_number_in_csv():
    row = Row(name="offset", value={"low": -4, "median": -3, "high": -2})
    assert ",-3.0,-4.0,-2.0," in as_csv(ParameterTable(star="A", sections=[("B", [row])], notes=[]))


@pytest.mark.parametrize(
    ("low", "median", "high", "text"),
    [
        (0.3692939, 0.3693019, 0.3693099, "0.3693019 ± 0.0000080"),
        (1360, 4473, 14550, "4500 +10100 −3100"),
        (0.9004, 1, 1.0996, "1.00 ± 0.10"),
        (-1.3, -0.01, 1.3, "0.0 ± 1.3"),
        (0, 0, 2.94, "0.0 +2.9 −0.0"),
        (4.887802443, 4.887802443, 4.887802443, "4.887802443"),
    ],
)
def test_rounding_follows_the_errors(low, median, high, text):
    assert plus_minus({"low": low, "median": median, "high": high}) == text


def test_a_bin_is_the_weighted_mean_of_its_points():
    phase, error = np.repeat([-0.4, -0.2, 0, 0.2, 0.4], 4), np.tile([1, 1, 2, 2.0], 5)
    x, y, sigma = binned(phase, np.tile([0, 0, 5, 5], 5), error)
    assert (x, y, sigma) == (pytest.approx(phase[::4]), pytest.approx([1] * 5), pytest.approx([0.4**0.5] * 5))


def test_the_time_axis_skips_long_gaps_and_no_measurement():
    bjd = np.concatenate([np.arange(60.0), 365 + np.arange(40.0), [3000]])
    spans = time_spans(bjd, 3)
    assert (len(spans), np.diff(spans).sum() < 150) == (3, True)
    assert (((spans[:, :1] < bjd) & (bjd < spans[:, 1:])).sum(axis=0) == 1).all()
    assert len(time_spans(np.arange(100.0), 3)) == len(time_spans(bjd[:1], 3)) == 1
