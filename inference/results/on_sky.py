"""What the draws of a star with astrometry say of its orbits on the sky."""

import numpy as np

from inference.model.astrometry import BARYCENTRE_SIGMA, Astrometry, ProperMotions
from inference.model.samples import Samples
from inference.model.sky_rows import SkyRows, motion_columns
from inference.orbits.design import ALONG, ECCENTRICITY, FREE, FREQUENCY, TURNS
from inference.orbits.kernel import Floats
from inference.orbits.sky import axis_per_speed, places, seen_along

# Astrometry sees an orbit that moves the star by this much χ². Noise alone hardly gives half of it.
_DETECTION_CHI2 = 16
# Nodes have two modes if their doubled angles agree this well. The one below 180° is given, unless the other
# holds this share.
_TWO_MODES, _LIKELIER = 0.3, 0.6


def true_k(samples: Samples) -> Floats:
    """Return draws × planets of K / sin i in m/s, which gives the true mass. Without astrometry it is K."""
    return samples.k / np.sin(samples.sky.inclination) if samples.sky else samples.k


def half_turns(node: Floats) -> Floats:
    """Return π or 0 for each draw: the turn that merges the two modes of a node that is open by 180°."""
    axis = np.exp(2j * node).mean()
    if abs(np.exp(1j * node).mean()) >= abs(axis) or abs(axis) < _TWO_MODES:
        return np.zeros(len(node))
    opposite = np.cos(node - np.angle(axis) / 2 % np.pi) < 0
    return np.pi * (~opposite if opposite.mean() > _LIKELIER else opposite)


def is_seen(astrometry: Astrometry | None, orbit: Samples, planet: int = 0) -> bool:
    """Return whether the astrometry alone detects this planet of the draws."""
    if astrometry is None or orbit.sky is None:
        return False
    draws = orbit.take(slice(None, None, max(len(orbit) // 64, 1)))
    assert draws.sky
    rows, angles = SkyRows(astrometry, draws.epoch), np.array([draws.sky.inclination, draws.sky.node])
    star = rows.coordinates(draws.sky.parallax, draws.sky.jitter)
    gram = rows.grams(_orbit(draws, planet)[None], angles[None, :, :, planet], star)
    first, second = _amplitudes(draws, planet)
    chi2 = gram[0, 0] * first**2 + 2 * gram[1, 0] * first * second + gram[1, 1] * second**2
    return bool(np.median(chi2) > _DETECTION_CHI2)


def wobble(samples: Samples, planet: int, bjd: Floats, angle: Floats | float) -> Floats:
    """Return times × draws: how far one planet moves the star along a position angle, in mas."""
    assert samples.sky
    inclination, node = samples.sky.inclination[:, planet], samples.sky.node[:, planet]
    x, y = places(bjd - samples.epoch, _orbit(samples, planet))
    return _in_mas(samples, planet, seen_along(np.reshape(angle, (-1, 1)), x, y, inclination, node))


def motion_change(samples: Samples, planet: int, motions: ProperMotions) -> Floats:
    """Return 6 × draws: what one planet adds to each of the proper motions, in mas/yr."""
    assert samples.sky
    angles = samples.sky.inclination[:, planet], samples.sky.node[:, planet]
    return _in_mas(samples, planet, motion_columns(motions, samples.epoch, _orbit(samples, planet), *angles))


def _in_mas(samples: Samples, planet: int, columns: Floats) -> Floats:
    """Return one planet's signal in mas, from the design columns of a₀ cos ω and −a₀ sin ω."""
    assert samples.sky
    inclination = samples.sky.inclination[:, planet]
    size = samples.sky.parallax * axis_per_speed(samples.period[:, planet], samples.e[:, planet], inclination)
    return size * (columns * _amplitudes(samples, planet)[:, None]).sum(axis=0)


def transit_misses(astrometry: Astrometry, draw: Samples) -> tuple[Floats, Floats]:
    """Return one draw's residual of each transit, after the best barycentre, and its sigma, in mas."""
    assert draw.sky
    bjd, position, error, angle, parallax_factor = astrometry.columns
    left = position - draw.sky.parallax[0] * parallax_factor
    left -= sum(wobble(draw, j, bjd, angle)[:, 0] for j in range(draw.n_planets))
    sigma, barycentre = np.hypot(error, draw.sky.jitter[0]), astrometry.single_star[:, :5]
    prior = np.eye(1, 5, 4) / BARYCENTRE_SIGMA  # of the perspective acceleration, as one more row
    best = np.linalg.lstsq(np.vstack([barycentre / sigma[:, None], prior]), np.append(left / sigma, 0))[0]
    return left - barycentre @ best, sigma


def _orbit(samples: Samples, planet: int) -> Floats:
    """Return 6 × draws: one planet's orbit in the rows that design.py defines."""
    orbit = np.zeros((6, len(samples)))
    orbit[FREQUENCY], orbit[ECCENTRICITY] = 1 / samples.period[:, planet], samples.e[:, planet]
    orbit[TURNS], orbit[ALONG], orbit[FREE] = samples.mean_anomaly[:, planet] / (2 * np.pi), 1, 1
    return orbit


def _amplitudes(samples: Samples, planet: int) -> Floats:
    """Return K cos ω and −K sin ω of one planet's draws, in m/s."""
    omega = samples.omega[:, planet]
    return samples.k[:, planet] * np.array([np.cos(omega), -np.sin(omega)])
