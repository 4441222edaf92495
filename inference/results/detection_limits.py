"""Detection limits: the K at which one more planet would be secure, by injections that need no new fit.

A circular orbit K s(t) is added to the star's own residuals y. Under any one noise, ln L(y + K s) is
quadratic in K, so the evidence Z₀ without the planet is a weighted sum over noise hypotheses. The evidence Z₁
with it, and that of each of its aliases, is Laplace's approximation. The planet is secure where Z₁ outweighs
them all together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from inference.model.priors import Fixed
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.linear_model import projected, residuals_with_drift
from inference.results.linearised import orbit_slopes
from inference.results.noise_hypotheses import noise_hypotheses
from inference.results.periodograms import frequency_grid, spectral_window
from inference.results.posterior import Posterior
from inference.results.prediction import closest_draw
from inference.results.vetting import SECURE
from inference.results.windows import half_width
from inference.sampling.weights import log_sum

ROW_DEX = 0.25  # each row stands for a range of log₁₀ P that is this wide
_PERIODS_PER_ROW, _PHASES, _WINDOW_PEAKS = 4, 8, 6
_UNIT = np.array([f(2 * np.pi * (np.arange(_PHASES) + 0.5) / _PHASES) for f in (np.cos, np.sin)])

# From K (periods × phases) to ln of the odds of some rival explanation against the injected planet.
RivalOdds = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class DetectionLimits:
    """Near each period in days, the K in m/s that would be secure in half, and in nine tenths, of cases."""

    period: Floats
    k_50: Floats
    k_90: Floats


def detection_limits(posterior: Posterior) -> DetectionLimits:
    """Return the velocities' limits on one more planet, at the periods at which some K would be secure."""
    prior = posterior.priors.planet
    shortest, longest = prior.period_law.low, min(prior.period_law.high, posterior.data.baseline)
    period = 10 ** np.arange(-2 + ROW_DEX / 2, 6, ROW_DEX)
    period = period[(shortest <= period) & (period <= longest)]
    if not len(period):
        return DetectionLimits(period, period, period)
    steps = ROW_DEX * ((np.arange(_PERIODS_PER_ROW) + 0.5) / _PERIODS_PER_ROW - 0.5)
    trials = np.clip(np.outer(period, 10**steps), shortest, longest)
    least = secure_amplitudes(posterior, trials.ravel()).reshape(len(period), -1)
    k_50, k_90 = np.percentile(least, [50, 90], axis=1)
    reached = k_90 < 0.9 * prior.k.max
    return DetectionLimits(period[reached], k_50[reached], k_90[reached])


def secure_amplitudes(posterior: Posterior, period: Floats) -> Floats:
    """Return periods × phases: the least K in m/s at which an injected circular orbit is secure.

    Where none is, it is the largest K of the prior.
    """
    star = _Residuals(posterior)
    noise_odds, k_error, likeliest = _noise_odds(star, 1 / period)
    alias_odds = _alias_odds(star, 1 / period, likeliest)
    largest = np.full((len(period), _PHASES), np.log(posterior.priors.planet.k.max))
    low, high = np.minimum(np.log(k_error), largest), largest
    for _ in range(9):  # bisection, to 1%
        middle = (low + high) / 2
        rivals = np.logaddexp(noise_odds(np.exp(middle)), alias_odds(np.exp(middle)))
        is_secure = rivals < np.log((1 - SECURE) / SECURE)
        low, high = np.where(is_secure, low, middle), np.where(is_secure, middle, high)
    return np.exp((low + high) / 2)


class _Residuals:
    """The velocities less the orbits that the data need, whose parameters stay free to first order."""

    def __init__(self, posterior: Posterior) -> None:
        data, (weights, models) = posterior.data, zip(*posterior.mixture, strict=True)
        model = models[int(np.searchsorted(np.cumsum(weights), 0.1))]  # the smallest that is not unlikely
        self.posterior, self.n_planets, self.days = posterior, model.n_planets, data.bjd - data.middle
        self.draws = model.in_slots().take(slice(256))
        closest = closest_draw(data, self.draws)
        slopes = (
            orbit_slopes(posterior, closest, j, prior, data.bjd)[0][0, :, : len(data)]
            for j, prior in enumerate(posterior.priors.of_model(model.n_planets))
        )
        self._orbits = np.vstack([np.empty((0, len(data))), *slopes])
        self._rv = residuals_with_drift(data, closest).T
        self.freedom = max(len(data) - len(self._orbits) - len(data.instruments) - 2, 1)

    def with_sinusoids(self, frequency: Floats) -> Callable[[Samples], tuple[Floats, Floats]]:
        """Return `projected` as a function of the noise, for the residuals, the cosines and the sines."""
        angle = 2 * np.pi * np.outer(frequency, self.days)
        columns = np.vstack([self._rv, np.cos(angle), np.sin(angle)])
        return partial(projected, self.posterior, columns=columns, nuisances=self._orbits)


def _noise_odds(star: _Residuals, frequency: Floats) -> tuple[RivalOdds, Floats, Samples]:
    """Return ln Z₀ / Z₁ as a function of K, the error of K at each frequency, and the likeliest noise."""
    hypotheses, log_weight = noise_hypotheses(star.posterior, star.draws, star.freedom)
    project, sums, count = star.with_sinusoids(frequency), [], len(hypotheses)
    # A few hypotheses at a time, so that their columns stay in the processor's cache.
    batches = min(count * len(frequency) * len(star.days) // 60_000 + 1, count)
    for rows in np.array_split(np.arange(count), batches):
        white, log_det = project(hypotheses.take(rows))
        y, c, s = np.split(white, [1, 1 + len(frequency)], axis=1)
        log_weight[rows] -= 0.5 * (log_det + _dot(y, y)[:, 0])
        sums.append([_dot(*pair) for pair in ((c, c), (c, s), (s, s), (c, y), (s, y))])
    cc, cs, ss, cy, sy = np.hstack(sums)[..., None]  # each is hypotheses × frequencies × 1
    log_weight, (cosine, sine) = (log_weight - log_weight.max())[:, None, None], _UNIT
    with_planet = log_weight + _log_amplitude_integral(cc, cs, ss, cy, sy)
    log_z1 = log_sum(with_planet)
    k_error = (np.exp(with_planet - log_z1) * (cc + ss) / 2).sum(axis=0).clip(1e-12) ** -0.5
    terms = (log_weight, cy * cosine + sy * sine, (cc * cosine**2 + ss * sine**2) / 2 + cs * cosine * sine)
    constant, linear, quadratic = (term.astype(np.float32) for term in terms)

    def log_odds(k: Floats) -> Floats:
        log_z0 = log_sum(constant - k.astype(np.float32) * (linear + k.astype(np.float32) * quadratic))
        return log_z0 - log_z1 - _log_occam_factor(star, frequency[:, None], k, k / k_error)

    return log_odds, k_error, hypotheses.take([log_weight.argmax()])


def _log_occam_factor(star: _Residuals, frequency: Floats, k: Floats, snr: Floats) -> Floats:
    """Return ln of the prior odds of one more planet times its prior density, integrated over P and e.

    Each of those two also fits the noise, by ½ in ln L on average.
    """
    priors, prior, count = star.posterior.priors, star.posterior.priors.planet, star.n_planets
    labellings = max(count + 1 - len(priors.planets), 1)
    total = np.log(labellings / k) + prior.k.log_density(k)
    total += priors.log_chance(count + 1) - priors.log_chance(count)
    log_period_error = 1 / (2 * np.pi * frequency * star.days.std() * snr)
    total += prior.period_law.log_density(1 / frequency) - np.log(frequency)
    total += 0.5 + np.log(np.minimum(np.sqrt(2 * np.pi) * log_period_error, 1))
    if not isinstance(prior.e, Fixed):  # an eccentricity e adds a harmonic of amplitude e K
        e = prior.e.from_hazard(-np.log((np.arange(32) + 0.5) / 32))[:, None, None]
        total += 0.5 + log_sum(-0.5 * (snr * e) ** 2) - np.log(len(e))
    return total


def _alias_odds(star: _Residuals, frequency: Floats, noise: Samples) -> RivalOdds:
    """Return ln of the odds of the aliases, by the spectral window's highest peaks, as a function of K."""
    law, baseline = star.posterior.priors.planet.period_law, star.posterior.data.baseline
    grid = frequency_grid(baseline, min(2 / law.low, 2.1))
    window = spectral_window(star.days, grid)
    peaks = 1 + np.flatnonzero((window[1:-1] > window[:-2]) & (window[1:-1] > window[2:]))
    shifts, own = grid[peaks[np.argsort(-window[peaks])[:_WINDOW_PEAKS]]], frequency[:, None]
    alias = np.abs(own + np.append(shifts, -shifts))
    is_rival = np.abs(alias - own) > half_width(own, baseline)
    is_rival &= (alias * law.low < 1) & (alias * min(law.high, baseline) > 1)
    every = np.hstack([own, np.where(is_rival, alias, own)])
    [white], _ = star.with_sinusoids(every.ravel())(noise)
    y, (c, s) = white[0], white[1:].reshape(2, *every.shape, -1)
    cc, cs, ss = (_dot(*pair)[..., None] for pair in ((c, c), (c, s), (s, s)))
    signal = np.stack([c[:, 0], s[:, 0]], axis=2) @ _UNIT
    cy, sy, c_signal, s_signal = (c @ y)[..., None], (s @ y)[..., None], c @ signal, s @ signal
    # Peaks are equally wide in frequency, and the prior is even in ln P.
    log_prior = np.where(is_rival, np.log(own / every[:, 1:]), -1e6)[..., None]

    def log_odds(k: Floats) -> Floats:
        fits = _log_amplitude_integral(cc, cs, ss, cy + k[:, None] * c_signal, sy + k[:, None] * s_signal)
        # What an alias leaves unexplained raises the jitter, which makes the likelihood Student's.
        excess = 2 * (fits[:, :1] - fits[:, 1:]) / max(y @ y, star.freedom)
        return log_sum((log_prior - 0.5 * star.freedom * np.log1p(np.maximum(excess, -0.9))).swapaxes(0, 1))

    return log_odds


def _log_amplitude_integral(cc: Floats, cs: Floats, ss: Floats, cy: Floats, sy: Floats) -> Floats:
    """Return ln ∫ L / L₀ over the amplitudes of columns c and s, over 2π, from their scalar products."""
    det = np.maximum(cc * ss - cs * cs, 1e-12 * (cc + ss) ** 2 + 1e-100)
    return 0.5 * ((ss * cy * cy - 2 * cs * cy * sy + cc * sy * sy) / det - np.log(det))


def _dot(first: Floats, second: Floats) -> Floats:
    """Return the scalar products along the last axis."""
    return np.einsum("...n,...n->...", first, second)
