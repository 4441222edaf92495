"""The semester plan. Field names are the keys of semester.json."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from planner.semester.prices import Prices

FORMAT = 1


@dataclass(frozen=True)
class PlannedVisits:
    """The number of visits to one star on one night."""

    target: str
    count: int


@dataclass(frozen=True, kw_only=True)
class PlannedNight:
    """One telescope's allocated night, and the visits that are planned on it."""

    night: date
    telescope: str
    hours: float  # allocated
    visits: tuple[PlannedVisits, ...]


@dataclass(frozen=True)
class Estimate:
    """A median with its central 68% interval."""

    low: float
    median: float
    high: float


@dataclass(frozen=True, kw_only=True)
class PlannedPlanet:
    """A planet's errors of K (m/s) and period (days): now, and as expected at the plan's end."""

    period: float
    k_error: float
    period_error: float
    expected_k_error: float
    expected_period_error: float


@dataclass(frozen=True)
class PlannedWindow:
    """The times between which a planned visit can be made."""

    start: datetime
    end: datetime


@dataclass(frozen=True, kw_only=True)
class PlannedTarget:
    """One star's planned time, the time that its goal needs, and its chance of finishing."""

    target: str
    visits: int = 0
    hours: float = 0.0  # planned, of which the weather will take some
    clear_hours: float = 0.0  # those that are expected to be used
    hours_needed: float | None = None  # of clear sky, to meet its stopping rule
    hours_range: tuple[float | None, float | None] | None = None  # None within it: no number would do
    expected_k: tuple[Estimate, ...] = ()
    exposure_s: float | None = None
    cadence: str = ""
    finish_probability: float = 0.0
    finish_date: date | None = None
    reason: str
    planets: tuple[PlannedPlanet, ...] = ()
    next_window: PlannedWindow | None = None


@dataclass(frozen=True, kw_only=True)
class PlannedProgram:
    """One programme's hours and share of the time."""

    program: str
    hours: float  # spent already, and planned
    share: float  # of all programmes' time, once the weather has taken its part of what is planned


@dataclass(frozen=True, kw_only=True)
class PlannedAward:
    """What is left of one award, and the shadow price of its hours."""

    telescope: str
    first: date
    last: date
    hours: float  # that are left
    price: float  # of an hour: the priority-weighted goals that one more would buy


@dataclass(frozen=True, kw_only=True)
class Semester:
    """The plan. `prices` are by telescope and night, for the first few nights."""

    first: date
    last: date
    nights: tuple[PlannedNight, ...]
    targets: tuple[PlannedTarget, ...]
    programs: tuple[PlannedProgram, ...]
    hours_left: tuple[PlannedAward, ...] = ()
    prices: Mapping[tuple[str, date], Prices] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """Return the document of semester.json."""
        return {
            "format": FORMAT,
            "from": self.first.isoformat(),
            "to": self.last.isoformat(),
            **{
                name: [asdict(row, dict_factory=_plain) for row in getattr(self, name)]
                for name in ("nights", "targets", "programs", "hours_left")
            },
        }


def _plain(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a dataclass's fields as JSON values."""

    def plain(value: Any) -> Any:
        """Return a time or a date as ISO text, a tuple as a list, and anything else as it is."""
        if isinstance(value, datetime):
            return value.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return (
            value.isoformat()
            if isinstance(value, date)
            else list(value)
            if isinstance(value, tuple)
            else value
        )

    return {key: plain(value) for key, value in fields}
