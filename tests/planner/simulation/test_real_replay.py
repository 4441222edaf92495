import numpy as np
import pytest

from inference import Fixed, Normal, PlanetPrior, Priors, Velocities, fit
from planner.simulation.real_replay import at_quadrature, by_value, chosen_rows

EPOCH, PERIOD, FIRST = 2_460_000.0, 6.3, 8
PRIORS = Priors(planets=(PlanetPrior(period=Fixed(PERIOD), transit=Normal(EPOCH, 1e-3), e=Fixed(0)),))
STRATEGIES = [at_quadrature, by_value]


def refit(data, previous):
    return fit(data, PRIORS, planets=1, previous=previous, samples=256, rng=np.random.default_rng(1))


def swing(bjd):
    return -np.sin(2 * np.pi * (bjd - EPOCH) / PERIOD)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_strategy_takes_precise_quadratures_in_order_and_sees_no_value_ahead(strategy, rng):
    bjd, error = EPOCH + np.sort(rng.uniform(0, 300, 80)), np.resize([2, 2, 20.0], 80)
    data = Velocities(bjd, 8 * swing(bjd) + rng.normal(0, error), error)
    start = refit(data.take(range(FIRST)), None)
    rows = chosen_rows(data, start, 4, strategy, refit)
    assert (np.diff([FIRST - 1, *rows]) > 0).all()
    assert len(rows) == 4
    assert (error[rows] == 2).all()
    assert np.abs(swing(bjd[rows])).mean() > 0.85  # 0.64 at random

    learned = np.isin(np.arange(80), [*range(FIRST), *rows[:-1]])
    other = Velocities(bjd, np.where(learned, data.rv, rng.normal(0, 100, 80)), error)
    assert (chosen_rows(other, start, 4, strategy, refit) == rows).all()
