"""Broad proposals: for one planet, for a whole system, and for a known system with one planet more."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from inference.model.density import STANDARD, ModelDensity
from inference.model.period_grid import PeriodGrid
from inference.model.priors import PlanetPrior
from inference.model.space import LOG_PERIOD, LOG_SCALE, Space, planet_bounds, planet_size
from inference.orbits.kernel import Floats
from inference.sampling.mixture import Mixture
from inference.sampling.weights import log_sum

_SCALE_CELLS = 56


@dataclass(frozen=True, eq=False)
class PlanetProposal:
    """A proposal for one planet: histograms of ln P and ln τ, and the prior for its other coordinates."""

    prior: PlanetPrior
    grid: PeriodGrid
    periods: Floats
    scales: Floats

    @classmethod
    def from_prior(cls, prior: PlanetPrior, baseline: float) -> "PlanetProposal":
        """Return the proposal that approximates a planet's prior, for data of this baseline in days."""
        grid = PeriodGrid(prior.period_law, baseline)
        low, high = planet_bounds(prior)[LOG_SCALE]
        scale = np.exp(np.linspace(low, high, 2 * _SCALE_CELLS + 1)[1::2])
        mass = scale / (scale + prior.k.knee) / (1 + (scale / prior.k.max) ** 2)
        return cls(prior, grid, grid.prior, mass / mass.sum())

    def toward(self, blocks: Floats, share: float) -> "PlanetProposal":
        """Return the proposal with this share of each histogram taken from planets' coordinates × draws."""
        periods = np.bincount(self.grid.cell(blocks[LOG_PERIOD]), minlength=len(self.grid)) / blocks.shape[1]
        scales = np.bincount(self._scale_cell(blocks[LOG_SCALE]), minlength=_SCALE_CELLS) / blocks.shape[1]
        periods = self.periods + share * (periods - self.periods)
        return replace(self, periods=periods, scales=self.scales + share * (scales - self.scales))

    @cached_property
    def _scale_axis(self) -> tuple[float, float]:
        """The lower edge and the width of the cells of ln τ."""
        low, high = planet_bounds(self.prior)[LOG_SCALE]
        return low, (high - low) / _SCALE_CELLS

    def _scale_cell(self, log_scale: Floats) -> np.ndarray:
        """Return the index of the histogram's cell that holds each ln τ."""
        low, width = self._scale_axis
        return np.clip((log_scale - low) / width, 0, _SCALE_CELLS - 1).astype(np.int64)

    @cached_property
    def _cumulative(self) -> Floats:
        """The cumulative probability over the cells of period."""
        return np.cumsum(self.periods)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        block, (low, width) = np.empty((planet_size(self.prior), count)), self._scale_axis
        block[LOG_PERIOD] = self.grid.draw(self._cumulative, count, rng)[1]
        cells = rng.permutation(np.repeat(np.arange(_SCALE_CELLS), rng.multinomial(count, self.scales)))
        block[LOG_SCALE] = low + width * (cells + rng.random(count))
        rng.standard_normal(out=block[LOG_SCALE + 1 :])
        return block

    def log_density(self, x: Floats) -> Floats:
        cell = self.grid.cell(x[LOG_PERIOD])
        height = self.periods[cell] / self.grid.widths[cell] * self.scales[self._scale_cell(x[LOG_SCALE])]
        rest = STANDARD.log_density(x[LOG_SCALE + 1 :]).sum(axis=0)
        return np.log(height / self._scale_axis[1] + 1e-300) + rest


PlanetProposals = dict[PlanetPrior, PlanetProposal]


def prior_proposals(density: ModelDensity) -> PlanetProposals:
    """Return, for each distinct planet prior of the model, a proposal that approximates it."""
    baseline, distinct = density.likelihood.data.baseline, dict.fromkeys(density.space.planets)
    return {prior: PlanetProposal.from_prior(prior, baseline) for prior in distinct}


@dataclass(frozen=True, eq=False)
class SystemProposal:
    """A proposal that draws each planet independently, and the jitters and the noise from their priors."""

    density: ModelDensity
    planets: PlanetProposals

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        space, law = self.density.space, self.density.priors.jitter
        blocks = [self.planets[prior].draw(count, rng) for prior in space.planets]
        jitters = [np.log(law.draw(count, rng) + 1e-300) for _ in self.density.likelihood.centres]
        noise = rng.standard_normal((space.size - space.noise.start, count))
        return space.ordered(np.vstack([*blocks, *jitters, noise]))

    def log_density(self, x: Floats) -> Floats:
        space = self.density.space
        log_jitter = np.clip(x[space.jitters], -700, 50)
        total = (self.density.priors.jitter.log_density(np.exp(log_jitter)) + log_jitter).sum(axis=0)
        for prior, block in space.parts:
            total += self.planets[prior].log_density(x[block])
        return total + STANDARD.log_density(x[space.noise.start :]).sum(axis=0) + np.log(space.labellings)


@dataclass(frozen=True, eq=False)
class OneMoreProposal:
    """A proposal that adds one independently drawn planet to the smaller model's posterior."""

    space: Space
    smaller_space: Space
    smaller: Mixture
    planet: PlanetProposal

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        known = self.smaller.draw(count, rng)
        x = self.space.inserted(known, len(self.space.planets) - 1, self.planet.draw(count, rng))
        # A draw that was out of order stays so, and gets no weight: sorting it would add to the density.
        return np.where(self.smaller_space.is_ordered(known), self.space.ordered(x), x)

    def log_density(self, x: Floats) -> Floats:
        ways = [
            self.smaller.log_density(self._rest(x, j)) + self.planet.log_density(x[self.space.blocks[j]])
            for j in self.space.group_of(len(self.space.planets) - 1)
        ]
        return log_sum(np.array(ways))

    def _rest(self, x: Floats, planet: int) -> Floats:
        """Return the points without one planet, in the smaller model's coordinates."""
        x, group = x.copy(), self.space.group_of(planet)
        for here, following in pairwise(group):
            if here >= planet:
                x[self.space.blocks[here]] = x[self.space.blocks[following]]
        return self.space.without(x, group[-1])
