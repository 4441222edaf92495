"""Checks a queue against plain astropy, sharing no geometry with the planner."""

from collections import Counter
from itertools import pairwise

import astropy.units as u
import numpy as np
from astropy.coordinates import AltAz, EarthLocation, HADec, SkyCoord, get_body
from astropy.time import Time

_STEP_S = 120
_NEAR_S = 120  # a window or a night may be this much shorter than it could be


class Sky:
    def __init__(self, telescope):
        site, self.limits = telescope.site, telescope.limits
        self.place = EarthLocation.from_geodetic(site.longitude, site.latitude, site.height)

    def body(self, name, seconds):
        times = Time(seconds, format="unix")
        return get_body(name, times, self.place).transform_to(AltAz(obstime=times, location=self.place))

    def faults(self, stars, seconds, own_altitude=-90, own_moon=0):
        """For each limit on pointing, where it is broken. `stars` and `seconds` broadcast together."""
        limits, times = self.limits, Time(seconds, format="unix")
        seen = stars.transform_to(AltAz(obstime=times, location=self.place))
        altitude, azimuth, moon = seen.alt.deg, seen.az.deg, self.body("moon", seconds)
        faults = {
            "altitude": (altitude < np.maximum(limits.min_altitude, own_altitude))
            | (altitude > (limits.max_altitude or 90)),
            "Moon": (moon.alt.deg > 0)
            & (moon.separation(seen).deg < np.maximum(limits.moon_separation, own_moon)),
        }
        if limits.hour_angle:
            hours = stars.transform_to(HADec(obstime=times, location=self.place)).ha.hour
            faults["hour angle"] = (hours < limits.hour_angle[0]) | (hours > limits.hour_angle[1])
        for wall in limits.obstructions:
            after, before = azimuth >= wall.azimuth[0], azimuth <= wall.azimuth[1]
            inside = after & before if wall.azimuth[0] < wall.azimuth[1] else after | before
            faults[f"obstruction {wall.azimuth}"] = inside & (altitude < wall.min_altitude)
        return faults


def audit(case, queue):
    """Every way in which the queue is wrong, in words."""
    sky = Sky(case.telescope)
    found = []
    if sorted(row.target for row in (*queue.ranking, *queue.excluded)) != sorted(
        t.name for t in case.targets
    ):
        found.append("not every target is listed once")
    found += _twilights(case, queue, sky)
    if queue.start and case.targets:
        found += [*_exposures(case, queue, sky), *_order(case, queue), *_lost_time(case, queue, sky)]
    return found


def audit_together(planned):
    """Faults between the (case, queue) of several telescopes on one night: each star's gaps and visits."""
    case = planned[0][0]
    for target in case.targets:
        visits = [row for _, queue in planned for row in queue.timeline if row.target == target.name]
        gap = 3600 if target.min_gap_days is None else 86400 * target.min_gap_days
        if (np.diff(sorted(row.start.timestamp() for row in visits)) < gap).any():
            yield f"{target.name} is visited again too soon"
        # Visits count toward a telescope's night from its local noon on.
        noon = planned[-1][1].day[0]
        if sum(row.end >= noon for row in visits) > (target.max_visits or case.telescope.schedule.max_visits):
            yield f"{target.name} has too many visits"


def transit_span(request, telescope):
    """The POSIX times of a requested transit with its margins, from astropy's own light-travel time."""
    [planet], place = request.target.transits, Sky(telescope).place
    midnight = telescope.site.noon(request.transit).timestamp() + 43200

    def bjd(seconds):
        time = Time(seconds, format="unix", location=place)
        return (time.tdb + time.light_travel_time(_places([request.target])[0])).jd

    middle = planet.epoch + planet.period * round((bjd(midnight) - planet.epoch) / planet.period)
    seconds = midnight + 86400 * (middle - bjd(midnight))
    seconds += 86400 * (middle - bjd(seconds))
    reach = 3600 * (planet.duration_hours / 2 + request.margin_hours)
    return seconds - reach, seconds + reach


def can_be_observed(target, telescope, start, end):
    """Whether the star keeps every limit of the sky from well before one time to well after another."""
    sky, seconds = Sky(telescope), np.linspace(start - _NEAR_S, end + _NEAR_S, 100)
    faults = sky.faults(_places([target])[0], seconds, *_own_limits([target])[:, 0])
    return not np.any([*faults.values(), sky.body("sun", seconds).alt.deg > telescope.limits.twilight])


def _places(targets):
    return SkyCoord([t.ra for t in targets] * u.deg, [t.dec for t in targets] * u.deg)


def _own_limits(targets):
    return np.array([(t.min_altitude or -90, t.moon_separation or 0) for t in targets]).T


def _twilights(case, queue, sky):
    noon, twilight = case.telescope.site.noon(case.night).timestamp(), case.telescope.limits.twilight
    if queue.start is None:
        if (sky.body("sun", noon + np.arange(0, 86400, 1800)).alt.deg < twilight - 0.01).any():
            yield "there is a night, but none is given"
        return
    start, end = queue.start.timestamp(), queue.end.timestamp()
    if (sky.body("sun", np.linspace(start, end, 25)).alt.deg > twilight).any():
        yield "the Sun is too high during the night"
    beyond = np.array([start - _NEAR_S, end + _NEAR_S])
    if ((sky.body("sun", beyond).alt.deg < twilight) & (abs(beyond - noon - 43200) < 39600)).any():
        yield "the night is cut short"


def _exposures(case, queue, sky):
    """The timeline's exposures, and one at each star's best time."""
    named = {target.name: target for target in case.targets}
    spans = [(row.target, row.start.timestamp(), row.end.timestamp()) for row in queue.timeline]
    in_sequence = {row.target for row in queue.timeline if row.kind == "sequence"}
    spans += [
        (r.target, r.best_time.timestamp(), r.best_time.timestamp() + r.exposure_s) for r in queue.ranking
    ]
    samples = [(name, t) for name, start, end in spans for t in [*np.arange(start, end, _STEP_S), end]]
    if not samples:
        return
    names, seconds = (np.array(column) for column in zip(*samples, strict=True))
    stars = [named[name] for name in names]
    for limit, broken in sky.faults(_places(stars), seconds, *_own_limits(stars)).items():
        yield from (f"{name} breaks the limit on {limit}" for name in set(names[broken]))
    dusk, length = queue.start.timestamp(), (queue.end - queue.start).total_seconds()
    parts = [run.part for run in case.telescope.schedule.allocations] or [(0, 1)]
    for name, start, end in spans:
        target = named[name]
        if not any(dusk + a * length - 0.5 <= start and end <= dusk + b * length + 0.5 for a, b in parts):
            yield f"{name} is outside the allocated time"
        if target.windows and not any(
            a.timestamp() <= start and end <= b.timestamp() for a, b in target.windows
        ):
            yield f"{name} is outside its time windows"
        for planet in () if name in in_sequence else target.transits:
            times = Time([start, end], format="unix", location=sky.place)
            bjd = (times.tdb + times.light_travel_time(_places([target])[0])).jd
            reach = planet.duration_hours / 48 * np.array([-1, 1])
            if len(set(np.floor((bjd + reach - planet.epoch) / planet.period))) > 1:
                yield f"{name} is exposed in transit"


def _order(case, queue):
    named, instrument = {target.name: target for target in case.targets}, case.telescope.instrument
    places = _places([named[row.target] for row in queue.timeline])
    slews = places[:-1].separation(places[1:]).deg / instrument.slew_deg_per_s
    for (first, second), slew in zip(pairwise(queue.timeline), slews, strict=True):
        if (second.start - first.end).total_seconds() < instrument.overhead_s + slew - 1e-6:
            yield f"no time to go from {first.target} to {second.target}"
    ordered = {mark.target for mark in case.marks if mark.kind in ("now", "started")}
    cloudy = any(mark.kind == "conditions" for mark in case.marks)
    planned = [row for row in queue.timeline if row.kind == "visit" and row.target not in ordered]
    for name, count in Counter(row.target for row in planned).items():
        target, visits = named[name], [row for row in planned if row.target == name]
        starts = [*case.night_values[name].measured, *(row.start.timestamp() for row in visits)]
        if count > (target.max_visits or case.telescope.schedule.max_visits):
            yield f"{name} has too many visits"
        if (np.diff(starts) < 86400 * (target.min_gap_days or 0)).any():
            yield f"{name} is visited again too soon"
        for row in visits:
            longer = row.n_exp * row.exposure_s - (target.exposure_s or instrument.exposure_s)
            taken = row.n_exp * row.exposure_s + (row.n_exp - 1) * instrument.readout_s
            if (row.end - row.start).total_seconds() != taken or longer < 0 or (longer and not cloudy):
                yield f"{name} has the wrong exposure"


def _lost_time(case, queue, sky):
    """A planner that refused everything would break no limit, so the windows must also be whole."""
    visited = {mark.target for mark in case.marks} | {n for n, a in case.night_values.items() if a.measured}
    plain = [t for t in case.targets if not (t.windows or t.transits or t.name in visited)]
    seconds = np.array([t for a, b in queue.open for t in np.arange(a.timestamp(), b.timestamp(), _STEP_S)])
    if not plain or not len(seconds) or case.telescope.schedule.bookings:
        return
    faults = sky.faults(_places(plain)[:, None], seconds, *_own_limits(plain)[..., None])
    clear = ~np.any(list(faults.values()), axis=0)
    windows = {row.target: row.windows for row in queue.ranking}
    for target, free in zip(plain, clear, strict=True):
        offered = np.zeros(len(seconds), dtype=bool)
        for start, end in windows.get(target.name, ()):
            offered |= (start.timestamp() - _NEAR_S <= seconds) & (seconds <= end.timestamp() + _NEAR_S)
            if not free[(start.timestamp() <= seconds) & (seconds <= end.timestamp())].all():
                yield f"{target.name} has a window in which it cannot be observed"
        # A stretch too short for an exposure is rightly left out.
        steps = int((target.exposure_s or case.telescope.instrument.exposure_s) // _STEP_S) + 3
        inside = free & ~offered
        long_enough = np.convolve(free, np.ones(steps), "valid") == steps
        if (np.convolve(inside, np.ones(steps), "valid")[long_enough] > 0).any():
            yield f"{target.name} could be observed for longer"
