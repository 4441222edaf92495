"""Each baseline does what its name says, so that beating it means something."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.experts import CURVES_NEAREST_FIRST, PAIRS_AND_RUNS, second_visits
from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_stars import START
from inference import Fixed, Normal, PlanetPrior, Priors
from planner.information.goal_status import GoalStatus
from planner.model.target import StoppingRule, Target, Transit
from planner.simulation.baselines import BASELINES
from tests.statistical import assert_share

PERIOD = 10.0
STAR = Target(
    name="a", ra=0, dec=0, transits=(Transit(period=PERIOD, epoch=START),), stop=StoppingRule(k_precision=0.1)
)
PHASES = np.linspace(0, 1, 21)


def linear_posterior(days):
    """The exact posterior of K and the offset, for a planet that transits at START, and errors of 2 m/s."""
    design = np.column_stack([-np.sin(2 * np.pi * days / PERIOD), np.ones(len(days))])
    normal = stats.norm.ppf(stats.qmc.Halton(2, scramble=False).random(DRAWS + 1)[1:])
    k, offset = ([10, 0] + normal @ np.linalg.cholesky(4 * np.linalg.inv(design.T @ design)).T).T
    planet = PlanetPrior(period=Normal(PERIOD, 1e-5), transit=Normal(START, 1e-3), e=Fixed(0))
    orbit = replace(model(period=PERIOD, k=np.abs(k), offset=offset, mean_anomaly=np.pi / 2), slots=(0,))
    return posterior(points(days, design @ [10, 0], 2), orbit, planets=1, priors=Priors(planets=(planet,)))


@pytest.fixture(scope="module")
def transiting():
    """Measured at phases 0.1, 0.2 and 0.3."""
    return linear_posterior(np.array([1.0, 12, 23]))


def test_fixed_cadence_prefers_the_star_that_has_waited_longest(transiting, rng):
    night, longer = START + 30 + np.linspace(0, 0.3, 5), replace(transiting, data=transiting.data.take([0]))
    scores = [
        BASELINES["fixed cadence"].score(GoalStatus(star, STAR), night, rng) for star in (transiting, longer)
    ]
    assert scores[1].min() > scores[0].max() > 0


def test_uniform_phase_prefers_the_widest_gap_in_phase(transiting, rng):
    phases = np.linspace(0, 1, 101)
    scores = BASELINES["uniform phase"].score(
        GoalStatus(transiting, STAR), START + PERIOD * (5 + phases), rng
    )
    assert phases[scores.argmax()] == pytest.approx(0.7)
    assert scores[[10, 20, 30]] == pytest.approx(0, abs=1e-4)


def test_random_times_favour_no_star_and_no_time(transiting, rng):
    scores = np.array(
        [
            BASELINES["random times"].score(GoalStatus(transiting, STAR), START + np.arange(4), rng)
            for _ in range(900)
        ]
    )
    assert_share(scores.argmax(axis=1) == 0, 1 / 4)
    assert_share(scores.max(axis=1).reshape(-1, 3).argmax(axis=1) == 0, 1 / 3)


@pytest.fixture(scope="module")
def well_measured():
    """With 24 points at all phases."""
    return linear_posterior(1.3 * np.arange(24))


def test_quadrature_prefers_the_extremes_and_the_least_observed_star(transiting, well_measured, rng):
    few, many = (
        BASELINES["quadrature"].score(GoalStatus(star, STAR), START + PERIOD * PHASES, rng)
        for star in (transiting, well_measured)
    )
    assert few == pytest.approx(np.sin(2 * np.pi * PHASES) ** 2 / 4, abs=1e-6)
    assert many == pytest.approx(few * 4 / 25)


def test_curves_differ_most_at_the_phase_that_was_never_seen(transiting, well_measured, rng):
    few, many = (
        BASELINES["curves differ"].score(GoalStatus(star, STAR), START + PERIOD * PHASES, rng)
        for star in (transiting, well_measured)
    )
    assert PHASES[few.argmax()] == 0.75 and few.max() > 5 * many.max()


@pytest.mark.parametrize("rule", [PAIRS_AND_RUNS, CURVES_NEAREST_FIRST])
def test_nearest_first_prefers_the_star_that_is_almost_finished(rule, transiting, well_measured, rng):
    nearest = rule.score
    far, near = (
        nearest(GoalStatus(star, STAR), START + PERIOD * PHASES, rng) for star in (transiting, well_measured)
    )
    assert near.max() > 2 * far.max() and PHASES[near.argmax()] in (0.25, 0.75)


def test_the_expert_follows_an_active_star_up_at_the_opposite_phase(transiting, rng):
    active = replace(transiting, priors=replace(transiting.priors, rotation=Normal(20, 2)))
    soon = transiting.data.bjd[-1] + np.linspace(0.1, 10, 100)  # the last point is at phase 0.3
    plain, run = (PAIRS_AND_RUNS.score(GoalStatus(star, STAR), soon, rng) for star in (transiting, active))
    assert (soon[run.argmax()] - START) / PERIOD % 1 == pytest.approx(0.75, abs=0.01)
    assert run.max() > 1.3 * plain.max()


def test_the_expert_takes_pairs_only_for_periods_under_a_day(transiting):
    fast = replace(STAR, transits=(Transit(period=0.5, epoch=START),))
    second = second_visits(GoalStatus(transiting, fast), START + 0.5 * PHASES)
    assert sorted(PHASES[list(np.unravel_index(second.argmax(), second.shape))]) == [0.25, 0.75]
    assert second_visits(GoalStatus(transiting, STAR), START + PHASES) is None
