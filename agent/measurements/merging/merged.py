"""The merge itself, and its result."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from agent.base.words import counted
from agent.measurements.measurement import INDICATORS, Caveat, Measurement
from agent.measurements.merging.copies import Copy, copies_of
from agent.measurements.merging.exposures import Exposures
from agent.measurements.merging.indicators import align_units, fill_in
from agent.measurements.merging.misdated import misdated
from agent.measurements.merging.perspective import perspective
from agent.measurements.merging.products import product_caveats, spare_products
from agent.measurements.merging.sorting import SeriesSorter
from agent.measurements.merging.zero_points import ZeroPoint, zero_points_of
from planner.model.target import Target

if TYPE_CHECKING:
    from inference.model.velocities import Velocities

Status = Literal["used", "superseded", "withdrawn"]


@dataclass(frozen=True, slots=True)
class Entry:
    """What became of one row. `arrival` and `superseded_by` count the files given to `merge`."""

    arrival: int
    measurement: Measurement  # with its time made barycentric, where the star's position is known
    status: Status
    zero_point: ZeroPoint
    superseded_by: int | None
    tdb: float  # `measurement.bjd` in TDB, where its scale is known


@dataclass(frozen=True)
class Merged:
    entries: tuple[Entry, ...]  # one for each row given, in the same order
    caveats: tuple[Caveat, ...] = ()  # the splits and merges of zero points

    @cached_property
    def used(self) -> tuple[Entry, ...]:
        return tuple(sorted((e for e in self.entries if e.status == "used"), key=lambda entry: entry.tdb))

    def caveats_with(self, files: Sequence[tuple[str, Sequence[Caveat]]]) -> tuple[Caveat, ...]:
        """The merge's caveats, and those of each file (given as its name and caveats) that is still used."""
        names = defaultdict(list)
        for arrival in sorted({entry.arrival for entry in self.used}):
            for caveat in files[arrival][1]:
                names[Caveat(*caveat)].append(files[arrival][0])
        of_files = []
        for caveat, (first, *others) in names.items():
            more = f" and {counted(len(others), 'other file')}" if others else ""
            of_files.append(caveat._replace(text=f"{first}{more}: {caveat.text}"))
        return (*of_files, *self.caveats)

    def velocities(self, bin_minutes: float = 0) -> "Velocities":
        """The rows to fit. Exposures within `bin_minutes` of a bin's first become their weighted mean."""
        from inference.model.velocities import Velocities

        bins: list[list[Entry]] = []
        latest: dict[ZeroPoint, list[Entry]] = {}
        for entry in self.used:
            current = latest.get(entry.zero_point)
            if current and (entry.tdb - current[0].tdb) * 1440 < bin_minutes:
                current.append(entry)
            else:
                bins.append([entry])
                latest[entry.zero_point] = bins[-1]
        means = [_weighted_mean(entries) for entries in bins]
        bjd, rv, error = ([mean[column] for mean in means] for column in range(3))
        present = {name for entry in self.used for name in entry.measurement.indicators}
        indicators = {
            name: [_mean_indicator(entries, name) for entries in bins]
            for name in INDICATORS
            if name in present
        }
        instruments = [entries[0].zero_point.label for entries in bins]
        return Velocities(bjd, rv, error, instruments, indicators or None)


def merge(arrivals: Sequence[Sequence[Measurement]], star: Target | None = None) -> Merged:
    """Merges one star's files, given earliest first. Of an exposure's copies, the last to arrive counts.

    A withdrawn exposure stays out until it arrives with other values.
    """
    files, caveats = copies_of(arrivals, star)
    everything = [copy for file in files for copy in file]
    align_units(everything)
    spare = spare_products(everything)
    for copy, best in spare.items():
        copy.superseded_by, best.withdrawn = best.arrival, best.withdrawn or copy.withdrawn
        fill_in(best, copy)
    exposures, sorter = Exposures(), SeriesSorter()
    for copies in (part for file in files for part in _reductions([c for c in file if c not in spare])):
        pairs = exposures.match(copies)
        for new, old in pairs:
            old.superseded_by = new.arrival
            fill_in(new, old)
            new.withdrawn |= old.withdrawn and new.measurement.rv == old.measurement.rv
        sorter.place(copies, pairs)
    zero_points, decisions = zero_points_of(sorter.finish())
    entries = tuple(_entry(copy, zero_points[spare.get(copy, copy)]) for copy in everything)
    drift = perspective(star, ((copy, zero_points[copy]) for copy in everything if copy.counts))
    return Merged(entries, (*caveats, *misdated(everything), *product_caveats(spare), *decisions, *drift))


def _reductions(file: list[Copy]) -> list[list[Copy]]:
    """A file's rows by reduction, as an archive's export can hold several. The fullest is last, and wins."""
    parts = defaultdict(list)
    for copy in file:
        parts[copy.measurement.reduction, copy.measurement.version].append(copy)
    return sorted(parts.values(), key=len)


def _entry(copy: Copy, zero_point: ZeroPoint) -> Entry:
    status: Status = "withdrawn" if copy.withdrawn else "used" if copy.counts else "superseded"
    return Entry(copy.arrival, copy.measurement, status, zero_point, copy.superseded_by, copy.tdb)


def _weighted_mean(entries: list[Entry]) -> tuple[float, float, float]:
    first = entries[0]
    if len(entries) == 1:
        return first.tdb, first.measurement.rv, first.measurement.error
    weights = [entry.measurement.error**-2 for entry in entries]
    total = sum(weights)
    delay = sum(w * (entry.tdb - first.tdb) for w, entry in zip(weights, entries, strict=True)) / total
    rv = sum(w * entry.measurement.rv for w, entry in zip(weights, entries, strict=True)) / total
    return first.tdb + delay, rv, total**-0.5


def _mean_indicator(entries: list[Entry], name: str) -> float:
    """The mean of those exposures that have it, weighted as their velocities are. NaN if none has."""
    having = [entry.measurement for entry in entries if name in entry.measurement.indicators]
    if len(having) < 2:
        return having[0].indicators[name].value if having else math.nan
    return sum(m.indicators[name].value / m.error**2 for m in having) / sum(m.error**-2 for m in having)
