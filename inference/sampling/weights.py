"""Importance weights, given as logarithms."""

from collections.abc import Callable

import numpy as np

from inference.orbits.kernel import Floats, Integers


def normalised(log_weights: Floats) -> Floats:
    """Return the weights, scaled to sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_sum(logs: Floats) -> Floats:
    """Return ln Σ exp over the first axis, several times as fast as scipy's."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -80)).sum(axis=0))


def log_mean(log_weights: Floats) -> float:
    """Return ln of the mean weight."""
    top = log_weights.max()
    return float(top + np.log(np.exp(log_weights - top).mean()))


def effective_size(log_weights: Floats) -> float:
    """Return Kish's effective sample size of the weights."""
    weights = normalised(log_weights)
    return float(1 / (weights @ weights))


def log_mean_variance(log_weights: Floats) -> float:
    """Return the sampling variance of `log_mean`."""
    return max(1 / effective_size(log_weights) - 1 / len(log_weights), 0.0)


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Return `count` indices by systematic resampling, in random order."""
    total = np.cumsum(normalised(log_weights))
    return rng.permutation(np.searchsorted(total, (rng.random() + np.arange(count)) / count * total[-1]))


def longest_step(log_weights: Callable[[float], Floats], most: float, keep: float) -> float:
    """Return the longest step up to `most` whose weights keep an effective size of `keep`, by bisection."""
    if effective_size(log_weights(most)) >= keep:
        return most
    low, high = most * 1e-12, most
    for _ in range(10):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if effective_size(log_weights(middle)) >= keep else (low, middle)
    return float(low)
