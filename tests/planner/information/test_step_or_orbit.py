"""A star whose two runs differ by a step in the zero point, or by an orbit, on a posterior made by hand."""

import numpy as np
import pytest

from benchmarks.made_posteriors import DRAWS, START, model, posterior
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.value import Visits, value_of
from planner.model.target import StoppingRule, Target
from tests.inference.results.test_steps import DATA, stepped


def visits(*days):
    return Visits(START + np.array(days), np.ones(len(days)), np.resize(DATA.instrument[0], len(days)))


@pytest.mark.parametrize("stop", [None, StoppingRule(k_precision=0.1)])
def test_the_planner_wants_the_visit_that_tells_a_step_from_an_orbit(stop):
    """All draws fit both runs, and agree on day 600. They differ on day 400, by twice the spread of K."""
    k = np.where(np.arange(DRAWS) % 2, 20, np.random.default_rng(0).uniform(2, 20, DRAWS))
    known = posterior(DATA, stepped(model(period=400, k=k), 40 - 2 * k), planets=1)
    star = GoalStatus(known, Target(name="a", ra=0, dec=0, stop=stop))
    draws = stop and forecast_draws(star, START + 300, 32)
    telling, useless = value_of(star, draws, visits(400, 600), visits()).values().mean(axis=0)
    assert telling > 3 * useless
