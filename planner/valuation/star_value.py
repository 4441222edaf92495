"""From one star's posterior to what it is worth on a night. Stars can be appraised in parallel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from planner.information.draws import forecast_draws
from planner.information.gain import DRAWS, Gain, gain
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS, Visits
from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.spans import at_least
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.altitudes import altitudes
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.night import CURVE_STEP_S, allocated, find_night, noon_to_noon
from planner.valuation.ahead import Chances, coming_chances, finalists, outlook
from planner.valuation.exposure import as_exposed
from planner.valuation.noise import as_measured, as_pending, measured_with
from planner.valuation.reasons import reason
from planner.valuation.settled_periods import settled_periods
from planner.valuation.standards import jump_warning
from planner.valuation.tonight import with_values
from planner.valuation.visits import PENDING_S, as_visits, least_gap, most_visits, pending_visits

# Draws that pick out the promising nights, and that give a gain of under so many bits. More take all.
_ROUGH_DRAWS, _USUAL_DRAWS, _USUAL_BITS = 128, 1024, 4
_LAGS_S = 3600 * np.array([0, 1, 2, 4, 7, 12, 24.0])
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
    """The star's gain and value through the night, the reason, and how it compares with coming nights.

    Visits that are marked as observed count as taken, until their velocities are in the posterior.
    """
    noon, until = noon_to_noon(telescope.site, night)
    periods = settled_periods(posterior, target)
    star = GoalStatus(posterior, target.with_periods(periods))
    truths = (
        forecast_draws(star, float(orbit_time(target, noon)), N_FORECAST_DRAWS) if target.has_goal else None
    )
    target = as_exposed(star, truths, telescope)
    measured = _recent_visits(posterior, target, telescope, until)
    night_value = NightValue(
        night=night.isoformat(),
        finished=star.finished,
        parked=star.parked,
        warning=jump_warning(posterior, telescope.instrument.name) if target.every_days else None,
        has_goal=truths is not None,
        exposure_s=target.exposure_s,
        n_exp=target.n_exp,
        error=target.error,
        measured=measured,
        pending=tuple(pending_visits(target, telescope, measured, marks, until)),
        periods=periods,
    )
    if star.finished or star.parked or not target.active:
        return night_value
    times = _times_up(target, telescope, night)
    chances = coming_chances(target, telescope, night, _in_our_part(target, telescope, night, times))
    pending = as_pending(posterior.data, target, telescope, night_value.pending, marks)
    gains = _Gains(star, target, telescope, pending, int(rng.integers(2**63)))
    night_value = _with_gains(night_value, gains, times, chances, night)
    return (
        with_values(night_value, star, truths, target, telescope, pending, chances)
        if len(times)
        else night_value
    )


@dataclass(frozen=True)
class _Gains:
    """One star's gains at POSIX times. One seed serves them all, so that their differences are not noise."""

    star: GoalStatus
    target: Target
    telescope: Telescope
    pending: Visits
    seed: int

    def visits(self, times: Floats) -> Visits:
        return as_measured(self.star.posterior.data, self.target, self.telescope, times)

    def at(self, visits: Visits, draws: int) -> Gain:
        return gain(
            self.star.posterior,
            visits.bjd,
            visits.error,
            goal=self.target.goal,
            instrument=next(iter(visits.instrument.tolist()), None),
            pending=list(zip(self.pending.bjd, self.pending.error, strict=True)),
            draws=draws,
            rng=np.random.default_rng(self.seed),
        )


def _recent_visits(
    posterior: Posterior, target: Target, telescope: Telescope, until: float
) -> tuple[float, ...]:
    """The POSIX times of the measured visits that a mark could still stand for, and of the one before."""
    own = target.every_days and telescope.name  # a standard star watches one instrument
    bjd = (measured_with(posterior.data, telescope.instrument.name) if own else posterior.data).bjd
    oldest, latest = orbit_time(target, [until - 2 * PENDING_S, until])
    recent = bjd[max(np.searchsorted(bjd, oldest) - 1, 0) : np.searchsorted(bjd, latest)]
    return tuple(as_visits(clock_time(target, recent).tolist(), target, telescope))


def _times_up(target: Target, telescope: Telescope, night: date) -> Floats:
    """The times of the night's grid at which the star is high enough, and their neighbours."""
    dark = find_night(telescope.site, night, telescope.limits.twilight)
    if dark is None or not telescope.schedule.parts_of(night):
        return np.empty(0)
    altitude = altitudes(telescope.site, [target], dark.grid)[0]
    return dark.grid[
        altitude >= telescope.limits.for_star(target).min_altitude - _TURN_DEG_PER_S * CURVE_STEP_S
    ]


def _in_our_part(target: Target, telescope: Telescope, night: date, times: Floats) -> Floats:
    """The times, moved so that a whole exposure lies in our part of the night."""
    half = telescope.instrument.exposure_for(target) / 2
    spans = at_least(allocated(telescope, night), 2 * half)
    return np.unique([np.clip(times, start + half, end - half) for start, end in spans])


def _with_gains(
    night_value: NightValue, gains: _Gains, times: Floats, chances: Chances, night: date
) -> NightValue:
    """The appraisal with tonight's gain curve, what holds at its best time, and the best coming night."""
    star, visits = gains.star, gains.visits(np.append(times, chances.times))
    rough = gains.at(visits, _ROUGH_DRAWS).bits
    best_nights = finalists(chances.days, rough[len(times) :])
    chosen = np.append(np.arange(len(times)), len(times) + best_nights)
    found = gains.at(visits.take(chosen), _USUAL_DRAWS if rough.max(initial=0) < _USUAL_BITS else DRAWS)
    curve, later = np.split(found.bits, [len(times)])
    if len(times):
        # A window may be too short for any of the times tried, so a star with no chance still has a reason.
        among = chances.tonight if len(chances.tonight) else times
        bits = np.interp(among, times, curve)
        nearest = int(np.abs(times - among[bits.argmax()]).argmin())
        lags, shares = _repeats(gains, times, nearest)
        night_value = replace(
            night_value,
            times=tuple(times.tolist()),
            bits=tuple(curve.round(6).tolist()),
            peak_bits=round(float(bits.max()), 6) if len(chances.tonight) else None,
            saturated=bool(found.saturated[nearest]),
            reason=reason(
                star.posterior,
                float(visits.bjd[nearest]),
                star.target.goal,
                str(visits.instrument[0]),
                star.signals,
            ),
            lags=tuple(lags.tolist()),
            repeat_share=tuple(shares.round(4).tolist()),
        )
    ahead = outlook(
        gains.target, gains.telescope, night, night_value.peak_bits or 0, chances.days, best_nights, later
    )
    best_night = ahead.best_night.isoformat() if ahead.best_night else None
    return replace(night_value, best_night=best_night, best_night_bits=ahead.bits, rare=ahead.rare)


def _repeats(gains: _Gains, times: Floats, best: int) -> tuple[Floats, Floats]:
    """Lags from a visit at the best time, and the share of its own bits that a second visit then gives."""
    span = times[-1] - times[0]
    if most_visits(gains.target, gains.telescope) < 2 or least_gap(gains.target) > span:
        return np.empty(0), np.empty(0)
    lags = np.unique(np.minimum(_LAGS_S, span))
    others = gains.visits(times[best] + (lags if times[best] < times.mean() else -lags))
    after = replace(gains, pending=Visits.joined(gains.pending, others.take(slice(1))))
    alone, again = (each.at(others, 2 * _ROUGH_DRAWS).bits for each in (gains, after))
    return lags, (again + 1e-9) / (alone + 1e-9)
