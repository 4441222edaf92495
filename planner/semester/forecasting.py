"""From one star's posterior to its prospect. Stars can be forecast in parallel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from inference.model.samples import Samples
from inference.results.posterior import Posterior
from planner.information.standing import Standing
from planner.information.truths import Truths, expected_draws, truths_of
from planner.information.value import TRUTHS, Visits, value_of
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.campaign import SLOT, Runs, cadence, find_runs, in_order
from planner.semester.history import earlier_visits, latest_visits
from planner.semester.openings import Openings, find_openings
from planner.semester.prospect import HOPELESS, SERVES_NIGHTS, Need, Odds, Prospect, Season
from planner.semester.rehearsal import Rehearsal, rehearse
from planner.semester.span import semester_span
from planner.sky.barycentre import orbit_time
from planner.sky.ephemeris import DAY_S
from planner.valuation.exposure import as_exposed
from planner.valuation.noise import as_measured, as_pending
from planner.valuation.settled_periods import settled_periods
from planner.valuation.visits import least_gap, most_visits

# Observers who drop a star once it seems to need this many more visits; the last never does.
_PATIENCE = (8, 20, 50, 125, np.inf)
# A night is tried at three times, or at as many as give eight in the fastest orbit, up to seven.
_FEWEST_TIMES, _TIMES_AN_ORBIT, _MOST_TIMES = 3, 8, 7


def forecast_star(
    posterior: Posterior,
    target: Target,
    telescopes: Mapping[str, Telescope],
    night: date,
    *,
    last: date | None = None,
    marks: Sequence[Mark] = (),
    truth: Samples | None = None,
    rng: np.random.Generator,
) -> Prospect:
    """Forecast what runs of visits from `night` on would give, and what the star's goal still needs.

    `last` overrules the end of the semester. Visits in `marks` count as made. A simulation may give the
    `truth`, which then takes the place of the posterior's draws.
    """
    target = target.with_periods(settled_periods(posterior, target))
    star, span = Standing(posterior, target), semester_span(telescopes, night, last)
    first = next(iter(telescopes.values()))
    today = float(orbit_time(target, first.site.noon(night).timestamp()))
    truths = truths_of(star, today, TRUTHS, truth) if target.has_goal else None
    exposed = [as_exposed(star, truths, telescope) for telescope in telescopes.values()]
    made, pending = latest_visits(posterior, exposed[0], first, span, marks)
    visited = earlier_visits(posterior, exposed, telescopes, span, pending)
    seasons = [
        Season(
            telescope=name,
            exposure_s=scope.instrument.exposure_for(own),
            hours=scope.instrument.visit_s(own) / 3600,
            visited=days,
        )
        for (name, scope), own, days in zip(telescopes.items(), exposed, visited, strict=True)
    ]
    prospect = Prospect(night=night.isoformat(), seasons=tuple(seasons), expected_k=_expected_k(star))
    if star.parked or star.finished:
        left = f"parked: {star.parked}" if star.parked else f"finished: {star.finished}"
        return replace(prospect, left=left, met=star.met)
    if not target.active:
        return prospect
    rest = max(
        least_gap(target), ((target.min_gap_nights or 0) - 0.5) * DAY_S * ((target.min_gap_nights or 0) > 1)
    )
    after = -np.inf if target.every_days else max(made, default=-np.inf) + rest
    end = span.last + timedelta(days=SERVES_NIGHTS * span.rolling)
    scopes = list(zip(exposed, telescopes.values(), strict=True))
    openings = [find_openings(own, telescope, night, end, after) for own, telescope in scopes]
    slots, visits = _slots(star, scopes, openings, night)
    if not len(slots):
        return prospect
    if target.every_days:
        return _with_runs(prospect, _every_night(slots))
    exposed_first, telescope = scopes[slots["telescope"][0]]
    waiting = as_pending(posterior.data, exposed_first, telescope, pending, marks)
    runs = find_runs(value_of(star, truths, visits, waiting), slots, target)
    prospect = _with_runs(prospect, runs)
    if truths is None:
        return replace(prospect, odds=(Odds(reach=(1,), spent=(1,), chance=(0,)),) * target.has_goal)
    campaign = in_order(runs, rng)
    rehearsal = rehearse(star, truths, visits, campaign, waiting, rng)
    exposure = seasons[campaign.slots["telescope"][0]].exposure_s
    return replace(
        prospect,
        odds=_odds(rehearsal, truths, span.rolling),
        need=_need(rehearsal, truths, campaign, exposure),
    )


def _expected_k(star: Standing) -> tuple[tuple[float, ...], ...]:
    """Each transiting planet's K from all that is known, shortest period first."""
    if not star.goal.transiting:
        return ()
    draws = expected_draws(star, star.posterior.best)
    order = np.argsort(np.median(draws.period[:, : star.goal.transiting], axis=0))
    estimates = np.percentile(draws.k[:, order], [15.87, 50, 84.13], axis=0).T
    return tuple(tuple(float(f"{value:.4g}") for value in estimate) for estimate in estimates)


def _slots(
    star: Standing, scopes: list[tuple[Target, Telescope]], openings: list[Openings], night: date
) -> tuple[np.ndarray, Visits]:
    """The visits that are tried, at all telescopes."""
    fastest = np.median(star.posterior.best.samples.period.min(axis=1, initial=np.inf))
    slots, visits = [], []
    for number, ((target, telescope), own) in enumerate(zip(scopes, openings, strict=True)):
        wanted = max(1 + _TIMES_AN_ORBIT * own.longest_days / fastest, most_visits(target, telescope))
        rows, times = own.spread(int(np.clip(np.ceil(wanted), _FEWEST_TIMES, _MOST_TIMES)))
        part = np.zeros(len(rows), SLOT)
        part["telescope"], part["hours"] = number, telescope.instrument.visit_s(target) / 3600
        for name, values in (
            ("day", own.days),
            ("most", own.visits),
            ("rises", own.rises),
            ("sets", own.sets),
        ):
            part[name] = values[rows]
        clear = [telescope.schedule.clear_on(night + timedelta(days=day)) for day in own.days.tolist()]
        part["clear"] = np.array(clear)[rows]
        slots.append(part)
        visits.append(as_measured(star.posterior.data, target, telescope, times))
    every = np.concatenate(slots)
    every["column"] = np.arange(len(every))
    return every, Visits.joined(*visits)


def _every_night(slots: np.ndarray) -> Runs:
    """A standard star's runs: all the visits that each night allows it."""
    nights = slots[np.unique(slots[["telescope", "day"]], return_index=True)[1]]
    sizes = np.minimum(nights["most"], np.ceil(24 / nights["hours"]).astype(int))
    return Runs(np.repeat(nights, sizes), np.ones(sizes.sum()), sizes)


def _with_runs(prospect: Prospect, runs: Runs) -> Prospect:
    seasons = []
    for number, season in enumerate(prospect.seasons):
        own = runs.take(np.flatnonzero(runs.slots["telescope"][runs.starts] == number))
        seasons.append(
            replace(
                season,
                days=tuple(own.slots["day"].tolist()),
                rises=tuple(own.slots["rises"].tolist()),
                sets=tuple(own.slots["sets"].tolist()),
                sizes=tuple(own.sizes.tolist()),
                progress=tuple(np.round(own.totals(own.progress), 4).tolist()),
            )
        )
    return replace(prospect, seasons=tuple(seasons))


def _odds(rehearsal: Rehearsal, truths: Truths, rolling: bool) -> tuple[Odds, ...]:
    """A star without the planet is observed for as long as the truths that never finish."""
    finished = rehearsal.finished & (rehearsal.in_time | rolling)
    made, odds = np.diff(rehearsal.progress, prepend=0), []
    for patience in _PATIENCE:
        hopeless = rehearsal.dropped | (rehearsal.visits_left > patience)
        stopped = np.logical_or.accumulate(finished | hopeless)
        observed = np.vstack([np.ones_like(stopped[:1]), ~stopped[:-1]])
        # A truth that stops within a step does so half way through, on average.
        going = (observed.mean(axis=1) + (~stopped).mean(axis=1)) / 2
        lost = observed & ~(finished & observed).any(axis=0)
        empty = lost.sum(axis=1) / lost[0].sum() if lost[0].any() else going
        spent = np.cumsum(made * (truths.probability * going + (1 - truths.probability) * empty))
        chance = truths.probability * np.logical_or.accumulate(finished & observed).mean(axis=1)
        steps = observed.any(axis=1).sum()
        curves = {"reach": rehearsal.progress, "spent": spent, "chance": chance}
        odds.append(Odds(**{name: tuple(curve[:steps].round(4).tolist()) for name, curve in curves.items()}))
    return tuple(dict.fromkeys(odds))


def _need(rehearsal: Rehearsal, truths: Truths, campaign: Runs, exposure_s: float) -> Need | None:
    chance = np.append(0, truths.probability * rehearsal.finished.mean(axis=1))
    if chance[-1] < HOPELESS:
        return None

    def taken(share: float, totals: np.ndarray) -> float:
        rising = chance + 1e-9 * np.arange(len(chance))
        return float(max(np.interp(share, rising, [0, *totals], right=np.inf), totals[0]))

    hours, available = taken(chance[-1] / 2, rehearsal.hours), campaign.totals(campaign.slots["hours"]).sum()
    ends = min(taken(0.1587, rehearsal.hours), hours), taken(0.8413, rehearsal.hours)
    low, high = (round(end, 2) if end <= available else None for end in ends)
    words = cadence(campaign, taken(chance[-1] / 2, rehearsal.visits))
    return Need(hours=round(hours, 2), low=low, high=high, cadence=words, exposure_s=exposure_s)
