"""The steps of one simulated night: which stars are up, their scores, the timeline and its velocities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from inference.model.velocities import Velocities
from inference.results.posterior import Posterior
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.prices import Prices
from planner.simulation.baselines import Baseline
from planner.simulation.programme import SimulatedStar
from planner.sky.altitudes import altitudes
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.night import find_night
from planner.tonight.planning import plan_night
from planner.valuation.exposure import with_exposure
from planner.valuation.noise import spelling_in_data


@dataclass(frozen=True)
class Visit:
    """A simulated exposure. `star` is an index, `error` is in m/s, and `seconds` includes the overhead."""

    star: int
    night: date
    bjd: float
    error: float
    seconds: float


def stars_up(targets: Sequence[Target], telescope: Telescope, night: date) -> list[int]:
    """The indices of the stars that rise above the altitude limit during the night."""
    dark = find_night(telescope.site, night, telescope.limits.twilight)
    if dark is None:
        return []
    highest = altitudes(telescope.site, targets, dark.grid).max(axis=1)
    return np.flatnonzero(highest > telescope.limits.min_altitude).tolist()


def score_star(
    baseline: Baseline, star: GoalStatus, telescope: Telescope, night: date, rng: np.random.Generator
) -> NightValue:
    """A `NightValue` with a baseline's scores in place of bits, at the times when the star is high enough."""
    dark, data = find_night(telescope.site, night, telescope.limits.twilight), star.posterior.data
    assert dark is not None
    chooses = telescope.instrument.exposure_range_s and star.target.has_goal
    today = float(orbit_time(star.target, dark.start))
    target = with_exposure(
        star, forecast_draws(star, today, N_FORECAST_DRAWS) if chooses else None, telescope
    )
    star = star if target == star.target else GoalStatus(star.posterior, target)
    times = dark.grid[altitudes(telescope.site, [target], dark.grid)[0] > telescope.limits.min_altitude]
    bjd = orbit_time(target, times)
    second = baseline.second_score(star, bjd) if baseline.second_score else None
    return NightValue(
        night=night.isoformat(),
        times=tuple(times.tolist()),
        bits=tuple(baseline.score(star, bjd, rng).tolist()),
        has_goal=second is not None,
        nodes=() if second is None else tuple(times.tolist()),
        second=() if second is None else tuple(second.ravel().tolist()),
        exposure_s=target.exposure_s,
        n_exp=target.n_exp,
        error=target.error,
        measured=tuple(clock_time(target, data.bjd[-1:]).tolist()),
    )


def choose_visits(
    offers: dict[int, tuple[Target, NightValue]],
    telescope: Telescope,
    night: date,
    hours: float,
    prices: Prices,
    rng: np.random.Generator,
) -> list[Visit]:
    """The visits that the scheduler fits into so many hours of a night. `offers` are by star index."""
    numbers = {target.name: number for number, (target, _) in offers.items()}
    night_values = {target.name: night_value for target, night_value in offers.values()}
    targets, noon = [target for target, _ in offers.values()], telescope.site.noon(night)
    queue = plan_night(
        targets, night_values, telescope, night, now=noon, prices=prices, most_hours=hours, rng=rng
    )
    taken = []
    for exposure in queue.timeline:
        number, start, end = numbers[exposure.target], exposure.start.timestamp(), exposure.end.timestamp()
        bjd = float(orbit_time(offers[number][0], (start + end) / 2))
        taken.append(Visit(number, night, bjd, exposure.error, end - start + telescope.instrument.overhead_s))
    return taken


def simulate_velocities(
    star: SimulatedStar,
    posterior: Posterior,
    visits: Sequence[Visit],
    telescope: Telescope,
    rng: np.random.Generator,
) -> Velocities:
    """The star's velocities so far, with a simulated one added for each visit."""
    data = posterior.data
    name = spelling_in_data(telescope.instrument.name or (data.instrument[-1] if len(data) else ""), data)
    for visit in visits:
        data = star.truth.measure(replace(posterior, data=data), visit.bjd, visit.error, name, rng.normal())
    return data
