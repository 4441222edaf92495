"""Running a programme under one strategy, night by night, with the fits and the planner of the daemon.

Strategies differ only in how they value a star. Under each, a star is fitted again after every night on
which it is visited, the same planner makes the timeline, and the programme takes its best exposures.
"""

from dataclasses import dataclass, field
from datetime import date
from math import ceil

import numpy as np

from inference.results.posterior import Posterior
from planner.information.standing import Standing
from planner.model.telescope import Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.plan import PlannedTarget
from planner.semester.planning import plan_semester, price_nights
from planner.semester.prices import Price, Prices
from planner.semester.prospect import Prospect
from planner.simulation.baselines import BASELINES
from planner.simulation.nightly import Visit, choose_visits, fit_star, observe, score_star, stars_up
from planner.simulation.programme import Programme, SimulatedStar
from planner.simulation.verdict import is_wrong, k_error
from planner.valuation.appraise import appraise

OURS, CEILING = "rvqueue", "knowing the truths"
STRATEGIES = (OURS, *BASELINES)
# Unless the semester is fixed, strategies are compared when this share of the stars is finished: most, so
# that skipping hard stars wins little.
_SHARE_FINISHED = 2 / 3
# A baseline's scores are small numbers, and are priced so that the timeline thinks none a trifle.
_SCORE = Price(value=1000)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of one star under one strategy."""

    priority: float
    visits: tuple[Visit, ...]
    finished: date | None  # the night on which it met its goal
    wrong: bool
    k_error: float  # K / true K − 1, if it is finished
    promised: PlannedTarget | None  # what rvqueue said of it before the first night


@dataclass(eq=False)
class _Star:
    standing: Standing
    visits: list[Visit] = field(default_factory=list)
    prospect: Prospect | None = None
    finished: date | None = None

    @property
    def posterior(self) -> Posterior:
        return self.standing.posterior

    @property
    def left(self) -> bool:
        return bool(self.standing.parked or self.standing.finished)


def stars_to_finish(programme: Programme) -> int:
    return len(programme.stars) if programme.fixed else ceil(_SHARE_FINISHED * len(programme.stars))


def first_fit(star: SimulatedStar, seed: int, number: int) -> Posterior:
    """The posterior of one star from which every strategy starts."""
    return fit_star(star, star.data, None, rng_for(seed, "start", number))


def run_strategy(programme: Programme, strategy: str, seed: int, starts: list[Posterior]) -> list[Outcome]:
    """Simulate the programme from the stars' first fits. The `seed` sets the weather and the noise."""
    telescope = programme.allocated_telescope()
    stars = [_Star(Standing(start, star.target)) for start, star in zip(starts, programme.stars, strict=True)]
    for star in stars:
        # A semester gets no credit for a goal that was met before it began.
        star.finished = programme.first_night if star.standing.met and not programme.fixed else None
    promised: list[PlannedTarget | None] = [None] * len(stars)
    if strategy == OURS:
        promised = [*_first_plan(programme, stars, telescope, seed)]
    for night in programme.clear_nights(rng_for(seed, "weather")):
        if sum(bool(star.finished) for star in stars) >= stars_to_finish(programme):
            break
        _one_night(programme, strategy, stars, telescope, night, seed)
    return [
        Outcome(
            priority=simulated.target.priority,
            visits=tuple(star.visits),
            finished=star.finished,
            wrong=bool(star.finished) and is_wrong(star.posterior, simulated.truth),
            k_error=k_error(star.posterior, simulated.truth) if star.finished else np.nan,
            promised=planned,
        )
        for simulated, star, planned in zip(programme.stars, stars, promised, strict=True)
    ]


def _one_night(
    programme: Programme, strategy: str, stars: list[_Star], telescope: Telescope, night: date, seed: int
) -> None:
    day, targets = night.toordinal(), [star.target for star in programme.stars]
    up = [i for i in stars_up(targets, telescope, night) if not stars[i].left]
    if not up:
        return
    if strategy in BASELINES:
        prices = Prices({targets[i].name: _SCORE for i in up}, telescope.schedule.shares)
        values = (
            score_star(strategy, stars[i].standing, telescope, night, rng_for(seed, strategy, i, day))
            for i in up
        )
    else:
        prices = _prices(programme, stars, telescope, night, seed, strategy == CEILING)
        values = (
            appraise(stars[i].posterior, targets[i], telescope, night, rng=rng_for(seed, "gain", i, day))
            for i in up
        )
    offers = {i: (targets[i], value) for i, value in zip(up, values, strict=True)}
    visits = choose_visits(
        offers, telescope, night, programme.nightly_hours, prices, rng_for(seed, "plan", day)
    )
    for i in dict.fromkeys(visit.star for visit in visits):
        star, simulated, own = stars[i], programme.stars[i], [visit for visit in visits if visit.star == i]
        data = observe(simulated, star.posterior, own, telescope, rng_for(seed, "noise", i, day))
        posterior = fit_star(simulated, data, star.posterior, rng_for(seed, "fit", i, day))
        star.standing, star.prospect = Standing(posterior, targets[i]), None
        star.visits += own
        star.finished = night if star.standing.met else None


def _forecasts(
    programme: Programme, stars: list[_Star], telescope: Telescope, night: date, seed: int, knowing: bool
) -> dict[str, Prospect]:
    prospects = {}
    for i, (simulated, star) in enumerate(zip(programme.stars, stars, strict=True)):
        if star.prospect is None or not star.prospect.serves(night):
            truth = simulated.truth.as_white_draw(star.posterior.data) if knowing else None
            rng = rng_for(seed, "forecast", i)
            star.prospect = forecast_star(
                star.posterior, simulated.target, {"": telescope}, night, truth=truth, rng=rng
            )
        prospects[simulated.target.name] = star.prospect
    return prospects


def _prices(
    programme: Programme, stars: list[_Star], telescope: Telescope, night: date, seed: int, knowing: bool
) -> Prices:
    prospects = _forecasts(programme, stars, telescope, night, seed, knowing)
    pairs = [(star.target, prospects[star.target.name]) for star in programme.stars]
    return price_nights(pairs, {"": telescope}, night, most_hours=programme.nightly_hours).get(
        ("", night), Prices()
    )


def _first_plan(
    programme: Programme, stars: list[_Star], telescope: Telescope, seed: int
) -> list[PlannedTarget]:
    night, targets = programme.first_night, [star.target for star in programme.stars]
    prospects = _forecasts(programme, stars, telescope, night, seed, knowing=False)
    plan = plan_semester(
        targets,
        prospects,
        {"": telescope},
        night,
        most_hours=programme.nightly_hours,
        rng=rng_for(seed, "semester"),
    )
    return list(plan.targets)


def rng_for(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """A generator for one purpose, so that a star's noise on a night is the same under every strategy."""
    return np.random.default_rng([seed, *purpose.encode(), *keys])
