"""A nearby star's perspective acceleration, which some pipelines remove and others leave in."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from statistics import fmean, median

from agent.base.julian import JULIAN_YEAR
from agent.measurements.measurement import Caveat
from agent.measurements.merging.copies import Copy
from planner.model.target import Target

# 1 au/yr in m/s, times 1 mas in radians: μ² / ϖ in mas is then m/s a year.
_ACCELERATION_UNIT = 4740.47 * 4.848137e-9
# The velocities seem to hold it if their slope is within this share of it.
_SLOPE_TOLERANCE = 0.5


def perspective_caveats(star: Target | None, rows: Iterable[tuple[Copy, Hashable]]) -> Iterator[Caveat]:
    """A caveat with the acceleration, if it exceeds an error over the data. `rows` are (row, zero point)."""
    if not star or not star.parallax or star.parallax < 0:
        return
    yearly = _ACCELERATION_UNIT * (star.pmra**2 + star.pmdec**2) / star.parallax
    series = defaultdict(list)
    for copy, zero_point in rows:
        series[zero_point].append((copy.tdb / JULIAN_YEAR, copy.measurement.rv, copy.measurement.error))
    years = max((max(own)[0] - min(own)[0] for own in series.values()), default=0)
    if not years or yearly * years < median(error for own in series.values() for *_, error in own):
        return
    covariance = variance = 0.0
    for own in series.values():
        middle = fmean(year for year, *_ in own)
        covariance += sum((year - middle) * rv for year, rv, _ in own)
        variance += sum((year - middle) ** 2 for year, *_ in own)
    slope = covariance / variance
    left_in = abs(slope - yearly) < _SLOPE_TOLERANCE * yearly
    finding = f"its velocities rise by {slope:.3g}, so it seems to be left in them: take it out of the files"
    yield Caveat(
        f"its proper motion and parallax give a perspective acceleration of {yearly:.3g} m/s a year; "
        + (finding if left_in else "the pipeline is trusted to have removed it"),
        warning=left_in,
    )
