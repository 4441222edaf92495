"""The posterior of the cells' rates, sampled by Hamiltonian Monte Carlo.

Each rate is the square of a root that is standard normal beforehand. That is Jeffreys's prior for a Poisson
rate, cut off at a few planets a star. In the root the posterior is close to normal, of an empty cell too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from inference.orbits.kernel import Floats
from inference.population.likelihood import SurveyLikelihood

# A cell in which the data say nothing is held at this rate: low enough to sway nothing, and high enough
# that a planet which one star does show there is not forced into another cell.
HELD_RATE = 0.01
# In a cell whose planets fewer than this share of the stars would show, their number is largely the prior's.
_MEASURABLE = 1 / 3
_DRAWS, _WARM_UP = 1200, 100
_LEAPFROG_STEPS = 4
_ACCEPTANCE = 0.75


@dataclass(frozen=True, eq=False)
class RatePosterior:
    """The posterior of the `free` cells' rates."""

    likelihood: SurveyLikelihood
    free: NDArray[np.bool_]

    def mode(self) -> Floats:
        """Return the most probable rate of each cell, in planets a star."""
        return self._rates(self._mode_of_roots())

    def planets_per_star(self, rates: Floats) -> float:
        """Return the mean number of planets, in well-measured cells, that the survey's own stars have."""
        stars, (_, gradient) = len(self.likelihood.most), self.likelihood(rates)
        measurable = self.free & (self.likelihood.exposure >= _MEASURABLE * stars)
        return float((gradient / stars + rates)[measurable].sum())

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return draws × cells of the rates, in planets a star. Cells that are not free follow the prior."""
        roots = rng.standard_normal((_DRAWS, len(self.free)))
        if self.free.any():
            trial = self._chain(self._mode_of_roots(), self._scale, _WARM_UP, rng)
            roots[:, self.free] = self._chain(
                trial[-1], np.maximum(trial.std(axis=0), self._scale), _DRAWS, rng
            )
        return roots**2

    @property
    def _scale(self) -> Floats:
        """The approximate posterior sigma of the square root of each free rate."""
        return (1 + 4 * self.likelihood.exposure[self.free]) ** -0.5

    def _rates(self, roots: Floats) -> Floats:
        """Return every cell's rate, from the square roots of the free ones."""
        rates = np.full(len(self.free), HELD_RATE)
        rates[self.free] = roots**2
        return rates

    def _energy(self, roots: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior at these square roots of the free rates, and its gradient."""
        value, gradient = self.likelihood(self._rates(roots))
        return float(roots @ roots) / 2 - value, roots - 2 * gradient[self.free] / roots

    def _mode_of_roots(self) -> Floats:
        """Return the square roots of the free rates at the posterior's mode."""
        scale = self._scale

        def scaled(x: Floats) -> tuple[float, Floats]:
            """Return minus the log posterior and its gradient, in coordinates of unit sigma."""
            energy, gradient = self._energy(x * scale)
            return energy, gradient * scale

        if not len(scale):
            return scale
        bounds = [(0.1, 10 / width) for width in scale]
        return scale * minimize(scaled, 0.2 / scale, jac=True, bounds=bounds, options={"maxiter": 60}).x

    def _chain(self, roots: Floats, scale: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` Hamiltonian draws of the rates' square roots, after tuning the step."""
        chain, step, (energy, gradient) = [], 0.4, self._energy(roots)
        for index in range(-_WARM_UP // 2, count):
            momentum, stride = rng.standard_normal(len(roots)), step * rng.uniform(0.6, 1.4) * scale
            start, there, slope = energy + 0.5 * momentum @ momentum, roots, gradient
            with np.errstate(all="ignore"):
                for _ in range(_LEAPFROG_STEPS):
                    momentum = momentum - 0.5 * stride * slope
                    there = there + stride * momentum
                    height, slope = self._energy(there)
                    momentum = momentum - 0.5 * stride * slope
                chance = np.nan_to_num(np.exp(np.minimum(start - height - 0.5 * momentum @ momentum, 0)))
            if rng.random() < chance:
                roots, energy, gradient = there, height, slope
            if index < 0:
                step *= np.exp(0.2 * (chance - _ACCEPTANCE))
            else:
                chain.append(np.abs(roots))
        return np.array(chain)
