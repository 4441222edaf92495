"""The visits that a star has had, which count toward its cadence, its programme's share and any award."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from inference.results.posterior import Posterior
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.span import Span
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.night import noon_to_noon
from planner.valuation.noise import spelling_in_data
from planner.valuation.visits import group_into_visits, pending_visits


def latest_visits(
    posterior: Posterior, target: Target, telescope: Telescope, span: Span, marks: Sequence[Mark]
) -> tuple[list[float], list[float]]:
    """Return the POSIX times of the star's latest visits, and of those that have no velocity yet."""
    until = noon_to_noon(telescope.site, span.first)[1]
    measured = [time for time in clock_time(target, posterior.data.bjd[-100:]).tolist() if time < until]
    pending = pending_visits(target, telescope, group_into_visits(measured, target, telescope), marks, until)
    return [*measured, *pending], pending


def earlier_visits(
    posterior: Posterior,
    exposed: Sequence[Target],
    telescopes: Mapping[str, Telescope],
    span: Span,
    pending: list[float],
) -> list[tuple[int, ...]]:
    """Return for each telescope the days of past visits made with its instrument, or else on its nights.

    `exposed` is the star as each telescope exposes it. Days count from the span's first night.
    """
    data, scopes = posterior.data, list(telescopes.values())
    since = min([span.began, *(award.first for telescope in scopes for award in span.awards(telescope))])
    recent = np.flatnonzero(data.bjd >= orbit_time(exposed[0], scopes[0].site.noon(since).timestamp()))
    names = [*(data.instrument[row] for row in recent), *[None] * len(pending)]
    times = [*clock_time(exposed[0], data.bjd[recent]).tolist(), *pending]
    found, unclaimed = {}, set(range(len(times)))
    for number, telescope in sorted(enumerate(scopes), key=lambda item: not item[1].instrument.name):
        own, days = spelling_in_data(telescope.instrument.name, data), _days_of(times, telescope, span.first)
        rows = {
            row
            for row in unclaimed
            if (not own or names[row] in (own, None, ""))
            and days[row] <= 0
            and telescope.schedule.parts_of(span.first + timedelta(days=days[row]))
        }
        unclaimed -= rows
        visits = group_into_visits((times[row] for row in rows), exposed[number], telescope)
        found[number] = tuple(_days_of(visits, telescope, span.first))
    return [found[number] for number in range(len(scopes))]


def _days_of(times: list[float], telescope: Telescope, first: date) -> list[int]:
    """Return the night of each POSIX time, in days from `first`."""
    return [(telescope.site.night_of(datetime.fromtimestamp(time, UTC)) - first).days for time in times]
