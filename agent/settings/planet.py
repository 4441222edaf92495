"""One planet as the settings, a target list or a catalogue states it: the priors of its orbit."""

from collections.abc import Sequence
from math import remainder, sqrt
from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from agent.base.julian import YEARS
from agent.settings.table import Date, Days, Number, Positive, Speed, Table, ascending, pair, within

# In Earths. A candidate may turn out to be a star, so the largest is a giant's.
PLANET_RADII = (0.05, 10_000)
# The periods in days after one transit. With a shorter one, a sector of TESS would have shown two.
SINGLE_TRANSIT = (13.0, 1000.0)
# Periods this close are one planet's. So are a period and its multiple, if closer than resonances come.
SAME_PERIOD, _SAME_MULTIPLE = 0.03, 1e-3

Shape = Annotated[Positive, within(1e-3, 1e4)]  # a distribution's shape parameter
Scatter = Annotated[Positive, within(1e-6, 1e4)]  # m/s


class Normal(Table):
    mean: Days
    sigma: Annotated[Positive, within(1e-12, 1e9)]


class FixedPeriod(Table):
    fixed: Days


class OpenPeriod(Table):
    """A period from two transits: any whole fraction of their gap, `longest`, down to `shortest` days."""

    longest: Days
    sigma: Annotated[Positive, within(1e-12, 1e9)]
    shortest: Days = SINGLE_TRANSIT[0]

    @property
    def count(self) -> int:
        """The number of whole fractions of `longest` that are no shorter than `shortest`."""
        return max(int(self.longest / self.shortest + 1e-6), 1)

    @model_validator(mode="after")
    def _check_fractions_apart(self) -> Self:
        if self.count < 2:
            raise ValueError(f"give a shortest of at most half the longest: it is {self.shortest:g}")
        if self.count > 10_000 or 10 * self.count * self.sigma >= self.longest:
            raise ValueError("its fractions run together: give a range instead, such as [10, 100]")
        return self


class Amplitude(Table):
    """The prior of K, in m/s."""

    knee: Speed = 1
    max: Speed = 10000


class Eccentricity(Table):
    max: Annotated[Positive, within(1e-6, 1)] = 0.99
    beta: Annotated[tuple[Shape, Shape], pair("[0.867, 3.03]")] | None = None
    rayleigh: Annotated[Positive, within(1e-6, 1e4)] | None = None
    fixed: Annotated[Number, Field(ge=0, le=0.999)] | None = None

    @model_validator(mode="after")
    def _check_one_distribution(self) -> Self:
        if len(self.model_fields_set) > 1:
            raise ValueError("give just one of max, beta, rayleigh and fixed")
        return self


def _check_period(period: Normal) -> Normal:
    if period.mean <= 5 * period.sigma:
        raise ValueError("give a sigma below a fifth of the mean, or else a range such as [10, 100]")
    if period.sigma < 1e-13 * period.mean:
        raise ValueError("give a larger sigma; a planet's period that is known exactly is {fixed = DAYS}")
    return period


def _check_bjd(transit: Normal) -> Normal:
    if transit.mean < 2_400_000:
        raise ValueError("give the mean as a full BJD: add 2457000 to a TESS time, 2454833 to a Kepler one")
    if transit.mean > 2_600_000:
        raise ValueError("give the mean as a BJD of our times, like 2459000.5")
    return transit


def _tag_of(value: object) -> str:
    """The tag of the form in which a period is written. No tag is a key that a table could have."""
    for key, form in (("fixed", FixedPeriod), ("longest", OpenPeriod)):
        if isinstance(value, form) or (isinstance(value, dict) and key in map(str.lower, value)):
            return f"{{{key}}}"
    return "{}" if isinstance(value, dict | Normal) else "[]"


_Range = Annotated[tuple[Days, Days], pair("[10, 100] or {mean = 20.9, sigma = 0.1}"), ascending, Tag("[]")]
_Measured = Annotated[Normal, AfterValidator(_check_period), Tag("{}")]
_Fixed = Annotated[FixedPeriod, Tag("{fixed}")]
_Open = Annotated[OpenPeriod, Tag("{longest}")]
Period = Annotated[_Range | _Measured | _Fixed, Discriminator(lambda v: _tag_of(v).replace("longest", ""))]
PlanetPeriod = Annotated[_Range | _Measured | _Fixed | _Open, Discriminator(_tag_of)]
Rotation = Annotated[_Range | _Measured, Discriminator(lambda v: "[]" if _tag_of(v) == "[]" else "{}")]


class Orbit(Table):
    """The priors of one orbit, which a survey, a star and a planet may each set."""

    period: Period = (0.5, 36525)
    k: Amplitude = Field(default_factory=Amplitude)
    e: Eccentricity = Field(default_factory=Eccentricity)


class Radius(Table):
    """A planet's radius in Earths. A plain number stands for the mean."""

    mean: Annotated[Positive, within(*PLANET_RADII)]
    sigma: Annotated[Number, Field(ge=0, le=1e6)] = 0

    @model_validator(mode="before")
    @classmethod
    def _number_as_mean(cls, value: object) -> object:
        return {"mean": value} if isinstance(value, int | float | str) else value


class ExpectedK(Table):
    median: Scatter
    sigma_dex: Annotated[Positive, within(1e-3, 3)]


Fraction = Annotated[Number, Field(gt=0, lt=1)]


class PlanetStop(Table):
    """The precisions that are asked of a planet. An empty table asks nothing of it."""

    k_precision: Fraction | None = None
    k_error: Speed | None = None
    period_precision: Fraction | None = None
    conjunction_error: Annotated[Positive, within(1e-6, 1e6)] | None = None
    at: Date | None = None

    @model_validator(mode="after")
    def _check_conjunction_date(self) -> Self:
        if (self.conjunction_error is None) != (self.at is None):
            raise ValueError("give conjunction_error (days) and at together, like 30 and 2030-06-01")
        if self.at and self.at.year not in YEARS:
            raise ValueError(f"give an `at` in the years {YEARS[0]} to {YEARS[-1]}")
        return self


class Planet(Orbit):
    """A planet that rvqueue.toml declares, or that a target list or a catalogue holds."""

    period: PlanetPeriod = (0.5, 36525)  # type: ignore[assignment]
    transit: Annotated[Normal, AfterValidator(_check_bjd)] | None = None
    duration_hours: Annotated[Positive, within(1e-3, 1000)] | None = None
    radius: Radius | None = None
    expected_k: ExpectedK | None = None
    stop: PlanetStop | None = None

    @property
    def period_bounds(self) -> tuple[float, float]:
        """The shortest and longest period in days, which are equal if it is measured or fixed."""
        if isinstance(period := self.period, OpenPeriod):
            return period.shortest, period.longest
        if isinstance(period, tuple):
            return period
        return (period.fixed, period.fixed) if isinstance(period, FixedPeriod) else (period.mean, period.mean)

    @property
    def nominal_period(self) -> float:
        """The period in days: as measured, the gap between two transits, or a range's geometric mean."""
        low, high = self.period_bounds
        return sqrt(low * high) if isinstance(self.period, tuple) else high

    @property
    def period_sigma(self) -> float:
        """The period's standard error in days; 0 for a range or a fixed period."""
        return getattr(self.period, "sigma", 0.0)

    def is_same_as(self, listed: "Planet") -> bool:
        """Whether this describes the planet that a table has as `listed`, perhaps with a better period."""
        if "period" not in self.model_fields_set:
            return True
        (shortest, longest), (low, high) = self.period_bounds, listed.period_bounds
        if listed.transit and low < high:  # so many periods would do that the transits must agree too
            gap = self.transit.mean - listed.transit.mean if self.transit else 0
            if abs(remainder(gap, longest) if shortest == longest else gap) > 0.5:
                return False
        if isinstance(self.period, tuple):
            if listed.transit:
                return low < high and shortest <= high and low <= longest
            return shortest <= listed.nominal_period <= longest
        if isinstance(listed.period, tuple):
            return low <= longest <= high
        ratio = max(longest, high) / min(longest, high)
        mismatch = abs(ratio / round(ratio) - 1)
        # A candidate's period is often found to be twice or half the catalogue's.
        most = ratio + 1 if shortest < high < longest else max(3, high / low)
        return ratio < 1 + SAME_PERIOD or (round(ratio) <= most and mismatch < _SAME_MULTIPLE)

    @model_validator(mode="after")
    def _check_transit_given(self) -> Self:
        if self.duration_hours and not self.transit:
            raise ValueError("duration_hours is that of a transit: add transit = {mean = BJD, sigma = DAYS}")
        return self


def combined_planets(listed: Sequence[Planet], declared: Sequence[Planet]) -> tuple[Planet, ...]:
    """The declared planets, each completed by the listed one that it describes, then the other listed."""
    left, planets = list(listed), []
    for planet in declared:
        if same := next(filter(planet.is_same_as, left), None):
            left.remove(same)
        planets.append(same.overridden_by(planet) if same else planet)
    return (*planets, *left)
