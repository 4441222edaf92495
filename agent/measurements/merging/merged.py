"""Merging a star's files into one row for each exposure, with its zero point and possible steps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from agent.base.words import counted
from agent.measurements.measurement import Caveat, Measurement, grouped
from agent.measurements.merging.boundaries import Boundary
from agent.measurements.merging.checks import misdating_warnings, perspective_caveats
from agent.measurements.merging.copies import Copy, copies_of
from agent.measurements.merging.exposures import ExposureIndex
from agent.measurements.merging.indicators import align_units, inherit_indicators
from agent.measurements.merging.products import product_caveats, unused_products
from agent.measurements.merging.series import SeriesSorter
from agent.measurements.merging.zero_points import zero_points_of
from planner.model.target import Target

if TYPE_CHECKING:
    from inference.model.velocities import Velocities

Status = Literal["used", "superseded", "withdrawn"]


@dataclass(frozen=True, slots=True)
class Entry:
    """One row and its status after the merge. `arrival` and `superseded_by` are indices of files."""

    arrival: int
    measurement: Measurement  # with its time made barycentric, where the star's position is known
    status: Status
    zero_point: str  # the name of its offset: its instrument in the fit
    superseded_by: int | None
    tdb: float  # `measurement.bjd` in TDB, where its scale is known
    steps: tuple[int, ...] = ()  # the places in `Merged.boundaries` of the steps that may shift it


@dataclass(frozen=True)
class Merged:
    """A star's rows after the merge, with the caveats and the doubtful boundaries of its zero points."""

    entries: tuple[Entry, ...]  # one for each row given, in the same order
    caveats: tuple[Caveat, ...] = ()  # the splits and merges of zero points
    boundaries: tuple[Boundary, ...] = field(default=(), compare=False)

    @cached_property
    def used(self) -> tuple[Entry, ...]:
        return tuple(sorted((e for e in self.entries if e.status == "used"), key=lambda entry: entry.tdb))

    def caveats_with(self, files: Sequence[tuple[str, Sequence[Caveat]]]) -> tuple[Caveat, ...]:
        """The caveats of the merge, and of each file that is still used. `files` are (name, caveats)."""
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
        """The used rows as data to fit. Rows within `bin_minutes` of a bin's first are averaged."""
        import numpy as np

        from inference.model.steps import Step
        from inference.model.velocities import Velocities

        firsts: list[Entry] = []
        latest: dict[tuple, int] = {}
        bins = np.empty(len(self.used), dtype=int)
        for row, entry in enumerate(self.used):
            key = entry.zero_point, entry.steps
            if key not in latest or (entry.tdb - firsts[latest[key]].tdb) * 1440 >= bin_minutes:
                latest[key] = len(firsts)
                firsts.append(entry)
            bins[row] = latest[key]
        rows = [entry.measurement for entry in self.used]
        error = np.array([entry.measurement.error for entry in firsts])
        weights = (error[bins] / [m.error for m in rows]) ** 2  # 1 for a lone row, which so stays exact

        def binned_mean(values: list[float]) -> "np.ndarray":
            known = weights * np.isfinite(values)
            with np.errstate(invalid="ignore"):
                return np.bincount(bins, known * np.nan_to_num(values)) / np.bincount(bins, known)

        indicators = {
            name: binned_mean([m.indicators.get(name, [math.nan])[0] for m in rows])
            for name in {name for m in rows for name in m.indicators}
        }
        steps = [
            Step(name, probability, np.array([place in entry.steps for entry in firsts]), cause)
            for place, (name, probability, _, cause, _) in enumerate(self.boundaries)
        ]
        bjd, rv = binned_mean([entry.tdb for entry in self.used]), binned_mean([m.rv for m in rows])
        error = error / np.sqrt(np.bincount(bins, weights))
        return Velocities(bjd, rv, error, [entry.zero_point for entry in firsts], indicators, steps)


def merge(arrivals: Sequence[Sequence[Measurement]], star: Target | None = None) -> Merged:
    """Merge one star's files, given earliest first. Of an exposure's rows, the last to arrive is used.

    A withdrawn exposure stays out until it arrives with other values.
    """
    files, caveats = copies_of(arrivals, star)
    everything = [copy for file in files for copy in file]
    align_units(everything)
    unused = unused_products(everything)
    for copy, best in unused.items():
        copy.superseded_by, best.withdrawn = best.arrival, best.withdrawn or copy.withdrawn
        inherit_indicators(best, copy)
    exposures, sorter = ExposureIndex(), SeriesSorter()
    for copies in (part for file in files for part in _reductions([c for c in file if c not in unused])):
        pairs = exposures.match(copies)
        for new, old in pairs:
            old.superseded_by = new.arrival
            inherit_indicators(new, old)
            new.withdrawn |= old.withdrawn and new.measurement.rv == old.measurement.rv
        sorter.place(copies, pairs)
    zero_points, boundaries, decisions = zero_points_of(sorter.series)
    entries = tuple(_entry_of(copy, zero_points[unused.get(copy, copy)], boundaries) for copy in everything)
    drift = perspective_caveats(star, ((copy, zero_points[copy]) for copy in everything if copy.is_used))
    caveats += [*misdating_warnings(everything), *product_caveats(unused), *decisions, *drift]
    return Merged(entries, tuple(caveats), tuple(boundaries))


def _reductions(file: list[Copy]) -> list[list[Copy]]:
    """A file's rows grouped by reduction, as an export can hold several. The largest is last, and wins."""
    parts = grouped(file, lambda copy: (copy.measurement.reduction, copy.measurement.version))
    return sorted(parts.values(), key=len)


def _entry_of(copy: Copy, zero_point: str, boundaries: list[Boundary]) -> Entry:
    status: Status = "withdrawn" if copy.withdrawn else "used" if copy.is_used else "superseded"
    steps = tuple(place for place, boundary in enumerate(boundaries) if copy in boundary.rows)
    return Entry(copy.arrival, copy.measurement, status, zero_point, copy.superseded_by, copy.tdb, steps)
