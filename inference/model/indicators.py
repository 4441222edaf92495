"""Activity indicators as regressors: they respond to the star, and not to its planets."""

from dataclasses import dataclass

import numpy as np

from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats

# Indicators that measure much the same thing, the most useful family and member first. One of each is used.
_FAMILIES = (("s_index", "log_rhk"), ("fwhm", "dlw"), ("bis", "crx"), ("h_alpha",), ("contrast",), ("na_d",))
_MOST_FOR_ONE_INSTRUMENT, _MOST_IN_ALL = 4, 8
_FEWEST_VALUES = 8
# A value this many sigmas from the median is a fault of the indicator, and counts as missing.
_CLIP_SIGMAS = 5
# A calcium index beyond these has had its mean taken off, or is in some unit of its own.
_LEAST_S_INDEX, _HIGHEST_RHK = 0.07, -3.5
_DISPLAY_NAMES = {"s_index": "S index", "log_rhk": "log R′HK", "fwhm": "FWHM", "bis": "bisector"}
_DISPLAY_NAMES |= {"h_alpha": "Hα", "na_d": "Na D", "dlw": "dLW", "crx": "chromatic index"}


@dataclass(frozen=True)
class Regressor:
    """One indicator on one instrument, as each has its own zero and scale."""

    name: str
    instrument: str
    centre: float
    scale: float

    @property
    def rank(self) -> int:
        """The place of the indicator's family in order of usefulness, from 0."""
        return next((i for i, family in enumerate(_FAMILIES) if self.name in family), len(_FAMILIES))

    @property
    def calcium_scatter(self) -> float:
        """The relative scatter of the S index, or 0 unless this is a calcium index on its usual scale."""
        if self.name == "s_index" and self.centre > max(_LEAST_S_INDEX, 2 * self.scale):
            return self.scale / self.centre
        # A change of 0.01 in log R′HK is about 1% of a quiet dwarf's S index.
        return self.scale if self.name == "log_rhk" and self.centre < _HIGHEST_RHK else 0.0

    def values(self, data: Velocities) -> Floats:
        """Return the indicator at each row, in sigmas from its median, and NaN where it has none."""
        sigmas = (_own(data, self.name, self.instrument) - self.centre) / self.scale
        return np.where(np.abs(sigmas) < _CLIP_SIGMAS, sigmas, np.nan)


def indicator_name(name: str) -> str:
    """Return an indicator's name as a paper prints it."""
    return _DISPLAY_NAMES.get(name, name)


def choose_regressors(data: Velocities) -> tuple[Regressor, ...]:
    """Return the indicators to regress on: every instrument's best before any instrument's second."""
    known = {name for family in _FAMILIES for name in family}
    families = (*_FAMILIES, *((name,) for name in sorted(set(data.indicators) - known)))
    ranked = []
    for instrument in data.instruments:
        usable = ([*filter(None, (_regressor(data, name, instrument) for name in each))] for each in families)
        best = [members[0] for members in usable if members][:_MOST_FOR_ONE_INSTRUMENT]
        ranked += [(rank, -data.instrument.count(instrument), each) for rank, each in enumerate(best)]
    chosen = [each for *_, each in sorted(ranked, key=lambda entry: entry[:2])[:_MOST_IN_ALL]]
    return tuple(sorted(chosen, key=lambda each: (each.instrument, each.name)))


def series(data: Velocities, regressors: tuple[Regressor, ...]) -> dict[str, Floats]:
    """Return each indicator at every row, in its instrument's sigmas, with NaN where it is missing."""
    joined: dict[str, Floats] = {}
    for each in regressors:
        values = each.values(data)
        joined[each.name] = np.where(np.isnan(values), joined.get(each.name, np.nan), values)
    return joined


def _own(data: Velocities, name: str, instrument: str) -> Floats:
    """Return an indicator's raw values at one instrument's rows, and NaN at all others."""
    return np.where(np.equal(data.instrument, instrument), data.indicators.get(name, np.nan), np.nan)


def _regressor(data: Velocities, name: str, instrument: str) -> Regressor | None:
    """Return an indicator's robust centre and scale on an instrument, or None if it has too few values."""
    values = _own(data, name, instrument)
    if np.isfinite(values).sum() < _FEWEST_VALUES:
        return None
    low, centre, high = np.nanpercentile(values, [10, 50, 90]).tolist()
    return Regressor(name, instrument, centre, (high - low) / 2.563) if high > low else None
