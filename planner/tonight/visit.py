"""How a star's visit is taken, and what it gives with more or less light than it was appraised for."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.model.telescope import Instrument


@dataclass(frozen=True)
class Visit:
    """`n_exp` exposures of `exposure_s` each, with a readout between them. Times are whole seconds."""

    n_exp: int
    exposure_s: int
    readout_s: int

    @property
    def open_s(self) -> int:
        return self.n_exp * self.exposure_s

    @property
    def length_s(self) -> int:
        """From the first opening of the shutter to its last closing."""
        return self.open_s + (self.n_exp - 1) * self.readout_s

    def stretched(self, factor: float) -> "Visit":
        return replace(self, exposure_s=max(round(self.exposure_s * factor), 1))

    def filling(self, seconds: float) -> "Visit":
        """As many of these exposures as fit in so long, and at least one."""
        return replace(
            self, n_exp=max(int((seconds + self.readout_s) // (self.exposure_s + self.readout_s)), 1)
        )


def usual_visit(target: Target, instrument: Instrument) -> Visit:
    """The visit that the star's appraisal values: the one for the usual sky."""
    return Visit(
        target.n_exp, ceil(instrument.exposure_for(target) / target.n_exp), ceil(instrument.readout_s)
    )


def at_error(night_value: NightValue, bits: Floats, valued: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The bits of a visit at another error than the `valued` one, and the share of its value that is left.

    Progress toward a goal goes as the signal-to-noise ratio, in which the star's own scatter is noise too.
    A gain of b bits is a ratio of 4^b − 1.
    """
    ratio = (valued**2 + night_value.scatter**2) / (error**2 + night_value.scatter**2)
    changed = np.log1p(np.expm1(np.log(4) * bits) * ratio) / np.log(4)
    return changed, ratio if night_value.has_goal else (changed + 1e-9 * ratio) / (bits + 1e-9)
