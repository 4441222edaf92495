"""One star's curves of information and value on one night: all that planning needs of its posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

from planner.model.target import Target


@dataclass(frozen=True, kw_only=True)
class NightValue:
    """One star's curves on one night, plain enough to store. Times are POSIX seconds; nights, ISO dates."""

    night: str
    times: tuple[float, ...] = ()  # of mid-exposure, while the star is up; none if it never is
    bits: tuple[float, ...] = ()
    saturated: bool = False
    reason: str = ""
    finished: str | None = None  # how the stopping rule was met
    parked: str | None = None  # the stellar companion for which it is set aside
    warning: str | None = None  # what a standard star says against the instrument
    has_goal: bool = False  # whether values are progress toward a goal, or else bits about planets
    value: tuple[float, ...] = ()  # of a visit at each of `times`; if there is none, its bits stand for it
    nodes: tuple[float, ...] = ()  # some of the times, and
    second: tuple[float, ...] = ()  # after a visit at each in turn, the value of one at each
    visits_to_goal: int | None = None  # about how many should meet it: no more are booked in one night
    completes_pair: bool = False  # whether a visit would share the star's noise with one made tonight
    exposure_s: float | None = None  # of a whole visit, if that is not the instrument's usual one
    n_exp: int = 1
    error: float | None = None  # at the zenith, if the target list or past measurements give it
    scatter: float = 0.0  # m/s: the noise of a visit beyond its error, which no exposure lessens
    lags: tuple[float, ...] = ()  # seconds after a visit, and
    repeat_share: tuple[float, ...] = ()  # the share of its own bits that another visit then gives
    measured: tuple[float, ...] = ()  # the latest visits whose velocities have arrived
    pending: tuple[float, ...] = ()  # the visits without a velocity that `bits` already allows for
    best_night: str | None = None
    best_night_bits: float | None = None
    rare: str | None = None  # why tonight's chance will not come again soon
    periods: tuple[Sequence[float], ...] = ()  # the epoch, period and error of open periods that are settled

    @property
    def best_date(self) -> date | None:
        """`best_night` as a date."""
        return date.fromisoformat(self.best_night) if self.best_night else None

    def applied_to(self, target: Target) -> Target:
        """The star with the periods that are settled, and the exposure that was chosen for it."""
        target = target.with_periods(self.periods)
        if self.exposure_s and not target.exposure_s:
            return replace(target, exposure_s=self.exposure_s, n_exp=self.n_exp, error=self.error)
        return target

    def as_json(self) -> dict[str, Any]:
        """The fields as a JSON document."""
        return dict(vars(self))

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "NightValue":
        """The value that `as_json` wrote. Keys that only an earlier release used are passed over."""
        stored = ((field.name, document[field.name]) for field in fields(cls) if field.name in document)
        values: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in stored}
        return cls(**values)
