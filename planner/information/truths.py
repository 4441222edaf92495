"""What the star may truly be, for planning: posterior draws, with what its planets' radii say of K."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from inference.model.priors import ModifiedJeffreys, PlanetPrior, Uniform
from inference.model.samples import Samples
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.linearised import jitter_of, noise_covariance
from inference.results.posterior import Model
from planner.information.expected_k import expected_e, expected_k
from planner.information.standing import Standing

# Truths are picked evenly, from the easiest to the hardest, out of this many draws.
_POOL = 512
# The chance that what is expected of a planet is simply wrong, so that velocities can always overrule it.
_UNEXPECTED = 0.01
# Periods are rivals while the draws agree less than this on the phase, or differ by this share in the period.
_AGREEMENT, _LOOSE_PERIOD = 0.5, 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Truths:
    """Draws of one model, whose first `wanted` planets are those that the goal is about.

    The model is the smallest that could meet the goal. A planet that nobody has seen counts as noise in it,
    as it will in the coming fits.
    """

    samples: Samples
    priors: tuple[PlanetPrior, ...]
    wanted: int
    probability: float  # that the star has so many planets
    mode_share: Floats  # for each draw, the share of the posterior that has much the same periods
    rivals: bool  # whether the periods are still open, so that no curve is linear in its parameters

    def take(self, rows: slice) -> "Truths":
        return replace(self, samples=self.samples.take(rows), mode_share=self.mode_share[rows])


def truths_of(star: Standing, bjd: float, count: int, truth: Samples | None = None) -> Truths | None:
    """The truths as of a date, or None if no model has a planet. A simulation may give the real `truth`."""
    posterior, transiting = star.posterior, star.goal.transiting
    secure = sum(signal.is_substellar for signal in star.signals) if posterior.planets is None else 0
    searching = star.goal.rule.detection_probability is not None
    wanted = transiting + searching if transiting else max(1 if searching else posterior.planets or secure, 1)
    size = max(wanted, posterior.planets or posterior.detected.n_planets)
    larger = [model for model in posterior.models if model.n_planets >= size]
    if not larger:
        return None
    model = larger[0]
    pool = expected_draws(star, model)
    order = np.argsort(
        np.where(np.arange(size) < transiting, -np.inf, -np.median(pool.k, axis=0)), kind="stable"
    )
    pool, priors = pool.with_planets(order), posterior.priors.of_model(model.n_planets)
    if truth:
        samples, wanted = truth.take(np.zeros(count, dtype=int)), min(wanted, truth.n_planets)
        priors, order = posterior.priors.of_model(truth.n_planets), np.arange(truth.n_planets)
    else:
        few = pool.take(slice(_POOL))
        ease = few.k[:, :wanted].min(axis=1) ** 2 / (nightly_variance(star, few) + 1)
        samples = few.take(np.argsort(ease)[((np.arange(count) + 0.5) / count * len(few)).astype(int)])
    return Truths(
        samples=samples,
        priors=tuple(priors[j] for j in order),
        wanted=wanted,
        probability=1.0 if truth or wanted <= transiting else _chance_of(star, larger),
        mode_share=_mode_shares(pool, samples, wanted, posterior.data.baseline),
        rivals=_are_rivals(pool.take(slice(_POOL)), wanted, bjd),
    )


def expected_draws(star: Standing, model: Model) -> Samples:
    """The model's draws in the order of their priors, weighed by the K and e that a candidate may have."""
    samples, target = model.in_slots(), star.target
    if not target.transits:
        return samples
    k, e = samples.k.copy(), samples.e.copy()
    for j, (transit, prior) in enumerate(
        zip(target.transits, star.posterior.priors.transiting, strict=False)
    ):
        if law := expected_k(transit, target.likely_mass):
            k[:, j] = _weighed(k[:, j], law.cdf, prior.k)
            if isinstance(prior.e, Uniform):
                e[:, j] = _weighed(e[:, j], expected_e(transit), prior.e)
    before, after = (mean_anomaly_at_transit(each, samples.omega) for each in (samples.e, e))
    return replace(samples, k=k, e=e, mean_anomaly=samples.mean_anomaly + (after - before))


def _weighed(
    draws: Floats, expected: Callable[[Floats], Floats], prior: ModifiedJeffreys | Uniform
) -> Floats:
    """The draws as they would be with the `expected` cumulative law in place of the `prior`.

    Each keeps its rank, so that all survive however many planets there are. Each stands for the stretch
    around it, so that no narrow law falls between them.
    """
    values = np.sort(draws)
    edges = np.concatenate([[max(2 * values[0] - values[1], 0)], (values[1:] + values[:-1]) / 2, values[-1:]])
    before = np.diff(edges) * np.exp(prior.log_density(values))
    total = np.cumsum([0, *(np.diff(expected(edges)) / (before + 1e-300) + _UNEXPECTED)])
    return np.interp((draws.argsort().argsort() + 0.5) / len(draws) * total[-1], total, edges)


def nightly_variance(star: Standing, samples: Samples) -> Floats:
    """Each draw's variance from jitter, and from what its own noise does from one night to the next."""
    same, next_night = noise_covariance(star.posterior, samples, np.array([0, 1.0])).T
    return jitter_of(star.posterior, samples, [""])[:, 0] ** 2 + same - next_night


def _chance_of(star: Standing, models: list[Model]) -> float:
    stated = star.posterior.planets is not None and star.goal.rule.detection_probability is None
    return 1.0 if stated else min(sum(model.probability for model in models), 1.0)


def _mode_shares(pool: Samples, samples: Samples, wanted: int, baseline: float) -> Floats:
    """Frequencies that drift apart by half a cycle in the data are different peaks of the periodogram."""
    rivals, frequency = np.sort(1 / pool.period.ravel()), 1 / samples.period[:, :wanted]
    near = np.minimum(0.5 / max(baseline, 1), frequency / 2)
    below, above = (np.searchsorted(rivals, frequency + side * near) for side in (-1, 1))
    return np.clip((above - below).min(axis=1), 1, len(pool)) / len(pool)


def _are_rivals(pool: Samples, wanted: int, bjd: float) -> bool:
    longitude = pool.mean_anomaly + pool.omega + 2 * np.pi * (bjd - pool.epoch) / pool.period
    low, middle, high = np.percentile(pool.period[:, :wanted], [16, 50, 84], axis=0)
    agreement = np.abs(np.exp(1j * longitude[:, :wanted]).mean(axis=0))
    return bool((agreement < _AGREEMENT).any() or (high - low > 2 * _LOOSE_PERIOD * middle).any())
