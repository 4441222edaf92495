"""One model's fit with no starting guess: search for modes, temper, sample, and integrate the evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.model.density import ModelDensity
from inference.results.labels import relabelled
from inference.results.posterior import Model
from inference.sampling.aais import aais, bridge
from inference.sampling.demc import Chains, Sampler, mixture_of
from inference.sampling.diagnostics import FAMILIES, Diagnosis, is_diverse
from inference.sampling.mixture import Blend, Mixture, Proposal
from inference.sampling.proposals import OneMoreProposal, SystemProposal
from inference.search.climbing import Modes
from inference.search.modes import search

FULL_SAMPLES = 4096
# The most runs for one model. Each starts from what the last found, and the first few each work harder.
_MOST_RUNS, _HARDEST_RUN = 7, 3
# No further run starts once this much work, in solutions of Kepler's equation for each draw, has been done.
_BUDGET = 2e6
# Tempering starts from this many draws a chain, the fewest and the most, as this much work allows. Sparse
# data are cheap, and have hundreds of narrow modes that only many draws can weigh.
_FIRST_DRAWS, _FIRST_WORK = (8, 32), 2400
# Under learned noise, or where a likelihood costs more than this, fewer chains give several draws each.
# Any other model of several planets has twice as many.
_COSTLY, _FEW_CHAINS = 3000, 1024
# Tempering and AAIS each give ln Z. If they differ by more than this, one of them has missed something.
_MAX_LOG_Z_DIFFERENCE = 0.7


@dataclass(frozen=True, eq=False)
class _Run:
    """One run's chains, their effective number, its ln Z ± error, and whether its estimates agreed."""

    chains: Chains
    ess: float
    log_z: float
    error: float
    consistent: bool


class ColdFit:
    """One model's fit. Making it searches and samples once, which is enough to weigh the model; see `refine`.

    `smaller` is the fit with one planet fewer, and `count` the number of draws wanted. A model that is fitted
    `in_passing` gets fewer, as only its evidence and modes are needed. `tick` is called at every step.
    """

    modes: Modes
    mixture: Mixture

    def __init__(
        self,
        density: ModelDensity,
        smaller: "ColdFit | None",
        count: int,
        rng: np.random.Generator,
        tick: Callable[[], None],
        *,
        in_passing: bool = False,
    ) -> None:
        found = search(density, smaller.modes if smaller else None, rng, count / FULL_SAMPLES, tick)
        self.density, self.modes, self.refined = found.density, found.modes, False
        self._tick, self._sweeps, self._runs = tick, 0, list[_Run]()
        learned, space = density.likelihood.noise_size > 0, density.space
        self._count = min(count, _FEW_CHAINS) if in_passing else count
        most = 2 * _FEW_CHAINS if len(space.planets) > 1 else count
        self._n_chains = min(self._count, _FEW_CHAINS if learned or density.cost > _COSTLY else most)
        self._sampler = Sampler(self.density, found.planets, rng, self._counted, levels=4 if learned else 6)
        peaks, anything = found.modes.mixture(32), SystemProposal(self.density, found.planets)
        self._broad = Blend(((0.7, peaks), (0.3, anything)))
        if smaller:
            planet = found.planets[space.planets[-1]]
            one_more = OneMoreProposal(space, smaller.density.space, smaller.mixture, planet)
            self._broad = Blend(((0.35, peaks), (0.45, one_more), (0.2, anything)))
        self._run(self._broad)

    def refine(self, *, repeat: bool = True) -> "ColdFit":
        """Take all the draws that are wanted. With `repeat`, run again until converged or out of budget."""
        while True:
            last = not repeat or len(self._runs) == _MOST_RUNS
            last |= self._sweeps * self.density.cost * self._n_chains > _BUDGET * self._count
            pool = self._pool()
            if (self._count > self._n_chains or len(pool) > 1) and (pool[0].consistent or last):
                chains = Chains.pooled([run.chains for run in pool])
                self._keep(*self._sampler.gather(chains, self._count), pool)
            if last or (self.model.converged and self.model.ess >= self._n_chains / 4):
                self.refined = True
                return self
            self._run(Blend(((0.6, self.mixture), (0.4, self._broad))))

    def _pool(self) -> list[_Run]:
        """Return the consistent runs whose ln Z agrees with the latest run's, or else the latest alone.

        Chains seldom cross between modes, so their effective number grows with more runs, and hardly with
        longer ones. Early runs are left out as warm-up where they would lower that number.
        """
        latest = self._runs[-1]
        near = (run for run in self._runs if abs(run.log_z - latest.log_z) < _MAX_LOG_Z_DIFFERENCE)
        runs = [run for run in near if run.consistent] or [latest]
        later = (runs[first:] for first in range(len(runs)))
        return max(later, key=lambda pool: len(pool) ** 2 / sum(1 / run.ess for run in pool))

    def _counted(self) -> None:
        """Count one sweep of the chains against the budget."""
        self._sweeps += 1
        self._tick()

    def _run(self, start: Proposal) -> None:
        """Temper from `start`, converge the chains and integrate. Sets `model` and `mixture`."""
        sampler, count, run = self._sampler, self._n_chains, min(len(self._runs), _HARDEST_RUN)
        draws = int(np.clip(_FIRST_WORK / self.density.cost, *_FIRST_DRAWS)) if sampler.planets else 8
        chains, tempered, variance = sampler.temper(start, (draws << run) * count, count, turns=1 + run)
        chains, diagnosis = sampler.converge(chains, fewest=3, most=12 + 8 * run)
        # The proposal is fitted to one half of the families, so that the other half is a fair test of it.
        half = chains.family % 2 == 0 if is_diverse(chains.family) else np.arange(count) < count // 2
        fitted, held_out = (chains.population.take(np.flatnonzero(rows)) for rows in (half, ~half))
        self.mixture = mixture_of(fitted)

        def log_density(x: np.ndarray) -> np.ndarray:
            sampler.tick()
            return self.density.evaluate(x, sampler.rng).log_density

        guard = 0.5, Blend(((0.6, self.mixture), (0.4, self._broad)))
        draws = 2 * min(count, 2 * _FEW_CHAINS)
        sizes = {"draws": draws, "final_draws": 4 * draws, "rounds": 3}
        integral = aais(log_density, self.mixture, sampler.rng, enough=0.3, guard=guard, **sizes)
        log_weights = held_out.log_density - integral.proposal.log_density(held_out.x)
        log_z, error = bridge(integral, log_weights, max(diagnosis.ess * len(held_out) / count, 2))
        # The three estimates lean on the search in different ways. Their scatter, where it is more than their
        # own errors allow, is what the weights alone cannot show.
        others = ((tempered, variance), (integral.log_z, integral.error**2))
        scatter = np.mean([max((other - log_z) ** 2 - own, 0) for other, own in others])
        consistent = max(abs(tempered - log_z), integral.log_z - log_z) < _MAX_LOG_Z_DIFFERENCE
        self._runs.append(_Run(chains, diagnosis.ess, log_z, float(np.sqrt(error**2 + scatter)), consistent))
        self._keep(chains, diagnosis, self._runs[-1:])

    def _keep(self, chains: Chains, diagnosis: Diagnosis, runs: list[_Run]) -> None:
        """Set `model` to these draws, with the mean ln Z of the runs that they come from."""
        samples, slots = relabelled(self.density.samples(chains.population), self.density.space)
        diverse = is_diverse(chains.family)
        self.model = Model(
            samples=samples,
            slots=slots,
            family=chains.family if diverse else np.arange(len(samples)) % FAMILIES,
            log_evidence=float(np.mean([run.log_z for run in runs])),
            log_evidence_error=float(np.linalg.norm([run.error for run in runs]) / len(runs)),
            converged=bool(diverse and runs[0].consistent and diagnosis.suffices(len(samples))),
            rhat=diagnosis.rhat,
            ess=diagnosis.ess,
        )
