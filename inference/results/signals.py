"""Signals: what each probable window of period is, and why. Only a planet is called a planet."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.model import kalman
from inference.model.indicators import series
from inference.model.priors import Normal
from inference.orbits.kepler import YEAR
from inference.orbits.kernel import Floats, Integers
from inference.results.activity import activity_of
from inference.results.interactions import echoed_pair, interacting_pairs
from inference.results.masses import JUPITER, mass_and_axis
from inference.results.on_sky import is_seen, true_k
from inference.results.posterior import Posterior
from inference.results.windows import Window, half_width, longest_baseline, probability_of_k, windows

SECURE = 0.99
# In Earth masses. Anything above the first burns hydrogen, and hardly any companion passes the second.
LIGHTEST_STAR, _HEAVIEST_STAR = 80 * JUPITER, 20_000 * JUPITER
# Anything above this burns deuterium. A star of unknown mass is given the benefit of this many Suns.
_HEAVIEST_PLANET, _LIGHT_HOST = 13 * JUPITER, 0.3
# The velocities confirm an astrometric orbit once its curve gives them this much χ².
_CONFIRMING_CHI2 = 25
# A stellar companion with a shorter period than this, in days, is called one before its orbit has closed.
_CLOSE_BINARY = 1000
# An orbit has not closed if it is this many baselines long, or half that with a period this uncertain.
_UNCLOSED, _LOOSE_PERIOD = 1.2, 0.15
# Spots at different latitudes put a signal this far, as a share, from the rotation or a harmonic of it.
_DIFFERENTIAL_ROTATION = 0.08
# Each harmonic, and how strong spots can make it beside the first.
_HARMONICS = (("", 1), ("half of ", 1), ("a third of ", 0.4), ("a quarter of ", 0.15))
# A signal is told apart from spots if it keeps its phase through this many observed turns and its K is
# this many times their scatter; or, however short the data, this many times.
_MANY_TURNS, _CLEAR_OF_SPOTS, _FAR_ABOVE_SPOTS = 25, 1.5, 8
# In m/s × days: K times the rotation period, that the spots' prior passes once in two hundred.
_STRONGEST_SPOTS = 350
# A signal below this K is activity if it is this well correlated with an indicator, over this many nights.
_STRONGEST_ACTIVITY, _LEAST_CORRELATION, _FEWEST_NIGHTS = 30, 0.5, 12
# Noise gives a squared correlation times the nights of this, plus this for each column, once in a thousand.
_BY_CHANCE, _BY_CHANCE_EACH = 7.8, 3
# A magnetic cycle is longer than this many days. A shorter period must repeat this often in an indicator.
_SHORTEST_CYCLE, _FEWEST_CYCLES = 300, 3
# Tellurics, the detector and the barycentric correction make signals at these periods, up to this K.
_INSTRUMENTAL_PERIODS = {"a day": 1.0, "a sidereal day": 0.99727, "half a year": YEAR / 2, "a year": YEAR}
_STRONGEST_INSTRUMENTAL = 5
# In m/s a year. Perspective only ever raises a velocity, and Barnard's star has the most: 4.5.
_MOST_PERSPECTIVE = 6
# A signal rests on two nights if without them it keeps less than this χ², and less than this share of it.
_LEAST_CHI2, _LEAST_SHARE = 16, 0.3
# A period is known once 95% of its law lies within this share of it.
_ONE_PERIOD = 0.01
_NIGHT_GAP = 0.4
# Resonances can protect crossing orbits, but hardly if their periods are this close, or e is this high.
_SAME_PERIOD, _WILD_ORBIT = 0.1, 0.7
_INDICATOR_NAMES = {
    "s_index": "S index",
    "log_rhk": "log R′HK",
    "fwhm": "FWHM",
    "bis": "bisector",
    "h_alpha": "Hα",
    "na_d": "Na D",
    "dlw": "dLW",
    "crx": "chromatic index",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """Draws of one orbit over all models, the probability that it is there, and what it is taken for.

    It is `confirmed` if the velocities themselves show a planet or a brown dwarf. Until then one that
    transits, or that astrometry shows, is a candidate.
    """

    period: Floats
    k: Floats
    e: Floats
    probability: float
    status: str
    reason: str
    confirmed: bool

    @property
    def secure(self) -> bool:
        """Whether a planet is taken to be there, by its velocities or by its transits."""
        return self.status in ("planet", "transiting")

    @property
    def is_substellar(self) -> bool:
        """Whether it is a secure planet or a brown dwarf, so that a goal may ask for its mass."""
        return self.secure or self.status == "brown dwarf"

    @property
    def is_astrometric_candidate(self) -> bool:
        return self.is_substellar and self.status != "transiting" and not self.confirmed


def signals_of(
    posterior: Posterior, star_mass: float | None = None, secure: float = SECURE
) -> tuple[Signal, ...]:
    """The signals, shortest period first. The star weighs one Sun unless its mass is given.

    A signal less probable than `secure` is at best a candidate.
    """
    found, every = [], windows(posterior)
    for window in every:
        judge = _Judge(posterior, window, star_mass)
        status, reason = next(judge.verdicts(secure, every))
        confirmed = (status in ("planet", "brown dwarf") and judge.velocities_show) or (
            status == "transiting" and judge.transit_confirmed
        )
        draws = {name: getattr(window.orbit, name)[:, 0] for name in ("period", "k", "e")}
        found.append(
            Signal(**draws, probability=window.probability, status=status, reason=reason, confirmed=confirmed)
        )
    return tuple(sorted(found, key=lambda signal: float(np.median(signal.period))))


def stellar_companion(posterior: Posterior, star_mass: float | None = None) -> str | None:
    """Why the star is taken or suspected to be a binary, or None. Two points can be enough to suspect it."""
    if not posterior.measured:
        return None
    chance = 0.0
    for weight, model in posterior.mixture:
        draws = model.samples.take(slice(256))
        heavy = mass_and_axis(draws.period, true_k(draws), draws.e, star_mass or 1.0)[0] > LIGHTEST_STAR
        closed = draws.period < max(_CLOSE_BINARY, _UNCLOSED * posterior.data.baseline)
        chance += weight * (heavy & closed).any(axis=1).mean()
    if chance <= 0.5 and not posterior.priors.astrometry:
        return None
    for signal in signals_of(posterior, star_mass):
        if signal.status == "star":
            return signal.reason
    if chance <= 0.5 or len(posterior.data) < 2:
        return None
    return (
        f"a stellar companion is suspected: the velocities differ by {posterior.data.spread / 1000:.1f} km/s"
    )


def indicator_name(name: str) -> str:
    return _INDICATOR_NAMES.get(name, name)


class _Judge:
    """The tests of one window. Each yields a status and a reason if it applies."""

    def __init__(self, posterior: Posterior, window: Window, star_mass: float | None) -> None:
        self.posterior, self.data, self.window, self.star_mass = posterior, posterior.data, window, star_mass
        self.period, self.k = float(np.median(window.orbit.period)), float(np.median(window.orbit.k))
        self.name = f"{np.format_float_positional(self.period, 3, fractional=False, trim='-')} d"
        self.on_sky = is_seen(posterior.priors.astrometry, window.orbit)
        self.baseline = longest_baseline(posterior) if self.on_sky else self.data.baseline

    def verdicts(self, secure: float, every: list[Window]) -> Iterator[tuple[str, str]]:
        """The first one counts."""
        yield from self._star()
        if self.window.slot is not None:
            yield "transiting", self._transit()
        if self.on_sky:
            yield from self._astrometric(secure)
        yield from self._cycle()
        if self._unclosed:
            yield from self._few_nights()
            yield "drift", self._drift()
        yield from self._rotation()
        yield from self._in_an_indicator()
        if self.window.probability < secure:
            yield "candidate", self._not_secure()
        yield from self._few_nights()
        yield from self._instrumental()
        yield from self._unstable(every)
        yield from self._echo(every)
        yield "planet", f"{self.name} is secure"

    def _astrometric(self, secure: float) -> Iterator[tuple[str, str]]:
        """Spots cannot move a star so far on the sky, and no spectrograph can: fewer doubts are left."""
        mass = self._masses(self.star_mass or _LIGHT_HOST)
        if self._unclosed:
            yield "drift", self._too_short()
        elif self.window.probability < secure:
            yield "candidate", self._not_secure()
        elif np.percentile(mass, 15.87) > _HEAVIEST_PLANET:
            weight = f"{'' if self.star_mass else 'over '}{np.median(mass) / JUPITER:.0f} Jupiters"
            yield "brown dwarf", f"{self.name} is too heavy for a planet: it weighs {weight}"
        elif self.velocities_show:
            yield "planet", f"{self.name} is secure"
        else:
            yield "planet", f"an astrometric candidate: the velocities have yet to confirm {self.name}"

    @cached_property
    def velocities_show(self) -> bool:
        """Whether the velocities themselves show the orbit, and which sign it has."""
        if not self.on_sky:
            return True
        if len(self.data) < len(self.data.instruments) + 2 or self._night[-1] < 2:
            return False
        # Every draw counts, as a few hundred cannot tell a chance of 99.8% from one under 99%.
        alike = (self._curve - self._curve.mean()) @ self.window.orbit.velocity(self.data.bjd) > 0
        return bool(alike.mean() >= SECURE and (self._curve**2 / self._variance).sum() > _CONFIRMING_CHI2)

    def _masses(self, star_mass: float) -> Floats:
        """Some draws of the true mass, or without astrometry of the least, in Earths."""
        orbit = self.window.orbit.take(slice(None, None, len(self.window.orbit) // 64))
        return mass_and_axis(orbit.period, true_k(orbit), orbit.e, star_mass)[0]

    def _not_secure(self) -> str:
        return f"{self.name} is not secure ({min(self.window.probability, 0.98):.0%})"

    def _too_short(self) -> str:
        return f"the {self.baseline:.0f} d of data cannot close an orbit of about {self.name}"

    @cached_property
    def transit_confirmed(self) -> bool:
        """Whether the velocities detect a transiting planet: its K is above zero, on several nights."""
        law = self.posterior.priors.transiting[self.window.slot or 0].k
        nights = len(np.unique(self._night)) if len(self.data) else 0
        return bool(
            nights > 2 and probability_of_k(self.window.orbit, law) >= SECURE and not any(self._few_nights())
        )

    def _transit(self) -> str:
        period = self._transit_period()
        if self.transit_confirmed:
            return f"{period}, and the velocities detect the planet"
        return f"a transit candidate: {period}; the velocities do not detect it"

    def _transit_period(self) -> str:
        law = self.posterior.priors.transiting[self.window.slot or 0].period_law
        spread = 4 * law.sigma if isinstance(law, Normal) else law.high - law.low
        if spread < _ONE_PERIOD * self.period:
            return f"{self.name} is known from its transits"
        low, high = np.percentile(self.window.orbit.period, [2.28, 97.72])
        if high - low < _ONE_PERIOD * self.period:
            return f"of the periods that its transits allow, {self.name} fits"
        return f"its period is still open, from {low:.4g} to {high:.4g} d"

    def _drift(self) -> str:
        words = self._too_short()
        ends = self.window.orbit.take(slice(None, None, len(self.window.orbit) // 64)).velocity(
            self.data.bjd[[0, -1]]
        )
        rise = float(np.median(ends[1] - ends[0]))
        yearly = YEAR * rise / max(self.data.baseline, 1)
        if 0 < yearly < _MOST_PERSPECTIVE and rise > np.ptp(self._curve) / 2:
            words += f"; its rise of {yearly:.2g} m/s a year may be a nearby star's perspective acceleration"
        return words

    @cached_property
    def _unclosed(self) -> bool:
        low, high = np.percentile(self.window.orbit.period, [15.87, 84.13])
        loose = high - low > 2 * _LOOSE_PERIOD * self.period
        if self.on_sky and not loose:
            return False
        return self.period > _UNCLOSED * self.baseline * (0.5 if loose else 1)

    @cached_property
    def _curve(self) -> Floats:
        """Its velocity at each measurement, about each instrument's median."""
        orbit = self.window.orbit
        curve = np.median(orbit.take(slice(None, None, len(orbit) // 64)).velocity(self.data.bjd), axis=1)
        index = self.data.instrument_index
        return curve - np.array([np.median(curve[index == i]) for i in range(index.max() + 1)])[index]

    @cached_property
    def _night(self) -> Integers:
        return np.cumsum(np.diff(self.data.bjd, prepend=self.data.bjd[0]) > _NIGHT_GAP)

    def _star(self) -> Iterator[tuple[str, str]]:
        mass = float(np.median(self._masses(self.star_mass or 1.0)))
        if mass > LIGHTEST_STAR and (self.period < _CLOSE_BINARY or not self._unclosed):
            few = len(self.data) < 5 + len(self.data.instruments) and not self.on_sky
            doubt = " is suspected" if few or self.window.probability < SECURE else ""
            least = "" if self.window.orbit.sky else "at least "
            size = f"K = {self.k / 1000:.3g} km/s at {self.name} needs {least}{mass / JUPITER:.0f} Jupiters"
            advice = ", so check the velocities' unit" if mass > _HEAVIEST_STAR and not self.on_sky else ""
            yield "star", f"a stellar companion{doubt}: {size}{advice}"

    def _cycle(self) -> Iterator[tuple[str, str]]:
        if self.period >= _SHORTEST_CYCLE:
            for name in self._followed_by(self._curve[:, None]):
                yield "activity", f"{self.name} follows the star's {name}: its magnetic cycle"

    def _in_an_indicator(self) -> Iterator[tuple[str, str]]:
        """Spots move an indicator out of step with the velocity, so any phase counts."""
        if self.period < min(_SHORTEST_CYCLE, self.data.baseline / _FEWEST_CYCLES):
            angle = 2 * np.pi * (self.data.bjd - self.data.middle) / self.period
            for name in self._followed_by(np.column_stack([np.cos(angle), np.sin(angle)])):
                yield "activity", f"{self.name} is also a period of the star's {name}"

    def _followed_by(self, curves: Floats) -> Iterator[str]:
        """The indicators that these columns account for well, and better than they could by chance."""
        model = self.posterior.noise_model
        if model is None or self.k > _STRONGEST_ACTIVITY:
            return
        for name, values in series(self.data, model.regressors).items():
            known = np.isfinite(values)
            nights = len(np.unique(self._night[known]))
            if nights >= _FEWEST_NIGHTS:
                design = np.column_stack([curves[known], np.ones(known.sum())])
                fitted = design @ np.linalg.lstsq(design, values[known])[0]
                needed = max(_LEAST_CORRELATION**2, (_BY_CHANCE + curves.shape[1] * _BY_CHANCE_EACH) / nights)
                if fitted.var() > needed * values[known].var():
                    yield indicator_name(name)

    def _rotation(self) -> Iterator[tuple[str, str]]:
        activity, model = activity_of(self.posterior), self.posterior.noise_model
        if activity is None or model is None:
            return
        law = model.rotation
        foretold = law.peak if law.seen_in or self.posterior.priors.rotation else None
        rotation = foretold if activity.rotation is None else float(np.median(activity.rotation))
        if rotation is None:
            return
        if len(np.unique(np.floor(self.data.bjd / rotation))) >= _MANY_TURNS:
            largest = _CLEAR_OF_SPOTS * float(np.median(activity.spots))
        else:
            # An orbit at the rotation takes the spots' share, so what is left of them says little.
            possible = _STRONGEST_SPOTS / rotation if foretold else 0
            largest = max(_FAR_ABOVE_SPOTS * float(np.median(activity.amplitude)), possible)
        names = law.seen_in if activity.rotation is None else activity.seen_in
        witnesses, own = " and ".join(map(indicator_name, names)), 1 / self.period
        seen = f", seen in its {witnesses}" if witnesses else ""
        daily_alias = abs(own - 1 / _INSTRUMENTAL_PERIODS["a sidereal day"])
        for alias, frequency in (("", own), ("a daily alias of ", daily_alias)):
            for harmonic, (words, strength) in enumerate(_HARMONICS, start=1):
                reach = max(_DIFFERENTIAL_ROTATION * harmonic / rotation, half_width(0.0, self.data.baseline))
                if abs(frequency - harmonic / rotation) < reach and self.k < strength * largest:
                    turn = f" of {rotation:.3g} d" if alias or words else ""
                    yield "activity", f"{self.name} is {alias}{words}the star's rotation{turn}{seen}"

    @cached_property
    def _variance(self) -> Floats:
        """Each measurement's, with the noise that changes from night to night."""
        data, samples = self.data, self.posterior.best.samples.take(slice(256))
        variance = (
            samples.noise.model.variance(data, self.posterior.priors) if samples.noise else data.error**2
        )
        variance = variance + np.median(samples.jitter, axis=0)[data.instrument_index] ** 2
        if samples.noise:
            variance += np.median(samples.noise.terms[kalman.SHORT]) ** 2
        return variance

    def _few_nights(self) -> Iterator[tuple[str, str]]:
        data, variance = self.data, self._variance
        squares = np.bincount(self._night, self._curve**2 / variance)
        rest = np.sort(squares)[:-2].sum()
        if rest < _LEAST_CHI2 and rest < _LEAST_SHARE * squares.sum():
            bjd = data.bjd[np.argmax(self._curve**2 / variance)]
            yield "candidate", f"{self.name} rests on one or two nights, chiefly BJD {bjd:.4f}"

    def _instrumental(self) -> Iterator[tuple[str, str]]:
        if self.k >= _STRONGEST_INSTRUMENTAL:
            return
        for name, period in _INSTRUMENTAL_PERIODS.items():
            gap = abs(1 / self.period - 1 / period)
            if gap < min(half_width(0.0, self.data.baseline), 0.05 / period):
                yield "candidate", f"{self.name} is close to {name}: it may be the instrument's"

    def _unstable(self, every: list[Window]) -> Iterator[tuple[str, str]]:
        """An orbit that cannot last beside a stronger one is mending some fault of that one's fit."""
        e = float(np.median(self.window.orbit.e))
        for other in every:
            period, k, other_e = (
                float(np.median(getattr(other.orbit, name))) for name in ("period", "k", "e")
            )
            size = (period / self.period) ** (2 / 3)
            crosses = size * (1 - other_e) < 1 + e and size * (1 + other_e) > 1 - e
            doomed = abs(period / self.period - 1) < _SAME_PERIOD or (crosses and e > _WILD_ORBIT)
            if doomed and k > self.k and other.probability >= SECURE:
                yield "candidate", f"{self.name} could not last beside the stronger orbit of {period:.4g} d"

    def _echo(self, every: list[Window]) -> Iterator[tuple[str, str]]:
        if pair := echoed_pair(self.period, interacting_pairs(every, self.data.baseline)):
            planets = f"the interacting planets of {pair[0]:.4g} d and {pair[1]:.4g} d"
            yield "candidate", f"{self.name} may be what Keplerian orbits leave of {planets}"
