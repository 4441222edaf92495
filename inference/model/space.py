"""The reduced space that samplers move in. Points are columns: an array is coordinates × draws.

A planet has ln P; ln τ, the scale of its amplitudes (see density.py); unless it is circular, a vector whose
length gives e and whose angle is the mean anomaly (ω, if it transits); with astrometry its *pole*, a vector
whose length gives the inclination and whose angle is the node; and, if it transits, the time of that in
sigmas. All but the first two are standard normal under the prior. Then come ln jitter, by instrument, the
coordinates of learned noise (see noise.py), and the star's own for astrometry (see sky_rows.py).
"""

from dataclasses import dataclass, fields
from itertools import pairwise
from math import factorial, prod

import numpy as np

from inference.model.fractions import Fractions
from inference.model.noise import BOUNDS
from inference.model.priors import FIXED_WIDTH, Fixed, PlanetPrior, Priors
from inference.model.samples import Samples
from inference.orbits.design import ACROSS, ALONG, ECCENTRICITY, FREE, FREQUENCY, TURNS
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats, Integers

LOG_PERIOD, LOG_SCALE, VECTOR = 0, 1, slice(2, 4)
# Amplitudes and jitters below e^-14 m/s, about a micron a second, hold no probability worth counting.
_LEAST_LOG_SPEED = -14.0


class _OnSky(PlanetPrior):
    """The priors of a planet whose star has astrometry. Its orbit may face any way."""

    @classmethod
    def of(cls, prior: PlanetPrior) -> PlanetPrior:
        return cls(**{field.name: getattr(prior, field.name) for field in fields(prior)})


def is_circular(prior: PlanetPrior) -> bool:
    return prior.e == Fixed(0)


def planet_size(prior: PlanetPrior) -> int:
    """Return the number of one planet's coordinates."""
    return pole_rows(prior).stop + (prior.transit is not None)


def pole_rows(prior: PlanetPrior) -> slice:
    """Return the rows of a planet's coordinates that hold its orbital pole: none without astrometry."""
    first = 2 + 2 * (not is_circular(prior))
    return slice(first, first + 2 * isinstance(prior, _OnSky))


def angles_of(prior: PlanetPrior, block: Floats) -> Floats:
    """Return the inclination and the node in radians. cos i has a flat prior, unless the planet transits."""
    x, y = block[pole_rows(prior)]
    inclination = 2 * np.arccos(np.exp(-0.25 * (x * x + y * y)))
    return np.array([np.full_like(x, np.pi / 2) if prior.transit else inclination, np.arctan2(y, x)])


def pole_of(inclination: Floats, node: Floats) -> Floats:
    """Return the pole's two coordinates for these angles: the inverse of `angles_of`."""
    return 2 * np.sqrt(-np.log(np.cos(inclination / 2))) * np.array([np.cos(node), np.sin(node)])


def planet_bounds(prior: PlanetPrior) -> Floats:
    """Return the limits of one planet's coordinates, as coordinates × (low, high)."""
    period = np.log([prior.period_law.low, prior.period_law.high])
    scale = [_LEAST_LOG_SPEED, np.log(prior.k.max) + 4]
    return np.array([period, scale, *[[-40, 40]] * (planet_size(prior) - 2)])


def orbit_of(prior: PlanetPrior, block: Floats, epoch: float) -> Floats:
    """Return 6 × draws: one planet's coordinates as the rows that design.py defines."""
    orbit, law = np.zeros((6, block.shape[1])), prior.period
    orbit[FREQUENCY] = 1 / law.value if isinstance(law, Fixed) else np.exp(-block[LOG_PERIOD])
    if isinstance(prior.period, Fractions):
        orbit[FREQUENCY] = 1 / prior.period.period(1 / orbit[FREQUENCY])
    angle = np.full(block.shape[1], np.pi / 2 if prior.transit else 0.0)
    if not is_circular(prior):
        x, y = block[VECTOR]
        orbit[ECCENTRICITY], angle = prior.e.from_hazard(0.5 * (x * x + y * y)), np.arctan2(y, x)
    if prior.transit is None:
        orbit[TURNS], orbit[ALONG], orbit[FREE] = angle / (2 * np.pi), 1, 1
    else:
        since = epoch - prior.transit.mean - prior.transit.sigma * block[-1]
        at_transit = mean_anomaly_at_transit(orbit[ECCENTRICITY], angle)
        orbit[TURNS] = at_transit / (2 * np.pi) + since * orbit[FREQUENCY]
        orbit[ALONG], orbit[ACROSS] = np.cos(angle), -np.sin(angle)
    return orbit


def transit_time(prior: PlanetPrior, samples: Samples, planet: int) -> Floats:
    """Return the BJD of each draw's transit that is nearest to the one in the prior."""
    assert prior.transit
    period, e, omega = (each[:, planet] for each in (samples.period, samples.e, samples.omega))
    ahead = mean_anomaly_at_transit(e, omega) - samples.mean_anomaly[:, planet]
    turns = ahead / (2 * np.pi) + (samples.epoch - prior.transit.mean) / period
    return prior.transit.mean + (turns - np.rint(turns)) * period


def block_of(prior: PlanetPrior, samples: Samples, planet: int, rng: np.random.Generator) -> Floats:
    """Return one planet's coordinates × draws. What the draws leave open, such as τ, is drawn afresh."""
    count = len(samples)
    squares = rng.chisquare(1 if prior.transit else 2, count)
    rows = [np.log(samples.period[:, planet]), np.log(samples.k[:, planet] / np.sqrt(squares))]
    if isinstance(prior.period, Fixed):
        rows[LOG_PERIOD] += FIXED_WIDTH * rng.standard_normal(count)
    if isinstance(prior.period, Fractions):
        rows[LOG_PERIOD] = np.log(prior.period.trial(samples.period[:, planet]))
    if not is_circular(prior):
        e = samples.e[:, planet]
        hazard = rng.exponential(size=count) if isinstance(prior.e, Fixed) else prior.e.hazard(e)
        angle = (samples.omega if prior.transit else samples.mean_anomaly)[:, planet]
        rows += [np.sqrt(2 * hazard) * np.cos(angle), np.sqrt(2 * hazard) * np.sin(angle)]
    if samples.sky:
        idle = np.arccos(rng.uniform(-1, 1, count))
        inclination = idle if prior.transit else samples.sky.inclination[:, planet]
        rows += list(pole_of(inclination, samples.sky.node[:, planet]))
    if prior.transit:
        rows.append((transit_time(prior, samples, planet) - prior.transit.mean) / prior.transit.sigma)
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Space:
    """The layout of a model's coordinates. Planets that share a prior, a *group*, stay in period order."""

    planets: tuple[PlanetPrior, ...]
    blocks: tuple[slice, ...]
    jitters: slice
    noise: slice
    sky: slice
    groups: tuple[tuple[int, ...], ...]
    bounds: Floats

    @classmethod
    def of(cls, priors: Priors, n_planets: int, n_instruments: int, noise_size: int = 0) -> "Space":
        """Return the layout for so many planets, instruments and coordinates of learned noise."""
        planets, sky_size = priors.of_model(n_planets), 0
        if priors.astrometry:
            planets, sky_size = tuple(map(_OnSky.of, planets)), 2
        edges = np.cumsum([0, *map(planet_size, planets), n_instruments, noise_size, sky_size]).tolist()
        *blocks, jitters, noise, sky = map(slice, edges[:-1], edges[1:])
        groups = dict.fromkeys(tuple(j for j, other in enumerate(planets) if other == one) for one in planets)
        jitter_bounds = np.tile([_LEAST_LOG_SPEED, np.log(priors.jitter.max)], (n_instruments, 1))
        others = np.tile(BOUNDS, (noise_size + sky_size, 1))
        bounds = np.vstack([*map(planet_bounds, planets), jitter_bounds, others])
        return cls(planets, tuple(blocks), jitters, noise, sky, tuple(groups), bounds)

    @property
    def size(self) -> int:
        """The number of coordinates: the space's dimension."""
        return len(self.bounds)

    @property
    def parts(self) -> list[tuple[PlanetPrior, slice]]:
        """Each planet's prior, with the rows of its coordinates."""
        return list(zip(self.planets, self.blocks, strict=True))

    @property
    def labellings(self) -> int:
        """The number of permutations of the planets that leave the prior unchanged."""
        return prod(factorial(len(group)) for group in self.groups)

    def rows(self, coordinate: int) -> list[int]:
        """Return the row of the coordinate LOG_PERIOD or LOG_SCALE for each planet."""
        return [block.start + coordinate for block in self.blocks]

    def group_of(self, planet: int) -> tuple[int, ...]:
        """Return the indices of the planets that share this planet's prior, its own included."""
        return next(group for group in self.groups if planet in group)

    def clip(self, x: Floats) -> Floats:
        """Return the points, moved inside the bounds of each coordinate."""
        return np.minimum(np.maximum(x, self.bounds[:, :1]), self.bounds[:, 1:])

    def is_ordered(self, x: Floats) -> np.ndarray:
        """Return, for each point, whether the planets of each group are in order of period."""
        ordered = np.ones(x.shape[1], dtype=bool)
        for group in self.groups:
            for inner, outer in pairwise(group):
                ordered &= x[self.blocks[inner].start] <= x[self.blocks[outer].start]
        return ordered

    def ordered(self, x: Floats) -> Floats:
        """Return the points with the planets of each group sorted by period."""
        x = x.copy()
        for group in self.groups:
            for end in range(len(group) - 1, 0, -1):
                for inner, outer in pairwise(group[: end + 1]):
                    first, second = x[self.blocks[inner]], x[self.blocks[outer]]
                    swap = first[LOG_PERIOD] > second[LOG_PERIOD]
                    first[:], second[:] = np.where(swap, second, first), np.where(swap, first, second)
        return x

    def order(self, point: Floats) -> Integers:
        """Return the permutation of one point's coordinates that sorts each group by period."""
        rows = np.arange(self.size)
        for group in self.groups:
            by_period = sorted(group, key=lambda j: point[self.blocks[j].start])
            for here, source in zip(group, by_period, strict=True):
                rows[self.blocks[here]] = np.arange(self.size)[self.blocks[source]]
        return rows

    def without(self, x: Floats, planet: int) -> Floats:
        """Return the points without one planet's coordinates."""
        return np.delete(x, self.blocks[planet], axis=0)

    def inserted(self, x: Floats, planet: int, block: Floats) -> Floats:
        """Return the points with `block` inserted as this planet's coordinates."""
        start = self.blocks[planet].start
        return np.vstack([x[:start], block, x[start:]])
