"""The prior of a step in the zero point: a spike at zero and a heavy-tailed slab (George & McCulloch 1993).

The slab is a mixture of normal laws, so that given its component a step is one more linear parameter.
`normal_equations.choose_steps` sums over the components by importance sampling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from inference.orbits.kernel import Floats

# The sigma of each component in m/s, the spike first, and the slab's weights. Upgrades move a zero point by
# 1 to 50 m/s; a file from another instrument may be on another scale altogether.
STEP_SIGMAS = np.array([1e-12, 4, 15, 60, 300, 3000, 50000])
_SLAB_WEIGHTS = {
    "upgrade": (0.45, 0.47, 0.078, 0.001, 0.0005, 0.0005),
    "source": (0.25, 0.3, 0.2, 0.12, 0.08, 0.05),
}


class Step(NamedTuple):
    """A possible shift of some `rows` of one instrument against its other rows, and its prior probability.

    `cause` is "upgrade", or "source" if the rows may be of another instrument or reduction.
    """

    name: str
    probability: float
    rows: NDArray[np.bool_]
    cause: str = "source"


def component_probabilities(steps: Sequence[Step]) -> Floats:
    """Steps × components: the prior probability of each of STEP_SIGMAS."""
    rows = [[1 - p, *np.multiply(p, _SLAB_WEIGHTS[cause])] for _, p, _, cause in steps]
    return np.reshape(rows, (len(steps), len(STEP_SIGMAS)))


def slab_interval(step: Step) -> tuple[float, float]:
    """The central 68% interval of the prior on a step's size, if it is present, in m/s."""
    sizes = np.geomspace(1, 1e4, 200)
    below = ndtr(sizes[:, None] / STEP_SIGMAS[1:]) @ _SLAB_WEIGHTS[step.cause]
    high = float(np.interp(ndtr(1), below, sizes))
    return -high, high


def step_sizes(linear: Floats) -> Floats | None:
    """Draws × steps in m/s, exactly 0 in the spike, from the steps' linear parameters. None if no steps."""
    return np.where(np.abs(linear) < 1e3 * STEP_SIGMAS[0], 0, linear).T if len(linear) else None
