"""Learned noise: its priors, and what a posterior draw holds of it. The covariance is in kalman.py.

Every coordinate is standard normal under the prior. An amplitude is 0 where its coordinate plus the star's
level is negative, so half of the usual star's prior is on "none at all": white noise is one of the models,
and the evidence averages over them.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from inference.model import kalman
from inference.model.drift import Drift
from inference.model.indicators import Regressor
from inference.model.priors import LogNormal, LogUniform, Normal, Priors
from inference.model.star import Levels
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers

# The coordinates that every star has. Those of the regressors' slopes, of a drift and of dense runs
# follow where they are needed.
SHORT, SHORT_TIME, LONG, LONG_TIME, SPOTS, ROTATION, DECAY, SHAPE = range(8)
_ALWAYS = 8
Spans = tuple[tuple[float, float], ...]
BOUNDS = (-7.0, 8.0)

# An amplitude is scale × ((1 + coordinate + level)^power − 1) m/s. At level 0, one that is not 0 has a median
# of 1.8 m/s. One in twenty passes 10 m/s, and one in a thousand 26; for a cycle, 7 and 13. Heavier tails
# would let improbable activity stand in for the giant planets of sparsely observed stars.
AMPLITUDES = {SHORT: (0.7, 2.5), LONG: (1.6, 1.5), SPOTS: (0.7, 2.5)}
# That is for a star that turns in this many days. The spots' amplitude goes as 1 / period, like v sin i.
_SPOTS_AT = 15.0
# The regressors' slopes and the noise of dense runs imitate no orbit, and are exp(growth × coordinate) − 1.
_SLOPE_GROWTH, _RUN_GROWTH = 1.6, 2.6
# Median days and the sigma of their logarithm: granulation and the like, and the magnetic cycle.
_SHORT_TIME, _LONG_TIME = (0.25, 1.0), (400, 1.1)
# Spots last a few turns. If they could last longer, they would swallow planets.
_FEWEST_TURNS, _MOST_TURNS = 0.7, 5
# Once the planets have been sought, spots at the rotation that was found may last this many turns, up to
# this many days, and all spots take this share as long to rise as to fade.
_LASTING_TURNS, _LASTING_DAYS, _RISE = 50, 400, 0.9
# Harmonic k has a power ∝ r^(k − 1) / (k − 1)!. These are the limits of r, which keep the last
# harmonic from having all of it, and so from passing for a planet that lasts four times as many turns.
_SMOOTHEST, _ROUGHEST = 0.15, 2.4
# Most stars that are searched for planets turn in 5 to 60 days.
_USUAL_ROTATION, _ROTATION_RANGE, _ROTATION_CELLS = LogNormal(22, 0.45), (1, 200), 256
# Rotation periods agree if they lie within this distance in ln P.
NEAR_ROTATION = 0.2

# A measurement or a visit is bad with this probability. It is then off by a normal amount whose sigma is one
# of these multiples of its instrument's usual error, each with its share.
BAD = 0.01
BAD_SIGMAS = np.array([5, 25, 125, 625, 3125, 50000.0])
BAD_SHARES = np.array([0.4, 0.27, 0.16, 0.09, 0.05, 0.03])
NO_SUSPECTS = np.empty((0, 4))

# A dense run, such as a night in transit: at least this many points, over this many days, without this gap.
_RUN_POINTS, _RUN_DAYS, _RUN_GAP = 6, 0.03, 0.035
# In (m/s)²: a measurement in transit is given this variance, and so no weight.
IN_TRANSIT = 1e12
# A central transit of the Sun lasts this many days at a period of one day, and grows with its cube root.
SOLAR_TRANSIT = 0.0757
# This share of its length is added on each side: listed contacts are minutes off, and the anomaly is steep.
_TRANSIT_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class RotationLaw:
    """The probability of each cell of ln P, and the indicators that it was learned from, if any."""

    edges: Floats
    shares: Floats
    seen_in: tuple[str, ...] = ()

    @classmethod
    def of(cls, known: LogUniform | Normal | None) -> "RotationLaw":
        low, high = (known.low, known.high) if known else _ROTATION_RANGE
        edges = np.linspace(np.log(low), np.log(high), _ROTATION_CELLS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        mass = np.exp((known or _USUAL_ROTATION).log_density(np.exp(middles)) + middles)
        return cls(edges, mass / mass.sum())

    @property
    def peak(self) -> float | None:
        """The likeliest period in days, if most of the law is near it."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        top = middles[self.shares.argmax()]
        return float(np.exp(top)) if self.shares[np.abs(middles - top) < NEAR_ROTATION].sum() > 0.5 else None

    def period(self, coordinate: Floats) -> Floats:
        return np.exp(np.interp(ndtr(coordinate), np.append(0, np.cumsum(self.shares)), self.edges))

    def coordinate(self, period: Floats) -> Floats:
        below = np.interp(np.log(period), self.edges, np.append(0, np.cumsum(self.shares)))
        return np.clip(ndtri(np.minimum(below, 1)), *BOUNDS)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """What is fixed about one star's noise.

    `runs` holds the first and last BJD of each dense run, but for those in `transits`: the runs that were
    found to lie in a transit that the priors do not know. `factors` are what the indicators make of
    the size of the cycle and of the spots. Spots that turn in about `lasting` days may live long; with it
    all spots are smooth.
    """

    rotation: RotationLaw
    regressors: tuple[Regressor, ...] = ()
    runs: Spans = ()
    transits: Spans = ()
    levels: Levels = Levels()  # noqa: RUF009 (frozen)
    factors: tuple[float, float] = (1.0, 1.0)
    lasting: float | None = None
    drift: Drift | None = None

    @property
    def size(self) -> int:
        return self.drift_row + bool(self.drift) + bool(self.runs)

    @property
    def drift_row(self) -> int:
        return _ALWAYS + bool(self.regressors)

    def terms(self, x: Floats) -> Floats:
        """Coordinates × draws, as the rows that the kernels take."""
        terms, power = np.zeros((kalman.TERMS, x.shape[1])), np.ones((kalman.HARMONICS, x.shape[1]))
        roughness = _SMOOTHEST * (_ROUGHEST / _SMOOTHEST) ** ndtr(x[SHAPE])
        for k in range(1, kalman.HARMONICS):
            power[k] = power[k - 1] * roughness / k
        terms[: kalman.HARMONICS] = self.amplitude(x, SPOTS) * np.sqrt(power / power.sum(axis=0))
        terms[kalman.FREQUENCY] = 1 / self.rotation.period(x[ROTATION])
        most = np.full(x.shape[1], _MOST_TURNS)
        if self.lasting:
            near = np.abs(np.log(self.lasting * terms[kalman.FREQUENCY])) < NEAR_ROTATION
            most = np.where(near, np.clip(_LASTING_DAYS / self.lasting, _MOST_TURNS, _LASTING_TURNS), most)
            terms[kalman.RISE] = _RISE
        turns = _FEWEST_TURNS * (most / _FEWEST_TURNS) ** ndtr(x[DECAY])
        terms[kalman.RATE] = terms[kalman.FREQUENCY] / turns
        terms[kalman.LONG], terms[kalman.SHORT] = self.amplitude(x, LONG), self.amplitude(x, SHORT)
        terms[kalman.LONG_RATE] = np.exp(-_LONG_TIME[1] * x[LONG_TIME]) / _LONG_TIME[0]
        terms[kalman.SHORT_RATE] = np.exp(-_SHORT_TIME[1] * x[SHORT_TIME]) / _SHORT_TIME[0]
        if self.runs:
            terms[kalman.IN_RUN] = np.expm1(_RUN_GROWTH * np.maximum(x[-1], 0))
        return terms

    def amplitude(self, x: Floats, term: int) -> Floats:
        """In m/s, for the term SHORT, LONG or SPOTS."""
        return self._scale(x, term) * ((1 + np.maximum(self.excess(x, term), 0)) ** AMPLITUDES[term][1] - 1)

    def set_amplitude(self, x: Floats, term: int, value: Floats | float) -> None:
        x[term] = (1 + value / self._scale(x, term)) ** (1 / AMPLITUDES[term][1]) - 1 - self._level(term)

    def excess(self, x: Floats, term: int) -> Floats:
        """How far a term's coordinate is above the one at which its amplitude vanishes."""
        return x[term] + self._level(term)

    def _level(self, term: int) -> float:
        return {SHORT: self.levels.short, LONG: self.levels.long, SPOTS: self.levels.spots}[term]

    def _scale(self, x: Floats, term: int) -> Floats | float:
        scale, (cycle, spots) = AMPLITUDES[term][0], self.factors
        if term == SPOTS:
            return scale * spots * _SPOTS_AT / self.rotation.period(x[ROTATION])
        return scale * cycle if term == LONG else scale

    def slope_sigma(self, x: Floats) -> Floats:
        """The sigma of the regressors' slopes, in m/s for each sigma of an indicator."""
        return np.expm1(_SLOPE_GROWTH * np.maximum(x[_ALWAYS if self.regressors else 0], 0)) + 1e-6

    def drift_sigma(self, x: Floats) -> Floats:
        return self.drift.sigma(x[self.drift_row]) if self.drift else np.zeros(x.shape[1])

    def linear_sigmas(self, x: Floats) -> Floats:
        """Columns × draws: the prior sigma of each regressor's slope, then of the drift's coefficients."""
        sigmas = [self.slope_sigma(x), self.drift_sigma(x) + 1e-6]
        return np.repeat(sigmas, [len(self.regressors), 2 * bool(self.drift)], axis=0)

    def drift_columns(self, bjd: Floats) -> Floats:
        return self.drift.columns(bjd) if self.drift else np.empty((len(bjd), 0))

    def columns(self, data: Velocities) -> Floats:
        """Measurements × regressors, with 0 for a missing value."""
        values = np.reshape(
            [each.values(data) for each in self.regressors], (len(self.regressors), len(data))
        )
        return np.nan_to_num(values.T)

    def in_run(self, bjd: Floats) -> Floats:
        return within(bjd, self.runs).astype(float)

    def variance(self, data: Velocities, priors: Priors) -> Floats:
        """Each measurement's variance before jitter. One in a known transit has no weight.

        A run that was found in transit counts as one measurement, whose error is the run's scatter.
        """
        hidden = in_transit(data.bjd, priors)
        variance = data.error**2 + IN_TRANSIT * hidden
        for span in self.transits:
            rows = within(data.bjd, (span,)) & ~hidden
            for instrument in np.unique(data.instrument_index[rows]):
                own = rows & (data.instrument_index == instrument)
                variance[own] += own.sum() * data.rv[own].var()
        return variance


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseDraws:
    """One row a draw: the noise's coordinates, each regressor's slope, and each suspect's shift in m/s.

    `suspects` is as for `suspected`. A shift of 0 means that the suspect is good. `drift` holds the two
    coefficients of the model's drift, or none if it has no drift.
    """

    model: NoiseModel
    suspects: Floats
    coordinates: Floats
    slopes: Floats
    shifts: Floats
    drift: Floats

    @classmethod
    def from_prior(cls, model: NoiseModel, count: int, rng: np.random.Generator) -> "NoiseDraws":
        """The noise to expect of a star that has no measurements."""
        x, none = rng.standard_normal((count, model.size)), np.empty((count, 0))
        return cls(model=model, suspects=NO_SUSPECTS, coordinates=x, slopes=none, shifts=none, drift=none)

    def take(self, rows: ArrayLike | slice) -> "NoiseDraws":
        return replace(self, **{name: getattr(self, name)[rows] for name in NOISE_FIELDS})

    def drifted(self, bjd: Floats) -> Floats:
        """Times × draws: the velocity of the drift."""
        return self.model.drift_columns(bjd) @ self.drift.T

    @property
    def drift_sigma(self) -> Floats:
        """For each draw, the prior sigma of its drift's coefficients: 0 if it has no drift."""
        return self.model.drift_sigma(self.coordinates.T)

    @property
    def terms(self) -> Floats:
        return self.model.terms(self.coordinates.T)

    def indicated(self, data: Velocities) -> Floats:
        """Measurements × draws: the velocity that the indicators account for."""
        return self.model.columns(data) @ self.slopes.T

    def shifted(self, data: Velocities) -> Floats:
        """Measurements × draws: by how much each bad measurement is off."""
        return suspected(data, self.suspects) @ self.shifts.T


NOISE_FIELDS = ("coordinates", "slopes", "drift", "shifts")


def learns_noise(noise: str | None, planets: int | None, priors: Priors, data: Velocities) -> bool:
    """Whether a fit learns its noise. A stated noise or a given activity is fitted as stated.

    So is a stated number of planets, unless a dense run covers a known transit, which white noise cannot fit.
    """
    if noise not in (None, "auto", "white"):
        raise ValueError(f"noise = {noise!r}: give 'auto' or 'white'")
    if priors.activity or noise:
        return not priors.activity and noise == "auto"
    return planets is None or bool(within(data.bjd[in_transit(data.bjd, priors)], dense_runs(data)).any())


def suspected(data: Velocities, suspects: Floats) -> np.ndarray:
    """Measurements × suspects: which measurements each suspect covers.

    A suspect is one measurement or one visit that may be bad. Its row holds the first and last BJD, and the
    lowest and highest velocity.
    """
    (first, last, low, high), bjd, rv = suspects.T, data.bjd[:, None], data.rv[:, None]
    return (first <= bjd) & (bjd <= last) & (low <= rv) & (rv <= high)


def within(bjd: Floats, spans: Spans) -> np.ndarray:
    first, last = np.reshape(spans, (-1, 2)).T
    return np.searchsorted(first, bjd, "right") > np.searchsorted(last, bjd, "left")


def visits(data: Velocities) -> list[Integers]:
    """The rows of each unbroken series of exposures."""
    return np.split(np.arange(len(data)), np.flatnonzero(np.diff(data.bjd) > _RUN_GAP) + 1)


def dense_runs(data: Velocities) -> Spans:
    return tuple(
        (float(data.bjd[rows[0]]), float(data.bjd[rows[-1]]))
        for rows in visits(data)
        if len(rows) >= _RUN_POINTS and np.ptp(data.bjd[rows]) >= _RUN_DAYS
    )


def in_transit(bjd: Floats, priors: Priors) -> np.ndarray:
    """Which times fall in a known transit, where the planet hides part of the turning star."""
    hidden = np.zeros(len(bjd), dtype=bool)
    for planet in priors.transiting:
        law = planet.period_law
        if planet.transit and isinstance(law, Normal):
            days = (planet.duration_hours or 24 * SOLAR_TRANSIT * np.cbrt(law.mean)) / 24
            turns = (bjd - planet.transit.mean) / law.mean
            doubt = np.hypot(planet.transit.sigma, turns * law.sigma)
            # Where the ephemeris is too loose to say, the noise of dense runs has to cope instead.
            reach = (0.5 + _TRANSIT_MARGIN) * days + doubt
            hidden |= (np.abs(turns - np.rint(turns)) * law.mean < reach) & (doubt < days)
    return hidden
