"""When one telescope can observe one star over many nights: on each night nearby, and a sample of later ones.

The twilights, the sidereal time and the Moon are worked out once for all stars that share an exposure time.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from math import ceil
from zlib import crc32

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.cadence import least_gap, most_visits, once_a_night
from planner.model.spans import Spans, at_least
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.constraints import LocalSky, Mask
from planner.sky.ephemeris import DAY_S
from planner.sky.night import allocated
from planner.sky.visibility import check_exposures, exposure_sky

# Stars that are up in the same part of a night compete for it. A night's time has this many parts.
PARTS = 6
# A night's allocated time is tried at the edges and the middle of each of its parts.
_STEPS = 2 * PARTS
# So many of the next allocated nights are all tried, and at most so many of the later ones.
_NEAR_NIGHTS, _FAR_NIGHTS = 200, 220


@dataclass(frozen=True, eq=False)
class Openings:
    """A row for each night on which the star can be observed.

    `times` (POSIX, of mid-exposure) run evenly through the night. Every limit is kept where it is `up`.
    """

    days: Integers  # from the first night that was asked for
    visits: Integers  # the most that the night allows
    rises: Integers  # the parts of the night that pass before the star can be observed,
    sets: Integers  # and before it no longer can
    times: Floats
    up: Mask
    highest: Floats  # the time at which it is up and highest

    @property
    def longest_days(self) -> float:
        """The longest that the star is up in one night, in days."""
        lengths = (np.ptp(times[up]) for times, up in zip(self.times, self.up, strict=True))
        return max(lengths, default=0) / DAY_S

    def spread(self, count: int) -> tuple[Integers, Floats, Floats, Floats]:
        """Up to `count` times in each night, from its first to its last.

        Returns each one's row, the time, and the first and last times of the unbroken stretch that it is in.
        """
        place, steps = np.cumsum(self.up, axis=1) - 1, np.arange(_STEPS + 1)
        wanted = np.rint(place[:, -1:] * np.linspace(0, 1, count))
        rows, columns = np.nonzero(self.up & (place[..., None] == wanted[:, None]).any(axis=2))
        first = np.maximum.accumulate(np.where(self.up, 0, steps + 1), axis=1)
        last = np.minimum.accumulate(np.where(self.up, _STEPS, steps - 1)[:, ::-1], axis=1)[:, ::-1]
        times = self.times
        return rows, times[rows, columns], times[rows, first[rows, columns]], times[rows, last[rows, columns]]


def find_openings(
    target: Target, telescope: Telescope, first: date, last: date, after: float = -np.inf
) -> Openings:
    """The star's openings on the nights from `first` to `last`, and later than the POSIX time `after`."""
    # Each star samples other far nights, so that all are used.
    stride = max(ceil((len(allocated_nights(telescope, first, last)) - _NEAR_NIGHTS) / _FAR_NIGHTS), 1)
    sample = stride, crc32(target.name.encode()) % stride
    days, sky = _shared_sky(telescope, first, last, telescope.instrument.exposure_for(target), *sample)
    up, altitude = check_exposures(target, telescope.limits, sky)
    up &= sky.times[1] >= after
    some = up.any(axis=1) & (most_visits(target, telescope) > 0)
    days, times, up, altitude = days[some], sky.times[1, some], up[some], altitude[some]
    start, end = up.argmax(axis=1), _STEPS - up[:, ::-1].argmax(axis=1)
    top = np.where(up, altitude, -90).argmax(axis=1)
    first_time, last_time, highest = times[np.arange(len(days)), np.array([start, end, top])]
    apart = max(least_gap(target), telescope.instrument.visit_s(target))
    most = 1 if once_a_night(target) else min(most_visits(target, telescope), 10**6)
    visits = np.minimum(1 + (last_time - first_time) // apart, most).astype(np.int64)
    rises = np.minimum(start // 2, PARTS - 1)
    return Openings(days, visits, rises, np.maximum((end + 1) // 2, rises + 1), times, up, highest)


@lru_cache(maxsize=16)
def allocated_nights(telescope: Telescope, first: date, last: date) -> dict[int, Spans]:
    """The spans that are free for visits on each night that has any, by its days from `first`."""
    nights = ((day, first + timedelta(days=day)) for day in range((last - first).days + 1))
    return {day: spans for day, night in nights if (spans := allocated(telescope, night))}


@lru_cache(maxsize=32)
def _shared_sky(
    telescope: Telescope, first: date, last: date, exposure_s: float, stride: int, phase: int
) -> tuple[Integers, LocalSky]:
    """The days of the nights that are tried, and the `exposure_sky` of nights × times through each.

    One far night in `stride` is tried. They are counted from the end, which keeps the choice steady.
    """
    nights, days, times = allocated_nights(telescope, first, last), [], []
    for number, (day, spans) in enumerate(nights.items()):
        tried = number < _NEAR_NIGHTS or (len(nights) - 1 - number + phase) % stride == 0
        if tried and (spans := at_least(spans, exposure_s)):
            starts, ends = np.transpose(spans)
            passed, steps = np.cumsum(ends - starts), np.linspace(0, (ends - starts).sum(), _STEPS + 1)
            own = np.searchsorted(passed[:-1], steps)
            days.append(day)
            evenly, half = (ends - passed)[own] + steps, exposure_s / 2
            times.append(np.clip(evenly, starts[own] + half, ends[own] - half))
    middles = np.reshape(times, (-1, _STEPS + 1))
    return np.array(days, dtype=np.int64), exposure_sky(telescope.site, middles, exposure_s)
