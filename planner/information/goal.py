"""The stopping criterion: whether a star's goal is met, and how much information it still lacks.

The same test judges the real posterior and the simulated ones of a forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from inference.orbits.kernel import Floats
from inference.results.signals import SECURE
from planner.model.target import PlanetRule, StoppingRule

# The parameters whose errors a rule can limit, in m/s, days and days.
K, PERIOD, CONJUNCTION = range(3)
# The probability with which K must be under `give_up_below`.
GIVE_UP_PROBABILITY = 0.95
# With no more measurements than the model has unknowns, nothing tests it, and no star leaves the queue.
MIN_POINTS_TRANSITING, _MIN_POINTS_BLIND = 4, 8
# Without its most influential night, a finished star's errors are within this factor of those allowed. The
# other nights then predicted that one well enough for a wrong orbit to have shown (Baarda's reliability).
LEAVE_ONE_OUT_FACTOR = 3.0
# Noise alone gives a peak within about this many nats of a secure planet, so a search never looks further
# from its end than that.
_SEARCH_NATS, _MIN_SEARCH_FRACTION = 15.0, 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class ParameterErrors:
    """A posterior's estimates and errors for the planets that a goal covers, which are the last axis.

    A forecast has further axes in front. Errors are half-widths, with an axis for K, PERIOD and CONJUNCTION.
    """

    rules: tuple[StoppingRule, ...]
    k: Floats
    period: Floats
    errors: Floats
    leave_one_out_errors: Floats
    orbit_log_odds: Floats  # the log odds that those errors are of one real, closed orbit each
    planet_log_odds: Floats  # the log odds of a planet that does not transit
    probability_below_limit: Floats  # the probability that every K is under `give_up_below`
    points: Floats


def allowed_errors(rules: Sequence[StoppingRule], k: Floats, period: Floats) -> Floats:
    """Return the largest errors (… × 3 × planets) that each planet's rule accepts; infinite if any do."""

    def limits(name: str) -> Floats:
        """Return each rule's limit of this name, or infinity where it has none."""
        return np.array([getattr(rule, name) or np.inf for rule in rules])

    of_k = np.minimum(np.maximum(k, 1e-100) * limits("k_precision"), limits("k_error"))
    columns = np.broadcast_arrays(of_k, period * limits("period_precision"), limits("conjunction_error"))
    return np.stack(columns, axis=-2)


@dataclass(frozen=True)
class Goal:
    """A star's stopping rule, its planets' own rules, and the number of planets known from transits."""

    rule: StoppingRule
    transiting: int
    planet_rules: tuple[PlanetRule, ...] = ()

    def own_rule(self, period: float) -> PlanetRule | None:
        """Return the per-planet rule with the narrowest range that holds this period, or None."""
        holding = (own for own in self.planet_rules if own.periods[0] <= period <= own.periods[1])
        return min(holding, key=lambda own: own.periods[1] / own.periods[0], default=None)

    def rule_for(self, period: float, transits: bool) -> StoppingRule | None:
        """Return the rule that covers a planet, or None. Beside transiting planets, others need their own."""
        if own := self.own_rule(period):
            return own.rule if own.rule.asks_precision else None
        return self.rule if transits or not self.transiting else None

    def distance(self, estimates: ParameterErrors) -> Floats:
        """Return the factor by which the Fisher information must still grow. At 1 or less the goal is met."""
        rule, distances = self.rule, []
        if rule.detection_probability is not None:
            distances.append(_search_distance(estimates.planet_log_odds, rule.detection_probability))
        if rule.asks_precision or any(own.rule.asks_precision for own in self.planet_rules):
            distances.append(
                np.where(
                    estimates.orbit_log_odds < logit(SECURE), _search_distance(estimates.orbit_log_odds), 0
                )
            )
            distances.append(MIN_POINTS_TRANSITING * bool(self.transiting) / np.maximum(estimates.points, 1))
            errors = np.maximum(estimates.errors, estimates.leave_one_out_errors / LEAVE_ONE_OUT_FACTOR)
            ratios = errors / allowed_errors(estimates.rules, estimates.k, estimates.period)
            distances.append((ratios**2).max(axis=(-2, -1), initial=0))
        return (
            np.max(distances, axis=0)
            if distances
            else np.full(np.shape(estimates.probability_below_limit), np.inf)
        )

    def visits_left(self, estimates: ParameterErrors) -> Floats:
        """Return about how many more visits the goal takes, if each teaches as much as the past ones."""
        return np.maximum(estimates.points, 1) * np.clip(self.distance(estimates) - 1, 0, 1e6)

    def given_up(self, estimates: ParameterErrors) -> NDArray[np.bool_]:
        """Return whether enough measurements put K under `give_up_below`."""
        enough = estimates.points >= (MIN_POINTS_TRANSITING if self.transiting else _MIN_POINTS_BLIND)
        return enough & (estimates.probability_below_limit >= GIVE_UP_PROBABILITY)


def _search_distance(log_odds: Floats, asked: float = SECURE) -> Floats:
    """Return the factor by which information must grow for these log odds to reach the probability asked."""
    margin = np.clip(log_odds, -1e3, 1e3) - logit(min(asked, 1 - 1e-12))
    return 1 / np.maximum(1 + margin / _SEARCH_NATS, _MIN_SEARCH_FRACTION)
