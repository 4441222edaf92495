"""The magnetic cycle as a linear term: the slow part of an activity indicator, times a slope.

A cycle suppresses convective blueshift, so the velocity rises with the calcium emission, by an amount in
proportion to the emission's own change (Lovis et al. 2011). An orbit that would imitate a cycle must fit
better than this term does.
"""

from dataclasses import dataclass

import numpy as np

from inference.model.indicators import Regressor
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats

# The mean and sigma of the slope, in m/s for each unit of ΔS / S: the empirical Bayes estimate from 86 stars
# of the Keck survey.
_CALCIUM_SLOPE = (20.0, 25.0)
# In days: the sigma of the Gaussian kernel, which averages over rotations, and an indicator's least span.
_BANDWIDTH, _SHORTEST_SPAN = 120.0, 730.0


@dataclass(frozen=True, eq=False)
class Cycle:
    """An indicator smoothed over seasons, in sigmas of its scatter at the times `bjd`, until the next search.

    `slope` is the prior mean and sigma of the velocity, in m/s for each such sigma. It is (0, 0) unless the
    indicator is a calcium index on its usual scale; the slope then has the regressors' learned sigma.
    """

    indicator: str
    bjd: Floats
    level: Floats
    slope: tuple[float, float]

    @classmethod
    def of(cls, data: Velocities, regressors: tuple[Regressor, ...]) -> "Cycle | None":
        """Return the cycle in the most telling indicator that spans two years, or None if none does."""
        for name in dict.fromkeys(each.name for each in sorted(regressors, key=lambda each: each.rank)):
            own = [each for each in regressors if each.name == name]
            values = np.array([each.values(data) for each in own])
            column, row = np.nonzero(np.isfinite(values))
            if np.ptp(data.bjd[row]) > _SHORTEST_SPAN:
                bjd = np.arange(data.bjd[row].min(), data.bjd[row].max() + _BANDWIDTH / 2, _BANDWIDTH / 2)
                weights = np.exp(-0.5 * ((bjd[:, None] - data.bjd[row]) / _BANDWIDTH) ** 2)
                # One more value of 0 shrinks a season of few measurements toward the median.
                level = weights @ values[column, row] / (weights.sum(axis=1) + 1)
                scatter = float(np.median([own[each].calcium_scatter for each in column]))
                return cls(name, bjd, level, (_CALCIUM_SLOPE[0] * scatter, _CALCIUM_SLOPE[1] * scatter))
        return None

    def column(self, bjd: Floats) -> Floats:
        """Return the smoothed indicator at these times. Beyond its span it keeps its last value."""
        return np.interp(bjd, self.bjd, self.level)
