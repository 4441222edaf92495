"""The visits that a star has had, which count toward its cadence and its programme's share."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from inference.results.posterior import Posterior
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.openings import days_of
from planner.semester.span import Span
from planner.sky.barycentre import clock_time, orbit_time
from planner.sky.night import noon_to_noon
from planner.valuation.noise import as_in_data
from planner.valuation.visits import as_visits, pending_visits


def latest_visits(
    posterior: Posterior, target: Target, telescope: Telescope, span: Span, marks: Sequence[Mark]
) -> tuple[list[float], list[float]]:
    """The POSIX times of the star's latest visits, and of those among them that have no velocity yet."""
    until = noon_to_noon(telescope.site, span.first)[1]
    measured = [time for time in clock_time(target, posterior.data.bjd[-100:]).tolist() if time < until]
    pending = pending_visits(target, telescope, as_visits(measured, target, telescope), marks, until)
    return [*measured, *pending], pending


def earlier_visits(
    posterior: Posterior,
    exposed: Sequence[Target],
    telescopes: Mapping[str, Telescope],
    span: Span,
    pending: list[float],
) -> list[tuple[int, ...]]:
    """The days of each telescope's visits: its instrument's, or else any others made on its nights.

    `exposed` is the star as each telescope exposes it.
    """
    data, scopes = posterior.data, list(telescopes.values())
    recent = np.flatnonzero(data.bjd >= orbit_time(exposed[0], scopes[0].site.noon(span.began).timestamp()))
    names = [*(data.instrument[row] for row in recent), *[None] * len(pending)]
    times = [*clock_time(exposed[0], data.bjd[recent]).tolist(), *pending]
    found, unclaimed = {}, set(range(len(times)))
    for number, telescope in sorted(enumerate(scopes), key=lambda item: not item[1].instrument.name):
        own, days = as_in_data(telescope.instrument.name, data), days_of(times, telescope, span.first)
        rows = {
            row
            for row in unclaimed
            if (not own or names[row] in (own, None))
            and days[row] <= 0
            and telescope.schedule.parts_of(span.first + timedelta(days=days[row]))
        }
        unclaimed -= rows
        visits = as_visits((times[row] for row in rows), exposed[number], telescope)
        found[number] = tuple(days_of(visits, telescope, span.first))
    return [found[number] for number in range(len(scopes))]
