"""One star on one night: its visits so far, and the utility of another at each time.

    utility = priority × price × value,

where the value is capped at what the star's goal still needs (`planner.information.value`), and the price is
the semester plan's. This one utility orders the ranking, the timeline and the fall-backs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats
from planner.information.runs import SYNERGY_FACTOR
from planner.model.cadence import least_gap, most_visits
from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.spans import Restriction, Spans
from planner.model.target import Target
from planner.semester.prices import Price
from planner.sky.altitudes import airmass
from planner.tonight.blocks import Series
from planner.tonight.objective import with_another
from planner.tonight.state import Tonight
from planner.valuation.noise import expected_error

# Of two times that are all but equal in value, the higher is safer: this share is taken off for each airmass.
_AIRMASS_COST = 0.01
# A star that seems to teach nothing about planets keeps this share of its bits, to fill idle time.
_LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """A star that might be observed in its `windows`. Curves are at the times of the night's grid."""

    tonight: Tonight
    target: Target
    night_value: NightValue  # with no curves, if tonight's have not been worked out
    marks: Sequence[Mark]
    visits: Sequence[float]  # the POSIX times of its recent ones, measured or only marked
    limits: Sequence[Restriction]  # of pointing, of its own timing and of other stars' sequences
    altitude: Floats
    series: Series
    windows: Spans = field(default_factory=list)
    airmass_cost: float = _AIRMASS_COST
    why: str = ""  # for a star whose time is fixed

    @property
    def exposure_s(self) -> int:
        """Seconds of its whole visit, with the readouts."""
        return self.series.length_s

    @property
    def cost_s(self) -> float:
        """Seconds of its whole visit and its overhead."""
        return self.exposure_s + self.tonight.telescope.instrument.overhead_s

    @property
    def price(self) -> Price:
        """The semester plan's terms for the star tonight."""
        return self.tonight.prices.of(self.target.name)

    @property
    def made(self) -> list[float]:
        """The POSIX times of the visits that it has had tonight."""
        return [time for time in self.visits if time >= self.tonight.day[0]]

    @property
    def visits_left(self) -> int:
        """The number of visits that it may still have tonight. An award allows only planned ones."""
        telescope = self.tonight.telescope
        planned = [self.price.visits] if telescope.schedule.award_on(self.tonight.date) else []
        return min([most_visits(self.target, telescope), *planned]) - len(self.made)

    @property
    def visits_wanted(self) -> int:
        """The number of visits left tonight, but no more than should meet its goal."""
        return min(self.visits_left, self.night_value.visits_to_goal or self.visits_left)

    def error(self, airmass: ArrayLike, transmission: ArrayLike) -> Floats:
        """The error in m/s of its visit, when the sky lets through such a share of the usual light."""
        instrument = self.tonight.telescope.instrument
        light = np.multiply(transmission, self.series.open_s / Series.usual(self.target, instrument).open_s)
        return expected_error(instrument, self.target, airmass, self.night_value.error, light)

    @cached_property
    def starts(self) -> Floats:
        """The POSIX start times at which a curve may peak: on the grid, or at a window's edge."""
        centred = np.round(self.tonight.dark.grid - self.exposure_s / 2)
        return np.concatenate([np.clip(centred, a, b - self.exposure_s) for a, b in self.windows])

    def at(self, curve: Floats, start: ArrayLike) -> Floats:
        """A curve's value in the middle of visits that start at these POSIX times."""
        return np.interp(np.add(start, self.exposure_s / 2), self.tonight.dark.grid, curve)

    @cached_property
    def best_start(self) -> float:
        """The POSIX time at which to start its visit for the most utility, or with none the least airmass."""
        curve = (self.value + 1e-9) * self._in_conditions[1] * self._preference
        return float(self.starts[self.at(curve, self.starts).argmax()])

    @property
    def bits(self) -> Floats:
        """The curve of a visit's information gain, given tonight's visits and conditions."""
        return self._in_conditions[0]

    @cached_property
    def value(self) -> Floats:
        """The curve of a visit's value under the usual sky, given tonight's visits."""
        nearest = np.abs(self.tonight.dark.grid - self._newly_marked[:, None]).argmin(axis=1)
        return _after_each(self._first_value, self.second[nearest] if len(nearest) else ())

    @cached_property
    def second(self) -> Floats:
        """Grid × grid: the value of a visit at the second time, after one at the first."""
        grid, nodes = self.tonight.dark.grid, self.night_value.nodes
        if not nodes:
            return self._first_value * self._repeat_share(grid[:, None] - grid)
        spread = np.array([np.interp(grid, nodes, node) for node in np.eye(len(nodes))])
        return spread.T @ np.reshape(self.night_value.second, (len(nodes), -1)) @ spread

    @cached_property
    def pair(self) -> tuple[float, float, float] | None:
        """The two POSIX starts and the value of its best pair, if that far exceeds two lone visits'."""
        if self.made or self.visits_wanted < 2 or not self.night_value.has_goal:
            return None
        starts = np.unique(self.starts)
        node = np.abs(self.tonight.dark.grid - (starts + self.exposure_s / 2)[:, None]).argmin(axis=1)
        apart = starts - starts[:, None] >= self.exposure_s + least_gap(self.target)
        both = apart * (self.value[node, None] + self.second[np.ix_(node, node)])
        first, second = np.unravel_index(both.argmax(), both.shape)
        if both[first, second] <= 2 * SYNERGY_FACTOR * self.value[node].max():
            return None
        return float(starts[first]), float(starts[second]), float(both[first, second])

    @property
    def weight(self) -> Floats:
        """The curve of the utility of one unit of its value, with the preference for low airmass."""
        return self.target.priority * self.price.value * self._in_conditions[1] * self._preference

    @property
    def priced_value(self) -> Floats:
        """The curve of price × value in tonight's conditions. A visit of a pair has half the pair's value."""
        return self.price.value * self._in_conditions[1] * (self.pair[2] / 2 if self.pair else self.value)

    @cached_property
    def utility(self) -> Floats:
        """The curve of a visit's utility, with the preference for low airmass."""
        return self.target.priority * self._preference * self.priced_value

    def bits_after(self, bits: Floats, lags: Floats) -> Floats:
        """The bits of visits that alone give `bits`, after others (the first axis) `lags` seconds away."""
        ratios = [_signal_to_noise(bits * share) for share in (1, *self._repeat_share(lags))]
        return _bits(_after_each(ratios[0], ratios[1:]))

    @cached_property
    def _preference(self) -> Floats:
        """The curve of a factor of at most 1 on its utility, which favours low airmass."""
        return np.maximum(1 - self.airmass_cost * (airmass(self.altitude) - 1), 0.5)

    @cached_property
    def _first_value(self) -> Floats:
        """The curve of a visit's value as `night_value` has it."""
        known = self.night_value
        value = self._on_grid(known.value or known.bits)
        return value if known.has_goal else np.maximum(value, _LEAST_SHARE * self._on_grid(known.bits))

    @cached_property
    def _newly_marked(self) -> Floats:
        """The POSIX times of tonight's visits that `night_value` does not allow for."""
        known = (*self.night_value.measured, *self.night_value.pending)
        return np.array([time for time in self.made if time not in known])

    @cached_property
    def _in_conditions(self) -> tuple[Floats, Floats]:
        """The curves of its bits, and of the share of its value that is left, with tonight's light.

        Progress toward a goal goes as the signal-to-noise ratio, whose noise includes the star's scatter.
        """
        tonight, known, grid = self.tonight, self.night_value, self.tonight.dark.grid
        instrument, through = tonight.telescope.instrument, airmass(self.altitude)
        bits = self.bits_after(self._on_grid(known.bits), grid - self._newly_marked[:, None])
        usual = expected_error(instrument, self.target, through, known.error)
        # A time that has passed has the light of the present, or the curves would smear its light into ours.
        error = self.error(through, tonight.transmission(np.maximum(grid, tonight.begin)))
        ratio = (np.hypot(usual, known.scatter) / np.hypot(error, known.scatter)) ** 2
        changed = _bits(_signal_to_noise(bits) * ratio)
        return changed, ratio if known.has_goal else (changed + 1e-9 * ratio) / (bits + 1e-9)

    def _on_grid(self, curve: Sequence[float]) -> Floats:
        """A curve of `night_value`, interpolated at the night's grid; 0 if it has none."""
        return np.interp(self.tonight.dark.grid, self.night_value.times or [0], curve or [0])

    def _repeat_share(self, lags: Floats) -> Floats:
        """The share of its bits that a visit keeps, so many seconds from another; 0 if that is unknown."""
        return np.interp(np.abs(lags), self.night_value.lags or [0], self.night_value.repeat_share or [0])


def _after_each(alone: Floats, after_each: Iterable[Floats]) -> Floats:
    """A visit's value after several others, from its value `alone` and after each one of them."""
    combine: Any = with_another
    return reduce(partial(combine.py_func, alone), list(after_each) or [alone])


def _signal_to_noise(bits: ArrayLike) -> Floats:
    """The ratio of variances 4^b − 1 at which a normal measurement gives b bits."""
    return np.expm1(np.log(4) * np.minimum(bits, 99))


def _bits(signal_to_noise: Floats) -> Floats:
    """The bits ½ log₂(1 + r) of a normal measurement with the ratio of variances r."""
    return np.log1p(signal_to_noise) / np.log(4)
