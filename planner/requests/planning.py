"""Computes a star's requests from its posterior and planned nights, and trims requests to an award."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from planner.information.design import Design
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS, value_of
from planner.model.cadence import least_gap
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.requests.request import Request
from planner.requests.visits import choose_requests
from planner.requests.windows import NightGrid
from planner.semester.history import latest_visits
from planner.semester.span import Span
from planner.sky.barycentre import orbit_time
from planner.sky.ephemeris import DAY_S
from planner.valuation.exposure import with_exposure
from planner.valuation.noise import marked_visits, visits_at
from planner.valuation.settled_periods import settled_periods


def star_requests(
    posterior: Posterior,
    target: Target,
    telescope: Telescope,
    planned: Sequence[date],
    nights: tuple[date, date],
    *,
    now: float,
    sent: Sequence[Request] = (),
    marks: Sequence[Mark] = (),
) -> list[Request]:
    """Return a one-visit request for each `planned` night, with windows in `nights` and after POSIX `now`.

    A `sent` request that is still worth keeping takes the place of a new one. Other sent ones are left out.
    """
    target = target.with_periods(settled_periods(posterior, target))
    star, (first, last) = GoalStatus(posterior, target), nights
    today = float(orbit_time(target, telescope.site.noon(first).timestamp()))
    draws = forecast_draws(star, today, N_FORECAST_DRAWS) if target.has_goal else None
    target = with_exposure(star, draws, telescope)
    made, pending = latest_visits(posterior, target, telescope, Span(first, first, last, False), marks)
    pending_rows = marked_visits(posterior.data, target, telescope, pending, marks)
    grid = NightGrid.of(target, telescope, first, last, now)
    grid = replace(grid, up=grid.up & ~grid.too_near([(time, time) for time in made]))

    def design_at(times: Floats) -> Design:
        """Return the star's design matrix and posterior covariances for visits at these POSIX times."""
        return value_of(star, draws, visits_at(posterior.data, target, telescope, times), pending_rows)

    template = Request(
        target=target.name,
        ra=target.ra,
        dec=target.dec,
        exposure_s=telescope.instrument.exposure_for(target),
        n_exp=target.n_exp,
        duration_s=telescope.instrument.visit_s(target),
        windows=(),
        min_gap_days=max(least_gap(target) / DAY_S, (target.min_gap_nights or 1) - 0.5),
    )
    midnights = [(telescope.site.noon(night) + timedelta(hours=12)).timestamp() for night in planned]
    return choose_requests(template, grid, design_at, midnights, sent)


def within_hours(requests: Iterable[Request], hours: float) -> list[Request]:
    """Return the requests that together take at most `hours`, sorted by their first windows.

    Sent requests are kept first, and then the earliest, as the hours of a missed one can be used again.
    """
    kept = []
    for request in sorted(requests, key=lambda one: (not one.name, one.windows[0])):
        if request.hours <= hours + 1e-9:
            kept.append(request)
            hours -= request.hours
    return sorted(kept, key=lambda one: one.windows[0])
