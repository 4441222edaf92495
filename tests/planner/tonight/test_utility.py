"""One utility orders the ranking, the timeline and the fall-backs, on owned nights and under an award."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from benchmarks.simulated_nights import Case, scattered_stars, with_gains
from benchmarks.simulated_stars import START
from inference import Fixed, PlanetPrior, Priors
from planner.model.marks import Mark
from planner.model.queue import NOT_PRICED
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Award, Limits, Schedule, Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.planning import plan_semester
from planner.semester.prices import Price, Prices
from planner.sky.barycentre import orbit_time
from planner.tonight.following import PlanReader
from planner.tonight.planning import plan_night
from planner.valuation.star_value import value_night

KECK, NIGHT = Telescope(SITES["keck"], Limits(moon_separation=0)), date(2026, 8, 20)
STAR, MIDNIGHT = Target(name="a", ra=330, dec=30, error=3), KECK.site.noon(NIGHT) + timedelta(hours=12)
TONIGHT = float(orbit_time(STAR, MIDNIGHT.timestamp())) - START
ONE_VISIT = replace(
    KECK, schedule=Schedule(allocations=(Allocation(first=NIGHT, last=NIGHT, part=(0.5, 0.52)),))
)
AWARDED = replace(KECK, schedule=Schedule(awards=(Award(first=NIGHT, last=date(2026, 12, 1), hours=10),)))
NORMAL = np.random.default_rng(0).standard_normal((2, DRAWS))


def flat(telescope, **curves):
    """A night on which each named star has these bits and this value at all times."""
    stars = [replace(STAR, name=name) for name in curves]
    case = with_gains(
        telescope, NIGHT, stars, np.random.default_rng(0), times=(0, 1e10), repeat_share=(0.9, 0.9)
    )
    values = {
        name: replace(case.night_values[name], bits=(b, b), value=(v, v)) for name, (b, v) in curves.items()
    }
    return replace(case, night_values=values)


def window(days):
    start = int(MIDNIGHT.timestamp()) + 86400 * days
    return ((start, start + 3600),)


@pytest.mark.parametrize(("prices", "order"), [({}, "bca"), ({"a": 10}, "abc"), ({"b": 0.1}, "cab")])
def test_price_times_value_and_not_bits_orders_the_ranking_the_timeline_and_the_fall_backs(prices, order):
    case = flat(ONE_VISIT, a=(3, 1), b=(1, 4), c=(0.1, 2))
    queue = case.plan(prices=Prices({name: Price(value=value) for name, value in prices.items()}))
    [taken] = queue.timeline
    assert taken.target == order[0]
    assert "".join(row.target for row in queue.ranking) == order
    assert "".join(choice.target for choice in PlanReader(queue).choices(taken.start)) == order
    assert {row.target: row.gain_bits for row in queue.ranking} == {"a": 3, "b": 1, "c": 0.1}


def test_a_visit_that_meets_the_goal_leaves_no_value_for_another():
    """A circular orbit at its peak. Its offset is well known, and K to 10%, which one visit makes 3%."""
    data = points(TONIGHT - 20 * np.arange(1, 17), error=np.tile([0.5, 28], 8))
    orbit = model(period=80, k=100 + 10 * NORMAL[0], mean_anomaly=-2 * np.pi * TONIGHT / 80)
    known = posterior(data, orbit, planets=1, priors=Priors(planet=PlanetPrior(e=Fixed(0))))

    def night(k_precision):
        star = replace(STAR, stop=StoppingRule(k_precision=k_precision))
        value = value_night(known, star, KECK, NIGHT, rng=np.random.default_rng(0))
        return Case(KECK, NIGHT, [star], {"a": value}).plan()

    nearly_done, far_off = night(0.09), night(0.005)
    assert (len(nearly_done.timeline), len(far_off.timeline)) == (1, 2)
    assert nearly_done.ranking[0].gain_curve == far_off.ranking[0].gain_curve


def test_a_small_value_is_worth_a_repeat_visit_at_a_high_price():
    case = flat(KECK, a=(0.04, 0.04))
    assert len(case.plan().timeline) == 1
    assert len(case.plan(prices=Prices({"a": Price(value=10)})).timeline) == 2


def test_an_owned_night_is_never_idle_while_a_star_can_gain(rng):
    """A few dear stars, and many whose prices are down to a millionth of theirs."""
    stars = scattered_stars(45, rng, latitude=20, exposures=(900,))
    prices = Prices({star.name: Price(value=10 ** rng.choice([3, -2.3, -3])) for star in stars})
    queue = with_gains(replace(KECK, schedule=Schedule(max_visits=1)), NIGHT, stars, rng).plan(prices=prices)
    taken, slew = {row.target for row in queue.timeline}, timedelta(seconds=120 + 180)
    free_from = [queue.start, *(row.end + slew for row in queue.timeline)]
    free_until = [*(row.start - slew for row in queue.timeline), queue.end]
    assert len(taken) > 20
    for row in (row for row in queue.ranking if row.target not in taken):
        for since, until in zip(free_from, free_until, strict=True):
            assert all((min(b, until) - max(a, since)).total_seconds() < 900 for a, b in row.windows)


def test_under_an_award_a_night_with_no_planned_visit_is_empty_and_names_the_next():
    wanted = {"a": Price(windows=window(30)), "b": Price(windows=window(9)), "c": Price()}
    queue = flat(AWARDED, a=(5, 5), b=(5, 5), c=(5, 5)).plan(prices=Prices(wanted, hours_left=4))
    assert not (
        queue.timeline or queue.ranking or queue.warnings or PlanReader(queue).first_chance(queue.start)
    )
    award = queue.award
    assert (award.idle, award.hours_left, award.next_target) == (True, 4, "b")
    assert (award.next_night, award.next_window[0]) == (date(2026, 8, 29), MIDNIGHT + timedelta(days=9))
    assert [(row.reason.partition("hours tonight")[2], row.best_night) for row in queue.excluded] == [
        (": it is wanted on 2026-09-19", date(2026, 9, 19)),
        (": it is wanted on 2026-08-29", date(2026, 8, 29)),
        (", nor on a later night", None),
    ]


def test_an_award_that_has_yet_to_be_planned_spends_nothing_and_is_not_called_idle():
    queue = flat(AWARDED, a=(5, 5)).plan()
    assert (queue.timeline, queue.award.idle, queue.excluded[0].reason) == ((), False, NOT_PRICED)


def test_under_an_award_only_planned_visits_are_made_and_each_is_charged():
    case = flat(AWARDED, a=(1, 1), b=(5, 5))
    prices = Prices({"a": Price(visits=1, windows=window(0)), "b": Price(windows=window(9))}, hours_left=4)
    queue = case.plan(prices=prices)
    [taken] = queue.timeline
    assert [choice.target for choice in PlanReader(queue).choices(taken.start)] == ["a"]
    assert (queue.award.idle, queue.award.next_target) == (False, "a")
    after = replace(case, marks=[Mark("observed", taken.end, "a")]).plan(prices=prices, now=taken.end)
    assert (after.timeline, after.award.hours_left, after.award.next_target) == ((), 3.8, "b")


def giant(days_to_periastron):
    """An orbit of 400 d and e = 0.8, measured only far from periastron, with K known to 10%."""
    periastron = TONIGHT + days_to_periastron
    data = points(periastron - 400 * (np.arange(12) // 3 + np.tile([0.2, 0.5, 0.8], 4) + 1), error=3)
    phase = -2 * np.pi * periastron / 400
    orbit = model(period=400, k=100 + 10 * NORMAL[0], e=0.8, omega=0, mean_anomaly=phase, jitter=1)
    return posterior(data, orbit, planets=1)


def test_a_star_does_not_ride_along_on_the_night_of_another_s_periastron(rng):
    schedule = Schedule(awards=(Award(first=NIGHT, last=date(2026, 12, 1), hours=1.5),))
    telescopes, rule = {"": replace(KECK, schedule=schedule)}, StoppingRule(k_precision=0.03)
    known = {"now": giant(0), "later": giant(60)}
    stars = [replace(STAR, name=name, stop=rule) for name in known]
    forecasts = {one.name: forecast_star(known[one.name], one, telescopes, NIGHT, rng=rng) for one in stars}
    values = {one.name: value_night(known[one.name], one, telescopes[""], NIGHT, rng=rng) for one in stars}
    prices = plan_semester(stars, forecasts, telescopes, NIGHT, rng=rng).prices["", NIGHT]
    queue = Case(telescopes[""], NIGHT, stars, values).plan(prices=prices)
    assert {row.target for row in queue.timeline} == {"now"}
    assert abs((queue.excluded[0].best_night - NIGHT).days - 60) < 20


def test_a_star_on_another_telescope_s_timeline_is_said_to_be_booked_there(rng):
    case, there = flat(KECK, a=(1, 1)), [Mark("observed", MIDNIGHT, "a", telescope="south")]
    for star in (replace(STAR, max_visits=1), replace(STAR, min_gap_days=1)):
        options = {"now": KECK.site.noon(NIGHT), "booked_elsewhere": there, "rng": rng}
        [row] = plan_night([star], case.night_values, replace(KECK, name="north"), NIGHT, **options).excluded
        assert row.reason == "booked tonight at south"
