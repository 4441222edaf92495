"""The period of a planet that was seen to transit twice, far apart: any whole fraction of the gap."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from inference.orbits.kernel import Floats


@dataclass(frozen=True)
class Fractions:
    """A period of (`longest` ± `sigma`) / n days, with each n from 1 to `count` equally probable.

    That favours short periods about as much as transit surveys do. No sampler could find so narrow a comb's
    teeth, so it moves in a *trial* period whose orbits in the gap, u, are uniform. The nearest whole number
    to u is n, and the rest of u is the quantile of the gap's error. The law is then exactly the comb's.
    """

    longest: float
    sigma: float
    count: int

    def __post_init__(self) -> None:
        if not (self.count >= 1 and 0 < 10 * self.count * self.sigma < self.longest < np.inf):
            raise ValueError(f"{self}: give a count from 1, and a sigma that keeps the periods apart")

    @property
    def low(self) -> float:
        """The shortest trial period, in days."""
        return self.longest / (self.count + 0.5)

    @property
    def high(self) -> float:
        return self.longest / 0.5

    def log_density(self, x: Floats) -> Floats:
        """Return ln of the prior density of the trial period, in 1 / days."""
        return np.log(self.longest / self.count) - 2 * np.log(x)

    def period(self, trial: Floats) -> Floats:
        """Return the orbital period, in days, that a trial period stands for."""
        orbits = self.longest / trial
        whole = self._whole(orbits)
        return (self.longest - self.sigma * ndtri(np.clip(orbits - whole + 0.5, 1e-6, 1 - 1e-6))) / whole

    def trial(self, period: Floats) -> Floats:
        """Return the trial period of an orbital period, in days: the inverse of `period`."""
        whole = self._whole(self.longest / period)
        return self.longest / (whole - 0.5 + ndtr((self.longest - whole * period) / self.sigma))

    def _whole(self, orbits: Floats) -> Floats:
        """Return the nearest allowed whole number of orbits in the gap."""
        return np.clip(np.rint(orbits), 1, self.count)
