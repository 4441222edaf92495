"""Posteriors written down by hand, for tests that need a known answer and no fit."""

import numpy as np

from benchmarks.simulated_stars import START
from inference import Posterior, Priors, Velocities
from inference.model.samples import Samples
from inference.results.posterior import Model
from planner.information.goal_status import GoalStatus
from planner.model.target import Target

DRAWS = 1024


def model(probability=1.0, *, offset=0, jitter=0, instruments=1, **orbit):
    """One planet, from a value or a column of draws for each element. With no element there is no planet."""

    def columns(value, count):
        return np.tile(np.broadcast_to(value, DRAWS).astype(float)[:, None], count)

    elements = {"period": 8, "k": 0, "e": 0, "omega": 0, "mean_anomaly": 0} | orbit
    samples = Samples(
        epoch=START,
        offset=columns(offset, instruments),
        jitter=columns(jitter, instruments),
        trend=columns(0, 0),
        **{name: columns(value, int(bool(orbit))) for name, value in elements.items()},
    )
    return Model(samples=samples, log_evidence=0, log_evidence_error=0, probability=probability)


def points(days, rv=0, error=1, instrument="A"):
    """Measurements so many days after START."""
    days, rv, error, instrument = np.broadcast_arrays(np.array(days, dtype=float), rv, error, instrument)
    return Velocities(START + days, rv, error, instrument.tolist())


def posterior(data, *models, planets=None, priors=None):
    """With only one model, the smaller ones are added with no probability."""
    if len(models) == 1 and models[0].n_planets:
        models = (model(0, instruments=max(len(data.instruments), 1)), *models)
    return Posterior(data=data, priors=priors or Priors(), models=models, planets=planets)


def goal_status(known, rule, mass=None):
    return GoalStatus(known, Target(name="star", ra=0, dec=0, mass=mass, stop=rule))
