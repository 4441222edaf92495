"""The list of targets, in which a star can be looked up by any of its names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from agent.base.names import nearest_name, star_key
from agent.settings.planet import Planet
from planner.model.target import Target


@dataclass(frozen=True)
class TargetList:
    targets: tuple[Target, ...] = ()
    notes: tuple[str, ...] = ()  # each begins with its file's name
    planets: Mapping[str, tuple[Planet, ...]] = field(default_factory=dict)  # by the target's name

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
        """Each star's listed name, by the normalised form of every name and alias that it has."""
        return {key: target.name for key, target in self._by_key.items()}

    @cached_property
    def _by_key(self) -> dict[str, Target]:
        return {star_key(name): target for target in self.targets for name in (*target.aliases, target.name)}
