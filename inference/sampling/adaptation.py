"""Fitting a Student-t mixture to weighted points: EM, and deleting, merging and splitting components."""

import numpy as np

from inference.orbits.kernel import Floats, Integers, kernel
from inference.sampling.mixture import DEGREES, Mixture

MOST_COMPONENTS = 40
# A cut through one normal loses 0.19 nat a point if the halves are kept apart, and nothing once EM lets them
# overlap. Charging most of the labels' entropy leaves a normal whole, and still cuts a curved ridge.
_LABEL_CHARGE = 0.85
# The Bhattacharyya distance below which two components are one: about a sigma between equal normals.
_SAME = 0.12
_BINS = 24


def fit_mixture(x: Floats, weights: Floats, *, levels: int = 6) -> Mixture:
    """Return a mixture fitted to weighted points, by splitting one component at most `levels` times over."""
    size, weights = len(x), weights / weights.sum()
    spread = np.maximum(x.var(axis=1), 1e-12 * (1e-6 + x[:, 0] ** 2))
    label = np.zeros(len(weights), dtype=np.int64)
    for _ in range(levels):
        if not _cut(x, weights, label):
            break
    count = label.max() + 1
    scales = np.tile(np.diag(spread), (count, 1, 1))
    rough = Mixture(np.full(count, 1 / count), np.zeros((count, size)), scales)
    return em_step(_refit(rough, x, weights * (label == np.arange(count)[:, None]), memory=1e-12), x, weights)


def adapt(mixture: Mixture, x: Floats, weights: Floats) -> Mixture:
    """Return the mixture after one round of AAIS: EM steps, with components deleted, merged and split."""
    weights = weights / weights.sum()
    mixture = merge(delete(em_step(mixture, x, weights), weights))
    return em_step(em_step(split(mixture, x, weights), x, weights), x, weights)


def em_step(mixture: Mixture, x: Floats, weights: Floats) -> Mixture:
    """Return the mixture after one step of expectation–maximisation on weighted points."""
    terms, nearness = mixture.terms(x)
    terms *= weights / terms.sum(axis=0)
    return _refit(mixture, x, terms, nearness * (1 + len(x) / DEGREES))


def delete(mixture: Mixture, weights: Floats) -> Mixture:
    """Drop the components that hold less than about one point's worth of weight."""
    return mixture.take(np.flatnonzero(mixture.weights >= min(weights @ weights, mixture.weights.max())))


def merge(mixture: Mixture) -> Mixture:
    """Join similar components in pairs, keeping each pair's weight, mean and spread."""
    weights, means, scales = mixture.weights.copy(), mixture.means.copy(), mixture.scales.copy()
    first, second = np.triu_indices(len(mixture), 1)
    between, gap = (scales[first] + scales[second]) / 2, means[first] - means[second]
    log_det = np.linalg.slogdet(scales)[1]
    distance = (gap * np.linalg.solve(between, gap[:, :, None])[:, :, 0]).sum(axis=1) / 8
    distance += np.linalg.slogdet(between)[1] / 2 - (log_det[first] + log_det[second]) / 4
    free = np.ones(len(mixture), dtype=bool)
    for pair in np.argsort(distance)[: np.count_nonzero(distance < _SAME)]:
        a, b = first[pair], second[pair]
        if free[a] and free[b]:
            share = weights[b] / (weights[a] + weights[b])
            scales[a] += share * (scales[b] - scales[a] + (1 - share) * np.outer(gap[pair], gap[pair]))
            means[a] -= share * gap[pair]
            weights[a], weights[b], free[[a, b]] = weights[a] + weights[b], 0, False
    return Mixture(weights, means, scales).take(np.flatnonzero(weights))


def split(mixture: Mixture, x: Floats, weights: Floats) -> Mixture:
    """Cut in two each component that holds enough points for two to be shown to fit them better."""
    before = mixture.terms(x)[0].argmax(axis=0)
    used, label = np.unique(before, return_inverse=True)
    if not _cut(x, weights, label):
        return mixture
    origin = np.resize(used, label.max() + 1)
    origin[label] = before
    return _refit(mixture.take(origin), x, weights * (label == np.arange(len(origin))[:, None]))


def _refit(
    old: Mixture, x: Floats, shares: Floats, pull: Floats | float = 1.0, memory: float = 1.0
) -> Mixture:
    """Return EM's M step from the responsibilities `shares`. A component of few points shrinks to `old`."""
    size, mass = len(x), shares.sum(axis=1) + 1e-300
    shares = shares / mass[:, None]
    points = 1 / np.maximum(np.einsum("ki,ki->k", shares, shares), 1e-9)
    points[mass < 1e-200] = 1
    pulled = shares * pull
    means = pulled @ x.T / (pulled.sum(axis=1, keepdims=True) + 1e-300)
    scales = np.empty_like(old.scales)
    for k in range(len(old)):
        centred = x - means[k][:, None]
        scales[k] = (centred * pulled[k]) @ centred.T
    doubt = np.minimum((size + 1) / points, 1)[:, None, None] ** 2
    scales += (doubt + 1e-9) * (scales * np.eye(size)) - doubt * scales
    scales += memory * doubt * (old.scales - scales) + 1e-14 * old.scales * np.eye(size)
    return Mixture(mass / mass.sum(), means, scales)


def _cut(x: Floats, weights: Floats, label: Integers) -> bool:
    """Give a new label to one side of each cluster that gains by a cut. Returns whether any did."""
    count = label.max() + 1
    members = [np.flatnonzero(label == k) for k in range(count)]
    cuts = [_best_cut(np.ascontiguousarray(x[:, rows].T), weights[rows]) for rows in members]
    worthwhile = sorted((k for k in range(count) if cuts[k][0] > 0), key=lambda k: -cuts[k][0])
    chosen = worthwhile[: max(MOST_COMPONENTS - count, 0)]
    for new, k in enumerate(chosen, start=count):
        _, axis, threshold = cuts[k]
        label[members[k][x[axis, members[k]] >= threshold]] = new
    return bool(chosen)


@kernel
def _half_log_det(moments: Floats, work: Floats) -> float:
    """Return ½ ln det of the points' covariance, from the lower triangle of Σ w (1, x)(1, x)ᵀ."""
    total = 1.0
    for a in range(len(work)):
        for b in range(a + 1):
            value = moments[a, b] / moments[0, 0]
            for k in range(b):
                value -= work[a, k] * work[b, k]
            work[a, b] = value / work[b, b] if b < a else np.sqrt(max(value, 1e-14))
        total *= work[a, a]
    return np.log(total)


@kernel
def _best_cut(points: Floats, weights: Floats) -> tuple[float, int, float]:
    """Return the penalised gain in log likelihood, the coordinate and the threshold of the best split."""
    count, size = points.shape
    low, span, unit = np.empty(size), np.empty(size), np.ones(size + 1)
    for a in range(size):
        low[a], high = points[0, a], points[0, a]
        for i in range(count):
            low[a], high = min(low[a], points[i, a]), max(high, points[i, a])
        span[a] = max(high - low[a], 1e-300)
    # For each coordinate, the moments and squared weights of the points below each bin's upper edge.
    moments, squares = np.zeros((size, _BINS, (size + 1) ** 2)), np.zeros((size, _BINS))
    outer = np.zeros((size + 1) ** 2)
    for i in range(count):
        for a in range(size):
            unit[a + 1] = (points[i, a] - low[a]) / span[a]
        for a in range(size + 1):
            for b in range(a + 1):
                outer[a * (size + 1) + b] = weights[i] * unit[a] * unit[b]
        for a in range(size):
            cell = min(int(unit[a + 1] * _BINS), _BINS - 1)
            squares[a, cell] += weights[i] ** 2
            for m in range(len(outer)):
                moments[a, cell, m] += outer[m]
    best, work = (0.0, 0, 0.0), np.empty((size + 1, size + 1))
    for a in range(size):
        for cell in range(1, _BINS):
            squares[a, cell] += squares[a, cell - 1]
            for m in range(len(outer)):
                moments[a, cell, m] += moments[a, cell - 1, m]
        whole, whole_squares = moments[a, -1], squares[a, -1]
        uncut = _half_log_det(whole.reshape(work.shape), work)
        for cell in range(_BINS - 1):
            below = moments[a, cell]
            for m in range(len(outer)):
                outer[m] = whole[m] - below[m]
            fewest = min(
                below[0] ** 2 / (squares[a, cell] + 1e-300),
                outer[0] ** 2 / (whole_squares * (1 + 1e-9) - squares[a, cell]),
            )
            share = below[0] / whole[0]
            if fewest > 3 * size + 5 and 1e-6 < share < 1 - 1e-6:
                gain = uncut + _LABEL_CHARGE * (share * np.log(share) + (1 - share) * np.log(1 - share))
                gain -= share * _half_log_det(below.reshape(work.shape), work)
                gain -= (1 - share) * _half_log_det(outer.reshape(work.shape), work)
                gain = gain * whole[0] ** 2 / whole_squares - size * (size + 3) / 2 - 8
                if gain > best[0]:
                    best = (gain, a, low[a] + span[a] * (cell + 1) / _BINS)
    return best
