"""One night's ranking and timeline. Field names are the keys of the queue file."""

from dataclasses import dataclass, fields, is_dataclass
from datetime import UTC, date, datetime
from typing import Any, Literal

FORMAT = 1
# Reasons for which a star that is up is missing from the ranking only for the time being.
NOT_APPRAISED = "observable, but its gain for this night has not been computed"
BEING_FITTED = "being fitted: it joins the queue when its first fit ends"

Window = tuple[datetime, datetime]


def score(bits: float, visit_s: float, priority: float = 1, urgency: float = 1) -> float:
    """Weighted bits an hour, for a visit whose exposure and overhead take `visit_s` seconds.

    The ranking is in order of it with the priority alone. What to observe next takes the urgency too.
    """
    return priority * urgency * bits / (visit_s / 3600)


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
    urgency: float
    flags: tuple[str, ...]
    gain_curve: tuple[float | None, ...]  # at the queue's `times`; None where the star cannot be observed
    altitude_curve: tuple[float, ...]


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
    idle: bool  # no visit is worth its hours tonight, so the timeline is empty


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

    def worth(self, row: Ranked, bits: float) -> float:
        """The score, urgency included, of a visit to a ranked star that gives these bits."""
        return score(bits, row.exposure_s + self.overhead_s, row.priority, row.urgency)

    def as_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **_plain(self)}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, float | str | int):
        return value
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, datetime):
        return value.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    if isinstance(value, date):
        return value.isoformat()
    return [_plain(item) for item in value]
