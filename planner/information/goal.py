"""A star's goal: whether it is met and how far off it is, of a real posterior and of a forecast one alike."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from inference.orbits.kernel import Floats
from inference.results.signals import SECURE
from planner.information.wording import days, figure, percent
from planner.model.target import StoppingRule

# The probability with which K must be under `give_up_below`.
_SURE_ENOUGH = 0.95
# With no more measurements than the model has unknowns, nothing tests it, and no star leaves the queue.
FEWEST_IN_PHASE, _FEWEST_BLIND = 4, 8
# Noise alone gives a peak within about this many nats of a secure planet, so a search never looks further
# from its end than that.
_SEARCH_NATS, _LEAST_NEARNESS = 15.0, 0.3
# A planet is about secure once its K is known to this share.
_DETECTION_PRECISION = 1 / 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Knowledge:
    """What a posterior says of the planets that a goal is about, which are the last axis of the first four.

    A forecast has other axes before that. Errors are half-widths, in m/s and days.
    """

    k: Floats
    k_error: Floats
    period: Floats
    period_error: Floats
    settled: Floats  # the log odds that those errors are of one real orbit each
    detected: Floats  # the log odds of a planet that does not transit
    small: Floats  # the probability that every K is under `give_up_below`
    points: Floats


@dataclass(frozen=True)
class Goal:
    """A stopping rule, for a star with so many planets that are known from their transits."""

    rule: StoppingRule
    transiting: int

    def errors_asked(self, k: Floats, period: Floats) -> tuple[Floats, Floats]:
        """The errors of K and of the period that the rule allows such planets: infinite if any will do."""
        rule = self.rule
        of_k = np.minimum(
            k * rule.k_precision if rule.k_precision else np.inf + 0 * k, rule.k_error or np.inf
        )
        return of_k, period * (rule.period_precision or np.inf)

    def errors_needed(self, k: Floats, period: Floats) -> tuple[Floats, Floats]:
        """The same, with what it takes to detect those planets that do not transit."""
        of_k, of_period = self.errors_asked(k, period)
        sought = np.arange(k.shape[-1]) >= self.transiting
        if self.transiting:
            of_k, of_period = (np.where(sought, np.inf, errors) for errors in (of_k, of_period))
        return np.where(sought, np.minimum(of_k, _DETECTION_PRECISION * k), of_k), of_period

    def distance(self, known: Knowledge) -> Floats:
        """The factor by which the information must still grow. At 1 or less the goal is met."""
        rule, distances = self.rule, []
        if rule.detection_probability is not None:
            distances.append(_search_distance(known.detected, rule.detection_probability))
        if rule.k_precision or rule.k_error or rule.period_precision:
            distances.append(np.where(known.settled < logit(SECURE), _search_distance(known.settled), 0))
            distances.append(FEWEST_IN_PHASE * bool(self.transiting) / np.maximum(known.points, 1))
            asked = self.errors_asked(known.k, known.period)
            for error, allowed in zip((known.k_error, known.period_error), asked, strict=True):
                distances.append(((error / np.maximum(allowed, 1e-100)) ** 2).max(axis=-1, initial=0))
        return np.max(distances, axis=0) if distances else np.full(np.shape(known.small), np.inf)

    def visits_left(self, known: Knowledge) -> Floats:
        """About how many more the goal takes, if they teach as much as those that were made."""
        return np.maximum(known.points, 1) * np.clip(self.distance(known) - 1, 0, 1e6)

    def given_up(self, known: Knowledge) -> NDArray[np.bool_]:
        """Whether K is surely under `give_up_below`."""
        enough = known.points >= (FEWEST_IN_PHASE if self.transiting else _FEWEST_BLIND)
        return enough & (known.small >= _SURE_ENOUGH)

    def precisions_in_words(self, known: Knowledge) -> list[str]:
        """How well a real posterior knows what the rule asks for."""
        rule, words = self.rule, []
        for label, shares, asked in (
            ("K", known.k_error / known.k, rule.k_precision),
            ("the period", known.period_error / known.period, rule.period_precision),
        ):
            if asked is not None:
                words.append(f"{label} is known to {percent(shares.max())} ({percent(asked)} was asked)")
        if rule.k_error is not None:
            words.append(f"K is known to ±{figure(known.k_error.max(), 2)} m/s ({rule.k_error:g} was asked)")
        return words

    def given_up_in_words(self, within_days: float | None) -> str:
        scope = f", for orbits within the {days(within_days)} of data" if within_days else ""
        limit = f"{self.rule.give_up_below:g} m/s"
        return f"given up, as K is under {limit} with a probability of {_SURE_ENOUGH:.0%} or more{scope}"


def _search_distance(log_odds: Floats, asked: float = SECURE) -> Floats:
    margin = np.clip(log_odds, -1e3, 1e3) - logit(min(asked, 1 - 1e-12))
    return 1 / np.maximum(1 + margin / _SEARCH_NATS, _LEAST_NEARNESS)
