"""Newton's method from many starts at once, giving each mode's place, shape and rough evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.model.density import ModelDensity
from inference.model.noise import ROTATION
from inference.model.space import LOG_PERIOD
from inference.orbits.kernel import Floats, Integers
from inference.sampling.mixture import Mixture

_MOST_STEPS = 40
_DIFFERENCE = 0.1  # in sigmas of the shape found so far
_FIRST_ROTATION = 0.05  # its peaks are narrow beside its prior
_DAMPINGS = np.array([0, 0.03, 0.3, 1, 4, 30, 300])
# A start is dropped once it lies this many nats below the best, even if its last rise were often repeated.
_MAX_LOG_DEFICIT = 15.0
_REPEATS = 12


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes × coordinates, modes × covariance, and Laplace's approximation to the log of each one's mass."""

    x: Floats
    covariance: Floats
    log_mass: Floats

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Integers) -> "Modes":
        return Modes(self.x[rows], self.covariance[rows], self.log_mass[rows])

    def joined(self, other: "Modes") -> "Modes":
        """Return the modes of both sets, in order of falling mass and without repeats."""
        pairs = (self.x, other.x), (self.covariance, other.covariance), (self.log_mass, other.log_mass)
        both = Modes(*map(np.concatenate, pairs))
        both = both.take(np.argsort(-both.log_mass))
        sigmas = np.sqrt(np.diagonal(both.covariance, axis1=1, axis2=2))
        near = (np.abs(both.x[:, None] - both.x[None]) / sigmas < 1).all(axis=2)
        return both.take(np.flatnonzero(~np.tril(near & near.T, -1).any(axis=1)))

    def mixture(self, most: int) -> Mixture:
        """Return a proposal on the heaviest modes, weighted by the square roots of their rough masses."""
        weights = np.exp(0.5 * (self.log_mass - self.log_mass[0]))
        return Mixture(weights, self.x, self.covariance).take(np.flatnonzero(weights > 1e-3)[:most])


def highest(density: ModelDensity, x: Floats, count: int) -> Floats:
    """Return the `count` points (columns) of highest density, the highest first."""
    return x[:, np.argsort(-density.log_objective(x))[:count]]


def climb(density: ModelDensity, starts: Floats, tick: Callable[[], None]) -> Modes:
    """Return the modes that Newton's method, by finite differences, reaches from each column of `starts`."""
    space = density.space
    x = space.clip(starts).T.copy()
    widest = np.minimum(np.diff(space.bounds)[:, 0] / 4, 1.2)
    first = np.tile(widest / 4, (len(x), 1))
    periods = space.rows(LOG_PERIOD)
    within_peak = 0.02 * np.exp(x[:, periods]) / max(density.likelihood.baseline, 1e-3)
    first[:, periods] = np.minimum(first[:, periods], within_peak)
    first[:, space.noise][:, ROTATION : ROTATION + 1] = _FIRST_ROTATION
    axes = first[:, :, None] * np.eye(space.size)
    height, active = density.log_objective(x.T), np.arange(len(x))
    for step in range(_MOST_STEPS):
        tick()
        x[active], axes[active], reached = _newton_step(
            density, x[active], axes[active], height[active], widest
        )
        rise, height[active] = reached - height[active], reached
        if step >= 2:
            active = active[(rise > 0.05) & (reached + _REPEATS * rise > height.max() - _MAX_LOG_DEFICIT)]
        if len(active) == 0:
            break
    covariance = axes @ axes.mT
    covariance += 1e-8 * covariance * np.eye(space.size)
    for mode, point in enumerate(x):
        rows = space.order(point)
        x[mode], covariance[mode] = point[rows], covariance[mode][np.ix_(rows, rows)]
    modes = Modes(x, covariance, height + np.linalg.slogdet(axes)[1])
    return modes.joined(modes.take(np.arange(0)))


def _newton_step(
    density: ModelDensity, x: Floats, axes: Floats, height: Floats, widest: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each point after one damped Newton step, the root of its covariance, and its log density."""
    count, size = x.shape

    def points(steps: Floats) -> Floats:
        """Return coordinates × points: each start moved by each step, given along its own axes."""
        return (x[:, :, None] + axes @ steps).transpose(1, 0, 2).reshape(size, -1)

    unit, (a, b) = _DIFFERENCE * np.eye(size), np.triu_indices(size, 1)
    stencil = points(np.hstack([unit, -unit, unit[:, a] + unit[:, b]]))
    rises = density.log_objective(stencil).reshape(count, -1)
    up, down, both = np.split(np.clip(rises - height[:, None], -1e12, 1e12), [size, 2 * size], axis=1)
    curvature = (up + down)[:, :, None] * np.eye(size)
    curvature[:, a, b] = curvature[:, b, a] = both - up[:, a] - up[:, b]
    values, vectors = np.linalg.eigh(curvature / _DIFFERENCE**2)
    # Saddles are climbed as if they were peaks, and no direction may be wider than the prior.
    limit = axes / widest[:, None]
    precision = (vectors * np.abs(values)[:, None]) @ vectors.mT + 0.5 * limit.mT @ limit
    values, vectors = np.linalg.eigh(precision)
    values = np.maximum(values, 0.04)
    slope = vectors.mT @ ((up - down) / (2 * _DIFFERENCE))[:, :, None]
    moves = vectors @ (slope / (values[:, :, None] + _DAMPINGS * np.median(values, axis=1)[:, None, None]))
    tried = density.space.clip(points(np.concatenate([moves, 2.5 * moves[:, :, :1], 0 * slope], axis=2)))
    heights = density.log_objective(tried).reshape(count, -1)
    best = heights.argmax(axis=1) + heights.shape[1] * np.arange(count)
    return tried[:, best].T, axes @ (vectors / np.sqrt(values)[:, None]), heights.max(axis=1)
