"""The inputs of a simulated campaign: its stars, its nights and their weather."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import ceil
from typing import Literal

import numpy as np

from inference import fit
from inference.model.priors import Priors
from inference.model.velocities import Velocities
from inference.results.posterior import Posterior
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Telescope
from planner.simulation.truth import Truth, draw_truth

DEFAULT_CLEAR = 0.75  # the share of nights that are usable, unless the schedule gives it


@dataclass(frozen=True, eq=False)
class SimulatedStar:
    """A star with a known truth. Every strategy starts from `data`, which are not counted as spent."""

    target: Target
    priors: Priors
    data: Velocities
    truth: Truth
    max_planets: int = 4
    noise: Literal["auto", "white"] | None = None

    def fit(self, data: Velocities, previous: Posterior | None, rng: np.random.Generator) -> Posterior:
        """The posterior, with an eighth of the daemon's draws: a campaign needs only widths from it."""
        options: dict = {"planets": self.target.planets, "max_planets": self.max_planets, "noise": self.noise}
        return fit(data, self.priors, previous=previous, samples=512, rng=rng, **options)


@dataclass(frozen=True, eq=False)
class Programme:
    """Stars and telescope time: one night in `every`, for `days`, with `visits` exposures in each.

    A `fixed` semester is judged by the goals that it finishes, and any other by the time that they take.
    """

    stars: tuple[SimulatedStar, ...]
    telescope: Telescope
    first_night: date
    days: int
    every: int
    visits: int
    fixed: bool = False

    @property
    def stars_to_finish(self) -> int:
        """How many end it: all if it is `fixed`, else two thirds, so that skipping hard ones wins little."""
        return len(self.stars) if self.fixed else ceil(2 / 3 * len(self.stars))

    @property
    def nightly_hours(self) -> float:
        """The hours that a night's visits take, with their overheads."""
        instrument = self.telescope.instrument
        return self.visits * float(np.mean([instrument.visit_s(star.target) for star in self.stars])) / 3600

    def allocated_telescope(self) -> Telescope:
        """The telescope that the planner is given: with the programme's nights, owned, and their weather."""
        schedule = self.telescope.schedule
        nights = (self.first_night + timedelta(days=day) for day in range(0, self.days, self.every))
        runs = tuple(
            Allocation(first=night, last=night, part=part)
            for night in nights
            for part in schedule.parts_of(night)
        )
        clear = schedule.clear if min(schedule.clear) < 1 else (DEFAULT_CLEAR,) * 12
        owned = replace(schedule, allocations=runs or schedule.allocations, awards=(), clear=clear)
        return replace(self.telescope, schedule=owned)

    def clear_nights(self, rng: np.random.Generator) -> list[date]:
        """Draw the usable nights. The weather is a Markov chain: half the nights keep the last one's."""
        schedule, nights, clear = self.allocated_telescope().schedule, [], True
        for day, (change, sky) in enumerate(rng.random((self.days, 2))):
            night = self.first_night + timedelta(days=day)
            clear = clear if change < 0.5 else sky < schedule.clear_on(night)
            if clear and schedule.parts_of(night):
                nights.append(night)
        return nights


def star_from_posterior(target: Target, posterior: Posterior, rng: np.random.Generator) -> SimulatedStar:
    """A simulated copy of a real star, with true parameters drawn from its posterior, and a stopping rule."""
    detected, weighed = StoppingRule(detection_probability=0.99), StoppingRule(k_precision=0.1)
    rule = target.stop or (detected if target.goal == "detect" else weighed)
    return SimulatedStar(
        target=replace(target, stop=rule),
        priors=posterior.priors,
        data=posterior.data,
        truth=draw_truth(posterior, rng),
        max_planets=posterior.max_planets,
        noise="auto" if posterior.learned else "white",
    )
