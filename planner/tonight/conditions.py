"""Exposure times under cloud or poor seeing.

A longer exposure wins back light, and costs time that another star could have had. So time has a price (a
Lagrange multiplier) at which the stars that are worth it just fill the night, and each takes its optimum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inference.orbits.kernel import Floats
from planner.model.spans import at_least
from planner.tonight.candidates import Candidate
from planner.tonight.state import Tonight

# Exposures tried, from the usual one to that which wins back all the light. The optimum is broad.
_STRETCHES = 5
_PRICES = 64


def under_conditions(stars: Sequence[Candidate], tonight: Tonight) -> dict[str, Candidate]:
    """By name, the stars with the exposures that are best in the conditions that the observer has given."""
    if not stars or not any(end > tonight.begin for _, end, _ in tonight.slowdowns):
        return {}
    options = [_options(star) for star in stars]
    utility = np.array([[one.at(one.utility, one.starts).max() for one in row] for row in options])
    cost, rows = np.array([[one.cost_s for one in row] for row in options]), np.arange(len(stars))
    for price in (utility / cost).max() * np.append(0, np.geomspace(1e-3, 1, _PRICES)):
        best = (utility - price * cost).argmax(axis=1)
        pays = (utility - price * cost)[rows, best] > 0
        if cost[rows, best][pays].sum() <= tonight.open_s:
            break
    chosen = np.where(pays, best, (utility / cost).argmax(axis=1))
    # A standard star is there for its precision, which no gain measures.
    chosen[[bool(star.target.every_days) for star in stars]] = -1
    return {row[i].target.name: row[i] for row, i in zip(options, chosen, strict=True)}


def most_stretch(star: Candidate, times: Floats) -> float:
    """The factor on the star's exposures that wins back all light at the clearest of these POSIX times."""
    most = 1 / star.tonight.transmission(times).max()
    limits = star.tonight.telescope.instrument.exposure_range_s
    return max(min(most, limits[1] / star.series.open_s) if limits else most, 1)


def _options(star: Candidate) -> list[Candidate]:
    """The star with ever longer exposures. None gathers more light than the usual one under a clear sky."""
    options = [star]
    for factor in np.geomspace(1, most_stretch(star, star.starts), _STRETCHES)[1:]:
        series = star.series.stretched(factor)
        windows = at_least(star.windows, series.length_s)
        is_new = windows and series != options[-1].series
        options.append(replace(star, series=series, windows=windows) if is_new else options[-1])
    return options
