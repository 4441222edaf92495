"""The entropy of an equally weighted mixture of normals, by quadrature on an adaptive grid.

The normals are posterior draws. Where draws are too sparse to overlap, their mixture is a comb whose
entropy cannot exceed that of one tooth by more than log(draws), although the density they came from is
smooth. So each normal is widened, where that is needed, until it reaches its nearest neighbours.
"""

import numpy as np

from inference.orbits.kernel import Floats, Integers, Singles, inlined, kernel

# Neighbours per √draws, plus two. With this many, roughness and over-smoothing nearly cancel.
_NEIGHBOURS = 0.5
# Beyond this many standard deviations a normal holds nothing that matters.
_TAIL_SIGMAS = 5.0
# The grid is even within this many standard deviations of a normal, and grows geometrically beyond.
_UNIFORM_GRID_SIGMAS = 4.0
# Normals within this many standard deviations of each other are as good as one, to 0.003 bit.
_POOLING_SIGMAS = 1.0


def mixture_entropy(mean: Floats, variance: Floats) -> Floats:
    """Return the entropy in nats of each row's mixture of normals. The arguments are times × draws."""
    mean, variance = np.ascontiguousarray(mean), np.ascontiguousarray(variance)
    neighbours = min(2 + round(_NEIGHBOURS * np.sqrt(mean.shape[1])), mean.shape[1] - 1)
    out = np.empty(len(mean))
    _entropies(mean, variance, _order(mean), neighbours, out)
    return out


def normal_entropy(variance: Floats) -> Floats:
    """Return the mean entropy in nats of each row's normals, from variances of times × draws."""
    return 0.5 * (np.log(2 * np.pi * np.e) + np.log(variance, dtype=np.float32).mean(axis=1))


def _order(mean: Floats) -> Integers:
    """Return each row's argsort. The last bits of a value carry its index through a plain, faster sort."""
    last_bits = (1 << mean.shape[1].bit_length()) - 1
    keys = mean.view(np.int64) & ~last_bits | np.arange(mean.shape[1])
    keys.view(np.float64).sort()
    return keys & last_bits


@kernel
def _entropies(mean: Floats, variance: Floats, order: Integers, neighbours: int, out: Floats) -> None:
    """Fill `out` with each row's entropy in nats. `order` sorts each row of `mean`."""
    count = mean.shape[1]
    centre, width = np.empty(count, np.float32), np.empty(count, np.float32)
    merged = np.empty((3, count), np.float32)
    for row in range(len(out)):
        median = mean[row, order[row, count // 2]]
        for i in range(count):
            centre[i] = mean[row, order[row, i]] - median
            width[i] = variance[row, order[row, i]]
        for i in range(count):
            width[i] = max(np.sqrt(width[i]), _neighbour_distance(centre, i, neighbours) / 2)
        left = _merge(centre, width, merged)
        out[row] = _integrate(merged[0, :left], merged[1, :left], merged[2, :left])


@kernel
def _merge(centre: Singles, width: Singles, merged: Singles) -> int:
    """Pool sorted normals of much the same width and place into one with their mean and variance.

    Fills the rows of `merged` with centres, widths and shares, and returns how many there are.
    """
    # The leading bits of a positive float are its logarithm, in steps of a quarter of an octave.
    kinds = width.view(np.int32) >> 21
    kinds -= kinds.min()
    pools, left = np.zeros((kinds.max() + 1, 4)), 0  # for each kind: a start, and three moments about it
    for i in range(len(centre)):
        pool = pools[kinds[i]]
        if pool[1] and centre[i] - pool[0] > _POOLING_SIGMAS * width[i]:
            left = _flush_pool(pool, merged, left, len(centre))
        if not pool[1]:
            pool[0] = centre[i]
        distance = centre[i] - pool[0]
        pool[1] += 1
        pool[2] += distance
        pool[3] += distance**2 + width[i] ** 2
    for pool in pools:
        if pool[1]:
            left = _flush_pool(pool, merged, left, len(centre))
    return left


@inlined
def _flush_pool(pool: Floats, merged: Singles, column: int, draws: int) -> int:
    """Write a pool to one column of `merged` as a single normal, clear it, and return the next column."""
    shift = pool[2] / pool[1]
    merged[0, column] = pool[0] + shift
    merged[1, column] = np.sqrt(pool[3] / pool[1] - shift**2)
    merged[2, column] = pool[1] / draws
    pool[1] = pool[2] = pool[3] = 0
    return column + 1


@inlined
def _neighbour_distance(centre: Singles, i: int, neighbours: int) -> float:
    """Return the shortest span of so many sorted neighbours that include draw i, bridging no gap."""
    last = len(centre) - 1 - neighbours
    left, middle, right = max(i - neighbours, 0), min(max(i - neighbours // 2, 0), last), min(i, last)
    return min(
        centre[left + neighbours] - centre[left],
        centre[middle + neighbours] - centre[middle],
        centre[right + neighbours] - centre[right],
    )


@kernel
def _integrate(centre: Singles, width: Singles, share: Singles) -> float:
    """Return a normal mixture's entropy in nats, by the trapezium rule at steps of one sigma."""
    y, end = np.inf, -np.inf
    for i in range(len(centre)):
        y, end = min(y, centre[i] - _TAIL_SIGMAS * width[i]), max(end, centre[i] + _TAIL_SIGMAS * width[i])
    mass = entropy = behind = 0.0
    while y < end:
        density, ahead = _density_and_step(np.float32(y), centre, width, share)
        ahead = max(ahead, 1e-6 * abs(y))  # what single precision can tell apart
        weight = density * (behind + ahead) / 2
        mass += weight
        entropy -= weight * np.log(density + 1e-300)
        y, behind = y + ahead, ahead
    return entropy / mass


@kernel
def _density_and_step(y: np.float32, centre: Singles, width: Singles, share: Singles) -> tuple[float, float]:
    """Return the mixture's density at y, and the step to the next node of the quadrature."""
    f = np.float32
    total, step = f(0), np.int32(2**31 - 1)
    for i in range(len(centre)):
        distance = abs(y - centre[i])
        inverse = f(1) / width[i]
        total += share[i] * inverse * _gaussian(distance * inverse)
        # Positive floats order as their bits do, and only an integer minimum vectorises.
        own = max(f(width[i]).view(np.int32), f(distance * f(1 / _UNIFORM_GRID_SIGMAS)).view(np.int32))
        step = min(step, own)
    return total / np.sqrt(2 * np.pi), np.float64(np.int32(step).view(np.float32))


@inlined
def _gaussian(z: np.float32) -> np.float32:
    """Return exp(−z² / 2) to 2e-5 of its peak, as a Taylor series' 16th power, so that loops vectorise."""
    f = np.float32
    t = z * z * f(1 / 32)
    t = t if t < f(1.5) else f(1.5)
    root = f(1) - t * (f(1) - t * (f(1 / 2) - t * (f(1 / 6) - t * (f(1 / 24) - t * f(1 / 120)))))
    root *= root
    root *= root
    root *= root
    return root * root if t < f(1.5) else f(0)
