"""What the semester plan tells one night's timeline."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from planner.model.appraisal import Appraisal

# A gain below this is mostly the noise of its own estimate.
_LEAST_BITS = 1e-3


@dataclass(frozen=True, kw_only=True)
class Price:
    """Worth is before the star's priority, in units of a bit on an ordinary star with no stopping rule.

    Each unit of the appraisal's value is worth `value`. The night's best visit is worth `visit` more, and
    `bit` for each bit that it gives.
    """

    value: float = 0.0
    visit: float = 0.0
    bit: float = 0.0
    left_to: str | None = None  # the telescope that has the star on this night, if that is another


@dataclass(frozen=True)
class Prices:
    """Prices by target name, and the fractions of the night that keep the semester's shares."""

    stars: Mapping[str, Price] = field(default_factory=dict)
    shares: tuple[tuple[str, float], ...] = ()

    def rate(self, name: str, appraisal: Appraisal) -> float:
        """The worth of each unit of a star's value. Until it has a price, its bits are all that counts."""
        price = self.stars.get(name) or (Price(bit=1) if appraisal.has_goal else Price(value=1))
        best = price.visit + price.bit * max(appraisal.best_bits, _LEAST_BITS)
        return price.value + best / max(appraisal.best_value, _LEAST_BITS)

    def urgency(self, name: str, appraisal: Appraisal) -> float:
        """The worth of the star's best visit, over the bits that it gives."""
        worth = self.rate(name, appraisal) * max(appraisal.best_value, _LEAST_BITS)
        return float(f"{worth / max(appraisal.best_bits, _LEAST_BITS):.3g}")

    def as_json(self) -> dict[str, Any]:
        return {"stars": {name: asdict(price) for name, price in self.stars.items()}, "shares": self.shares}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Prices":
        stars = {name: Price(**price) for name, price in document["stars"].items()}
        return cls(stars, tuple((name, share) for name, share in document["shares"]))
