"""Simulated transit candidates, with the sizes, periods and magnitudes of those that TESS finds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# The 0, 10, 25, 50, 75, 90 and 100% points of 259 TESS candidates on ExoFOP, but for the extremes of period.
_SHARES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_RADII = (0.8, 1.7, 2.5, 4.6, 11.4, 16, 22)
_PERIODS = (0.45, 1.1, 2.8, 5.9, 13.8, 30, 60)
_MAGNITUDES = (7, 9.3, 10.1, 10.8, 11.3, 11.8, 13.5)
_STAR_MASSES = (0.3, 0.69, 0.85, 1.05, 1.26, 1.48, 2)
# Weighed planets of these radii have about these masses, both in Earths, with this scatter in dex.
_WEIGHED = ((0.8, 1.5, 4, 8, 12), (0.5, 4.5, 18, 55, 290), (0.17, 0.17, 0.22, 0.3, 0.4))


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """In Earths, days and Suns. `mass` is that of a weighed planet of its size."""

    radius: float
    period: float
    vmag: float
    star_mass: float
    mass: float


Catalogue = Callable[[np.random.Generator], Candidate]


def like_tess(rng: np.random.Generator) -> Candidate:
    radius, period, vmag, star_mass = (
        float(np.exp(np.interp(rng.random(), _SHARES, np.log(points))))
        for points in (_RADII, _PERIODS, _MAGNITUDES, _STAR_MASSES)
    )
    radii, masses, scatters = _WEIGHED
    median = np.interp(np.log(radius), np.log(radii), np.log10(masses))
    mass = 10 ** rng.normal(median, np.interp(radius, radii, scatters))
    return Candidate(radius=radius, period=period, vmag=vmag, star_mass=star_mass, mass=float(mass))
