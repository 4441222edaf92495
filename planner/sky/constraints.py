"""The telescope's limits on pointing, as astroplan constraints that are evaluated on our own ephemeris."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import SimpleNamespace

import astropy.units as u
import erfa
import numpy as np
from astroplan import AltitudeConstraint, Constraint, Observer
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from numpy.typing import NDArray

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.telescope import Limits
from planner.sky import ephemeris

Mask = NDArray[np.bool_]

# Degrees added to the Moon's limit, for the error of its interpolated place.
_MOON_ERROR = 0.005
# Degrees by which the pole may have wandered, which matters for the hour angle of a star beside it.
_POLE_ERROR = 1 / 3600


class LocalSky:
    """The geometry that all stars share at a site and POSIX times, whose last axis spans at most a day."""

    def __init__(self, site: Site, times: Floats) -> None:
        self.site, self.times, self.jd = site, times, ephemeris.julian_date(times)
        self.sidereal_angle = ephemeris.sidereal_angle(site, self.jd)
        self.moon_hour_angle, self.moon_dec = ephemeris.body_place(site, self.jd, "moon")
        self.moon_altitude = ephemeris.altitude_of(site, self.moon_hour_angle, self.moon_dec)
        self.moments = Time(self.jd.ravel(), format="jd", scale="utc")


class SiteObserver(Observer):
    """An astroplan observer of stars, at ICRS degrees that broadcast with the times of a `LocalSky`.

    It serves those stars alone, as astroplan caches altitudes under a key that omits the declination.
    """

    def __init__(self, sky: LocalSky, ra: Floats, dec: Floats) -> None:
        super().__init__(location=_location(sky.site))
        self.sky, self.stars = sky, SkyCoord(ra << u.deg, dec << u.deg)
        # An apparent place moves by under an arcsecond in a day.
        apparent_ra, self.dec = ephemeris.apparent_place(sky.jd[..., :1], ra, dec)
        self.hour_angle = sky.sidereal_angle - apparent_ra
        self.altitude = ephemeris.altitude_of(sky.site, self.hour_angle, self.dec)

    @cached_property
    def azimuth(self) -> Floats:
        """The stars' azimuths in degrees."""
        return np.degrees(erfa.hd2ae(self.hour_angle, self.dec, np.radians(self.sky.site.latitude))[0])

    def altaz(self, time: Time, target: SkyCoord, grid_times_targets: bool = False) -> SimpleNamespace:
        """The stars' altitudes as `.alt`, which is all that astroplan's constraint reads of a frame."""
        return SimpleNamespace(alt=self.altitude << u.deg)

    def satisfies(self, constraint: Constraint) -> Mask:
        """Whether each star keeps the constraint at each time."""
        return constraint.compute_constraint(self.sky.moments, self, self.stars)


@lru_cache(maxsize=16)
def _location(site: Site) -> EarthLocation:
    """The site as astropy's type."""
    return EarthLocation.from_geodetic(site.longitude * u.deg, site.latitude * u.deg, site.height * u.m)


class MoonDownConstraint(Constraint):
    """The Moon is below the horizon."""

    def compute_constraint(self, times: Time, observer: SiteObserver, targets: SkyCoord) -> Mask:
        return np.broadcast_to(observer.sky.moon_altitude < -_MOON_ERROR, observer.altitude.shape)


@dataclass(eq=False)
class MoonDistanceConstraint(Constraint):
    """The star is at least so far from the Moon."""

    degrees: float

    def compute_constraint(self, times: Time, observer: SiteObserver, targets: SkyCoord) -> Mask:
        apart = observer.hour_angle - observer.sky.moon_hour_angle
        distance = ephemeris.angle_between(apart, observer.dec, observer.sky.moon_dec)
        return distance >= self.degrees + _MOON_ERROR


@dataclass(eq=False)
class HourAngleConstraint(Constraint):
    """The star's hour angle lies between two limits."""

    east_hours: float
    west_hours: float

    def compute_constraint(self, times: Time, observer: SiteObserver, targets: SkyCoord) -> Mask:
        hours = np.degrees(erfa.anpm(observer.hour_angle)) / 15
        doubt = _POLE_ERROR / 15 / np.maximum(np.cos(observer.dec), 1e-3)
        return (self.east_hours + doubt <= hours) & (hours <= self.west_hours - doubt)


@dataclass(eq=False)
class OutsideAzimuthsConstraint(Constraint):
    """The star is outside the sector from one azimuth clockwise to another, in degrees."""

    first: float
    last: float

    def compute_constraint(self, times: Time, observer: SiteObserver, targets: SkyCoord) -> Mask:
        return (observer.azimuth - self.first) % 360 > ((self.last - self.first) % 360 or 360)


@lru_cache(maxsize=64)
def pointing_rules(limits: Limits) -> list[tuple[str, list[Constraint]]]:
    """For each limit, the reason for an exclusion and the constraints of which any one must be kept."""
    rules = [(f"not above {limits.min_altitude:g}°", [AltitudeConstraint(min=limits.min_altitude * u.deg)])]
    for wall in limits.obstructions:
        clear = [OutsideAzimuthsConstraint(*wall.azimuth), AltitudeConstraint(min=wall.min_altitude * u.deg)]
        where = f"between azimuths {wall.azimuth[0]:g}° and {wall.azimuth[1]:g}°"
        rules.append((f"below {wall.min_altitude:g}° {where}", clear))
    if limits.max_altitude is not None:
        below = AltitudeConstraint(max=limits.max_altitude * u.deg)
        rules.append((f"above the zenith limit of {limits.max_altitude:g}°", [below]))
    if limits.hour_angle is not None:
        rules.append(("outside the hour-angle limits", [HourAngleConstraint(*limits.hour_angle)]))
    if limits.moon_separation > 0:
        away = [MoonDownConstraint(), MoonDistanceConstraint(limits.moon_separation)]
        rules.append((f"within {limits.moon_separation:g}° of the Moon", away))
    return rules
