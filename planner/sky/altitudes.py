"""An astroplan observer that answers from our ephemeris, and the places of targets on its sky."""

from collections.abc import Sequence
from functools import lru_cache

import astropy.units as u
import erfa
import numpy as np
from astroplan import Observer
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.target import Target
from planner.model.telescope import Instrument
from planner.sky.ephemeris import body_place, horizontal, julian_date, star_place

# The secant diverges at the horizon, where the true airmass is about this.
_HORIZON_AIRMASS = 38


@lru_cache(maxsize=16)
def _location(site: Site) -> EarthLocation:
    return EarthLocation.from_geodetic(site.longitude * u.deg, site.latitude * u.deg, site.height * u.m)


class SiteObserver(Observer):
    """An astroplan observer for ICRS targets and UTC times that broadcast together.

    It serves one set of targets and times, and remembers their places. So does astroplan, under a key
    that leaves out the declination.
    """

    def __init__(self, site: Site) -> None:
        super().__init__(location=_location(site))
        self.site = site
        self._stars: AltAz | None = None
        self._moon: AltAz | None = None

    def _frame(self, place: tuple[Floats, Floats]) -> AltAz:
        azimuth, altitude = horizontal(self.site, place)
        return AltAz(az=azimuth << u.deg, alt=altitude << u.deg, copy=False)

    def _place(self, time: Time, target: SkyCoord) -> tuple[Floats, Floats]:
        return star_place(self.site, time.jd, target.data.lon.deg, target.data.lat.deg)

    def altaz(self, time: Time, target: SkyCoord, grid_times_targets: bool = False) -> AltAz:
        if self._stars is None:
            self._stars = self._frame(self._place(time, target[..., None] if grid_times_targets else target))
        return self._stars

    def target_hour_angle(self, time: Time, target: SkyCoord) -> u.Quantity:
        """The hour angle, from −12 h to 12 h."""
        return self._place(time, target)[0] << u.rad

    def moon_altaz(self, time: Time) -> AltAz:
        if self._moon is None:
            self._moon = self._frame(body_place(self.site, time.jd, "moon"))
        return self._moon


def coordinates(targets: Sequence[Target], posix_s: float) -> tuple[Floats, Floats]:
    """Right ascensions and declinations, carried to that date by the stars' proper motions."""
    rows = [(star.ra, star.dec, star.pmra / 3.6e6, star.pmdec / 3.6e6) for star in targets]
    ra, dec, east, north = np.radians(np.array(rows, dtype=float).reshape(-1, 4)).T
    years = (julian_date(posix_s) - erfa.DJ00) / erfa.DJY
    ra, dec = erfa.tpsts(east * years, north * years, ra, dec)
    return np.degrees(ra), np.degrees(dec)


def altitudes(site: Site, targets: Sequence[Target], times: Floats) -> Floats:
    """Altitudes in degrees, targets × times. `times` (POSIX) is one row for all, or one for each target."""
    ra, dec = coordinates(targets, float(times.mean()) if times.size else 0.0)
    return horizontal(site, star_place(site, julian_date(times), ra[:, None], dec[:, None]))[1]


def airmass(altitude: Floats) -> Floats:
    return 1 / np.maximum(np.sin(np.radians(altitude)), 1 / _HORIZON_AIRMASS)


def separations(first: Sequence[Target], second: Sequence[Target]) -> Floats:
    """Angles between stars in degrees, first × second."""
    a, b = (np.radians([(star.ra, star.dec) for star in stars]).reshape(-1, 2) for stars in (first, second))
    return np.degrees(erfa.seps(a[:, :1], a[:, 1:], b[:, 0], b[:, 1]))


def slews(first: Sequence[Target], second: Sequence[Target], instrument: Instrument) -> Floats:
    """Seconds from each of `first` to each of `second`."""
    return np.ceil(separations(first, second) / instrument.slew_deg_per_s)
