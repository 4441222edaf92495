"""The tables that say what is known of a star, or of all stars, before it is measured."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from agent.settings.planet import Fraction, Orbit, Planet, PlanetStop, Rotation, Scatter, Shape
from agent.settings.table import Count, Days, Positive, Speed, Table, date_or_time, pair, within

Noise = Literal["auto", "white"]


class Jitter(Table):
    knee: Speed = 1
    max: Speed = 1000
    median: Scatter | None = None
    sigma_dex: Annotated[Positive, within(1e-4, 3)] | None = None

    @model_validator(mode="after")
    def _check_one_distribution(self) -> Self:
        given = self.model_fields_set
        if not (given <= {"knee", "max"} or given == {"median", "sigma_dex"}):
            raise ValueError("give either {knee = 1, max = 1000} or {median = 3.5, sigma_dex = 0.25}")
        return self


_TrendWidth = Annotated[Positive, within(1e-15, 1e9)]


class PriorsTable(Orbit):
    jitter: Jitter = Field(default_factory=Jitter)
    offset_width: Speed = 20000
    trend_width: Annotated[tuple[_TrendWidth, _TrendWidth], pair("[20, 0.02]")] = (20, 0.02)
    noise: Noise | None = None


class Stop(PlanetStop):
    detection_probability: Fraction | None = None
    give_up_below: Speed | None = None

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a rule, such as {k_precision = 0.2}")
        return self


class ActivityTable(Table):
    amplitude: Scatter
    rotation: Days
    smoothness: Shape
    decay: Days


def _parse_window_end(value: object) -> date:
    """One end of a window: a date, which names a whole night, or a time."""
    if not (moment := date_or_time(value)):
        raise ValueError("give a night like 2026-08-20, or a time like 2026-08-21T08:00:00Z")
    return moment


def _check_order(window: tuple[date, date]) -> tuple[date, date]:
    start, end = window
    if type(start) is not type(end) or end < start or (end == start and isinstance(end, datetime)):
        raise ValueError("give two nights or two times, the earlier first")
    return window


Moment = Annotated[date, PlainValidator(_parse_window_end)]
Window = Annotated[tuple[Moment, Moment], pair("[[2026-08-20, 2026-08-25]]"), AfterValidator(_check_order)]


class Verdict(Table):
    """What the user takes the signal of this period to be."""

    period: Days
    status: Literal["planet", "activity"]


class StarTable(Table):
    """One [targets."NAME"] table."""

    trend: Annotated[Count, Field(le=2)] = 0
    planets: tuple[Planet, ...] = ()
    signals: tuple[Verdict, ...] = ()
    noise: Noise | None = None
    rotation: Rotation | None = None
    activity: ActivityTable | None = None
    priors: PriorsTable = Field(default_factory=PriorsTable)
    windows: tuple[Window, ...] = ()
    stop: Stop | None = None
