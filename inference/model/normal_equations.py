"""The normal equations of a Gaussian linear model, and its marginal likelihood by Cholesky factorisation.

Each kernel works on LANES draws side by side, in its innermost, vectorised loop.
"""

import numpy as np

from inference.model.steps import STEP_SIGMAS
from inference.orbits.design import fill_design
from inference.orbits.kernel import LANES, Floats, Integers, inlined, kernel, load_lanes

# This many variances can be multiplied without overflow, which saves as many logarithms.
_FACTORS = 16
# Independent points are taken this many at a time, so that their columns stay in the cache.
_ROWS = 48

# The first step's place among the linear parameters, steps × components of prior probabilities, and
# steps × draws of uniform numbers, which are negative where the likeliest component is wanted.
StepChoice = tuple[int, Floats, Floats]


@kernel
def independent_gram(
    design: Floats,
    fixed: Floats,
    variance: Floats,
    group: Integers,
    jitter2: Floats,
    gram: Floats,
    log_det: Floats,
) -> None:
    """Add Xᵀ C⁻¹ X for a diagonal C to `gram` and ln det C to `log_det`, X being `design` then `fixed`."""
    moving = design.shape[1]
    product, weight, weighted = np.ones(LANES), np.empty(LANES), np.empty(LANES)
    for i in range(len(fixed)):
        own, extra = variance[i], jitter2[group[i]]
        for lane in range(LANES):
            weight[lane] = 1 / (own + extra[lane])
            product[lane] *= own + extra[lane]
        if i % _FACTORS == _FACTORS - 1 or i == len(fixed) - 1:
            for lane in range(LANES):
                log_det[lane] += np.log(product[lane])
                product[lane] = 1
        for a in range(moving):
            for lane in range(LANES):
                weighted[lane] = weight[lane] * design[i, a, lane]
            for b in range(a + 1):
                for lane in range(LANES):
                    gram[a, b, lane] += weighted[lane] * design[i, b, lane]
            for f in range(fixed.shape[1]):
                value = fixed[i, f]
                if value != 0:
                    for lane in range(LANES):
                        gram[moving + f, a, lane] += weighted[lane] * value
        for f in range(fixed.shape[1]):
            for g in range(f + 1):
                value = fixed[i, f] * fixed[i, g]
                if value != 0:
                    for lane in range(LANES):
                        gram[moving + f, moving + g, lane] += weight[lane] * value


@inlined
def _subtract_products(first: Floats, second: Floats, rows: int, total: Floats) -> None:
    """Subtract Σ first × second from `total`, four rows at a time to spare its loads and stores."""
    for k in range(0, rows - 3, 4):
        for lane in range(len(total)):
            total[lane] -= (
                first[k, lane] * second[k, lane]
                + first[k + 1, lane] * second[k + 1, lane]
                + first[k + 2, lane] * second[k + 2, lane]
                + first[k + 3, lane] * second[k + 3, lane]
            )
    for k in range(rows - rows % 4, rows):
        for lane in range(len(total)):
            total[lane] -= first[k, lane] * second[k, lane]


@kernel
def _correlated_gram(
    design: Floats,
    fixed: Floats,
    band: Floats,
    reach: Integers,
    group: Integers,
    jitter2: Floats,
    gram: Floats,
    log_det: Floats,
) -> None:
    """Add Xᵀ C⁻¹ X to `gram` and ln det C to `log_det`, with C[i, i − j] = band[i, j] for j ≤ reach[i]."""
    moving, size, width = design.shape[1], len(gram), band.shape[1]
    # Only the last `width` rows of the Cholesky factor, and of the whitened columns, are ever needed.
    factor, white = np.empty((width, width, LANES)), np.empty((width, size, LANES))
    total = np.empty(LANES)
    for i in range(len(fixed)):
        row = factor[i % width]
        for j in range(reach[i], -1, -1):
            other = factor[(i - j) % width]
            for lane in range(LANES):
                total[lane] = band[i, j]
            _subtract_products(row[j + 1 :], other[1:], min(reach[i] - j, reach[i - j]), total)
            if j:
                for lane in range(LANES):
                    row[j, lane] = total[lane] * other[0, lane]
        for lane in range(LANES):
            pivot = max(total[lane] + jitter2[group[i], lane], 1e-12)
            log_det[lane] += np.log(pivot)
            row[0, lane] = 1 / np.sqrt(pivot)
        own = white[i % width]
        for a in range(size):
            for lane in range(LANES):
                total[lane] = design[i, a, lane] if a < moving else fixed[i, a - moving]
            for j in range(1, reach[i] + 1):
                earlier = (i - j) % width
                for lane in range(LANES):
                    total[lane] -= row[j, lane] * white[earlier, a, lane]
            for lane in range(LANES):
                own[a, lane] = total[lane] * row[0, lane]
            for b in range(a + 1):
                for lane in range(LANES):
                    gram[a, b, lane] += own[a, lane] * own[b, lane]


@kernel
def add_rows(others: Floats, start: int, gram: Floats) -> None:
    """Add astrometry's Gram matrices to `gram`. They cover its first parameters, and its last row of data."""
    last = others.shape[2] - 1
    for a in range(len(others)):
        row = a if a < len(others) - 1 else len(gram) - 1
        for b in range(a + 1):
            column = b if b < len(others) - 1 else row
            for lane in range(LANES):
                gram[row, column, lane] += others[a, b, min(start + lane, last)]


@kernel
def integrate(gram: Floats, precision: Floats, normals: Floats) -> Floats:
    """Factor the normal equations, whose last row is the data's; turn `normals` into conditional draws.

    Returns χ² at the best fit plus ln det of the posterior precision over the prior precision.
    """
    size = len(precision)
    ratio = np.ones(LANES)
    for a in range(size + 1):
        for b in range(a + 1):
            for k in range(b):
                for lane in range(LANES):
                    gram[a, b, lane] -= gram[a, k, lane] * gram[b, k, lane]
            if b < a:
                for lane in range(LANES):
                    gram[a, b, lane] /= gram[b, b, lane]
        if a < size:
            for lane in range(LANES):
                # What the data add to a pivot is never negative, whatever rounding says.
                gram[a, a, lane] = np.sqrt(max(gram[a, a, lane], 0.0) + precision[a, lane])
                ratio[lane] *= gram[a, a, lane] / np.sqrt(precision[a, lane])
        if a % _FACTORS == _FACTORS - 1 or a == size:
            for lane in range(LANES):
                gram[size, size, lane] += 2 * np.log(ratio[lane])
                ratio[lane] = 1
    for a in range(size - 1, -1, -1):
        for lane in range(LANES):
            normals[a, lane] += gram[size, a, lane]
        for b in range(a + 1, size):
            for lane in range(LANES):
                normals[a, lane] -= gram[b, a, lane] * normals[b, lane]
        for lane in range(LANES):
            normals[a, lane] /= gram[a, a, lane]
    return gram[size, size]


@kernel
def choose_steps(gram: Floats, precision: Floats, steps: StepChoice, start: int) -> Floats:
    """Draw each step's component and set its `precision`. Returns ln of each lane's importance weight.

    Steps come with their widest component. Each is drawn from its exact conditional, given the earlier
    choices and with the later steps still wide, so that one true step does not force its neighbours on.
    """
    (first, chances, uniform), size, weight = steps, len(precision), np.zeros(LANES)
    count = len(chances)
    if count == 0:
        return weight
    root, mean, inverse = gram.copy(), np.zeros((size, LANES)), np.zeros((count, size, LANES))
    integrate(root, precision, mean)
    for j in range(count):  # the steps' columns of the inverse Cholesky factor
        inverse[j, first + j] = 1.0
        for a in range(first + j, size):
            for b in range(first + j, a):
                for lane in range(LANES):
                    inverse[j, a, lane] -= root[a, b, lane] * inverse[j, b, lane]
            for lane in range(LANES):
                inverse[j, a, lane] /= root[a, a, lane]
    covariance, odds = np.empty((count, count)), np.empty(len(STEP_SIGMAS))
    for lane in range(LANES):
        for j in range(count):
            for k in range(j + 1):
                covariance[j, k] = 0.0
                for a in range(first + j, size):
                    covariance[j, k] += inverse[j, a, lane] * inverse[k, a, lane]
        for j in range(count):
            variance, wide = max(covariance[j, j], 1e-12), precision[first + j, lane]
            known, pull = max(1 / variance - wide, 0.0), mean[first + j, lane] / variance
            top = pull * pull / (known + wide)
            for level in range(len(odds)):
                prior = 1 / STEP_SIGMAS[level] ** 2
                gain = max(0.5 * (pull * pull / (known + prior) - top), -200.0)
                odds[level] = chances[j, level] * np.sqrt(prior / (known + prior)) * np.exp(gain)
            chosen, total = draw_component(odds, uniform[j, min(start + lane, uniform.shape[1] - 1)])
            weight[lane] += np.log(chances[j, chosen] * total / odds[chosen])
            precision[first + j, lane] = 1 / STEP_SIGMAS[chosen] ** 2
            added = precision[first + j, lane] - wide
            for k in range(j + 1, count):  # condition the later steps on this choice
                share = covariance[k, j] * added / (1 + added * variance)
                mean[first + k, lane] -= share * mean[first + j, lane]
                for other in range(j + 1, k + 1):
                    covariance[k, other] -= share * covariance[other, j]
    return weight


@inlined
def draw_component(odds: Floats, uniform: float) -> tuple[int, float]:
    """The index drawn in proportion to `odds`, or the largest if `uniform` is negative; and their sum."""
    total, chosen = 0.0, 0
    for level in range(len(odds)):
        total += odds[level]
        chosen = level if odds[level] > odds[chosen] else chosen
    if uniform >= 0:
        left, chosen = uniform * total - odds[0], 0
        while left > 0 and chosen < len(odds) - 1:
            chosen += 1
            left -= odds[chosen]
    return chosen, total


@kernel
def marginal_likelihoods(
    days: Floats,
    fixed: Floats,
    band: Floats,
    reach: Integers,
    rotation: Floats,
    group: Integers,
    orbits: Floats,
    jitter2: Floats,
    sky: Floats,
    steps: StepChoice,
    precision: Floats,
    linear: Floats,
) -> Floats:
    """Return each draw's ln p(data | orbits, jitters), and turn the normals `linear` into posterior draws."""
    count, size, moving = linear.shape[1], len(precision), 2 * len(orbits)
    out = np.empty(count)
    rows = len(days) if band.shape[1] > 1 or len(rotation) else min(len(days), _ROWS)
    design, gram = np.empty((rows, moving, LANES)), np.empty((size + 1, size + 1, LANES))
    lanes, jitters = np.empty((len(orbits), 6, LANES)), np.empty((len(jitter2), LANES))
    precisions, draws = np.empty((size, LANES)), np.empty((size, LANES))
    variance = np.ascontiguousarray(band[:, 0])
    for start in range(0, count, LANES):
        for planet in range(len(orbits)):
            load_lanes(orbits[planet], start, lanes[planet])
        load_lanes(jitter2, start, jitters)
        load_lanes(precision, start, precisions)
        load_lanes(linear, start, draws)
        gram.fill(0.0)
        log_det = np.zeros(LANES)
        for first in range(0, len(days), max(rows, 1)):
            part, columns = slice(first, first + rows), design
            for planet in range(len(orbits)):
                fill_design(days[part], lanes[planet], 2 * planet, design)
            if band.shape[1] > 1:
                _correlated_gram(design, fixed, band, reach, group, jitters, gram, log_det)
                continue
            if len(rotation) and moving:
                columns = np.dot(rotation, design.reshape(len(days), -1)).reshape(design.shape)
            independent_gram(columns, fixed[part], variance[part], group[part], jitters, gram, log_det)
        add_rows(sky, start, gram)
        log_det -= 2 * choose_steps(gram, precisions, steps, start)
        misfit = integrate(gram, precisions, draws)
        for lane in range(min(LANES, count - start)):
            out[start + lane] = -0.5 * (misfit[lane] + log_det[lane] + len(days) * np.log(2 * np.pi))
            for a in range(size):
                linear[a, start + lane] = draws[a, lane]
    return out
