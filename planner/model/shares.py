"""How a telescope's time is divided among programmes, for a night as for a semester."""

from collections.abc import Iterable
from dataclasses import dataclass

# The rest of a night goes in slews and in gaps too short to use, which no programme can be promised.
USABLE = 0.95


@dataclass(frozen=True)
class Shares:
    """Each named programme has an account. All others share a last one, with the fraction that is left."""

    named: tuple[tuple[str, float], ...]

    def __len__(self) -> int:
        """The number of accounts: none if no programme is named."""
        return len(self.named) + bool(self.named)

    def account(self, program: str) -> int:
        """The index of a programme's account."""
        names = [name.casefold() for name, _ in self.named]
        return names.index(program.casefold()) if program.casefold() in names else len(names)

    def due(self, spent: Iterable[tuple[str, float]], left: float) -> list[float]:
        """The time `left`, divided to bring each account to its share, given what programmes `spent`."""
        given = [share for _, share in self.named]
        shares, used = [*given, max(0, 1 - sum(given))], [0.0] * (len(given) + 1)
        for program, time in spent:
            used[self.account(program)] += time
        whole = (left + sum(used)) / sum(shares)
        short = [max(share * whole - own, 0) for share, own in zip(shares, used, strict=True)]
        return [left * own / (sum(short) or 1) for own in short][: len(self)]
