"""The windows of a request, chosen for their expected value when the observatory picks the moment.

Each window could take the visit with a probability p, and has a mean value v. The request's expected value is
(1 − Π (1 − p)) Σ p v / Σ p. Narrow windows raise the second factor, and many wide ones the first. Times are
the cells of a grid with a row for each night.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.cadence import least_gap
from planner.model.spans import union
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.constraints import Mask
from planner.sky.ephemeris import DAY_S
from planner.sky.night import allocated
from planner.sky.visibility import holds, within_limits

CELL_S = 900
# On a clear night a shared queue makes a visit with at most this probability. It nears that as the window's
# slack beyond the visit passes SLACK_SCALE_S. Both are assumptions: no observatory publishes such figures.
SCHEDULING_PROBABILITY, SLACK_SCALE_S = 0.8, 3600
# A further window must raise the expected value by this factor, which keeps their list short.
MIN_IMPROVEMENT = 1.01


@dataclass(frozen=True, eq=False)
class NightGrid:
    """Nights × cells, for one star at one telescope. A set of windows is a mask, with one run in a night."""

    target: Target
    starts: Floats  # POSIX seconds
    up: Mask  # whether the star keeps every limit throughout the cell
    after: float  # the POSIX time before which no cell is up
    clear: Floats  # each night's probability of being usable
    visit_cells: int  # the fewest that hold a visit with its overheads

    @classmethod
    def of(cls, target: Target, telescope: Telescope, first: date, last: date, after: float) -> "NightGrid":
        """The grid of the nights from `first` to `last`, with no cell up before the POSIX time `after`."""
        nights = [first + timedelta(days=day) for day in range((last - first).days + 1)]
        ours = [allocated(telescope, night) for night in nights]
        dusk = [
            own[0][0] if own else telescope.site.noon(n).timestamp()
            for n, own in zip(nights, ours, strict=True)
        ]
        longest = max((own[-1][1] - own[0][0] for own in ours if own), default=1)
        starts = np.array(
            [CELL_S * (ceil(one / CELL_S) + np.arange(longest / CELL_S)) for one in dusk], float
        )
        up = np.array([holds(own, row, row + CELL_S) for own, row in zip(ours, starts, strict=True)])
        up &= starts >= after
        up[up] = within_limits(replace(target, exposure_s=CELL_S), telescope, starts[up] + CELL_S / 2)
        clear = np.array([telescope.schedule.clear_on(night) for night in nights])
        return cls(target, starts, up, after, clear, int(telescope.instrument.visit_s(target) // CELL_S) + 1)

    def cells(self, windows: Sequence[tuple[float, float]]) -> Mask:
        """Return the mask of the cells that lie wholly in these POSIX spans."""
        return holds(list(windows), self.starts, self.starts + CELL_S)

    def spans(self, cells: Mask) -> tuple[tuple[float, float], ...]:
        """Return the runs of masked cells as (start, end) in POSIX seconds."""
        return tuple(union((start, start + CELL_S) for start in self.starts[cells].tolist()))

    def too_near(self, spans: Sequence[tuple[float, float]]) -> Mask:
        """Return the mask of the cells within the star's least gap of these spans, or on their nights."""
        near, gap = np.zeros(self.up.shape, dtype=bool), least_gap(self.target)
        nights_s = ((self.target.min_gap_nights or 1) - 0.5) * DAY_S
        for start, end in spans:
            near |= (self.starts + CELL_S > start - gap) & (self.starts < end + gap)
            near[np.abs(self.starts.mean(axis=1) - (start + end) / 2) < nights_s] = True
        return near

    def expected_value(self, cells: Mask, values: Floats) -> float:
        """Return the probability that a request with these windows is made, times its mean value if so."""
        missed, weight, total = self._sums(cells, values)
        return (1 - missed) * total / weight if weight else 0.0

    def widened(self, cells: Mask, values: Floats, free: Mask) -> Mask | None:
        """Return the mask with the best further window among the `free` cells, or None if none gains 1%."""
        open_cells = free & self.up & ~cells.any(axis=1, keepdims=True)
        # A cell that is not open makes the sum of any window that holds it negative.
        penalised = np.where(open_cells, values, -values.size * values.max())
        running = np.pad(np.cumsum(penalised, axis=1), ((0, 0), (1, 0)))
        missed, weight, total = self._sums(cells, values)
        best, wider = MIN_IMPROVEMENT * self.expected_value(cells, values), None
        for length in range(self.visit_cells, values.shape[1] + 1):
            means, chance = (running[:, length:] - running[:, :-length]) / length, self._chance(length)
            mean = (total + chance * means.max(axis=1)) / np.maximum(weight + chance, 1e-9)
            expected = (1 - missed * (1 - chance)) * mean
            if expected[night := expected.argmax()] > best:
                best, wider, start = expected[night], cells.copy(), means[night].argmax()
                wider[night, start : start + length] = True
        return wider

    def _sums(self, cells: Mask, values: Floats) -> tuple[float, float, float]:
        """Return Π (1 − p), Σ p and Σ p v over the windows, each with its probability p and mean value v."""
        lengths = cells.sum(axis=1)
        chance, means = self._chance(lengths), (values * cells).sum(axis=1) / np.maximum(lengths, 1)
        return float(np.prod(1 - chance)), float(chance.sum()), float(chance @ means)

    def _chance(self, length: Integers | int) -> Floats:
        """Return for each night the probability that a window of `length` cells could take the visit."""
        slack_s = CELL_S * np.maximum(length - self.visit_cells + 1, 0)
        return self.clear * SCHEDULING_PROBABILITY * -np.expm1(-slack_s / SLACK_SCALE_S)
