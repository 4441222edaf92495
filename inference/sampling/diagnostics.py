"""R-hat and effective sample size for many short chains.

Chains that descend from the same starting points form a *family*. Families began independently, so they play
the part of the long chains of the usual R-hat (the nested R-hat of Margossian et al. 2021), and the scatter
of their means measures the error of the whole.
"""

from dataclasses import dataclass

import numpy as np

from inference.orbits.kernel import Floats, Integers

FAMILIES = 32


@dataclass(frozen=True)
class Diagnosis:
    """The worst R-hat and the least effective sample size among a model's parameters."""

    rhat: float
    ess: float

    def failure(self, draws: int) -> str | None:
        """Return the test of convergence that so many draws fail, in words, or None if they pass."""
        fewest, highest = draws / 10, 1 + max(0.05, 200 / draws)
        if not self.ess >= fewest:
            return f"{self.ess:.0f} effective samples, where {fewest:.0f} are needed"
        return None if self.rhat < highest else f"R-hat {self.rhat:.2f}, where under {highest:.2f} is needed"

    def suffices(self, draws: int) -> bool:
        """Return whether so many draws have converged."""
        return self.failure(draws) is None


def is_diverse(family: Integers) -> bool:
    """Return whether the chains are worth five equal families, the fewest that R-hat can compare."""
    return bool(len(family) ** 2 >= 5 * (np.bincount(family) ** 2).sum())


def diagnose(quantities: Floats, family: Integers) -> Diagnosis:
    """Return the worst rank-normalised R-hat and effective sample size over the rows of `quantities`."""
    count, sizes = len(family), np.bincount(family)
    present = np.flatnonzero(sizes)
    if len(present) < 2:
        return Diagnosis(10.0, 1.0)
    ranks = np.linspace(-1, 1, count)
    ranks /= ranks.std()
    sums = np.array([np.bincount(family[np.argsort(row)], ranks)[present] for row in quantities])
    within = (count - (sums**2 / sizes[present]).sum(axis=1)) / max(count - len(present), 1)
    # Each family against the mean of the others, or a large one would be compared mostly with itself.
    variance = (sums**2 / (1 - sizes[present] / count)).sum(axis=1) / count**2
    rhat = float(np.sqrt(1 / np.clip(within.min(), 0.01, 1)))
    return Diagnosis(rhat, float(min(1 / variance.max(), count)))
