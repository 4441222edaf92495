"""Sequences: time that is fixed for one star, as it is asked for and as it is booked."""

from dataclasses import dataclass
from datetime import date

from planner.model.target import Target


@dataclass(frozen=True, kw_only=True)
class SequenceRequest:
    """The transit of one night with a margin on each side, or else a `span` in POSIX seconds."""

    target: Target
    transit: date | None = None
    margin_hours: float = 1
    span: tuple[float, float] | None = None
    exposure_s: float | None = None  # of one exposure; None: as in the star's visits
    telescope: str | None = None  # None: the first that can observe it


@dataclass(frozen=True, kw_only=True)
class Booking:
    """A sequence that keeps every limit from `start` to `end`, in POSIX seconds."""

    target: str
    program: str
    night: date
    start: float
    end: float
    exposure_s: float  # of one exposure
    purpose: str  # for people

    @property
    def hours(self) -> float:
        """The length of the sequence in hours."""
        return (self.end - self.start) / 3600
