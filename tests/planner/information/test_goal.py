from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.made_posteriors import DRAWS, goal_status, model, points, posterior
from benchmarks.simulated_stars import START, Orbit, measure
from inference import Fixed, LogUniform, Normal, PlanetPrior, Priors, fit
from inference.model.samples import ORBIT_FIELDS
from planner.information.goal_status import GoalStatus
from planner.model.target import PlanetRule, StoppingRule, Target

RULE = StoppingRule(k_precision=0.2, give_up_below=1.5)
EVEN = np.random.default_rng(0).permutation(np.linspace(0, 1, DRAWS))
SEASON = points(np.linspace(0, 200, 30))
TRANSIT = Priors(planets=(PlanetPrior(period=Normal(8, 0.01), transit=Normal(START + 2, 0.01), e=Fixed(0)),))


def goal_met(star, rule, mass=None):
    return goal_status(star, rule, mass).finished


def given_up(star, rule):
    return bool(goal_status(star, rule).finished) and not goal_status(star, rule).met


@pytest.mark.parametrize(("width", "asked", "met"), [(1.4, 0.5, True), (1.5, 0.5, False), (1.5, 0.52, True)])
def test_an_error_of_k_is_asked_in_metres_a_second_whatever_k_is(width, asked, met):
    for k in (0, 50):
        star = posterior(SEASON, model(k=k + width * EVEN), planets=1, priors=TRANSIT)
        assert (
            goal_status(star, StoppingRule(k_error=asked)).met == met
        )  # its half-width is 0.3413 of the range


def test_every_aim_of_a_rule_must_be_met():
    star = posterior(SEASON, model(k=5 + EVEN), planets=1, priors=TRANSIT)
    assert goal_met(star, StoppingRule(k_precision=0.1, k_error=0.4)).count("K is known") == 2
    assert not goal_met(star, StoppingRule(k_precision=0.1, k_error=0.3))
    assert not goal_met(star, StoppingRule(k_precision=0.05, k_error=0.4))


@pytest.mark.parametrize(("largest", "leaves"), [(1.55, True), (1.6, False)])
def test_a_false_candidate_leaves_once_k_is_under_the_limit_at_95_percent(largest, leaves):
    star = posterior(SEASON, model(k=largest * EVEN), planets=1, priors=TRANSIT)
    assert given_up(star, RULE) == leaves
    assert (goal_met(star, RULE) or "").startswith("given up, as K is under 1.5 m/s") == leaves
    assert goal_met(star, replace(RULE, give_up_below=None)) is None


def test_a_small_planet_that_is_measured_is_not_given_up():
    star = posterior(SEASON, model(k=1 + 0.1 * EVEN), planets=1, priors=TRANSIT)
    assert goal_met(star, RULE).startswith("K is known to")
    assert not given_up(star, RULE)


@pytest.mark.parametrize(("probability", "leaves"), [(0.04, True), (0.06, False)])
def test_a_star_is_given_up_by_the_odds_of_all_its_models(probability, leaves):
    assert given_up(posterior(SEASON, model(1 - probability), model(probability, k=9)), RULE) == leaves


def test_an_orbit_too_long_to_show_keeps_a_star_only_until_a_season_is_covered():
    def leaves(data, k):
        return given_up(posterior(data, model(0.5), model(0.5, period=1e4, k=k, omega=1.5)), RULE)

    assert leaves(SEASON, 10)
    assert not leaves(SEASON, 100)
    assert not leaves(points(np.linspace(0, 20, 30)), 10)


@pytest.mark.parametrize(("orbits", "count", "leaves"), [([], 30, 1), ([], 3, 0), ([Orbit(33, 6)], 30, 0)])
def test_fitted_stars_leave_only_if_well_measured_and_empty(orbits, count, leaves, rng):
    star = fit(measure(orbits, count, rng, days=300), max_planets=1, noise="white", samples=512, rng=rng)
    assert given_up(star, StoppingRule(give_up_below=2.5)) == leaves


@pytest.mark.parametrize(
    ("orbit", "probability", "asked", "finished"),
    [
        ({"period": 13}, 0.999, 0.99, True),
        ({"period": 13}, 0.97, 0.99, False),
        ({"period": 13}, 0.97, 0.95, True),
        ({"period": np.exp(1 + 4 * EVEN)}, 0.999, 0.99, False),
        ({"period": 3000}, 0.999, 0.99, False),
        ({"period": 182.6, "k": 3}, 0.97, 0.95, False),
        ({"period": 103.45, "e": 0.97}, 0.999, 0.99, False),
    ],
    ids=["secure", "candidate", "as sure as asked", "no period", "drift", "half a year", "two nights"],
)
def test_only_a_planet_finishes_a_search(orbit, probability, asked, finished):
    star = posterior(SEASON, model(1 - probability), model(probability, **{"k": 8} | orbit))
    words = goal_met(star, StoppingRule(detection_probability=asked))
    assert (words or "").startswith("a planet is detected at 13 d") if finished else words is None


@pytest.mark.parametrize(("period", "finished"), [(13, True), (3000, False)])
def test_a_precision_is_asked_of_secure_planets_alone(period, finished):
    star = posterior(SEASON, model(period=period, k=8 + 0.1 * EVEN))
    assert bool(goal_met(star, StoppingRule(k_precision=0.2))) == finished


def test_a_star_is_not_given_up_where_no_planet_was_sought():
    assert not given_up(posterior(SEASON, model()), RULE)
    listed = Priors(planets=(PlanetPrior(period=Normal(8, 0.01)),))
    assert not given_up(posterior(SEASON, model(0.5), model(0.5, k=0.1), priors=listed), RULE)


@pytest.mark.parametrize(("mass", "finished"), [(None, False), (0.2, True)])
def test_a_companion_is_weighed_with_the_stars_own_mass(mass, finished):
    star = posterior(SEASON, model(period=13, k=9000 + EVEN))
    assert bool(goal_met(star, StoppingRule(k_precision=0.2), mass)) == finished


def test_a_search_needs_more_points_to_be_given_up_than_a_known_period_does():
    few = points(np.linspace(0, 200, 5))
    assert given_up(posterior(few, model(k=EVEN), planets=1, priors=TRANSIT), RULE)
    assert not given_up(posterior(few, model(0.99), model(0.01, k=9)), RULE)


@pytest.mark.parametrize(("width", "met"), [(1, True), (4, False)])
def test_a_precision_is_asked_of_every_planet(width, met):
    star = goal_status(posterior(SEASON, model(k=5 + EVEN), planets=1, priors=TRANSIT), RULE)
    errors = np.array([[0.1, width / 2], [0, 0], [0, 0]])
    two = {
        "k": np.array([5, 5]),
        "period": np.array([8, 20]),
        "errors": errors,
        "leave_one_out_errors": errors,
    }
    known = replace(star.parameter_errors, rules=(RULE, RULE), **two)
    assert (star.goal.distance(known) <= 1) == met


@pytest.mark.parametrize("k", [5 + EVEN, EVEN], ids=["measured", "absent"])
def test_a_fit_that_has_not_converged_finishes_nothing(k):
    fits = (replace(model(k=k), converged=converged) for converged in (True, False))
    words = [goal_met(posterior(SEASON, one, planets=1, priors=TRANSIT), RULE) for one in fits]
    assert list(map(bool, words)) == [True, False]


@pytest.mark.parametrize(("rival", "met"), [(30, True), (60, False)])
def test_a_mass_waits_for_its_period(rival, met):
    single = Priors(planets=(replace(TRANSIT.planets[0], period=LogUniform(13, 1000)),))
    orbit = model(period=np.where(EVEN < 0.7, 30, rival), k=5 + EVEN)
    assert goal_status(posterior(SEASON, orbit, planets=1, priors=single), RULE).met == met


@pytest.mark.parametrize(("rival_s_share", "met"), [(0.01, True), (0.1, False)])
def test_a_rival_solution_outside_the_68_per_cent_interval_keeps_a_star(rival_s_share, met):
    orbit = model(k=np.where(rival_s_share > EVEN, 30, 5 + EVEN))
    assert goal_status(posterior(SEASON, orbit, planets=1, priors=TRANSIT), RULE).met == met


def two_planets(outer_period):
    """A planet of 13 d with K known to 0.4%, and an outer one with K known to 14%."""
    inner, outer = model(period=13, k=8 + 0.1 * EVEN), model(period=outer_period, k=20 + 10 * EVEN)
    both = {name: np.hstack([getattr(one.samples, name) for one in (inner, outer)]) for name in ORBIT_FIELDS}
    models = model(0), replace(inner, probability=0), replace(inner, samples=replace(inner.samples, **both))
    return posterior(points(np.linspace(0, 200, 60) + 0.3 * EVEN[:60]), *models)


@pytest.mark.parametrize(
    ("outer_period", "own", "met"),
    [
        (47, None, False),
        (47, StoppingRule(k_precision=0.2), True),
        (47, StoppingRule(), True),
        (3000, None, False),
        (3000, StoppingRule(k_precision=0.2), False),
        (3000, StoppingRule(), True),
    ],
    ids=["the star's rule", "its own", "excused", "open", "open under its own", "open and excused"],
)
def test_a_planet_s_own_rule_overrules_the_star_s_and_an_open_orbit_keeps_the_star(outer_period, own, met):
    rules = (PlanetRule(periods=(30, 1e4), rule=own),) if own else ()
    target = Target(name="a", ra=0, dec=0, stop=StoppingRule(k_precision=0.05), planet_rules=rules)
    assert GoalStatus(two_planets(outer_period), target).met == met


@pytest.mark.parametrize(("asked", "met"), [(0.36, True), (0.32, False)])
def test_a_conjunction_s_error_is_the_period_s_times_the_orbits_until_then(asked, met):
    at = date.fromordinal(int(START + 1000 * 13 + 9 - 1721424.5))
    star = posterior(SEASON, model(period=13 + 0.001 * (EVEN - 0.5), k=8 + 0.1 * EVEN), planets=1)
    status = goal_status(star, StoppingRule(conjunction_error=asked, at=at))
    assert status.parameter_errors.errors[2] == pytest.approx(1001 * 0.001 * 0.3413, rel=0.01)
    assert status.met == met


@pytest.mark.parametrize(("nights", "met"), [([2], False), ([2, 2.1], False), ([2, 10], True)])
def test_a_mass_that_rests_on_one_night_is_not_finished_until_another_confirms_it(nights, met):
    """The other velocities are in transit or half an orbit later, where the planet does not show."""
    data = points(np.sort([*(4.0 * np.arange(12) + 2), *(np.array(nights) + 2)]))
    orbit = model(k=50 + 3 * EVEN, mean_anomaly=0)
    status = goal_status(posterior(data, orbit, planets=1, priors=TRANSIT), StoppingRule(k_precision=0.05))
    assert (status.met, status.untested) == (met, not met)
