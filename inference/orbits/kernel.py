"""How every numba kernel is compiled, and the array types that kernels and their callers share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., Any])

# Kernels work on this many draws side by side, in their innermost, vectorised loop.
LANES = 64

# Enough freedom to vectorise sums, without assuming that infinities never occur.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


def kernel(function: F) -> F:
    """Compile a function over arrays, and cache it on disk wherever that is possible."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install with no writable cache folder
        return numba.njit(**_OPTIONS)(function)


def inlined(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops still vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@kernel
def load_lanes(source: Floats, start: int, lanes: Floats) -> None:
    """Copy LANES columns from `start` on into `lanes`, repeating the last column of `source` if need be."""
    last = source.shape[1] - 1
    for row in range(len(source)):
        for lane in range(LANES):
            lanes[row, lane] = source[row, min(start + lane, last)]
