"""Real stars with eccentric giant planets, and velocities simulated from their orbits.

The periods, K and e are near the published ones. The phases and the past visits are made up, and are counted
from tonight, so that on any date the award has already held some stars' periastron.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from inference.orbits.kernel import Floats
from planner.simulation.truth import Orbit, as_draw

ERROR, JITTER = 2.0, 1.5  # m/s
PAST_VISITS = 14
AWARD_BEGAN = -240  # in days from tonight, as are all times here


@dataclass(frozen=True)
class DemoStar:
    """A star's position in degrees, its V magnitude, and its orbit, whose epoch is a periastron."""

    name: str
    ra: float
    dec: float
    vmag: float
    orbit: Orbit


STARS = (
    DemoStar("HD 222582", 355.4647, -5.9858, 7.7, Orbit(572.5, 290, 0.74, 5.57, 0)),
    DemoStar("HD 45350", 97.1905, 38.9630, 7.9, Orbit(978, 59, 0.79, 5.97, 0)),
    DemoStar("HD 89744", 155.5440, 41.2295, 5.7, Orbit(256.8, 270, 0.68, 3.40, 0)),
    DemoStar("16 Cyg B", 295.4666, 50.5175, 6.2, Orbit(799.5, 50, 0.68, 1.46, 0)),
)


def periastron_day(star: DemoStar, tonight: date) -> float:
    """Return a time of periastron in days from tonight: the first opposition a month into the award."""
    opposition = (star.ra - 100) * 365 / 360 - tonight.timetuple().tm_yday
    return (opposition - AWARD_BEGAN - 30) % 365 + AWARD_BEGAN + 30


def past_visits(star: DemoStar, tonight: date, rng: np.random.Generator) -> Floats:
    """Return times of earlier visits in days from tonight, which span three orbits and miss periastron."""
    period = star.orbit.period
    days = AWARD_BEGAN - 1 - 3 * period * rng.random(10 * PAST_VISITS)
    phase = (days - periastron_day(star, tonight)) / period % 1
    return np.sort(days[np.abs(phase - 0.5) < 0.45][:PAST_VISITS])


def measure(star: DemoStar, days: Floats, tonight: date, rng: np.random.Generator) -> Floats:
    """Return simulated velocities in m/s, at times in days from tonight."""
    true = as_draw([star.orbit], periastron_day(star, tonight), JITTER).velocity(days)[:, 0]
    return rng.normal(true, np.hypot(ERROR, JITTER))
