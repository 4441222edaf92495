"""Plans random nights, and has plain astropy look for a broken limit, an overlap or a cut sequence.

50 nights are quiet, 10 are at two sites, and 50 at two sites have sequences and every kind of mark.
"""

import sys
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from benchmarks.astropy_audit import Sky, audit, audit_together, can_be_observed, transit_span
from benchmarks.simulated_nights import scattered_stars, with_gains
from planner.model.booking import SequenceRequest
from planner.model.marks import Mark
from planner.model.site import SITES, Site
from planner.model.target import Target, Transit
from planner.model.telescope import Allocation, Instrument, Limits, Obstruction, Schedule, Telescope
from planner.sky.booking import book
from planner.sky.ephemeris import julian_date
from planner.sky.night import find_night

AWKWARD = {
    "north pole, winter": (Site("north", 90, 0), date(2026, 12, 21)),
    "south pole, winter": (Site("south", -90, 0, 2835, "Antarctica/South_Pole"), date(2027, 6, 21)),
    "north pole, summer": (Site("north", 90, 0), date(2027, 6, 21)),
    "longitude 179": (Site("east", -17, 179, 0, "Pacific/Fiji"), date(2026, 9, 3)),
    "longitude -179": (Site("west", -17, -179, 0, "Pacific/Fiji"), date(2026, 9, 3)),
    "longitude -179, on UTC": (Site("west", 51, -179), date(2027, 2, 11)),
    "clocks go back": (SITES["aat"], date(2027, 4, 3)),
    "clocks go forward": (SITES["lasilla"], date(2026, 9, 5)),
    "short arctic night": (Site("arctic", 69.6, 18.9, 0, "Europe/Oslo"), date(2027, 4, 7)),
    "a night in 2035": (SITES["keck"], date(2035, 3, 14)),
    "no targets": (SITES["keck"], date(2026, 8, 20)),
}


def random_night(number, stars=40):
    """A name for the night, and the night."""
    rng = np.random.default_rng(number)
    if number < len(AWKWARD):
        name, (site, night) = list(AWKWARD.items())[number]
    else:
        longitude = rng.uniform(-180, 180)
        site = Site("anywhere", rng.uniform(-65, 65), longitude, 2000, f"Etc/GMT{-round(longitude / 15):+d}")
        night = date(2026, 1, 1) + timedelta(days=int(rng.integers(3650)))
        name = f"{site.latitude:+.0f}° {longitude:+.0f}°, {night}"
    telescope = _telescope(site, night, rng)
    targets = [_restricted(t, site, night, rng) for t in scattered_stars(stars, rng, latitude=site.latitude)]
    targets += _awkward_stars(telescope, night, rng)
    case = with_gains(telescope, night, [] if name == "no targets" else targets, rng)
    for target in case.targets:
        if target.min_gap_days:
            last = site.noon(night).timestamp() - rng.uniform(0, 86400)
            case.night_values[target.name] = replace(case.night_values[target.name], measured=(last,))
    return name, case


def two_sites(number, stars=40):
    """One list of stars at two telescopes. The eastern one observes its plan, and then the western plans."""
    rng = np.random.default_rng([2, number])
    night = date(2026, 1, 1) + timedelta(days=int(rng.integers(3650)))
    east, west = (SITES[rng.choice(names)] for names in (["lapalma", "ohp"], ["keck", "lasilla", "lick"]))
    targets = [_restricted(t, west, night, rng) for t in scattered_stars(stars, rng, latitude=15)]
    marks, planned = [], []
    for site in (east, west):
        telescope = replace(_telescope(site, night, rng), name=site.name)
        case = replace(with_gains(telescope, night, targets, rng), marks=list(marks))
        queue = case.plan()
        marks += [Mark("observed", row.end, row.target, telescope=site.name) for row in queue.timeline]
        planned.append((case, queue))
    return planned


def eventful_night(number, counts, stars=20):
    """Two telescopes with sequences, each planned by day and after two bursts of marks. Yields the faults."""
    rng = np.random.default_rng([3, number])
    night = date(2026, 1, 1) + timedelta(days=int(rng.integers(3650)))
    sites = [SITES[rng.choice(names)] for names in (["lapalma", "ohp"], ["keck", "lasilla", "lick"])]
    telescopes = {site.name: replace(_telescope(site, night, rng), name=site.name) for site in sites}
    for name, telescope in telescopes.items():
        telescopes[name] = replace(telescope, instrument=replace(telescope.instrument, readout_s=30))
    requests = [
        _request(f"{name} {n}", each, night, rng) for name, each in telescopes.items() for n in range(3)
    ]
    scattered = scattered_stars(stars, rng, latitude=15)
    targets = [
        replace(_restricted(t, sites[1], night, rng), n_exp=int(rng.choice([1, 3]))) for t in scattered
    ]
    targets += [request.target for request in requests]
    telescopes, refused = book(requests, telescopes)
    counts.update(refused=len(refused), booked=len(requests) - len(refused))
    for request, cause in refused:
        telescope = telescopes[request.telescope]
        span = request.span or transit_span(request, telescope)
        if (
            "sequence on" not in cause
            and "allocated" not in cause
            and can_be_observed(request.target, telescope, *span)
        ):
            yield f"{request.target.name} could be observed, but {cause}"
    kept = [request for request in requests if request not in dict(refused)]
    marks = []
    for name, telescope in telescopes.items():
        spans = {r.target.name: r.span or transit_span(r, telescope) for r in kept if r.telescope == name}
        case, now = with_gains(telescope, night, targets, rng), telescope.site.noon(night)
        for burst in range(3):
            queue = replace(case, marks=list(marks)).plan(now=now)
            counts.update(plans=1, exposures=len(queue.timeline))
            yield from audit(replace(case, marks=marks), queue)
            yield from _disobeyed(queue, spans, [mark for mark in marks if mark.telescope == name], now)
            if burst < 2 and (
                visits := [row for row in queue.timeline if row.kind == "visit" and row.start > now]
            ):
                now, made = _marks(queue, visits[: rng.integers(len(visits) // 2 + 1) + 1], spans, rng)
                marks += [replace(mark, telescope=name) for mark in made]
                counts.update(mark.kind for mark in made)


def _request(name, telescope, night, rng):
    """A transit or a fixed span, on a star that is near the meridian then. Many break a limit, or overlap."""
    site, dark = telescope.site, find_night(telescope.site, night, telescope.limits.twilight)
    middle = rng.uniform(dark.start + 3600, dark.end - 3600) if dark else site.noon(night).timestamp() + 43200
    day = float(julian_date(middle))
    ra = (280.46 + 360.98564737 * (day - 2451545) + site.longitude + rng.normal(0, 10)) % 360
    planet = Transit(period=3.3, epoch=day - 330, duration_hours=rng.uniform(0.5, 2))
    dec = site.latitude - np.copysign(rng.uniform(10, 30), site.latitude)
    star = Target(name=name, ra=ra, dec=float(dec), transits=(planet,))
    when = (
        {"transit": night, "margin_hours": 0.4}
        if rng.random() < 0.6
        else {"span": (middle - 1800, middle + 1800)}
    )
    return SequenceRequest(target=star, exposure_s=200, telescope=telescope.name, **when)


def _marks(queue, taken, spans, rng):
    """The time at which the last of these visits is half over, and what the observer has marked by then."""
    last = taken[-1]
    now = last.start + timedelta(seconds=(last.end - last.start).total_seconds() // 2)
    marks = [Mark("failed" if rng.random() < 0.2 else "observed", row.end, row.target) for row in taken[:-1]]
    marks += [
        Mark("observed", row.end, row.target) for row in queue.timeline[:1] if row.start < taken[0].start
    ]
    others = [row.target for row in queue.ranking if row.target not in (last.target, *spans)] or [last.target]
    later = now + timedelta(hours=rng.uniform(0.5, 3))
    chances = [
        (0.6, Mark("started", last.start, last.target, duration_s=(last.end - last.start).total_seconds())),
        (
            0.6,
            Mark(
                "conditions", now, until=later if rng.random() < 0.5 else None, slowdown=rng.uniform(1.5, 6)
            ),
        ),
        (0.6, Mark("now", now, str(rng.choice(others)))),
        (0.3, Mark("skip", now, str(rng.choice(others)))),
        (0.2, Mark("closed", later, until=later + timedelta(hours=1))),
    ]
    return now, [mark for mark in marks if mark.time <= now] + [
        m for chance, m in chances if rng.random() < chance
    ]


def _disobeyed(queue, spans, marks, now):
    """Each sequence is whole unless the dome closes on it, and a closed dome takes no exposure."""
    closed = [(mark.time.timestamp(), mark.until.timestamp()) for mark in marks if mark.kind == "closed"]
    if len(closed) == 2 and closed[0][0] < closed[1][1] < closed[0][1]:  # the later mark sets the end
        closed[0] = (closed[0][0], closed[1][1])
    rows = [(row, row.start.timestamp(), row.end.timestamp()) for row in queue.timeline]
    for name, (start, end) in spans.items():
        if end > now.timestamp() + 2 and not any(a < end + 2 and start - 2 < b for a, b in closed):
            found = [(a, b) for row, a, b in rows if (row.target, row.kind) == (name, "sequence")]
            if len(found) != 1 or not np.allclose(found[0], (start, end), rtol=0, atol=2):
                yield f"the sequence on {name} is not whole"
    for row, start, end in rows:
        if start > now.timestamp() and any(a < end and start < b for a, b in closed):
            yield f"{row.target} is exposed while the dome is closed"
    for mark in marks:
        fresh = mark.kind == "started" and mark.time < now < mark.time + timedelta(seconds=mark.duration_s)
        ended = any(other.target == mark.target and other.kind == "skip" for other in marks)
        if fresh and not ended and (rows[0][0].target, rows[0][0].start) != (mark.target, mark.time):
            yield f"the exposure of {mark.target} is under way, but is not first"


def _telescope(site, night, rng):
    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    keck = Obstruction(azimuth=(5.3, 146.2), min_altitude=33.3)
    across_north = Obstruction(azimuth=(rng.uniform(250, 350), rng.uniform(10, 90)), min_altitude=50)
    limits = Limits(
        twilight=float(rng.choice([-12, -12, -18, -6])),
        min_altitude=float(rng.choice([30, 18, 10])),
        moon_separation=float(rng.choice([20, 45])),
        max_altitude=sometimes(rng.uniform(75, 89)),
        hour_angle=sometimes((-rng.uniform(2, 6), rng.uniform(2, 6))),
        obstructions=sometimes((keck,), ()) + sometimes((across_north,), ()),
    )
    instrument = Instrument(overhead_s=float(rng.choice([0, 60, 120])), slew_deg_per_s=rng.uniform(0.3, 2))
    half = Allocation(first=night, last=night, part=sometimes((0, 0.5), (0.5, 1)))
    return Telescope(site, limits, instrument, Schedule(allocations=(half,) if rng.random() < 0.25 else ()))


def _restricted(target, site, night, rng):
    moment = site.noon(night) + timedelta(hours=rng.uniform(6, 16))
    epoch = float(julian_date(moment.timestamp())) - 100 * 3.3
    restrictions = [
        {"windows": ((moment, moment + timedelta(hours=rng.uniform(0.2, 3))),)},
        {"transits": (Transit(period=3.3, epoch=epoch, duration_hours=rng.uniform(1, 5)),)},
        {"min_gap_days": float(rng.choice([0.1, 1])), "max_visits": 3},
        {"max_visits": 1},
        {"min_altitude": 50.0, "moon_separation": 60.0},
        {},
        {},
    ]
    return replace(target, **restrictions[rng.integers(len(restrictions))])


def _awkward_stars(telescope, night, rng):
    site = telescope.site
    moon = Sky(telescope).body("moon", site.noon(night).timestamp() + 43200).transform_to("gcrs")
    ra = rng.uniform(0, 360)
    places = {
        "north celestial pole": (0, 90),
        "south celestial pole": (0, -90),
        "circumpolar": (ra, np.copysign(85, site.latitude)),
        "never rises": (ra, np.copysign(85, -site.latitude)),
        "through the zenith": (ra, site.latitude),
        "beside the Moon": (moon.ra.deg, moon.dec.deg + 5),
    }
    return [Target(name=name, ra=ra, dec=float(dec), priority=3) for name, (ra, dec) in places.items()]


def main():
    print(f"{'night':32}{'ranked':>8}{'excluded':>10}{'exposures':>11}{'faults':>8}")
    faults = []

    def check(name, case, queue):
        found = audit(case, queue)
        faults.extend(f"{name}: {fault}" for fault in found)
        print(
            f"{name:32}{len(queue.ranking):8}{len(queue.excluded):10}{len(queue.timeline):11}{len(found):8}"
        )

    for number in range(50):
        name, case = random_night(number)
        check(name, case, case.plan())
    for number in range(10):
        planned = two_sites(number)
        for case, queue in planned:
            check(f"pair {number}, {case.telescope.name}", case, queue)
        faults += [f"pair {number}: {fault}" for fault in audit_together(planned)]
    counts = Counter()
    for number in range(1000, 1050):
        faults += [f"eventful night {number}: {fault}" for fault in eventful_night(number, counts)]
    print("Eventful nights:", ", ".join(f"{count} {name}" for name, count in counts.items()))
    print("\n".join(faults) or "No limit is broken, no exposures overlap, and every sequence is whole.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
