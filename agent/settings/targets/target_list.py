"""The list of targets, in which a star can be looked up by any of its names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from agent.base.names import nearest_name, star_key
from planner.model.target import Target

# In Earths. A candidate may turn out to be a star, so the largest is a giant's.
PLANET_RADII = (0.05, 10_000)
# Periods this close are one planet's. So are a period and its multiple, if closer than resonances come.
_SAME_PERIOD, _SAME_MULTIPLE = 0.03, 1e-3


@dataclass(frozen=True, kw_only=True)
class KnownPlanet:
    """A table's planet, in days and BJD. It has an `epoch` only if it transits at a known time."""

    period: float
    period_sigma: float
    shortest: float | None = None  # if the period may be a whole fraction of `period`, the least
    period_range: tuple[float, float] | None = None  # in place of `period`, after a single transit
    epoch: float | None = None
    epoch_sigma: float = 0.0
    duration_hours: float | None = None
    radius: float | None = None  # Earths
    radius_sigma: float = 0.0

    def has_period(self, days: float) -> bool:
        """Whether a planet of this period is this one, with its period known better."""
        if self.period_range:
            return not days or self.period_range[0] <= days <= self.period_range[1]
        ratio = max(days, self.period) / max(min(days, self.period), 1e-9)
        # A candidate's period is often found to be twice or half the catalogue's.
        most = max(3, self.period / self.shortest) if self.shortest else 3
        return ratio < 1 + _SAME_PERIOD or (
            round(ratio) <= most and abs(ratio / round(ratio) - 1) < _SAME_MULTIPLE
        )


@dataclass(frozen=True)
class TargetList:
    targets: tuple[Target, ...] = ()
    notes: tuple[str, ...] = ()  # each begins with its file's name
    planets: Mapping[str, tuple[KnownPlanet, ...]] = field(default_factory=dict)  # by the target's name

    def find(self, name: str) -> Target | None:
        """The star with this name or alias, in any spelling."""
        return self._by_key.get(star_key(name))

    def key(self, name: str) -> str:
        """The same text for all of a star's names, whether or not it is listed."""
        listed = self.find(name)
        return star_key(listed.name if listed else name)

    def names(self, name: str) -> tuple[str, ...]:
        """The name and the aliases of the star with this name or alias. Empty if it is not listed."""
        return (listed.name, *listed.aliases) if (listed := self.find(name)) else ()

    def nearest(self, name: str) -> str | None:
        """The listed name that is closest to a name that was not found, if any is close."""
        key = nearest_name(name, self._by_key)
        return None if key is None else self._by_key[key].name

    @property
    def names_by_key(self) -> dict[str, str]:
        return {key: target.name for key, target in self._by_key.items()}

    @cached_property
    def _by_key(self) -> dict[str, Target]:
        return {star_key(name): target for target in self.targets for name in (*target.aliases, target.name)}
