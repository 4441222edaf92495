"""The value of a repeat visit after several others that night, from its value after each of them alone.

The earlier visit that leaves the least value counts in full. Each other adds to 1 / value what it would add
alone. That is exact for a second visit, and for any number that are independent or all measure one thing.
"""

from collections.abc import Sequence

import numpy as np

from inference.orbits.kernel import Floats, inlined


@inlined
def with_another(alone: float, so_far: float, after: float) -> float:
    """A visit's value after one more: it was `so_far`, and would be `after` if that were the only one."""
    least, other = min(so_far, after), max(so_far, after)
    return 1 / (1 / max(least, 1e-9) + max(1 / max(other, 1e-9) - 1 / max(alone, 1e-9), 0.0))


def value_after(alone: float, after_each: Sequence[float]) -> float:
    """A visit's value after several others, from its value `alone` and after each one of them."""
    left = np.inf
    for after in after_each:
        left = with_another(alone, left, after)
    return left if len(after_each) else alone


def bits_after(bits: float, repeat_shares: Floats) -> float:
    """A visit's bits after others that would each leave it these shares of its `bits`.

    A gain of b bits is a signal-to-noise ratio of 4^b − 1.
    """
    ratios = np.expm1(np.log(4) * np.minimum(bits * np.append(1, repeat_shares), 99))
    return float(np.log1p(value_after(ratios[0], ratios[1:].tolist())) / np.log(4))
