"""Learned noise: its priors, and what a posterior draw holds of it. The covariance is in kalman.py.

Every coordinate is standard normal under the prior. An amplitude is 0 where its coordinate plus the star's
level is negative, so half of the usual star's prior is on "none at all": white noise is one of the models,
and the evidence averages over them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from inference.model import kalman
from inference.model.cycle import Cycle
from inference.model.drift import Drift
from inference.model.indicators import Regressor
from inference.model.priors import LogNormal, LogUniform, Normal, Priors
from inference.model.star import ActivityPriors, AmplitudePrior, Star
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers

# The coordinates that every star has. Those of the regressors' slopes, of a drift, of the infrared and of
# dense runs follow where they are needed.
SHORT, SHORT_TIME, LONG, LONG_TIME, SPOTS, ROTATION, DECAY, SHAPE = range(8)
_ALWAYS = 8
Spans = tuple[tuple[float, float], ...]
BOUNDS = (-7.0, 8.0)

AMPLITUDES = (SHORT, LONG, SPOTS)
# The spots' amplitude prior is for a star that turns in this many days. It goes as 1 / period, like v sin i.
_SPOTS_AT = 15.0
# The regressors' slopes and the noise of dense runs imitate no orbit, and are exp(growth × coordinate) − 1.
_SLOPE_GROWTH, _RUN_GROWTH = 1.6, 2.6
# Spectrographs that work in the infrared, where spots have less contrast and more Zeeman splitting.
_INFRARED = re.compile(
    r"nir|spirou|giano|crires|[ic]shell|parvi|ilocater|(?<![a-z])(hpf|ird|ir)(?![a-z])", re.I
)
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
    """The prior of the rotation period: a probability for each cell of ln P, and the indicators behind it."""

    edges: Floats
    shares: Floats
    seen_in: tuple[str, ...] = ()

    @classmethod
    def of(cls, known: LogUniform | Normal | None) -> "RotationLaw":
        """Return the prior for a stated distribution of the period, or with None for an unknown star."""
        low, high = (known.low, known.high) if known else _ROTATION_RANGE
        edges = np.linspace(np.log(low), np.log(high), _ROTATION_CELLS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        mass = np.exp((known or _USUAL_ROTATION).log_density(np.exp(middles)) + middles)
        return cls(edges, mass / mass.sum())

    @property
    def peak(self) -> float | None:
        """The most probable period in days, or None unless most of the prior is near it."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        top = middles[self.shares.argmax()]
        return float(np.exp(top)) if self.shares[np.abs(middles - top) < NEAR_ROTATION].sum() > 0.5 else None

    @cached_property
    def _cdf(self) -> Floats:
        """The cumulative probability at each edge of ln P."""
        return np.append(0, np.cumsum(self.shares))

    def period(self, coordinate: Floats) -> Floats:
        """Return the period, in days, at a standard normal coordinate."""
        return np.exp(np.interp(ndtr(coordinate), self._cdf, self.edges))

    def coordinate(self, period: Floats) -> Floats:
        """Return the standard normal coordinate of a period in days."""
        return np.clip(ndtri(np.minimum(np.interp(np.log(period), self.edges, self._cdf), 1)), *BOUNDS)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The fixed structure of one star's learned noise. Methods take its coordinates × draws as `x`.

    Attributes:
        runs: The first and last BJD of each dense run that is not in `transits`.
        transits: The runs that were found to lie in a transit that the priors do not know.
        lasting: A rotation period, in days, at which spots may live long. With it all spots are smooth.
        two_bands: Whether both optical and infrared instruments have measured the star.
    """

    rotation: RotationLaw
    regressors: tuple[Regressor, ...] = ()
    runs: Spans = ()
    transits: Spans = ()
    priors: ActivityPriors = Star().activity_priors()  # noqa: RUF009 (frozen)
    lasting: float | None = None
    drift: Drift | None = None
    cycle: Cycle | None = None
    two_bands: bool = False

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.infrared_row + self.two_bands + bool(self.runs)

    @property
    def drift_row(self) -> int:
        """The index of the drift's coordinate."""
        return _ALWAYS + bool(self.regressors)

    @property
    def infrared_row(self) -> int:
        """The index of the coordinate of the infrared activity's size."""
        return self.drift_row + bool(self.drift)

    @property
    def n_slopes(self) -> int:
        """The number of columns of indicators: the regressors, then any cycle."""
        return len(self.regressors) + bool(self.cycle)

    def terms(self, x: Floats) -> Floats:
        """Return the covariance's parameters × draws, in the rows that kalman.py defines."""
        terms, power = np.zeros((kalman.TERMS, x.shape[1])), np.ones((kalman.HARMONICS, x.shape[1]))
        roughness = _SMOOTHEST * np.exp(np.log(_ROUGHEST / _SMOOTHEST) * ndtr(x[SHAPE]))
        for k in range(1, kalman.HARMONICS):
            power[k] = power[k - 1] * roughness / k
        terms[kalman.FREQUENCY] = frequency = 1 / self.rotation.period(x[ROTATION])
        spots = self.priors.spots.amplitude(x[SPOTS]) * (_SPOTS_AT * frequency)
        terms[: kalman.HARMONICS] = spots * np.sqrt(power / power.sum(axis=0))
        most: Floats | float = _MOST_TURNS
        if self.lasting:
            near = np.abs(np.log(self.lasting * frequency)) < NEAR_ROTATION
            most = np.where(near, np.clip(_LASTING_DAYS / self.lasting, _MOST_TURNS, _LASTING_TURNS), most)
            terms[kalman.RISE] = _RISE
        lifetime_in_turns = _FEWEST_TURNS * np.exp(np.log(most / _FEWEST_TURNS) * ndtr(x[DECAY]))
        terms[kalman.RATE] = frequency / lifetime_in_turns
        terms[kalman.LONG], terms[kalman.SHORT] = self.amplitude(x, LONG), self.amplitude(x, SHORT)
        terms[kalman.LONG_RATE] = self.priors.long_time.rate(x[LONG_TIME])
        terms[kalman.SHORT_RATE] = self.priors.short_time.rate(x[SHORT_TIME])
        if self.two_bands:  # the ratio is normal about a half, and for one star in six each 0 or above 1
            terms[kalman.IN_INFRARED] = np.maximum(1 + x[self.infrared_row], 0) / 2 - 1
        if self.runs:
            terms[kalman.IN_RUN] = np.expm1(_RUN_GROWTH * np.maximum(x[-1], 0))
        return terms

    def amplitude(self, x: Floats, term: int) -> Floats:
        """Return the standard deviation of the term SHORT, LONG or SPOTS, in m/s."""
        return self._prior(term).amplitude(x[term]) * self._speed(x, term)

    def set_amplitude(self, x: Floats, term: int, value: Floats | float) -> None:
        """Set a term's coordinate in place, so that its standard deviation is `value` m/s."""
        x[term] = self._prior(term).coordinate(value / self._speed(x, term))

    def _prior(self, term: int) -> AmplitudePrior:
        """Return the amplitude prior of the term SHORT, LONG or SPOTS."""
        return {SHORT: self.priors.short, LONG: self.priors.long, SPOTS: self.priors.spots}[term]

    def _speed(self, x: Floats, term: int) -> Floats | float:
        """Return the factor on a term's amplitude for the speed of the star's rotation."""
        return _SPOTS_AT / self.rotation.period(x[ROTATION]) if term == SPOTS else 1.0

    def slope_sigma(self, x: Floats) -> Floats:
        """Return the prior sigma of the regressors' slopes, in m/s for each sigma of an indicator."""
        return np.expm1(_SLOPE_GROWTH * np.maximum(x[_ALWAYS if self.regressors else 0], 0)) + 1e-6

    def drift_sigma(self, x: Floats) -> Floats:
        """Return the prior sigma of the drift's coefficients, in m/s: 0 for no drift."""
        return self.drift.sigma(x[self.drift_row]) if self.drift else np.zeros(x.shape[1])

    def linear_sigmas(self, x: Floats) -> Floats:
        """Return columns × draws: the prior sigma of each slope, then of the drift's coefficients."""
        slope = self.slope_sigma(x)
        cycle = np.full_like(slope, self.cycle.slope[1]) if self.cycle and self.cycle.slope[1] else slope
        counts = [len(self.regressors), bool(self.cycle), 2 * bool(self.drift)]
        return np.repeat([slope, cycle, self.drift_sigma(x) + 1e-6], counts, axis=0)

    def drift_columns(self, bjd: Floats) -> Floats:
        """Return times × the drift's two columns, or no column if the model has no drift."""
        return self.drift.columns(bjd) if self.drift else np.empty((len(bjd), 0))

    def columns(self, data: Velocities) -> Floats:
        """Return measurements × indicators in their sigmas, with 0 for a missing value; then any cycle."""
        values = [each.values(data) for each in self.regressors]
        values += [self.cycle.column(data.bjd)] if self.cycle else []
        return np.nan_to_num(np.reshape(values, (self.n_slopes, len(data))).T)

    def expected_cycle(self, bjd: Floats) -> Floats:
        """Return the prior mean of the cycle's velocity, in m/s. Its slope is fitted about this."""
        return self.cycle.slope[0] * self.cycle.column(bjd) if self.cycle else np.zeros(len(bjd))

    def timetable(self, bjd: Floats, instrument: Sequence[str], epoch: float) -> Floats:
        """Return the `times` of kalman.py for measurements by these instruments, counted from `epoch`."""
        return kalman.timetable(bjd - epoch, within(bjd, self.runs), is_infrared(instrument))

    def variance(self, data: Velocities, priors: Priors) -> Floats:
        """Return each measurement's variance before jitter, in (m/s)². One in a known transit has no weight.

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
    """Draws of learned noise, one a row: its coordinates, indicators' slopes and outliers' shifts in m/s.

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
        """Return prior draws of the noise, for a star that has no measurements."""
        x, none = rng.standard_normal((count, model.size)), np.empty((count, 0))
        return cls(model=model, suspects=NO_SUSPECTS, coordinates=x, slopes=none, shifts=none, drift=none)

    def take(self, rows: ArrayLike | slice) -> "NoiseDraws":
        return replace(self, **{name: getattr(self, name)[rows] for name in NOISE_FIELDS})

    def drifted(self, bjd: Floats) -> Floats:
        """Return times × draws: the velocity of the drift, in m/s."""
        return self.model.drift_columns(bjd) @ self.drift.T

    @property
    def drift_sigma(self) -> Floats:
        """For each draw, the prior sigma of its drift's coefficients: 0 if it has no drift."""
        return self.model.drift_sigma(self.coordinates.T)

    @property
    def terms(self) -> Floats:
        """The covariance's parameters × draws, in the rows that kalman.py defines."""
        return self.model.terms(self.coordinates.T)

    def indicated(self, data: Velocities) -> Floats:
        """Return measurements × draws: the velocity, in m/s, that the indicators and the cycle explain."""
        return self.model.columns(data) @ self.slopes.T + self.model.expected_cycle(data.bjd)[:, None]

    def shifted(self, data: Velocities) -> Floats:
        """Return measurements × draws: each outlier's shift in m/s, and 0 for a good measurement."""
        return suspected(data, self.suspects) @ self.shifts.T


NOISE_FIELDS = ("coordinates", "slopes", "drift", "shifts")


def learns_noise(noise: str | None, planets: int | None, priors: Priors, data: Velocities) -> bool:
    """Return whether a fit learns its noise. A stated noise or a given activity is fitted as stated.

    So is a stated number of planets, unless a dense run covers a known transit, which white noise cannot fit.
    """
    if noise not in (None, "auto", "white"):
        raise ValueError(f"noise = {noise!r}: give 'auto' or 'white'")
    if priors.activity or noise:
        return not priors.activity and noise == "auto"
    return planets is None or bool(within(data.bjd[in_transit(data.bjd, priors)], dense_runs(data)).any())


def is_infrared(instrument: Sequence[str]) -> np.ndarray:
    """Return, for each name, whether it is an infrared spectrograph's."""
    known = {name: bool(_INFRARED.search(name)) for name in set(instrument)}
    return np.array([known[name] for name in instrument], dtype=bool)


def has_two_bands(data: Velocities) -> bool:
    """Return whether there are both optical and infrared measurements."""
    return len(set(is_infrared(data.instruments))) == 2


def suspected(data: Velocities, suspects: Floats) -> np.ndarray:
    """Return measurements × suspects: whether each possible outlier covers each measurement.

    A suspect is one measurement or one visit that may be bad. Its row holds the first and last BJD, and the
    lowest and highest velocity.
    """
    (first, last, low, high), bjd, rv = suspects.T, data.bjd[:, None], data.rv[:, None]
    return (first <= bjd) & (bjd <= last) & (low <= rv) & (rv <= high)


def within(bjd: Floats, spans: Spans) -> np.ndarray:
    """Return whether each time lies in one of the sorted, disjoint spans."""
    first, last = np.reshape(spans, (-1, 2)).T
    return np.searchsorted(first, bjd, "right") > np.searchsorted(last, bjd, "left")


def visits(data: Velocities) -> list[Integers]:
    """Return the row indices of each unbroken series of exposures."""
    return np.split(np.arange(len(data)), np.flatnonzero(np.diff(data.bjd) > _RUN_GAP) + 1)


def dense_runs(data: Velocities) -> Spans:
    """Return the first and last BJD of each long series of exposures, such as a night in transit."""
    return tuple(
        (float(data.bjd[rows[0]]), float(data.bjd[rows[-1]]))
        for rows in visits(data)
        if len(rows) >= _RUN_POINTS and np.ptp(data.bjd[rows]) >= _RUN_DAYS
    )


def in_transit(bjd: Floats, priors: Priors) -> np.ndarray:
    """Return whether each time falls in a known transit, and so in the Rossiter–McLaughlin anomaly."""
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
