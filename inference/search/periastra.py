"""Other periods for a very eccentric orbit.

Such an orbit is flat but for its periastron passages, so it fits nearly as well at any period that keeps the
passages which were seen. Those peaks are too narrow for a scan to be sure of hitting the right one.
"""

from itertools import permutations
from math import gcd

import numpy as np

from inference.model.space import LOG_PERIOD, VECTOR, Space, orbit_of
from inference.orbits.design import ECCENTRICITY
from inference.orbits.kernel import Floats

_MIN_ECCENTRICITY = 0.7
# A period is tried at longer / shorter times itself, with each of the passages that it could then keep.
_LONGER, _SHORTER, _PASSAGE = np.array(
    [(a, b, passage) for a, b in permutations(range(1, 5), 2) if gcd(a, b) == 1 for passage in range(a)]
).T


def sharing_periastra(space: Space, system: Floats, planet: int) -> Floats:
    """Return starts with a very eccentric planet at simple ratios of its period; none for any other."""
    prior, starts = space.planets[planet], np.repeat(system[:, None], len(_PASSAGE), axis=1)
    block = starts[space.blocks[planet]]
    if prior.transit or orbit_of(prior, block, 0.0)[ECCENTRICITY, 0] < _MIN_ECCENTRICITY:
        return starts[:, :0]
    x, y = block[VECTOR]
    anomaly = (np.arctan2(y, x) + 2 * np.pi * _PASSAGE) * _SHORTER / _LONGER
    block[LOG_PERIOD] += np.log(_LONGER / _SHORTER)
    block[VECTOR] = np.hypot(x, y) * np.array([np.cos(anomaly), np.sin(anomaly)])
    return starts
