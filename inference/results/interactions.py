"""Planets that pull on each other so hard that Keplerian orbits no longer fit the data."""

from itertools import combinations

import numpy as np

from inference.results.masses import JUPITER, mass_and_axis
from inference.results.windows import Window

Pair = tuple[float, float]

# With a mass ratio μ, a first-order resonance is about μ^(2/3) wide, and a pair in it exchanges energy in
# about period / μ^(2/3). Their orbits change markedly within this share of that time.
_RESONANCES, _SHARE = (2 / 1, 3 / 2, 4 / 3, 5 / 4), 0.2
_SUN = 1047.6 * JUPITER
_PROBABLE = 0.9
# Changing orbits leave signals within this share of their periods, and of the first harmonics.
_NEAR, _HARMONICS = 0.06, (1, 2, 3, 4)


def interacting_pairs(every: list[Window], baseline: float) -> list[Pair]:
    """Return the periods in days, inner first, of each pair that interacts within the data, for one Sun."""
    planets, pairs = [], list[Pair]()
    for orbit in (window.orbit for window in every if window.probability > _PROBABLE):
        period, k, e = (float(np.median(values)) for values in (orbit.period, orbit.k, orbit.e))
        planets.append((float(mass_and_axis(np.array(period), np.array(k), np.array(e), 1.0)[0]), period))
    for (first, one), (second, other) in combinations(sorted(planets, reverse=True), 2):
        (inner, outer), strength = sorted((one, other)), ((first + second) / _SUN) ** (2 / 3)
        resonant = any(abs(outer / inner / ratio - 1) < strength for ratio in _RESONANCES)
        if resonant and baseline * strength > _SHARE * outer and not resonance_harmonic_of(other, pairs):
            pairs.append((inner, outer))
    return pairs


def resonance_harmonic_of(period: float, pairs: list[Pair]) -> Pair | None:
    """Return the interacting pair that has this period as a harmonic, or None; also None for a member."""
    if any(period in pair for pair in pairs):
        return None
    near = (pair for pair in pairs for own in pair for n in _HARMONICS if abs(n * period / own - 1) < _NEAR)
    return next(near, None)
