"""Kepler's equation, E − e sin E = M (Markley 1995), with no branch or library call so that it vectorises."""

import numpy as np
from numpy.typing import ArrayLike

from inference.orbits.kernel import LANES, Floats, Singles, inlined, kernel

YEAR = 365.25  # the Julian year, in days
_PI = np.pi
# Rows of the solver's workspace: the mean anomaly, sin and 1 − cos of the starter, and the step from it to E.
PHASE, SINE, VERSINE, STEP = range(4)


@inlined
def half_angle(x: float) -> tuple[float, float]:
    """sin(x / 2) and cos(x / 2) for |x| ≤ π, by Taylor series at x / 4 and one doubling."""
    q = 0.25 * x
    z = q * q
    s = 1 / 6227020800 - z / 1307674368000
    s = -1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880 + z * (-1 / 39916800 + z * s))))
    c = 1 / 479001600 + z * (-1 / 87178291200 + z / 20922789888000)
    c = -1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * (1 / 40320 + z * (-1 / 3628800 + z * c))))
    s, c = q + q * z * s, 1 + z * c
    return 2 * s * c, (c - s) * (c + s)


@inlined
def _starter(m: np.float32, ecc: np.float32) -> np.float32:
    """Return a first estimate of E for 0 ≤ M ≤ π. It is good to 5e-4 rad, so single precision serves."""
    f = np.float32
    rest = f(1) - ecc
    alpha = f(3 * _PI**2 / (_PI**2 - 6)) + f(1.6 * _PI / (_PI**2 - 6)) * (f(_PI) - m) / (f(1) + ecc)
    d = f(3) * rest + alpha * ecc
    q = f(2) * alpha * d * rest - m * m
    r = (f(3) * alpha * d * (d - rest) + m * m) * m
    x = r + np.sqrt(q * q * q + r * r)
    # A third of a float's bits is nearly its cube root; two Halley steps finish it.
    root = np.int32(f(f(x).view(np.int32)) * f(1 / 3) + f(709921077)).view(np.float32)
    cube = root * root * root
    root *= (cube + x + x) / (cube + cube + x)
    cube = root * root * root
    root *= (cube + x + x) / (cube + cube + x)
    w = root * root
    below = w * w + w * q + q * q
    return (f(2) * r * w + m * below) / (below * d)


@inlined
def _step(gap: float, sine: float, versine: float, e: float) -> float:
    """Return the fifth-order correction to an estimate of E, in radians. `gap` is M less that estimate."""
    inverse_slope = 1 / (1 - e + e * versine)
    u = (gap + e * sine) * inverse_slope
    a, b = 0.5 * e * sine * inverse_slope, e * (1 - versine) * inverse_slope * (1 / 6)
    return u * (1 + u * (-a + u * (2 * a * a - b + u * a * (5 * (b - a * a) + 1 / 12))))


@inlined
def workspace() -> tuple[Floats, Singles]:
    """Return the two scratch arrays of `solve_lanes`."""
    return np.zeros((4, LANES)), np.zeros((2, LANES), np.float32)


@inlined
def solve_lanes(e: Floats, work: Floats, single: Singles) -> None:
    """Solve Kepler's equation in place. work[PHASE] holds M in turns, and ends in radians from −π to π.

    Short loops let the processor overlap their iterations, which one long chain of operations does not.
    """
    for lane in range(len(e)):
        work[PHASE, lane] = 2 * _PI * (work[PHASE, lane] - np.rint(work[PHASE, lane]))
        single[0, lane], single[1, lane] = abs(work[PHASE, lane]), e[lane]
    for lane in range(len(e)):
        single[0, lane] = _starter(single[0, lane], single[1, lane])
    for lane in range(len(e)):
        s, c = half_angle(np.float64(single[0, lane]))
        work[SINE, lane], work[VERSINE, lane] = 2 * s * c, 2 * s * s
    for lane in range(len(e)):
        gap = abs(work[PHASE, lane]) - np.float64(single[0, lane])
        work[STEP, lane] = _step(gap, work[SINE, lane], work[VERSINE, lane], e[lane])


@inlined
def orbit_basis(work: Floats, lane: int, e: float, root: float) -> tuple[float, float]:
    """e + cos φ and sin φ for the true anomaly φ, from one lane of the workspace; `root` is √(1 − e²)."""
    phase, sine, versine, step = work[PHASE, lane], work[SINE, lane], work[VERSINE, lane], work[STEP, lane]
    step_sine, step_versine = step * (1 - step * step * (1 / 6)), 0.5 * step * step
    new_sine = sine - sine * step_versine + (1 - versine) * step_sine
    new_versine = versine + (1 - versine) * step_versine + sine * step_sine
    scale = root / (1 - e + e * new_versine)
    return root * scale * (1 - new_versine), np.copysign(scale, phase) * new_sine


@kernel
def _eccentric_anomalies(mean: Floats, e: Floats, out: Floats) -> None:
    """Set `out` to the eccentric anomaly of each mean anomaly, in radians."""
    work, single = workspace()
    for start in range(0, len(out), LANES):
        given, solved = mean[start : start + LANES], out[start : start + LANES]
        for lane in range(len(given)):
            work[PHASE, lane] = given[lane] * (0.5 / _PI)
        solve_lanes(e[start : start + LANES], work, single)
        for lane in range(len(solved)):
            solved[lane] = np.copysign(single[0, lane] + work[STEP, lane], work[PHASE, lane])


def eccentric_anomaly(mean_anomaly: ArrayLike, e: ArrayLike) -> Floats:
    """Return the eccentric anomaly in radians from −π to π, for 0 ≤ e ≤ 0.999."""
    out = np.empty(np.broadcast(mean_anomaly, e).shape)
    mean, ecc = (np.broadcast_to(each, out.shape).astype(float, order="C") for each in (mean_anomaly, e))
    _eccentric_anomalies(mean.ravel(), ecc.ravel(), out.reshape(-1))
    return out


def mean_anomaly_at_transit(e: Floats, omega: Floats) -> Floats:
    """Return the mean anomaly at mid-transit in radians, where the star's true anomaly is π / 2 − ω."""
    half = np.pi / 4 - omega / 2
    anomaly = 2 * np.arctan2(np.sqrt(1 - e) * np.sin(half), np.sqrt(1 + e) * np.cos(half))
    return anomaly - e * np.sin(anomaly)
