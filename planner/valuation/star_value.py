"""From one star's posterior to its curves of information and of value on one night.

Stars are independent, so they can be valued in parallel.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS
from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.altitudes import altitudes
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.night import CURVE_STEP_S, find_night, noon_to_noon
from planner.sky.openings import find_openings
from planner.valuation.exposure import with_exposure
from planner.valuation.gain_curve import NIGHTS_AHEAD, StarNight, with_gains
from planner.valuation.noise import marked_visits, measured_with
from planner.valuation.settled_periods import settled_periods
from planner.valuation.standards import jump_warning
from planner.valuation.value_curve import with_values
from planner.valuation.visits import PENDING_S, group_into_visits, pending_visits

_TURN_DEG_PER_S = 15.05 / 3600  # no star climbs faster


def value_night(
    posterior: Posterior,
    target: Target,
    telescope: Telescope,
    night: date,
    *,
    marks: Sequence[Mark] = (),
    rng: np.random.Generator,
) -> NightValue:
    """The star's gain in bits and its value through the night, the reason, and its best coming night.

    Visits that are marked as observed count as taken, until their velocities are in the posterior.
    """
    noon, until = noon_to_noon(telescope.site, night)
    periods = settled_periods(posterior, target)
    star, today = GoalStatus(posterior, target.with_periods(periods)), float(orbit_time(target, noon))
    draws = forecast_draws(star, today, N_FORECAST_DRAWS) if target.has_goal else None
    target = with_exposure(star, draws, telescope)
    measured = _recent_visits(posterior, target, telescope, until)
    result = NightValue(
        night=night.isoformat(),
        finished=star.finished,
        parked=star.parked,
        warning=jump_warning(posterior, telescope.instrument.name) if target.every_days else None,
        has_goal=draws is not None,
        exposure_s=target.exposure_s,
        n_exp=target.n_exp,
        error=target.error,
        measured=measured,
        pending=tuple(pending_visits(target, telescope, measured, marks, until)),
        periods=periods,
    )
    if star.finished or star.parked or not target.active:
        return result
    pending = marked_visits(posterior.data, target, telescope, result.pending, marks)
    openings = find_openings(target, telescope, night, night + timedelta(days=NIGHTS_AHEAD))
    case = StarNight(star, target, telescope, night, _times_up(target, telescope, night), openings, pending)
    result = with_gains(result, case, int(rng.integers(2**63)))
    return with_values(result, case, draws) if result.times else result


def _recent_visits(
    posterior: Posterior, target: Target, telescope: Telescope, until: float
) -> tuple[float, ...]:
    """The POSIX times of the measured visits that a mark could still stand for, and of the one before."""
    own = target.every_days and telescope.name  # a standard star watches one instrument
    bjd = (measured_with(posterior.data, telescope.instrument.name) if own else posterior.data).bjd
    oldest, latest = orbit_time(target, [until - 2 * PENDING_S, until])
    recent = bjd[max(np.searchsorted(bjd, oldest) - 1, 0) : np.searchsorted(bjd, latest)]
    return tuple(group_into_visits(clock_time(target, recent).tolist(), target, telescope))


def _times_up(target: Target, telescope: Telescope, night: date) -> Floats:
    """The POSIX times of the night's grid at which the star is high enough, and their neighbours."""
    dark = find_night(telescope.site, night, telescope.limits.twilight)
    if dark is None or not telescope.schedule.parts_of(night):
        return np.empty(0)
    lowest = telescope.limits.for_star(target).min_altitude - _TURN_DEG_PER_S * CURVE_STEP_S
    return dark.grid[altitudes(telescope.site, [target], dark.grid)[0] >= lowest]
