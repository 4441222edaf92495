"""What a candidate's radius and its star's brightness and spots do to its plan."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from inference import Activity, Fixed, Normal, PlanetPrior, Priors, Velocities, fit
from inference.model.priors import LogNormal
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target, Transit
from planner.model.telescope import Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.prices import Price, Prices
from planner.tonight.following import PlanReader, with_marks
from planner.tonight.planning import plan_night
from planner.valuation.star_value import value_night

NIGHT, START = date(2027, 2, 1), 2461438.0
LA_SILLA = Telescope(SITES["lasilla"])
RULE = StoppingRule(k_precision=0.2)


def candidate(rv, period=5.3, activity=None, jitter=None, **known):
    """A posterior, from velocities at alternate quadratures, and its target."""
    bjd = START - period * (100 + 0.25 + 9.5 * np.arange(len(rv)))
    planet = PlanetPrior(period=Normal(period, 1e-6), transit=Normal(START, 1e-3), e=Fixed(0))
    priors = Priors(
        planets=(planet,), activity=activity, **({"jitter": LogNormal(jitter, 0.01)} if jitter else {})
    )
    data = Velocities(bjd, np.array(rv) * (-1.0) ** np.arange(len(rv)), np.full(len(rv), 2.0))
    posterior = fit(data, priors, planets=1, samples=1024, rng=np.random.default_rng(0))
    transit = Transit(period=period, epoch=START, **known)
    return posterior, Target(name="a", ra=135, dec=-30, mass=1, planets=1, stop=RULE, transits=(transit,))


def forecast(posterior, target):
    return forecast_star(posterior, target, {"": LA_SILLA}, NIGHT, rng=np.random.default_rng(0))


def test_a_few_unlucky_points_do_not_drop_a_neptune_and_many_do():
    few, many = (
        forecast(*candidate([2.5, -1, 3, 0.3] * n + [0, -2] * (n - 1) * 2, radius=4)) for n in (1, 15)
    )
    assert few.expected_k[0][1] > 2 and few.outcomes[-1].chance[-1] > 0.5
    assert many.expected_k[0][1] < 1 and many.need is None


def spotted():
    spots = Activity(amplitude=8, rotation=15, decay=20, smoothness=0.5)
    return candidate([9, -6, 14, 2, -3, 8], period=0.45, activity=spots, jitter=1, expected_k=(4, 0.1))


@pytest.fixture(scope="module")
def fast_and_spotted():
    posterior, target = spotted()
    target = replace(target, max_visits=2, error=1)
    return target, value_night(posterior, target, LA_SILLA, NIGHT, rng=np.random.default_rng(0))


def night_of(target, night_value, most_hours=np.inf):
    return plan_night(
        [target],
        {"a": night_value},
        LA_SILLA,
        NIGHT,
        now=LA_SILLA.site.noon(NIGHT),
        prices=Prices({"a": Price(value=1)}),
        most_hours=most_hours,
        rng=np.random.default_rng(0),
    )


def test_a_pair_is_booked_whole_or_not_at_all(fast_and_spotted):
    queue = night_of(*fast_and_spotted)
    first, second = queue.timeline
    assert first.paired and second.paired and "two visits" in queue.ranking[0].reason
    assert second.start - first.start == pytest.approx(timedelta(days=0.45 / 2), abs=timedelta(hours=2))
    assert not night_of(*fast_and_spotted, most_hours=0.3).timeline


def test_next_keeps_time_for_the_second_of_a_pair(fast_and_spotted):
    queue = night_of(*fast_and_spotted)
    [row], (first, second) = queue.ranking, queue.timeline
    last_chance = row.windows[-1][1] - timedelta(seconds=row.exposure_s)
    rival = replace(row, target="b", priority=100, windows=((queue.start, queue.day[1]),))
    queue, made = replace(queue, ranking=(row, rival)), [Mark("observed", first.end, "a")]
    assert PlanReader(queue).choices(last_chance + timedelta(seconds=1))[0].target == "b"
    plan = PlanReader(with_marks(queue, made, made))
    for time in (last_chance - timedelta(minutes=5), last_chance):
        assert plan.choices(time)[0].target == "a"
    assert plan.choices(second.start - timedelta(hours=1))[0].target == "b"


@pytest.mark.parametrize(("k", "radius"), [(50, 2.5), (15, 1.5)])
def test_velocities_overrule_a_radius_that_suggests_a_lighter_planet(k, radius):
    [(_, median, _)] = forecast(*candidate([k + 2, k - 1, k - 2, k + 1] * 3, radius=radius)).expected_k
    assert median == pytest.approx(k, abs=1.5)


def test_a_visit_with_an_instrument_of_unknown_offset_begins_no_pair(fast_and_spotted):
    target, _ = fast_and_spotted
    first = night_of(*fast_and_spotted).timeline[0].end
    same, other = (
        value_night(
            spotted()[0],
            target,
            LA_SILLA,
            NIGHT,
            marks=[Mark("observed", first, "a", instrument=name)],
            rng=np.random.default_rng(0),
        )
        for name in ("", "new")
    )
    assert same.completes_pair and max(same.value) > 3 * max(other.value)
