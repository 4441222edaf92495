import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time

from benchmarks.astropy_audit import audit, audit_together
from benchmarks.nights import AWKWARD, random_night, two_sites
from benchmarks.simulated_nights import with_gains
from planner.model.site import SITES
from planner.model.target import Target
from planner.model.telescope import Allocation, Limits, Schedule, Telescope
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.constraints import LocalSky
from planner.sky.night import allocated
from planner.sky.openings import find_openings
from planner.sky.visibility import observable

HD222582 = Target(name="HD 222582", ra=355.464722, dec=-5.985757)
HD73526 = Target(name="HD 73526", ra=129.31868, dec=-41.319103)


@pytest.mark.parametrize(
    ("site", "night", "star", "day", "times"),
    [
        ("keck", date(2026, 8, 20), HD222582, "2026-08-21", "05:35:40 15:14:40 08:25:40 15:14:40"),
        ("lasilla", date(2027, 1, 15), HD73526, "2027-01-16", "00:44:40 09:00:30 00:44:40 09:00:30"),
        ("aat", date(2027, 4, 3), HD73526, "2027-04-03", "08:50:30 19:24:00 08:50:30 14:58:30"),
    ],
)
def test_the_reference_nights(site, night, star, day, times, rng):
    queue = with_gains(Telescope(SITES[site]), night, [star], rng).plan()
    [row] = queue.ranking
    expected = [datetime.fromisoformat(f"{day}T{time}Z").timestamp() for time in times.split()]
    found = [time.timestamp() for time in (queue.start, queue.end, row.visible_from, row.visible_until)]
    assert found == pytest.approx(expected, abs=20)
    assert row.visible_from <= row.best_time <= row.visible_until


@pytest.mark.parametrize("number", range(len(AWKWARD)), ids=AWKWARD)
def test_plain_astropy_finds_no_fault_in_an_awkward_night(number):
    _, case = random_night(number, stars=8)
    assert audit(case, case.plan()) == []


def test_plain_astropy_finds_no_fault_at_either_of_two_sites():
    tries = (two_sites(number, stars=14) for number in range(10))  # random limits may leave a site no star
    planned = next(each for each in tries if all(queue.timeline for _, queue in each))
    assert [*audit(*planned[0]), *audit(*planned[1]), *audit_together(planned)] == []


def test_stars_of_one_right_ascension_keep_their_own_altitudes(rng):
    stars = [Target(name=str(dec), ra=330, dec=dec) for dec in (20, -75)]
    queue = with_gains(Telescope(SITES["keck"]), date(2026, 8, 20), stars, rng).plan()
    assert [(row.target, row.reason) for row in queue.excluded] == [("-75", "not above 30°")]


def test_a_moon_that_has_set_shuts_out_no_star(rng):
    telescope = Telescope(SITES["keck"], Limits(moon_separation=180))
    [row] = with_gains(telescope, date(2026, 8, 20), [HD222582], rng).plan().ranking
    assert -0.1 < LocalSky(telescope.site, np.array([row.visible_from.timestamp()])).moon_altitude < 0


def test_the_orbit_s_clock_is_astropy_s_barycentric_time():
    seconds = datetime(2026, 1, 1, tzinfo=UTC).timestamp() + 86400 * np.arange(0, 360, 37.3)
    times = Time(seconds, format="unix", location=EarthLocation.from_geocentric(0, 0, 0, "m"))
    expected = (times.tdb + times.light_travel_time(SkyCoord(HD222582.ra, HD222582.dec, unit="deg"))).jd
    assert orbit_time(HD222582, seconds) == pytest.approx(expected, abs=0.05 / 86400)
    assert clock_time(HD222582, expected) == pytest.approx(seconds, abs=0.05)


def test_only_dark_times_with_the_star_up_are_observable():
    times = clock_time(HD222582, 2461273.5 + np.array([2, 7, 12, 17]) / 24)  # 21 August 2026
    assert observable(HD222582, Telescope(SITES["keck"]), times).tolist() == [False, False, True, False]


def test_a_season_s_openings_are_the_exposures_that_plain_astropy_allows():
    """Half of each night is ours, in two pieces. The Moon passes close to this star every month."""
    first, last, half = date(2026, 8, 20), date(2026, 9, 20), 900
    runs = tuple(Allocation(first=first, last=last, part=part) for part in ((0.1, 0.35), (0.6, 0.9)))
    telescope = Telescope(SITES["keck"], schedule=Schedule(allocations=runs))
    found = find_openings(replace(HD222582, exposure_s=2 * half), telescope, first, last)
    for day, times in zip(found.days.tolist(), found.times, strict=True):
        spans = allocated(telescope, first + timedelta(days=day))
        assert all(any(a <= time - half and time + half <= b for a, b in spans) for time in times)
    moments = Time(found.times[..., None] + [-half, 0, half], format="unix")
    site = EarthLocation.from_geodetic(
        telescope.site.longitude, telescope.site.latitude, telescope.site.height
    )
    frame = AltAz(obstime=moments, location=site)
    star = SkyCoord(HD222582.ra, HD222582.dec, unit="deg").transform_to(frame)
    moon = get_body("moon", moments, site).transform_to(frame)
    clear = (moon.alt.deg < 0) | (moon.separation(star).deg > 20)
    assert (
        found.up != ((star.alt.deg > 30) & clear).all(axis=2)
    ).sum() <= 1  # one may be at a limit's margin
    assert (
        25 <= len(found.days) <= 30 and 8 not in found.days
    )  # the full Moon passes it on the night of the 28th
    assert (
        found.highest == found.times[range(len(found.days)), (star.alt.deg[..., 1] * found.up).argmax(1)]
    ).all()


def test_planning_needs_no_network_with_the_clock_years_ahead():
    script = """
import datetime, socket, warnings
def refuse(*arguments): raise SystemExit("the network was used")
socket.socket.connect = socket.getaddrinfo = refuse
from astropy.time import Time
Time.now = classmethod(lambda cls: Time("2035-03-14"))
warnings.simplefilter("error", UserWarning)
from benchmarks.nights import AWKWARD, random_night
assert random_night(list(AWKWARD).index("a night in 2035"), stars=5)[1].plan().timeline
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
