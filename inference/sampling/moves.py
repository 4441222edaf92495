"""Metropolis–Hastings proposals. Each move returns new points and ln of their Hastings ratios."""

from dataclasses import dataclass

import numpy as np

from inference.model.space import LOG_PERIOD, LOG_SCALE, Space
from inference.orbits.kernel import Floats, Integers, kernel
from inference.sampling.mixture import Mixture
from inference.sampling.proposals import PlanetProposals

_HOP_SHARE = 0.1


@kernel
def _pick(weights: Floats, uniform: Floats) -> Integers:
    """Return a row index for each column, drawn in proportion to that column's weights."""
    rows, left = np.zeros(len(uniform), dtype=np.int64), np.zeros(len(uniform))
    for k in range(len(weights)):
        for i in range(len(uniform)):
            left[i] += uniform[i] * weights[k, i]
    for k in range(len(weights) - 1):
        for i in range(len(uniform)):
            left[i] -= weights[k, i]
            rows[i] += left[i] > 0
    return rows


@dataclass(frozen=True, eq=False)
class Moves:
    """The moves of a set of chains: `mixture` is fitted to them, and `planets` propose single orbits."""

    space: Space
    mixture: Mixture
    planets: PlanetProposals
    baseline: float

    def differential(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Propose x + γ (xₐ − x_b) (ter Braak 2006), in all coordinates, one planet's or the noise's.

        The two partners share the chain's component of the mixture, so the step has the shape of its own
        mode. Now and then they are any two, and γ = 1, to hop between modes.
        """
        count = len(x.T)
        chains, terms = np.arange(count), self.mixture.terms(x)[0]
        component = _pick(terms, rng.random(count))
        members = np.bincount(component, minlength=len(self.mixture))
        hop = rng.random(count) < _HOP_SHARE
        first = np.where(hop, 0, (np.cumsum(members) - members)[component])
        choices = np.where(hop, count, members[component])
        by_component = np.argsort(component.astype(np.int8), kind="stable")
        a, b = by_component[first + (rng.random((2, count)) * choices).astype(np.int64)]
        parts = [*self.space.blocks, slice(self.space.jitters.start, self.space.size)]
        masks = np.ones((self.space.size, 2 * len(parts)))
        for column, part in enumerate(parts):
            masks[: part.start, column] = masks[part.stop :, column] = 0
        choice = rng.integers(masks.shape[1], size=count)
        mask = masks.take(choice, 1)
        # Half of the steps are shortened, by up to 30 times, for modes narrower than their component.
        shrink = np.exp(-np.maximum(rng.uniform(-3.4, 3.4, count), 0))
        gamma = np.where(hop, 1, shrink * (2.38 / np.sqrt(2 * masks.sum(axis=0)))[choice])
        step = (x.take(a, 1) - x.take(b, 1)) * gamma + 1e-9 * (rng.random(x.shape) - 0.5)
        new = x + step * mask
        new_terms = self.mixture.terms(new)[0]
        share_there = new_terms[component, chains] / new_terms.sum(axis=0)
        odds = share_there * terms.sum(axis=0) / terms[component, chains]
        return new, np.where(hop, 0, np.log(odds))

    def independent(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Propose independent draws from the fitted mixture."""
        new = self.mixture.draw(x.shape[1], rng)
        return new, self.mixture.log_density(x) - self.mixture.log_density(new)

    def within_peak(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Propose a random-walk step of one planet, whose frequency stays within a periodogram's peak."""
        new, count = x.copy(), x.shape[1]
        planet, size = rng.integers(len(self.space.planets), size=count), 0.6 * 0.05 ** rng.random(count)
        log_ratio = np.zeros(count)
        for j, block in enumerate(self.space.blocks):
            steps = rng.standard_normal(new[block].shape) * size * (planet == j)
            # A step that is even in frequency is not so in ln P, hence the ratio.
            change = steps[LOG_PERIOD] * 0.15 * np.exp(x[block][LOG_PERIOD]) / (self.baseline + 1e-3)
            steps[LOG_PERIOD] = -np.log(np.maximum(1 + change, 1e-99))
            new[block] += steps
            log_ratio += steps[LOG_PERIOD]
        return new, log_ratio

    def crank_nicolson(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Propose a step in some noise coordinates that preserves their prior (Cotter et al. 2013).

        Coordinates that the data do not constrain, as most are, then cost no acceptance.
        """
        new, old = x.copy(), x[self.space.noise]
        count = old.shape[1]
        size = np.minimum(0.1 * 20 ** rng.random(count), 1)
        step = size * (rng.random(old.shape) < rng.uniform(0.1, 0.6, count))
        new[self.space.noise] = moved = np.sqrt(1 - step**2) * old + step * rng.standard_normal(old.shape)
        return new, 0.5 * (moved**2 - old**2).sum(axis=0)

    def jump(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Propose a new draw of one planet, most often the weakest, with the others held."""
        new, count = x.copy(), len(x.T)
        rows, chains = self.space.rows(LOG_SCALE), np.arange(count)
        before = np.exp(-x[rows])
        planet, log_ratio = _pick(before, rng.random(count)), np.zeros(count)
        for j, (prior, block) in enumerate(zip(self.space.planets, self.space.blocks, strict=True)):
            chosen, proposal = np.flatnonzero(planet == j), self.planets[prior]
            new[block, chosen] = drawn = proposal.draw(len(chosen), rng)
            log_ratio[chosen] = proposal.log_density(x[block].take(chosen, 1)) - proposal.log_density(drawn)
        after = np.exp(-new[rows])
        odds = after[planet, chains] / after.sum(axis=0) * before.sum(axis=0) / before[planet, chains]
        return self.space.ordered(new), log_ratio + np.log(odds)
