"""Which stars can be observed in what is left of a night, and why each of the others cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from math import ceil, floor, inf

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats
from planner.information.runs import SYNERGY_FACTOR
from planner.model.marks import Mark, Slowdowns, made_at, skipped_until
from planner.model.night_value import NightValue
from planner.model.queue import NOT_APPRAISED, NOT_PRICED
from planner.model.spans import Restriction, Spans, at_least, outside, overlap
from planner.model.target import Target
from planner.model.telescope import Instrument, Telescope
from planner.semester.prices import Prices
from planner.sky.altitudes import airmass
from planner.sky.night import Night, noon_to_noon
from planner.tonight.repeats import bits_after, value_after
from planner.tonight.visit import Visit, usual_visit
from planner.valuation.noise import expected_error
from planner.valuation.visits import least_gap, most_visits, pending_visits

# Of two times that are all but equal in gain, the higher is safer: this share is taken off for each airmass.
_AIRMASS_PREFERENCE = 0.01
# A star that seems to teach nothing about planets is still better than an idle telescope.
_LEAST_SHARE = 0.01
NOT_WORTH_THE_HOURS = "not worth the award's hours tonight"
_OBSERVED, _TOO_SOON = "already observed tonight", "too soon after its last visit"


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """A star that can be observed. Its curves are at the times of the night's `grid`."""

    target: Target
    night_value: NightValue
    visit: Visit
    windows: Spans
    visits_made: int
    visits_left: int
    grid: Floats
    bits: Floats
    altitude: Floats
    value: Floats
    price: float  # the utility of each unit of its value, before its priority
    light: Floats | float = 1.0  # the share of its value that tonight's conditions leave
    airmass_cost: float = _AIRMASS_PREFERENCE
    why: str = ""  # for a star whose time is fixed

    @property
    def exposure_s(self) -> int:
        """The length of its whole visit."""
        return self.visit.length_s

    @property
    def visits_wanted(self) -> int:
        return min(self.visits_left, self.night_value.visits_to_goal or self.visits_left)

    def error(self, instrument: Instrument, airmass: ArrayLike, light: ArrayLike = 1) -> Floats:
        """The error of its visit, when the sky lets through so many times the usual light."""
        longer = self.visit.open_s / usual_visit(self.target, instrument).open_s
        return expected_error(
            instrument, self.target, airmass, self.night_value.error, np.multiply(light, longer)
        )

    def starts_to_try(self, grid: Floats) -> Floats:
        """The POSIX start times at which a curve may peak: on the grid, or at a window's edge."""
        centred = np.round(grid - self.exposure_s / 2)
        return np.concatenate([np.clip(centred, a, b - self.exposure_s) for a, b in self.windows])

    @cached_property
    def second(self) -> Floats:
        """Grid × grid: the value of a visit at the second time, after one at the first."""
        return _second_values(self.night_value, self.value, self.grid)

    @cached_property
    def pair(self) -> tuple[float, float, float] | None:
        """The two starts and the value of its best pair, if that is worth far more than two lone visits."""
        if self.visits_made or self.visits_wanted < 2 or not self.night_value.has_goal:
            return None
        starts = np.unique(self.starts_to_try(self.grid))
        node = np.abs(self.grid - (starts + self.exposure_s / 2)[:, None]).argmin(axis=1)
        apart = starts - starts[:, None] >= self.exposure_s + least_gap(self.target)
        both = apart * (self.value[node, None] + self.second[np.ix_(node, node)])
        first, second = np.unravel_index(both.argmax(), both.shape)
        if both[first, second] <= 2 * SYNERGY_FACTOR * self.value[node].max():
            return None
        return float(starts[first]), float(starts[second]), float(both[first, second])

    @property
    def weight(self) -> Floats:
        """The utility of a unit of its value at each time of the night's grid, with its priority."""
        return self.target.priority * self.price * self.preference * self.light

    @property
    def priced_value(self) -> Floats:
        """Price × value of one visit at each time of the night's grid; in a pair, half the pair's."""
        return self.price * self.light * (self.pair[2] / 2 + 0 * self.value if self.pair else self.value)

    @property
    def utility(self) -> Floats:
        """The priced value with the star's priority, and the preference for low airmass."""
        return self.target.priority * self.preference * self.priced_value

    @cached_property
    def preference(self) -> Floats:
        """A factor of at most 1 on the star's value, which favours low airmass."""
        return np.maximum(1 - self.airmass_cost * (airmass(self.altitude) - 1), 0.5)


@dataclass(frozen=True)
class Tonight:
    """One telescope's night: its twilights, the restrictions that all stars share, and their prices."""

    telescope: Telescope
    date: date
    dark: Night
    restrictions: Sequence[Restriction]
    prices: Prices
    begin: float  # the POSIX time from which it is planned
    slowdowns: Slowdowns

    def light(self, times: Floats) -> Floats:
        """The share of the usual light that the sky lets through at each time."""
        light = np.ones(times.shape)
        for start, end, slowdown in self.slowdowns:
            light[(start <= times) & (times < end)] = 1 / slowdown
        return light

    @cached_property
    def day(self) -> tuple[float, float]:
        return noon_to_noon(self.telescope.site, self.date)

    @cached_property
    def open(self) -> Spans:
        """The stretches that are left to plan: allocated, and not closed, booked or past."""
        spans = [(self.dark.start, self.dark.end)]
        for _, allowed in self.restrictions:
            spans = overlap(spans, allowed)
        return spans

    def most_visits(self, target: Target) -> int:
        """The most visits that a star may have tonight: under an award, those that the plan gives it."""
        most = most_visits(target, self.telescope)
        return (
            min(most, self.prices.of(target.name).visits)
            if self.telescope.schedule.award_on(self.date)
            else most
        )

    def visits(self, target: Target, night_value: NightValue | None, marks: Sequence[Mark]) -> list[float]:
        """The star's recent visits, measured or only marked, in order."""
        measured = night_value.measured if night_value else ()
        return sorted([*measured, *pending_visits(target, self.telescope, measured, marks, self.day[1])])


def as_candidate(
    target: Target,
    night_value: NightValue | None,
    marks: Sequence[Mark],
    sky: Sequence[Restriction],
    altitude: Floats,
    tonight: Tonight,
) -> Candidate | str:
    """The star as a candidate, or the reason why it is none."""
    if retired := why_retired(target, night_value):
        return retired
    visits = tonight.visits(target, night_value, marks)
    made = [time for time in visits if time >= tonight.day[0]]
    left = most_visits(target, tonight.telescope) - len(made)
    if left <= 0:
        return f"{_OBSERVED} (max_visits = {left + len(made)})" if made else "max_visits is 0"
    if (due := _next_due(visits, target.every_days, tonight)) > tonight.date:
        return f"standard star, next due on {due}"
    earlier = [time for time in visits if time < tonight.day[0]]
    if (due := _next_due(earlier, target.min_gap_nights, tonight)) > tonight.date:
        return f"{_TOO_SOON}: next due on {due} ({target.min_gap_nights} nights apart)"
    if other := tonight.prices.of(target.name).left_to:
        return f"the semester plan gives it to {other} tonight"
    visit = usual_visit(target, tonight.telescope.instrument)
    windows = open_windows([*sky, *_own_restrictions(target, visits, marks, tonight)], visit, tonight)
    if isinstance(windows, str):
        return windows
    if night_value is None or night_value.night != tonight.date.isoformat() or not night_value.times:
        return NOT_APPRAISED
    if tonight.most_visits(target) <= len(made):
        if made:
            return f"{_OBSERVED}, and another visit is not worth its hours"
        planned = tonight.prices.hours_left is not None and target.name in tonight.prices.stars
        return NOT_WORTH_THE_HOURS if planned else NOT_PRICED
    return valued(target, night_value, marks, visit, windows, altitude, tonight)


def valued(
    target: Target,
    night_value: NightValue | None,
    marks: Sequence[Mark],
    visit: Visit,
    windows: Spans,
    altitude: Floats,
    tonight: Tonight,
) -> Candidate:
    """The star as a candidate in these windows, whatever its rules say. With no curve it has no bits."""
    made = [time for time in tonight.visits(target, night_value, marks) if time >= tonight.day[0]]
    if night_value is None or night_value.night != tonight.date.isoformat():
        night_value = NightValue(night=tonight.date.isoformat())
    grid = tonight.dark.grid
    bits = np.interp(grid, night_value.times or [0], night_value.bits or [0])
    value = np.interp(grid, night_value.times or [0], night_value.value or night_value.bits or [0])
    value = np.maximum(value, _LEAST_SHARE * bits * (not night_value.has_goal))
    unvalued = np.array([time for time in made if time not in (*night_value.measured, *night_value.pending)])
    if len(unvalued):
        after = _second_values(night_value, value, grid)[np.abs(grid - unvalued[:, None]).argmin(axis=1)]
        value = np.array(
            [value_after(alone, each) for alone, each in zip(value, after.T.tolist(), strict=True)]
        )
        bits = np.array(
            [
                bits_after(one, repeat_shares(night_value, time - unvalued))
                for one, time in zip(bits, grid, strict=True)
            ]
        )
    return Candidate(
        target=target,
        night_value=night_value,
        visit=visit,
        windows=windows,
        visits_made=len(made),
        visits_left=max(tonight.most_visits(target) - len(made), 1),
        grid=grid,
        bits=bits,
        altitude=altitude,
        value=value,
        price=tonight.prices.of(target.name).value,
    )


def _second_values(night_value: NightValue, value: Floats, grid: Floats) -> Floats:
    """Grid × grid: the value of a visit at the second time, after one at the first."""
    if not night_value.nodes:
        return value * repeat_shares(night_value, grid[:, None] - grid)
    count = len(night_value.nodes)
    spread = np.array([np.interp(grid, night_value.nodes, node) for node in np.eye(count)])
    return spread.T @ np.reshape(night_value.second, (count, count)) @ spread


def repeat_shares(night_value: NightValue, lags: Floats) -> Floats:
    """The share of its bits that a visit keeps, so many seconds from another; 0 if that is unknown."""
    return np.interp(np.abs(lags), night_value.lags or [0], night_value.repeat_share or [0])


def visited(reason: str) -> bool:
    """Whether a star is excluded on account of its other visits."""
    return reason.startswith((_OBSERVED, _TOO_SOON))


def why_retired(target: Target, night_value: NightValue | None) -> str | None:
    """Why a star is out of every night's queue, if it is."""
    if not target.active:
        return target.inactive_reason or "not active in the target list"
    if night_value and night_value.parked:
        return f"parked: {night_value.parked}"
    return f"finished: {night_value.finished}" if night_value and night_value.finished else None


def _next_due(visits: Sequence[float], nights: float | None, tonight: Tonight) -> date:
    """The night that is so many after the last visit's. Whole nights keep a cadence from drifting later."""
    if not visits or not nights or nights < 1:
        return tonight.date
    last = tonight.telescope.site.night_of(datetime.fromtimestamp(visits[-1], UTC))
    return last + timedelta(days=round(min(nights, (date.max - last).days)))


def _own_restrictions(
    target: Target, visits: Sequence[float], marks: Sequence[Mark], tonight: Tonight
) -> list[Restriction]:
    """The star's gaps between visits, and its skips."""
    restrictions = []
    if visits:
        gap = least_gap(target)
        rule = "" if target.min_gap_days is None else f" (min_gap_days = {target.min_gap_days:g})"
        near = [(floor(time - gap), ceil(time + gap)) for time in visits]
        restrictions.append((f"{_TOO_SOON}{rule}", outside(near)))
    free = skipped_until(made_at(marks, tonight.telescope.name), tonight.day)
    restrictions.append(("skipped by the observer", [(free, inf)]))
    return restrictions


def open_windows(restrictions: Sequence[Restriction], visit: Visit, tonight: Tonight) -> Spans | str:
    """The stretches that hold a whole visit, or the restriction that took the last of them."""
    windows, exposure = [(tonight.dark.start, tonight.dark.end)], visit.length_s
    for broken, allowed in [*restrictions, *tonight.restrictions]:
        scraps = overlap(windows, allowed)
        windows = at_least(scraps, exposure)
        if not windows:
            longest = max((end - start for start, end in scraps), default=0)
            but = f", but for {longest:.0f} s: too short for its {exposure} s exposure"
            return broken + (but if scraps else "")
    return windows
