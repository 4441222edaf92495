"""What one star is worth on one night: all that planning needs to know of its posterior."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """One star's worth on one night, plain enough to store. Times are POSIX seconds; nights, ISO dates."""

    night: str
    times: tuple[float, ...] = ()  # of mid-exposure, while the star is up; none if it never is
    bits: tuple[float, ...] = ()
    peak_bits: float | None = None  # the most among the times that can be observed
    saturated: bool = False
    reason: str = ""
    finished: str | None = None  # how the stopping rule was met
    parked: str | None = None  # the stellar companion for which it is set aside
    warning: str | None = None  # what a standard star says against the instrument
    planet_share: float = 1.0  # the share of its bits that is about planets, if it has no stopping rule
    error: float | None = None  # at the zenith, if the target list or past measurements give it
    scatter: float = 0.0  # m/s: the noise of a visit beyond its error, which no exposure lessens
    lags: tuple[float, ...] = ()  # seconds after a visit, and
    repeat_share: tuple[float, ...] = ()  # the share of its own gain that another visit then keeps
    measured: tuple[float, ...] = ()  # the latest visits whose velocities have arrived
    pending: tuple[float, ...] = ()  # the visits without a velocity that `bits` already allows for
    best_night: str | None = None
    best_night_bits: float | None = None
    rare: str | None = None  # why tonight's chance will not come again soon
    periods: tuple[Sequence[float], ...] = ()  # the epoch, period and error of open periods that are settled

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Appraisal":
        """Keys that an earlier release stored, and this one does not use, are passed over."""
        stored = ((field.name, document[field.name]) for field in fields(cls) if field.name in document)
        values: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in stored}
        return cls(**values)
