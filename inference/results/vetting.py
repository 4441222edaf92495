"""Vetting: the tests that tell what a probable signal is, besides a planet."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inference.model import kalman
from inference.model.indicators import indicator_name, series
from inference.model.priors import Normal
from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats, Integers
from inference.results.activity import activity_of
from inference.results.interactions import interacting_pairs, resonance_harmonic_of
from inference.results.masses import JUPITER, mass_and_axis
from inference.results.on_sky import is_seen, true_k
from inference.results.posterior import Posterior
from inference.results.windows import OPEN_BASELINES, Window, half_width, longest_baseline, probability_of_k

SECURE = 0.99
# In Earth masses. Anything above the first burns hydrogen, and hardly any companion passes the second.
LIGHTEST_STAR, _HEAVIEST_STAR = 80 * JUPITER, 20_000 * JUPITER
# Anything above this burns deuterium. A star of unknown mass is given the benefit of this many Suns.
_HEAVIEST_PLANET, _LIGHT_HOST = 13 * JUPITER, 0.3
# The velocities show a curve once it gives them this much χ²: five sigmas.
_DETECTION_CHI2 = 25
# A stellar companion with a shorter period than this, in days, is called one before its orbit has closed.
CLOSE_BINARY = 1000
# With this relative uncertainty, a period is open at half of OPEN_BASELINES.
_LOOSE_PERIOD = 0.15
# Spots at different latitudes put a signal this far, as a share, from the rotation or a harmonic of it.
_DIFFERENTIAL_ROTATION = 0.08
# Each harmonic, and how strong spots can make it beside the first.
_HARMONICS = (("", 1), ("half of ", 1), ("a third of ", 0.4), ("a quarter of ", 0.15))
# A signal is told apart from spots if it keeps its phase through this many observed turns and its K is
# this many times their scatter; or, however short the data, this many times.
_MANY_TURNS, _CLEAR_OF_SPOTS, _FAR_ABOVE_SPOTS = 25, 1.5, 8
# In m/s × days: K times the rotation period, that the spots' prior passes once in two hundred.
_STRONGEST_SPOTS = 350
# A period that an indicator shares is taken for rotation up to this K in m/s, and this many days.
_STRONGEST_ACTIVITY, _SLOWEST_ROTATION = 30, 300
# Tellurics, the detector and the barycentric correction make signals at these periods, up to this K.
_INSTRUMENTAL_PERIODS = {"a day": 1.0, "a sidereal day": 0.99727, "half a year": YEAR / 2, "a year": YEAR}
_STRONGEST_INSTRUMENTAL = 5
# In m/s a year. Perspective only ever raises a velocity, and Barnard's star has the most: 4.5.
_MOST_PERSPECTIVE = 6
# A signal rests on two nights if without them it keeps less than this χ², and less than this share of it.
_LEAST_CHI2, _LEAST_SHARE = 16, 0.3


class Ground(NamedTuple):
    """One vetting test that applies to a signal: its name, the status that it gives, and a sentence on why.

    The names are user, star, transit, brown_dwarf, astrometry, few_nights, open_period, rotation, indicator,
    improbable, instrumental, unstable, resonance and secure.
    """

    test: str
    status: str
    reason: str


class Vetting:
    """The vetting tests of one window of period. Each private test yields a `Ground` if it applies."""

    def __init__(self, posterior: Posterior, window: Window, star_mass: float | None) -> None:
        self.posterior, self.data, self.window, self.star_mass = posterior, posterior.data, window, star_mass
        self.period, self.k = window.period, float(np.median(window.orbit.k))
        self.name = f"{np.format_float_positional(self.period, 3, fractional=False, trim='-')} d"
        self.on_sky = is_seen(posterior.priors.astrometry, window.orbit)
        self.baseline = longest_baseline(posterior) if self.on_sky else self.data.baseline
        self._thinned = window.orbit.take(slice(None, None, len(window.orbit) // 64))

    def grounds(self, secure: float, every: list[Window]) -> tuple[Ground, ...]:
        """Return the tests that apply, in order of precedence. `every` holds all of the star's windows."""
        sure = self.window.probability >= secure
        if self.window.slot is not None:
            return (*self._star(), Ground("transit", "transiting", self._transit_reason()))
        words = f"{self.name} is not secure ({min(self.window.probability, 0.98):.0%})"
        improbable = () if sure else (Ground("improbable", "candidate", words),)
        if self.open_period:
            doubts = [*(() if self.on_sky else self._few_nights()), self._open_orbit(sure), *improbable]
        elif self.on_sky:  # neither spots nor a spectrograph can move a star so far on the sky
            doubts = [*improbable, *self._astrometric()]
        else:
            doubts = [*self._rotation(), *self._in_an_indicator(), *improbable]
            doubts += [*self._few_nights(), *self._instrumental(), *self._dynamical(every)]
        return (*self._star(), *doubts) or (Ground("secure", "planet", f"{self.name} is secure"),)

    def confirms(self, status: str) -> bool:
        """Return whether the velocities themselves show a planet or a brown dwarf of this status."""
        if status == "transiting":
            return self._transit_detected
        return status in ("planet", "brown dwarf") and (not self.on_sky or self._astrometry_confirmed)

    @cached_property
    def open_period(self) -> bool:
        """Whether the data are too short to close the orbit, and nothing else gives its period."""
        low, high = np.percentile(self.window.orbit.period, [15.87, 84.13])
        loose = high - low > 2 * _LOOSE_PERIOD * self.period
        if (self.on_sky or self.window.slot is not None) and not loose:
            return False
        return bool(self.period > OPEN_BASELINES * self.baseline * (0.5 if loose else 1))

    @cached_property
    def _curve(self) -> Floats:
        """The signal's velocity at each measurement in m/s, about each instrument's median."""
        curve, index = np.median(self._thinned.velocity(self.data.bjd), axis=1), self.data.instrument_index
        return curve - np.array([np.median(curve[index == i]) for i in range(index.max() + 1)])[index]

    @cached_property
    def _night(self) -> Integers:
        """The number of each measurement's night, from 0."""
        return np.cumsum(np.diff(self.data.bjd, prepend=self.data.bjd[0]) > 0.4)

    @cached_property
    def _variance(self) -> Floats:
        """Each measurement's variance in (m/s)², with the noise that changes from night to night."""
        data, samples = self.data, self.posterior.best.samples.take(slice(256))
        jitter = np.median(samples.jitter, axis=0)[data.instrument_index]
        if not (noise := samples.noise):
            return data.error**2 + jitter**2
        granulation = np.median(noise.terms[kalman.SHORT])
        return noise.model.variance(data, self.posterior.priors) + jitter**2 + granulation**2

    def _masses(self, star_mass: float) -> Floats:
        """Return draws of the true mass, or without astrometry of m sin i, in Earth masses."""
        return mass_and_axis(self._thinned.period, true_k(self._thinned), self._thinned.e, star_mass)[0]

    def _star(self) -> Iterator[Ground]:
        """Yield a ground for the status star if the companion is heavier than 80 Jupiters."""
        mass = float(np.median(self._masses(self.star_mass or 1.0)))
        if mass > LIGHTEST_STAR and (self.period < CLOSE_BINARY or not self.open_period):
            few = len(self.data) < 5 + len(self.data.instruments) and not self.on_sky
            doubt = " is suspected" if few or self.window.probability < SECURE else ""
            least = "" if self.window.orbit.sky else "at least "
            size = f"K = {self.k / 1000:.3g} km/s at {self.name} needs {least}{mass / JUPITER:.0f} Jupiters"
            advice = ", so check the velocities' unit" if mass > _HEAVIEST_STAR and not self.on_sky else ""
            yield Ground("star", "star", f"a stellar companion{doubt}: {size}{advice}")

    def _astrometric(self) -> Iterator[Ground]:
        """Yield a ground if an astrometric orbit is a brown dwarf's, or is unconfirmed by the velocities."""
        mass = self._masses(self.star_mass or _LIGHT_HOST)
        if np.percentile(mass, 15.87) > _HEAVIEST_PLANET:
            weight = f"{'' if self.star_mass else 'over '}{np.median(mass) / JUPITER:.0f} Jupiters"
            words = f"{self.name} is too heavy for a planet: it weighs {weight}"
            yield Ground("brown_dwarf", "brown dwarf", words)
        elif not self._astrometry_confirmed:
            words = f"an astrometric candidate: the velocities have yet to confirm {self.name}"
            yield Ground("astrometry", "planet", words)

    @cached_property
    def _astrometry_confirmed(self) -> bool:
        """Whether the velocities show the astrometric orbit, and which sign it has."""
        if len(self.data) < len(self.data.instruments) + 2 or self._night[-1] < 2:
            return False
        # Every draw counts, as a few hundred cannot tell a chance of 99.8% from one under 99%.
        alike = (self._curve - self._curve.mean()) @ self.window.orbit.velocity(self.data.bjd) > 0
        return bool(alike.mean() >= SECURE and (self._curve**2 / self._variance).sum() > _DETECTION_CHI2)

    @cached_property
    def _transit_detected(self) -> bool:
        """Whether the velocities detect a transiting planet: its K is above zero, on over two nights."""
        law = self.posterior.priors.transiting[self.window.slot or 0].k
        enough = len(self.data) > 0 and self._night[-1] >= 2 and not any(self._few_nights())
        return bool(enough and probability_of_k(self.window.orbit, law) >= SECURE)

    def _transit_reason(self) -> str:
        """Return a sentence on a transiting planet's period, known at 1%, and on its detection."""
        law = self.posterior.priors.transiting[self.window.slot or 0].period_law
        low, high = np.percentile(self.window.orbit.period, [2.28, 97.72])
        if (4 * law.sigma if isinstance(law, Normal) else law.high - law.low) < 0.01 * self.period:
            period = f"{self.name} is known from its transits"
        elif high - low < 0.01 * self.period:
            period = f"of the periods that its transits allow, {self.name} fits"
        else:
            period = f"its period is still open, from {low:.4g} to {high:.4g} d"
        if self._transit_detected:
            return f"{period}, and the velocities detect the planet"
        return f"a transit candidate: {period}; the velocities do not detect it"

    def _open_orbit(self, sure: bool) -> Ground:
        """Return the status of an open orbit: a companion if the data show more of it than a parabola."""
        words = f"the {self.baseline:.0f} d of data cannot close an orbit of about {self.name}"
        if self.on_sky:
            return Ground("open_period", "drift", words)
        data, years = self.data, (self.data.bjd - self.data.middle) / YEAR
        design = np.column_stack([np.eye(len(data.instruments))[data.instrument_index], years, years**2])
        design, curve = design / np.sqrt(self._variance)[:, None], self._curve / np.sqrt(self._variance)
        if sure and ((curve - design @ np.linalg.lstsq(design, curve)[0]) ** 2).sum() > _DETECTION_CHI2:
            return Ground("open_period", "companion", f"a companion whose period is open: {words}")
        rise = float(np.median(np.diff(self._thinned.velocity(data.bjd[[0, -1]]), axis=0)))
        yearly = YEAR * rise / max(data.baseline, 1)
        slope = f"{yearly:.2g}" if abs(yearly) < 10 else f"{yearly:.0f}"
        words = f"the {self.baseline:.0f} d of data cannot close an orbit; mean slope {slope} m/s a year"
        if 0 < yearly < _MOST_PERSPECTIVE and rise > np.ptp(self._curve) / 2:
            words += ", which may be a nearby star's perspective acceleration"
        return Ground("open_period", "drift", words)

    def _in_an_indicator(self) -> Iterator[Ground]:
        """Yield a ground for activity if an indicator has the same period, and that could be the rotation."""
        model, data = self.posterior.noise_model, self.data
        longest = min(_SLOWEST_ROTATION, data.baseline / 3)
        if not model or self.k > _STRONGEST_ACTIVITY or self.period > longest:
            return
        angle = 2 * np.pi * (data.bjd - data.middle) / self.period
        for name, values in series(data, model.regressors).items():
            known = np.isfinite(values)
            design = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(data))])[known]
            explained = (design @ np.linalg.lstsq(design, values[known])[0]).var() / values[known].var()
            # Noise explains 14 / nights of the variance once in a thousand.
            if explained > max(0.25, 14 / len(np.unique(self._night[known]))):
                words = f"{self.name} is also a period of the star's {indicator_name(name)}"
                yield Ground("indicator", "activity", words)

    def _rotation(self) -> Iterator[Ground]:
        """Yield a ground for activity if spots could make this K at the rotation, a harmonic or an alias."""
        activity, model = activity_of(self.posterior), self.posterior.noise_model
        if activity is None or model is None:
            return
        law = model.rotation
        expected = law.peak if law.seen_in or self.posterior.priors.rotation else None
        rotation = expected if activity.rotation is None else float(np.median(activity.rotation))
        if rotation is None:
            return
        if len(np.unique(np.floor(self.data.bjd / rotation))) >= _MANY_TURNS:
            largest = _CLEAR_OF_SPOTS * float(np.median(activity.spots))
        else:
            # An orbit at the rotation takes the spots' share, so what is left of them says little.
            possible = _STRONGEST_SPOTS / rotation if expected else 0
            largest = max(_FAR_ABOVE_SPOTS * float(np.median(activity.amplitude)), possible)
        names = law.seen_in if activity.rotation is None else activity.seen_in
        seen = f", seen in its {' and '.join(map(indicator_name, names))}" if names else ""
        daily_alias = abs(1 / self.period - 1 / _INSTRUMENTAL_PERIODS["a sidereal day"])
        for alias, frequency in (("", 1 / self.period), ("a daily alias of ", daily_alias)):
            for harmonic, (words, strength) in enumerate(_HARMONICS, start=1):
                reach = max(_DIFFERENTIAL_ROTATION * harmonic / rotation, half_width(0.0, self.data.baseline))
                if abs(frequency - harmonic / rotation) < reach and self.k < strength * largest:
                    turn = f" of {rotation:.3g} d" if alias or words else ""
                    reason = f"{self.name} is {alias}{words}the star's rotation{turn}{seen}"
                    yield Ground("rotation", "activity", reason)

    def _few_nights(self) -> Iterator[Ground]:
        """Yield a ground for doubt if the signal would vanish without its two strongest nights."""
        chi2 = self._curve**2 / self._variance
        rest = np.sort(np.bincount(self._night, chi2))[:-2].sum()
        if rest < _LEAST_CHI2 and rest < _LEAST_SHARE * chi2.sum():
            words = f"{self.name} rests on one or two nights, chiefly BJD {self.data.bjd[chi2.argmax()]:.4f}"
            yield Ground("few_nights", "candidate", words)

    def _instrumental(self) -> Iterator[Ground]:
        """Yield a ground for doubt if a weak signal has a period of a day, half a year or a year."""
        for name, period in _INSTRUMENTAL_PERIODS.items():
            near = abs(1 / self.period - 1 / period) < min(half_width(0.0, self.data.baseline), 0.05 / period)
            if near and self.k < _STRONGEST_INSTRUMENTAL:
                words = f"{self.name} is close to {name}: it may be the instrument's"
                yield Ground("instrumental", "candidate", words)

    def _dynamical(self, every: list[Window]) -> Iterator[Ground]:
        """Yield a ground for doubt if the orbit is unstable, or is a residue of two that interact."""
        e = float(np.median(self.window.orbit.e))
        for other in every:
            size, other_e = (other.period / self.period) ** (2 / 3), np.median(other.orbit.e)
            crosses = size * (1 - other_e) < 1 + e and size * (1 + other_e) > 1 - e
            # Resonances can protect crossing orbits, but hardly with periods within 10%, or e above 0.7.
            unstable = abs(other.period / self.period - 1) < 0.1 or (crosses and e > 0.7)
            if unstable and np.median(other.orbit.k) > self.k and other.probability >= SECURE:
                words = f"{self.name} could not last beside the stronger orbit of {other.period:.4g} d"
                yield Ground("unstable", "candidate", words)
        if pair := resonance_harmonic_of(self.period, interacting_pairs(every, self.data.baseline)):
            planets = f"the interacting planets of {pair[0]:.4g} d and {pair[1]:.4g} d"
            words = f"{self.name} may be what Keplerian orbits leave of {planets}"
            yield Ground("resonance", "candidate", words)
