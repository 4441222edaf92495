"""Imported by the fork server alone: it loads, once, what every worker would otherwise load for itself."""

import gc
from contextlib import suppress

import numpy as np

import agent.jobs.update  # noqa: F401
import planner.semester.forecasting
import planner.valuation.star_value  # noqa: F401
from inference.orbits.kepler import eccentric_anomaly

with suppress(Exception):  # a worker meets the same fault, and reports it
    eccentric_anomaly(np.zeros(1), 0.5)  # the first call of any kernel sets up numba, which takes 50 MB
gc.freeze()  # or a worker's garbage collector would touch, and so copy, the pages that it shares
