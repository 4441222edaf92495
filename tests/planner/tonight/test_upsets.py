"""Cloud, sequences, and the observer's orders."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.astropy_audit import transit_span
from benchmarks.nights import eventful_night
from benchmarks.simulated_nights import with_gains
from planner.model.booking import SequenceRequest
from planner.model.marks import Mark, slowdowns, without_failed
from planner.model.site import SITES
from planner.model.target import Target, Transit
from planner.model.telescope import Instrument, Limits, Schedule, Telescope
from planner.semester.accounts import hours_spent
from planner.semester.problem import _share_left as clear_share
from planner.sky.barycentre import orbit_time
from planner.sky.booking import book
from planner.sky.night import allocated, noon_to_noon

KECK = Telescope(SITES["keck"], Limits(moon_separation=0), Instrument(readout_s=30), Schedule(max_visits=1))
NIGHT, HOUR, MINUTE = date(2026, 8, 20), timedelta(hours=1), timedelta(minutes=1)
MIDNIGHT = KECK.site.noon(NIGHT) + 12 * HOUR
A, B = Target(name="A", ra=330, dec=30, vmag=5), Target(name="B", ra=320, dec=20, vmag=11)
PLANET = Transit(period=4, epoch=float(orbit_time(A, MIDNIGHT.timestamp())) - 400, duration_hours=2)
HOST = replace(A, name="host", transits=(PLANET,), program="transits")
TRANSIT = SequenceRequest(target=HOST, transit=NIGHT, exposure_s=300)


def plan(*stars, marks=(), now=MIDNIGHT, telescope=KECK, **valued):
    """Each visit is worth one bit under the usual sky."""
    case = with_gains(telescope, NIGHT, list(stars), np.random.default_rng(0), **valued)
    flat = {name: replace(one, bits=(1.0,) * len(one.times)) for name, one in case.night_values.items()}
    return replace(case, night_values=flat, marks=list(marks)).plan(now=now)


def booked(*requests):
    telescopes, refused = book(requests, {"": KECK})
    return telescopes[""], [cause for _, cause in refused]


def test_with_time_to_spare_cloud_lengthens_exposures_until_the_error_is_the_usual_one():
    [clear], [cloudy] = (
        plan(B, marks=marks).timeline for marks in ([], [Mark("conditions", MIDNIGHT, slowdown=3)])
    )
    assert (clear.exposure_s, cloudy.exposure_s) == (600, 1800)
    assert (cloudy.error, cloudy.gain_bits) == pytest.approx((clear.error, 1), rel=0.02)


def test_with_no_time_to_spare_errors_grow_and_bright_stars_win():
    stars = [replace(star, name=f"{star.name}{n}") for star in (A, B) for n in range(4)]
    marks = [Mark("conditions", MIDNIGHT, slowdown=4), Mark("closed", MIDNIGHT + 46.5 * MINUTE)]
    queue = plan(*stars, marks=marks)
    assert [(row.target[0], row.exposure_s) for row in queue.timeline] == [("A", 600)] * 4
    # At V = 11 the photon noise is 47.5 (m/s)² beside a floor of 1, and a quarter of the light makes it 190.
    assert queue.ranking[-1].gain_bits == pytest.approx(np.log2(1 + 3 * 48.5 / 191) / 2, abs=0.02)


def test_conditions_hold_until_their_end_the_next_such_mark_or_noon():
    day, t = noon_to_noon(KECK.site, NIGHT), MIDNIGHT.timestamp()
    marks = [
        Mark("conditions", MIDNIGHT - 24 * HOUR, slowdown=9),
        Mark("conditions", MIDNIGHT, until=MIDNIGHT + 5 * HOUR, slowdown=2),
        Mark("conditions", MIDNIGHT + HOUR, until=MIDNIGHT + 2 * HOUR, slowdown=3),
        Mark("conditions", MIDNIGHT + 3 * HOUR, slowdown=4),
    ]
    assert slowdowns(marks, day) == [(t, t + 3600, 2), (t + 3600, t + 7200, 3), (t + 10800, day[1], 4)]


def test_the_semester_hears_of_time_that_is_lost_or_booked():
    [(dusk, dawn)], (telescope, _) = allocated(KECK, NIGHT), booked(TRANSIT)
    marks = [
        Mark("closed", MIDNIGHT, until=MIDNIGHT + HOUR),
        Mark("conditions", MIDNIGHT, until=MIDNIGHT + 3 * HOUR, slowdown=2),
    ]
    assert clear_share(KECK, NIGHT, marks) == pytest.approx(1 - 7200 / (dawn - dusk))
    assert clear_share(KECK, NIGHT + timedelta(days=1), [Mark("closed", MIDNIGHT)]) == 1
    assert clear_share(KECK, NIGHT - timedelta(days=1), [Mark("closed", MIDNIGHT)]) == 1
    assert sum(b - a for a, b in allocated(telescope, NIGHT)) == pytest.approx(dawn - dusk - 4 * 3600, abs=5)
    assert hours_spent([], "", telescope, NIGHT, NIGHT) == [("transits", pytest.approx(4, abs=0.01))]


@pytest.mark.parametrize(("minutes", "held"), [(5, True), (25, True), (35, False)])
def test_a_star_stays_first_while_its_exposure_is_under_way_or_a_little_overdue(minutes, held):
    now, marks = MIDNIGHT + minutes * MINUTE, [Mark("started", MIDNIGHT, "B", duration_s=600)]
    marks += [Mark("now", now, "A"), Mark("conditions", now, slowdown=3)]
    first, second = plan(A, B, marks=marks, now=now).timeline
    assert (first.target, first.start, first.exposure_s) == (
        ("B", MIDNIGHT, 600) if held else ("A", now, 1800)
    )
    assert second.start >= max(first.end, now) + 2 * MINUTE


def test_a_failed_exposure_takes_its_time_and_is_no_visit():
    marks = [Mark("started", MIDNIGHT - 5 * MINUTE, "A"), Mark("failed", MIDNIGHT, "A")]
    [row] = plan(A, marks=marks).timeline
    assert row.visit == 1 and row.start >= MIDNIGHT + 2 * MINUTE
    observed = Mark("observed", MIDNIGHT - 10 * MINUTE, "A")
    assert observed not in without_failed([observed, marks[1]])
    assert observed in without_failed([observed, *marks])


def test_now_overrules_a_star_s_cadence_and_goal_but_not_its_limits():
    low = Target(name="low", ra=330, dec=-80)
    marks = [
        Mark("observed", MIDNIGHT - 20 * MINUTE, "B"),
        *(Mark("now", MIDNIGHT, name) for name in ("B", "low")),
    ]
    queue = plan(A, B, low, marks=marks, finished="K is known")
    assert [(row.target, row.start) for row in queue.timeline] == [("B", MIDNIGHT)]
    assert {row.target: row.reason for row in queue.excluded} == {
        "A": "finished: K is known",
        "low": "not above 30°",
    }
    assert not plan(B, marks=[*marks, Mark("observed", MIDNIGHT + MINUTE, "B")]).timeline


def test_a_finished_star_that_is_asked_for_under_cloud_gets_its_light():
    marks = [Mark("conditions", MIDNIGHT, slowdown=3), Mark("now", MIDNIGHT, "B")]
    [row] = plan(B, marks=marks, finished="K is known").timeline
    assert row.exposure_s == 1800


def test_a_visit_of_several_exposures_has_room_for_its_readouts():
    [row] = plan(replace(A, exposure_s=900, n_exp=3, comment="companion 4 arcsec north")).timeline
    assert (row.n_exp, row.exposure_s, row.end - row.start) == (3, 300, 16 * MINUTE)
    assert row.comment == "companion 4 arcsec north"


def test_a_sequence_covers_its_transit_even_on_a_finished_star_until_it_is_skipped():
    telescope, refused = booked(TRANSIT)
    [row] = plan(HOST, telescope=telescope, finished="K is known").timeline
    assert (row.kind, row.n_exp, row.exposure_s, refused) == ("sequence", 43, 300, [])
    assert (row.start.timestamp(), row.end.timestamp()) == pytest.approx(transit_span(TRANSIT, KECK), abs=2)
    freed = plan(HOST, B, telescope=telescope, marks=[Mark("skip", MIDNIGHT, "host")])
    assert [row.target for row in freed.timeline] == ["B"] and freed.open[0][0] == MIDNIGHT


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (replace(TRANSIT, transit=date(2026, 8, 21)), "the next is in the night of 2026-08-24"),
        (replace(TRANSIT, margin_hours=6), "in twilight"),
        (replace(TRANSIT, target=replace(HOST, min_altitude=70)), "is not above 70° from 08:00 to"),
        (replace(TRANSIT, target=B), "no planet with a period"),
        (
            SequenceRequest(target=B, span=(MIDNIGHT.timestamp(), MIDNIGHT.timestamp() + 900)),
            "overlaps the sequence on host",
        ),
    ],
)
def test_a_sequence_that_cannot_be_whole_is_refused_with_the_cause(request_, cause):
    telescope, [refusal] = booked(TRANSIT, request_)
    assert cause in refusal and len(telescope.schedule.bookings) == 1


def test_astropy_finds_no_fault_in_an_eventful_night():
    counts = Counter()
    assert list(eventful_night(1, counts, stars=6)) == []
    assert counts["booked"] and counts["started"]
