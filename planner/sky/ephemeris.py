"""Where the Earth, Sun, Moon and stars are, for arrays of Julian dates (UTC).

The same ERFA routines as astropy's, but run four times a day and interpolated, since a survey asks for
hundreds of thousands of positions at each replanning. Refraction, polar motion and UT1 − UTC (under a
second of time) are left out. Directions are vectors in the frame of the equator of date (CIRS).
"""

import warnings
from functools import lru_cache

import erfa
import numpy as np
from astropy.time import Time
from astropy.utils import data, iers
from numpy.typing import ArrayLike, NDArray

from inference.orbits.kernel import Floats
from planner.model.site import Site

# Importing this module keeps astropy off the network, however old its bundled tables have grown.
data.conf.allow_internet = False
iers.conf.auto_download = False
iers.conf.auto_max_age = None  # or astropy raises once its table is a month old
# Past the tables' end the pole is off by under an arcsecond, and the clock by any leap second yet to come.
warnings.filterwarnings("ignore", message=".*dubious year")
warnings.filterwarnings("ignore", message="Tried to get polar motions")

DAY_S, SIDEREAL_DAY_S = 86400.0, 86164.0905
_POSIX_EPOCH = 2440587.5
_NODES_A_DAY = 4  # straight lines between nodes are then good to 1 ms of light time, and 10″ for the Moon
_NODES_A_BLOCK = 32
_NODE = np.dtype(
    [
        *((name, float, 3) for name in ("earth", "earth_from_sun", "sun", "moon")),
        ("tdb_minus_utc", float),
        ("astrom", erfa.dt_eraASTROM),
    ]
)


def julian_date(posix_s: ArrayLike) -> Floats:
    """The Julian dates (UTC) of POSIX times."""
    return np.asarray(posix_s, dtype=float) / DAY_S + _POSIX_EPOCH


def posix_seconds(jd: ArrayLike) -> Floats:
    """The POSIX times of Julian dates (UTC)."""
    return (np.asarray(jd, dtype=float) - _POSIX_EPOCH) * DAY_S


@lru_cache(maxsize=2048)
def _block(index: int) -> NDArray[np.void]:
    """The ephemeris at one block of nodes, and at the first node of the next block."""
    days = (index * _NODES_A_BLOCK + np.arange(_NODES_A_BLOCK + 1)) / _NODES_A_DAY
    midnight = _POSIX_EPOCH + np.floor(days)
    at_midnight = Time(midnight, format="jd", scale="utc").tdb
    nodes = np.empty(len(days), _NODE)
    nodes["tdb_minus_utc"] = (at_midnight.jd1 - midnight) + at_midnight.jd2
    tdb = (_POSIX_EPOCH, days + nodes["tdb_minus_utc"])
    from_sun, from_barycentre = erfa.epv00(*tdb)
    astrom = erfa.apci(*tdb, from_barycentre, from_sun["p"], *erfa.xys00b(*tdb))
    apparent_sun = erfa.ab(-astrom["eh"], astrom["v"], astrom["em"], astrom["bm1"]) * astrom["em"][:, None]
    nodes["earth"], nodes["earth_from_sun"], nodes["astrom"] = from_barycentre["p"], from_sun["p"], astrom
    nodes["sun"] = erfa.rxp(astrom["bpn"], apparent_sun)
    nodes["moon"] = erfa.rxp(astrom["bpn"], erfa.moon98(*tdb)["p"])
    return nodes


def _look_up(name: str, jd: Floats) -> tuple[NDArray, NDArray[np.intp], Floats]:
    """A column of nodes, the row before each date, and how far the date lies towards the next row."""
    node, fraction = np.divmod((jd - _POSIX_EPOCH) * _NODES_A_DAY, 1)
    block, place = np.divmod(node.astype(np.intp), _NODES_A_BLOCK)
    blocks = np.unique(block)
    row = np.searchsorted(blocks, block) * (_NODES_A_BLOCK + 1) + place
    return _column(name, tuple(blocks.tolist())), row, fraction


@lru_cache(maxsize=32)
def _column(name: str, blocks: tuple[int, ...]) -> NDArray:
    """One field of the nodes of several blocks. It is cached, as every star asks about the same nights."""
    return np.concatenate([_block(index)[name] for index in blocks] or [np.empty(0, _NODE)[name]])


def position(name: str, jd: Floats) -> Floats:
    """A position in au: `earth` (barycentric) or `earth_from_sun` (ICRS), or geocentric `sun` or `moon`."""
    column, row, fraction = _look_up(name, jd)
    return column[row] + fraction[..., None] * (column[row + 1] - column[row])


def tdb_minus_utc(jd: Floats) -> Floats:
    """TDB − UTC in days. It is not interpolated, because a leap second is a step."""
    column, row, _ = _look_up("tdb_minus_utc", jd)
    return column[row]


def sidereal_angle(site: Site, jd: Floats) -> Floats:
    """The right ascension of date that is on the site's meridian, in radians."""
    return erfa.era00(jd, 0.0) + np.radians(site.longitude)


def site_position(site: Site, jd: Floats) -> Floats:
    """The site's position from the centre of the Earth, in au."""
    from_axis, _, north = erfa.gd2gc(erfa.WGS84, 0.0, np.radians(site.latitude), site.height) / erfa.DAU
    angle = sidereal_angle(site, jd)
    return np.stack([from_axis * np.cos(angle), from_axis * np.sin(angle), np.full_like(angle, north)], -1)


def star_place(site: Site, jd: Floats, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
    """Hour angle, from −π to π, and apparent declination in radians, from ICRS degrees."""
    apparent_ra, apparent_dec = apparent_place(jd, ra, dec)
    return erfa.anpm(sidereal_angle(site, jd) - apparent_ra), apparent_dec


def apparent_place(jd: Floats, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
    """Right ascension and declination of date in radians, with aberration, from ICRS degrees."""
    column, row, _ = _look_up("astrom", jd)
    return erfa.atciqz(np.radians(ra), np.radians(dec), column[row])


def body_place(site: Site, jd: Floats, body: str) -> tuple[Floats, Floats]:
    """Hour angle and declination in radians of the `sun` or `moon`, as seen from the site."""
    ra, dec = erfa.c2s(position(body, jd) - site_position(site, jd))
    return sidereal_angle(site, jd) - ra, dec


def angle_between(difference_in_ra: Floats, dec: Floats, other_dec: Floats | float) -> Floats:
    """The angle in degrees between two directions that are given in radians (spherical law of cosines)."""
    cosine = np.sin(dec) * np.sin(other_dec) + np.cos(dec) * np.cos(other_dec) * np.cos(difference_in_ra)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def altitude_of(site: Site, hour_angle: Floats, dec: Floats) -> Floats:
    """The altitude in degrees at an hour angle and a declination in radians."""
    return 90 - angle_between(hour_angle, dec, np.radians(site.latitude))


def sun_altitude(site: Site, jd: ArrayLike) -> Floats:
    """The Sun's altitude in degrees."""
    return altitude_of(site, *body_place(site, np.asarray(jd, dtype=float), "sun"))
