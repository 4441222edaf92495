"""When one telescope can observe one star in the coming months, and when it already has."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.marks import Mark, clear_seconds, closures, made_at, slowdowns
from planner.model.spans import outside, overlap
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.prospect import PARTS
from planner.sky.altitudes import altitudes
from planner.sky.constraints import Mask
from planner.sky.ephemeris import DAY_S
from planner.sky.night import allocated, noon_to_noon
from planner.sky.visibility import within_limits
from planner.valuation.visits import least_gap, most_visits, once_a_night

# A night's allocated time is tried at the edges and the middle of each of its parts.
_STEPS = 2 * PARTS


@dataclass(frozen=True, eq=False)
class Openings:
    """A row for each night on which the star can be observed. `rises` and `sets` are as in a Season.

    `times` (POSIX) run evenly through the night, and the star can be observed at those that are `up`.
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

    def spread(self, count: int) -> tuple[Integers, Floats]:
        """Up to `count` times in each night, from its first to its last, and the row of each."""
        place = np.cumsum(self.up, axis=1) - 1
        wanted = np.rint(place[:, -1:] * np.linspace(0, 1, count))
        chosen = self.up & (place[..., None] == wanted[:, None]).any(axis=2)
        return np.nonzero(chosen)[0], self.times[chosen]


def find_openings(target: Target, telescope: Telescope, first: date, last: date, after: float) -> Openings:
    """The star's openings on the nights from `first` to `last`, and later than the POSIX time `after`."""
    days, times = _calendar(telescope, first, last)
    exposure = telescope.instrument.exposure_for(target)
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


def clear_share(telescope: Telescope, night: date, marks: Sequence[Mark]) -> float:
    """The share of a night's free time that its closures and conditions leave, counted by the light.

    What a night loses must be found on later ones. A closure with no end holds only for its own night.
    """
    day, spans = noon_to_noon(telescope.site, night), allocated(telescope, night)
    here = [mark for mark in made_at(marks, telescope.name) if mark.until or mark.time.timestamp() < day[1]]
    clear = clear_seconds(overlap(spans, outside(closures(here, day))), slowdowns(here, day))
    return min(clear / sum(end - start for start, end in spans), 1) if spans else 1


def booked_hours(telescope: Telescope, first: date, last: date) -> dict[str, float]:
    """Each programme's hours in the telescope's sequences, on the nights from `first` to `last`."""
    hours: dict[str, float] = defaultdict(float)
    for booking in telescope.schedule.bookings:
        if first <= booking.night <= last:
            hours[booking.program] += booking.hours
    return dict(hours)


def days_of(times: list[float], telescope: Telescope, first: date) -> list[int]:
    """The night of each POSIX time, in days from `first`."""
    return [(telescope.site.night_of(datetime.fromtimestamp(time, UTC)) - first).days for time in times]


@lru_cache(maxsize=16)
def _calendar(telescope: Telescope, first: date, last: date) -> tuple[Integers, Floats]:
    """The allocated nights, and nights × times evenly through each one's allocated time."""
    days, times = [], []
    for day in range((last - first).days + 1):
        if spans := allocated(telescope, first + timedelta(days=day)):
            passed = np.repeat(np.cumsum([0, *(end - start for start, end in spans)]), 2)[1:-1]
            days.append(day)
            times.append(np.interp(np.linspace(0, passed[-1], _STEPS + 1), passed, np.ravel(spans)))
    return np.array(days, dtype=np.int64), np.reshape(times, (-1, _STEPS + 1))
