from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.made_posteriors import model, points, posterior
from benchmarks.simulated_nights import Case, with_gains
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import Target, Transit
from planner.model.telescope import Allocation, Limits, Schedule, Telescope
from planner.sky.barycentre import orbit_time
from planner.valuation.star_value import value_night

KECK, NIGHT = Telescope(SITES["keck"], Limits(moon_separation=0)), date(2026, 8, 20)
STAR, OTHER = Target(name="star", ra=330, dec=30), Target(name="other", ra=300, dec=20)
MIDNIGHT = KECK.site.noon(NIGHT) + timedelta(hours=12)
HOUR = timedelta(hours=1)


def plan(*stars, telescope=KECK, marks=(), now=None, **valued):
    case = with_gains(telescope, NIGHT, list(stars), np.random.default_rng(0), **valued)
    return replace(case, marks=list(marks)).plan(now=now)


def hours_open(row):
    return sum((end - start) / HOUR for start, end in row.windows)


def test_a_star_s_own_limits_apply_to_it_alone_and_only_if_stricter():
    stars = [replace(STAR, name=str(limit), min_altitude=limit) for limit in (None, 10, 60, 85)]
    queue = plan(*stars, replace(STAR, name="shy", moon_separation=180))
    hours = {row.target: hours_open(row) for row in queue.ranking}
    assert hours["10"] == hours["None"] > hours["shy"] + 2
    # At Keck's latitude, a star at +30° is above 60° for ±2.07 h of hour angle.
    assert hours["60"] == pytest.approx(4.14, abs=0.05)
    assert [(row.target, row.reason) for row in queue.excluded] == [("85", "not above 85°")]


@pytest.mark.parametrize(("nights_ago", "visits"), [(0, 1), (2, 0), (3, 2)])
def test_a_gap_in_nights_counts_dates_and_not_visits_within_a_night(nights_ago, visits):
    last = MIDNIGHT - timedelta(days=nights_ago, hours=3 if nights_ago == 0 else -5)
    star = replace(STAR, min_gap_nights=3)
    queue = plan(star, measured=(last.timestamp(),), repeat_share=(1, 1))
    assert len(queue.timeline) == visits
    assert ["next due on 2026-08-21" in row.reason for row in queue.excluded] == [True] * (not visits)


@pytest.mark.parametrize(
    ("sigma_hours", "closed_hours", "flag"),
    [(0, 1, None), (0.2, 2.2, None), (0.8, 5.8, "a wider stretch is kept clear")],
)
def test_a_stale_ephemeris_widens_a_transit_and_is_flagged(sigma_hours, closed_hours, flag):
    epoch = float(orbit_time(STAR, (MIDNIGHT + HOUR / 2).timestamp())) - 300 * 4
    planet = Transit(period=4, epoch=epoch, period_sigma=sigma_hours / 24 / 300, duration_hours=1)
    [free], [row] = plan(STAR).ranking, plan(replace(STAR, transits=(planet,))).ranking
    assert hours_open(free) - hours_open(row) == pytest.approx(closed_hours, abs=0.01)
    assert [flag in text and "0.8 h" in text for text in row.flags] == [True] * bool(flag)


def test_a_lost_ephemeris_leaves_half_of_each_orbit_open():
    epoch = float(orbit_time(STAR, MIDNIGHT.timestamp())) - 300.5 * 4
    [row] = plan(replace(STAR, transits=(Transit(period=4, epoch=epoch, period_sigma=0.1),))).ranking
    assert "an exposure may fall in a transit" in row.flags[0]


def test_a_mark_ahead_of_the_clock_counts_as_a_visit_but_uses_up_no_time():
    now, marks = MIDNIGHT - 3 * HOUR, [Mark("observed", MIDNIGHT + 5 * HOUR, "star")]
    queue = plan(STAR, OTHER, marks=marks, now=now)
    assert queue.open == plan(STAR, OTHER, now=now).open
    assert {row.target: row.visits_left for row in queue.ranking} == {"star": 1, "other": 2}
    assert min(row.start for row in queue.timeline) < MIDNIGHT


def test_of_another_telescope_s_marks_only_the_visits_count():
    now = MIDNIGHT - 3 * HOUR
    marks = [Mark("observed", now, "star"), Mark("skip", now, "other"), Mark("closed", now, until=MIDNIGHT)]
    marks = [replace(mark, telescope="south") for mark in marks]
    north, south = (
        plan(STAR, OTHER, telescope=replace(KECK, name=name), marks=marks, now=now)
        for name in ("north", "south")
    )
    assert (north.telescope, north.open[0][0], south.open[0][0]) == ("north", now, MIDNIGHT)
    assert {row.target: row.visits_left for row in north.ranking} == {"star": 1, "other": 2}
    assert {row.target: row.visits_left for row in south.ranking} == {"star": 1}


def test_a_standard_star_is_due_at_each_telescope():
    marks = [Mark("observed", MIDNIGHT - 24 * HOUR, "star", telescope="south")]
    for name, visits in (("north", 1), ("south", 0)):
        queue = plan(replace(STAR, every_days=3), telescope=replace(KECK, name=name), marks=marks)
        assert len(queue.timeline) == visits


@pytest.mark.parametrize(("visits", "hours"), [(1, 0.3), (2, 2.5)])
def test_with_time_to_spare_and_flat_gains_stars_are_observed_near_the_meridian(visits, hours, rng):
    stars = [Target(name=str(ra), ra=ra, dec=rng.uniform(-20, 55)) for ra in range(285, 360, 8)]
    telescope = replace(KECK, schedule=Schedule(max_visits=visits))
    case = with_gains(telescope, NIGHT, stars, rng, repeat_share=(0.5, 0.6))
    for name, night_value in case.night_values.items():
        case.night_values[name] = replace(night_value, bits=(rng.lognormal(),) * len(night_value.times))
    timeline = case.plan().timeline
    assert len(timeline) == visits * len(stars)
    for row in timeline:
        sidereal_hours = 21.59 + 1.0027 * (row.start + (row.end - row.start) / 2 - MIDNIGHT) / HOUR
        assert abs(sidereal_hours - float(row.target) / 15) < hours


def extreme(*values):
    return st.sampled_from([None, *values])


@settings(max_examples=25)
@given(
    star=st.builds(
        lambda **values: replace(STAR, **values),
        exposure_s=extreme(1, 86400, 1e300),
        error=extreme(1e-30, 1e30),
        min_gap_days=extreme(0, 1e308),
        min_gap_nights=extreme(10**12),
        max_visits=extreme(0, 3),
        every_days=extreme(1e-320, 1e308),
        priority=st.sampled_from([0, 1, 1e100]),
        windows=st.sampled_from(
            [(), ((datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)),)]
        ),
        transits=st.lists(
            st.builds(
                Transit,
                period=st.sampled_from([1e-9, 3, 1e12]),
                epoch=st.sampled_from([0, 2461273.9, 1e12]),
                period_sigma=st.sampled_from([0, 1e9]),
                duration_hours=extreme(1e-9, 1e12),
            ),
            max_size=1,
        ).map(tuple),
    )
)
def test_extreme_values_overflow_nothing(star):
    always = Schedule(allocations=(Allocation(first=date.min, last=date.max, part=(0.5, 0.53)),))
    telescope, known = replace(KECK, schedule=always), posterior(points(range(9)), model(k=5), planets=1)
    marks = [
        Mark("observed", MIDNIGHT - 48 * HOUR, "star"),
        Mark("skip", MIDNIGHT, "other", datetime.max.replace(tzinfo=UTC)),
    ]
    night_value = value_night(known, star, telescope, NIGHT, marks=marks, rng=np.random.default_rng(0))
    queue = Case(telescope, NIGHT, [star, OTHER], {"star": night_value}, marks).plan().as_json()
    assert sorted(row["target"] for row in queue["ranking"] + queue["excluded"]) == ["other", "star"]
