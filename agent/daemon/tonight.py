"""The night that is being planned at one telescope, with the inputs and the marks that apply to it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from importlib.metadata import version

from agent.base.strict_json import timestamp
from agent.daemon.inputs import Inputs
from agent.jobs.keys import digest
from agent.store.marks import StoredMark, marks_at
from agent.store.stars import StarState
from planner.model.marks import Mark, without_failed
from planner.model.telescope import Telescope
from planner.sky.night import find_night
from planner.valuation.visits import PENDING_S

VERSION = version("rvqueue")


@dataclass(frozen=True)
class CurrentNight:
    inputs: Inputs
    name: str  # the telescope's
    night: date
    all_marks: tuple[StoredMark, ...]
    overdue: frozenset[str] = frozenset()  # the marked visits that now count only if their velocities came
    is_over: bool = False  # the clock chose it, and its morning twilight has passed

    @classmethod
    def at(
        cls, inputs: Inputs, name: str, marks: tuple[StoredMark, ...], now: datetime, fixed: date | None
    ) -> "CurrentNight":
        """The night `fixed`, or else the night at `now`. Visits are overdue as of its end at the latest."""
        site, twilight = inputs.telescopes[name].site, inputs.telescopes[name].limits.twilight
        night, delay = fixed or site.night_of(now), timedelta(hours=inputs.settings.service.velocity_delay_h)
        limit = timestamp(min(now, site.noon(night + timedelta(days=1))) - delay)
        overdue = frozenset(mark.id for mark in marks if mark.kind == "observed" and mark.time < limit)
        dark = None if fixed else find_night(site, night, twilight)
        return cls(inputs, name, night, marks, overdue, dark is not None and now.timestamp() >= dark.end)

    @property
    def telescope(self) -> Telescope:
        return self.inputs.telescopes[self.name]

    @cached_property
    def key(self) -> str:
        """A digest of what all stars' night values depend on, the code that makes them included."""
        return digest(self.telescope, self.night, VERSION)

    @cached_property
    def recorded(self) -> tuple[StoredMark, ...]:
        """The stored marks that can still affect this night."""
        end = self.telescope.site.noon(self.night + timedelta(days=1))
        marks = _in_force(marks_at(self.all_marks, self.name), end - timedelta(seconds=PENDING_S))
        return tuple(mark for mark in marks if datetime.fromisoformat(mark.time) < end)

    @cached_property
    def marks(self) -> tuple[Mark, ...]:
        """The recorded marks as the planner takes them, with each star under its name in the target list.

        Visits that have failed or are overdue are left out.
        """
        marks = [mark for mark in self.recorded if mark.id not in self.overdue]
        stars = (self.inputs.targets.find(mark.target or "") for mark in marks)
        named = [m.for_planner(star.name if star else None) for m, star in zip(marks, stars, strict=True)]
        return tuple(without_failed(named))

    @cached_property
    def weather(self) -> tuple[Mark, ...]:
        """The closures and conditions of all telescopes that can take time from this night or later ones."""
        told = [mark for mark in self.all_marks if mark.kind in ("closed", "open", "conditions")]
        since = self.telescope.site.noon(self.night) - timedelta(days=1)
        return tuple(mark.for_planner() for mark in _in_force(told, since))

    @cached_property
    def visits(self) -> dict[str | None, tuple[Mark, ...]]:
        """Each star's `observed` marks, from every telescope. A star that has none gives an empty tuple."""
        visits: dict[str | None, tuple[Mark, ...]] = defaultdict(tuple)
        instruments = {name: telescope.instrument.name for name, telescope in self.inputs.telescopes.items()}
        for mark in (mark for mark in self.marks if mark.kind == "observed"):
            visits[mark.target] += (replace(mark, instrument=instruments.get(mark.telescope, "")),)
        return visits

    def has_valued(self, star: StarState) -> bool:
        """Whether the star has a value for this night at this telescope."""
        made = star.night_values.get(self.name)
        return made is not None and made.value.night == self.night.isoformat()


def _in_force(marks: Sequence[StoredMark], since: datetime) -> list[StoredMark]:
    """The marks made from `since` on, or from the first mark whose end lies later, as a closure's may."""
    parse = datetime.fromisoformat
    since = min([since, *(parse(mark.time) for mark in marks if mark.until and parse(mark.until) > since)])
    return [mark for mark in marks if parse(mark.time) >= since]


def earliest(nights: Mapping[str, CurrentNight]) -> CurrentNight:
    """Of the telescopes' nights, the one from which the semester is planned."""
    return min(nights.values(), key=lambda tonight: tonight.night)
