"""The conditional entropy of a predicted velocity, given other quantities of each posterior draw.

Draws are split into cells in which the known quantities x are alike. Within a cell the prediction's
linear dependence on x is taken out, and what remains is again a mixture of normals. This is exact for
a normal posterior however much x tells, where reweighting the draws would leave only one of them.
"""

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.entropy import mixture_entropy

# The smallest cell, per √draws: larger cells miss curvature, smaller ones miss the shape of what is left.
_CELL = 1.25
# Fewer draws than this for each fitted slope would leave too little to take an entropy of.
_DRAWS_PER_SLOPE = 4


def conditional_entropy(mean: Floats, variance: Floats, known: Floats, group: Integers) -> Floats:
    """Return H[y | group, known] in nats at each time. `known` is draws × quantities, in m/s."""
    if not known.size and group.min() == group.max():
        return mixture_entropy(mean, variance)
    smallest = max(_CELL * np.sqrt(len(known)), 2 * _DRAWS_PER_SLOPE * known.shape[1])
    total = np.zeros(len(mean))
    for label in np.unique(group):
        draws = np.flatnonzero(group == label)
        cells = _split(draws, known, smallest)
        total += len(draws) * _within(cells, mean, variance, known).mean(axis=0)
    return total / len(group)


def _split(draws: Integers, known: Floats, smallest: float) -> Integers:
    """Return cells × draw indices, by a k-d tree that halves each cell along its widest quantity."""
    halvings = max(int(np.log2(len(draws) / smallest)), 0) if known.size else 0
    cells = draws[None, : len(draws) >> halvings << halvings]
    for _ in range(halvings):
        x = np.sort(known[cells], axis=1)
        tenth = cells.shape[1] // 10
        widest = (x[:, -1 - tenth] - x[:, tenth]).argmax(axis=1)
        order = np.argsort(known[cells, widest[:, None]], axis=1)
        cells = np.take_along_axis(cells, order, axis=1).reshape(2 * len(cells), -1)
    return cells


def _within(cells: Integers, mean: Floats, variance: Floats, known: Floats) -> Floats:
    """Return cells × times: the entropy in nats of the predicted velocity within each cell of draws."""
    size = cells.shape[1]
    left, noise = mean[:, cells].swapaxes(0, 1), variance[:, cells].swapaxes(0, 1).reshape(-1, size)
    entropy = mixture_entropy(left.reshape(-1, size), noise)
    if known.size and size >= _DRAWS_PER_SLOPE:
        # Among rival periods a line can smear more than it explains. Either way the result is an upper
        # bound, so the smaller is the nearer.
        fitted = mixture_entropy(_residuals(left, known[cells]).reshape(-1, size), noise)
        entropy = np.minimum(entropy, fitted)
    return entropy.reshape(len(cells), -1)


def _residuals(y: Floats, x: Floats) -> Floats:
    """Return the residuals of y (cells × times × draws) regressed on x (cells × draws × quantities)."""
    size = x.shape[1]
    directions, lengths, _ = np.linalg.svd(x - x.mean(axis=1, keepdims=True), full_matrices=False)
    basis = (directions * (lengths > 1e-9 * lengths[:, :1])[:, None])[..., : size // _DRAWS_PER_SLOPE]
    y = y - y.mean(axis=2, keepdims=True)
    # A fit also absorbs some scatter; dividing by √(1 − leverage) gives it back.
    kept = np.maximum(1 - 1 / size - (basis**2).sum(axis=2), 1e-6)
    return (y - y @ basis @ basis.swapaxes(1, 2)) / np.sqrt(kept)[:, None]
