"""What a simulated programme is given: its stars, its nights and their weather."""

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

# The share of nights that are usable, unless the schedule gives it, and how often a night keeps the last
# one's weather.
_CLEAR, _PERSISTENCE = 0.75, 0.5
# What is asked of a star that has no stopping rule of its own.
_DETECTED, _WEIGHED = StoppingRule(detection_probability=0.99), StoppingRule(k_precision=0.1)


@dataclass(frozen=True, eq=False, kw_only=True)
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


@dataclass(frozen=True, eq=False, kw_only=True)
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
        """The time that a night's visits take."""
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
        clear = schedule.clear if min(schedule.clear) < 1 else (_CLEAR,) * 12
        owned = replace(schedule, allocations=runs or schedule.allocations, awards=(), clear=clear)
        return replace(self.telescope, schedule=owned)

    def clear_nights(self, rng: np.random.Generator) -> list[date]:
        schedule, nights, clear = self.allocated_telescope().schedule, [], True
        for day, (change, sky) in enumerate(rng.random((self.days, 2))):
            night = self.first_night + timedelta(days=day)
            clear = clear if change < _PERSISTENCE else sky < schedule.clear_on(night)
            if clear and schedule.parts_of(night):
                nights.append(night)
        return nights


def own_star(target: Target, posterior: Posterior, rng: np.random.Generator) -> SimulatedStar:
    """A real star as a simulated one, with a truth drawn from its posterior."""
    rule = target.stop or (_DETECTED if target.goal == "detect" else _WEIGHED)
    return SimulatedStar(
        target=replace(target, stop=rule),
        priors=posterior.priors,
        data=posterior.data,
        truth=draw_truth(posterior, rng),
        max_planets=posterior.max_planets,
        noise="auto" if posterior.learned else "white",
    )
