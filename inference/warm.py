"""Warm updates: new measurements are folded into stored draws by sequential Monte Carlo (Chopin 2002)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from inference.model.density import ModelDensity
from inference.model.drift import Drift
from inference.model.indicators import choose_regressors
from inference.model.noise import NoiseModel, dense_runs, has_two_bands, within
from inference.model.priors import Priors
from inference.model.steps import component_probabilities
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.labels import relabelled
from inference.results.posterior import Model
from inference.results.prediction import predict_from
from inference.sampling.demc import STEP_KEEPS, Chains, Sampler
from inference.sampling.diagnostics import FAMILIES, is_diverse
from inference.sampling.weights import (
    effective_size,
    log_mean,
    log_mean_variance,
    longest_step,
    normalised,
    resample,
)

# A point that needs more tempered steps than this lies far outside the population; a search will do better.
_MOST_STEPS = 8
# A drift's prior is made for the data's span, and serves until that has grown by this factor.
_MOST_STRETCH = 1.5


@dataclass(frozen=True, eq=False)
class WarmFit:
    """The updated model, and for each new measurement what the model had expected of it.

    `tails` are two-sided tail probabilities. `shortfalls` are log Bayes factors against this model, of an
    orbit that predicted the measurement perfectly.
    """

    model: Model
    tails: Floats
    shortfalls: Floats


def added_rows(old: Velocities, new: Velocities) -> list[int] | None:
    """Return the indices of the rows of `new` that `old` lacks, or None if any was removed or changed."""
    if not np.array_equal(component_probabilities(old.steps), component_probabilities(new.steps)):
        return None
    before, now = (
        zip(each.bjd, each.rv, each.error, each.instrument, *each.step_columns.T, strict=True)
        for each in (old, new)
    )
    left, added = Counter(before), []
    for row, values in enumerate(now):
        if left[values]:
            left[values] -= 1
        else:
            added.append(row)
    return None if left.total() else added


def carried_noise(
    model: NoiseModel, old: Velocities, new: Velocities, added: list[int], priors: Priors
) -> NoiseModel | None:
    """Return the noise model for the new data, or None if it would treat the old ones differently.

    The indicators' scales and the rotation that they show stay as they are until the next search.
    """
    runs = tuple(run for run in dense_runs(new) if run not in model.transits)
    carried = replace(model, runs=runs, two_bands=has_two_bands(new))
    kept = np.delete(np.arange(len(new)), added)
    columns = [
        [(each.name, each.instrument) for each in some] for some in (model.regressors, choose_regressors(new))
    ]
    reaches = [drift.reach if drift else 0 for drift in (model.drift, Drift.of(new, priors))]
    same = (
        columns[0] == columns[1]
        and carried.size == model.size
        and reaches[1] <= _MOST_STRETCH * reaches[0]
        and np.array_equal(within(old.bjd, runs), within(old.bjd, model.runs))
        and np.array_equal(model.columns(old), model.columns(new)[kept])
        and np.array_equal(model.variance(new, priors)[added], new.error[added] ** 2)
    )
    return carried if same else None


def fit_warm(
    model: Model,
    data: Velocities,
    added: list[int],
    priors: Priors,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> WarmFit:
    """Return the model updated by the rows `added` of `data`, which holds all the measurements."""
    update = _Update(model, priors, rng, tick)
    seen, expectations = sorted(set(range(len(data))) - set(added)), []
    for row in added:
        expectations.append(update.absorb(data, seen, row))
        seen.append(row)
    tails, shortfalls = np.array(expectations).T
    return WarmFit(update.finish(data), tails, shortfalls)


class _Update:
    """Weighted draws of one model during a warm update."""

    def __init__(
        self, model: Model, priors: Priors, rng: np.random.Generator, tick: Callable[[], None]
    ) -> None:
        self.model, self.priors, self.rng, self.tick = model, priors, rng, tick
        self.samples = model.in_slots()
        self.family = np.arange(len(self.samples)) % FAMILIES if model.family is None else model.family
        self.log_weights = np.zeros(len(self.samples))
        self.log_z, self.variance, self.sound = model.log_evidence, model.log_evidence_error**2, True

    def absorb(self, data: Velocities, seen: list[int], row: int) -> tuple[float, float]:
        """Reweight by one measurement, and return its tail probability and its shortfall in nats.

        Where its likelihood would leave too few effective draws, its error bar starts wide and shrinks in
        steps.
        """
        before, share = data.take(seen), 0.0
        if data.instrument[row] not in before.instruments:
            self._add_instrument(before, data, row)
            return 1.0, 0.0
        miss, variance = self._predictive_residual(before, data, row)
        weights, start = normalised(self.log_weights), self.log_z + log_mean(self.log_weights)
        below, noise = weights @ ndtr(miss / np.sqrt(variance)), float(np.median(variance))

        def log_likelihood(share: float) -> Floats:
            """Return each draw's log likelihood of the new point, with this share of its precision."""
            if not share:
                return np.zeros(len(miss))
            total = variance + noise * (1 / share - 1)
            return -0.5 * (miss**2 / total + np.log(2 * np.pi * total))

        for step in range(_MOST_STEPS):
            base = self.log_weights - log_likelihood(share)
            keep = STEP_KEEPS * effective_size(self.log_weights) if step < _MOST_STEPS - 1 else 0
            self.sound &= keep > 0
            more = longest_step(lambda more: base + log_likelihood(share + more), 1 - share, keep)  # noqa: B023
            self.log_weights = base + log_likelihood(share + more)
            share = 1.0 if more == 1 - share else share + more
            if share < 1 or effective_size(self.log_weights) < STEP_KEEPS * len(miss):
                error = data.error.copy()
                error[row] = np.sqrt(error[row] ** 2 + noise * (1 / share - 1))
                widened = Velocities(data.bjd, data.rv, error, data.instrument, data.indicators, data.steps)
                sampler, chains = self._resample(widened.take([*seen, row]))
                self.samples = sampler.density.samples(sampler.move(chains.population, 1))
            if share == 1:
                break
            miss, variance = self._predictive_residual(before, data, row)
        log_predictive = self.log_z + log_mean(self.log_weights) - start
        return 2 * min(below, 1 - below), -0.5 * np.log(2 * np.pi * noise) - log_predictive

    def finish(self, data: Velocities) -> Model:
        """Return the updated model, after resampling and moving the chains."""
        sampler, chains = self._resample(data)
        chains, diagnosis = sampler.converge(chains, fewest=1, most=4)
        samples, slots = relabelled(sampler.density.samples(chains.population), sampler.density.space)
        diverse = is_diverse(chains.family)
        return replace(
            self.model,
            samples=samples,
            slots=slots,
            family=chains.family,
            log_evidence=self.log_z,
            log_evidence_error=float(np.sqrt(self.variance)),
            converged=self.model.converged and self.sound and diverse and diagnosis.suffices(len(samples)),
            rhat=diagnosis.rhat,
            ess=diagnosis.ess,
        )

    def _predictive_residual(self, before: Velocities, data: Velocities, row: int) -> tuple[Floats, Floats]:
        """Return each draw's residual of one row in m/s, and its predictive variance given `before`."""
        expected = predict_from(before, self.priors, self.samples, data.bjd[row], data.instrument[row])
        noise, own = self.samples.noise, data.take([row])
        explained = (noise.indicated(own) + noise.shifted(own))[0] if noise else 0
        if self.samples.steps is not None:
            explained = explained + self.samples.steps @ data.step_columns[row]
        return data.rv[row] - explained - expected.mean[0], expected.variance[0] + data.error[row] ** 2

    def _add_instrument(self, before: Velocities, data: Velocities, row: int) -> None:
        """Draw a new instrument's offset and jitter from its first point, which says nothing of the orbit."""
        samples, count = self.samples, len(self.samples)
        miss, variance = self._predictive_residual(before, data, row)
        latest, jitter = before.instrument_index[-1], self.priors.jitter.draw(count, self.rng)
        variance = variance - samples.jitter[:, latest] ** 2 + jitter**2
        offset = self.rng.normal(samples.offset[:, latest] + miss, np.sqrt(variance))
        column = sorted([*before.instruments, data.instrument[row]]).index(data.instrument[row])
        self.samples = replace(
            samples,
            offset=np.insert(samples.offset, column, offset, axis=1),
            jitter=np.insert(samples.jitter, column, jitter, axis=1),
        )
        outside_prior = np.abs(offset - data.rv[row]) > self.priors.offset_width / 2
        self.log_weights = self.log_weights - 1e3 * outside_prior
        self.log_z -= np.log(self.priors.offset_width)

    def _resample(self, data: Velocities) -> tuple[Sampler, Chains]:
        """Add the mean weight to the evidence, and resample into chains for the posterior given `data`."""
        self.log_z += log_mean(self.log_weights)
        # The draws are not independent, which makes the mean weight that much less sure.
        self.variance += log_mean_variance(self.log_weights) * len(self.samples) / max(self.model.ess, 1)
        chosen = resample(self.log_weights, len(self.samples), self.rng)
        self.family, self.log_weights = self.family[chosen], np.zeros(len(chosen))
        density = ModelDensity.of_draws(data, self.priors, self.samples)
        chains = Chains(density.population(self.samples.take(chosen), self.rng), self.family)
        return Sampler.unguided(density, self.rng, self.tick), chains
