"""The priors of a star's noise, from its temperature, gravity, activity and rotation speed.

With nothing known, jitter and activity together have a median of 4 m/s, and one star in twenty is above 17.
The stars of the California Legacy Survey (Rosenthal et al. 2021) have 3.7 and 14.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inference.orbits.kernel import Floats

# The scale of a quiet dwarf's jitter in m/s, which is mostly the spectrograph's.
_QUIET_JITTER = 2.2
# Granulation and oscillations give the Sun this many m/s, and grow as this power of 1 / gravity: 5 m/s at
# the foot of the giant branch, and 15 m/s in the clump.
_SOLAR_LOGG, _SOLAR_CONVECTION, _CONVECTION_POWER = 4.44, 0.8, 0.65
# Hot stars pulsate: by this many m/s at this temperature, tenfold for each further step, up to a limit.
_HOT_JITTER, _HOT, _HOT_STEP, _HOTTEST = 2.0, 6000, 600, 6800
# A survey's usual star has this log R′HK, and each dex above it raises the activity's level by this much.
_USUAL_RHK, _LEVEL_PER_DEX = -4.9, 4.0
# In km/s. Spots on a star that turns faster than this move its lines in proportion.
_USUAL_VSINI, _LEVEL_PER_LOG_VSINI = 3.0, 1.3
_LEVEL_RANGE = (-1.0, 3.0)
_RANGES = {"teff": (1000, 60000), "logg": (-1, 9), "log_rhk": (-7, -2), "vsini": (0, 1000)}


class AmplitudePrior(NamedTuple):
    """The prior of an amplitude, scale × ((1 + x + level)^power − 1) m/s for a standard normal x.

    The amplitude is 0 where x + level is negative: at the level 0 for half of the stars.
    """

    scale: float
    power: float
    level: float = 0.0

    def amplitude(self, x: Floats) -> Floats:
        """Return the amplitude at a standard normal coordinate, in m/s."""
        return self.scale * ((1 + np.maximum(x + self.level, 0)) ** self.power - 1)

    def coordinate(self, amplitude: Floats | float) -> Floats | float:
        """Return the largest coordinate that gives this amplitude."""
        return (1 + amplitude / self.scale) ** (1 / self.power) - 1 - self.level


class TimescalePrior(NamedTuple):
    """The log-normal prior of a correlation time: its median in days, and the sigma of its logarithm."""

    median: float
    sigma: float

    def rate(self, x: Floats) -> Floats:
        """Return 1 / the time at a standard normal coordinate, in 1 / days."""
        return np.exp(-self.sigma * x) / self.median


class ActivityPriors(NamedTuple):
    """The priors of correlated noise: granulation, slow changes and spots, with the first two's timescales.

    They are stored with a posterior, as its draws are their standard normal coordinates.
    """

    short: AmplitudePrior
    long: AmplitudePrior
    spots: AmplitudePrior
    short_time: TimescalePrior
    long_time: TimescalePrior


@dataclass(frozen=True)
class Star:
    """What is known of the star itself. It sets the priors of learned noise, and white noise ignores it.

    Args:
        teff: The effective temperature, in kelvin.
        logg: log₁₀ of the surface gravity in cm/s².
        log_rhk: The chromospheric activity, log₁₀ R′HK.
        vsini: The projected speed of rotation, in km/s.

    Raises:
        ValueError: If a value is one that no star has.
    """

    teff: float | None = None
    logg: float | None = None
    log_rhk: float | None = None
    vsini: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise ValueError(f"{name} = {value}: give a value from {low} to {high}")

    @property
    def jitter(self) -> float:
        """The scale of the prior of its white noise, in m/s."""
        heat = -np.inf if self.teff is None else (min(self.teff, _HOTTEST) - _HOT) / _HOT_STEP
        return float(np.linalg.norm([_QUIET_JITTER, self._convection, _HOT_JITTER * 10**heat]))

    def activity_priors(self, *, cycle_is_fitted: bool = False) -> ActivityPriors:
        """Return the priors of its correlated noise, raised or lowered by what is known of it.

        The long term holds the magnetic cycle, unless a calcium index accounts for that (cycle.py). What is
        then left is weaker and quicker: its prior is the Keck survey's, widened toward zero for better
        spectrographs. Heavier tails would let improbable activity stand in for giant planets.
        """
        by_rhk = None if self.log_rhk is None else _LEVEL_PER_DEX * (self.log_rhk - _USUAL_RHK)
        fast = self.vsini is not None and self.vsini > _USUAL_VSINI
        by_speed = _LEVEL_PER_LOG_VSINI * np.log(self.vsini / _USUAL_VSINI) if self.vsini and fast else None
        spots = np.mean([level for level in (by_rhk, by_speed) if level is not None] or [0])
        # A giant's granulation lasts hours to days, and its pulsations can last years.
        giant = max(np.log(self._convection / _QUIET_JITTER), 0)
        levels = [giant + spots / 2, (by_rhk or 0) + giant / 2, spots]
        short, long, spots = np.clip(levels, *_LEVEL_RANGE).tolist()
        return ActivityPriors(
            short=AmplitudePrior(0.7, 2.5, short),
            long=AmplitudePrior(1.15, 1.2, long + 1) if cycle_is_fitted else AmplitudePrior(1.6, 1.5, long),
            spots=AmplitudePrior(0.7, 2.5, spots),
            short_time=TimescalePrior(0.25, 1.0),
            long_time=TimescalePrior(100 if cycle_is_fitted else 400, 1.1),
        )

    @property
    def _convection(self) -> float:
        """The expected scatter from granulation and oscillations, in m/s."""
        drop = 0 if self.logg is None else _SOLAR_LOGG - self.logg
        return _SOLAR_CONVECTION * 10 ** (_CONVECTION_POWER * drop)
