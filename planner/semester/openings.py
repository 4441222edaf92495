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
from planner.sky.altitudes import airmass, altitudes
from planner.sky.night import allocated, noon_to_noon
from planner.sky.visibility import within_limits
from planner.valuation.visits import least_gap, most_visits

# A night's allocated time is tried at the edges and the middle of each of its parts.
_STEPS = 2 * PARTS


@dataclass(frozen=True, eq=False)
class Openings:
    """A row for each night on which the star can be observed; the first five are as in a Season.

    `times` (POSIX) and `airmass` are at the first, the highest and the last such moment of the night.
    """

    days: Integers
    visits: Integers
    rises: Integers
    sets: Integers
    times: Floats
    airmass: Floats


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
    days, times, height, up = days[some], times[some], height[some], up[some]
    start, end = up.argmax(axis=1), _STEPS - up[:, ::-1].argmax(axis=1)
    chosen = np.stack([start, np.where(up, height, -90).argmax(axis=1), end], axis=1)
    times, height = np.take_along_axis(times, chosen, 1), np.take_along_axis(height, chosen, 1)
    apart = max(least_gap(target), exposure + telescope.instrument.overhead_s)
    visits = np.minimum(1 + (times[:, 2] - times[:, 0]) // apart, min(most_visits(target, telescope), 10**6))
    rises = np.minimum(start // 2, PARTS - 1)
    sets = np.maximum((end + 1) // 2, rises + 1)
    return Openings(days, visits.astype(np.int64), rises, sets, times, airmass(height))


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
