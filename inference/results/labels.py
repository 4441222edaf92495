"""Relabelling against label switching: each planet gets the same column in every draw.

Ordering by period would not do: a planet whose period is unknown would push the others from column to column.
"""

import numpy as np

from inference.model.samples import Samples
from inference.model.space import Space
from inference.orbits.kernel import Floats, Integers

# Planets whose periods crowd into no range narrower than this, in ln P, are told apart by their order alone.
_MAX_MODE_WIDTH = 0.5


def relabelled(samples: Samples, space: Space) -> tuple[Samples, tuple[int, ...]]:
    """Return the draws with a column for each planet, by median period, and each column's slot in `space`."""
    columns = np.tile(np.arange(samples.n_planets), (len(samples), 1))
    for group in map(np.array, space.groups):
        log_period, log_k = np.log(samples.period[:, group]), np.log(samples.k[:, group])
        columns[:, group] = group[_match_planets(log_period, log_k)]
    slots = np.argsort(np.median(np.take_along_axis(samples.period, columns, 1), axis=0))
    return samples.with_planets(columns[:, slots]), tuple(slots.tolist())


def _match_planets(log_period: Floats, log_k: Floats) -> Integers:
    """Return draws × planets of column indices, matching the planets in turn from the sharpest period."""
    count, planets = log_period.shape
    left, taken = np.argsort(log_period, axis=1), []
    for _ in range(planets - 1):
        periods, ks = np.take_along_axis(log_period, left, 1), np.take_along_axis(log_k, left, 1)
        pooled, span = np.sort(periods, axis=None), count // 2
        widths = pooled[span:] - pooled[: len(pooled) - span]
        low, width = pooled[widths.argmin()], widths.min() + 1e-12
        if width > _MAX_MODE_WIDTH:
            break
        k_low, k_middle, k_high = np.percentile(ks[(periods >= low) & (periods <= low + width)], [25, 50, 75])
        unlike = np.log1p(((periods - low) / width - 0.5) ** 2)
        unlike += np.log1p(((ks - k_middle) / (k_high - k_low + 1e-9)) ** 2)
        chosen = unlike.argmin(axis=1)[:, None] == np.arange(left.shape[1])
        taken.append(left[chosen])
        left = left[~chosen].reshape(count, -1)
    return np.column_stack([*taken, left])
