"""Each reason on a star for which it holds, and on one for which it does not."""

import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks import real_stars as real
from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_stars import START, Orbit, velocity
from inference import Fixed, LogUniform, Normal, PlanetPrior, Priors, fit
from inference.orbits.kepler import mean_anomaly_at_transit
from planner.valuation.reasons import reason

NORMAL = np.random.default_rng(0).permutation(ndtri((np.arange(DRAWS) + 0.5) / DRAWS))
DAYS = np.linspace(3, 397, 30) + np.random.default_rng(1).uniform(-2, 2, 30)
TRANSIT = Priors(planets=(PlanetPrior(period=Normal(8, 0.01), transit=Normal(START + 2, 0.01), e=Fixed(0)),))


def star(days=DAYS, *, planets=1, priors=None, instrument="A", **orbit):
    """One planet, known well unless `orbit` says otherwise, and data that lie on it."""
    orbit = {"period": 8, "k": 20 + 0.2 * NORMAL, "e": 0, "omega": 0, "mean_anomaly": 0} | orbit
    truth = Orbit(**{name: float(np.median(draws)) for name, draws in orbit.items()})
    data = points(days, velocity(truth, START + np.array(days, dtype=float)), instrument=instrument)
    return posterior(data, model(instruments=len(data.instruments), **orbit), planets=planets, priors=priors)


def doubtful(probability, period=33 + 0.01 * NORMAL):
    return posterior(points(DAYS), model(1 - probability), model(probability, period=period, k=1))


def eccentric(*days, e=0.93):
    """Periastron is at every multiple of 100 d."""
    return star([*days, *(100 * np.arange(8)[:, None] + [20, 50, 80]).ravel()], period=100, e=e)


EMPTY = posterior(points(DAYS), model())
TWO_PERIODS = np.where(NORMAL > 0, 8, 13)
# Words: the star and the day for which they hold, and a star and a day for which they do not.
CASES = {
    "never measured": (posterior(points([]), model()), 0, star([1]), 2),
    "almost any orbit fits": (star([1, 2]), 5, star([1, 2], priors=TRANSIT), 5),
    "no planet seen": (EMPTY, 400, posterior(points(DAYS), model(), planets=0), 400),
    "no planet is sought": (posterior(points(DAYS), model(), planets=0), 400, EMPTY, 400),
    "planet is possible": (doubtful(0.6), 400, doubtful(0.01), 400),
    "a planet is possible (60%), at 33 d": (doubtful(0.6), 400, doubtful(0.6, np.exp(3 + NORMAL)), 400),
    "drift: the 39": (star(period=2000 + 200 * NORMAL, planets=None), 400, star(planets=None), 400),
    "(a secure planet": (star(planets=None), 400, doubtful(0.6), 400),
    "candidate: 365 d is close to a year": (
        star(period=365, k=3, planets=None),
        400,
        star(period=200, k=3, planets=None),
        400,
    ),
    "longer than the": (star(period=2000 + 200 * NORMAL), 400, star(period=200), 400),
    "two periods still compete": (star(period=TWO_PERIODS), 400, star(period=np.exp(3 + NORMAL)), 400),
    "many periods still fit": (star(period=np.exp(3 + NORMAL)), 400, star(period=TWO_PERIODS), 400),
    "periastron has not been seen": (eccentric(), 850, eccentric(300.9), 850),
    "is due about now": (eccentric(), 900, eccentric(), 850),
    "near periastron": (eccentric(300.1), 900, eccentric(300.1), 850),
    "phase of the 8 d orbit is lost": (
        star(period=8 + 0.004 * NORMAL),
        4000,
        star(period=8 + 0.004 * NORMAL),
        400,
    ),
    "predicts this velocity only": (star(k=20 + 3 * NORMAL), 400, star(), 400),
    "refines the 8 d orbit": (star(), 400, star(period=8 + 0.004 * NORMAL), 4000),
}


@pytest.mark.parametrize("words", CASES)
def test_a_reason_is_given_where_it_is_true_and_only_there(words):
    true_of, true_on, false_of, false_on = CASES[words]
    assert words in reason(true_of, START + true_on)
    assert words not in reason(false_of, START + false_on)


def test_quadrature_is_claimed_only_where_the_phase_is_known():
    fresh, stale = (star(period=8 + sigma * NORMAL, priors=TRANSIT) for sigma in (1e-5, 0.05))
    assert reason(fresh, START + 800, "mass").endswith("is known to 1%; near quadrature")
    assert reason(fresh, START + 802, "mass").endswith("is known to 1%")
    assert reason(stale, START + 800, "mass").endswith("8 d orbit is too rough to give its phase")


def test_transits_fix_the_phase_whatever_the_eccentricity(rng):
    e, omega = rng.uniform(0.5, 0.95, DRAWS), rng.uniform(0, 2 * np.pi, DRAWS)
    orbit = {"e": e, "omega": omega, "mean_anomaly": mean_anomaly_at_transit(e, omega)}
    assert "phase" not in reason(star([1], priors=TRANSIT, **orbit), START + 5, "mass")


@pytest.mark.parametrize("goal", ["mass", "all", "detect"])
def test_a_transiting_planet_is_a_candidate_until_the_velocities_detect_it(goal):
    faint, clear = (reason(star(priors=TRANSIT, k=abs(k + NORMAL)), START + 400, goal) for k in (1, 20))
    assert ("transit candidate" in faint, "planet" in faint) == (True, False)
    assert ("transit candidate" in clear, "planet" in clear) == (False, True)


def test_an_offset_is_named_until_it_is_measured():
    def why(count):
        return reason(star(instrument=["A"] * (30 - count) + ["B"] * count), START + 400, instrument="B")

    assert why(0).startswith("B is new to this star")
    assert why(1).startswith("the offset of B rests on 1 measurement;")
    assert why(10).startswith("refines")


@pytest.mark.usefixtures("shared_data")
def test_hd_80606_has_been_seen_at_periastron(rng):
    found = fit(real.star("HD80606"), planets=1, samples=512, rng=rng)
    assert np.median(found.best.samples.e) == pytest.approx(0.93, abs=0.02)
    assert not any("not been seen" in reason(found, 2461273 + day) for day in range(0, 112, 8))


def test_a_transiting_period_longer_than_the_data_is_in_no_doubt():
    days = np.linspace(1, 6, 8)
    assert "longer than" in reason(star(days), START + 7)
    assert "longer than" not in reason(star(days, priors=TRANSIT), START + 7)


@pytest.mark.parametrize("goal", ["all", "mass", "orbit"])
def test_a_transit_s_open_period_is_not_named_as_though_it_were_known(goal):
    single = Priors(planets=(PlanetPrior(period=LogUniform(13, 1000), transit=Normal(START + 2, 0.01)),))
    words = reason(star(period=np.where(NORMAL > 0, 35, 70), priors=single), START + 400, goal)
    assert "is still open, from 35 d to 70 d" in words
