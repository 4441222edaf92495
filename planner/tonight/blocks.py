"""Observing blocks: stretches of the night on one star, and the time that they leave for other stars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Literal

import numpy as np

from planner.model.spans import Spans, outside
from planner.model.target import Target
from planner.model.telescope import Instrument
from planner.sky.altitudes import slews


@dataclass(frozen=True)
class Series:
    """`n_exp` exposures of `exposure_s` each, with a readout between them. Times are whole seconds."""

    n_exp: int
    exposure_s: int
    readout_s: int

    @classmethod
    def usual(cls, target: Target, instrument: Instrument) -> "Series":
        """The exposures of the star's visit under the usual sky, for which its value was worked out."""
        each = ceil(instrument.exposure_for(target) / target.n_exp)
        return cls(target.n_exp, each, ceil(instrument.readout_s))

    @property
    def open_s(self) -> int:
        """Seconds for which the shutter is open."""
        return self.n_exp * self.exposure_s

    @property
    def length_s(self) -> int:
        """Seconds from the first opening of the shutter to its last closing."""
        return self.open_s + (self.n_exp - 1) * self.readout_s

    def stretched(self, factor: float) -> "Series":
        """The series with each exposure so many times as long."""
        return replace(self, exposure_s=max(round(self.exposure_s * factor), 1))

    def filling(self, seconds: float) -> "Series":
        """A series of as many such exposures as fit in so long, and at least one."""
        count = (seconds + self.readout_s) // (self.exposure_s + self.readout_s)
        return replace(self, n_exp=max(int(count), 1))


@dataclass(frozen=True)
class Block:
    """The telescope is on one star from `start` to `end`, in POSIX seconds."""

    target: Target
    start: float
    end: float
    series: Series
    why: str = ""  # for the observer, if its time is fixed and not chosen by the search
    kind: Literal["visit", "sequence"] = "visit"


def free_around(blocks: Sequence[Block], targets: Sequence[Target], instrument: Instrument) -> list[Spans]:
    """For each target, the times that leave room for the blocks, and for the slews to and from them."""
    changes = slews(targets, [one.target for one in blocks], instrument) + np.ceil(instrument.overhead_s)
    starts = np.floor([one.start for one in blocks] - changes).tolist()
    ends = np.ceil([one.end for one in blocks] + changes).tolist()
    return [outside(zip(*own, strict=True)) for own in zip(starts, ends, strict=True)]
