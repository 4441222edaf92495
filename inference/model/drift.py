"""A far companion as a slope and a curvature, so that it need not take a planet's place.

Both are linear parameters under one learned scale, which is zero for two stars in three.
"""

from dataclasses import dataclass

import numpy as np

from inference.model.priors import Priors
from inference.model.velocities import Velocities
from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats

# The slope's sigma is scale × (exp(growth × (coordinate − onset)) − 1) m/s a year, and 0 below the onset.
# One star in fifteen then drifts by over 10 m/s a year, and one in a hundred by over 100.
_SCALE, _GROWTH, ONSET = 0.5, 2.8, 0.4
# At the ends of the data the curvature adds about this share of what the slope does. More is an orbit.
_BEND = 0.25
# In days. Over less, a companion that shows is close enough to be fitted as an orbit.
_SHORTEST_DATA = 100
# In days: half the shortest span that the curvature is scaled to, and the shortest period of a drift.
_LEAST_REACH, _SHORTEST_ORBIT = 500, 3000


@dataclass(frozen=True)
class Drift:
    """The time axis of a drift: days from `epoch` in units of `reach` days, fixed until the next search."""

    epoch: float
    reach: float

    @classmethod
    def of(cls, data: Velocities, priors: Priors) -> "Drift | None":
        """Return the data's drift, or None if they are short, or have a stated trend or astrometry."""
        if data.baseline < _SHORTEST_DATA or priors.trend or priors.astrometry:
            return None
        return cls(data.middle, max(data.baseline / 2, _LEAST_REACH))

    def columns(self, bjd: Floats) -> Floats:
        """Return times × 2: the design columns of the slope and of the curvature."""
        time = (bjd - self.epoch) / self.reach
        return np.column_stack([time, _BEND * time**2])

    def sigma(self, coordinate: Floats) -> Floats:
        """Return the prior sigma of each column's coefficient, in m/s, at a standard normal coordinate."""
        return self.reach / YEAR * _SCALE * np.expm1(_GROWTH * np.maximum(coordinate - ONSET, 0))

    def rates(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return each draw's slope and curvature at `epoch`, in m/s/d and m/s/d²."""
        return coefficients[:, 0] / self.reach, _BEND * coefficients[:, 1] / self.reach**2

    def as_orbits(self, coefficients: Floats, epoch: float, baseline: float) -> dict[str, Floats]:
        """Return the elements of a very long circular orbit with each draw's slope and curvature."""
        count, (slope, curvature) = len(coefficients), self.rates(coefficients)
        period = max(3 * baseline, _SHORTEST_ORBIT) * 3 ** (np.arange(count) / count)
        speed = 2 * np.pi / period
        cosine, sine = -2 * curvature / speed**2, -slope / speed
        return {
            "period": period,
            "k": np.hypot(cosine, sine),
            "e": np.zeros(count),
            "omega": np.zeros(count),
            "mean_anomaly": (np.arctan2(sine, cosine) + speed * (epoch - self.epoch)) % (2 * np.pi),
        }
