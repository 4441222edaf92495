"""Kalman filter and smoother for correlated stellar noise, at a cost linear in the number of measurements.

At a lag Δ the covariance is

    long² exp(−Δ / τ_long) + short² exp(−Δ / τ_short) + envelope(Δ) Σₖ aₖ² cos(2π k Δ / rotation),

which is semiseparable (Foreman-Mackey et al. 2017). The velocity is h(t) · s(t), where the state s holds
independent Ornstein–Uhlenbeck processes of unit variance, and h holds the amplitudes times the cosines and
sines. A Kalman filter over s is then a Cholesky factorisation. A dense run adds to the short term's
amplitude, and an infrared measurement scales all the amplitudes by one factor.

Spots that appear at once have the envelope exp(−Δ / decay). Spots that take ρ times as long to rise as to
fade have [exp(−Δ / fade) − ρ exp(−Δ / (ρ fade))] / (1 − ρ), with fade = decay / (1 + ρ). That is smooth, and
tends to Matérn's 3/2 as ρ nears 1. Its second part needs further states, whose variance is −1: the filter's
algebra holds for them all the same. States that no draw uses are left out.
"""

import numpy as np

from inference.orbits.kepler import half_angle
from inference.orbits.kernel import LANES, Floats, Integers, inlined, kernel, load_lanes
from inference.orbits.simd import (
    WIDTH,
    Vector,
    Vectors,
    larger,
    load,
    rint,
    smaller,
    splat,
    sqrt,
    store,
    vectors_in,
)

HARMONICS = 4
# The states are the long and the short term's, two for each harmonic, and as many again for the spots' rise.
_SPOTLESS_STATES, _FADING_STATES, STATES = range(2, 3 + 4 * HARMONICS, 2 * HARMONICS)
# Rows of `terms` (TERMS × draws). The first HARMONICS are the harmonics' amplitudes. Rates are in 1 / days.
# IN_RUN is what the short term's amplitude gains in a dense run, RISE is ρ, and each amplitude in the
# infrared is 1 + IN_INFRARED times the optical one.
FREQUENCY, RATE, LONG, LONG_RATE, SHORT, SHORT_RATE, IN_RUN, RISE, IN_INFRARED, TERMS = range(4, 14)
# Columns of `times`: the day, the days since the row before, 1 in a dense run, and 1 in the infrared.
DAY, GAP, RUN, INFRARED = range(4)

# Places in the filter's memory. H is h(t); FADE is the share of each state that is left since the last row;
# SPREAD is the states' covariance with the present velocity; GAIN is that over the velocity's variance.
# KNOWN is the lower triangle of the states' covariance beforehand less that now.
_H, _FADE, _SPREAD, _GAIN, _PENDING, _KNOWN = range(0, 6 * STATES, STATES)
_FILTER = _KNOWN + STATES * (STATES + 1) // 2
# Whitened rows are multiplied together this many at a time, and as many variances share one logarithm.
_BLOCK = 8
# A variance that no measurement has, for a time that is only to be predicted.
UNSEEN = 1e100


@inlined
def _fade(x: Vector) -> Vector:
    """Return exp(−x), by Taylor's series at x / 128 and seven squarings. Beyond 30 it is as good as 0."""
    y = smaller(x, 30.0) * (-1 / 128)
    e = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880)))
    e = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * e)))))
    for _ in range(7):
        e = e * e
    return e


@inlined
def _count_states(terms: Floats, lane: int) -> int:
    """Return how many states the WIDTH draws from `lane` on need."""
    if not terms[0, lane : lane + WIDTH].any():
        return _SPOTLESS_STATES
    return STATES if terms[RISE, lane : lane + WIDTH].any() else _FADING_STATES


@inlined
def _observe(memory: Vectors, states: int, terms: Floats, lane: int, times: Floats, i: int) -> None:
    """Set the observation vector H and the transition FADE for row i. `terms` is TERMS × LANES."""
    gap, band = times[i, GAP], 1 + times[i, INFRARED] * load(terms, IN_INFRARED * LANES + lane)
    short = load(terms, SHORT * LANES + lane) + times[i, RUN] * load(terms, IN_RUN * LANES + lane)
    memory[_H], memory[_H + 1] = band * load(terms, LONG * LANES + lane), band * short
    memory[_FADE] = _fade(gap * load(terms, LONG_RATE * LANES + lane))
    memory[_FADE + 1] = _fade(gap * load(terms, SHORT_RATE * LANES + lane))
    if states == _SPOTLESS_STATES:
        return
    turns = times[i, DAY] * load(terms, FREQUENCY * LANES + lane)
    s, c = half_angle((2 * np.pi) * (turns - rint(turns)))
    cosine, sine = (c - s) * (c + s), 2 * s * c
    rise, real, imaginary = load(terms, RISE * LANES + lane), band * cosine, band * sine
    age = gap * load(terms, RATE * LANES + lane) * (1 + rise)
    fade = _fade(age)
    for k in range(HARMONICS):
        amplitude, a = load(terms, k * LANES + lane), _SPOTLESS_STATES + 2 * k
        memory[_H + a], memory[_H + a + 1] = amplitude * real, amplitude * imaginary
        memory[_FADE + a] = memory[_FADE + a + 1] = fade
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    if states == STATES:
        fading, rising, fade = 1 / sqrt(1 - rise), sqrt(rise), _fade(age / larger(rise, 1e-12))
        for a in range(_SPOTLESS_STATES, _FADING_STATES):
            memory[_H + a] = h = memory[_H + a] * fading
            memory[_H + a + 2 * HARMONICS], memory[_FADE + a + 2 * HARMONICS] = h * rising, fade


@inlined
def _advance(memory: Vectors, states: int) -> Vector:
    """Update by the last row, predict this one, and return the activity's variance given the rows before."""
    for a in range(states):
        memory[_PENDING + a] = memory[_SPREAD + a]
    entry = _KNOWN
    for a in range(states):
        pending, fade, h = memory[_PENDING + a], memory[_FADE + a], memory[_H + a]
        spread = h if a < _FADING_STATES else 0.0 - h
        for b in range(a):
            known = (memory[entry + b] + pending * memory[_GAIN + b]) * (fade * memory[_FADE + b])
            memory[entry + b] = known
            spread -= known * memory[_H + b]
            memory[_SPREAD + b] -= known * h
        known = (memory[entry + a] + pending * memory[_GAIN + a]) * (fade * fade)
        memory[entry + a], memory[_SPREAD + a] = known, spread - known * h
        entry += a + 1
    variance = splat(0.0)
    for a in range(states):
        variance += memory[_H + a] * memory[_SPREAD + a]
    return larger(variance, 0.0)


@inlined
def _set_gain(memory: Vectors, states: int, inverse_variance: Vector) -> None:
    """Set the Kalman gain, from the inverse of the innovation's variance."""
    for a in range(states):
        memory[_GAIN + a] = memory[_SPREAD + a] * inverse_variance


@inlined
def _innovation(memory: Vectors, states: int, state: int, value: Vector) -> Vector:
    """Return the innovation of one column's value, and update that column's mean, which starts at `state`."""
    even, odd = value, splat(0.0)
    for a in range(0, states, 2):
        even -= memory[_H + a] * (memory[_FADE + a] * memory[state + a])
        odd += memory[_H + a + 1] * (memory[_FADE + a + 1] * memory[state + a + 1])
    miss = even - odd
    for a in range(states):
        memory[state + a] = memory[_FADE + a] * memory[state + a] + memory[_GAIN + a] * miss
    return miss


@inlined
def workspace(columns: int) -> Floats:
    """Return the memory that `activity_gram` needs for so many columns."""
    return np.empty((_FILTER + columns * (STATES + _BLOCK + columns) + 1) * WIDTH)


@kernel
def activity_gram(
    times: Floats,
    design: Floats,
    fixed: Floats,
    variance: Floats,
    group: Integers,
    jitter2: Floats,
    terms: Floats,
    work: Floats,
    gram: Floats,
    log_det: Floats,
) -> None:
    """Set `gram` to Xᵀ C⁻¹ X and add ln det C to `log_det`, for LANES draws. X is `design`, then `fixed`."""
    moving, size, memory = design.shape[1], len(gram), vectors_in(work)
    white = _FILTER + size * STATES
    sums, scalars = white + size * _BLOCK, np.empty(WIDTH)
    for lane in range(0, LANES, WIDTH):
        states = _count_states(terms, lane)
        work.fill(0.0)
        for first in range(0, len(times), _BLOCK):
            product = splat(1.0)
            for row in range(_BLOCK):
                i = first + row
                if i >= len(times):
                    for a in range(size):
                        memory[white + a * _BLOCK + row] = splat(0.0)
                    continue
                _observe(memory, states, terms, lane, times, i)
                total = _advance(memory, states) + (variance[i] + load(jitter2, group[i] * LANES + lane))
                scale, product = 1 / sqrt(total), product * total
                _set_gain(memory, states, scale * scale)
                for a in range(size):
                    place = (i * moving + a) * LANES + lane
                    value = load(design, place) if a < moving else splat(fixed[i, a - moving])
                    miss = _innovation(memory, states, _FILTER + a * states, value)
                    memory[white + a * _BLOCK + row] = scale * miss
            store(scalars, 0, product)
            for j in range(WIDTH):
                log_det[lane + j] += np.log(scalars[j])
            for a in range(size):
                for b in range(a + 1):
                    total = memory[sums + a * size + b]
                    for row in range(_BLOCK):
                        total += memory[white + a * _BLOCK + row] * memory[white + b * _BLOCK + row]
                    memory[sums + a * size + b] = total
        for a in range(size):
            for b in range(a + 1):
                store(gram, (a * size + b) * LANES + lane, memory[sums + a * size + b])


@kernel
def _factor(times: Floats, variance: Floats, terms: Floats, work: Floats) -> Floats:
    """Return the filter's H, FADE, SPREAD and GAIN at each row, and 1 / the innovation's sigma."""
    memory, states, scalars = vectors_in(work), _count_states(terms, 0), np.empty(WIDTH)
    out = np.zeros((len(times), _PENDING + 1))
    for i in range(len(times)):
        _observe(memory, states, terms, 0, times, i)
        inverse = 1 / (_advance(memory, states) + variance[i])
        _set_gain(memory, states, inverse)
        for a in range(_PENDING + 1):
            store(scalars, 0, memory[a] if a < _PENDING else sqrt(inverse))
            out[i, a] = scalars[0]
    return out


def factor(times: Floats, variance: Floats, terms: Floats) -> Floats:
    """Return one draw's covariance, factored for `whiten`. The last column is 1 / each innovation's sigma."""
    return _factor(times, variance, np.repeat(terms, LANES, axis=1), np.zeros((_FILTER + 1) * WIDTH))


@kernel
def whiten(factored: Floats, columns: Floats, work: Floats) -> None:
    """Multiply by L⁻¹ in place, where C = L Lᵀ. `columns` has a row for each measurement.

    Its width is a multiple of WIDTH, and `work` holds (width + WIDTH) × STATES zeros.
    """
    memory, width = vectors_in(work), columns.shape[1]
    states = int(factored[0, _FADE : _FADE + STATES].sum() + 0.5)  # at the first row each FADE is 1
    for i in range(len(factored)):
        row = factored[i]
        for start in range(0, width, WIDTH):
            state, miss = start // WIDTH * STATES, load(columns, i * width + start)
            for a in range(states):
                miss -= (row[_H + a] * row[_FADE + a]) * memory[state + a]
            for a in range(states):
                memory[state + a] = row[_FADE + a] * memory[state + a] + row[_GAIN + a] * miss
            store(columns, i * width + start, miss * row[_PENDING])


# Places in the smoother's memory, after the filter's: the mean state, and the later rows' pull on it with
# the curvature of that. Each row then keeps the filter's H, FADE and SPREAD, its miss and 1 / its variance.
_MEAN, _PULL, _CURVATURE = range(_FILTER, _FILTER + 3 * STATES, STATES)
_ROWS = _CURVATURE + STATES * STATES
_MISS, _INVERSE, _ROW = range(_GAIN, _GAIN + 3)


@inlined
def _step_back(memory: Vectors, states: int, row: int) -> tuple[Vector, Vector]:
    """Return what later rows add to one row's mean and take from its variance: the backward pass."""
    shift, shrink, inverse = splat(0.0), splat(0.0), memory[row + _INVERSE]
    for a in range(states):
        total = splat(0.0)
        for b in range(states):
            total += memory[_CURVATURE + a * STATES + b] * memory[row + _SPREAD + b]
        memory[_PENDING + a] = total * inverse
        shift += memory[row + _SPREAD + a] * memory[_PULL + a]
        shrink += memory[row + _SPREAD + a] * total
    pull, curvature = (memory[row + _MISS] - shift) * inverse, (1 + shrink * inverse) * inverse
    for a in range(states):
        h, fade = memory[row + _H + a], memory[row + _FADE + a]
        memory[_PULL + a] = fade * (memory[_PULL + a] + h * pull)
        own = h * curvature - memory[_PENDING + a]
        for b in range(states):
            entry = _CURVATURE + a * STATES + b
            changed = memory[entry] + own * memory[row + _H + b] - h * memory[_PENDING + b]
            memory[entry] = changed * (fade * memory[row + _FADE + b])
    return shift, shrink


@kernel
def _smooth(times: Floats, values: Floats, noise: Floats, terms: Floats, seen: int, work: Floats) -> Floats:
    """Return leave-one-out means and variances (2 × rows × draws). No row from `seen` on has a value."""
    memory, (rows, count) = vectors_in(work), values.shape
    out, own = np.empty((2, rows, count)), np.empty((TERMS, LANES))
    for start in range(0, count, WIDTH):
        if start % LANES == 0:
            load_lanes(terms, start, own)
        states = _count_states(own, start % LANES)
        work[: (_ROWS + 1) * WIDTH].fill(0.0)
        for i in range(rows):
            place, row = i * count + start, _ROWS + i * _ROW
            _observe(memory, states, own, start % LANES, times, i)
            variance, value = _advance(memory, states), load(values, place)
            inverse = 1 / (variance + load(noise, place))
            _set_gain(memory, states, inverse)
            miss = _innovation(memory, states, _MEAN, value)
            store(out, place, value - miss)
            store(out, rows * count + place, variance)
            if i < seen:
                for part in (_H, _FADE, _SPREAD):
                    for a in range(part, part + states):
                        memory[row + a] = memory[a]
                memory[row + _MISS], memory[row + _INVERSE] = miss, inverse
        for i in range(seen - 1, -1, -1):
            place, row = i * count + start, _ROWS + i * _ROW
            shift, shrink = _step_back(memory, states, row)
            # Later rows saw this row's own value too. Taking that out leaves the law given all others.
            inverse, variance = memory[row + _INVERSE], load(out, rows * count + place)
            kept = 1 / (1 + shrink * inverse)
            store(out, place, load(out, place) + (shift + memory[row + _MISS] * shrink * inverse) * kept)
            store(out, rows * count + place, larger(variance - shrink * kept, 0.0))
    return out


def smooth(times: Floats, values: Floats, noise: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Return the activity's mean and variance at each row, given all other rows' `values` (rows × draws).

    `noise` is each value's white variance, and UNSEEN where there is none. This is the modified
    Bryson–Frazier smoother.
    """
    count, spare = values.shape[1], ((0, 0), (0, -values.shape[1] % WIDTH))
    seen = int(np.flatnonzero(noise[:, 0] < UNSEEN).max(initial=-1)) + 1
    values, noise, terms = (
        np.ascontiguousarray(np.pad(part, spare, "edge")) for part in (values, noise, terms)
    )
    mean, variance = _smooth(times, values, noise, terms, seen, np.empty((_ROWS + seen * _ROW + 1) * WIDTH))
    return mean[:, :count], variance[:, :count]


def timetable(days: Floats, in_run: Floats, infrared: Floats) -> Floats:
    """Return the kernels' `times`, with the columns DAY, GAP, RUN and INFRARED. The days must rise."""
    return np.column_stack([days, np.diff(days, prepend=days[:1]), in_run, infrared])


def covariance(times: Floats, first: Floats, terms: Floats) -> Floats:
    """Return rows × draws: the covariance, in (m/s)², of each row of a timetable with the row `first`."""
    (day, _, run, infrared), rise = times.T[:, :, None], terms[RISE]
    short = (terms[SHORT] + first[RUN] * terms[IN_RUN]) * (terms[SHORT] + run * terms[IN_RUN])
    bands = (1 + first[INFRARED] * terms[IN_INFRARED]) * (1 + infrared * terms[IN_INFRARED])
    lag = np.abs(day - first[DAY])
    cosine = np.cos(2 * np.pi * lag * terms[FREQUENCY])
    turning = np.polynomial.chebyshev.chebval(cosine, [0 * terms[0], *terms[:HARMONICS] ** 2], tensor=False)
    age = lag * (terms[RATE] * (1 + rise))
    envelope = np.exp(-age)
    if rise.any():
        envelope = (envelope - rise * np.exp(-age / np.maximum(rise, 1e-12))) / (1 - rise)
    return bands * (
        turning * envelope
        + terms[LONG] ** 2 * np.exp(-lag * terms[LONG_RATE])
        + short * np.exp(-lag * terms[SHORT_RATE])
    )
