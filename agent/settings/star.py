"""The tables that say what is known of a star, or of all stars, before it is measured."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, PlainValidator, Tag, model_validator

from agent.settings.table import Count, Days, Number, Positive, Speed, Table, pair, rising, within
from agent.settings.targets.open_periods import MOST_FRACTIONS, SHORTEST_OPEN
from agent.settings.targets.target_list import PLANET_RADII

# Anything smaller is a mission's own count of days, and would put the transits at the wrong phase.
_EARLIEST_BJD = 2_400_000
_LATEST_BJD = 2_600_000

Noise = Literal["auto", "white"]
Shape = Annotated[Positive, within(1e-3, 1e4)]  # a parameter that sets the shape of a law
_Scatter = Annotated[Positive, within(1e-6, 1e4)]  # m/s


class Normal(Table):
    mean: Days
    sigma: Annotated[Positive, within(1e-12, 1e9)]


class FixedPeriod(Table):
    fixed: Days


class OpenPeriod(Table):
    """After two transits `longest` days apart: any whole fraction of that, down to `shortest`."""

    longest: Days
    sigma: Annotated[Positive, within(1e-12, 1e9)]
    shortest: Days = SHORTEST_OPEN

    @property
    def count(self) -> int:
        return max(int(self.longest / self.shortest + 1e-6), 1)

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.count < 2:
            raise ValueError(f"give a shortest of at most half the longest: it is {self.shortest:g}")
        if self.count > MOST_FRACTIONS or 10 * self.count * self.sigma >= self.longest:
            raise ValueError("its fractions run together: give a range instead, such as [10, 100]")
        return self


class Amplitude(Table):
    """The prior of K, in m/s."""

    knee: Speed = 1
    max: Speed = 10000


class Jitter(Table):
    knee: Speed = 1
    max: Speed = 1000
    median: _Scatter | None = None
    sigma_dex: Annotated[Positive, within(1e-4, 3)] | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        given = self.model_fields_set
        if not (given <= {"knee", "max"} or given == {"median", "sigma_dex"}):
            raise ValueError("give either {knee = 1, max = 1000} or {median = 3.5, sigma_dex = 0.25}")
        return self


class Eccentricity(Table):
    max: Annotated[Positive, within(1e-6, 1)] = 0.99
    beta: Annotated[tuple[Shape, Shape], pair("[0.867, 3.03]")] | None = None
    rayleigh: Annotated[Positive, within(1e-6, 1e4)] | None = None
    fixed: Annotated[Number, Field(ge=0, le=0.999)] | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if len(self.model_fields_set) > 1:
            raise ValueError("give just one of max, beta, rayleigh and fixed")
        return self


def _known_period(period: Normal) -> Normal:
    if period.mean <= 5 * period.sigma:
        raise ValueError("give a sigma below a fifth of the mean, or else a range such as [10, 100]")
    if period.sigma < 1e-13 * period.mean:
        raise ValueError("give a larger sigma; a planet's period that is known exactly is {fixed = DAYS}")
    return period


def _full_bjd(transit: Normal) -> Normal:
    if transit.mean < _EARLIEST_BJD:
        raise ValueError("give the mean as a full BJD: add 2457000 to a TESS time, 2454833 to a Kepler one")
    if transit.mean > _LATEST_BJD:
        raise ValueError("give the mean as a BJD of our times, like 2459000.5")
    return transit


def _form(value: object) -> str:
    """The tag of the form in which a period is written. No tag is a key that a table could have."""
    if isinstance(value, FixedPeriod) or (isinstance(value, dict) and "fixed" in map(str.lower, value)):
        return "{fixed}"
    if isinstance(value, OpenPeriod) or (isinstance(value, dict) and "longest" in map(str.lower, value)):
        return "{longest}"
    return "{}" if isinstance(value, dict | Normal) else "[]"


_Range = Annotated[tuple[Days, Days], pair("[10, 100] or {mean = 20.9, sigma = 0.1}"), rising, Tag("[]")]
_Measured = Annotated[Normal, AfterValidator(_known_period), Tag("{}")]
_Fixed = Annotated[FixedPeriod, Tag("{fixed}")]
_Open = Annotated[OpenPeriod, Tag("{longest}")]
Period = Annotated[_Range | _Measured | _Fixed, Discriminator(lambda v: _form(v).replace("longest", ""))]
PlanetPeriod = Annotated[_Range | _Measured | _Fixed | _Open, Discriminator(_form)]
Rotation = Annotated[_Range | _Measured, Discriminator(lambda value: "[]" if _form(value) == "[]" else "{}")]


class Orbit(Table):
    """The priors of one orbit, which a survey, a star and a planet may each set."""

    period: Period = (0.5, 36525)
    k: Amplitude = Field(default_factory=Amplitude)
    e: Eccentricity = Field(default_factory=Eccentricity)


_TrendWidth = Annotated[Positive, within(1e-15, 1e9)]


class PriorsTable(Orbit):
    jitter: Jitter = Field(default_factory=Jitter)
    offset_width: Speed = 20000
    trend_width: Annotated[tuple[_TrendWidth, _TrendWidth], pair("[20, 0.02]")] = (20, 0.02)
    noise: Noise | None = None


class Radius(Table):
    """A planet's, in Earths. A plain number stands for the mean."""

    mean: Annotated[Positive, within(*PLANET_RADII)]
    sigma: Annotated[Number, Field(ge=0, le=1e6)] = 0

    @model_validator(mode="before")
    @classmethod
    def _plain_number(cls, value: object) -> object:
        return {"mean": value} if isinstance(value, int | float | str) else value


class ExpectedK(Table):
    median: _Scatter
    sigma_dex: Annotated[Positive, within(1e-3, 3)]


Fraction = Annotated[Number, Field(gt=0, lt=1)]


class PlanetStop(Table):
    """The precisions that are asked of a planet. An empty table asks nothing of it."""

    k_precision: Fraction | None = None
    k_error: Speed | None = None
    period_precision: Fraction | None = None
    conjunction_error: Annotated[Positive, within(1e-6, 1e6)] | None = None
    at: date | None = None

    @model_validator(mode="after")
    def _dated_conjunction(self) -> Self:
        if (self.conjunction_error is None) != (self.at is None):
            raise ValueError("give conjunction_error (days) and at together, like 30 and 2030-06-01")
        return self


class Stop(PlanetStop):
    detection_probability: Fraction | None = None
    give_up_below: Speed | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a rule, such as {k_precision = 0.2}")
        return self


class Planet(Orbit):
    period: PlanetPeriod = (0.5, 36525)  # type: ignore[assignment]
    transit: Annotated[Normal, AfterValidator(_full_bjd)] | None = None
    duration_hours: Annotated[Positive, within(1e-3, 1000)] | None = None
    radius: Radius | None = None
    expected_k: ExpectedK | None = None
    stop: PlanetStop | None = None

    @model_validator(mode="after")
    def _duration_of_a_transit(self) -> Self:
        if self.duration_hours and not self.transit:
            raise ValueError("duration_hours is that of a transit: add transit = {mean = BJD, sigma = DAYS}")
        return self


class ActivityTable(Table):
    amplitude: _Scatter
    rotation: Days
    smoothness: Shape
    decay: Days


def _moment(value: object) -> date:
    """Read one end of a window: a date, which names a whole night, or a time, which is UTC by default."""
    try:
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        if len(text) == len("2026-08-20"):
            return date.fromisoformat(text)
        moment = datetime.fromisoformat(text)
        return moment if moment.tzinfo else datetime.fromisoformat(f"{moment.isoformat()}Z")
    except ValueError:
        raise ValueError("give a night like 2026-08-20, or a time like 2026-08-21T08:00:00Z") from None


def _in_order(window: tuple[date, date]) -> tuple[date, date]:
    start, end = window
    if type(start) is not type(end) or end < start:
        raise ValueError("give two nights or two times, the earlier first")
    return window


Moment = Annotated[date, PlainValidator(_moment)]
Window = Annotated[tuple[Moment, Moment], pair("[[2026-08-20, 2026-08-25]]"), AfterValidator(_in_order)]


class StarTable(Table):
    """One [targets."NAME"] table."""

    trend: Annotated[Count, Field(le=2)] = 0
    planets: tuple[Planet, ...] = ()
    noise: Noise | None = None
    rotation: Rotation | None = None
    activity: ActivityTable | None = None
    priors: PriorsTable = Field(default_factory=PriorsTable)
    windows: tuple[Window, ...] = ()
    stop: Stop | None = None
