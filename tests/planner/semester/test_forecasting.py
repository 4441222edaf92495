"""A star's forecast, against closed forms and the sky."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from benchmarks.simulated_stars import Orbit, velocity
from inference import Fixed, LogUniform, Normal, PlanetPrior, Priors, Velocities, fit
from planner.information.goal_status import half_width
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Award, Instrument, Schedule, Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.planning import plan_semester
from planner.semester.star_forecast import StarForecast

NIGHT, START = date(2027, 1, 1), 2461407.0
SCHEDULE = Schedule(allocations=(Allocation(first=NIGHT, last=NIGHT + timedelta(days=89)),))
SOUTH = Telescope(SITES["lasilla"], schedule=SCHEDULE)
# From La Silla it passes overhead on every one of these nights.
STAR = Target(name="a", ra=140, dec=-30, error=2, planets=1, stop=StoppingRule(k_precision=0.05))
PERIOD = 7.3


def transiting(k, points=40, instrument=None):
    rng = np.random.default_rng(0)
    bjd = START - 1 - 200 * rng.random(points)
    rv = -k * np.sin(2 * np.pi * (bjd - START) / PERIOD) + rng.normal(0, 2, points)
    planet = PlanetPrior(period=Normal(PERIOD, 1e-5), transit=Normal(START, 1e-3), e=Fixed(0))
    data = Velocities(bjd, rv, np.full(points, 2), instrument and [instrument] * points)
    return fit(data, Priors(planets=(planet,)), planets=1, samples=1024, rng=rng)


@pytest.fixture(scope="module")
def planet():
    return transiting(5, instrument="HARPS")


def forecast_of(posterior, target=STAR, telescopes=None, **options):
    return forecast_star(
        posterior, target, telescopes or {"": SOUTH}, NIGHT, rng=np.random.default_rng(0), **options
    )


def nightly(season):
    """The progress of each night's visits."""
    return np.bincount(season.days, np.repeat(np.divide(season.progress, season.sizes), season.sizes))


def planned(posterior, target=STAR):
    forecasts = {target.name: forecast_of(posterior, target)}
    return plan_semester([target], forecasts, {"": SOUTH}, NIGHT, rng=np.random.default_rng(0)).targets[0]


def test_the_visits_needed_for_a_mass_follow_the_closed_form(planet):
    """The rule asks for what 20 visits at quadrature give: few enough that the semester has such nights."""
    k, variance = planet.best.samples.k, 4 + np.median(planet.best.samples.jitter) ** 2
    star = replace(STAR, stop=StoppingRule(k_error=(half_width(k) ** -2 + 20 / variance) ** -0.5))
    assert 0.9 <= forecast_of(planet, star).need.hours / 0.2 / 20 <= 1.4


def test_progress_on_a_mass_is_made_at_quadrature(planet):
    [season] = forecast_of(planet).by_telescope
    nights = nightly(season)
    midnight = np.flatnonzero(nights) + 0.7
    assert len(midnight) > 80
    assert np.corrcoef(nights[nights > 0], np.sin(2 * np.pi * midnight / PERIOD) ** 2)[0, 1] > 0.9


def test_a_mass_within_reach_is_likely_and_one_of_no_planet_is_not(planet):
    k = planet.best.samples.k[:, 0]
    real = planned(planet, replace(STAR, stop=StoppingRule(k_precision=0.7 * half_width(k) / np.median(k))))
    assert real.finish_probability > 0.7 and real.reason.startswith("should finish")
    false = planned(transiting(0))
    assert false.finish_probability == 0 and false.reason.startswith("cannot be finished")


def test_the_error_of_k_at_the_plan_s_end_follows_the_closed_form(planet):
    """Each visit near quadrature adds between a half and one over its variance to K's 1 / variance."""
    award = Award(first=NIGHT, last=NIGHT + timedelta(days=89), hours=4)
    telescopes = {"": replace(SOUTH, schedule=Schedule(awards=(award,)))}
    forecasts = {"a": forecast_of(planet, telescopes=telescopes)}
    [row] = plan_semester([STAR], forecasts, telescopes, NIGHT, rng=np.random.default_rng(0)).targets
    [errors], variance = row.planets, 4 + np.median(planet.best.samples.jitter) ** 2
    assert row.visits == 20 and errors.k_error == pytest.approx(half_width(planet.best.samples.k), rel=1e-3)
    assert 0.5 < (errors.expected_k_error**-2 - errors.k_error**-2) * variance / row.visits < 1.1


def test_marked_visits_count_as_made(planet):
    nights = [
        datetime(2027, 1, 1, 6, tzinfo=UTC) - timedelta(days=day, hours=hour)
        for day in range(6)
        for hour in (0, 2)
    ]
    marked = forecast_of(planet, marks=[Mark("observed", time, "a") for time in nights])
    assert marked.need.hours < forecast_of(planet).need.hours
    near = forecast_of(planet, replace(STAR, min_gap_days=5), marks=[Mark("observed", nights[0], "a")])
    assert min(near.by_telescope[0].days) == 4


def test_an_unseen_periastron_is_the_night_that_counts():
    rng, orbit = np.random.default_rng(1), Orbit(200, 100, 0.8, 1.0, 0.0)
    days = START - 1000 + np.arange(1090.0)
    speed = np.abs(np.gradient(velocity(orbit, days)))
    calm = np.convolve(speed > 0.2 * speed.max(), np.ones(25), "same") == 0
    bjd = rng.choice(days[calm & (days < START)], 25, replace=False)
    data = Velocities(bjd, velocity(orbit, bjd) + rng.normal(0, 3, 25), np.full(25, 3))
    posterior = fit(
        data, Priors(planet=PlanetPrior(period=LogUniform(100, 400))), planets=1, samples=1024, rng=rng
    )
    longer = replace(
        SOUTH, schedule=Schedule(allocations=(Allocation(first=NIGHT, last=NIGHT + timedelta(days=199)),))
    )
    [season] = forecast_of(
        posterior,
        replace(STAR, dec=-80),
        {"": replace(longer, limits=replace(longer.limits, min_altitude=15))},
    ).by_telescope
    # The data cannot say on which of the unseen nights it falls. They are a sixth of the orbit.
    unseen, progress = ~calm[800:1000], nightly(season)
    assert progress @ unseen[: len(progress)] > progress.sum() / 2
    assert max(season.progress) > 5 * np.median(season.progress)


def test_each_telescope_has_its_own_sky_errors_and_history(planet):
    begun = Schedule(allocations=(replace(SCHEDULE.allocations[0], first=NIGHT - timedelta(days=250)),))
    telescopes = {
        "polar": Telescope(replace(SITES["lick"], latitude=60), schedule=begun),
        "own": Telescope(SITES["lasilla"], instrument=Instrument(name="harps"), schedule=begun),
        "poor": Telescope(SITES["paranal"], instrument=Instrument(name="other", error=8), schedule=begun),
    }
    polar, own, poor = forecast_of(planet, replace(STAR, error=None), telescopes).by_telescope
    assert not polar.days and max(nightly(poor)) < 0.2 * max(nightly(own))
    assert len(own.visited) >= 38 and not polar.visited and not poor.visited


@pytest.mark.parametrize(
    "rule",
    [None, StoppingRule(detection_probability=0.99), StoppingRule(k_precision=0.1, period_precision=0.01)],
)
def test_a_star_with_no_measurements_is_forecast_from_its_priors(rule):
    posterior = fit(Velocities([], [], []), samples=256, rng=np.random.default_rng(0))
    forecast = forecast_of(posterior, replace(STAR, planets=None, stop=rule))
    assert StarForecast.from_json(json.loads(json.dumps(forecast.as_json(), allow_nan=False))) == forecast
    assert max(forecast.by_telescope[0].progress) > 0 and bool(forecast.outcomes) == bool(rule)
    assert not rule or 0.05 < forecast.outcomes[-1].chance[-1] < 0.6


def test_a_finished_star_needs_nothing(planet):
    target = planned(planet, replace(STAR, stop=StoppingRule(k_precision=0.3)))
    assert (target.finish_probability, target.visits, target.hours_needed) == (1, 0, 0)
    assert target.reason.startswith("finished")


@pytest.mark.parametrize(
    "change",
    [
        {"priority": 1e9},
        {"priority": 1e-9},
        {"exposure_s": 86400.0},
        {"exposure_s": 0.01, "max_visits": 10**9, "min_gap_days": 0.0},
        {"min_gap_days": 1e12, "min_gap_nights": 10**6},
        {"every_days": 1e-6},
        {"every_days": 1e12},
        {"error": 1e-9},
        {"error": 1e9},
        {"max_visits": 0},
        {"stop": StoppingRule(detection_probability=1.0, k_precision=1e-9, period_precision=1e-12)},
        {"stop": StoppingRule(give_up_below=1)},
    ],
)
def test_extreme_settings_give_a_plan_that_fits_its_nights(planet, change, monkeypatch):
    monkeypatch.setattr("planner.semester.rounding._ROUNDS", 10)
    week = Schedule(
        allocations=(Allocation(first=NIGHT, last=NIGHT + timedelta(days=6)),), shares=(("A", 1),)
    )
    telescopes = {
        "south": replace(SOUTH, schedule=week),
        "sunlit": Telescope(replace(SITES["lasilla"], latitude=-89), schedule=week),
    }
    targets = [replace(STAR, program="A", **change), replace(STAR, name="b", stop=None)]
    forecasts = {target.name: forecast_of(planet, target, telescopes) for target in targets}
    plan = plan_semester(targets, forecasts, telescopes, NIGHT, rng=np.random.default_rng(0))
    json.dumps([plan.as_json(), *(prices.as_json() for prices in plan.prices.values())], allow_nan=False)
    assert [night.telescope for night in plan.nights] == ["south"] * 7
    assert 0 < sum(target.hours for target in plan.targets) <= sum(night.hours for night in plan.nights)
