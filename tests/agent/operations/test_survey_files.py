"""A survey's file of draws, from a posterior made by hand."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from agent.operations.survey.results import star_files
from benchmarks.made_posteriors import DRAWS, model, points, posterior


def test_each_models_draws_stand_under_their_own_columns_with_weights_that_sum_to_one():
    models = [
        replace(one, samples=replace(one.samples, steps=np.full((DRAWS, 1), -7.0)))
        for one in (model(0.25), model(0.75, period=8, k=5))
    ]
    text = star_files(posterior(points([1, 2, 3]), *models), "{}").samples
    without, *with_planet = csv.DictReader(io.StringIO(text))
    assert (without["n_planets"], without["period_1"], float(without["step_1"])) == ("0", "", -7)
    assert {(float(row["period_1"]), float(row["step_1"])) for row in with_planet} == {(8, -7)}
    assert float(without["weight"]) == 0.25
    assert sum(float(row["weight"]) for row in with_planet) == pytest.approx(0.75)
