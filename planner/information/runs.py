"""Greedy design within blocks of nights, and runs: visits that have more value together than apart.

On a quiet star each visit is a run by itself. On a spotted one, visits that are close together share their
spots, so that their difference measures the planet.
"""

from dataclasses import dataclass

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Design, Mask

# Visits are planned together within blocks of at least so many nights: spots have changed by the end of one.
BLOCK_NIGHTS = 10
# A visit joins the run before it if it gives this many times that run's mean. Less could be rounding.
SYNERGY_FACTOR = 1.2
# However poor the weather, this share of the draws see each night, or its value would rest on too few.
_LEAST_CLEAR = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks:
    """Blocks × possible visits. `column` is each one's in the design, or −1 where a block has fewer."""

    column: Integers
    night: Integers  # counted within the block
    most: Integers  # visits that its night allows
    clear: Floats  # the chance that its night is clear
    discount: Floats | float = 1.0  # a factor on its value, for the delay
    gap_days: float  # between two visits


def clear_nights(night: Integers, clear: Floats, draws: int) -> Mask:
    """Return visits × draws: whether each visit's night is clear, as it is in the share `clear`."""
    turns = np.random.default_rng(0).random((night.max(initial=0) + 1, draws)).argsort(axis=1)
    return (turns[night] + 0.5) / draws < clear[..., None]


def greedy_order(
    design: Design, blocks: Blocks, steps: int, first: Mask | None = None
) -> tuple[Integers, Floats]:
    """Return two arrays of blocks × steps: the visits' indices in greedy order, and the value each adds.

    A block that is full gives −1. The first visit is among those that `first` allows.
    """
    (count, size), rows, draws = blocks.column.shape, np.arange(len(blocks.column)), len(design)
    seen = clear_nights(blocks.night, np.maximum(blocks.clear, _LEAST_CLEAR), draws).swapaxes(1, 2)
    weight, bjd = seen / seen.sum(axis=1, keepdims=True), design.bjd[0, blocks.column]
    design, left = design.take(blocks.column, room=steps), np.where(blocks.column >= 0, blocks.most, 0)
    order, values = np.full((count, steps), -1), np.zeros((count, steps))
    for step in range(steps):
        value = (
            np.einsum("bdt,bdt->bt", design.values().reshape(count, draws, size), weight) * blocks.discount
        )
        value[(left <= 0) | (~first if first is not None and not step else False)] = -1
        best = value.argmax(axis=1)
        found = value[rows, best] >= 0
        if not found.any():
            break
        order[found, step], values[found, step] = best[found], value[rows, best][found]
        design.add(np.repeat(best, draws), (seen[rows, :, best] & found[:, None]).ravel())
        left -= blocks.night == blocks.night[rows, best, None]
        left[np.abs(bjd - bjd[rows, best, None]) < blocks.gap_days] = 0
    return order, values


def run_sizes(values: Floats) -> list[int]:
    """Return the sizes of consecutive groups of visits whose mean values fall (pool adjacent violators)."""
    sizes: list[int] = []
    totals: list[float] = []
    for value in values.tolist():
        size, total = 1, value
        while sizes and total / size > SYNERGY_FACTOR * totals[-1] / sizes[-1]:
            size, total = size + sizes.pop(), total + totals.pop()
        sizes.append(size)
        totals.append(total)
    return sizes


def pair_values(design: Design, columns: Integers) -> Floats:
    """Return first × second: the value of each of these visits once another has been made."""
    after = design.take(np.tile(columns, (len(columns), 1)), room=1)
    after.add(np.repeat(np.arange(len(columns)), len(design)))
    return after.values().reshape(len(columns), len(design), -1).mean(axis=1)
