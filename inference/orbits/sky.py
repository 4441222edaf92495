"""Orbits on the sky: the star's place about the barycentre, at a time or averaged over a mission.

In its own plane the orbit is X = cos E − e and Y = √(1 − e²) sin E, in units of its semi-major axis.
"""

import numpy as np

from inference.orbits.design import ECCENTRICITY, FREQUENCY, TURNS, fill_design
from inference.orbits.kepler import eccentric_anomaly
from inference.orbits.kernel import Floats, kernel

# The au that a star covers in a day at 1 m/s.
_AU_A_DAY = 86400 / 1.495978707e11


def axis_per_speed(period: Floats, e: Floats, inclination: Floats) -> Floats:
    """The star's semi-major axis in au for K = 1 m/s. It holds on the sky only if the companion is dark."""
    return _AU_A_DAY * period * np.sqrt(1 - e * e) / (2 * np.pi * np.maximum(np.sin(inclination), 1e-6))


@kernel
def fill_places(days: Floats, orbit: Floats, column: int, design: Floats) -> None:
    """Write X and Y as two columns of `design`. The orbit must leave ω to its amplitudes."""
    fill_design(days, orbit, column, design)
    e = orbit[ECCENTRICITY]
    for i in range(len(days)):
        x, y = design[i, column], design[i, column + 1]
        for lane in range(len(e)):
            cosine = x[lane] - e[lane]
            radius = (1 - e[lane] * e[lane]) / (1 + e[lane] * cosine)
            x[lane], y[lane] = radius * cosine, radius * y[lane]


def places(days: Floats, orbit: Floats) -> Floats:
    """Return the orbit's in-plane coordinates (X, Y) × days × draws, in units of its semi-major axis."""
    e, anomaly = orbit[ECCENTRICITY], _anomaly(days, orbit)
    return np.array([np.cos(anomaly) - e, np.sqrt(1 - e * e) * np.sin(anomaly)])


def mean_and_slope(middles: Floats, lengths: Floats, orbit: Floats) -> tuple[Floats, Floats]:
    """Return the level, up to a constant, and the daily slope of X and Y over spans (2 × spans × draws).

    Both come from integrals over the mean anomaly in closed form, so no short period is aliased.
    """
    e, anomaly = orbit[ECCENTRICITY], _anomaly(np.append(middles - lengths / 2, middles + lengths / 2), orbit)
    s, c, root = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - e * e)
    s2, c2, e2 = 2 * s * c, 1 - 2 * s * s, e * e
    s3, c3 = s * (2 * c2 + 1), c * (2 * c2 - 1)
    once = np.array([(1 - e2 / 2) * s - e / 4 * s2, root * (e / 4 * c2 - c - e / 2)])
    twice = np.array(
        [
            (3 * e2 / 8 - 1) * c + e * (3 - e2) / 8 * c2 - e2 / 24 * c3,
            root * ((3 * e2 / 8 - 1) * s + 3 * e / 8 * s2 - e2 / 24 * s3),
        ]
    )
    (before, after), (first, last) = np.split(once, 2, axis=1), np.split(twice, 2, axis=1)
    angle = 2 * np.pi * lengths[:, None] * orbit[FREQUENCY]
    moment = angle / 2 * (after + before) - (last - first)
    return (after - before) / angle, 12 * moment / (lengths[:, None] * angle**2)


def seen_along(angle: Floats, x: Floats, y: Floats, inclination: Floats, node: Floats) -> Floats:
    """Return the design columns of a₀ cos ω and −a₀ sin ω for the position along a scan at `angle`."""
    sine, cosine, node_sine, node_cosine = np.sin(angle), np.cos(angle), np.sin(node), np.cos(node)
    p = cosine * node_cosine + sine * node_sine
    q = (sine * node_cosine - cosine * node_sine) * np.cos(inclination)
    return np.array([x * p + y * q, y * p - x * q])


def campbell(a: Floats, b: Floats, f: Floats, g: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a₀, and the inclination and one of the two nodes in radians, from Thiele–Innes constants."""
    prograde, retrograde = np.hypot(a + g, b - f), np.hypot(a - g, b + f)
    node = (np.arctan2(b - f, a + g) + np.arctan2(b + f, a - g)) / 2
    return (prograde + retrograde) / 2, 2 * np.arctan2(np.sqrt(retrograde), np.sqrt(prograde)), node


def _anomaly(days: Floats, orbit: Floats) -> Floats:
    """Return days × draws of the eccentric anomaly, in radians."""
    turns = days[:, None] * orbit[FREQUENCY] + orbit[TURNS]
    return eccentric_anomaly(2 * np.pi * turns, orbit[ECCENTRICITY])
