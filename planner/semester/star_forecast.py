"""One star's forecast: all that the allocation needs to know of its posterior.

Visits are counted in the *progress* of `planner.information.value`, or with no stopping rule in bits.
"""

from array import array
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

# Part of the key of a stored forecast: raise it when forecasts change.
VERSION = 5
# A forecast is good for at most this many nights, if its star gets no new measurement.
VALID_NIGHTS = 14
# A star whose chance of finishing is under this is out of reach.
MIN_CHANCE = 0.05
_COLUMN_TYPES = {
    "days": "i",
    "rises": "b",
    "sets": "b",
    "starts": "q",
    "ends": "q",
    "sizes": "i",
    "progress": "d",
}


@dataclass(frozen=True, kw_only=True)
class TelescopeRuns:
    """The runs that one telescope could give the star. A run is taken whole or not at all.

    The first five have a value for each visit, run after run. Days count from the forecast's night.
    """

    telescope: str
    days: Sequence[int] = ()
    rises: Sequence[int] = ()  # the parts of the night that pass before the star can be observed
    sets: Sequence[int] = ()  # and before it no longer can
    starts: Sequence[int] = ()  # the POSIX times between which the visit can be made,
    ends: Sequence[int] = ()  # within every limit
    sizes: Sequence[int] = ()  # the visits of each run
    progress: Sequence[float] = ()  # that each run is expected to make, in the usual weather
    exposure_s: float = 0
    hours: float = 0  # of one visit, with its overheads
    visited: tuple[int, ...] = ()  # the day of each earlier visit

    def __post_init__(self) -> None:
        # A survey's forecasts hold millions of numbers, which as Python objects would take 100 MB more.
        for name, code in _COLUMN_TYPES.items():
            object.__setattr__(self, name, array(code, getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class OutcomeCurve:
    """The result of observing a star until it finishes, looks hopeless, or has had each `budget` of progress.

    On average that uses the progress `spent`, finishes with a probability `chance`, and removes the fraction
    `error_reduction` of the logarithm of the errors that stand between the star and its goal.
    """

    budget: tuple[float, ...]
    spent: tuple[float, ...]
    chance: tuple[float, ...]
    error_reduction: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class TimeNeeded:
    """The clear hours that a goal takes: the median, if it can be finished at all, and a 68% interval."""

    hours: float
    low: float | None  # None: more than any campaign that was simulated
    high: float | None
    cadence: str
    exposure_s: float


@dataclass(frozen=True, kw_only=True)
class ErrorForecast:
    """One planet's errors of K (m/s) and period (days) after each `progress`, of which the first is 0."""

    period: float
    progress: tuple[float, ...]
    k_error: tuple[float, ...]
    period_error: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class StarForecast:
    """A star's forecast, small and plain so that it can be stored. `night` is an ISO date."""

    night: str
    valid_nights: int = VALID_NIGHTS
    by_telescope: tuple[TelescopeRuns, ...] = ()
    retired: str | None = None  # why the star has left the queue
    met: bool = False  # whether it left by meeting its goal
    outcomes: tuple[OutcomeCurve, ...] = ()  # by rising futility threshold; none without a stopping rule
    need: TimeNeeded | None = None  # None if no likely number of visits would meet the goal
    planets: tuple[ErrorForecast, ...] = ()  # those that its goal covers
    expected_k: tuple[tuple[float, ...], ...] = ()  # each transiting planet's: low, median and high

    def serves(self, night: date) -> bool:
        """Return whether the forecast is still valid for a plan from this night."""
        return 0 <= self.age(night) < self.valid_nights

    def age(self, night: date) -> int:
        """Return the days from the forecast's own night to this one."""
        return (night - date.fromisoformat(self.night)).days

    def as_json(self) -> dict[str, Any]:
        """Return the forecast as a JSON document, for storage."""
        return asdict(self, dict_factory=_with_lists)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "StarForecast":
        """Return the forecast that `as_json` stored."""
        parts: dict[str, Any] = {
            name: tuple(kind(**_with_tuples(one)) for one in document[name])
            for name, kind in (
                ("by_telescope", TelescopeRuns),
                ("outcomes", OutcomeCurve),
                ("planets", ErrorForecast),
            )
        }
        parts["need"] = document["need"] and TimeNeeded(**document["need"])
        parts["expected_k"] = tuple(map(tuple, document["expected_k"]))
        return cls(**document | parts)


def _with_tuples(document: dict[str, Any]) -> dict[str, Any]:
    """Return the document with its lists as tuples."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in document.items()}


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a dataclass's fields, with its arrays as lists."""
    return {key: value.tolist() if isinstance(value, array) else value for key, value in fields}
