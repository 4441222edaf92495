"""Posterior draws that stand in for the true orbits in a forecast, reweighted by what radii say of K."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inference.model.priors import ModifiedJeffreys, PlanetPrior, Uniform
from inference.model.samples import ORBIT_FIELDS, Samples
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.linearised import jitter_of, noise_covariance
from inference.results.posterior import Model
from planner.information.expected_k import expected_e, expected_k
from planner.information.goal import LEAVE_ONE_OUT_FACTOR, K, allowed_errors
from planner.information.goal_status import GoalStatus
from planner.model.target import StoppingRule

# The draws are stratified by signal-to-noise ratio, out of this many.
_POOL = 512
# The chance that what is expected of a planet is simply wrong, so that velocities can always overrule it.
_OUTLIER_PROBABILITY = 0.01
# A posterior is multimodal if the mean resultant length of its phases is under the first, or if a period
# has a relative error over the second.
_MIN_PHASE_AGREEMENT, _LOOSE_PERIOD = 0.5, 0.2
# It is so too if its frequencies drift apart by this many cycles over the data.
_CYCLES = 0.5
# A planet is about secure once its K is known to this fraction.
_DETECTION_PRECISION = 1 / 6


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastDraws:
    """Draws of the smallest model that could meet the goal. Its first planets have one of `rules` each.

    A planet that nobody has seen counts as noise in that model, as it will in the coming fits.
    """

    samples: Samples
    priors: tuple[PlanetPrior, ...]
    rules: tuple[StoppingRule, ...]
    covered: tuple[int | None, ...]  # each one's place in `GoalStatus.planets`; None if it is yet to be found
    k: Floats  # the fit's own estimate for each, and
    errors: Floats  # its errors, 3 × planets; NaN where the fit has no single orbit to give them
    left_out: tuple[int, ...]  # the rows of a night that the result rests on, and that others must confirm
    probability: float  # that the star has so many planets
    mode_share: Floats  # for each draw, the share of the posterior that has much the same periods
    multimodal: bool  # whether several periods still compete, so that no curve is linear in its parameters

    @property
    def n_covered(self) -> int:
        """The number of planets that the goal is about."""
        return len(self.rules)

    @property
    def target_errors(self) -> Floats:
        """Draws × 3 × planets: the errors that meet the rules, and detect the planets that do not transit."""
        k, period = self.samples.k[:, : self.n_covered], self.samples.period[:, : self.n_covered]
        errors = allowed_errors(self.rules, k, period)
        detection = [
            np.inf if prior.transit else _DETECTION_PRECISION for prior in self.priors[: self.n_covered]
        ]
        errors[:, K] = np.minimum(errors[:, K], np.maximum(k, 1e-100) * detection)
        return np.maximum(errors, 1e-30)

    @property
    def timescale(self) -> float:
        """The days of a periastron passage, for the fastest planet that is short of its goal."""
        period, e = self.samples.period[:, : self.n_covered], self.samples.e[:, : self.n_covered]
        passage = np.median(period * (1 - e) ** 1.5, axis=0) / np.pi
        done = (self.errors <= np.median(self.target_errors, axis=0)).all(axis=0)
        return 0.0 if self.multimodal else float(passage[~done | done.all()].min())

    def take(self, rows: slice) -> "ForecastDraws":
        """Return these rows of the draws alone."""
        return replace(self, samples=self.samples.take(rows), mode_share=self.mode_share[rows])


def forecast_draws(star: GoalStatus, bjd: float, count: int) -> ForecastDraws | None:
    """Return `count` draws for a forecast from `bjd`, or None if no model has a planet for the goal."""
    posterior, goal = star.posterior, star.goal
    others = sum(planet.slot is None for planet in star.planets)
    searching = not star.planets or (goal.rule.detection_probability is not None and not others)
    size = max(goal.transiting + others + searching, posterior.planets or posterior.detected.n_planets)
    larger = [model for model in posterior.models if model.n_planets >= size] or [posterior.models[-1]]
    pool = expected_draws(star, larger[0])
    wanted = _covered_columns(star, pool, searching)
    if not wanted:
        return None
    for column, (row, _) in wanted.items():
        if row is not None and (orbit := star.planets[row].orbit):
            pool = _with_orbit(pool, column, orbit)
    order = np.array([*wanted, *(j for j in range(pool.n_planets) if j not in wanted)])
    pool, priors = pool.with_planets(order), posterior.priors.of_model(pool.n_planets)
    few = pool.take(slice(_POOL))
    signal_to_noise = few.k[:, : len(wanted)].min(axis=1) ** 2 / (nightly_variance(star, few) + 1)
    samples = few.take(np.argsort(signal_to_noise)[((np.arange(count) + 0.5) / count * len(few)).astype(int)])
    covered, rules = zip(*wanted.values(), strict=True)
    shares = _mode_shares(pool, samples, len(wanted), posterior.data.baseline)
    multimodal = _is_multimodal(star, few, len(wanted), bjd)
    left_out, errors = star.dominant_night or ((), star.parameter_errors.errors * LEAVE_ONE_OUT_FACTOR)
    table = np.vstack([star.parameter_errors.k, errors / LEAVE_ONE_OUT_FACTOR])
    unknown = multimodal or not len(posterior.data)
    real = np.transpose([np.full(4, np.nan) if row is None or unknown else table[:, row] for row in covered])
    return ForecastDraws(
        samples=samples,
        priors=tuple(priors[j] for j in order),
        rules=rules,
        covered=covered,
        k=real[0],
        errors=real[1:],
        left_out=tuple(left_out),
        probability=_probability_of(star, larger) if searching else 1.0,
        mode_share=shares,
        multimodal=multimodal,
    )


def _covered_columns(
    star: GoalStatus, pool: Samples, searching: bool
) -> dict[int, tuple[int | None, StoppingRule]]:
    """Return, for each column of `pool` that the goal covers, its index in `star.planets` and its rule.

    A planet that is still sought is the strongest of the rest that no rule of its own excuses. It comes last.
    """
    wanted: dict[int, tuple[int | None, StoppingRule]] = {
        column: (row, star.planets[row].rule)
        for row, column in enumerate(star.columns_in(pool))
        if column is not None
    }
    goal, periods = star.goal, np.median(pool.period, axis=0).tolist()
    for column in np.argsort(-np.median(pool.k, axis=0)).tolist():
        own = goal.own_rule(periods[column])
        is_free = column >= goal.transiting and column not in wanted
        if is_free and (own.rule.asks_precision if own else searching):
            wanted[column] = None, goal.rule_for(periods[column], False) or StoppingRule()
            searching = False
    return wanted


def _with_orbit(pool: Samples, column: int, orbit: Samples) -> Samples:
    """Return the pool with a signal's orbit in one column, in the draws that have another period there.

    Such draws explain the signal by a drift, or by another column.
    """
    period = pool.period[:, column]
    rows = np.flatnonzero((period < orbit.period.min()) | (period > orbit.period.max()))
    own = orbit.take(np.random.default_rng(0).integers(len(orbit), size=len(rows))).at_epoch(pool.epoch)
    elements: dict[str, Any] = {name: getattr(pool, name).copy() for name in ORBIT_FIELDS}
    for name, values in elements.items():
        values[rows, column] = getattr(own, name)[:, 0]
    return replace(pool, **elements)


def expected_draws(star: GoalStatus, model: Model) -> Samples:
    """Return the model's draws in their priors' order, reweighted by a candidate's likely K and e."""
    samples, target = model.in_slots(), star.target
    if not target.transits:
        return samples
    k, e = samples.k.copy(), samples.e.copy()
    for j, prior in enumerate(star.posterior.priors.transiting):
        transit = prior.transit and target.transit_of(prior.transit.mean, np.median(samples.period[:, j]))
        if transit and (law := expected_k(transit, target.likely_mass)):
            k[:, j] = _with_other_prior(k[:, j], law.cdf, prior.k)
            if isinstance(prior.e, Uniform):
                e[:, j] = _with_other_prior(e[:, j], expected_e(transit), prior.e)
    before, after = (mean_anomaly_at_transit(each, samples.omega) for each in (samples.e, e))
    return replace(samples, k=k, e=e, mean_anomaly=samples.mean_anomaly + (after - before))


def _with_other_prior(
    draws: Floats, cdf: Callable[[Floats], Floats], prior: ModifiedJeffreys | Uniform
) -> Floats:
    """Return the draws, moved by quantile mapping to the posterior under the prior `cdf`, not `prior`.

    Each keeps its rank, so that all survive however many planets there are. Each stands for the interval
    around it, so that no narrow distribution falls between them.
    """
    values = np.sort(draws)
    edges = np.concatenate([[max(2 * values[0] - values[1], 0)], (values[1:] + values[:-1]) / 2, values[-1:]])
    before = np.diff(edges) * np.exp(prior.log_density(values))
    total = np.cumsum([0, *(np.diff(cdf(edges)) / (before + 1e-300) + _OUTLIER_PROBABILITY)])
    return np.interp((draws.argsort().argsort() + 0.5) / len(draws) * total[-1], total, edges)


def nightly_variance(star: GoalStatus, samples: Samples) -> Floats:
    """Return each draw's variance in (m/s)² from jitter, and from the change of its noise in one night."""
    same, next_night = noise_covariance(star.posterior, samples, np.array([0, 1.0])).T
    return jitter_of(star.posterior, samples, [""])[:, 0] ** 2 + same - next_night


def _probability_of(star: GoalStatus, models: list[Model]) -> float:
    """Return the summed posterior probability of these models, or 1 if the planets were stated."""
    stated = star.posterior.planets is not None and star.goal.rule.detection_probability is None
    return 1.0 if stated else min(sum(model.probability for model in models), 1.0)


def _mode_shares(pool: Samples, samples: Samples, wanted: int, baseline: float) -> Floats:
    """Return, for each draw, the fraction of the pool whose phases stay within half a cycle of its own."""
    others, frequency = np.sort(1 / pool.period.ravel()), 1 / samples.period[:, :wanted]
    near = 0.5 / max(baseline, 1)
    below, above = (np.searchsorted(others, frequency + side * near) for side in (-1, 1))
    return np.clip((above - below).min(axis=1), 1, len(pool)) / len(pool)


def _is_multimodal(star: GoalStatus, pool: Samples, wanted: int, bjd: float) -> bool:
    """Return whether the draws disagree on a covered planet's period, or on its phase at `bjd`.

    A sure orbit that is longer than the data is one mode, however broad.
    """
    longitude = pool.mean_anomaly + pool.omega + 2 * np.pi * (bjd - pool.epoch) / pool.period
    shortest, low, middle, high, longest = np.percentile(
        pool.period[:, :wanted], [2.28, 16, 50, 84, 97.72], axis=0
    )
    agreement = np.abs(np.exp(1j * longitude[:, :wanted]).mean(axis=0))
    doubtful = (agreement < _MIN_PHASE_AGREEMENT) | (high - low > 2 * _LOOSE_PERIOD * middle)
    doubtful |= (1 / shortest - 1 / longest) * star.posterior.data.baseline > _CYCLES
    is_open = any(
        signal.sure and signal.open_period and signal.status != "transiting" for signal in star.signals
    )
    return bool((doubtful & ~(is_open & (low > star.posterior.data.baseline / 2))).any())
