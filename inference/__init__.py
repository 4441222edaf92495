"""Orbits and probability, in plain floats: days, m/s and radians. Only the names below are public."""

from inference.fitting import fit
from inference.model.astrometry import Astrometry, ProperMotions
from inference.model.priors import (
    Activity,
    Beta,
    Fixed,
    LogNormal,
    LogUniform,
    ModifiedJeffreys,
    Normal,
    PlanetPrior,
    Priors,
    Rayleigh,
    Uniform,
    UserVerdict,
)
from inference.model.star import Star
from inference.model.velocities import Velocities
from inference.results.posterior import Posterior
from inference.results.summary import summarize

__all__ = [
    "Activity",
    "Astrometry",
    "Beta",
    "Fixed",
    "LogNormal",
    "LogUniform",
    "ModifiedJeffreys",
    "Normal",
    "PlanetPrior",
    "Posterior",
    "Priors",
    "ProperMotions",
    "Rayleigh",
    "Star",
    "Uniform",
    "UserVerdict",
    "Velocities",
    "fit",
    "summarize",
]
