"""A simulated programme under one strategy, night by night, with the daemon's own fit and planner.

Strategies differ only in how they value a star. Under each, a star is fitted again after every night on
which it is visited, and the same scheduler makes the night's timeline.
"""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from inference.results.posterior import Posterior
from planner.information.goal_status import GoalStatus
from planner.semester.forecasting import forecast_star
from planner.semester.plan import PlannedTarget, Semester
from planner.semester.planning import plan_semester
from planner.semester.prices import Price, Prices
from planner.semester.star_forecast import StarForecast
from planner.simulation.baselines import Baseline
from planner.simulation.nightly import Visit, choose_visits, score_star, simulate_velocities, stars_up
from planner.simulation.programme import Programme, SimulatedStar
from planner.valuation.star_value import value_night


@dataclass(eq=False)
class StarHistory:
    """What has become of one star under one strategy."""

    priority: float
    visits: list[Visit] = field(default_factory=list)
    finished: date | None = None  # the night on which it met its goal
    wrong: bool = False  # whether it finished with a fit that excludes the truth
    k_error: float = np.nan  # K / true K − 1, if it is finished
    forecast: PlannedTarget | None = None  # rvqueue's, before the first night


def first_fit(star: SimulatedStar, seed: int, number: int) -> Posterior:
    """The posterior of one star from which every strategy starts."""
    return star.fit(star.data, None, rng_for(seed, "start", number))


def run_strategy(
    programme: Programme, baseline: Baseline | None, seed: int, starts: list[Posterior]
) -> list[StarHistory]:
    """Each star's history under a baseline, or under rvqueue for None. `seed` sets the weather and noise."""
    campaign = _Campaign(programme, baseline, seed, starts)
    if baseline is None:
        for history, row in zip(campaign.stars, campaign.plan(programme.first_night).targets, strict=True):
            history.forecast = row
    for night in programme.clear_nights(rng_for(seed, "weather")):
        if sum(bool(star.finished) for star in campaign.stars) >= programme.stars_to_finish:
            break
        campaign.observe(night, campaign.schedule(night))
    return campaign.stars


class _Campaign:
    """The stars' posteriors and histories, as the nights go by."""

    def __init__(
        self, programme: Programme, baseline: Baseline | None, seed: int, starts: list[Posterior]
    ) -> None:
        self.programme, self.baseline, self.seed = programme, baseline, seed
        self.telescope = programme.allocated_telescope()
        self.targets = [star.target for star in programme.stars]
        self.statuses = list(map(GoalStatus, starts, self.targets))
        self.stars = [StarHistory(target.priority) for target in self.targets]
        self.forecasts: dict[str, StarForecast] = {}
        # A semester gets no credit for a goal that was met before it began.
        for number in () if programme.fixed else range(len(starts)):
            self._record_finish(number, programme.first_night)

    def plan(self, night: date) -> Semester:
        """The semester plan from this night on, with fresh forecasts of the stars that need them."""
        telescopes, hours = {"": self.telescope}, self.programme.nightly_hours
        for number, (target, status) in enumerate(zip(self.targets, self.statuses, strict=True)):
            if target.name not in self.forecasts or not self.forecasts[target.name].serves(night):
                rng = rng_for(self.seed, "forecast", number)
                self.forecasts[target.name] = forecast_star(
                    status.posterior, target, telescopes, night, rng=rng
                )
        rng = rng_for(self.seed, "semester")
        return plan_semester(self.targets, self.forecasts, telescopes, night, most_hours=hours, rng=rng)

    def schedule(self, night: date) -> list[Visit]:
        """The visits that the strategy makes on a clear night."""
        telescope, day, offers = self.telescope, night.toordinal(), {}
        for number in stars_up(self.targets, telescope, night):
            status, target = self.statuses[number], self.targets[number]
            rng = rng_for(self.seed, "gain", number, day)
            if status.parked or status.finished:
                continue
            if self.baseline:
                offers[number] = (target, score_star(self.baseline, status, telescope, night, rng))
            else:
                offers[number] = (target, value_night(status.posterior, target, telescope, night, rng=rng))
        if not offers:
            return []
        if self.baseline:
            # Scores are small numbers, and are priced so that the timeline drops none as negligible.
            prices = Prices(
                {target.name: Price(value=1000) for target in self.targets}, telescope.schedule.shares
            )
        else:
            prices = self.plan(night).prices.get(("", night), Prices())
        rng = rng_for(self.seed, "plan", day)
        return choose_visits(offers, telescope, night, self.programme.nightly_hours, prices, rng)

    def observe(self, night: date, visits: list[Visit]) -> None:
        """Simulate the visits' velocities, and fit their stars again."""
        day = night.toordinal()
        for number in dict.fromkeys(visit.star for visit in visits):
            star, before = self.programme.stars[number], self.statuses[number].posterior
            own = [visit for visit in visits if visit.star == number]
            data = simulate_velocities(
                star, before, own, self.telescope, rng_for(self.seed, "noise", number, day)
            )
            posterior = star.fit(data, before, rng_for(self.seed, "fit", number, day))
            self.statuses[number] = GoalStatus(posterior, star.target)
            self.forecasts.pop(star.target.name, None)
            self.stars[number].visits += own
            self._record_finish(number, night)

    def _record_finish(self, number: int, night: date) -> None:
        """Note in the star's history if it has met its goal, and whether its fit agrees with the truth."""
        status, history = self.statuses[number], self.stars[number]
        if status.met:
            history.finished = night
            history.wrong, history.k_error = self.programme.stars[number].truth.compare(status.posterior)


def rng_for(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """A generator for one purpose, so that a star's noise on a night is the same under every strategy."""
    return np.random.default_rng([seed, *purpose.encode(), *keys])
