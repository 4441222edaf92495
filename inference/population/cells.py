"""Cells of period and size, and each draw's importance weight under a piecewise constant rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lgamma

import numpy as np

from inference.model.priors import MAX_ECCENTRICITY
from inference.orbits.kernel import Floats, Integers
from inference.population.stars import ModelDraws, SurveyStar
from inference.results.masses import mass_and_axis

# Each cell's periods are cut into this many strips, so that a peak can be told from an even spread.
STRIPS = 4
# Beyond the cells that are asked for, others of this width in dex reach as far as the draws do.
_PERIOD_DEX, _SIZE_DEX = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class Grid:
    """The edges of the cells. A size is K in m/s, or `by_mass` m sin i in Earth masses.

    A cell's planets are even in the logarithms of period and size, but in the size itself where that begins
    at 0. Cells are numbered by period and then by size. The fits searched only the periods `searched`.
    """

    periods: Floats
    sizes: Floats
    searched: tuple[float, float]
    by_mass: bool

    @classmethod
    def around(
        cls, periods: Sequence[float], sizes: Sequence[float], stars: Sequence[SurveyStar], by_mass: bool
    ) -> "Grid":
        """Return the grid with these edges, extended so that every draw of every star lies in a cell."""
        drawn = [(star, model) for star in stars for model in star.models[1:]]
        low = min(float(model.period.min()) for _, model in drawn)
        high = max(float(model.period.max()) for _, model in drawn)
        largest = max(float(_sizes(model, star.mass if by_mass else None).max()) for star, model in drawn)
        shorter = _log_edges(periods[0], min(low, periods[0]), _PERIOD_DEX)[::-1]
        longer = _log_edges(periods[-1], max(high, periods[-1]), _PERIOD_DEX)
        smaller = (0, sizes[0] / 10**_SIZE_DEX)
        return cls(
            np.array([*shorter, *periods, *longer]),
            np.array([*smaller, *sizes, *_log_edges(sizes[-1], max(largest, sizes[-1]), _SIZE_DEX)]),
            (low, high),
            by_mass,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cells in period and in size."""
        return len(self.periods) - 1, len(self.sizes) - 1

    @property
    def log_periods(self) -> Floats:
        """ln of the edges in period, clipped to the range that was searched."""
        return np.log(np.clip(self.periods, *self.searched))


@dataclass(frozen=True, eq=False, kw_only=True)
class BinnedDraws:
    """One model's posterior draws, binned in a grid, with their importance weights."""

    strips: Integers  # draws × planets: the cell's number × STRIPS, plus the strip within it
    log_base: Floats  # each draw's share of Zₙ / n!, at one planet a star in every cell, without the law of e
    n_eccentric: int  # how many of the planets have an eccentricity that is not fixed
    log_e: Floats  # summed over those, as is
    log_one_minus_e: Floats  # ln (1 − e)

    @property
    def cells(self) -> Integers:
        """Draws × planets: the number of each planet's cell."""
        return self.strips // STRIPS


def binned_draws(model: ModelDraws, grid: Grid, mass: float | None) -> BinnedDraws:
    """Return the draws with their cells, and their weights relative to the interim prior."""
    count, n_planets = model.period.shape
    edges, log_period = grid.log_periods, np.log(model.period, dtype=float)
    widths = np.diff(edges)
    searched = np.flatnonzero(widths > 0)
    row = np.clip(np.searchsorted(edges, log_period, "right") - 1, searched[0], searched[-1])
    strip = np.clip(STRIPS * (log_period - edges[row]) / widths[row], 0, STRIPS - 1).astype(int)
    size = _sizes(model, mass if grid.by_mass else None)
    column = np.minimum(np.searchsorted(grid.sizes, size, "right") - 1, grid.shape[1] - 1)
    heights = np.array([1, *np.diff(np.log(grid.sizes[1:]))])
    # A size is proportional to K, so a density in ln size is one in ln K.
    per_log_size = np.where(column == 0, size / grid.sizes[1], 1 / heights[column])
    log_density = np.log(per_log_size / (widths[row] * np.maximum(model.k, 1e-30)) + 1e-300) - log_period
    e = np.clip(model.e[:, np.ptp(model.e, axis=0) > 0] / MAX_ECCENTRICITY, 1e-6, 1 - 1e-6)
    share = model.log_evidence - lgamma(n_planets + 1) - np.log(count)
    return BinnedDraws(
        strips=((row * grid.shape[1] + column) * STRIPS + strip).astype(np.int32),
        log_base=share + log_density.sum(axis=1) - model.log_prior,
        n_eccentric=e.shape[1],
        log_e=np.log(e).sum(axis=1, dtype=np.float32),
        log_one_minus_e=np.log1p(-e).sum(axis=1, dtype=np.float32),
    )


def _sizes(model: ModelDraws, mass: float | None) -> Floats:
    """Return draws × planets of K in m/s, or with the star's mass of m sin i in Earth masses."""
    if mass is None:
        return model.k
    return model.k * earths_per_k(model.period, mass) * np.sqrt(1 - model.e**2)


def earths_per_k(period: Floats, star_mass: float) -> Floats:
    """Return m sin i in Earth masses for each m/s of K, on a circular orbit of this period in days."""
    [[earths], _] = mass_and_axis(np.ones(1), np.ones(1), np.zeros(1), star_mass)
    return earths * np.cbrt(period)


def _log_edges(start: float, end: float, dex: float) -> list[float]:
    """Return log-spaced edges after `start` and up to `end`, about `dex` apart."""
    count = int(np.ceil(abs(np.log10(end / start)) / dex))
    return np.geomspace(start, end, count + 1)[1:].tolist()
