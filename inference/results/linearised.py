"""A linear-Gaussian approximation about each posterior draw, for valuing future measurements.

This is all that a planner needs to know of the noise. About one draw, a velocity is

    y(t) = the draw's prediction + slopes(t) · x + correlated noise + white noise,

where x holds the parameters, in units that make them a unit normal given the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from inference.model import kalman
from inference.model.noise import is_infrared
from inference.model.priors import Fixed, Normal, PlanetPrior
from inference.model.samples import Samples
from inference.orbits.kepler import YEAR, mean_anomaly_at_transit
from inference.orbits.kernel import Floats, Integers
from inference.orbits.simd import WIDTH
from inference.results.posterior import Posterior
from inference.results.sky_slopes import one_planet, sky_curve, sky_precision

# The covariance is tabulated at so many lags, half of them under so many days.
LAGS, MIDDLE_LAG = 1024, 30.0
# Coming noise is predicted from this many of the latest measurements. All of them inform the parameters.
_RECENT = 16
# Normal laws stand for broad priors: K over itself and in m/s, angles in radians, and offsets in m/s.
_K_WIDTH, _LEAST_K_WIDTH, _ANGLE_WIDTH, _OFFSET_WIDTH = 3.0, 30.0, 1.5, 3000.0
_STEP, _FREQUENCY_STEP = 1e-5, 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearised:
    """The linear-Gaussian model of future measurements: a row for each draw, and a last axis of times.

    The first `nuisances` parameters are offsets, trends and drifts. Their slopes hold the planets fixed.
    """

    slopes: Floats  # draws × parameters × times
    nuisances: int
    quantities: Floats  # draws × quantities × parameters: each planet's K, then frequency, then phase
    jitter: Floats  # draws × times, in m/s
    by_lag: Floats  # draws × LAGS: the correlated noise's covariance, at the places that `lag_place` gives
    explained: Floats  # draws × recent points × times: its square is what the data take from that covariance


def lag_place(lag: Floats) -> Floats:
    """Return the fractional index, in `Linearised.by_lag`, of a lag in days."""
    root = np.sqrt(np.abs(lag) / MIDDLE_LAG)
    return (LAGS - 1) * root / (1 + root)


def noise_covariance(posterior: Posterior, samples: Samples, lags: Floats) -> Floats:
    """Return draws × lags in days: the covariance of the correlated noise in the optical, in (m/s)²."""
    if samples.noise:
        times = kalman.timetable(lags, 0 * lags, 0 * lags)
        return kalman.covariance(times, np.zeros(times.shape[1]), samples.noise.terms).T
    activity = posterior.priors.activity
    return np.tile(activity.covariance(np.zeros(1), lags) if activity else 0 * lags, (len(samples), 1))


def jitter_of(posterior: Posterior, samples: Samples, instruments: Sequence[str]) -> Floats:
    """Return draws × instruments of jitter in m/s. A new instrument takes the latest's, or the prior's."""
    data = posterior.data
    if not len(data):
        expected = posterior.priors.jitter.draw(len(samples), np.random.default_rng(0))
        return (samples.jitter if samples.jitter.size else expected[:, None])[:, [0] * len(instruments)]
    names = (name if name in data.instruments else data.instrument[-1] for name in instruments)
    return samples.jitter[:, [data.instruments.index(name) for name in names]]


def free_parameters(posterior: Posterior, priors: Sequence[PlanetPrior]) -> int:
    """Return the number of parameters that only the velocities constrain, for planets with these priors."""
    shapes = (2 * (not prior.transit) + 2 * (not isinstance(prior.e, Fixed)) for prior in priors)
    sky = posterior.priors.astrometry
    orbits = len(priors) + (0 if sky and sky.n_transits else sum(shapes))
    return orbits + max(len(posterior.data.instruments), 1) + posterior.priors.trend


def about_each_draw(
    posterior: Posterior,
    samples: Samples,
    priors: Sequence[PlanetPrior],
    bjd: Floats,
    instrument: Sequence[str],
    left_out: Sequence[int] = (),
) -> Linearised:
    """Return the model linearised about each draw, for measurements at `bjd`. `priors` are its planets'.

    The measurements in the rows `left_out` get an offset of their own, so that their level tells nothing.
    """
    times = np.append(posterior.data.bjd, bjd)
    baselines = baseline_slopes(posterior, samples, times, instrument)
    if len(left_out):
        shift = _OFFSET_WIDTH * np.isin(np.arange(len(times)), left_out)
        baselines = np.concatenate([baselines, np.tile(shift, (len(samples), 1, 1))], axis=1)
    planets = [orbit_slopes(posterior, samples, j, prior, times) for j, prior in enumerate(priors)]
    columns = np.concatenate([baselines, *(slopes[..., : len(times)] for slopes, _ in planets)], axis=1)
    quantities = np.zeros((len(samples), 3, len(planets), columns.shape[1]))
    first = baselines.shape[1]
    for j, (slopes, gradients) in enumerate(planets):
        quantities[:, :, j, first : first + slopes.shape[1]] = gradients
        first += slopes.shape[1]
    star, root = _given_data(posterior, samples, columns, baselines.shape[1], bjd, instrument)
    if (astrometry := posterior.priors.astrometry) and planets:
        on_sky = np.concatenate([slopes[..., len(times) :] for slopes, _ in planets], axis=1)
        precision, orbits = root @ root.swapaxes(1, 2), slice(star.nuisances, None)
        precision[:, orbits, orbits] += sky_precision(astrometry, samples, on_sky)
        root = precision_root(precision)
    inverse = np.linalg.inv(root)
    quantities = quantities.reshape(len(samples), -1, columns.shape[1]) @ inverse.swapaxes(1, 2)
    return replace(star, slopes=inverse @ star.slopes, quantities=quantities)


def among_draws(
    posterior: Posterior, samples: Samples, rivals: Floats, bjd: Floats, instrument: Sequence[str]
) -> Linearised:
    """Return a linear model for a multimodal posterior, whose parameters are the weights of rival curves.

    `rivals` holds those curves, less their mean, at the measurements and then at `bjd`. `samples` give the
    noise alone.
    """
    if samples.steps is not None:  # the rivals share these draws, which must allow every step of theirs
        parts = (weight * np.mean(model.samples.steps != 0, axis=0) for weight, model in posterior.mixture)
        favoured = np.greater(sum(parts), [step.probability for step in posterior.data.steps])
        samples = replace(samples, steps=np.where(favoured, 1.0, samples.steps))
    baselines = baseline_slopes(posterior, samples, np.append(posterior.data.bjd, bjd), instrument)
    count, curves = baselines.shape[1], np.broadcast_to(rivals, (len(samples), *rivals.shape))
    columns = np.concatenate([baselines, curves / np.sqrt(len(rivals))], axis=1)
    star, root = _given_data(posterior, samples, columns, count, bjd, instrument)
    root[:, count:, count:] = np.eye(len(rivals))  # the data have already had their say on the rivals
    return replace(star, slopes=np.linalg.inv(root) @ star.slopes)


def _given_data(
    posterior: Posterior,
    samples: Samples,
    columns: Floats,
    nuisances: int,
    bjd: Floats,
    instrument: Sequence[str],
) -> tuple[Linearised, Floats]:
    """Return the model with parameters in prior sigmas, and their posterior precision's Cholesky factor."""
    data, count = posterior.data, len(posterior.data)
    root = np.arange(LAGS) / (LAGS - np.arange(LAGS) - 1 + 1e-3)
    by_lag = np.ascontiguousarray(noise_covariance(posterior, samples, MIDDLE_LAG * root**2))
    # All coming measurements are taken to be in the band, optical or infrared, that most of them are in.
    mostly_infrared = 2 * is_infrared(instrument).sum() > len(bjd)
    infrared = np.append(is_infrared(data.instrument[-_RECENT:]), mostly_infrared)
    gain = samples.noise.terms[kalman.IN_INFRARED] if samples.noise else np.zeros(len(samples))
    past_band, coming_band = np.hsplit(1 + np.outer(gain, infrared), [-1])
    names, which = np.unique(np.array(instrument, dtype=str), return_inverse=True)
    past, slopes = columns[..., :count], columns[..., count:]
    explained, precision = np.empty((len(samples), 0, len(bjd))), np.eye(columns.shape[1])
    if count:
        variance, (white, _) = _white_variance(posterior, samples), whitened(posterior, samples, past)
        precision = precision + white @ white.swapaxes(1, 2)
    if count and by_lag.any():
        recent = data.bjd[-_RECENT:]
        own = _looked_up(by_lag, recent[:, None] - recent) * past_band[:, :, None] * past_band[:, None]
        own[:, range(len(recent)), range(len(recent))] += variance[:, -_RECENT:]
        sizes, axes = np.linalg.eigh(own)
        # The table is rough at long lags, but no direction can have less than the white noise.
        inverse = axes.swapaxes(1, 2) / np.sqrt(np.maximum(sizes, variance.min(axis=1)[:, None]))[..., None]
        across = _looked_up(by_lag, recent[:, None] - bjd) * (past_band * coming_band)[..., None]
        explained = inverse @ across
        slopes = slopes - past[..., -_RECENT:] @ inverse.swapaxes(1, 2) @ explained
    star = Linearised(
        slopes=slopes,
        nuisances=nuisances,
        quantities=np.empty((len(samples), 0, columns.shape[1])),
        jitter=jitter_of(posterior, samples, names.tolist())[:, which],
        by_lag=by_lag * coming_band**2,
        explained=explained,
    )
    return star, precision_root(np.broadcast_to(precision, (len(samples), *precision.shape[-2:])))


def precision_root(precision: Floats) -> Floats:
    """Return the Cholesky factor of each precision matrix, with a nugget against rounding."""
    return np.linalg.cholesky(precision * (1 + 1e-13 * np.eye(precision.shape[-1]))).astype(float, copy=False)


def _looked_up(by_lag: Floats, lags: Floats) -> Floats:
    """Return each draw's covariance at these lags in days, interpolated in the table `by_lag`."""
    place = lag_place(lags)
    node: Integers = place.astype(np.int64)
    return by_lag[:, node] + (place - node) * np.diff(by_lag)[:, node]


def _white_variance(posterior: Posterior, samples: Samples) -> Floats:
    """Return draws × measurements: the variance of the error and the jitter, in (m/s)²."""
    data = posterior.data
    variance = samples.noise.model.variance(data, posterior.priors) if samples.noise else data.error**2
    return variance + samples.jitter[:, data.instrument_index] ** 2


def whitened(posterior: Posterior, samples: Samples, columns: Floats) -> tuple[Floats, Floats]:
    """Return L⁻¹ times each draw's columns (draws × columns × measurements), and each draw's ln det C.

    C = L Lᵀ is the covariance of the measurements under that draw's noise.
    """
    data, activity, variance = posterior.data, posterior.priors.activity, _white_variance(posterior, samples)
    if samples.noise:
        times = samples.noise.model.timetable(data.bjd, data.instrument, data.middle)
        spare = ((0, 0), (0, 0), (0, -columns.shape[1] % WIDTH))
        white, terms = np.ascontiguousarray(np.pad(columns.swapaxes(1, 2), spare)), samples.noise.terms
        for draw, own in enumerate(white):
            factored = kalman.factor(times, variance[draw].copy(), terms[:, draw : draw + 1])
            kalman.whiten(factored, own, np.zeros((own.shape[1] + WIDTH) * kalman.STATES))
            variance[draw] = factored[:, -1] ** -2  # that of the innovations, whose product is det C
        return white.swapaxes(1, 2)[:, : columns.shape[1]], np.log(variance).sum(axis=1)
    if activity:
        spots = activity.covariance(data.bjd, data.bjd)
        roots = [cholesky(spots + np.diag(own), lower=True) for own in variance]
        white = np.array([solve_triangular(root, columns[i].T, lower=True).T for i, root in enumerate(roots)])
        return white, 2 * np.log([root.diagonal() for root in roots]).sum(axis=1)
    return columns / np.sqrt(variance)[:, None], np.log(variance).sum(axis=1)


def baseline_slopes(
    posterior: Posterior, samples: Samples, times: Floats, instrument: Sequence[str]
) -> Floats:
    """Return draws × parameters × times: derivatives by offsets, trend, steps and drift, in prior sigmas."""
    names = np.array([*posterior.data.instrument, *instrument], dtype=str)
    offsets = [np.ones(len(times)), *(names == name for name in np.unique(names[names != names[0]]))]
    years = (times - times[0]) / YEAR
    trends = (samples.trend != 0)[..., None] * years ** np.arange(1, samples.trend.shape[1] + 1)[:, None]
    slopes = [_OFFSET_WIDTH * np.tile(offsets, (len(samples), 1, 1)), _OFFSET_WIDTH * trends]
    if samples.steps is not None:
        # A step shifts no coming measurement, so a visit can tell it from an orbit.
        columns = np.pad(posterior.data.step_columns.T, ((0, 0), (0, len(instrument))))
        slopes.append(_OFFSET_WIDTH * (samples.steps != 0)[..., None] * columns)
    if samples.noise and (sigma := samples.noise.drift_sigma).any():
        slopes.append(sigma[:, None, None] * samples.noise.model.drift_columns(times).T)
    return np.concatenate(slopes, axis=1)


def orbit_slopes(
    posterior: Posterior, samples: Samples, j: int, prior: PlanetPrior, bjd: Floats
) -> tuple[Floats, Floats]:
    """Return derivatives by one orbit's K, frequency, phase and any free e and ω, in prior sigmas.

    The first array (draws × parameters × times) is of the velocities at `bjd`, and then of any astrometry.
    The second (draws × 3 × parameters) is of K, the frequency, and the mean anomaly since conjunction at the
    epoch.
    """
    orbit, astrometry = one_planet(samples, j), posterior.priors.astrometry
    k, period, transit, law = orbit.k, orbit.period, prior.transit, prior.period_law

    def anchor(e: Floats, omega: Floats) -> Floats:
        """Return the mean anomaly at transit, or without a transit at zero mean longitude."""
        return mean_anomaly_at_transit(e, omega) if transit else -omega

    def from_conjunction(e: float = 0, omega: float = 0) -> Floats:
        """Return exp(i × (anchor's mean anomaly − conjunction's)), with e and ω perturbed."""
        shape = np.abs(orbit.e - e), orbit.omega + omega
        return np.exp(1j * (anchor(*shape) - mean_anomaly_at_transit(*shape)))

    def moved(e: float = 0, omega: float = 0, phase: float = 0, frequency: float = 0) -> Floats:
        """Return the velocity for K = 1 of a perturbed orbit, with its anchor's time held."""
        shift = anchor(orbit.e - e, orbit.omega + omega) - anchor(orbit.e, orbit.omega) + phase
        turned = replace(orbit, omega=orbit.omega + omega, mean_anomaly=orbit.mean_anomaly + shift)
        unit = replace(
            turned, k=np.ones_like(k), e=np.abs(orbit.e - e), period=period / (1 + frequency * period)
        )
        curve = unit.velocity(bjd, planet=0).T
        return np.hstack([curve, sky_curve(astrometry, unit)]) if astrometry else curve

    # Frequencies further apart than half a cycle in the data belong to different peaks of the periodogram.
    frequency_width = np.minimum(0.5 / max(posterior.data.baseline, 1), 0.5 / period)
    if isinstance(law, Normal):
        frequency_width = np.minimum(frequency_width, law.sigma / law.mean**2)
    phase_width = np.minimum(2 * np.pi * transit.sigma / period, _ANGLE_WIDTH) if transit else _ANGLE_WIDTH
    k_width, curve = _K_WIDTH * k + _LEAST_K_WIDTH, moved()
    by_phase = k * (moved(phase=_STEP) - curve) / _STEP
    origin = transit.mean if transit else orbit.epoch
    if astrometry:  # the period also sets the orbit's size on the sky
        faster = moved(phase=2 * np.pi * (orbit.epoch - origin) * _FREQUENCY_STEP, frequency=_FREQUENCY_STEP)
        by_frequency = k * (faster - curve) / _FREQUENCY_STEP
    else:
        by_frequency = by_phase * (2 * np.pi * (bjd - origin))
    slopes = [curve * k_width, by_frequency * frequency_width, by_phase * phase_width]
    phase = [0 * k, 2 * np.pi * (orbit.epoch - origin) * frequency_width, phase_width + 0 * k]
    if not isinstance(prior.e, Fixed):
        e_width = prior.e.from_hazard(np.ones(1)).item() / 2
        turn = np.minimum(e_width / np.maximum(orbit.e, _STEP), 10 * _ANGLE_WIDTH)
        slopes += [(moved(e=_STEP) - curve) * (k * e_width / _STEP)]
        slopes += [(moved(omega=_STEP) - curve) * (k * turn / _STEP)]
        phase += [np.angle(from_conjunction(e=_STEP) / from_conjunction()) * e_width / _STEP]
        phase += [np.angle(from_conjunction(omega=_STEP) / from_conjunction()) * turn / _STEP]
    gradients = np.zeros((len(samples), 3, len(slopes)))
    gradients[:, 0, :1], gradients[:, 1, 1:2], gradients[:, 2] = k_width, frequency_width, np.hstack(phase)
    return np.stack(slopes, axis=1), gradients
