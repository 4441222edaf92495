"""Conversions between UTC and barycentric time (Eastman et al. 2010). Directions are ICRS degrees."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.target import Target
from planner.sky.ephemeris import julian_date, position, posix_seconds, site_position, tdb_minus_utc


def utc_to_tdb(jd: ArrayLike) -> Floats:
    """Julian dates in TDB, from Julian dates in UTC."""
    utc = np.asarray(jd, dtype=float)
    return utc + tdb_minus_utc(utc)


def tdb_to_utc(jd: ArrayLike) -> Floats:
    """Julian dates in UTC, from Julian dates in TDB."""
    tdb = np.asarray(jd, dtype=float)
    return tdb - tdb_minus_utc(tdb - tdb_minus_utc(tdb))


def _light_days(offset_au: Floats, ra: float, dec: float) -> Floats:
    """The light time in days along the star's direction, across an offset in au."""
    return offset_au @ erfa.s2c(np.radians(ra), np.radians(dec)) / erfa.DC


def _roemer_delay(jd: Floats, ra: float, dec: float, site: Site | None) -> Floats:
    """Days by which a star's light reaches the observer before the barycentre."""
    observer = position("earth", jd)
    return _light_days(observer + site_position(site, jd) if site else observer, ra, dec)


def to_barycentre(jd: ArrayLike, ra: float, dec: float, site: Site | None = None) -> Floats:
    """Julian dates with the light time added, to 10 ms (30 ms with no site), in the same time scale."""
    local = np.asarray(jd, dtype=float)
    return local + _roemer_delay(local, ra, dec, site)


def from_barycentre(bjd: ArrayLike, ra: float, dec: float, site: Site | None = None) -> Floats:
    """Julian dates at the observer, from barycentric ones in the same time scale."""
    arrival = np.asarray(bjd, dtype=float)
    return arrival - _roemer_delay(arrival - _roemer_delay(arrival, ra, dec, site), ra, dec, site)


def heliocentric_to_barycentric(hjd: ArrayLike, ra: float, dec: float) -> Floats:
    """Barycentric Julian dates, from heliocentric ones in the same time scale."""
    at_sun = np.asarray(hjd, dtype=float)
    return at_sun + _light_days(position("earth", at_sun) - position("earth_from_sun", at_sun), ra, dec)


def orbit_time(target: Target, posix_s: ArrayLike) -> Floats:
    """The BJD (TDB) at which the star is observed, from POSIX times at the telescope."""
    return to_barycentre(utc_to_tdb(julian_date(posix_s)), target.ra, target.dec)


def clock_time(target: Target, bjd: ArrayLike) -> Floats:
    """The POSIX times at the telescope at which the star is observed, from BJD (TDB)."""
    return posix_seconds(tdb_to_utc(from_barycentre(bjd, target.ra, target.dec)))
