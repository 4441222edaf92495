"""A star's own limits by the clock: its time windows and its planets' transits."""

from math import ceil, floor

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats
from planner.model.spans import Restriction, Spans, outside, union
from planner.model.target import Target, Transit, central_transit_hours
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.ephemeris import DAY_S, julian_date

# A transit is kept clear by this many sigmas of its predicted time,
_TIMING_SIGMAS = 3
# but a stale ephemeris must not shut a star out for good: at least this share of each orbit stays open,
# and no more than so many days are added on each side.
_OPEN_SHARE, _MOST_DAYS = 0.5, 2
# No planet has a shorter period, in days. The transits of one that is listed so are not counted out.
_SHORTEST_PERIOD = 0.01


def timing_restrictions(target: Target, first: float, last: float) -> list[Restriction]:
    """The times that the star's windows and transits allow, between two POSIX times."""
    restrictions = []
    if target.windows:
        wanted = union((ceil(start.timestamp()), floor(end.timestamp())) for start, end in target.windows)
        restrictions.append(("outside its time windows", wanted))
    if planets := _predictable(target):
        transits = [span for planet in planets for span in _transits(target, planet, first, last)]
        restrictions.append(("a planet is in transit", outside(transits)))
    return restrictions


def stale_ephemerides(target: Target, time: float) -> list[str]:
    """A flag for each planet whose transits, at a POSIX time, could lie wholly outside the predicted ones."""
    flags = []
    for planet in _predictable(target):
        sigma = float(_timing_sigma(planet, (julian_date(time) - planet.epoch) / planet.period))
        if (wanted := _TIMING_SIGMAS * sigma) > _duration(target, planet):
            covered = wanted <= _widest_margin(target, planet)
            effect = "a wider stretch is kept clear" if covered else "an exposure may fall in a transit"
            flags.append(
                f"the ephemeris of its {planet.period:.4g} d planet is stale: transit times are uncertain "
                f"by {24 * sigma:.1f} h, so {effect}"
            )
    return flags


def predicted_transits(target: Target, first: float, last: float) -> list[tuple[float, float, float, float]]:
    """The transits whose middles lie between two POSIX times, in order.

    Each is its planet's period in days, its first and last contacts, and the error of its time in seconds.
    """
    since, until = orbit_time(target, [first, last])
    found = []
    for planet in _predictable(target):
        orbits = range(
            ceil((since - planet.epoch) / planet.period), ceil((until - planet.epoch) / planet.period)
        )
        for orbit in orbits:
            contacts = (
                planet.epoch + orbit * planet.period + _duration(target, planet) * np.array([-0.5, 0.5])
            )
            start, end = clock_time(target, contacts).tolist()
            found.append((planet.period, start, end, DAY_S * float(_timing_sigma(planet, orbit))))
    return sorted(found, key=lambda transit: transit[1])


def _predictable(target: Target) -> list[Transit]:
    """The star's planets whose transits can be predicted.

    Of a period with many fractions, only the transits that all share are. Those of every fraction would close
    a third of the calendar, though each is unlikely.
    """
    return [each for each in target.transits if each.period >= _SHORTEST_PERIOD and not each.period_range]


def _duration(target: Target, planet: Transit) -> float:
    """A transit's length in days."""
    return (planet.duration_hours or central_transit_hours(planet.period, target.mass, target.radius)) / 24


def _timing_sigma(planet: Transit, orbits: ArrayLike) -> Floats:
    """The error in days of the transit so many orbits from the epoch."""
    return np.hypot(planet.epoch_sigma, np.multiply(orbits, planet.period_sigma))


def _widest_margin(target: Target, planet: Transit) -> float:
    """The most days that may be kept clear on each side of a transit."""
    return float(np.clip(((1 - _OPEN_SHARE) * planet.period - _duration(target, planet)) / 2, 0, _MOST_DAYS))


def _transits(target: Target, planet: Transit, first: float, last: float) -> Spans:
    """The POSIX spans in which the planet may be in transit, from before `first` to after `last`."""
    since, until = orbit_time(target, [first, last]) + np.array([-1, 1])
    orbits = np.arange(
        np.floor((since - planet.epoch) / planet.period), np.ceil((until - planet.epoch) / planet.period) + 1
    )
    margin = np.minimum(_TIMING_SIGMAS * _timing_sigma(planet, orbits), _widest_margin(target, planet))
    reach = _duration(target, planet) / 2 + margin
    middle = planet.epoch + orbits * planet.period
    # A long period's next transit may lie beyond any calendar, so edges are held near the times in hand.
    starts, ends = clock_time(target, np.clip([middle - reach, middle + reach], since, until))
    return list(zip(np.floor(starts).tolist(), np.ceil(ends).tolist(), strict=True))
