"""The places of targets on a site's sky, in degrees, and the slews between them."""

from collections.abc import Sequence

import erfa
import numpy as np

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.target import Target
from planner.model.telescope import Instrument
from planner.sky.ephemeris import altitude_of, julian_date, star_place

# The secant diverges at the horizon, where the true airmass is about this.
_HORIZON_AIRMASS = 38


def coordinates(targets: Sequence[Target], posix_s: float) -> tuple[Floats, Floats]:
    """ICRS right ascensions and declinations, carried to a POSIX time by the stars' proper motions."""
    rows = [(star.ra, star.dec, star.pmra / 3.6e6, star.pmdec / 3.6e6) for star in targets]
    ra, dec, east, north = np.radians(np.array(rows, dtype=float).reshape(-1, 4)).T
    years = (julian_date(posix_s) - erfa.DJ00) / erfa.DJY
    ra, dec = erfa.tpsts(east * years, north * years, ra, dec)
    return np.degrees(ra), np.degrees(dec)


def altitudes(site: Site, targets: Sequence[Target], times: Floats) -> Floats:
    """Altitudes in degrees, targets × times. `times` (POSIX) is one row for all, or one for each target."""
    ra, dec = coordinates(targets, float(times.mean()) if times.size else 0.0)
    return altitude_of(site, *star_place(site, julian_date(times), ra[:, None], dec[:, None]))


def airmass(altitude: Floats) -> Floats:
    """The airmass of a plane-parallel atmosphere at altitudes in degrees."""
    return 1 / np.maximum(np.sin(np.radians(altitude)), 1 / _HORIZON_AIRMASS)


def slews(first: Sequence[Target], second: Sequence[Target], instrument: Instrument) -> Floats:
    """Seconds of slew from each of the `first` stars to each of the `second`, rounded up."""
    a, b = (np.radians([(star.ra, star.dec) for star in stars]).reshape(-1, 2) for stars in (first, second))
    return np.ceil(np.degrees(erfa.seps(a[:, :1], a[:, 1:], b[:, 0], b[:, 1])) / instrument.slew_deg_per_s)
