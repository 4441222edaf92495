"""The value of a set of visits, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated_stars import START
from inference import Activity, Fixed, ModifiedJeffreys, Normal, PlanetPrior, Priors, Velocities, fit
from inference.results.linearised import jitter_of, noise_covariance
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.runs import pair_values
from planner.information.value import Visits, linear_design, value_of
from planner.model.target import StoppingRule, Target
from planner.simulation.spots import draw_spots

PERIOD, ERROR = 0.6, 1.0
NONE = Visits(np.empty(0), np.empty(0), np.empty(0, str))


def curve(bjd):
    return -np.sin(2 * np.pi * (bjd - START) / PERIOD)


def star_with(spots, noise, activity=None):
    rng = np.random.default_rng(0)
    bjd = START - np.append(40 * rng.random(8), np.arange(8) // 2 + 0.2 * rng.random(8))
    rv = (
        4 * curve(bjd)
        + rng.normal(0, ERROR, 16)
        + draw_spots(spots, 15, START - 60, START, rng).velocity(bjd)
    )
    planet = PlanetPrior(period=Fixed(PERIOD), transit=Normal(START, 1e-6), e=Fixed(0))
    priors = Priors(planets=(planet,), activity=activity, rotation=Normal(15, 1) if noise == "auto" else None)
    if activity:  # jitter would stand in for what the stated spots miss, and does not cancel
        priors = replace(priors, jitter=ModifiedJeffreys(ERROR, 2 * ERROR))
    posterior = fit(
        Velocities(bjd, rv, [ERROR] * 16, ["A"] * 16), priors, planets=1, noise=noise, samples=512, rng=rng
    )
    star = GoalStatus(posterior, Target(name="a", ra=0, dec=0, stop=StoppingRule(k_precision=0.05)))
    return star, forecast_draws(star, START, 8)


@pytest.fixture(scope="module")
def stars():
    return {
        "quiet": star_with(1e-3, "white"),
        "stated": star_with(8, "white", Activity(amplitude=8, rotation=15, decay=40, smoothness=0.5)),
        "learned": star_with(8, "auto"),
    }


def visits(days, instrument="A"):
    return Visits(START + np.array(days), np.full(len(days), ERROR), np.resize(instrument, len(days)))


def dense_variance(star, draw, coming):
    """K's, with an unknown offset for each instrument."""
    posterior, data = star.posterior, star.posterior.data
    bjd, names = np.append(data.bjd, coming.bjd), np.append(data.instrument, coming.instrument)
    shared = noise_covariance(posterior, draw, np.abs(bjd[:, None] - bjd).ravel()).reshape(len(bjd), -1)
    past = draw.noise.model.variance(data, posterior.priors) if draw.noise else data.error**2
    white = np.append(past, coming.error**2) + jitter_of(posterior, draw, ["A"]).item() ** 2
    columns = np.column_stack([curve(bjd), names[:, None] == np.unique(names)])
    return np.linalg.inv(columns.T @ np.linalg.solve(shared + np.diag(white), columns))[0, 0]


@pytest.mark.parametrize("kind", ["quiet", "stated", "learned"])
@pytest.mark.parametrize("instruments", [["A"], ["A", "B"]])
def test_repeats_and_a_new_offset_narrow_k_as_a_dense_solution_does(stars, kind, instruments):
    (star, truths), coming = stars[kind], visits([0.15, 0.2, 0.45, 1.05, 1.35, 9.1, 9.3, 40], instruments)
    found = linear_design(star, truths, coming, len(coming)).variances()[:, 0]
    expected = [dense_variance(star, truths.samples.take([row]), coming) for row in range(len(found))]
    assert found == pytest.approx(expected, rel=0.03)


def test_a_visit_at_quadrature_makes_twice_the_progress_of_a_random_one(stars):
    at_quadrature, in_transit = (
        value_of(*stars["quiet"], visits([0.15, 0.45, 0.3, 0.6]), NONE)
        .values()
        .mean(axis=0)
        .reshape(2, 2)
        .mean(axis=1)
    )
    assert at_quadrature == pytest.approx(2, rel=0.15) and in_transit < 0.15


@pytest.mark.parametrize(("kind", "least", "most"), [("quiet", 0.9, 1.2), ("stated", 10, 200)])
def test_a_second_visit_is_worth_many_firsts_only_where_spots_cancel(stars, kind, least, most):
    design = value_of(*stars[kind], visits([90.15, 90.45]), NONE)
    assert least < pair_values(design, np.arange(2))[0, 1] / design.values()[:, 1].mean() < most
