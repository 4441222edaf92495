"""A companion's mass, semi-major axis and density, from its orbit and Kepler's third law."""

import numpy as np
from scipy.special import ndtr, ndtri

from inference.orbits.kernel import Floats

# IAU 2015 nominal values and the IAU 2012 astronomical unit, in SI.
_GM_SUN, _GM_JUPITER, _GM_EARTH, _AU = 1.3271244e20, 1.2668653e17, 3.986004e14, 1.495978707e11
JUPITER = _GM_JUPITER / _GM_EARTH  # in Earth masses
# In g/cm³: an Earth mass within the Earth's equatorial radius, which is the catalogues' unit.
_EARTH_DENSITY = _GM_EARTH / 6.6743e-11 / (4 / 3 * np.pi * 6.3781e6**3) / 1000


def mass_and_axis(period: Floats, k: Floats, e: Floats, star_mass: float | Floats) -> tuple[Floats, Floats]:
    """m sin i in Earth masses and a in au, from m³ / (M + m)² = P K³ (1 − e²)^(3/2) / 2πG, seen edge-on."""
    seconds, star = period * 86400, star_mass * _GM_SUN
    root, planet = k * np.sqrt(1 - e**2) * np.cbrt(seconds / (2 * np.pi)), np.zeros_like(k)
    for _ in range(60):  # each pass leaves at most two thirds of the error
        planet = root * np.cbrt(star + planet) ** 2
    return planet / _GM_EARTH, np.cbrt((star + planet) * (seconds / (2 * np.pi)) ** 2) / _AU


def jacobi_masses(period: Floats, k: Floats, e: Floats, star_mass: float | Floats) -> tuple[Floats, Floats]:
    """Draws × companions: masses in Earths and semi-major axes in au, in Jacobi coordinates.

    Each orbit is about the star and all companions of shorter period (Lee & Peale 2003, ApJ 592, 1201).
    The masses are m sin i, unless `k` has been divided by sin i. `star_mass` is in Suns.
    """
    mass, axis, draws = np.empty_like(k), np.empty_like(k), np.arange(len(k))
    inside = star_mass
    for column in np.argsort(period, axis=1).T:
        own = draws, column
        mass[own], axis[own] = mass_and_axis(period[own], k[own], e[own], inside)
        inside = inside + mass[own] * _GM_EARTH / _GM_SUN
    return mass, axis


def density(mass: Floats, radius: Floats) -> Floats:
    """The mean density in g/cm³, from Earth masses and Earth radii."""
    return _EARTH_DENSITY * mass / radius**3


def measured_draws(value: float, error: float | None, count: int, stream: int = 0) -> Floats:
    """Draws of a positive quantity from a normal law cut off at 0, to pair with a posterior's.

    They are the law's quantiles, so they add next to no sampling noise. Each `stream` has a fixed order of
    its own, which makes the streams independent.
    """
    if not error:
        return np.full(count, value)
    shares, cut = (np.random.default_rng(stream).permutation(count) + 0.5) / count, ndtr(-value / error)
    return value + error * ndtri(cut + shares * (1 - cut))
