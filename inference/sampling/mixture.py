"""Proposal densities: mixtures of Student-t densities, and blends of any proposals."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Protocol

import numpy as np

from inference.orbits.kernel import LANES, Floats, Integers, kernel, load_lanes
from inference.sampling.weights import log_sum

DEGREES = 5


class Proposal(Protocol):
    """A normalised density over points held as coordinates × draws."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, x: Floats) -> Floats: ...


@kernel
def _student_terms(x: Floats, means: Floats, inverses: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Components × points: height × u^((DEGREES + d) / 2), and u = 1 / (1 + distance² / DEGREES)."""
    size, count = x.shape
    terms, nearness = np.empty((len(means), count)), np.empty((len(means), count))
    points, centred = np.empty((size, LANES)), np.empty((size, LANES))
    white, u, term = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for start in range(0, count, LANES):
        load_lanes(x, start, points)
        for k in range(len(means)):
            u.fill(0.0)
            for a in range(size):
                mean, diagonal = means[k, a], inverses[k, a, a]
                for lane in range(LANES):
                    centred[a, lane] = points[a, lane] - mean
                    white[lane] = diagonal * centred[a, lane]
                for b in range(a):
                    entry = inverses[k, a, b]
                    for lane in range(LANES):
                        white[lane] += entry * centred[b, lane]
                for lane in range(LANES):
                    u[lane] += white[lane] * white[lane]
            for lane in range(LANES):
                u[lane] = DEGREES / (DEGREES + u[lane])
                term[lane] = heights[k] * (np.sqrt(u[lane]) if (DEGREES + size) % 2 else 1.0)
            for _ in range((DEGREES + size) // 2):
                for lane in range(LANES):
                    term[lane] = max(term[lane] * u[lane], 1e-280)  # stays clear of slow, denormal numbers
            own_terms, own_nearness = terms[k, start:], nearness[k, start:]
            for lane in range(min(LANES, count - start)):
                own_terms[lane], own_nearness[lane] = term[lane], u[lane]
    return terms, nearness


@kernel
def _affine(steps: Floats, component: Integers, means: Floats, factors: Floats) -> Floats:
    """Return coordinates × draws: each component's mean plus its Cholesky factor times a row of `steps`."""
    out = np.empty((steps.shape[1], len(steps)))
    for i in range(len(steps)):
        for a in range(len(out)):
            total = means[component[i], a]
            for b in range(a + 1):
                total += factors[component[i], a, b] * steps[i, b]
            out[a, i] = total
    return out


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of Student-t densities with DEGREES degrees of freedom and the scale matrices `scales`."""

    weights: Floats
    means: Floats
    scales: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, components: Integers) -> "Mixture":
        weights = self.weights[components]
        return Mixture(weights / weights.sum(), self.means[components], self.scales[components])

    @cached_property
    def factors(self) -> Floats:
        """The Cholesky factor of each component's scale matrix."""
        return np.asarray(np.linalg.cholesky(self.scales), dtype=float)

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, float]:
        """The inverse Cholesky factors, the peak densities over the highest, and ln of the highest."""
        size = self.means.shape[1]
        diagonal = np.diagonal(self.factors, axis1=1, axis2=2)
        log_heights = np.log(self.weights) - np.log(diagonal).sum(axis=1)
        constant = lgamma((DEGREES + size) / 2) - lgamma(DEGREES / 2) - size / 2 * np.log(DEGREES * np.pi)
        # Rows of unit diagonal keep the inverse exact when coordinates differ in scale by many decades.
        inverses = np.linalg.inv(self.factors / diagonal[:, :, None]) / diagonal[:, None, :]
        return inverses, np.exp(log_heights - log_heights.max()), float(constant + log_heights.max())

    def terms(self, x: Floats) -> tuple[Floats, Floats]:
        """Return components × points of weighted densities, up to one constant, and of EM's scale weights."""
        inverses, heights, _ = self._shape
        return _student_terms(np.ascontiguousarray(x), np.ascontiguousarray(self.means), inverses, heights)

    def log_density(self, x: Floats) -> Floats:
        return np.log(self.terms(x)[0].sum(axis=0)) + self._shape[2]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        component = rng.permutation(np.repeat(np.arange(len(self)), rng.multinomial(count, self.weights)))
        steps = rng.standard_normal((count, self.means.shape[1]))
        steps *= np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))
        return _affine(steps, component, np.ascontiguousarray(self.means), self.factors)


@dataclass(frozen=True, eq=False)
class Blend:
    """A mixture of any proposals, whose shares add up to 1. Its draws come part by part, not shuffled."""

    parts: tuple[tuple[float, Proposal], ...]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(count, [share for share, _ in self.parts])
        return np.hstack([part.draw(n, rng) for n, (_, part) in zip(counts, self.parts, strict=True)])

    def log_density(self, x: Floats) -> Floats:
        return log_sum(np.array([np.log(share) + part.log_density(x) for share, part in self.parts]))
