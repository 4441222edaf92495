"""One star's astrometry, and what a posterior draw holds of it. Angles on the sky are in mas."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats, Integers

# J2017.5, from which Gaia's fourth release counts time, as a Julian date.
GAIA_EPOCH = 2457936.875
SCAN_COLUMNS = ("bjd", "position", "error", "angle", "parallax_factor")
# The five parameters of a single star, and some to spare for the jitter.
FEWEST_TRANSITS = 8
# The prior sigma of each of the barycentre's coefficients in `Astrometry.single_star`: mas, and mas/yr.
BARYCENTRE_SIGMA = 1000.0


@dataclass(frozen=True, kw_only=True)
class ProperMotions:
    """A star's row of the Hipparcos–Gaia Catalog of Accelerations (Brandt 2021).

    Args:
        motion: Six proper motions in mas/yr: east and north from Hipparcos, then from the two missions'
            positions, then from Gaia.
        error: Their standard errors.
        correlation: The correlation of east with north, in each of the three pairs.
        bjd: Four central epochs as Julian dates: Hipparcos's east and north, then Gaia's.
        parallax: In mas.
        parallax_error: Its standard error.

    Raises:
        ValueError: If a value is missing or not finite, an error or the parallax is not above 0, a
            correlation is not between −1 and 1, or Gaia's epochs are not after Hipparcos's.
    """

    motion: tuple[float, ...]
    error: tuple[float, ...]
    correlation: tuple[float, ...]
    bjd: tuple[float, ...]
    parallax: float
    parallax_error: float

    def __post_init__(self) -> None:
        for name, count in (("motion", 6), ("error", 6), ("correlation", 3), ("bjd", 4)):
            object.__setattr__(self, name, values := tuple(map(float, getattr(self, name))))
            if len(values) != count or not np.isfinite(values).all():
                raise ValueError(f"{name} must be {count} finite numbers")
        if not all(0 < value < np.inf for value in (*self.error, self.parallax, self.parallax_error)):
            raise ValueError("each error, and the parallax, must be above 0")
        if max(map(abs, self.correlation)) >= 1:
            raise ValueError("each correlation must be between -1 and 1")
        if min(self.bjd[2:]) <= max(self.bjd[:2]):
            raise ValueError("Gaia's epochs must be after Hipparcos's")


@dataclass(frozen=True, kw_only=True, repr=False)
class Astrometry:
    """Where a star was seen: a row for each of Gaia's transits, its proper motions, or both.

    Args:
        bjd: The barycentric Julian date of each transit.
        position: The star's place along the scan, in mas: the mean over the transit's CCDs.
        error: Its standard error, in mas. A jitter is fitted on top.
        angle: The scan's position angle, in radians from north through east.
        parallax_factor: The shift along the scan that a parallax of 1 gives.
        proper_motions: The star's motion as Hipparcos and Gaia saw it.

    Raises:
        ValueError: If the columns differ in length, a value is not finite, an error is not above 0, or
            there are fewer than 8 transits, unless there are none and proper motions are given.
    """

    bjd: tuple[float, ...] = ()
    position: tuple[float, ...] = ()
    error: tuple[float, ...] = ()
    angle: tuple[float, ...] = ()
    parallax_factor: tuple[float, ...] = ()
    proper_motions: ProperMotions | None = None

    def __post_init__(self) -> None:
        for name in SCAN_COLUMNS:
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if len({len(getattr(self, name)) for name in SCAN_COLUMNS}) > 1:
            raise ValueError(f"{', '.join(SCAN_COLUMNS)} must be columns of one length")
        if not np.isfinite(self.columns).all() or min(self.error, default=1) <= 0:
            raise ValueError("each value must be finite, and each error above 0: drop the other transits")
        if self.n_transits < FEWEST_TRANSITS and (self.n_transits or not self.proper_motions):
            raise ValueError(f"{self.n_transits} transits are too few: give at least {FEWEST_TRANSITS}")

    def __repr__(self) -> str:
        return f"Astrometry({self.n_transits} transits, proper_motions={self.proper_motions})"

    @property
    def n_transits(self) -> int:
        return len(self.bjd)

    @cached_property
    def columns(self) -> Floats:
        """SCAN_COLUMNS × transits."""
        return np.array([getattr(self, name) for name in SCAN_COLUMNS], dtype=float)

    @property
    def middle(self) -> float:
        """The BJD halfway through the transits, or Gaia's reference epoch if there are none."""
        return (min(self.bjd) + max(self.bjd)) / 2 if self.bjd else GAIA_EPOCH

    @property
    def baseline(self) -> float:
        """The days that the transits span: 0 for proper motions alone, which resolve no period."""
        return max(self.bjd) - min(self.bjd) if self.bjd else 0.0

    @cached_property
    def single_star(self) -> Floats:
        """Transits × 6: the design matrix of a star with no companion.

        Its columns are the place east and north, the motion east and north, the perspective acceleration
        and the parallax. A radial proper motion μᵣ = vᵣ ϖ / au shifts the star by −μ μᵣ t². Its prior is
        normal, with a sigma of the star's own proper motion and 30 km/s in quadrature, and its column is
        scaled so that this sigma is BARYCENTRE_SIGMA.
        """
        bjd, position, error, angle, parallax_factor = self.columns
        east, north, years = np.sin(angle), np.cos(angle), (bjd - GAIA_EPOCH) / YEAR
        design = np.column_stack([east, north, east * years, north * years, parallax_factor])
        *_, pmra, pmdec, parallax = np.linalg.lstsq(design / error[:, None], position / error)[0]
        radial_sigma = np.radians(np.linalg.norm([pmra, pmdec, 30 / 4.74 * parallax]) / 3.6e6)  # a year
        shift = -(pmra * east + pmdec * north) * radial_sigma * years**2
        return np.insert(design, 4, shift / BARYCENTRE_SIGMA, axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class SkyDraws:
    """Posterior draws of the astrometric parameters: a row for each draw, and a column for each planet.

    `inclination` and `node` are in radians. The node is where the star recedes, from north through east.
    `parallax` and the transits' `jitter` are in mas.
    """

    inclination: Floats
    node: Floats
    parallax: Floats
    jitter: Floats

    def take(self, rows: ArrayLike | slice) -> "SkyDraws":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})

    def with_planets(self, index: Integers) -> "SkyDraws":
        """Return the draws with their planets reordered by `index` (draws × planets)."""
        inclination, node = (np.take_along_axis(each, index, 1) for each in (self.inclination, self.node))
        return replace(self, inclination=inclination, node=node)
