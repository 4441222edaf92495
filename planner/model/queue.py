"""One night's ranking and timeline. Field names are the keys of the queue file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import UTC, date, datetime
from functools import cache, cached_property
from types import NoneType
from typing import Any, Literal, get_args, get_origin

FORMAT = 1
# Reasons for which a star that is up is missing from the ranking only for the time being.
NOT_VALUED = "observable, but its gain for this night has not been computed"
NOT_PRICED = "the award's hours are being planned"
BEING_FITTED = "being fitted: it joins the queue when its first fit ends"

Window = tuple[datetime, datetime]


def per_hour(amount: float, visit_s: float) -> float:
    """Bits or utility an hour, for a visit whose exposure and overhead take `visit_s` seconds."""
    return amount / (visit_s / 3600)


@dataclass(frozen=True, kw_only=True)
class Ranked:
    """A star that can be observed tonight, at its best time."""

    rank: int
    target: str
    gain_bits: float
    bits_per_hour: float  # of exposure and overhead, before the priority is applied
    best_time: datetime  # at which to start the exposure
    visible_from: datetime  # of the window that holds the best time
    visible_until: datetime
    airmass: float
    exposure_s: float  # of the whole visit, with its readouts
    n_exp: int
    one_exposure_s: float
    reason: str
    comment: str
    ra: float
    dec: float
    pmra: float
    pmdec: float
    vmag: float | None
    priority: float
    program: str
    error: float  # m/s, expected at the best time
    visits_left: int
    windows: tuple[Window, ...]  # every stretch in which an exposure may still be taken
    best_night: date | None  # after this one
    best_night_bits: float | None
    rare: str | None  # why tonight's chance will not come again soon
    urgency: float  # the priced value of a visit at the best time, over its bits
    flags: tuple[str, ...]
    gain_curve: tuple[float | None, ...]  # at the queue's `times`; None where the star cannot be observed
    altitude_curve: tuple[float, ...]
    value_curve: tuple[float, ...] = ()  # the priced value of a visit at the queue's `times`


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """A visit or a sequence, from shutter open to shutter closed. Slew and overhead lie between two."""

    start: datetime
    end: datetime
    target: str
    gain_bits: float  # given the star's earlier visits
    visit: int  # 1 for the star's first of the night
    airmass: float
    error: float
    slew_s: float
    program: str
    kind: Literal["visit", "sequence"]
    n_exp: int
    exposure_s: float  # of one exposure
    comment: str
    paired: bool = False  # one of two visits that are worth little apart


@dataclass(frozen=True, kw_only=True)
class Excluded:
    """A star that cannot be observed tonight, and why."""

    target: str
    reason: str
    best_night: date | None = None
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AwardStatus:
    """The state of the award of hours that a night falls in."""

    hours: float
    hours_left: float
    last: date  # the last night, after which what is left lapses
    next_target: str | None  # the star that is wanted next
    next_window: Window | None
    next_night: date | None  # the local date on which the night of that window's start begins
    idle: bool  # no visit is worth its hours tonight, so the timeline is empty


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What a published queue was made from."""

    version: str = ""
    seed: int = 0
    sha256: Mapping[str, str] = field(default_factory=dict)  # of each input file, by its name
    last_event: int = 0
    marks: tuple[str, ...] = ()  # the ids of the marks that it allows for
    telescope: str = ""
    n_measurements: int = 0
    posteriors: Mapping[str, str | None] = field(default_factory=dict)  # each star's fingerprint
    behind: tuple[str, ...] = ()  # stars whose latest measurements or priors it lacks


@dataclass(frozen=True, kw_only=True)
class Queue:
    """One night's plan. Each target is either in `ranking` or in `excluded`."""

    night: date
    site: str
    timezone: str
    telescope: str = ""
    generated: datetime
    day: Window  # local noon to local noon
    start: datetime | None  # the twilights; None when the Sun never sinks that far
    end: datetime | None
    open: tuple[Window, ...] = ()  # what is left to plan: allocated, and not closed, booked or past
    overhead_s: float = 0
    ranking: tuple[Ranked, ...] = ()
    timeline: tuple[Exposure, ...] = ()
    excluded: tuple[Excluded, ...] = ()
    warnings: tuple[str, ...] = ()  # about the instrument
    times: tuple[datetime, ...] = ()  # evenly from start to end, for the curves
    moon_altitude: tuple[float, ...] = ()
    award: AwardStatus | None = None  # None on an owned night
    provenance: Provenance = field(default_factory=Provenance)

    @cached_property
    def ranked(self) -> dict[str, Ranked]:
        """The rows of the ranking, by target."""
        return {row.target: row for row in self.ranking}

    @property
    def noons(self) -> tuple[float, float]:
        """`day` in POSIX seconds."""
        return self.day[0].timestamp(), self.day[1].timestamp()

    def covers(self, time: datetime) -> bool:
        """Whether the time lies between the local noons before and after the night."""
        return self.day[0] <= time < self.day[1]

    def utility_rate(self, row: Ranked, start: datetime, bits: float) -> float:
        """The utility an hour of a visit to a ranked star that starts at this time and gives these bits."""
        value = row.urgency * bits
        if row.value_curve:
            middle = start.timestamp() + row.exposure_s / 2
            _, value = min(
                zip((abs(t.timestamp() - middle) for t in self.times), row.value_curve, strict=True)
            )
        return per_hour(row.priority * value, row.exposure_s + self.overhead_s)

    def as_json(self) -> dict[str, Any]:
        """The queue as the JSON document that is published."""
        return {"format": FORMAT, **to_json(self)}


def to_json(value: Any) -> Any:
    """Return a queue, or any part of one, as plain dictionaries and lists. Times become ISO 8601 in UTC."""
    if value is None or isinstance(value, float | str | int | dict):
        return value
    if is_dataclass(value):
        return {each.name: to_json(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, datetime):
        return value.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    if isinstance(value, date):
        return value.isoformat()
    return [to_json(item) for item in value]


def from_json(kind: Any, value: Any) -> Any:
    """Return the value of this type that `to_json` wrote. Raises TypeError or ValueError if there is none."""
    parse = _parser(kind)
    return parse(value) if parse else value


@cache
def _parser(kind: Any) -> Callable[[Any], Any] | None:
    """The function that makes a value of this type from JSON; None if JSON holds it as it is."""
    if kind in (datetime, date):
        return kind.fromisoformat
    if isinstance(kind, type) and is_dataclass(kind):
        types: dict[str, Any] = {each.name: each.type for each in fields(kind)}
        parsers = {name: _parser(each) or (lambda value: value) for name, each in types.items()}
        return lambda row: kind(**{name: parse(row[name]) for name, parse in parsers.items() if name in row})
    is_tuple = get_origin(kind) is tuple
    if (is_tuple or NoneType in get_args(kind)) and (inner := _parser(get_args(kind)[0])):
        return lambda value: tuple(map(inner, value)) if is_tuple else value and inner(value)
    return tuple if is_tuple else None
