"""The windows of period that hold a planet, each with its probability over all models (Hara et al. 2022).

Counting planets is not detecting them: one that is too small to see costs a model almost nothing. But its
period could be anything, so it makes no window probable.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inference.model.astrometry import SkyDraws
from inference.model.period_grid import PeriodGrid
from inference.model.priors import ModifiedJeffreys, PlanetPrior
from inference.model.samples import ORBIT_FIELDS, Samples
from inference.orbits.kernel import Floats, Integers
from inference.results.on_sky import is_seen
from inference.results.posterior import Posterior
from inference.sampling.weights import log_mean

_RELATIVE_WIDTH = 0.01
_LEAST_PROBABILITY = 0.1
# With few data a window is wide, and probable beforehand. It counts once the data raise its odds so much.
_LEAST_BAYES_FACTOR = 3
# A broad peak is one signal: what lies within this many half-widths of a window makes no other.
_SHOULDER = 3
_MOST_DRAWS = 4096
# An orbit of more than this many baselines has not closed.
OPEN_BASELINES = 1.2


@dataclass(frozen=True, eq=False)
class Window:
    """A range of period: the probability of a planet in it, its draws, and its slot if it transits."""

    probability: float
    orbit: Samples
    slot: int | None = None

    @cached_property
    def period(self) -> float:
        """The median period, in days."""
        return float(np.median(self.orbit.period))


def windows(posterior: Posterior) -> list[Window]:
    """Return a window for every transiting planet, then each window of period that is probable enough."""
    if not posterior.measured:
        return []
    known, found = len(posterior.priors.transiting), []
    for slot in range(known):
        pool = _Pool(posterior, slot)
        found.append(Window(1.0, pool.orbit(np.arange(len(pool.weight))), slot))
    pool = _Pool(posterior)
    for probability, entries, baseline in _every_peak(posterior, pool):
        orbit = pool.orbit(entries)
        probability = min(probability, _not_zero(posterior, orbit))
        before = _prior_probability(posterior, float(np.median(pool.frequency[entries])), baseline)
        raised = probability * (1 - before) >= _LEAST_BAYES_FACTOR * before * (1 - probability)
        if raised and probability >= _LEAST_PROBABILITY:
            found.append(Window(probability, orbit))
    return found


def longest_baseline(posterior: Posterior) -> float:
    """Return the days spanned by the velocities, or by Gaia's transits if that is longer."""
    astrometry = posterior.priors.astrometry
    return max(posterior.data.baseline, astrometry.baseline if astrometry else 0)


def half_width(frequency: Floats | float, baseline: float) -> Any:
    """Return half the width, in cycles a day, of the window about a frequency."""
    return np.maximum(_RELATIVE_WIDTH * frequency, 1 / max(baseline, 1e-3)) / 2


def window_probabilities(posterior: Posterior) -> tuple[Floats, Floats]:
    """Return rising periods in days, and the probability of a planet in the window about each."""
    pool, law = _Pool(posterior), posterior.priors.planet.period_law
    everywhere = np.geomspace(1 / law.high, 1 / law.low, 2000)
    step = max(len(pool.frequency) // 500, 1)
    frequency = np.unique(np.append(everywhere, pool.frequency[::step]))[::-1]
    return 1 / frequency, np.minimum(pool.mass(frequency, pool.weight, longest_baseline(posterior)), 1)


class _Pool:
    """The orbits of all models' draws, by rising frequency: one transiting planet's, or else all others'."""

    def __init__(self, posterior: Posterior, slot: int | None = None) -> None:
        self._template, parts, first = posterior.best.samples, [], 0
        slots = slice(len(posterior.priors.transiting), None) if slot is None else slice(slot, slot + 1)
        every_model = tuple((model.probability, model) for model in posterior.models)
        for weight, model in every_model if slot is None else posterior.mixture:
            samples = model.in_slots().at_epoch(self._template.epoch).take(slice(_MOST_DRAWS))
            values = [getattr(samples, name)[:, slots] for name in ORBIT_FIELDS]
            if sky := samples.sky:
                own = (np.broadcast_to(each[:, None], values[0].shape) for each in (sky.parallax, sky.jitter))
                values += [sky.inclination[:, slots], sky.node[:, slots], *own]
            kept = np.ones(values[0].shape, dtype=bool)
            if slot is None and len(posterior.data) and not sky:
                values, kept = _with_one_open_orbit(posterior, samples, values)
            draw = first + np.nonzero(kept)[0]
            parts.append([*(each[kept] for each in values), draw, np.full(len(draw), weight / len(samples))])
            first += len(samples)
        table = np.hstack(parts)
        table = table[:, np.argsort(-table[0])]
        self._values, self.draw, self.weight = table[:-2], table[-2].astype(np.int64), table[-1]
        self.frequency = 1 / table[0]

    def mass(self, centres: Floats, weight: Floats, baseline: float) -> Floats:
        """Return the summed weight in the window about each frequency of `centres`."""
        total, half = np.append(0, np.cumsum(weight)), half_width(centres, baseline)
        low, high = (np.searchsorted(self.frequency, centres + sign * half) for sign in (-1, 1))
        return total[high] - total[low]

    def orbit(self, entries: Integers) -> Samples:
        """Return equally weighted draws of one orbit, resampled from these entries."""
        entries = entries[np.argsort(self.draw[entries])]
        total = np.cumsum(self.weight[entries])
        count = int(np.clip(total[-1] / self.weight[entries].max(), 64, _MOST_DRAWS))
        chosen = entries[np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])]
        nothing = np.empty((count, 0))
        values = self._values[:, chosen, None]
        columns = dict(zip(ORBIT_FIELDS, values, strict=False))
        if self._template.sky:
            inclination, node, (parallax, jitter) = values[-4], values[-3], values[-2:, :, 0]
            columns["sky"] = SkyDraws(inclination=inclination, node=node, parallax=parallax, jitter=jitter)
        return Samples(epoch=self._template.epoch, offset=nothing, jitter=nothing, trend=nothing, **columns)


def _every_peak(posterior: Posterior, pool: _Pool) -> Iterator[tuple[float, Integers, float]]:
    """Yield each peak's probability, entries and resolving baseline: Gaia's only for orbits that it sees."""
    left, astrometry = pool.weight.copy(), posterior.priors.astrometry
    if astrometry and astrometry.n_transits:
        baseline = longest_baseline(posterior)
        for probability, entries in _peaks(pool, left, baseline):
            if is_seen(astrometry, pool.orbit(entries)):
                centre = np.median(pool.frequency[entries])
                near = np.abs(pool.frequency - centre) <= _SHOULDER * half_width(centre, baseline)
                left[near & ~np.isin(pool.draw, pool.draw[entries])] = left[entries] = 0
                yield probability, entries, baseline
    if len(posterior.data):
        for probability, entries in _peaks(pool, left, posterior.data.baseline):
            yield probability, entries, posterior.data.baseline


def _with_one_open_orbit(
    posterior: Posterior, samples: Samples, elements: list[Floats]
) -> tuple[list[Floats], np.ndarray]:
    """Return orbital elements (draws × orbits) with any drift as one more orbit, and which entries to keep.

    The data cannot divide a slow change among several open orbits and a drift. So each draw keeps only the
    one that moves the star most, with a real orbit counting fourfold, as it says more.
    """
    data, noise = posterior.data, samples.noise
    times, first = np.linspace(data.bjd[0], data.bjd[-1], 9), samples.n_planets - elements[0].shape[1]
    is_open = elements[0] > OPEN_BASELINES * data.baseline
    swings = [4 * np.ptp(samples.velocity(times, planet=j), axis=0) for j in range(first, samples.n_planets)]
    closed = ~is_open
    if noise and noise.model.drift:
        drift = noise.model.drift.as_orbits(noise.drift, samples.epoch, data.baseline)
        elements = [np.column_stack([elements[i], drift[name]]) for i, name in enumerate(ORBIT_FIELDS)]
        swings.append(np.ptp(noise.drifted(times), axis=0))
        is_open = np.column_stack([is_open, swings[-1] > np.median(data.error)])
        closed = np.pad(closed, ((0, 0), (0, 1)))
    swing = np.reshape(swings, (-1, len(samples))).T * is_open
    return elements, closed | (is_open & (swing >= swing.max(axis=1, initial=0, keepdims=True)))


def _peaks(pool: _Pool, weight: Floats, baseline: float) -> Iterator[tuple[float, Integers]]:
    """Yield each window's probability and the entry that each draw has in it, the most probable first."""
    left = weight.copy()
    while len(left) and (mass := pool.mass(pool.frequency, left, baseline)).max() >= _LEAST_PROBABILITY:
        centre = pool.frequency[mass.argmax()]
        # The mass counts a draw twice if it has two planets there, which can pull the window off its peak.
        entries, middle = _entries(pool, left, centre, baseline)
        if left[centred := _entries(pool, left, middle, baseline)[0]].sum() > left[entries].sum():
            entries, centre = centred, middle
        probability = min(float(left[entries].sum()), 1.0)
        near = np.abs(pool.frequency - centre) <= _SHOULDER * half_width(centre, baseline)
        left[near & ~np.isin(pool.draw, pool.draw[entries])] = left[entries] = 0
        if probability >= _LEAST_PROBABILITY:
            yield probability, entries


def _entries(pool: _Pool, weight: Floats, centre: float, baseline: float) -> tuple[Integers, float]:
    """Return each draw's index in the pool within the window about `centre`, and their median frequency."""
    inside = np.flatnonzero((np.abs(pool.frequency - centre) <= half_width(centre, baseline)) & (weight > 0))
    total = np.cumsum(weight[inside])
    middle = pool.frequency[inside[np.searchsorted(total, total[-1] / 2)]]
    # A draw may have two planets there. The one nearer to the middle is this signal.
    inside = inside[np.argsort(np.abs(pool.frequency[inside] - middle))]
    return inside[np.unique(pool.draw[inside], return_index=True)[1]], middle


def probability_of_k(orbit: Samples, law: ModifiedJeffreys) -> float:
    """Return the probability that K is not 0, at even prior odds, by the Savage–Dickey density ratio.

    It serves for a planet that every model holds, as the models' odds cannot show that such a planet is
    missing.
    """
    low, middle = np.percentile(orbit.k, [15.87, 50])
    near = (middle - low) / 2
    before, after = np.log1p(near / law.knee) / np.log1p(law.max / law.knee), np.mean(orbit.k < near)
    return float(before / (before + after)) if after else 1.0


def _not_zero(posterior: Posterior, orbit: Samples) -> float:
    """Return the probability that a listed planet's K is not 0. For any other orbit it is 1."""
    period = np.median(orbit.period)
    for planet in posterior.priors.planets:
        if not planet.transit and planet.period_law.low <= period <= planet.period_law.high:
            return probability_of_k(orbit, planet.k)
    return 1.0


def _prior_probability(posterior: Posterior, frequency: float, baseline: float) -> float:
    """Return the prior probability, over the models tried, of a planet in the window about a frequency."""
    priors, half = posterior.priors, half_width(frequency, baseline)

    def elsewhere(planet: PlanetPrior) -> float:
        """Return the prior probability that this planet lies outside the window."""
        grid = PeriodGrid(planet.period_law, 1.0)
        return max(1 - grid.prior[np.abs(np.exp(-grid.centres) - frequency) <= half].sum(), 0)

    misses = [elsewhere(planet) for planet in priors.of_model(posterior.models[-1].n_planets)]
    empty = np.array([np.prod(misses[len(priors.transiting) : m.n_planets]) for m in posterior.models])
    chances = np.array([priors.log_chance(model.n_planets) for model in posterior.models])
    return float(np.mean(np.exp(chances - log_mean(chances)) * (1 - empty)))
