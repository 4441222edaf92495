"""Differential-evolution Markov chains (ter Braak 2006): the Metropolis step, tempering and stopping."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from inference.model.density import ChainStates, ModelDensity
from inference.model.noise import AMPLITUDES
from inference.model.space import LOG_PERIOD, LOG_SCALE, VECTOR, is_circular, pole_rows
from inference.orbits.kernel import Floats, Integers
from inference.sampling.adaptation import fit_mixture
from inference.sampling.diagnostics import FAMILIES, Diagnosis, diagnose
from inference.sampling.mixture import Mixture, Proposal
from inference.sampling.moves import Moves
from inference.sampling.proposals import PlanetProposals, prior_proposals
from inference.sampling.weights import log_mean, log_mean_variance, longest_step, resample

# Chains stop once they are worth this share of their number in independent draws.
_WANTED_SHARE = 0.4
# A step in β keeps this share of the chains effective.
STEP_KEEPS = 0.5
_MOST_LEVELS = 60


@dataclass(frozen=True, eq=False)
class Chains:
    """Chain states, and for each the index of the independent start, or family, that it descends from."""

    population: ChainStates
    family: Integers

    @classmethod
    def pooled(cls, runs: "list[Chains]") -> "Chains":
        """Return the chains of several runs together. Each run's families stay distinct."""
        family = np.concatenate([run.family + FAMILIES * number for number, run in enumerate(runs)])
        return cls(ChainStates.joined([run.population for run in runs]), family)


def mixture_of(population: ChainStates, levels: int = 6) -> Mixture:
    """Return a Student-t mixture fitted to the chains. Copies of a point count as one heavier point."""
    _, first, copies = np.unique(population.log_density[:2048], return_index=True, return_counts=True)
    return fit_mixture(population.x.take(first, 1), copies.astype(float), levels=levels)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Runs chains on one model's density.

    `tick` is called at every sweep. `levels` bounds how finely the population's shape is modelled.
    """

    density: ModelDensity
    planets: PlanetProposals
    rng: np.random.Generator
    tick: Callable[[], None]
    levels: int = 6

    @classmethod
    def unguided(cls, density: ModelDensity, rng: np.random.Generator, tick: Callable[[], None]) -> "Sampler":
        """Return a sampler for chains near the posterior, with no Keplerogram and a coarser mixture."""
        return cls(density, prior_proposals(density), rng, tick, levels=3)

    @property
    def _turn(self) -> list[Callable[[Moves, Floats, np.random.Generator], tuple[Floats, Floats]]]:
        """The cycle of proposals that makes one turn."""
        of_planets = [Moves.jump, Moves.within_peak, Moves.jump, Moves.differential] if self.planets else []
        of_noise = [Moves.crank_nicolson] if self.density.likelihood.noise_size else []
        return [Moves.independent, Moves.differential, *of_noise, Moves.independent, *of_planets]

    def sweeps(
        self, population: ChainStates, beta: float = 1.0, start: Proposal | None = None
    ) -> Iterator[ChainStates]:
        """Yield the states after each Metropolis step, whose target is start^(1 − β) density^β."""

        def log_target(state: ChainStates) -> Floats:
            if start is None:
                return state.log_density
            return beta * state.log_density + (1 - beta) * start.log_density(state.x)

        space, planets = self.density.space, dict(self.planets)
        for group in space.groups:
            prior, blocks = space.planets[group[0]], [population.x[space.blocks[j]] for j in group]
            planets[prior] = planets[prior].toward(np.hstack(blocks), 0.4)
        baseline = self.density.likelihood.data.baseline
        moves = Moves(space, mixture_of(population, self.levels), planets, baseline)
        current = log_target(population)
        while True:
            for move in self._turn:
                self.tick()
                x, log_ratio = move(moves, population.x, self.rng)
                proposed = self.density.evaluate(x, self.rng)
                target = log_target(proposed)
                accepted = target + log_ratio + self.rng.standard_exponential(len(target)) > current
                population = population.where(accepted, proposed)
                current = np.where(accepted, target, current)
                yield population

    def move(
        self, population: ChainStates, turns: int, beta: float = 1.0, start: Proposal | None = None
    ) -> ChainStates:
        """Return the states after so many turns through the cycle of proposals."""
        return next(islice(self.sweeps(population, beta, start), turns * len(self._turn) - 1, None))

    def temper(self, start: Proposal, draws: int, count: int, turns: int) -> tuple[Chains, float, float]:
        """Return `count` chains annealed from `start` to the density, ln Z, and the variance of ln Z."""
        population = self.density.evaluate(start.draw(draws, self.rng), self.rng)
        possible = np.flatnonzero(population.log_density > -np.inf)
        chains = Chains(population.take(possible), self.rng.integers(FAMILIES, size=len(possible)))
        beta, log_z, variance = 0.0, np.log(len(possible) / draws), 0.0
        for level in range(_MOST_LEVELS):
            rise = chains.population.log_density - start.log_density(chains.population.x)
            keep = STEP_KEEPS * min(count, len(rise)) if level < _MOST_LEVELS - 1 else 0
            step = longest_step(rise.__mul__, 1 - beta, keep)
            log_z, variance = log_z + log_mean(step * rise), variance + log_mean_variance(step * rise)
            chosen = resample(step * rise, count, self.rng)
            chains = Chains(chains.population.take(chosen), chains.family[chosen])
            if step == 1 - beta:
                break
            beta += step
            chains = replace(chains, population=self.move(chains.population, turns, beta, start))
        return chains, log_z, variance

    def converge(self, chains: Chains, fewest: int, most: int) -> tuple[Chains, Diagnosis]:
        """Return the chains and their diagnosis, once they are stationary or after `most` turns."""
        population, before, done = chains.population, self._monitored(chains.population), 0
        while True:
            turns = min(1 + done // 2, 4, most - done)
            population, done = self.move(population, turns), done + turns
            watched = self._monitored(population)
            diagnosis = diagnose(watched, chains.family)
            change, before = watched - before, watched
            steady = np.abs(change.mean(axis=1)) <= 3.5 * change.std(axis=1) / np.sqrt(len(population))
            settled = steady.all() and diagnosis.ess >= _WANTED_SHARE * len(population)
            if done >= most or (done >= fewest and settled):
                return Chains(population, chains.family), diagnosis

    def gather(self, chains: Chains, count: int) -> tuple[Chains, Diagnosis]:
        """Return `count` draws and their diagnosis, by sampling fewer converged chains after every turn."""
        turn, more = len(self._turn), -(-count // len(chains.family)) - 1
        states = [chains.population, *islice(self.sweeps(chains.population), turn - 1, more * turn, turn)]
        order = self.rng.permutation(len(states) * len(chains.family))[:count]
        population = ChainStates.joined(states).take(order)
        family = np.tile(chains.family, len(states))[order]
        return Chains(population, family), diagnose(self._monitored(population), family)

    def _monitored(self, population: ChainStates) -> Floats:
        """Return quantities × chains for the convergence checks: no angles, as e = 0 leaves them open."""
        space, x = self.density.space, population.x
        blocks = space.parts
        lengths = [np.hypot(*x[block][VECTOR]) for prior, block in blocks if not is_circular(prior)]
        lengths += [np.hypot(*x[block][pole_rows(prior)]) for prior, block in blocks if len(x[space.sky])]
        orbits = x[space.rows(LOG_PERIOD) + space.rows(LOG_SCALE)]
        activity = x[space.noise][[*AMPLITUDES] if self.density.likelihood.noise_size else []]
        return np.vstack([orbits, *lengths, x[space.jitters], x[space.sky], activity, population.log_density])
