"""Planning with the light that there really is: each exposure lengthens, or its error grows.

A longer exposure wins back light, and costs time that another star could have had. So time has a price, the
one at which the stars that are worth it just fill the night, and each star buys the exposure that pays best.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inference.orbits.kernel import Floats
from planner.model.spans import at_least
from planner.sky.altitudes import airmass
from planner.tonight.candidates import Candidate, Tonight
from planner.tonight.visit import Visit, at_error
from planner.valuation.noise import expected_error

# Exposures tried, from the usual one to that which wins back all the light. The optimum is broad.
_STRETCHES = 5
_PRICES = 64


def under_conditions(stars: Sequence[Candidate], tonight: Tonight) -> list[Candidate]:
    """The stars with their exposures and gains for the conditions that the observer has given."""
    if not stars or not any(end > tonight.begin for _, end, _ in tonight.slowdowns):
        return list(stars)
    options = [_options(star, tonight) for star in stars]
    utility = np.array([[_best_utility(option, tonight) for option in row] for row in options])
    cost = np.array([[option.exposure_s for option in row] for row in options], dtype=float)
    cost += tonight.telescope.instrument.overhead_s
    chosen = _clearing_options(utility, cost, sum(end - start for start, end in tonight.open))
    # A standard star is there for its precision, which no gain measures.
    return [row[-1 if row[0].target.every_days else i] for row, i in zip(options, chosen, strict=True)]


def in_light(star: Candidate, tonight: Tonight) -> Candidate:
    """The star with the value of its present visit in tonight's light, from that of its usual one."""
    instrument, through = tonight.telescope.instrument, airmass(star.altitude)
    # A time that has passed has the light of the present, or the curves would smear its light into ours.
    light = tonight.light(np.maximum(tonight.dark.grid, tonight.begin))
    valued = expected_error(instrument, star.target, through, star.night_value.error)
    error = star.error(instrument, through, light)
    bits, kept = at_error(star.night_value, star.bits, valued, error)
    return replace(star, bits=bits, light=kept)


def most_stretch(visit: Visit, times: Floats, tonight: Tonight) -> float:
    """The factor on its exposures that wins back all the light at the best of these times, within limits."""
    most, limits = 1 / tonight.light(times).max(), tonight.telescope.instrument.exposure_range_s
    return max(min(most, limits[1] / visit.open_s) if limits else most, 1)


def _options(star: Candidate, tonight: Tonight) -> list[Candidate]:
    """The star with ever longer exposures. None ever gathers more light than the usual one would."""
    most = most_stretch(star.visit, star.starts_to_try(tonight.dark.grid), tonight)
    options: list[Candidate] = []
    for factor in np.geomspace(1, most, _STRETCHES):
        visit = star.visit.stretched(factor)
        windows = at_least(star.windows, visit.length_s)
        same = options and (not windows or visit == options[-1].visit)
        options.append(
            options[-1] if same else in_light(replace(star, visit=visit, windows=windows), tonight)
        )
    return options


def _best_utility(star: Candidate, tonight: Tonight) -> float:
    """The utility of the star's visit at its best time."""
    middles = star.starts_to_try(tonight.dark.grid) + star.exposure_s / 2
    return float(np.interp(middles, tonight.dark.grid, star.utility).max())


def _clearing_options(utility: Floats, cost: Floats, seconds: float) -> list[int]:
    """Each star's option, at the lowest price of a second at which those that pay fit in so many."""
    rates, stars = utility / cost, np.arange(len(utility))
    for price in rates.max() * np.append(0, np.geomspace(1e-3, 1, _PRICES)):
        surplus = utility - price * cost
        best = surplus.argmax(axis=1)
        pays = surplus[stars, best] > 0
        if cost[stars, best][pays].sum() <= seconds:
            break
    return np.where(pays, best, rates.argmax(axis=1)).tolist()
