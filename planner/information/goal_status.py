"""A star's posterior tested by its stopping rule: the planets covered, their errors, and the verdict."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit

from inference.model.samples import Samples
from inference.orbits.kernel import Floats, Integers
from inference.results.posterior import Posterior
from inference.results.signals import SECURE, Signal, signals_of, stellar_companion
from planner.information.goal import (
    CONJUNCTION,
    GIVE_UP_PROBABILITY,
    LEAVE_ONE_OUT_FACTOR,
    PERIOD,
    Goal,
    K,
    ParameterErrors,
    allowed_errors,
)
from planner.information.sensitivity import influential_night, next_conjunction
from planner.information.unknowns import has_open_period, transiting_draws
from planner.information.wording import days, figure, percent
from planner.model.target import StoppingRule, Target

# Data that span an observing season may give a star up without ruling out longer orbits.
_GIVE_UP_BASELINE_DAYS = 90
# Visits are planned to confirm a dominant night once the goal lacks at most this factor of information.
_NEAR_GOAL = 30
_N_RANGE_TIMES, _N_LEAVE_ONE_OUT_DRAWS = 32, 8


@dataclass(frozen=True, eq=False)
class CoveredPlanet:
    """A planet that the goal asks something of: its rule, and draws of K (m/s) and period (days)."""

    rule: StoppingRule
    k: Floats
    period: Floats
    slot: int | None = None  # its place among the transiting planets
    orbit: Samples | None = None  # its signal's draws over all models, if it was found blind
    is_open: bool = False  # whether its period is open, and its rule has no precision that could settle it


@dataclass(frozen=True, eq=False)
class GoalStatus:
    """A posterior judged by its target's stopping rule. A standard star never leaves the queue."""

    posterior: Posterior
    target: Target

    @cached_property
    def goal(self) -> Goal:
        """The stopping criterion of the star and of its planets."""
        target = self.target
        return Goal(target.stop or StoppingRule(), len(self.posterior.priors.transiting), target.planet_rules)

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        """The posterior's signals with their verdicts, shortest period first."""
        return signals_of(self.posterior, self.target.mass)

    @cached_property
    def parked(self) -> str | None:
        """A sentence on the stellar companion for which the star is set aside, or None."""
        return None if self.target.every_days else stellar_companion(self.posterior, self.target.mass)

    @cached_property
    def planets(self) -> tuple[CoveredPlanet, ...]:
        """The planets that a rule covers, among the transiting, the stated and the sure ones."""
        posterior, goal = self.posterior, self.goal
        found: list[tuple[Floats, Floats, int | None, Samples | None]] = []
        if goal.transiting:
            draws = (transiting_draws(posterior, field).T for field in ("k", "period"))
            found = [(k, period, slot, None) for slot, (k, period) in enumerate(zip(*draws, strict=True))]
        if posterior.planets is None:
            others = (signal for signal in self.signals if signal.status != "transiting")
            sure = (s for s in others if s.is_substellar or (s.sure and s.status in ("companion", "drift")))
            found += [(signal.k, signal.period, None, signal.orbit) for signal in sure]
        else:
            stated = posterior.best.in_slots()
            rest = range(goal.transiting, stated.n_planets)
            found += [(stated.k[:, j], stated.period[:, j], None, None) for j in rest]
        return tuple(
            CoveredPlanet(rule, k, period, slot, orbit, slot is None and self._is_open(period, rule))
            for k, period, slot, orbit in found
            if (rule := goal.rule_for(float(np.median(period)), slot is not None))
        )

    @cached_property
    def parameter_errors(self) -> ParameterErrors:
        """The estimates and errors of the covered planets, before any night is left out."""
        planets, detected = self.planets, self._detected_planet
        errors = [
            (half_width(one.k), half_width(one.period), self._conjunction_error(one)) for one in planets
        ]
        return ParameterErrors(
            rules=tuple(one.rule for one in planets),
            k=np.array([np.median(one.k) for one in planets]),
            period=np.array([np.median(one.period) for one in planets]),
            errors=np.reshape(errors, (-1, 3)).T,
            leave_one_out_errors=np.zeros((3, len(planets))),
            orbit_log_odds=np.array(np.inf if self._is_settled else -np.inf),
            planet_log_odds=logit(detected.probability if detected else 0.0),
            probability_below_limit=np.array(self._probability_under(self.goal.rule.give_up_below)),
            points=np.array(len(self.posterior.data)),
        )

    @property
    def untested(self) -> bool:
        """Whether the precision asked is reached, but only by one night that no others confirm."""
        return bool(self.goal.distance(self.parameter_errors) <= 1 and self.dominant_night)

    @cached_property
    def dominant_night(self) -> tuple[Integers, Floats] | None:
        """One night's data rows and the errors without them, if those errors limit the goal; else None."""
        estimates, posterior = self.parameter_errors, self.posterior
        if not (self._can_finish and self._is_settled and self.goal.distance(estimates) <= _NEAR_GOAL):
            return None
        ratios = estimates.errors / allowed_errors(estimates.rules, estimates.k, estimates.period)
        samples = posterior.best.in_slots().take(slice(_N_LEAVE_ONE_OUT_DRAWS))
        columns = self.columns_in(samples)
        if not ratios.any() or None in columns:
            return None
        order = np.array([*columns, *(j for j in range(samples.n_planets) if j not in columns)])
        priors = [posterior.priors.of_model(samples.n_planets)[j] for j in order]
        rows, factors = influential_night(
            posterior, samples.with_planets(order), priors, estimates.rules, ratios
        )
        without = replace(estimates, leave_one_out_errors=estimates.errors * factors)
        limiting = self.goal.distance(without) > np.maximum(self.goal.distance(estimates), 1)
        return (rows, estimates.errors * np.maximum(factors, LEAVE_ONE_OUT_FACTOR)) if limiting else None

    @cached_property
    def met(self) -> bool:
        """Whether every aim of the goal is met, and by more than one night's measurements."""
        return self._can_finish and bool(self.goal.distance(self.parameter_errors) <= 1) and not self.untested

    @cached_property
    def finished(self) -> str | None:
        """A sentence on why the star is finished: its goal is met, or it is given up. None until then."""
        if self.met:
            words = _precisions_in_words(self.parameter_errors)
            if planet := self._detected_planet:
                sure = f"probability {min(planet.probability, 0.999):.1%} or more"
                words.insert(0, f"a planet is detected at {days(np.median(planet.period))} ({sure})")
            return " and ".join(words)
        if self._can_finish and not self.untested and self.goal.given_up(self.parameter_errors):
            baseline, limit = self.posterior.data.baseline, f"{self.goal.rule.give_up_below:g} m/s"
            limited = not self.goal.transiting and baseline >= _GIVE_UP_BASELINE_DAYS
            scope = f", for orbits within the {days(baseline)} of data" if limited else ""
            sure = f"with a probability of {GIVE_UP_PROBABILITY:.0%} or more"
            return f"given up, as K is under {limit} {sure}{scope}"
        return None

    @property
    def planet_probability(self) -> float:
        """The probability of some orbit, at any period, besides those that are known from transits."""
        return sum(m.probability for m in self.posterior.models if m.n_planets > self.goal.transiting)

    @property
    def fails_vetting(self) -> bool:
        """Whether no planet is secure, and a likely signal is held back by more than its probability."""
        held = (s for s in self.signals if not s.secure and not (s.sure and s.open_period))
        likely = any(s.probability > (SECURE if s.status == "candidate" else 0.5) for s in held)
        return likely and not any(signal.status == "planet" for signal in self.signals)

    def columns_in(self, samples: Samples) -> list[int | None]:
        """Return each covered planet's column in `samples` (ordered as their priors), or None if absent."""
        columns: list[int | None] = [planet.slot for planet in self.planets]
        logs = np.log(np.median(samples.period, axis=0))
        distances = [
            (abs(np.log(np.median(planet.period)) - logs[j]), row, j)
            for row, planet in enumerate(self.planets)
            for j in range(self.goal.transiting, samples.n_planets)
            if planet.slot is None
        ]
        for _, row, j in sorted(distances):
            if columns[row] is None and j not in columns:
                columns[row] = j
        return columns

    @property
    def _can_finish(self) -> bool:
        """Whether the star has a stopping rule, data and a converged fit, and is no binary or standard."""
        asked = (self.target.stop or self.target.planet_rules) and not self.target.every_days
        return bool(asked and len(self.posterior.data) and self.posterior.best.converged and not self.parked)

    @cached_property
    def _detected_planet(self) -> Signal | None:
        """The likeliest planet with the detection probability that the rule asks for, or None."""
        asked = self.goal.rule.detection_probability
        if asked is None:
            return None
        found = self.signals if asked == SECURE else signals_of(self.posterior, self.target.mass, asked)
        planets = (signal for signal in found if signal.status == "planet" and signal.confirmed)
        return max(planets, key=lambda signal: signal.probability, default=None)

    @property
    def _is_settled(self) -> bool:
        """Whether every planet that a rule names is found, and is one real orbit with a settled period."""
        goal, posterior = self.goal, self.posterior
        matched = {goal.own_rule(float(np.median(planet.period))) for planet in self.planets}
        missing = any(own.rule.asks_precision and own not in matched for own in goal.planet_rules)
        if missing or not self.planets or any(planet.is_open for planet in self.planets):
            return False
        if goal.transiting:  # a mass needs its period, which two distant transits may leave open
            return not has_open_period(posterior)
        doubts = () if posterior.planets is None else ("activity", "candidate")
        return not any(s.sure and (s.status in doubts or s.is_astrometric_candidate) for s in self.signals)

    def _is_open(self, period: Floats, rule: StoppingRule) -> bool:
        """Return whether these draws of a period are of an open orbit that the rule cannot settle."""
        median = np.median(period)
        same = (s for s in self.signals if s.open_period and s.period.min() <= median <= s.period.max())
        return any(signal.status == "drift" or not rule.period_precision for signal in same)

    def _conjunction_error(self, planet: CoveredPlanet) -> float:
        """Return the half-width in days of the conjunction that the planet's rule asks about, or 0."""
        if not planet.rule.at:
            return 0.0
        samples = self.posterior.best.in_slots()
        column = self.columns_in(samples)[self.planets.index(planet)]
        if column is None:
            return float(np.median(planet.period))
        times, period = next_conjunction(samples, column, planet.rule.at), samples.period[:, column]
        # A conjunction close to the date is the first after it in some draws, and the last before in others.
        nearest = times - period * np.rint((times - np.median(times)) / period)
        return half_width(nearest if half_width(period) < np.median(period) / 10 else times)

    def _probability_under(self, limit: float | None) -> float:
        """Return the probability that K is under `limit` m/s, for all transiting planets or else all."""
        posterior = self.posterior
        if limit is None:
            return 0.0
        if self.goal.transiting:
            return float((transiting_draws(posterior, "k") < limit).all(axis=1).mean())
        if posterior.models[-1].n_planets <= len(posterior.priors.planets) * (posterior.planets is None):
            return 0.0  # nothing is ruled out where no planet was sought
        under = ((self._observed_k(model.samples) < limit).all(axis=1) for _, model in posterior.mixture)
        return float(np.dot([weight for weight, _ in posterior.mixture], [each.mean() for each in under]))

    def _observed_k(self, samples: Samples) -> Floats:
        """Return draws × planets of K in m/s; for an orbit longer than the data, half its range in them."""
        k, data = samples.k.copy(), self.posterior.data
        if data.baseline >= _GIVE_UP_BASELINE_DAYS:
            times = np.linspace(data.bjd[0], data.bjd[-1], _N_RANGE_TIMES)
            for planet in range(samples.n_planets):
                long = samples.period[:, planet] > data.baseline
                k[long, planet] = np.ptp(samples.take(long).velocity(times, planet=planet), axis=0) / 2
        return k


def half_width(values: Floats) -> float:
    """Return half the central 68% interval, or a quarter of the 95% one if that is larger."""
    lowest, low, high, highest = np.percentile(values, [2.28, 15.87, 84.13, 97.72])
    return float(max((high - low) / 2, (highest - lowest) / 4))


def _precisions_in_words(estimates: ParameterErrors) -> list[str]:
    """Return a phrase for each precision that is asked, on the planet that is nearest its limit."""
    words = []
    for name, label, values, wording in (
        ("k_precision", "K", estimates.errors[K] / estimates.k, percent),
        ("period_precision", "the period", estimates.errors[PERIOD] / estimates.period, percent),
        ("k_error", "K", estimates.errors[K], lambda error: f"±{figure(error, 2)} m/s"),
        (
            "conjunction_error",
            "the conjunction",
            estimates.errors[CONJUNCTION],
            lambda error: f"±{days(error, 2)}",
        ),
    ):
        limits = [getattr(rule, name) for rule in estimates.rules]
        if pairs := [(value, limit) for value, limit in zip(values, limits, strict=True) if limit]:
            value, limit = max(pairs, key=lambda pair: pair[0] / pair[1])
            asked = percent(limit) if wording is percent else f"{limit:g}"
            words.append(f"{label} is known to {wording(value)} ({asked} was asked)")
    return words
