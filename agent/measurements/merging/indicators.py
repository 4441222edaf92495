"""Activity indicators across files: one unit for each instrument, and no gap that another copy can fill."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from statistics import median

from agent.measurements.measurement import Indicator
from agent.measurements.merging.copies import Copy
from planner.model.telescope import instrument_key

# Files give these in km/s or m/s, and as a fraction or a percentage, and seldom say which.
_UNIT_RATIOS = {"fwhm": 1000, "bis": 1000, "contrast": 100}
# How far from that ratio two typical values may be: for several rows, and for so few that one may be near 0.
_LOOSE, _TIGHT, _SEVERAL = 3, 1.25, 3


def align_units(copies: Iterable[Copy]) -> None:
    """Rescale each file's indicators, in place, to the unit of their instrument's largest file."""
    sources: dict[tuple[str, str], dict[str | int, list[Copy]]] = defaultdict(lambda: defaultdict(list))
    for copy in copies:
        m = copy.measurement
        for name in m.indicators.keys() & _UNIT_RATIOS:
            source = m.reduction if m.exposure else copy.arrival  # a pipeline writes a file an exposure
            sources[instrument_key(m.instrument), name][source].append(copy)
    for (_, name), groups in sources.items():
        usual = _median_magnitude(max(groups.values(), key=len), name)
        for group in groups.values():
            slack = _LOOSE if len(group) >= _SEVERAL else _TIGHT
            for factor in (_UNIT_RATIOS[name], 1 / _UNIT_RATIOS[name]):
                if usual / slack < factor * _median_magnitude(group, name) < usual * slack:
                    _rescale(group, name, factor)


def inherit_indicators(copy: Copy, other: Copy) -> None:
    """Give `copy`, in place, the indicators that only the `other` row of its exposure has."""
    own, others = copy.measurement.indicators, other.measurement.indicators
    if others.keys() - own.keys() and not other.withdrawn:
        copy.measurement = replace(copy.measurement, indicators={**others, **own})


def _median_magnitude(copies: list[Copy], name: str) -> float:
    """The median absolute value of the named indicator."""
    return median(abs(copy.measurement.indicators[name].value) for copy in copies)


def _rescale(copies: list[Copy], name: str, factor: float) -> None:
    for copy in copies:
        value, error = copy.measurement.indicators[name]
        scaled = {name: Indicator(value * factor, error and error * factor)}
        copy.measurement = replace(copy.measurement, indicators={**copy.measurement.indicators, **scaled})
