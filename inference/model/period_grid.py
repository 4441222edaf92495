"""The cells in which periods are searched: even in ln P at long periods, even in frequency at short ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.model.fractions import Fractions
from inference.model.priors import LogUniform, Normal
from inference.orbits.kernel import Floats, Integers

# A circular orbit's peak is 1 / baseline wide in frequency.
CELLS_PER_PEAK = 5
_CELLS_PER_E_FOLD = 16
_FEWEST_CELLS, _MOST_CELLS = 64, 2_000_000


@dataclass(frozen=True)
class PeriodGrid:
    """Cells of period. A *position* counts cells from the longest period, so it rises with frequency."""

    law: LogUniform | Normal | Fractions
    baseline: float

    @cached_property
    def _per_e_fold(self) -> float:
        """The number of cells in a unit of ln P, at long periods."""
        return max(_CELLS_PER_E_FOLD, _FEWEST_CELLS / np.log(self.law.high / self.law.low))

    @cached_property
    def _log_knee(self) -> float:
        """ln of the period at which the two kinds of cell are equally wide."""
        most = _MOST_CELLS / (1 / self.law.low - 1 / self.law.high)
        per_frequency = min(CELLS_PER_PEAK * max(self.baseline, 1e-3), most)
        return float(np.log(per_frequency / self._per_e_fold))

    def _stretch(self, log_period: Floats) -> Floats:
        """Return a coordinate that is linear in ln P above the knee, and in frequency below it."""
        below = self._log_knee - log_period
        return np.where(below > 0, np.expm1(np.minimum(below, 50)), below)

    @cached_property
    def _ends(self) -> Floats:
        """The stretched coordinates of the longest and the shortest period."""
        return self._stretch(np.log([self.law.high, self.law.low]))

    def __len__(self) -> int:
        return int(np.ceil((self._ends[1] - self._ends[0]) * self._per_e_fold))

    def log_period(self, position: Floats) -> Floats:
        """Return ln P at a position, which may lie between the cells' edges."""
        stretched = self._ends[0] + position * ((self._ends[1] - self._ends[0]) / len(self))
        return self._log_knee - np.where(stretched > 0, np.log1p(np.maximum(stretched, 0)), stretched)

    def cell(self, log_period: Floats) -> Integers:
        """Return the index of the cell that holds each ln P."""
        position = (self._stretch(log_period) - self._ends[0]) * (len(self) / (self._ends[1] - self._ends[0]))
        return np.clip(position, 0, len(self) - 1).astype(np.int64)

    @cached_property
    def edges(self) -> Floats:
        """The cells' edges in ln P, falling."""
        return self.log_period(np.arange(len(self) + 1.0))

    @cached_property
    def widths(self) -> Floats:
        """The cells' widths in ln P."""
        return -np.diff(self.edges)

    @cached_property
    def centres(self) -> Floats:
        """The cells' centres in ln P."""
        return self.edges[1:] + self.widths / 2

    @cached_property
    def prior(self) -> Floats:
        """Each cell's prior probability."""
        mass = np.exp(self.law.log_density(np.exp(self.centres)) + self.centres) * self.widths
        return mass / mass.sum()

    def draw(self, cumulative: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """Return cells drawn by their cumulative probability, and a uniform ln P within each."""
        # Sorted look-ups stay in the cache.
        cells = rng.permutation(np.searchsorted(cumulative, np.sort(rng.random(count)) * cumulative[-1]))
        return cells, self.edges[cells] - rng.random(count) * self.widths[cells]
