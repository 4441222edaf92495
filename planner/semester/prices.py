"""What the semester plan tells one night's timeline."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Price:
    """The utility of a unit of one star's value, before its priority. A bit on a star with no goal has 1."""

    value: float = 1.0
    left_to: str | None = None  # the telescope that has the star on this night, if that is another
    visits: int = 0  # under an award: how many this night is to have, with those already made
    windows: tuple[tuple[int, int], ...] = ()  # under an award: the POSIX times of its next planned visits


@dataclass(frozen=True)
class Prices:
    """Prices by target name, and the fractions of the night that keep the semester's shares.

    `hours_left` is the award's at the start of the night, or None on an owned night.
    """

    stars: Mapping[str, Price] = field(default_factory=dict)
    shares: tuple[tuple[str, float], ...] = ()
    hours_left: float | None = None

    def of(self, name: str) -> Price:
        """Return a star's price, or the default one if the plan has yet to see the star."""
        return self.stars.get(name) or Price()

    def as_json(self) -> dict[str, Any]:
        """Return the prices as a JSON document, for storage."""
        return vars(self) | {"stars": {name: asdict(price) for name, price in self.stars.items()}}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Prices":
        """Return the prices that `as_json` stored."""
        stars = {
            name: Price(**price | {"windows": tuple(map(tuple, price["windows"]))})
            for name, price in document["stars"].items()
        }
        return cls(stars, tuple((name, share) for name, share in document["shares"]), document["hours_left"])
