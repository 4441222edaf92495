"""Running, judging and comparing simulated campaigns."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from benchmarks.experts import PAIRS_AND_RUNS
from benchmarks.made_posteriors import DRAWS, model, posterior
from benchmarks.simulated_stars import START, measure
from inference import Velocities
from planner.simulation.baselines import BASELINES
from planner.simulation.campaign import StarHistory, first_fit, run_strategy
from planner.simulation.cases import CASES
from planner.simulation.comparison import OURS, compare
from planner.simulation.nightly import Visit
from planner.simulation.truth import Orbit, Truth, as_draw

NIGHT = date(2027, 1, 1)


def with_k(star, k):
    return replace(star, truth=replace(star.truth, draw=replace(star.truth.draw, k=np.full((1, 1), k))))


def measured(star, points, rng):
    bjd = star.data.bjd[0] - 100 * rng.random(points)
    rv = star.truth.draw.velocity(bjd)[:, 0] + rng.normal(0, 2, points)
    return replace(star, data=Velocities(bjd, rv, np.full(points, 1.5)))


@pytest.fixture(scope="module")
def short_semester():
    """One visit a night, for a faint planet and a plain one that needs only a few more points.

    The plain one's K is large, as at 5 m/s its own noise decides whether any strategy could finish it.
    """
    rng = np.random.default_rng(0)
    programme = CASES["transits"].programme(2, rng)
    stars = [
        measured(with_k(star, k), points, rng)
        for star, k, points in zip(programme.stars, (0.5, 30), (12, 3), strict=True)
    ]
    starts = [first_fit(star, 0, number) for number, star in enumerate(stars)]
    rule = replace(stars[0].target.stop, k_precision=0.12)
    stars = [replace(star, target=replace(star.target, ra=120, dec=-60, stop=rule)) for star in stars]
    return replace(programme, stars=tuple(stars), days=14, every=1, visits=1, fixed=True), starts


@pytest.mark.parametrize("strategy", [None, PAIRS_AND_RUNS], ids=["rvqueue", "expert"])
def test_a_strategy_that_looks_ahead_finishes_the_star_within_reach_first(short_semester, strategy):
    faint, plain = run_strategy(short_semester[0], strategy, 0, short_semester[1])
    assert plain.finished and not faint.finished
    assert sum(visit.night < plain.finished for visit in faint.visits) < len(plain.visits)
    assert strategy or faint.forecast.finish_probability < 0.1
    assert strategy or plain.forecast.finish_probability > 0.5


def test_fixed_cadence_takes_the_stars_in_turn_on_the_clear_nights(short_semester):
    programme, starts = short_semester
    endless = replace(programme.stars[0].target.stop, k_precision=0.001)  # a finished star loses its turn
    stars = tuple(replace(star, target=replace(star.target, stop=endless)) for star in programme.stars)
    stars = run_strategy(replace(programme, stars=stars, days=6), BASELINES["fixed cadence"], 0, starts)
    order = [visit.star for visit in sorted((v for star in stars for v in star.visits), key=lambda v: v.bjd)]
    assert len(order) >= 3 and (np.diff(order) != 0).all()


def test_a_result_is_wrong_if_it_excludes_the_truth_or_its_planet_is_false(rng):
    spread = stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS)
    data = measure([Orbit(20, 11, 0, 0, 0)], 40, rng, days=200, instrument="A")
    fitted = posterior(data, model(period=20 + 0.01 * spread, k=11 + 0.5 * spread), planets=1)

    def compared(period, k):
        return Truth(as_draw([Orbit(period, k, 0, 0, 0)], START, 0), ()).compare(fitted)

    assert compared(20.02, 10) == (False, pytest.approx(0.1))
    assert all(compared(*truth)[0] for truth in ((20, 9.4), (20, 12.6), (20.04, 11), (20, 0)))


def test_the_mixed_case_has_every_kind_of_star(rng):
    programme = CASES["mixed"].programme(24, rng)
    kinds = {(s.target.goal, bool(s.truth.draw.k.any()), bool(s.truth.spots)) for s in programme.stars}
    assert kinds == {
        *(("mass", True, False), ("mass", False, False), ("mass", True, True), ("all", True, False)),
        *(("detect", True, False), ("detect", False, False), ("detect", False, True)),
    }
    assert all(star.target.planets is None for star in programme.stars)


def outcome(visits, finished=True, priority=1):
    made = tuple(Visit(0, NIGHT + timedelta(days=day), 0, 1, 1800) for day in range(visits))
    last = made[-1].night if finished else None
    return StarHistory(priority, made, last)


def test_errors_are_the_scatter_between_seeds_and_the_rival_is_the_best_baseline():
    runs = [
        {
            OURS: [outcome(n)],
            "random times": [outcome(9, False)],
            "quadrature": [outcome(2 * n)],
        }
        for n in (4, 8)
    ]
    result = compare(runs, 1, fixed=False)
    assert (result.costs[0].measurements.value, result.costs[0].measurements.error) == pytest.approx((6, 2))
    assert [cost.reached for cost in result.costs] == [True, False, True]
    assert (result.best_baseline, result.share.value, result.share.error) == ("quadrature", 0.5, 0)


def test_a_fixed_semester_is_judged_by_its_priority_weighted_goals():
    run = {
        OURS: [outcome(3, priority=3), outcome(3, False)],
        "quadrature": [outcome(1, False, 3), outcome(1)],
        "curves differ": [outcome(3, priority=2), outcome(3, False)],
    }
    result = compare([run], 2, fixed=True)
    assert (result.best_baseline, result.goal_ratio.value) == ("curves differ", 1.5)
