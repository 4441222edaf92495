"""One model's unnormalised posterior density in the reduced space.

A flat prior on a planet's amplitudes (A₁, A₂) is a prior ∝ K, and a singular one for sparse data. So each
planet gets a scale τ, defined by K² / τ² ~ χ² with as many degrees of freedom as it has amplitudes. Given τ
the amplitudes are integrated out under N(0, τ²), then drawn, and the ratio of the real prior to that
interim one goes into the density. With ln τ flat the ratio is just K p(K), which is bounded: the scheme is
exact, and its weights cannot degenerate.
"""

from dataclasses import dataclass, fields

import numpy as np

from inference.model.learned_likelihood import likelihood_of
from inference.model.likelihood import NO_SKY, Likelihood
from inference.model.priors import Fixed, Normal, Priors
from inference.model.samples import Samples
from inference.model.space import (
    LOG_PERIOD,
    LOG_SCALE,
    Space,
    angles_of,
    block_of,
    is_circular,
    orbit_of,
    transit_time,
)
from inference.model.steps import step_sizes
from inference.model.velocities import Velocities
from inference.orbits.design import ACROSS, ALONG, ECCENTRICITY, FREQUENCY, TURNS
from inference.orbits.kernel import Floats, Integers

STANDARD = Normal(0, 1)
# Past the limit of K, a trend or an offset, the density falls by this many nats for each further limit's
# width. That adds 0.1% to a prior's mass, and lets a fit show, and flag, data that the limits exclude.
_LIMIT_PENALTY = 1000.0


@dataclass(frozen=True, eq=False)
class ChainStates:
    """The states of many chains: coordinates × chains, linear parameters × chains, and log densities."""

    x: Floats
    linear: Floats
    log_density: Floats

    def __len__(self) -> int:
        return len(self.log_density)

    @classmethod
    def joined(cls, parts: "list[ChainStates]") -> "ChainStates":
        """Return the chains of all parts as one set."""
        return cls(*(np.hstack([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, chains: Integers) -> "ChainStates":
        """Return the states of the chains with these indices."""
        return ChainStates(self.x.take(chains, 1), self.linear.take(chains, 1), self.log_density[chains])

    def where(self, chosen: np.ndarray, other: "ChainStates") -> "ChainStates":
        """Return the states of `other` for the chosen chains, and these states for the rest."""
        return ChainStates(
            np.where(chosen, other.x, self.x),
            np.where(chosen, other.linear, self.linear),
            np.where(chosen, other.log_density, self.log_density),
        )


class ModelDensity:
    """Prior times likelihood for one number of planets. Its integral over the space is the evidence."""

    def __init__(self, likelihood: Likelihood, priors: Priors, n_planets: int) -> None:
        self.likelihood, self.priors = likelihood, priors
        self.space = Space.of(priors, n_planets, len(likelihood.centres), likelihood.noise_size)
        self.epoch = likelihood.epoch
        self.n_linear = 2 * n_planets + likelihood.n_linear
        self.cost = likelihood.cost(n_planets)

    @classmethod
    def of_draws(cls, data: Velocities, priors: Priors, samples: Samples) -> "ModelDensity":
        """Return the density given `data`, with the planets and the noise model of these draws."""
        return cls(likelihood_of(data, priors, samples.noise), priors, samples.n_planets)

    def evaluate(self, x: Floats, rng: np.random.Generator) -> ChainStates:
        """Return chain states at `x`, with drawn linear parameters and an unbiased density estimate."""
        inside = self.space.clip(x)
        linear = rng.standard_normal((self.n_linear, x.shape[1]))
        log_density = self._log_interim(inside, linear, rng) + self._log_prior_ratio(linear)
        log_density[(inside != x).any(axis=0) | ~self.space.is_ordered(x) | np.isnan(log_density)] = -np.inf
        return ChainStates(x, linear, log_density)

    def log_objective(self, x: Floats) -> Floats:
        """Return a smooth, deterministic log density for optimisation: τ replaces K in the prior ratio."""
        x = np.clip(x, self.space.bounds[:, :1] - 2, self.space.bounds[:, 1:] + 2)
        total = self._log_interim(x, np.zeros((self.n_linear, x.shape[1])))
        for prior, log_scale in zip(self.space.planets, x[self.space.rows(LOG_SCALE)], strict=True):
            scale = np.exp(log_scale)
            total += log_scale + prior.k.log_density(scale) - np.log1p((scale / prior.k.max) ** 2)
        return np.nan_to_num(total, nan=-1e300)

    def likeliest(self, x: Floats) -> Samples:
        """Return the points as samples, with the linear parameters at their conditional mode."""
        linear = np.zeros((self.n_linear, x.shape[1]))
        return self.samples(ChainStates(x, linear, self._log_interim(x, linear)))

    def orbits(self, x: Floats) -> Floats:
        """Return planets × 6 × draws: each orbit in the rows that design.py defines."""
        orbits = [orbit_of(prior, x[block], self.epoch) for prior, block in self.space.parts]
        return np.array(orbits).reshape(-1, 6, x.shape[1])

    def angles(self, x: Floats) -> Floats:
        """Return planets × (inclination, node) × draws in radians, for a star with astrometry."""
        angles = [angles_of(prior, x[block]) for prior, block in self.space.parts]
        return np.array(angles).reshape(-1, 2, x.shape[1])

    def _log_interim(self, x: Floats, linear: Floats, rng: np.random.Generator | None = None) -> Floats:
        """Return ln of prior × marginal likelihood under the interim priors, and set `linear`."""
        log_jitter, scale = x[self.space.jitters], np.exp(x[self.space.rows(LOG_SCALE)])
        jitter, orbits, sky = np.exp(log_jitter), self.orbits(x), self.likelihood.sky
        grams = sky.grams(orbits, self.angles(x), x[self.space.sky]) if sky else NO_SKY
        total = self.likelihood.log_marginal(orbits, jitter, x[self.space.noise], scale, linear, rng, grams)
        total += STANDARD.log_density(x[self.space.noise.start :]).sum(axis=0)
        total += (self.priors.jitter.log_density(jitter) + log_jitter).sum(axis=0)
        for prior, block in self.space.parts:
            total += prior.period_law.log_density(np.exp(x[block][LOG_PERIOD])) + x[block][LOG_PERIOD]
            total += STANDARD.log_density(x[block][LOG_SCALE + 1 :]).sum(axis=0)
        return total + np.log(self.space.labellings)

    def _log_prior_ratio(self, linear: Floats) -> Floats:
        """Return ln of the real over the interim prior density of the linear parameters."""
        # The interim sigma of a trend or an offset is half the width of its uniform prior.
        widths = self.likelihood.widths[: self.likelihood.n_uniform, None]
        sigmas = np.abs(linear[2 * len(self.space.planets) :][: len(widths)]) * (2 / widths)
        within = np.minimum(sigmas, 1)
        total = (0.5 * within**2 + np.log(np.pi / 2) / 2 - _LIMIT_PENALTY * (sigmas - within)).sum(axis=0)
        for j, prior in enumerate(self.space.planets):
            first, second = linear[2 * j], linear[2 * j + 1]
            k = np.maximum(first, 0) if prior.transit else np.sqrt(first * first + second * second)
            with np.errstate(divide="ignore"):
                total += np.log(2 * k if prior.transit else k)
            total += prior.k.log_density(k) - _LIMIT_PENALTY * np.maximum(k / prior.k.max - 1, 0)
        return total

    def samples(self, population: ChainStates) -> Samples:
        """Return the chain states as draws of the physical parameters."""
        orbits, moving = self.orbits(population.x), 2 * len(self.space.planets)
        first, second = population.linear[:moving:2], population.linear[1:moving:2]
        transits = np.array([prior.transit is not None for prior in self.space.planets], dtype=bool)[:, None]
        a1, a2 = first * orbits[:, ALONG], np.where(transits, first * orbits[:, ACROSS], second)
        extra, sky = moving + len(self.likelihood.widths), self.likelihood.sky
        steps = moving + self.likelihood.n_uniform
        return Samples(
            epoch=self.epoch,
            period=1 / orbits[:, FREQUENCY].T,
            k=np.hypot(a1, a2).T,
            e=orbits[:, ECCENTRICITY].T.copy(),
            omega=np.arctan2(-a2, a1).T % (2 * np.pi),
            mean_anomaly=2 * np.pi * (orbits[:, TURNS].T % 1),
            trend=population.linear[moving : moving + self.priors.trend].T,
            offset=population.linear[moving + self.priors.trend : steps].T + self.likelihood.centres,
            steps=step_sizes(population.linear[steps:extra]),
            jitter=np.exp(population.x[self.space.jitters]).T,
            noise=self.likelihood.noise_draws(population.x[self.space.noise], population.linear[extra:]),
            sky=sky.draws(self.angles(population.x), population.x[self.space.sky]) if sky else None,
        )

    def population(self, samples: Samples, rng: np.random.Generator) -> ChainStates:
        """Return the chain states for draws of the physical parameters: the inverse of `samples`."""
        samples, blocks, amplitudes = samples.at_epoch(self.epoch), [], []
        columns = np.tile(np.arange(samples.n_planets), (len(samples), 1))
        for group in map(np.array, self.space.groups):
            columns[:, group] = group[np.argsort(samples.period[:, group], axis=1)]
        samples = samples.with_planets(columns)
        for j, prior in enumerate(self.space.planets):
            blocks.append(block_of(prior, samples, j, rng))
            phase = samples.omega[:, j] + is_circular(prior) * samples.mean_anomaly[:, j]
            angle = 0 * phase if prior.transit else phase
            amplitudes += [samples.k[:, j] * np.cos(angle), -samples.k[:, j] * np.sin(angle)]
        blocks.append(np.log(samples.jitter.T))
        amplitudes += [samples.trend.T, (samples.offset - self.likelihood.centres).T]
        amplitudes += [] if samples.steps is None else [samples.steps.T]
        if samples.noise:
            blocks.append(samples.noise.coordinates.T)
            amplitudes += [samples.noise.slopes.T, samples.noise.drift.T, samples.noise.shifts.T]
        if self.likelihood.sky and samples.sky:
            blocks.append(self.likelihood.sky.coordinates(samples.sky.parallax, samples.sky.jitter))
        x, linear = np.ascontiguousarray(self.space.clip(np.vstack(blocks))), np.vstack(amplitudes)
        log_density = self._log_interim(x, np.zeros(linear.shape)) + self._log_prior_ratio(linear)
        return ChainStates(x, linear, log_density)


def log_prior(samples: Samples, priors: Priors, slots: tuple[int, ...]) -> Floats:
    """Return ln of the prior density of each draw's P, K, e and transit time, for planets in `slots`.

    Angles, offsets and jitters are left out: population studies reweight only the planets' own laws.
    """
    total, planets = np.zeros(len(samples)), priors.of_model(samples.n_planets)
    for j, slot in enumerate(slots):
        prior = planets[slot]
        total += prior.k.log_density(samples.k[:, j])
        if not isinstance(prior.period, Fixed):
            total += prior.period.log_density(samples.period[:, j])
        if not isinstance(prior.e, Fixed):
            total += prior.e.log_density(samples.e[:, j])
        if prior.transit:
            total += prior.transit.log_density(transit_time(prior, samples, j))
    return total
