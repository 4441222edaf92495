"""A star on the target list, and what its observer asks for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from math import log10, remainder, sqrt
from statistics import fmean, pstdev

SOLAR_LOGG = 4.438
# A central transit of the Sun at a period of one year lasts 13 h; a tenth more covers a giant's ingress.
_YEARLY_TRANSIT_HOURS = 14.3


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """A star is finished when every aim that is set is met. Precisions are fractions: 0.2 is 20%.

    `k_error` is in m/s. `conjunction_error` is in days, of the first conjunction after the date `at`.
    The star also leaves the queue once K is under `give_up_below` (m/s) at 95%.
    """

    k_precision: float | None = None
    k_error: float | None = None
    period_precision: float | None = None
    detection_probability: float | None = None
    give_up_below: float | None = None
    conjunction_error: float | None = None
    at: date | None = None

    @property
    def asks_precision(self) -> bool:
        """Whether it sets a limit on the error of any orbital parameter."""
        return bool(self.k_precision or self.k_error or self.period_precision or self.conjunction_error)


@dataclass(frozen=True)
class PlanetRule:
    """The rule that replaces its star's for the planet whose period lies in `periods` (days)."""

    periods: tuple[float, float]
    rule: StoppingRule


@dataclass(frozen=True, kw_only=True)
class Transit:
    """A transit ephemeris in days and BJD. Without a duration, that of a central transit is assumed.

    The radius and `expected_k` are for planning alone: no fit or stopping rule may depend on them.
    """

    period: float
    epoch: float
    period_sigma: float = 0.0
    epoch_sigma: float = 0.0
    duration_hours: float | None = None
    radius: float | None = None  # Earths
    radius_sigma: float = 0.0
    expected_k: tuple[float, float] | None = None  # median (m/s) and sigma (dex); overrules the radius
    fractions: int = 1  # after two distant transits, the period may be `period` / n for any n up to this
    period_range: tuple[float, float] | None = None  # after a single one; `period` then says nothing

    @property
    def is_open(self) -> bool:
        """Whether the transits leave the period open."""
        return self.fractions > 1 or self.period_range is not None

    @property
    def likely_period(self) -> tuple[float, float]:
        """The geometric mean of the periods that it may have, and their scatter in dex."""
        if self.period_range:
            low, high = self.period_range
            return sqrt(low * high), log10(high / low) / sqrt(12)
        logs = [log10(n) for n in range(1, self.fractions + 1)]
        return self.period / 10 ** fmean(logs), pstdev(logs)


def central_transit_hours(period: float, mass: float | None, radius: float | None) -> float:
    """Hours of a central transit on a circular orbit of `period` days, for a mass and radius in Suns."""
    radius = radius or (mass or 1) ** 0.8  # as on the main sequence
    return _YEARLY_TRANSIT_HOURS * radius * (period / 365.25 / (mass or min(radius, 1) ** 1.25)) ** (1 / 3)


@dataclass(frozen=True, kw_only=True)
class Target:
    """A star to observe, at ICRS degrees of epoch 2000. For a value of None, the telescope's applies."""

    name: str
    ra: float
    dec: float
    aliases: tuple[str, ...] = ()
    pmra: float = 0.0  # mas/yr, times cos(dec)
    pmdec: float = 0.0
    parallax: float | None = None  # mas
    vmag: float | None = None
    mass: float | None = None  # Suns
    mass_error: float | None = None
    radius: float | None = None  # Suns
    teff: float | None = None  # kelvin
    logg: float | None = None  # log₁₀ of cm/s²
    log_rhk: float | None = None
    vsini: float | None = None  # km/s
    priority: float = 1.0
    exposure_s: float | None = None  # of a whole visit
    n_exp: int = 1  # the equal exposures into which `exposure_s` is split
    error: float | None = None  # m/s, at the zenith
    planets: int | None = None  # None: as many as the evidence asks for
    goal: str = "all"
    program: str = ""
    comment: str = ""  # for the observer
    min_gap_days: float | None = None
    min_gap_nights: int | None = None  # from one night with visits to the next: 1 allows any later night
    max_visits: int | None = None  # in one night
    every_days: float | None = None
    active: bool = True
    inactive_reason: str = ""
    min_altitude: float | None = None  # the star's own limits, where they are stricter than the telescope's
    moon_separation: float | None = None
    windows: tuple[tuple[datetime, datetime], ...] = ()  # none: any time
    transits: tuple[Transit, ...] = ()
    stop: StoppingRule | None = None
    planet_rules: tuple[PlanetRule, ...] = ()

    @property
    def likely_mass(self) -> float | None:
        """The mass in Suns or, for planning alone, an estimate from its gravity and radius."""
        if self.mass or not self.radius:
            return self.mass
        if self.logg is None:
            return min(self.radius, 1.3)  # a dwarf's goes as its radius, and a larger star is evolved
        return min(max(10 ** (self.logg - SOLAR_LOGG) * self.radius**2, 0.08), 3)

    def transit_of(self, epoch: float, period: float) -> Transit | None:
        """The listed planet that has a transit at `epoch` and allows `period` (days), or None.

        The ephemeris is a planet's identity. Its place in a list is not: a fit may be older than an edit.
        """
        in_phase = (one for one in self.transits if abs(remainder(one.epoch - epoch, period)) < 0.1 * period)
        allowed = (one for one in in_phase if one.is_open or abs(one.period / period - 1) < 0.05)
        return min(allowed, key=lambda one: (abs(one.epoch - epoch), abs(one.period - period)), default=None)

    def with_periods(self, settled: Iterable[Sequence[float]]) -> "Target":
        """The star with `settled` periods in place of open ones: each an epoch, a period and its error."""
        known = {epoch: (period, sigma) for epoch, period, sigma in settled}

        def closed(planet: Transit) -> Transit:
            if not planet.is_open or planet.epoch not in known:
                return planet
            period, sigma = known[planet.epoch]
            return replace(planet, period=period, period_sigma=sigma, fractions=1, period_range=None)

        return replace(self, transits=tuple(map(closed, self.transits))) if known else self

    @property
    def planets_to_fit(self) -> int | None:
        """The number of planets to fit: `planets`, except that a standard star is not searched for any."""
        return 0 if self.every_days and self.planets is None else self.planets

    @property
    def has_goal(self) -> bool:
        """Whether the star can be finished by meeting an aim. A standard star never is."""
        rules = [self.stop or StoppingRule(), *(own.rule for own in self.planet_rules)]
        return (
            any(rule.asks_precision or rule.detection_probability for rule in rules) and not self.every_days
        )
