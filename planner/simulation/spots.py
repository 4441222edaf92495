"""A simulated active star: spots that appear, turn with the star and fade. The fit assumes nothing like it.

A spot changes the velocity in two ways (Aigrain et al. 2012). It hides part of the turning disc, and it
suppresses the convective blueshift where it lies.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Spots:
    """One value a spot, in days and radians. `turning` and `convective` weigh the two effects, in m/s."""

    peak_bjd: Floats
    lifetime: Floats
    area: Floats
    latitude: Floats
    longitude: Floats
    period: Floats
    inclination: float
    turning: float
    convective: float

    def velocity(self, bjd: ArrayLike) -> Floats:
        """The radial velocity that the spots cause at each time, in m/s."""
        seen, facing, sideways = self._view(bjd)
        return (seen * (self.convective * facing - self.turning * sideways)).sum(axis=1)

    def coverage(self, bjd: ArrayLike) -> Floats:
        """The spots' projected area, in arbitrary units: what an indicator such as the S index follows."""
        return self._view(bjd)[0].sum(axis=1)

    def _view(self, bjd: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Times × spots: the projected area, and the place along and across the line of sight."""
        age = np.array(bjd, dtype=float, ndmin=1)[:, None] - self.peak_bjd
        area = self.area * np.exp(-np.maximum(age, -age / 0.15) / self.lifetime)  # quick to grow
        angle, ring = self.longitude + 2 * np.pi * age / self.period, np.cos(self.latitude)
        tilt = self.inclination
        facing = np.maximum(np.sin(tilt) * ring * np.cos(angle) + np.cos(tilt) * np.sin(self.latitude), 0)
        return area * facing, facing, np.sin(tilt) * ring * np.sin(angle)


def draw_spots(
    rms: float, rotation_days: float, first_bjd: float, last_bjd: float, rng: np.random.Generator
) -> Spots:
    """Draw spots whose velocities scatter by `rms` m/s between the two dates."""
    # From star to star, 3 to 15 spots are there at once, and one lasts 0.7 to 4 turns.
    at_once, turns = np.exp(rng.uniform(*np.log([(3, 15), (0.7, 4)]).T))
    start, end = first_bjd - 4 * turns * rotation_days, last_bjd + rotation_days
    count = int(at_once * (end - start) / (turns * rotation_days)) + 1
    latitude, mix = rng.normal(0, np.radians(20), count), rng.uniform(0.1, 1.4)
    spots = Spots(
        peak_bjd=rng.uniform(start, end, count),
        lifetime=turns * rotation_days * rng.lognormal(0, 0.4, count),
        area=rng.lognormal(0, 0.7, count),
        latitude=latitude,
        longitude=rng.uniform(0, 2 * np.pi, count),
        period=rotation_days / (1 - 0.2 * np.sin(latitude) ** 2),  # the Sun's differential rotation
        inclination=float(np.arccos(rng.uniform(0, 0.85))),
        turning=2 * float(np.cos(mix)),
        convective=float(np.sin(mix)),
    )
    scale = rms / float(spots.velocity(rng.uniform(first_bjd, last_bjd, 400)).std())
    return replace(spots, turning=scale * spots.turning, convective=scale * spots.convective)
