from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import combinations

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from benchmarks import made_posteriors as made
from benchmarks.astropy_audit import Sky
from benchmarks.simulated_stars import START
from inference import Fixed, Normal, PlanetPrior, Priors
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target, Transit
from planner.model.telescope import Instrument, Limits, Obstruction, Schedule, Telescope
from planner.requests.planning import star_requests, within_hours
from planner.requests.request import Request, merge_phase_groups
from planner.requests.windows import NightGrid
from planner.sky.barycentre import orbit_time

PERIOD, FIRST = 5.3, date(2017, 10, 1)
NIGHTS = FIRST, FIRST + timedelta(days=59)
TELESCOPE = Telescope(SITES["lasilla"], schedule=Schedule(clear=(2 / 3,) * 12))
NOW = TELESCOPE.site.noon(FIRST).timestamp()
TARGET = Target(
    name="a",
    ra=40,
    dec=-10,
    planets=1,
    stop=StoppingRule(k_precision=0.1),
    transits=(Transit(period=PERIOD, epoch=START, duration_hours=3),),
)


@pytest.fixture(scope="module")
def posterior():
    """A quiet star with a transiting planet, and two velocities."""
    planet = PlanetPrior(period=Normal(PERIOD, 1e-6), transit=Normal(START, 1e-3), e=Fixed(0))
    model = made.model(period=PERIOD, k=np.linspace(2, 6, made.DRAWS), mean_anomaly=np.pi / 2, jitter=1)
    return made.posterior(made.points([0.5, 3], error=2), model, planets=1, priors=Priors(planets=(planet,)))


def requested(posterior, days, target=TARGET, telescope=TELESCOPE, now=NOW, **known):
    planned = [FIRST + timedelta(days=day) for day in days]
    return star_requests(posterior, target, telescope, planned, NIGHTS, now=now, **known)


def times_in(request):
    return np.concatenate([np.arange(start, end + 1, 300) for start, end in request.windows])


def sines(request):
    return np.sin(2 * np.pi * (orbit_time(TARGET, times_in(request)) - START) / PERIOD)


def as_sent(requests):
    return [replace(one, name=f"sent {number}") for number, one in enumerate(requests)]


def test_windows_lie_near_quadrature_and_both_quadratures_are_asked_for(posterior):
    requests = requested(posterior, [5, 15, 25, 35])
    assert len(requests) == 4 and all(len(one.windows) > 1 for one in requests)
    assert np.mean([np.mean(sines(one) ** 2) for one in requests]) > 0.72
    merged = merge_phase_groups(requests)
    assert sorted((np.unique(np.sign(sines(one))).tolist(), one.visits) for one in merged) == [
        ([-1], 2),
        ([1], 2),
    ]


def test_each_window_holds_a_visit_at_night_within_every_limit_by_astropy(posterior):
    limits = Limits(
        twilight=-18,
        min_altitude=35,
        moon_separation=50,
        max_altitude=68,
        hour_angle=(-3, 4),
        obstructions=(Obstruction(azimuth=(270, 300), min_altitude=50),),
    )
    telescope = replace(TELESCOPE, limits=limits, instrument=Instrument(exposure_s=2400, overhead_s=400))
    now = NOW + 15 * 3600
    requests = requested(posterior, range(0, 60, 2), telescope=telescope, now=now)
    assert len(requests) > 20
    assert min(end - start for one in requests for start, end in one.windows) >= 2800
    times, sky = np.concatenate([times_in(one) for one in requests])[::2], Sky(telescope)
    assert times.min() >= now and sky.body("sun", times).alt.deg.max() < -18
    assert not np.any(list(sky.faults(SkyCoord(40, -10, unit="deg"), times).values()))
    assert np.abs((orbit_time(TARGET, times) - START + 1) % PERIOD - 1).min() > 1.5 / 24


@pytest.mark.parametrize("gap", [{"min_gap_days": 3}, {"min_gap_nights": 4}])
def test_a_stars_least_gap_holds_wherever_the_visits_fall(posterior, gap):
    visited = Mark("observed", datetime.fromtimestamp(NOW - 8 * 3600).astimezone(), "a")
    requests = requested(posterior, [0, 1, 2, 3, 20, 21], replace(TARGET, **gap), marks=[visited])
    times = [np.array([visited.time.timestamp()]), *map(times_in, requests)]
    assert len(requests) == 6
    assert min(np.abs(a[:, None] - b).min() for a, b in combinations(times, 2)) >= 3 * 86400


def test_a_standard_stars_visits_stay_spread_over_the_semester(posterior):
    standard = replace(TARGET, every_days=10, stop=None, transits=())
    merged = merge_phase_groups(requested(posterior, [5, 15, 25, 35, 45], standard))
    assert [one.visits for one in merged] == [1] * 5
    days = [(np.median(times_in(one)) - NOW) / 86400 for one in merged]
    assert days == pytest.approx([5, 15, 25, 35, 45], abs=7)


def test_a_request_is_valued_as_a_random_scheduler_would_carry_it_out():
    grid = NightGrid.of(TARGET, TELESCOPE, *NIGHTS, NOW)
    cells, values = np.zeros_like(grid.up), np.ones(grid.up.shape)
    cells[3, 4:8], cells[9, 4:16], values[3] = True, True, 5
    short, long = (2 / 3 * 0.8 * (1 - np.exp(-hours)) for hours in (1, 3))
    exact = 5 * short * (1 - long) + long * (1 - short) + 3 * short * long
    assert grid.expected_value(cells, values) == pytest.approx(exact, rel=0.05)


def test_a_narrow_peak_keeps_narrow_windows_and_a_flat_value_gets_many():
    grid = NightGrid.of(replace(TARGET, transits=()), TELESCOPE, *NIGHTS, NOW)

    def nights(values):
        cells = np.zeros_like(grid.up)
        while (wider := grid.widened(cells, values, grid.up)) is not None:
            cells = wider
        return np.flatnonzero(cells.any(axis=1)).tolist()

    assert nights(grid.up * np.where(np.isin(np.arange(60), [20, 21]), 10.0, 1.0)[:, None]) == [20, 21]
    assert len(nights(grid.up * 1.0)) >= 5


def test_sent_requests_stay_when_the_plan_moves_for_no_clear_gain(posterior):
    sent = as_sent(requested(posterior, [5, 15, 25, 35]))
    again = requested(posterior, [30, 40, 50, 55], sent=sent)
    assert {one.name for one in again} == {one.name for one in sent}
    more = requested(posterior, [5, 15, 25, 35, 36], sent=sent)
    assert sorted(bool(one.name) for one in more) == [False, True, True, True, True]
    assert len(requested(posterior, [5, 15], sent=sent)) == 2
    assert requested(posterior, [], sent=sent) == []


@pytest.mark.parametrize(("period", "e"), [(25, 0.7), (11, 0.5)])
def test_planning_again_at_once_keeps_every_request(period, e):
    """Twelve visits crowd about the periastra, so each one's windows change the values of the others."""
    u = np.outer(np.sqrt([2, 3, 5, 7, 11]), np.arange(made.DRAWS)) % 1
    orbit = {"period": period * (1 + 0.002 * u[0]), "k": 20 + 20 * u[1], "e": e + 0.1 * u[2]}
    model = made.model(**orbit, omega=u[3], mean_anomaly=0.3 * u[4], jitter=1)
    giant = made.posterior(made.points([0.5, 3, 9, 14, 20, 31, 40], error=2), model, planets=1)
    target = replace(TARGET, transits=(), stop=StoppingRule(k_precision=0.05, period_precision=0.001))
    sent = as_sent(requested(giant, range(12), target))
    assert {one.name for one in requested(giant, range(12), target, sent=sent)} == {one.name for one in sent}


def test_a_sent_request_is_replaced_if_it_teaches_little_or_no_longer_fits_its_star(posterior):
    grid = NightGrid.of(TARGET, TELESCOPE, *NIGHTS, NOW)
    conjunctions = np.abs(np.sin(2 * np.pi * (orbit_time(TARGET, grid.starts) - START) / PERIOD)) < 0.3
    [good] = as_sent(requested(posterior, [20]))
    poor = replace(good, windows=grid.spans(grid.up & conjunctions))
    in_daylight = replace(good, windows=(*good.windows, (NOW + 59 * 86400, NOW + 59.9 * 86400)))
    for bad in (poor, in_daylight, replace(good, dec=-10.1), replace(good, exposure_s=60)):
        [new] = requested(posterior, [20], sent=[bad])
        assert not new.name


def test_the_award_takes_sent_requests_first_and_then_the_earliest():
    early, late, sent = (
        Request(target="a", exposure_s=1, duration_s=3600, windows=((day, day + 1),), name=name)
        for day, name in ((1, ""), (2, ""), (3, "sent"))
    )
    assert within_hours([late, sent, early], 2.5) == [early, sent]
