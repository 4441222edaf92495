"""Periods that the transits left open and the velocities have settled, so that transits can be avoided."""

import numpy as np

from inference.results.posterior import Posterior
from planner.information.unknowns import transiting_draws
from planner.model.target import Target

# In days: about a transit's length. A rougher prediction would close more time than it is worth.
_USEFUL_TIMING = 0.25


def settled_periods(posterior: Posterior, target: Target) -> tuple[tuple[float, float, float], ...]:
    """The transit epoch (BJD), period and its error (days) of each open period that is now settled."""
    priors, found = posterior.priors.transiting, []
    is_open = any(planet.is_open for planet in target.transits)
    if not is_open or not priors or not len(posterior.data) or not posterior.best.converged:
        return ()
    for prior, draws in zip(priors, transiting_draws(posterior, "period").T, strict=True):
        low, median, high = np.percentile(draws, [15.87, 50, 84.13]).tolist()
        if prior.transit and (planet := target.transit_of(prior.transit.mean, median)) and planet.is_open:
            orbits = abs(posterior.data.bjd[-1] - planet.epoch) / median + 1
            if orbits * (high - low) / 2 < _USEFUL_TIMING:
                found.append((planet.epoch, median, (high - low) / 2))
    return tuple(found)
