"""Orbits as columns of a design matrix, and as velocity curves."""

import numpy as np

from inference.orbits.kepler import PHASE, half_angle, orbit_basis, solve_lanes, workspace
from inference.orbits.kernel import LANES, Floats, kernel, load_lanes

# Rows of an orbit (6 × draws). With c = e + cos φ and s = sin φ, a planet's two columns are
# ALONG c + ACROSS s and FREE s: (1, 0, 1) leaves ω to the amplitudes, (cos ω, −sin ω, 0) fixes it.
FREQUENCY, ECCENTRICITY, TURNS, ALONG, ACROSS, FREE = range(6)


@kernel
def fill_design(days: Floats, orbit: Floats, column: int, design: Floats) -> None:
    """Write one planet's two columns of `design` (times × columns × lanes)."""
    frequency, e, turns = orbit[FREQUENCY], orbit[ECCENTRICITY], orbit[TURNS]
    circular, tied, root = True, False, np.empty(LANES)
    work, single = workspace()
    for lane in range(LANES):
        circular &= e[lane] == 0
        tied |= orbit[FREE, lane] == 0
        root[lane] = np.sqrt(1 - e[lane] ** 2)
    for i in range(len(days)):
        day, first, second = days[i], design[i, column], design[i, column + 1]
        if circular:
            for lane in range(len(e)):
                phase = day * frequency[lane] + turns[lane]
                s, c = half_angle(2 * np.pi * (phase - np.rint(phase)))
                first[lane], second[lane] = (c - s) * (c + s), 2 * s * c
        else:
            for lane in range(len(e)):
                work[PHASE, lane] = day * frequency[lane] + turns[lane]
            solve_lanes(e, work, single)
            for lane in range(len(e)):
                first[lane], second[lane] = orbit_basis(work, lane, e[lane], root[lane])
        if tied:
            for lane in range(len(e)):
                first[lane] = orbit[ALONG, lane] * first[lane] + orbit[ACROSS, lane] * second[lane]
                second[lane] *= orbit[FREE, lane]


@kernel
def add_curves(days: Floats, orbits: Floats, out: Floats) -> None:
    """Add each orbit's velocity curve, its first design column, to `out` (times × draws, in m/s)."""
    orbit, design = np.empty((6, LANES)), np.empty((len(days), 2, LANES))
    for start in range(0, orbits.shape[1], LANES):
        load_lanes(orbits, start, orbit)
        fill_design(days, orbit, 0, design)
        for i in range(len(days)):
            row = out[i, start : start + LANES]
            for lane in range(len(row)):
                row[lane] += design[i, 0, lane]
