"""From one star's posterior to its forecast for the semester. Stars can be forecast in parallel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from inference.results.posterior import Posterior
from planner.information.draws import ForecastDraws, expected_draws, forecast_draws
from planner.information.goal import PERIOD, K
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS, Visits, value_of
from planner.model.cadence import least_gap, most_visits
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.campaign import SLOT, Runs, cadence, find_runs, in_order, with_first_stage
from planner.semester.history import earlier_visits, latest_visits
from planner.semester.monte_carlo import SimulatedCampaign, simulate_campaign
from planner.semester.span import Span, semester_span
from planner.semester.star_forecast import (
    MIN_CHANCE,
    VALID_NIGHTS,
    ErrorForecast,
    OutcomeCurve,
    StarForecast,
    TelescopeRuns,
    TimeNeeded,
)
from planner.sky.barycentre import orbit_time
from planner.sky.ephemeris import DAY_S
from planner.sky.openings import find_openings
from planner.valuation.exposure import with_exposure
from planner.valuation.noise import marked_visits, visits_at
from planner.valuation.settled_periods import settled_periods

# Futility thresholds: a star is dropped once it seems to need this many more visits.
_FUTILITY_VISITS = (8, 20, 50, 125, np.inf)
# A night is tried at three times, or at as many as give eight in the fastest orbit, up to seven.
_MIN_TIMES, _TIMES_AN_ORBIT, _MAX_TIMES = 3, 8, 7
# Under an award, progress counts for 1 / (1 + this × the share of the span that passes first). A late visit
# leaves less time to act on its result, or to make it up.
_DISCOUNT_RATE = 1.0


def forecast_star(
    posterior: Posterior,
    target: Target,
    telescopes: Mapping[str, Telescope],
    night: date,
    *,
    last: date | None = None,
    marks: Sequence[Mark] = (),
    rng: np.random.Generator,
) -> StarForecast:
    """Return the star's possible runs of visits from `night` on, and the outcomes of its simulated campaign.

    `last` overrules the end of the semester. Visits in `marks` count as made.
    """
    target = target.with_periods(settled_periods(posterior, target))
    star, span = GoalStatus(posterior, target), semester_span(telescopes, night, last)
    first = next(iter(telescopes.values()))
    today = float(orbit_time(target, first.site.noon(night).timestamp()))
    draws = forecast_draws(star, today, N_FORECAST_DRAWS) if target.has_goal else None
    exposed = [with_exposure(star, draws, telescope) for telescope in telescopes.values()]
    made, pending = latest_visits(posterior, exposed[0], first, span, marks)
    visited = earlier_visits(posterior, exposed, telescopes, span, pending)
    by_telescope = [
        TelescopeRuns(
            telescope=name,
            exposure_s=scope.instrument.exposure_for(own),
            hours=scope.instrument.visit_s(own) / 3600,
            visited=days,
        )
        for (name, scope), own, days in zip(telescopes.items(), exposed, visited, strict=True)
    ]
    forecast = StarForecast(
        night=night.isoformat(),
        by_telescope=tuple(by_telescope),
        planets=_errors(star),
        expected_k=_expected_k(star),
    )
    if star.parked or star.finished:
        retired = f"parked: {star.parked}" if star.parked else f"finished: {star.finished}"
        return replace(forecast, retired=retired, met=star.met)
    if not target.active:
        return forecast
    resting_nights = gap - 0.5 if (gap := target.min_gap_nights or 0) > 1 else 0
    after = max(made, default=-np.inf) + max(least_gap(target), resting_nights * DAY_S)
    scopes = list(zip(exposed, telescopes.values(), strict=True))
    slots, visits = _slots(star, scopes, span, -np.inf if target.every_days else after)
    if not len(slots):
        return forecast
    if target.every_days:
        return _with_runs(forecast, _every_night(slots))
    own, telescope = scopes[int(slots["telescope"][0])]
    waiting = marked_visits(posterior.data, own, telescope, pending, marks)
    design = value_of(star, draws, visits, waiting)
    campaign = in_order(
        find_runs(design, slots, target, draws.timescale if draws else 0, night.toordinal()), rng
    )
    if draws is None:
        return replace(
            _with_runs(forecast, campaign),
            outcomes=(OutcomeCurve(budget=(1,), spent=(1,), chance=(0,), error_reduction=(0,)),)
            * target.has_goal,
        )
    simulated = simulate_campaign(star, draws, visits, campaign, waiting, rng)
    offered = by_telescope[campaign.slots["telescope"][0]]
    need = _time_needed(simulated, draws, campaign, offered.exposure_s)
    if slots["awarded"].any():
        bits = replace(design, weights=None, scale=1).values().mean(axis=0)
        campaign = with_first_stage(campaign, bits, span.days, need.hours / offered.hours if need else np.inf)
    return replace(
        _with_runs(forecast, campaign),
        valid_nights=_valid_nights(campaign),
        outcomes=_outcome_curves(simulated, draws, span.rolling),
        need=need,
        planets=_errors(star, draws, simulated),
    )


def _expected_k(star: GoalStatus) -> tuple[tuple[float, ...], ...]:
    """Return each transiting planet's K in m/s (16, 50, 84%) from data and radius, by rising period."""
    if not star.goal.transiting:
        return ()
    draws = expected_draws(star, star.posterior.best)
    order = np.argsort(np.median(draws.period[:, : star.goal.transiting], axis=0))
    estimates = np.percentile(draws.k[:, order], [15.87, 50, 84.13], axis=0).T
    return tuple(map(_rounded, estimates))


def _errors(
    star: GoalStatus, draws: ForecastDraws | None = None, simulated: SimulatedCampaign | None = None
) -> tuple[ErrorForecast, ...]:
    """Return each covered planet's present errors, and the median ones through the `simulated` campaign."""
    found = []
    for row in np.argsort(star.parameter_errors.period).tolist() if star.target.has_goal else ():
        progress, errors = np.zeros(1), star.parameter_errors.errors[None, :, row]
        if draws and simulated and row in draws.covered:
            later = np.median(simulated.errors[1:, ..., draws.covered.index(row)], axis=1)
            progress, errors = simulated.progress, np.minimum.accumulate(np.vstack([errors, later]))
        curves = {"progress": progress, "k_error": errors[:, K], "period_error": errors[:, PERIOD]}
        rounded = {name: _rounded(curve) for name, curve in curves.items()}
        found.append(ErrorForecast(period=float(star.parameter_errors.period[row]), **rounded))
    return tuple(found)


def _rounded(values: np.ndarray) -> tuple[float, ...]:
    """Return the values to five significant digits."""
    return tuple(float(f"{value:.5g}") for value in values.tolist())


def _slots(
    star: GoalStatus, scopes: list[tuple[Target, Telescope]], span: Span, after: float
) -> tuple[np.ndarray, Visits]:
    """Return the possible visits at all telescopes after a POSIX time, as SLOT records and as Visits."""
    fastest = np.median(star.posterior.best.samples.period.min(axis=1, initial=np.inf))
    last, slots, visits = span.last + timedelta(days=VALID_NIGHTS * span.rolling), [], []
    for number, (target, telescope) in enumerate(scopes):
        own, schedule = find_openings(target, telescope, span.first, last, after), telescope.schedule
        wanted = max(1 + _TIMES_AN_ORBIT * own.longest_days / fastest, most_visits(target, telescope))
        rows, times, earliest, latest = own.spread(int(np.clip(np.ceil(wanted), _MIN_TIMES, _MAX_TIMES)))
        part, half = np.zeros(len(rows), SLOT), telescope.instrument.exposure_for(target) / 2
        part["telescope"], part["hours"] = number, telescope.instrument.visit_s(target) / 3600
        part["day"], part["most"] = own.days[rows], own.visits[rows]
        part["rises"], part["sets"] = own.rises[rows], own.sets[rows]
        part["start"], part["end"] = np.rint(earliest - half), np.rint(latest + half)
        nights = [span.first + timedelta(days=day) for day in own.days.tolist()]
        part["awarded"] = np.array([bool(schedule.award_on(night)) for night in nights], dtype=bool)[rows]
        part["clear"] = np.array([schedule.expected_use(night) for night in nights])[rows]
        part["discount"] = 1 / (1 + _DISCOUNT_RATE * part["awarded"] * part["day"] / span.days)
        slots.append(part)
        visits.append(visits_at(star.posterior.data, target, telescope, times))
    every = np.concatenate(slots)
    every["column"] = np.arange(len(every))
    return every, Visits.joined(*visits)


def _every_night(slots: np.ndarray) -> Runs:
    """Return a standard star's runs: one for each night, of all the visits that the night allows."""
    nights = slots[np.unique(slots[["telescope", "day"]], return_index=True)[1]]
    sizes = np.minimum(nights["most"], np.ceil(24 / nights["hours"]).astype(int))
    return Runs(np.repeat(nights, sizes), np.ones(sizes.sum()), sizes)


def _with_runs(forecast: StarForecast, runs: Runs) -> StarForecast:
    """Return the forecast with these runs, each under its own telescope."""
    by_telescope = []
    for number, offered in enumerate(forecast.by_telescope):
        own = runs.take(np.flatnonzero(runs.slots["telescope"][runs.starts] == number))
        fields = {"days": "day", "rises": "rises", "sets": "sets", "starts": "start", "ends": "end"}
        columns = {name: tuple(own.slots[field].tolist()) for name, field in fields.items()}
        progress = tuple(np.round(own.totals(own.progress), 4).tolist())
        by_telescope.append(replace(offered, sizes=tuple(own.sizes.tolist()), progress=progress, **columns))  # type: ignore[arg-type]
    return replace(forecast, by_telescope=tuple(by_telescope))


def _valid_nights(campaign: Runs) -> int:
    """Return the nights for which a forecast holds; under an award, up to the first of its best visits.

    Each visit is valued given the better ones of its block, which is wrong once one of those has been missed.
    """
    best = campaign.slots[: 2 * VALID_NIGHTS]
    return int(best["day"][best["awarded"]].min(initial=VALID_NIGHTS - 1)) + 1


def _outcome_curves(
    simulated: SimulatedCampaign, draws: ForecastDraws, rolling: bool
) -> tuple[OutcomeCurve, ...]:
    """Return the campaign's outcomes against its budget, for each threshold at which an observer gives up.

    A star that lacks the planet is observed for as long as one that fails.
    """
    finished = (simulated.finished & (simulated.in_time | rolling))[1:]
    made, error_reduction, outcomes = (
        np.diff(simulated.progress),
        np.diff(simulated.error_reduction, axis=0),
        [],
    )
    several = np.diff(simulated.visits) > 1
    for threshold in _FUTILITY_VISITS:
        stopped = np.logical_or.accumulate(
            finished | (simulated.dropped | (simulated.visits_left > threshold))[1:]
        )
        observed = np.vstack([np.ones_like(stopped[:1]), ~stopped[:-1]])
        # A trial that stops within a step of several visits does so half way through, on average.
        going = observed.mean(axis=1) - several * (observed & stopped).mean(axis=1) / 2
        failing = observed & ~(finished & observed).any(axis=0)
        empty = failing.sum(axis=1) / failing[0].sum() if failing[0].any() else going
        done = np.logical_or.accumulate(finished & observed)
        curves = {
            "budget": simulated.progress[1:],
            "spent": np.cumsum(made * (draws.probability * going + (1 - draws.probability) * empty)),
            "chance": draws.probability * done.mean(axis=1),
            "error_reduction": draws.probability
            * np.where(done, 1, np.cumsum(error_reduction * observed, axis=0)).mean(axis=1),
        }
        outcomes.append(
            OutcomeCurve(**{name: _rounded(curve[observed.any(axis=1)]) for name, curve in curves.items()})
        )
    return tuple(dict.fromkeys(outcomes))


def _time_needed(
    simulated: SimulatedCampaign, draws: ForecastDraws, campaign: Runs, exposure_s: float
) -> TimeNeeded | None:
    """Return the clear hours and the cadence that finish the star, or None if it is out of reach."""
    chance = draws.probability * simulated.finished.mean(axis=1)
    if chance[-1] < MIN_CHANCE:
        return None

    def taken(share: float, totals: np.ndarray) -> float:
        """Return the running total by which this share of the trials that ever finish have done so."""
        return float(
            max(np.interp(share * chance[-1], chance + 1e-9 * np.arange(len(chance)), totals), totals[1])
        )

    low, hours, high = (round(taken(share, simulated.hours), 2) for share in (0.1587, 0.5, 0.8413))
    words = cadence(campaign, taken(0.5, simulated.visits))
    return TimeNeeded(hours=hours, low=low, high=high, cadence=words, exposure_s=exposure_s)
