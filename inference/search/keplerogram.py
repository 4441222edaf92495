"""The Keplerogram: the marginal likelihood of one more planet over (P, e, M₀), with any others held."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from inference.model import kalman
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.likelihood import Likelihood
from inference.model.noise import IN_TRANSIT
from inference.model.period_grid import PeriodGrid
from inference.model.priors import PlanetPrior
from inference.model.space import (
    LOG_PERIOD,
    LOG_SCALE,
    VECTOR,
    is_circular,
    orbit_of,
    planet_bounds,
    planet_size,
)
from inference.orbits.design import FREE, FREQUENCY, fill_design
from inference.orbits.kernel import LANES, Floats, Integers, kernel, load_lanes
from inference.orbits.simd import WIDTH
from inference.sampling.weights import effective_size, longest_step, normalised
from inference.search.sky_scan import SkyResiduals

# Trial amplitudes may reach this many times the residuals' scatter, as when a periastron was never seen.
_AMPLITUDE_REACH = 10
_HARMONICS = 4
# In m/s: a scan lets a measurement that may be bad be off by about this much.
_ANY_SHIFT = 1e5
_TRIALS_PER_PEAK = 24
# In ln P: how far from a given period `peaks_near` looks.
_NEAR = 0.05


@kernel
def _projections(days: Floats, weight: Floats, absorbed: Floats, factored: Floats, orbits: Floats) -> Floats:
    """Return, for each trial orbit's columns c and s: cᵀPc, sᵀPs, cᵀPs, cᵀPy and sᵀPy.

    P = diag(weight) − VᵀV, where V is all rows of `absorbed` but the last, which is Py. Under learned
    noise the columns are first whitened by its `factored` covariance.
    """
    out, sums = np.empty((5, orbits.shape[1])), np.empty((3, LANES))
    orbit, design = np.empty((6, LANES)), np.empty((len(days), 2, LANES))
    for start in range(0, orbits.shape[1], LANES):
        load_lanes(orbits, start, orbit)
        fill_design(days, orbit, 0, design)
        if len(factored):
            work = np.zeros((2 * LANES + WIDTH) * kalman.STATES)
            kalman.whiten(factored, design.reshape(len(days), -1), work)
        along = np.dot(absorbed, design.reshape(len(days), -1)).reshape(len(absorbed), 2, LANES)
        sums.fill(0.0)
        for i in range(len(days) + len(absorbed) - 1):
            pair, factor = (design[i], weight[i]) if i < len(days) else (along[i - len(days)], -1.0)
            for lane in range(LANES):
                c, s = pair[0, lane], pair[1, lane]
                sums[0, lane] += factor * c * c
                sums[1, lane] += factor * s * s
                sums[2, lane] += factor * c * s
        for row in range(5):
            source = sums[row] if row < 3 else along[-1, row - 3]
            for lane in range(min(LANES, orbits.shape[1] - start)):
                out[row, start + lane] = source[lane]
    return out


class Residuals:
    """The velocities with the held orbits' amplitudes, the trend, the offsets and activity projected out."""

    def __init__(
        self, likelihood: Likelihood, orbits: Floats, scales: Floats, jitter: Floats, noise: Floats
    ) -> None:
        self.days, self.epoch, data = likelihood.days, likelihood.data.middle, likelihood.data
        self.weight = 1 / (data.error**2 + jitter[data.instrument_index] ** 2)
        design = np.empty((len(data), 2 * len(orbits), LANES))
        for j, orbit in enumerate(orbits):
            fill_design(self.days, np.repeat(orbit, LANES, axis=1), 2 * j, design)
        columns = [design[:, :, 0] * np.repeat(scales, 2), likelihood.fixed[:, :-1] * likelihood.widths / 2]
        self.freedom = max(len(data) - sum(part.shape[1] for part in columns), 1)
        if likelihood.activity:
            values, vectors = np.linalg.eigh(likelihood.activity.covariance(self.days, self.days))
            felt = values * self.weight.max() > 0.02
            columns.append(vectors[:, felt] * np.sqrt(values[felt]))
        held, y = np.hstack(columns).T, likelihood.fixed[:, -1]
        # With no jitter at all, the noise's variance would be this share of what it is held at.
        self.least_noise = float(np.mean(data.error**2 * self.weight))
        self.factored, self.usual_weight = np.empty((0, 0)), self.weight.mean()
        if isinstance(likelihood, LearnedLikelihood):
            held, y = self._whiten(likelihood, held, y, jitter, noise)
        root = np.linalg.qr(np.vstack([(held * np.sqrt(self.weight)).T, np.eye(len(held))]), mode="r")
        absorbed = solve_triangular(root, held * self.weight, trans="T")
        left = self.weight * y - (absorbed @ y) @ absorbed
        self.absorbed = np.ascontiguousarray(np.vstack([absorbed, left]))
        self.chi2 = max(float(self.absorbed[-1] @ y), 0.0)

    def _whiten(
        self, likelihood: LearnedLikelihood, held: Floats, y: Floats, jitter: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Return the held columns, with regressors and suspects, and the data, whitened by learned noise."""
        data, model = likelihood.data, likelihood.model
        variance = likelihood.variance + jitter[data.instrument_index] ** 2
        self.factored = kalman.factor(likelihood.times, variance, model.terms(noise))
        self.least_noise = float(np.mean((data.error * self.factored[:, -1]) ** 2))
        self.weight, self.usual_weight = np.ones(len(data)), np.mean(self.factored[:, -1] ** 2)
        self.freedom = max(self.freedom - len(likelihood.suspects) - int((variance >= IN_TRANSIT).sum()), 1)
        sigmas = [*model.linear_sigmas(noise)[:, 0]] + [_ANY_SHIFT] * len(likelihood.suspects)
        columns = np.column_stack([y, held.T, likelihood.extra * sigmas])
        white = np.ascontiguousarray(np.pad(columns, ((0, 0), (0, -columns.shape[1] % WIDTH))))
        kalman.whiten(self.factored, white, np.zeros((white.shape[1] + WIDTH) * kalman.STATES))
        return white[:, 1 : columns.shape[1]].T, white[:, 0]

    def score(self, orbits: Floats, knee: float) -> tuple[Floats, Floats, Floats]:
        """Return each trial orbit's log marginal likelihood, its likely ln τ, and its noise factor.

        That factor on the noise's variance is fitted for each trial, in place of the jitter.
        """
        cc, ss, cs, cy, sy = _projections(self.days, self.weight, self.absorbed, self.factored, orbits)
        ridge = self.usual_weight / (_AMPLITUDE_REACH**2 * max(self.chi2 / self.freedom, self.least_noise))
        cc, ss = np.maximum(cc, 0) + ridge, np.maximum(ss, 0) + ridge
        det = np.maximum(cc * ss - cs * cs, ridge**2)
        a1, a2 = (ss * cy - cs * sy) / det, (cc * sy - cs * cy) / det
        left = np.maximum(self.chi2 - a1 * cy - a2 * sy, 0)
        noise = np.maximum(left / self.freedom, self.least_noise)
        k2 = a1 * a1 + a2 * a2 + noise * (cc + ss) / det
        log_likelihood = -0.5 * (left / noise + (self.freedom - 2) * np.log(noise) + np.log(det))
        return log_likelihood - np.log(k2 + knee * np.sqrt(k2)), 0.5 * np.log(k2 / 2), noise


@dataclass(frozen=True, eq=False)
class Keplerogram:
    """The result of one scan for a planet.

    `periodogram` is the Kepler periodogram: by cell, the log likelihood averaged over e and M₀.
    `peaks` are a planet's coordinates at the best distinct periods, best first, each with its `noise` factor.
    """

    periodogram: Floats
    peaks: Floats
    noise: Floats


def flattened(log_likelihood: Floats, prior: Floats, cells: float) -> Floats:
    """Return each cell's probability under a likelihood tempered to an effective number of `cells`."""
    log_prior = np.log(prior + 1e-300)
    keep = min(cells, effective_size(log_prior) / 2)
    beta = longest_step(lambda beta: log_prior + beta * log_likelihood, 1, keep)
    return normalised(log_prior + beta * log_likelihood)


def keplerogram(
    residuals: Residuals | SkyResiduals,
    prior: PlanetPrior,
    grid: PeriodGrid,
    rng: np.random.Generator,
    *,
    trials: int,
    peaks: int,
) -> Keplerogram:
    """Return a scan for one planet: circular orbits on the grid, then eccentric ones at promising periods."""
    score = partial(_score, residuals, prior)
    circles = np.zeros((6, len(grid)))
    circles[FREQUENCY], circles[FREE] = np.exp(-grid.centres), 1
    periodogram = residuals.score(circles, prior.k.knee)[0]
    # An eccentric orbit spreads its power over its harmonics, and may show none at its own period.
    excess = np.maximum(periodogram - np.median(periodogram), 0)
    harmonics = sum(excess[grid.cell(grid.centres - np.log(n))] for n in range(1, _HARMONICS + 1))
    promise = 0.4 * grid.prior + 0.3 * flattened(periodogram, grid.prior, trials / 100)
    promise += 0.3 * flattened(np.asarray(harmonics), grid.prior, trials / 100)

    blocks = rng.standard_normal((planet_size(prior), trials))
    cells, blocks[LOG_PERIOD] = grid.draw(np.cumsum(promise), trials, rng)
    log_likelihood = score(blocks)[0]
    tried = np.bincount(cells, minlength=len(grid))
    summed = np.bincount(cells, np.exp(log_likelihood - log_likelihood.max()), minlength=len(grid))
    known = (tried >= 8) & (summed > 0)

    best_cells = _distinct(np.arange(len(grid)), periodogram + np.log(grid.prior + 1e-300), peaks)
    round_ones = 0.3 * rng.standard_normal((len(blocks), len(best_cells)))
    round_ones[LOG_PERIOD] = grid.centres[best_cells]
    periodogram[known] = np.log(summed[known]) - np.log(tried[known]) + log_likelihood.max()
    log_posterior = log_likelihood + np.log(grid.prior[cells] + 1e-300)
    eccentric = _distinct(cells, log_posterior, max(3 * peaks, trials // 300))
    blocks = np.hstack([round_ones, blocks[:, eccentric]])

    def merit(blocks: Floats) -> Floats:
        of_period = np.log(grid.prior[grid.cell(blocks[LOG_PERIOD])] + 1e-300)
        return score(blocks)[0] + of_period - 0.5 * (blocks[LOG_SCALE + 1 :] ** 2).sum(axis=0)

    for reach in (1.0, 0.5, 0.25):
        nearby = _scatter(blocks, prior, grid, reach, rng)
        merits = merit(nearby).reshape(-1, _TRIALS_PER_PEAK)
        blocks = nearby[:, merits.argmax(axis=1) + _TRIALS_PER_PEAK * np.arange(len(merits))]
    blocks = blocks[:, _distinct(grid.cell(blocks[LOG_PERIOD]), merits.max(axis=1), peaks)]
    return Keplerogram(periodogram, blocks, score(blocks)[1])


def peaks_near(
    periods: Floats, residuals: Residuals, prior: PlanetPrior, grid: PeriodGrid, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the best nearly circular orbit near each period that the grid covers, and its noise factor."""
    near = np.abs(grid.centres - np.log(periods)[:, None]) < _NEAR
    cells = np.flatnonzero(near.any(axis=0) & (grid.prior > 0))
    if not len(cells):
        return np.empty((planet_size(prior), 0)), np.empty(0)
    blocks = np.tile(0.1 * rng.standard_normal((planet_size(prior), 1)), len(cells))
    blocks[LOG_PERIOD] = grid.centres[cells]
    log_likelihood, noise = _score(residuals, prior, blocks)
    best = [np.where(row, log_likelihood, -np.inf).argmax() for row in near[:, cells] if row.any()]
    return blocks[:, best], noise[best]


def _score(residuals: Residuals | SkyResiduals, prior: PlanetPrior, blocks: Floats) -> tuple[Floats, Floats]:
    """Each trial's log likelihood and noise factor. Its ln τ is set in place to the likely one."""
    orbits = orbit_of(prior, blocks, residuals.epoch)
    log_likelihood, blocks[LOG_SCALE], noise = residuals.score(orbits, prior.k.knee)
    return log_likelihood, noise


def _scatter(
    blocks: Floats, prior: PlanetPrior, grid: PeriodGrid, reach: float, rng: np.random.Generator
) -> Floats:
    """Return each orbit and random perturbations of it, of many sizes, since a peak narrows as e grows."""
    nearby = np.repeat(blocks, _TRIALS_PER_PEAK, axis=1)
    size = reach * 0.15 ** rng.random(nearby.shape[1])
    size[::_TRIALS_PER_PEAK] = 0
    nearby[LOG_PERIOD] += size * grid.widths[grid.cell(nearby[LOG_PERIOD])] * rng.standard_normal(len(size))
    if not is_circular(prior):
        nearby[VECTOR] += 0.7 * size * rng.standard_normal((2, len(size)))
    return np.clip(nearby, *planet_bounds(prior).T[:, :, None])


def _distinct(cells: Integers, merit: Floats, most: int) -> Integers:
    """Return the indices of the highest merits, best first, of which no two are in neighbouring cells."""
    top = np.argpartition(-merit, min(40 * most, len(merit) - 1))[: 40 * most]
    top = top[np.argsort(-merit[top])]
    chosen: list[int] = []
    taken: set[int] = set()
    for entry, cell in zip(top.tolist(), cells[top].tolist(), strict=True):
        if cell not in taken:
            chosen.append(entry)
            taken.update(range(cell - 2, cell + 3))
            if len(chosen) == most:
                break
    return np.array(chosen)
