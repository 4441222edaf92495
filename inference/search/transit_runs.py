"""Finding the dense runs that were taken during a transit of which the priors say nothing.

Archives hold such runs, made to measure the Rossiter–McLaughlin anomaly. It repeats at every transit, so no
noise explains it as well as a false planet does.
"""

import numpy as np

from inference.model import kalman
from inference.model.noise import SOLAR_TRANSIT, Spans, within
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kepler import mean_anomaly_at_transit

# The planet's conjunctions must be known to this share of its period, which is at most this many days.
_SURE_PHASE, _LONGEST = 0.05, 30


def transit_runs(data: Velocities, samples: Samples) -> Spans:
    """Return the first and last BJD of each noisy dense run that covers a fitted planet's conjunction."""
    if not samples.noise or not samples.n_planets:
        return ()
    draws, terms, found = samples.take(slice(256)), samples.noise.terms, []
    scatter = np.median(terms[kalman.SHORT] + terms[kalman.IN_RUN])
    ahead = (mean_anomaly_at_transit(draws.e, draws.omega) - draws.mean_anomaly) / (2 * np.pi)
    period = np.median(draws.period, axis=0)
    for first, last in samples.noise.model.runs:
        turns = ((first + last) / 2 - draws.epoch) / draws.period - ahead
        low, middle, high = np.percentile(turns - np.rint(turns), [15.87, 50, 84.13], axis=0)
        reach = ((last - first) + SOLAR_TRANSIT * np.cbrt(period)) / 2 / period + _SURE_PHASE
        # A run that covers much of an orbit is there for the orbit, and holds a conjunction by chance.
        covers = (np.abs(middle) < reach) & (high - low < 2 * _SURE_PHASE) & (last - first < period / 4)
        noisy = scatter > np.median(data.error[within(data.bjd, ((first, last),))])
        if noisy and (covers & (period < _LONGEST)).any():
            found.append((first, last))
    return tuple(found)
