"""Prior distributions of the orbits, the jitter and the star's activity.

A distribution of eccentricity also maps to and from its cumulative hazard, −ln P(a greater value), in which
the sampler moves.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log

import numpy as np
from scipy.special import betainccinv, betaln

from inference.model.astrometry import Astrometry
from inference.model.fractions import Fractions
from inference.model.star import Star
from inference.orbits.kernel import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# Kepler's equation is solved to full precision up to here.
MAX_ECCENTRICITY = 0.999
# The relative sigma of the sampler's idle coordinate for a fixed period.
FIXED_WIDTH = 1e-7


def _require(condition: bool, law: object, cure: str) -> None:
    """Raise ValueError, naming the distribution and the cure, unless the condition holds."""
    if not condition:
        raise ValueError(f"{law}: {cure}")


@dataclass(frozen=True)
class LogUniform:
    """A law of a period, with density ∝ 1 / x.

    Args:
        low: The shortest period, in days.
        high: The longest period, in days.

    Raises:
        ValueError: Unless 0 < low < high.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        _require(0 < self.low < self.high < np.inf, self, "give 0 < low < high")

    def log_density(self, x: Floats) -> Floats:
        return -np.log(x * np.log(self.high / self.low))


@dataclass(frozen=True)
class Normal:
    """A normal law of a period or of a transit time.

    Args:
        mean: The period in days, or the time as a barycentric Julian date.
        sigma: Its standard deviation, in days.

    Raises:
        ValueError: If `mean` is not finite, or `sigma` is not above 0.
    """

    mean: float
    sigma: float

    def __post_init__(self) -> None:
        _require(np.isfinite(self.mean) and 0 < self.sigma < np.inf, self, "give a sigma above 0")

    @property
    def low(self) -> float:
        """The shortest period that is searched, in days."""
        return max(self.mean - 8 * self.sigma, self.mean / 100)

    @property
    def high(self) -> float:
        """The longest period that is searched, in days."""
        return self.mean + 8 * self.sigma

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sigma) ** 2 - np.log(self.sigma) - _LOG_ROOT_TWO_PI


@dataclass(frozen=True)
class LogNormal:
    """A law of the jitter whose logarithm is normal.

    Args:
        median: In m/s.
        sigma_dex: The standard deviation of log₁₀ of the jitter.

    Raises:
        ValueError: If a value is not above 0.
    """

    median: float
    sigma_dex: float

    def __post_init__(self) -> None:
        _require(0 < self.median < np.inf and 0 < self.sigma_dex < np.inf, self, "give values above 0")

    @property
    def max(self) -> float:
        """The largest jitter that is sampled, in m/s."""
        return self.median * 10 ** min(30 * self.sigma_dex + 2, 6)

    @property
    def _of_log(self) -> Normal:
        """The normal distribution of ln jitter."""
        return Normal(np.log(self.median), self.sigma_dex * np.log(10))

    def log_density(self, x: Floats) -> Floats:
        return self._of_log.log_density(np.log(x)) - np.log(x)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.lognormal(self._of_log.mean, self._of_log.sigma, count)


@dataclass(frozen=True)
class ModifiedJeffreys:
    """A law of K or of the jitter, with density ∝ 1 / (x + knee).

    Args:
        knee: The speed below which the density is nearly flat, in m/s.
        max: The largest value, in m/s.

    Raises:
        ValueError: If a value is not above 0.
    """

    knee: float
    max: float

    def __post_init__(self) -> None:
        _require(0 < self.knee < np.inf and 0 < self.max < np.inf, self, "give values above 0")

    def log_density(self, x: Floats) -> Floats:
        return -np.log((x + self.knee) * np.log1p(self.max / self.knee))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.knee * np.expm1(rng.random(count) * np.log1p(self.max / self.knee))


DEFAULT_JITTER = ModifiedJeffreys(1, 1000)


@dataclass(frozen=True)
class StellarJitter:
    """The jitter that real stars have: half of Student's t with two degrees of freedom, of `scale` m/s.

    One instrument in a hundred has the default law instead, as its errors may be wrong by any amount.
    """

    scale: float
    max = DEFAULT_JITTER.max
    _ANY = 0.01

    @property
    def _kept(self) -> float:
        """The untruncated distribution's probability below `max`."""
        return self.max / np.sqrt(2 * self.scale**2 + self.max**2)

    def log_density(self, x: Floats) -> Floats:
        usual = 2 * self.scale**2 / self._kept * (2 * self.scale**2 + x * x) ** -1.5
        return np.log((1 - self._ANY) * usual + self._ANY * np.exp(DEFAULT_JITTER.log_density(x)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        below = self._kept * rng.random(count)
        usual = self.scale * below * np.sqrt(2 / (1 - below**2))
        return np.where(rng.random(count) < self._ANY, DEFAULT_JITTER.draw(count, rng), usual)


JitterLaw = ModifiedJeffreys | LogNormal | StellarJitter


@dataclass(frozen=True)
class Uniform:
    """A flat law of the eccentricity.

    Args:
        max: The largest eccentricity; the smallest is 0.

    Raises:
        ValueError: Unless 0 < max ≤ 1.
    """

    max: float

    def __post_init__(self) -> None:
        _require(0 < self.max <= 1, self, "give 0 < max ≤ 1")

    def log_density(self, x: Floats) -> Floats:
        return np.full_like(x, -np.log(min(self.max, MAX_ECCENTRICITY)))

    def from_hazard(self, hazard: Floats) -> Floats:
        """Return the eccentricity whose cumulative hazard, −ln P(a greater e), is given."""
        return -min(self.max, MAX_ECCENTRICITY) * np.expm1(-hazard)

    def hazard(self, e: Floats) -> Floats:
        """Return the cumulative hazard, −ln P(a greater e), of each eccentricity."""
        return -np.log(np.maximum(1 - e / min(self.max, MAX_ECCENTRICITY), 1e-16))


@dataclass(frozen=True)
class Beta:
    """A law of the eccentricity, with density ∝ e^(a − 1) (1 − e)^(b − 1).

    Args:
        a: The first shape parameter: below 1 it favours circular orbits.
        b: The second: the larger it is, the rarer are eccentric orbits.

    Raises:
        ValueError: If a value is not above 0.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _require(0 < self.a < np.inf and 0 < self.b < np.inf, self, "give values above 0")

    # The law is squeezed by a thousandth, to end at MAX_ECCENTRICITY.
    def log_density(self, x: Floats) -> Floats:
        share = np.clip(x / MAX_ECCENTRICITY, 1e-300, 1 - 1e-16)
        norm = betaln(self.a, self.b) + np.log(MAX_ECCENTRICITY)
        return (self.a - 1) * np.log(share) + (self.b - 1) * np.log1p(-share) - norm

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The square root of the cumulative hazard on a grid, and the eccentricity there."""
        root = np.linspace(0, 12, 4001)
        return root, MAX_ECCENTRICITY * betainccinv(self.a, self.b, np.exp(-(root**2)))

    def from_hazard(self, hazard: Floats) -> Floats:
        """Return the eccentricity whose cumulative hazard, −ln P(a greater e), is given."""
        return np.interp(np.sqrt(hazard), *self._table)

    def hazard(self, e: Floats) -> Floats:
        """Return the cumulative hazard, −ln P(a greater e), of each eccentricity."""
        return np.interp(e, *self._table[::-1]) ** 2


@dataclass(frozen=True)
class Rayleigh:
    """A law of the eccentricity, with density ∝ e exp(−e² / 2 sigma²), cut off below 1.

    Args:
        sigma: The most probable eccentricity.

    Raises:
        ValueError: If `sigma` is not above 0.
    """

    sigma: float

    def __post_init__(self) -> None:
        _require(0 < self.sigma < np.inf, self, "give a sigma above 0")

    @property
    def _kept(self) -> float:
        """The untruncated distribution's probability below MAX_ECCENTRICITY."""
        return float(-np.expm1(-0.5 * (MAX_ECCENTRICITY / self.sigma) ** 2))

    def log_density(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, 1e-300) / (self.sigma**2 * self._kept)) - 0.5 * (x / self.sigma) ** 2

    def from_hazard(self, hazard: Floats) -> Floats:
        """Return the eccentricity whose cumulative hazard, −ln P(a greater e), is given."""
        beyond = np.logaddexp(-0.5 * (MAX_ECCENTRICITY / self.sigma) ** 2, np.log(self._kept) - hazard)
        return self.sigma * np.sqrt(2 * np.abs(beyond))

    def hazard(self, e: Floats) -> Floats:
        """Return the cumulative hazard, −ln P(a greater e), of each eccentricity."""
        below_cut = -np.expm1(0.5 * (e**2 - MAX_ECCENTRICITY**2) / self.sigma**2)
        return np.abs(0.5 * (e / self.sigma) ** 2 - np.log(np.maximum(below_cut, 1e-16) / self._kept))


@dataclass(frozen=True)
class Fixed:
    """An eccentricity or a period that is known.

    Args:
        value: The eccentricity, or the period in days.

    Raises:
        ValueError: If the value is negative or not finite.
    """

    value: float

    def __post_init__(self) -> None:
        _require(0 <= self.value < np.inf, self, "give a value of 0 or more")

    def from_hazard(self, hazard: Floats) -> Floats:
        """Return the fixed eccentricity, whatever the cumulative hazard."""
        return np.full_like(hazard, self.value)


@dataclass(frozen=True, kw_only=True)
class PlanetPrior:
    """The priors of one planet.

    Args:
        period: The law of its period, in days.
        k: The law of its velocity semi-amplitude, in m/s.
        e: The law of its eccentricity.
        transit: The law of one mid-transit time, as a barycentric Julian date. A planet that transits is
            known to exist, and so is in every model.
        duration_hours: How long its transit lasts. Learned noise leaves out the measurements in transit;
            without this it assumes a central transit of the Sun.

    Raises:
        ValueError: If a normal period has a sigma above a fifth of its mean, a fixed period or a
            duration is not above 0, or a fixed eccentricity is above 0.999.
    """

    period: LogUniform | Normal | Fixed | Fractions = LogUniform(0.5, 36525)
    k: ModifiedJeffreys = ModifiedJeffreys(1, 10000)
    e: Uniform | Beta | Rayleigh | Fixed = Uniform(0.99)
    transit: Normal | None = None
    duration_hours: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.period, Normal):
            sure = self.period.mean > 5 * self.period.sigma
            _require(sure, self.period, "a period needs a sigma below a fifth of its mean: give a range")
        if isinstance(self.period, Fixed):
            _require(self.period.value > 0, self.period, "give a period above 0")
        if isinstance(self.e, Fixed):
            _require(self.e.value <= MAX_ECCENTRICITY, self.e, f"give a value from 0 to {MAX_ECCENTRICITY}")
        hours = self.duration_hours
        _require(hours is None or 0 < hours < np.inf, f"duration_hours = {hours}", "give a value above 0")

    @property
    def period_law(self) -> LogUniform | Normal | Fractions:
        """The prior of the sampler's period. A fixed period gets a narrow normal one, which orbits ignore."""
        if isinstance(self.period, Fixed):
            return Normal(self.period.value, FIXED_WIDTH * self.period.value)
        return self.period


@dataclass(frozen=True, kw_only=True)
class Activity:
    """Stellar activity whose parameters are known, as a quasi-periodic covariance.

    At a lag of Δ days it is amplitude² exp(−½ [sin²(π Δ / rotation) / smoothness² + Δ² / decay²]).

    Args:
        amplitude: The activity's standard deviation, in m/s.
        rotation: The star's rotation period, in days.
        smoothness: A pure number: the smaller it is, the more structure there is within one turn.
        decay: The time over which the pattern changes, in days.

    Raises:
        ValueError: If a value is not above 0.
    """

    amplitude: float
    rotation: float
    smoothness: float
    decay: float

    def __post_init__(self) -> None:
        values = (self.amplitude, self.rotation, self.smoothness, self.decay)
        _require(all(0 < value < np.inf for value in values), self, "give values above 0")

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Return the covariance matrix, in (m/s)², between two sets of times in days."""
        lag = first[:, None] - second[None, :]
        periodic = np.sin(np.pi * lag / self.rotation) / self.smoothness
        return self.amplitude**2 * np.exp(-0.5 * (periodic**2 + (lag / self.decay) ** 2))


@dataclass(frozen=True)
class UserVerdict:
    """The user's statement of what a signal is. It overrules the fit's status, and changes no probability.

    Args:
        period: The signal's period, in days.
        status: "planet" or "activity".

    Raises:
        ValueError: If the period is not above 0, or the status is another word.
    """

    period: float
    status: str

    def __post_init__(self) -> None:
        _require(0 < self.period < np.inf, self, "give a period above 0")
        _require(self.status in ("planet", "activity"), self, 'give the status "planet" or "activity"')

    def matches(self, periods: Floats) -> bool:
        """Return whether these draws have this period: to 5%, 15% beyond 150 d, or three sigmas in ln P."""
        low, median, high = np.log(np.percentile(periods, [15.87, 50, 84.13]) / self.period)
        return bool(abs(median) < max(0.15 if self.period > 150 else 0.05, 1.5 * (high - low)))


@dataclass(frozen=True, kw_only=True)
class Priors:
    """All priors of one star.

    Args:
        planet: The priors of any planet that `planets` does not list.
        planets: The priors of known or suspected planets, which are the first of each model.
        jitter: The law of each instrument's extra white noise, in m/s. Under learned noise the default gives
            way to what is expected of `star`.
        offset_width: The width of the flat prior on each offset, about the instrument's mean, in m/s.
        trend: 0 for no trend, 1 for a slope, 2 for a curvature too.
        trend_width: The widths of the flat priors on the slope and the curvature, in m/s/d and m/s/d².
        activity: The star's activity, if its parameters are known. It then stands in for learned noise.
        rotation: The law of the star's rotation period in days, for learned noise, if it is known.
        planets_per_star: The mean of a Poisson prior on the number of planets that do not transit.
            Without it each number is equally probable.
        star: What is known of the star itself, for learned noise.
        astrometry: The star's astrometry, which is then fitted together with its velocities. It is given
            here because it is known before them, and does not grow: Gaia has stopped observing.
        verdicts: What the user holds some signals to be.

    Raises:
        ValueError: If `trend` is not 0, 1 or 2, a width or `planets_per_star` is not above 0, or `planet`
            has a transit.
    """

    planet: PlanetPrior = PlanetPrior()
    planets: tuple[PlanetPrior, ...] = ()
    jitter: JitterLaw = DEFAULT_JITTER
    offset_width: float = 20000
    trend: int = 0
    trend_width: tuple[float, float] = (20, 0.02)
    activity: Activity | None = None
    rotation: LogUniform | Normal | None = None
    planets_per_star: float | None = None
    star: Star = Star()  # noqa: RUF009 (frozen)
    astrometry: Astrometry | None = None
    verdicts: tuple[UserVerdict, ...] = ()

    def __post_init__(self) -> None:
        _require(self.trend in (0, 1, 2), f"trend = {self.trend}", "give 0, 1 or 2")
        widths = (self.offset_width, *self.trend_width)
        _require(all(0 < width < np.inf for width in widths), f"widths {widths}", "give values above 0")
        _require(self.planet.transit is None, "planet", "list a transiting planet in `planets`")
        rate = self.planets_per_star
        _require(rate is None or 0 < rate < np.inf, f"planets_per_star = {rate}", "give a value above 0")
        _require(not self.rotation or self.rotation.low > 0, self.rotation, "give a rotation period above 0")

    def for_learned_noise(self) -> "Priors":
        """Return the priors with the star's expected jitter, unless the user gave a jitter prior."""
        given = self.jitter != DEFAULT_JITTER and not isinstance(self.jitter, StellarJitter)
        return self if given else replace(self, jitter=StellarJitter(self.star.jitter))

    def log_chance(self, n_planets: int) -> float:
        """Return ln of the prior probability of a number of planets, up to a constant."""
        unknown = n_planets - len(self.transiting)
        rate = self.planets_per_star
        return 0.0 if rate is None else unknown * log(rate) - lgamma(unknown + 1)

    @property
    def transiting(self) -> tuple[PlanetPrior, ...]:
        """The priors of the listed planets that transit."""
        return tuple(planet for planet in self.planets if planet.transit)

    def of_model(self, n_planets: int) -> tuple[PlanetPrior, ...]:
        """Return the priors of a model's planets: transiting ones, other listed ones, then unknown ones."""
        listed = (*self.transiting, *(planet for planet in self.planets if not planet.transit))
        return (*listed, *[self.planet] * n_planets)[:n_planets]
