"""When one telescope can observe one star, on every night nearby and on a sample of later ones."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from math import ceil
from zlib import crc32

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.star_forecast import PARTS
from planner.sky.altitudes import altitudes
from planner.sky.constraints import Mask
from planner.sky.ephemeris import DAY_S
from planner.sky.night import allocated
from planner.sky.visibility import within_limits
from planner.valuation.visits import least_gap, most_visits, once_a_night

# A night's allocated time is tried at the edges and the middle of each of its parts.
_STEPS = 2 * PARTS
# So many of the next allocated nights are all tried, and at most so many of the later ones.
_NEAR_NIGHTS, _FAR_NIGHTS = 200, 220


@dataclass(frozen=True, eq=False)
class Openings:
    """A row for each night on which the star can be observed. `rises` and `sets` are as in a Season.

    `times` (POSIX, of mid-exposure) run evenly through the night. The star keeps every limit where it is
    `up`.
    """

    days: Integers
    visits: Integers  # the most that the night allows
    rises: Integers
    sets: Integers
    times: Floats
    up: Mask

    @property
    def longest_days(self) -> float:
        """The longest that the star is up in one night."""
        spans = (np.ptp(times[up]) for times, up in zip(self.times, self.up, strict=True))
        return max(spans, default=0) / DAY_S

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


def find_openings(target: Target, telescope: Telescope, first: date, last: date, after: float) -> Openings:
    """The star's openings on the nights from `first` to `last`, and later than the POSIX time `after`."""
    days, times = _calendar(telescope, first, last)
    # Each star samples other far nights, so that all are used. Counting from the end keeps its choice steady.
    stride, number = max(ceil((len(days) - _NEAR_NIGHTS) / _FAR_NIGHTS), 1), np.arange(len(days))
    tried = (number < _NEAR_NIGHTS) | ((number[::-1] + crc32(target.name.encode())) % stride == 0)
    days, times, exposure = days[tried], times[tried], telescope.instrument.exposure_for(target)
    earliest, latest = times[:, :1] + exposure / 2, times[:, -1:] - exposure / 2
    times = np.clip(times, earliest, latest)
    height = altitudes(telescope.site, [target], times.ravel())[0].reshape(times.shape)
    up = (height >= telescope.limits.min_altitude) & (times >= after) & (earliest <= latest)
    up[up] = within_limits(target, telescope, times[up])
    some = up.any(axis=1) & (most_visits(target, telescope) > 0)
    days, times, up = days[some], times[some], up[some]
    start, end = up.argmax(axis=1), _STEPS - up[:, ::-1].argmax(axis=1)
    first_time, last_time = np.take_along_axis(times, np.stack([start, end], axis=1), 1).T
    apart = max(least_gap(target), telescope.instrument.visit_s(target))
    most = 1 if once_a_night(target) else min(most_visits(target, telescope), 10**6)
    visits = np.minimum(1 + (last_time - first_time) // apart, most)
    rises = np.minimum(start // 2, PARTS - 1)
    sets = np.maximum((end + 1) // 2, rises + 1)
    return Openings(days, visits.astype(np.int64), rises, sets, times, up)


@lru_cache(maxsize=16)
def _calendar(telescope: Telescope, first: date, last: date) -> tuple[Integers, Floats]:
    """The allocated nights in days from `first`, and nights × POSIX times evenly through each one's time."""
    days, times = [], []
    for day in range((last - first).days + 1):
        if spans := allocated(telescope, first + timedelta(days=day)):
            passed = np.repeat(np.cumsum([0, *(end - start for start, end in spans)]), 2)[1:-1]
            days.append(day)
            times.append(np.interp(np.linspace(0, passed[-1], _STEPS + 1), passed, np.ravel(spans)))
    return np.array(days, dtype=np.int64), np.reshape(times, (-1, _STEPS + 1))
