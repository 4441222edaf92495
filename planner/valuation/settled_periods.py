"""Periods that the transits left open and the velocities have settled, so that transits can be avoided."""

import numpy as np

from inference.results.posterior import Posterior
from planner.information.unknowns import transiting_draws
from planner.model.target import Target

# In days: about a transit's length. A rougher prediction would close more time than it is worth.
_USEFUL_TIMING = 0.25


def settled_periods(posterior: Posterior, target: Target) -> tuple[tuple[float, float, float], ...]:
    """The epoch, the period and its error, of each such planet."""
    priors, found = posterior.priors.transiting, []
    epochs = {planet.epoch for planet in target.transits if planet.is_open}
    if not epochs or not priors or not len(posterior.data) or not posterior.best.converged:
        return ()
    for prior, draws in zip(priors, transiting_draws(posterior, "period").T, strict=True):
        if prior.transit and (epoch := prior.transit.mean) in epochs:
            low, median, high = np.percentile(draws, [15.87, 50, 84.13]).tolist()
            orbits = abs(posterior.data.bjd[-1] - epoch) / median + 1
            if orbits * (high - low) / 2 < _USEFUL_TIMING:
                found.append((epoch, median, (high - low) / 2))
    return tuple(found)
