"""Looking ahead: a star's best night in the coming months, and whether tonight's chance will come again."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from math import ceil

import erfa
import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.altitudes import altitudes
from planner.sky.ephemeris import julian_date, position
from planner.sky.night import allocated
from planner.sky.visibility import within_limits

NIGHTS_AHEAD = 120
_STEP_S = 3600
# "Soon" is a month: a turn of the Moon, and the usual spacing of observing runs.
_SOON_NIGHTS = 30
# With this few nights of a star's season left, weather may well take them all.
_LAST_NIGHTS = 10
# Tonight stands out if it beats every night soon by this factor, and by more bits than noise could give.
_RARE_FACTOR, _RARE_BITS = 1.25, 0.5
# All nights are valued roughly; this many of the best, soon and overall, are valued again in full.
_FINALISTS = 3
# Nights within this share of the best are as good, and the first of them is named.
_AS_GOOD = 0.98


@dataclass(frozen=True, eq=False)
class Chances:
    """The times `tonight` at which the star can be observed, and the best on each of the coming `days`."""

    tonight: Floats
    days: Integers
    times: Floats


@dataclass(frozen=True)
class Outlook:
    """A star's best coming night, the bits then, and why tonight's chance is rare, if it is."""

    best_night: date | None = None
    bits: float | None = None
    rare: str | None = None


def finalists(days: Integers, rough: Floats) -> Integers:
    """Which coming chances to value in full: the next, and the best few by `rough` bits, soon and overall."""
    order = np.argsort(-rough)
    soon = order[days[order] <= _SOON_NIGHTS]
    return np.unique(np.concatenate([np.arange(min(len(days), 1)), order[:_FINALISTS], soon[:_FINALISTS]]))


def outlook(
    target: Target,
    telescope: Telescope,
    night: date,
    tonight_bits: float,
    days: Integers,
    valued: Integers,
    bits: Floats,
) -> Outlook:
    """Set tonight against the coming `days`, of which those that were `valued` in full give these `bits`."""
    ending = _season_ending(target, telescope, night, days)
    if not len(days):
        return Outlook(rare=ending)
    days = days[valued]
    best = np.argmax(bits >= _AS_GOOD * bits.max())
    # When the next chance is more than a month off, it is still the one to compare with.
    rival = float(bits[days <= max(_SOON_NIGHTS, days[0])].max())
    peak = None
    if tonight_bits >= max(_RARE_FACTOR * rival, rival + _RARE_BITS):
        peak = f"no chance in the next {_SOON_NIGHTS} nights gives more than {rival:.1f} bits"
    return Outlook(night + timedelta(days=int(days[best])), round(float(bits[best]), 3), ending or peak)


@lru_cache(maxsize=8)
def _calendar(telescope: Telescope, night: date) -> tuple[Integers, Floats, Floats, Floats]:
    """Times all through the coming allocated nights: how many nights ahead, and the span that each is in."""
    rows = [
        (day, time, start, end)
        for day in range(1, NIGHTS_AHEAD + 1)
        for start, end in allocated(telescope, night + timedelta(days=day))
        for time in np.linspace(start, end, ceil((end - start) / _STEP_S) + 1)
    ]
    days, times, starts, ends = np.array(rows).reshape(-1, 4).T
    return days.astype(np.int64), times, starts, ends


def coming_chances(target: Target, telescope: Telescope, night: date, tonight: Floats) -> Chances:
    """Those of the times `tonight` that keep every limit, and each coming night's highest such time."""
    days, times, starts, ends = _calendar(telescope, night)
    half = telescope.instrument.exposure_for(target) / 2
    fits = ends - starts >= 2 * half
    days, times = days[fits], np.clip(times, starts + half, ends - half)[fits]
    altitude = altitudes(telescope.site, [target], times)[0]
    waiting = np.lexsort((-altitude, days))
    waiting = waiting[altitude[waiting] >= telescope.limits.for_star(target).min_altitude]
    # The highest time nearly always serves, so the others are tried only on nights when it does not.
    highest = waiting[np.unique(days[waiting], return_index=True)[1]]
    kept, clear = np.split(
        within_limits(target, telescope, np.append(tonight, times[highest])), [len(tonight)]
    )
    found = highest[clear]
    waiting = waiting[~np.isin(days[waiting], days[found])]
    found = np.append(found, waiting[within_limits(target, telescope, times[waiting])])
    nights, first = np.unique(days[found], return_index=True)
    return Chances(tonight[kept], nights, times[found[first]])


def _season_ending(target: Target, telescope: Telescope, night: date, days: Integers) -> str | None:
    """A warning if the star is about to miss a month or more in which the telescope has nights."""
    edges = np.array([0, *days, NIGHTS_AHEAD + 1])
    gaps = np.flatnonzero((np.diff(edges) > _SOON_NIGHTS) & (edges[:-1] <= _LAST_NIGHTS))
    if not len(gaps):
        return None
    last, back = edges[gaps[0] : gaps[0] + 2].tolist()
    ours, times, _, _ = _calendar(telescope, night)
    missed = times[(last < ours) & (ours < back)]
    if not len(missed):
        return None
    star = erfa.s2c(np.radians(target.ra), np.radians(target.dec))
    on_the_day_side = (position("sun", julian_date(missed)) @ star).mean() > 0
    fate = "about to be lost to the Sun" if on_the_day_side and not target.windows else "soon out of reach"
    return f"{fate}: its last night is {night + timedelta(days=last) if last else 'tonight'}"
