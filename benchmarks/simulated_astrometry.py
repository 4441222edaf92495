"""Simulated Gaia transits and velocities, from the textbook's equations and none of the package's."""

from dataclasses import dataclass

import numpy as np

from benchmarks.simulated_stars import bisect_kepler
from inference import Astrometry, ProperMotions

FIRST, LAST, J2017_5 = 2456863.0, 2458869.0, 2457936.875  # the fourth release's span
AU, JUPITER = 1.495978707e11, 9.5459e-4  # in metres, and in Suns


@dataclass(frozen=True)
class Companion:
    """A companion of `mass` Jupiters. `velocity_factor` is 1 unless its light misleads the astrometry."""

    period: float
    mass: float
    e: float
    inclination: float
    omega: float = 1.0
    node: float = 2.0
    periastron: float = J2017_5
    star_mass: float = 0.6
    velocity_factor: float = 1.0

    @property
    def axis(self):
        """The star's, in au."""
        total = self.star_mass + self.mass * JUPITER
        return self.mass * JUPITER / total * np.cbrt(total * (self.period / 365.25) ** 2)

    @property
    def k(self):
        return (
            2
            * np.pi
            * self.axis
            * AU
            * np.sin(self.inclination)
            / (86400 * self.period * np.sqrt(1 - self.e**2))
        )

    def plane(self, bjd):
        mean = 2 * np.pi * ((bjd - self.periastron) / self.period + 0.5) % (2 * np.pi) - np.pi
        anomaly = bisect_kepler(mean, np.full(len(mean), self.e))
        return np.cos(anomaly) - self.e, np.sqrt(1 - self.e**2) * np.sin(anomaly)

    def velocity(self, bjd):
        x, y = self.plane(np.atleast_1d(bjd))
        return (
            self.velocity_factor
            * self.k
            * (self.e * np.cos(self.omega) + np.cos(self.omega + np.arctan2(y, x)))
        )

    def east_and_north(self, bjd):
        """In au."""
        (x, y), ci = self.plane(bjd), np.cos(self.inclination)
        cw, sw, cn, sn = np.cos(self.omega), np.sin(self.omega), np.cos(self.node), np.sin(self.node)
        a, b = cw * cn - sw * sn * ci, cw * sn + sw * cn * ci
        f, g = -(sw * cn + cw * sn * ci), -(sw * sn - cw * cn * ci)
        return self.axis * (b * x + g * y), self.axis * (a * x + f * y)


def transits(companions, rng, *, parallax=20.0, error=0.04, jitter=0.04, visits=40):
    """Visits of one or two transits at random times and angles, with the parallax of a circular orbit."""
    bjd, angle = rng.uniform(FIRST, LAST, visits), rng.uniform(-np.pi, np.pi, visits)
    again = rng.random(visits) < 0.8
    bjd, angle = np.append(bjd, bjd[again] + 0.074), np.append(angle, angle[again] + 0.001)
    years = (bjd - J2017_5) / 365.25
    longitude = 2 * np.pi * (years + rng.random())
    factor = np.sin(longitude) * np.sin(angle) + rng.uniform(-1, 1) * np.cos(longitude) * np.cos(angle)
    east, north = rng.normal(0, 5, (2, 1)) + rng.normal(0, 100, (2, 1)) * years
    for companion in companions:
        east, north = (east, north) + parallax * np.array(companion.east_and_north(bjd))
    position = east * np.sin(angle) + north * np.cos(angle) + parallax * factor
    position += rng.normal(0, np.hypot(error, jitter), len(bjd))
    errors = np.full(len(bjd), error)
    return Astrometry(bjd=bjd, position=position, error=errors, angle=angle, parallax_factor=factor)


def proper_motions(companion, rng, *, parallax=50.0, errors=(0.6, 0.02, 0.03)):
    """Those of Hipparcos, of the two missions' positions, and of Gaia, with these errors in mas/yr."""
    epochs, error = np.array([2448400.0, 2457380.0]), np.repeat(errors, 2)
    spans = np.outer([3.36, 2.76], (np.arange(400) + 0.5) / 400 - 0.5)
    (hipparcos, first), (gaia, last) = (
        np.polyfit(years, parallax * np.transpose(companion.east_and_north(epoch + 365.25 * years)), 1)
        for epoch, years in zip(epochs, spans, strict=True)
    )
    motions = ProperMotions(
        motion=rng.normal([*hipparcos, *(last - first) * 365.25 / np.ptp(epochs), *gaia], error),
        error=error,
        correlation=[0, 0, 0],
        bjd=np.repeat(epochs, 2),
        parallax=parallax,
        parallax_error=0.03,
    )
    return Astrometry(proper_motions=motions)


def as_octofitter(astrometry, source="123456789012345678", degrees=True):
    bjd, position, error, angle, factor = astrometry.columns
    rows = np.transpose([bjd - 2400000.5, position, error, np.degrees(angle) if degrees else angle, factor])
    header = "source_id,epoch,centroid_pos_al,centroid_pos_error_al,scan_pos_angle,parallax_factor_al\n"
    return header + "".join(f"{source},{','.join(map(str, row))}\n" for row in rows.tolist())
