"""A series, which is one reduction of one instrument's exposures, and the parts of files that make it."""

from dataclasses import dataclass, field
from statistics import median

from agent.measurements.merging.copies import Copy
from agent.measurements.merging.provenance import Provenance


@dataclass(eq=False)
class Series:
    instrument: str  # its key
    stated: Provenance
    named: str = ""  # the user's `zero_point`
    reason: str = ""  # why it does not continue an earlier series
    parent: "Series | None" = None  # the series whose exposures this one gives again
    shift: float = 0.0  # by how much it moves them
    centre: float = 0.0  # and their typical velocity once moved
    copies: list[Copy] = field(default_factory=list)  # as first placed

    @property
    def root(self) -> "Series":
        return self.parent.root if self.parent else self

    @property
    def level(self) -> float:
        """Its zero point above its root's."""
        return self.shift + self.parent.level if self.parent else 0.0


@dataclass(eq=False)
class Part:
    """The rows of one file that must share a zero point."""

    copies: list[Copy]
    series: Series
    by_name: bool = False  # placed with no shared exposure to go by
    # Where its shared exposures put its zero point, above the root's, if they were too few to settle it.
    levels: list[float] = field(default_factory=list)
    changed: int = 0  # how many of its exposures came with a velocity that they never had before

    @property
    def error(self) -> float:
        return median(copy.measurement.error for copy in self.copies)
