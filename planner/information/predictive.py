"""Each posterior draw's predictive distribution of coming velocities, given pending ones."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.results.prediction import Covariance, predict
from planner.information.unknowns import GoalDraws


@dataclass(frozen=True, eq=False)
class Predictive:
    """Normal distributions of velocities, times × draws. `shared(i)` is their covariance with time i."""

    mean: Floats
    variance: Floats
    shared: Covariance | None

    def given_first(self, count: int, noise: Floats) -> tuple[Floats, Floats, Floats]:
        """Return simulated first `count` velocities, and the conditional means and variances of the rest.

        `noise` holds standard normal numbers, one row for each outcome.
        """
        mean, variance, noise = self.mean[count:], self.variance[count:], noise[:count]
        if self.shared is None or count == 0:
            return (self.mean[:count] + np.sqrt(self.variance[:count]) * noise).T, mean, variance
        shared = np.array([self.shared(row)[: len(self.mean)] for row in range(count)]).transpose(2, 0, 1)
        covariance = shared[:, :, :count].copy()
        covariance[:, range(count), range(count)] = self.variance[:count].T
        root = np.linalg.cholesky(covariance)
        outcomes = self.mean[:count].T + np.einsum("dij,jd->di", root, noise)
        loading = np.linalg.inv(root) @ shared[:, :, count:]
        shift, explained = np.einsum("dit,id->td", loading, noise), np.einsum("dit,dit->td", loading, loading)
        return outcomes, mean + shift, variance - explained

    def differences_from_first(self) -> "Predictive":
        """Return the distribution of each later velocity minus the first, in which an offset cancels."""
        shared = self.shared or (lambda row: np.zeros_like(self.mean))
        first, with_first = self.variance[0], shared(0)[1 : len(self.mean)]
        return Predictive(
            self.mean[1:] - self.mean[0],
            self.variance[1:] + first - 2 * with_first,
            lambda row: shared(row + 1)[1 : len(self.mean)] - with_first - with_first[row] + first,
        )

    def take(self, times: slice) -> "Predictive":
        """Return the distributions at the first few times alone: `times` starts at 0."""
        return Predictive(self.mean[times], self.variance[times], self.shared)


def predictive(
    posterior: Posterior, sample: GoalDraws, bjd: Floats, error: Floats, instrument: str | None
) -> Predictive:
    """Return each draw's predictive distribution of measurements at `bjd` with these errors in m/s."""
    parts = [predict(posterior, samples, bjd, instrument) for samples in sample.samples]
    mean = np.hstack([part.mean for part in parts])
    variance = np.hstack([part.variance for part in parts]) + error[:, None] ** 2
    covariances = [part.covariance for part in parts if part.covariance]
    shared = cache(lambda row: np.hstack([covariance(row) for covariance in covariances]))
    return Predictive(mean, variance, shared if covariances else None)
