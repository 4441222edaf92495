"""One star's forecast: all that the semester plan needs to know of its posterior.

Visits are counted in the *progress* of `planner.information.value`, or with no stopping rule in bits.
"""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

# Part of the key of a stored prospect: raise it when forecasts change.
VERSION = 2
# A prospect is good for this many nights, if its star gets no new measurement.
SERVES_NIGHTS = 14
# Stars that are up in the same part of a night compete for it. A night's time has this many parts.
PARTS = 6
# A star that finishes under fewer of its truths than this is out of reach.
HOPELESS = 0.05


@dataclass(frozen=True, kw_only=True)
class Season:
    """The runs that one telescope could give the star. A run is taken whole or not at all.

    The first three have a value for each visit, run after run. Days count from the prospect's night.
    """

    telescope: str
    days: tuple[int, ...] = ()
    rises: tuple[int, ...] = ()  # the parts of the night that pass before the star can be observed
    sets: tuple[int, ...] = ()  # and before it no longer can
    sizes: tuple[int, ...] = ()  # the visits of each run
    progress: tuple[float, ...] = ()  # that each run is expected to make, in the usual weather
    exposure_s: float = 0
    hours: float = 0  # of one visit, with its overheads
    visited: tuple[int, ...] = ()  # the day of each earlier visit


@dataclass(frozen=True, kw_only=True)
class Odds:
    """What comes of observing a star until it finishes, looks hopeless, or has made each `reach` of progress.

    `spent` is the progress that this uses on average, and `chance` the probability of finishing.
    """

    reach: tuple[float, ...]
    spent: tuple[float, ...]
    chance: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Need:
    """What the goal takes, in clear hours. `hours` is the median, if it can be finished at all."""

    hours: float
    low: float | None  # the 16th percentile, or None for more than its nights hold
    high: float | None
    cadence: str
    exposure_s: float


@dataclass(frozen=True, kw_only=True)
class Prospect:
    """Small and plain, so that it can be stored. `night` is an ISO date."""

    night: str
    seasons: tuple[Season, ...] = ()
    left: str | None = None  # why the star has left the queue
    met: bool = False  # whether it left by meeting its goal
    odds: tuple[Odds, ...] = ()  # from the least patient observer to the most; none without a stopping rule
    need: Need | None = None  # None if no likely number of visits would meet the goal
    expected_k: tuple[tuple[float, ...], ...] = ()  # each transiting planet's: low, median and high

    def serves(self, night: date) -> bool:
        return 0 <= (night - date.fromisoformat(self.night)).days < SERVES_NIGHTS

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Prospect":
        parts: dict[str, Any] = {
            "seasons": tuple(Season(**_with_tuples(season)) for season in document["seasons"]),
            "odds": tuple(Odds(**_with_tuples(one)) for one in document["odds"]),
            "need": document["need"] and Need(**document["need"]),
            "expected_k": tuple(map(tuple, document["expected_k"])),
        }
        return cls(**document | parts)


def _with_tuples(document: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in document.items()}
