"""A prior for a transit candidate's K, from its radius. It serves planning alone: no fit sees it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.special import ndtr

from inference.orbits.kernel import Floats
from planner.model.target import Transit

# By radius in Earths: the median mass in Earths, its scatter in dex, and the share of candidates that are
# eclipsing binaries. Masses up to 8 are the relation of Müller et al. (2024), and larger ones the median of
# weighed giants. Scatters are about those of weighed planets. The shares are a judgement: no planet is
# known beyond about 25, and the smallest stars are the size of Jupiter.
_RADII, _MASSES, _SCATTERS, _BINARIES = np.array(
    [
        (0.05, 1.4e-5, 0.15, 0.005),
        (1.52, 4.37, 0.15, 0.005),
        (4, 18.8, 0.19, 0.005),
        (8, 53, 0.24, 0.01),
        (12, 291, 0.4, 0.06),
        (18, 291, 0.4, 0.1),
        (30, 291, 0.4, 0.9),
    ]
).T
_SUN_IN_EARTHS = 332_946
_BINARY_MASS, _BINARY_SCATTER = 0.2 * _SUN_IN_EARTHS, 0.3
# Weighed planets are those that were heavy enough to detect. This share of the rest is so many dex lighter.
_LIGHT_SHARE, _LIGHTER = 0.1, 0.3
# This share is some other star's eclipse, or noise, and its K is too small to measure.
_FALSE_SHARE, _FALSE_K, _FALSE_SCATTER = 0.05, 0.03, 0.5
# Weighed planets' mean eccentricity is this at a period of a day. It grows as the period's root, to a limit.
_MEAN_E, _LARGEST_MEAN_E = 0.03, 0.25
_EARTH_K = 0.6395  # m/s, of one Earth mass that circles the Sun in a day
_UNKNOWN_STAR_SCATTER = 0.15  # dex, in the mass of a star that is taken for a Sun
_RADIUS_NODES, _RADIUS_WEIGHTS = hermegauss(9)
_DEX = np.log(10)


@dataclass(frozen=True, eq=False)
class KLaw:
    """A mixture of log-normal distributions of K in m/s. `log_median` and `sigma` are natural logarithms."""

    share: Floats
    log_median: Floats
    sigma: Floats

    def cdf(self, k: ArrayLike) -> Floats:
        """Return the probability that the semi-amplitude is under each `k`."""
        return ndtr((np.log(np.maximum(k, 1e-300))[..., None] - self.log_median) / self.sigma) @ self.share


def expected_k(transit: Transit, star_mass: float | None) -> KLaw | None:
    """Return the distribution of K that the user gave, or else one from the planet's radius, or None."""
    if transit.expected_k:
        median, sigma_dex = transit.expected_k
        return KLaw(np.ones(1), np.log([median]), np.array([_DEX * sigma_dex]))
    if not transit.radius:
        return None
    share, mass, scatter = _masses(transit.radius, transit.radius_sigma)
    period, period_scatter = transit.likely_period
    total = (star_mass or 1) + mass / _SUN_IN_EARTHS
    k = _EARTH_K * mass / np.cbrt(period * total**2)
    spread = np.hypot(period_scatter / 3, 0 if star_mass else 2 / 3 * _UNKNOWN_STAR_SCATTER)
    return KLaw(
        np.append((1 - _FALSE_SHARE) * share, _FALSE_SHARE),
        np.log(np.append(k, _FALSE_K)),
        _DEX * np.append(np.hypot(scatter, spread), _FALSE_SCATTER),
    )


def expected_e(transit: Transit) -> Callable[[Floats], Floats]:
    """Return the cumulative distribution of eccentricity: exponential, and narrow at short periods."""
    mean = min(_MEAN_E * np.sqrt(transit.likely_period[0]), _LARGEST_MEAN_E)
    return lambda e: -np.expm1(-e / mean)


def _masses(radius: float, sigma: float) -> tuple[Floats, Floats, Floats]:
    """Return the weights, median masses (Earths) and scatters (dex) of a body of this measured radius."""
    # A grazing transit's radius may have an error larger than itself, so its law is taken as log-normal.
    log_radii = np.log(radius) + _RADIUS_NODES * np.log1p(min(sigma / radius, 1))
    weight = _RADIUS_WEIGHTS / _RADIUS_WEIGHTS.sum()
    log_mass, scatter, binaries = (
        np.interp(log_radii, np.log(_RADII), column) for column in (np.log(_MASSES), _SCATTERS, _BINARIES)
    )
    mass, planets = np.exp(log_mass), weight * (1 - binaries)
    return (
        np.hstack([(1 - _LIGHT_SHARE) * planets, _LIGHT_SHARE * planets, weight @ binaries]),
        np.hstack([mass, mass * 10**-_LIGHTER, _BINARY_MASS]),
        np.hstack([scatter, scatter, _BINARY_SCATTER]),
    )
