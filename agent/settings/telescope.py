"""The tables that describe the site, the telescope and its time."""

from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.settings.facility import RequestsTable
from agent.settings.table import Count, Date, Number, Positive, Share, Speed, Table, ascending, pair, within
from planner.model.site import SITES, Site
from planner.model.telescope import Instrument, Limits, Schedule

Altitude = Annotated[Number, Field(ge=0, le=90)]
Azimuth = Annotated[Number, Field(ge=0, le=360)]
Hours = Annotated[Number, Field(ge=-12, le=12)]
_HALVES = {"first half": (0, 0.5), "second half": (0.5, 1)}
_AN_AWARD = "{first = 2027-02-01, last = 2027-07-31, hours = 20}"


class SiteTable(Table):
    """[site]: a built-in site's name, a site's own coordinates, or a name with some values overruled."""

    name: str = ""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=360)] | None = None
    height: Annotated[Number, Field(ge=-500, le=7000)] | None = None
    timezone: str | None = None

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        self.value()
        return self

    def value(self) -> Site:
        """The planner's Site. Raises ValueError if the name is unknown and coordinates are lacking."""
        given = self.model_dump(exclude_none=True)
        key = "".join(filter(str.isalnum, self.name.lower()))
        if known := next((site for name, site in SITES.items() if name.replace("-", "") == key), None):
            return replace(known, **self.model_dump(exclude_none=True, exclude={"name"}))
        if given.keys() >= {"latitude", "longitude", "timezone"}:
            given["name"] = self.name or f"{self.latitude:+.3f}, {self.longitude:+.3f}"
            return Site(**given)
        near = "".join(f" (did you mean {name}?)" for name in get_close_matches(key, SITES, n=1))
        unknown = f"{self.name!r} is not a built-in site{near}: " if self.name else ""
        raise ValueError(f"{unknown}give latitude, longitude and timezone, or one of {', '.join(SITES)}")


class ObstructionTable(Table):
    azimuth: Annotated[tuple[Azimuth, Azimuth], pair("[5.3, 146.2]")]
    min_altitude: Altitude


class LimitsTable(Table):
    twilight: Annotated[Number, Field(ge=-90, le=0)] = Limits.twilight
    min_altitude: Altitude = Limits.min_altitude
    moon_separation: Annotated[Number, Field(ge=0, le=180)] = Limits.moon_separation
    max_altitude: Altitude | None = None
    hour_angle: Annotated[tuple[Hours, Hours], pair("[-5, 5]"), ascending] | None = None
    obstructions: tuple[ObstructionTable, ...] = ()

    @model_validator(mode="after")
    def _check_altitudes(self) -> Self:
        if self.max_altitude is not None and self.max_altitude <= self.min_altitude:
            raise ValueError(f"give a max_altitude above min_altitude, which is {self.min_altitude:g}")
        return self


_Exposure = Annotated[Positive, within(0.001, 86400)]


class InstrumentTable(Table):
    name: str = Instrument.name
    error: Speed = Instrument.error
    exposure_s: _Exposure = Instrument.exposure_s
    overhead_s: Annotated[Number, Field(ge=0, le=86400)] = Instrument.overhead_s
    vmag: Annotated[Number, Field(ge=-2, le=25)] = Instrument.vmag
    floor: Annotated[Number, Field(ge=0)] | None = None
    slew_deg_per_s: Annotated[Positive, within(0.001, 1e9)] = Instrument.slew_deg_per_s
    exposure_range_s: Annotated[tuple[_Exposure, _Exposure], pair("[300, 1800]"), ascending] | None = None
    readout_s: Annotated[Number, Field(ge=0, le=86400)] = Instrument.readout_s
    seeing: Annotated[Positive, within(0.1, 20)] = Instrument.seeing

    @model_validator(mode="after")
    def _check_floor(self) -> Self:
        if self.floor is not None and self.floor > self.error:
            raise ValueError(f"give a floor no greater than error, which is {self.error:g}")
        return self


def _half_as_fractions(part: object) -> object:
    """A named half of the night as its start and end in fractions of the night; other values unchanged."""
    return _HALVES.get(part.strip().lower(), part) if isinstance(part, str) else part


class _Nights(Table):
    """The consecutive nights from `first` to `last`."""

    first: Date
    last: Date | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.last and self.last < self.first:
            raise ValueError("give a last night that is not before the first")
        if (self.last or self.first).year < 1900 or self.first.year > 2999:
            raise ValueError(f"give a night of our times: check the year of {self.first}")
        return self


class Run(_Nights):
    """One entry of schedule.nights, with the part of each night that is allocated."""

    part: Annotated[
        tuple[Share, Share],
        pair('[0, 0.5], or "first half" or "second half"'),
        BeforeValidator(_half_as_fractions),
        ascending,
    ] = (0, 1)

    @model_validator(mode="before")
    @classmethod
    def _date_as_run(cls, value: object) -> object:
        if isinstance(value, list | int | float):
            raise ValueError(
                "give a night like 2026-08-20, or a run: {first = 2026-09-01, last = 2026-09-05}"
            )
        return {"first": value} if isinstance(value, date | str) else value


class AwardTable(_Nights):
    """One entry of schedule.hours: time in a queue, to be spent on the nights from `first` to `last`."""

    last: Date
    hours: Annotated[Positive, Field(ge=0.01)]

    @model_validator(mode="before")
    @classmethod
    def _check_is_table(cls, value: object) -> object:
        if not isinstance(value, dict | AwardTable):
            raise ValueError(f"give each award as a table, like {_AN_AWARD}")
        return value

    @model_validator(mode="after")
    def _check_span_and_hours(self) -> Self:
        if self.first.year < 1900 or self.last.year > min(self.first.year + 50, 2999):
            raise ValueError("give the award's own first and last nights: none lasts for over 50 years")
        if self.hours > (most := 24 * ((self.last - self.first).days + 1)):
            raise ValueError(f"give hours, not minutes or seconds: those days hold only {most}")
        return self


def _check_is_list(hours: object) -> object:
    if not isinstance(hours, list | tuple) or not hours:
        raise ValueError(f"give a list of awards, like [{_AN_AWARD}]")
    return hours


def _twelve_shares(clear: object) -> object:
    """The fraction of clear time in each month, from one value or twelve."""
    if not isinstance(clear, list | tuple):
        return (clear,) * 12
    if len(clear) != 12:
        raise ValueError("give one share, like 0.7, or twelve: January's first")
    return clear


class ScheduleTable(Table):
    max_visits: Annotated[Count, Field(ge=1)] = Schedule.max_visits
    nights: tuple[Run, ...] = ()
    hours: Annotated[tuple[AwardTable, ...], BeforeValidator(_check_is_list)] = ()
    shares: dict[str, Annotated[Positive, within(1e-9, 1e9)]] = Field(default_factory=dict)
    clear: Annotated[tuple[Share, ...], BeforeValidator(_twelve_shares)] = Schedule.clear

    @model_validator(mode="after")
    def _check_awards_usable(self) -> Self:
        awards = sorted(self.hours, key=lambda award: award.first)
        for earlier, later in pairwise(awards):
            if later.first <= earlier.last:
                raise ValueError(
                    f"two awards in hours overlap from {later.first}: give one with their sum, "
                    "or end the earlier one before then"
                )
        for award in awards if self.nights else ():
            if not any(
                run.first <= award.last and award.first <= (run.last or run.first) for run in self.nights
            ):
                raise ValueError(
                    f"the award in hours from {award.first} to {award.last} holds none of the nights: "
                    "list its nights too, or leave out nights to allow any"
                )
        return self


class TelescopeTable(Table):
    """The tables that describe a telescope, at the top level or under [telescopes.NAME]."""

    site: SiteTable | None = None
    limits: LimitsTable = Field(default_factory=LimitsTable)
    instrument: InstrumentTable = Field(default_factory=InstrumentTable)
    schedule: ScheduleTable = Field(default_factory=ScheduleTable)
    requests: RequestsTable = Field(default_factory=RequestsTable)
