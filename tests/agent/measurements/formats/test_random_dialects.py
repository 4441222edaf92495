"""A known table, written in random dialects, is read right or refused with its cause, and never misread."""

import random
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.base.errors import InputError
from agent.measurements.formats.options import Context
from tests.agent.measurements.formats.test_reading import reading

CONTEXT = Context(datetime(2026, 12, 1, tzinfo=UTC))
TIMES = [("BJD", 0), ("time", 0), ("bjd_tdb", 0), ("BJD-2450000", 2450000), ("BJD - 2457000", 2457000)]
TIMES += [("BTJD", 2457000), ("rjd", 2400000), ("jdb", 2400000), ("bjd", 2450000), ("MJD", 2400000.5)]
LABELS = [("rv", "rv_err"), ("RV", "e_RV"), ("vrad", "svrad"), ("Vel", "sigma"), ("rv", "error")]
UNIT_FORMS = ["", "", " ({})", "[{}]", "row", "comment"]
EXTRAS = {"fwhm": "{:.4f}", "snr": "{:.1f}", "airmass": "{:.2f}", "exptime": "{:.0f}", "berv": "-{:.3f}"}
CAUSES = "time offset|velocity unit|units on line"


def random_dialect(choose):
    """The text of a simulated table, its true rows, and the number of rows that it spoils on purpose."""
    rng, count = np.random.default_rng(choose.getrandbits(32)), choose.randint(3, 12)
    bjd = np.round(2458000.8 + np.cumsum(rng.integers(1, 40, count)) + rng.uniform(0, 0.2, count), 5)
    rv = np.round(choose.choice([0, -23456]) + choose.choice([5, 300]) * rng.normal(size=count), 2)
    error = np.round(choose.choice([0.6, 3, 25]) * rng.uniform(1, 2, count), 2)
    (time_label, offset), (unit, scale) = choose.choice(TIMES), choose.choice([("m/s", 1), ("km/s", 1000)])
    form, (rv_label, error_label) = choose.choice(UNIT_FORMS), choose.choice(LABELS)
    suffix, number = form.format(unit) * ("{}" in form), choose.choice(["{:.5f}", "{:+.5f}", "{:.9e}"])
    columns = [
        (time_label, "d", [f"{each:.5f}" for each in bjd - offset]),
        (rv_label + suffix, unit, [number.format(each) for each in rv / scale]),
        (error_label + suffix, unit, [f"{each:.5f}" for each in error / scale]),
    ]
    for label in choose.sample(sorted(EXTRAS), choose.randint(0, 3)):
        columns.append((label, "-", [EXTRAS[label].format(each) for each in rng.uniform(1, 90, count)]))
    header = choose.choice(["plain", "plain", "comment", "quoted", "index", "none"])
    if header == "none" and (offset not in (0, 2400000) or form == "row"):
        header = "plain"  # or the file would hide what no reader could find out
    if header != "none":
        choose.shuffle(columns)
    labels, units, cells = zip(*columns, strict=True)
    delimiter, mark = choose.choice([",", ", ", ";", "\t", " ", "   ", " & ", "|"]), choose.choice("#%!")
    rows = [list(row) for row in zip(*cells, strict=True)]
    if delimiter in ";\t" and choose.random() < 0.3:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if header == "index":
        labels, units, rows = ("", *labels), ("", *units), [[str(n), *row] for n, row in enumerate(rows)]
    body = [delimiter.join(row) for row in rows]
    spoilt = choose.sample(range(count), choose.randint(0, 1))
    for index in spoilt:
        body[index] = mark + body[index]
    top = choose.choice([[], ["Velocities of our star", ""], [f"{mark} reduced on 2024-03-05, version 3.1"]])
    top += [f"{mark} velocities in {unit}"] * (form == "comment")
    names = delimiter.join(f'"{label}"' if header == "quoted" else label for label in labels)
    top += [f"{mark} " * (header == "comment") + names] * (header != "none")
    top += [f"{mark} " * (header == "comment") + delimiter.join(units)] * (form == "row")
    text = choose.choice(["\n", "\r\n"]).join([*top, *body, ""])
    return text, np.delete(np.column_stack([bjd, rv, error]), spoilt, axis=0), len(spoilt)


def is_read(seed):
    text, truth, n_spoilt = random_dialect(random.Random(seed))
    try:
        found = reading(text, "HD1.txt", CONTEXT)
    except InputError as refusal:
        assert re.search(CAUSES, str(refusal)), f"{refusal}\n{text}"
        return False
    rows = np.array([(m.bjd, m.rv, m.error) for m in found.measurements])
    assert rows.shape == truth.shape and rows == pytest.approx(truth, abs=2e-5, rel=0), text
    assert len(found.skipped) == n_spoilt, text
    return True


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_a_table_in_any_dialect_is_read_right_or_refused_with_its_cause(seed):
    is_read(seed)


def test_most_dialects_need_no_option():
    """A fifth of them hide their time offset, and must be refused."""
    assert sum(map(is_read, range(200))) > 140
