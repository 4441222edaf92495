"""Change-point detection in a standard star's velocities, to show a jump of the instrument's zero point."""

from datetime import UTC, datetime

import numpy as np

from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.results.prediction import closest_draw, residuals
from planner.information.sensitivity import DAYTIME
from planner.sky.ephemeris import posix_seconds
from planner.valuation.noise import measured_with

# Nights compared on each side of a step: few enough that a magnetic cycle is all but flat across them.
_NIGHTS_COMPARED = 10
# Fewer nights than this before a step cannot show the star's own scatter.
_NIGHTS_BEFORE = 5
# A step is reported until this many nights have been measured after it.
_NIGHTS_REMEMBERED = 30
# Standard errors that make a step. Every night is tried as its date, and real noise has long tails.
_SIGMAS = 5


def jump_warning(posterior: Posterior, instrument_name: str) -> str | None:
    """A sentence on the clearest recent step in that instrument's velocities of the star, if there is one."""
    data = posterior.data
    if len(data) <= _NIGHTS_BEFORE:
        return None
    left = residuals(data, closest_draw(data, posterior.best.samples))[:, 0]
    own = measured_with(Velocities(data.bjd, left, data.error, data.instrument), instrument_name)
    nights = np.split(np.arange(len(own)), np.flatnonzero(np.diff(own.bjd) > DAYTIME) + 1)
    if len(nights) <= _NIGHTS_BEFORE:
        return None
    levels, error = np.array([np.median(own.rv[rows]) for rows in nights]), float(np.median(own.error))
    firsts = range(max(_NIGHTS_BEFORE, len(levels) - _NIGHTS_REMEMBERED), len(levels))
    sigmas, size, first = max((*_step(levels, first, error), first) for first in firsts)
    if sigmas < _SIGMAS:
        return None
    day = datetime.fromtimestamp(float(posix_seconds(own.bjd[nights[first][0]])), UTC).date()
    alone = ", in one night's data so far" if first == len(levels) - 1 else ""
    return (
        f"this standard star jumped by {size:+.1f} m/s on {day}{alone}: "
        f"check the zero point of the instrument {own.instrument[0]}".rstrip()
    )


def _step(levels: Floats, first: int, error: float) -> tuple[float, float]:
    """The significance in standard errors, and the size in m/s, of a step in nightly `levels` at `first`."""
    before, after = levels[max(first - _NIGHTS_COMPARED, 0) : first], levels[first:][:_NIGHTS_COMPARED]
    scatter = np.concatenate([before - before.mean(), after - after.mean()])
    freedom = len(scatter) - 2
    # The factor allows for a scatter that is itself measured from few nights, as Student's t does.
    noise = max(np.sqrt((scatter**2).sum() / freedom) * (1 + 3 / freedom), error)
    size = float(after.mean() - before.mean())
    return abs(size) / (noise * np.sqrt(1 / len(before) + 1 / len(after))), size
