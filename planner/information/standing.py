"""Where a star stands: its posterior, summarised once for all that the planner asks of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.results.signals import SECURE, Signal, signals_of, stellar_companion
from planner.information.goal import Goal, Knowledge
from planner.information.unknowns import has_open_period, transiting_draws
from planner.information.wording import days
from planner.model.target import StoppingRule, Target

# Data that span an observing season may give a star up without ruling out longer orbits.
_GIVE_UP_BASELINE_DAYS = 90
_SWING_TIMES = 32


@dataclass(frozen=True, eq=False)
class Standing:
    """Each property is worked out when it is first asked for. A standard star never leaves the queue."""

    posterior: Posterior
    target: Target

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.target.stop or StoppingRule(), len(self.posterior.priors.transiting))

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        return signals_of(self.posterior, self.target.mass)

    @cached_property
    def parked(self) -> str | None:
        """The stellar companion for which the star is set aside."""
        return None if self.target.every_days else stellar_companion(self.posterior, self.target.mass)

    @cached_property
    def met(self) -> bool:
        """Whether every aim of its rule is met."""
        return self._can_finish and bool(self.goal.distance(self.knowledge) <= 1)

    @cached_property
    def finished(self) -> str | None:
        """Why the star is finished, in words: its aims are met, or it is given up. None while it is not."""
        if self.met:
            words = self.goal.precisions_in_words(self.knowledge)
            if planet := self._detected_planet:
                sure = f"probability {min(planet.probability, 0.999):.1%} or more"
                words.insert(0, f"a planet is detected at {days(np.median(planet.period))} ({sure})")
            return " and ".join(words)
        if self._can_finish and self.goal.given_up(self.knowledge):
            baseline = self.posterior.data.baseline
            limited = not self.goal.transiting and baseline >= _GIVE_UP_BASELINE_DAYS
            return self.goal.given_up_in_words(baseline if limited else None)
        return None

    @cached_property
    def knowledge(self) -> Knowledge:
        """Of the transiting planets if there are any, and else of those that were asked for or are secure."""
        k, period = self._draws("k"), self._draws("period")
        planet = self._detected_planet
        # A mass needs its period, which two distant transits may leave open.
        settled = len(k) and not self._mistaken and not has_open_period(self.posterior)
        return Knowledge(
            k=np.array([np.median(draws) for draws in k]),
            k_error=np.array([half_width(draws) for draws in k]),
            period=np.array([np.median(draws) for draws in period]),
            period_error=np.array([half_width(draws) for draws in period]),
            settled=np.array(np.inf if settled else -np.inf),
            detected=logit(planet.probability if planet else 0.0),
            small=np.array(self._share_under(self.goal.rule.give_up_below)),
            points=np.array(len(self.posterior.data)),
        )

    @property
    def planet_probability(self) -> float:
        """That of some orbit, at any period, besides those that are known from transits."""
        return sum(m.probability for m in self.posterior.models if m.n_planets > self.goal.transiting)

    @property
    def doubted(self) -> bool:
        """Whether a likely signal is held back by more than its probability, such as the star's rotation."""
        held = (s for s in self.signals if not s.secure)
        likely = any(s.probability > (SECURE if s.status == "candidate" else 0.5) for s in held)
        return likely and not any(signal.status == "planet" for signal in self.signals)

    @property
    def _can_finish(self) -> bool:
        """A fit that has not converged finishes nothing."""
        asked = self.target.stop and not self.target.every_days and len(self.posterior.data)
        return bool(asked and self.posterior.best.converged and not self.parked)

    @cached_property
    def _detected_planet(self) -> Signal | None:
        """The likeliest planet, if the rule asks for one and that one is as sure as it asks."""
        asked = self.goal.rule.detection_probability
        if asked is None:
            return None
        found = self.signals if asked == SECURE else signals_of(self.posterior, self.target.mass, asked)
        return max(
            (s for s in found if s.status == "planet" and s.confirmed),
            key=lambda s: s.probability,
            default=None,
        )

    @property
    def _mistaken(self) -> bool:
        """Whether an orbit may be no planet: only astrometry shows it, or it was stated and is activity."""
        if self.goal.transiting:
            return False
        doubts = () if self.posterior.planets is None else ("activity", "candidate")
        likely = (signal for signal in self.signals if signal.probability >= SECURE)
        return any(s.status in doubts or s.is_astrometric_candidate for s in likely)

    def _draws(self, field: str) -> list[Floats]:
        """Each planet's draws of `k` or `period`."""
        if self.goal.transiting:
            return list(transiting_draws(self.posterior, field).T)
        if self.posterior.planets is None:
            return [getattr(signal, field) for signal in self.signals if signal.is_substellar]
        return list(getattr(self.posterior.best.samples, field).T)

    def _share_under(self, limit: float | None) -> float:
        """The probability that K is under the limit: the transiting planets', or else that of any planet."""
        posterior = self.posterior
        if limit is None:
            return 0.0
        if self.goal.transiting:
            return float((transiting_draws(posterior, "k") < limit).all(axis=1).mean())
        if posterior.models[-1].n_planets <= len(posterior.priors.planets) * (posterior.planets is None):
            return 0.0  # nothing is ruled out where no planet was sought
        shares = ((self._swings(model.samples) < limit).all(axis=1).mean() for _, model in posterior.mixture)
        return float(np.dot([weight for weight, _ in posterior.mixture], list(shares)))

    def _swings(self, samples: Samples) -> Floats:
        """Each K, as far as the data could rule it out.

        No data can rule out an orbit much longer than themselves. So once they span a season, such an orbit
        counts by half its swing across them.
        """
        k, data = samples.k.copy(), self.posterior.data
        if data.baseline >= _GIVE_UP_BASELINE_DAYS:
            times = np.linspace(data.bjd[0], data.bjd[-1], _SWING_TIMES)
            for planet in range(samples.n_planets):
                long = samples.period[:, planet] > data.baseline
                k[long, planet] = np.ptp(samples.take(long).velocity(times, planet=planet), axis=0) / 2
        return k


def half_width(values: Floats) -> float:
    """Half the central 68% interval. A rival solution can hide outside it, so the 95% one counts too."""
    lowest, low, high, highest = np.percentile(values, [2.28, 15.87, 84.13, 97.72])
    return float(max((high - low) / 2, (highest - lowest) / 4))
