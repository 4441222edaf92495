"""Sorting a star's rows into series, one file at a time."""

import math
from collections import Counter, defaultdict
from statistics import median, mode

from agent.base.words import counted
from agent.measurements.merging import shifts
from agent.measurements.merging.copies import Copy, Pair
from agent.measurements.merging.hindsight import reconsider
from agent.measurements.merging.provenance import provenance_of
from agent.measurements.merging.series import Part, Series
from planner.model.telescope import instrument_key

# A new reduction changes every row. If this share of the shared ones is unchanged, the rest are corrections.
_UNCHANGED = 0.25
# Rows whose errors differ by this factor were read in different units, and show no shift.
_OTHER_UNIT = 50
# A series is judged by this many rows, so that merging stays linear in the number of files.
_SAMPLE = 100


class SeriesSorter:
    """Takes a star's files in order of arrival. `finish` gives every part with its series."""

    def __init__(self) -> None:
        self._series: list[Series] = []
        self._part: dict[Copy, Part] = {}
        self._original: dict[Copy, Copy] = {}  # the exposure's first copy in the series, before corrections
        self._versions: dict[Copy, dict[float, Copy]] = {}  # the exposure's first copy with each velocity

    def place(self, arrival: list[Copy], pairs: list[Pair]) -> None:
        """Puts a file's rows in series, by what it states and how they compare with the rows they replace."""
        replaced = {new: old for new, old in pairs if _comparable(new, old)}
        groups = defaultdict(list)
        for copy in arrival:
            m = copy.measurement
            groups[instrument_key(m.instrument), provenance_of(m), m.zero_point].append(copy)
        for key, copies in groups.items():
            part = Part(copies, Series(*key))
            shared = [
                (new, old)
                for new in copies
                if (old := replaced.get(new)) and key[0] in ("", self._part[old].series.instrument)
            ]
            part.by_name = not shared
            if part.series.named:
                found = next((s for s in self._series if (s.instrument, s.named) == key[::2]), None)
            else:
                found = self._by_overlap(part, shared) if shared else self._by_name(part)
            self._add(part, found, dict(shared))

    def finish(self) -> list[Part]:
        """All parts, with those that came too early to be placed well moved by what came later."""
        parts = list(dict.fromkeys(self._part.values()))
        unchanged = {copy for copy, versions in self._versions.items() if copy.counts and len(versions) == 1}
        reconsider(self._series, parts, unchanged)
        return parts

    def _add(self, part: Part, found: Series | None, replaced: dict[Copy, Copy]) -> None:
        if found:
            found.stated = found.stated.joined(part.series.stated)
            part.series = found
        else:
            self._series.append(part.series)
        part.series.copies += part.copies
        for copy in part.copies:
            self._part[copy] = part
            old = replaced.get(copy)
            self._versions[copy] = self._versions[old] if old else {}
            first = self._versions[copy].setdefault(copy.measurement.rv, copy)
            earlier = [c for c in (first, old) if c and c is not copy and self._part[c].series is part.series]
            self._original[copy] = self._original[earlier[0]] if earlier else copy

    def _by_overlap(self, part: Part, shared: list[Pair]) -> Series | None:
        """The series that agrees with the part on their shared exposures, or None if it is a new one."""
        unchanged: Counter[Series] = Counter()
        changed, corrected_before = [], []
        for new, old in shared:
            same = self._versions[old].get(new.measurement.rv)
            if same is None:
                changed.append((new, self._original[old]))
            elif self._original[same].measurement.rv == new.measurement.rv:
                unchanged[self._part[same].series] += 1
            else:
                corrected_before.append((new, self._original[same]))
        part.changed = len(changed)
        for series, count in unchanged.most_common(1):
            needed = 0.51 if part.series.stated.conflict(series.stated) else _UNCHANGED
            if count >= needed * (count + len(changed)):
                return series
        if changed or corrected_before:
            return self._by_shift(part, changed or corrected_before)
        return self._by_name(part)

    def _by_shift(self, part: Part, pairs: list[Pair]) -> Series | None:
        """The series at the level that these changed velocities show, or None if it is a new one."""
        fresh, home = part.series, mode(self._part[old].series for _, old in pairs)
        pairs = [(new, old) for new, old in pairs if self._part[old].series.root is home.root]
        levels = [
            self._part[old].series.level + new.measurement.rv - old.measurement.rv for new, old in pairs
        ]
        error = median(min(new.measurement.error, old.measurement.error) for new, old in pairs)
        level, least = median(levels), shifts.least_shift(levels, error)
        slack = shifts.FITS_SHIFT * error if len(pairs) < shifts.FEW else 2 * least
        fitting = [series for series in self._continuable(fresh) if series.root is home.root]
        nearest = min(fitting, key=lambda series: abs(series.level - level), default=home)
        if nearest is not home and abs(nearest.level - level) <= slack:
            return nearest
        fresh.parent, fresh.shift = home, level - home.level
        fresh.centre = shifts.typical_rv([new for new, _ in pairs])
        if conflict := fresh.stated.conflict(home.stated):
            fresh.reason = conflict
            return next((s for s in self._continuable(fresh) if s.stated == fresh.stated), None)
        # Rows that were only assumed to be of a new reduction, and then move by its shift, were of the old.
        if abs(fresh.shift - home.shift) <= slack and home.parent and self._part[pairs[0][1]].by_name:
            return home
        others = list(dict.fromkeys(part.copies).keys() - dict(pairs).keys())
        # A few rows from as many files may be corrections that arrived before the file that they correct.
        together = len(pairs) >= shifts.FEW or len({old.arrival for _, old in pairs}) < len(pairs)
        proved = part.changed and together and abs(fresh.shift) > least
        if proved or shifts.bear_out(others, _counting(home), fresh.shift):
            fresh.reason = (
                f"they differ by {abs(fresh.shift):.3g} m/s in {counted(len(pairs), 'shared exposure')}"
            )
            return None
        part.levels = levels if len(pairs) < shifts.FEW else []
        return home

    def _by_name(self, part: Part) -> Series | None:
        """The series that new exposures continue: of their instrument and level, and nearest in time."""
        new, distances = _sample(part.copies), {}
        for order, series in enumerate(self._continuable(part.series)):
            old = _counting(series)
            gap = abs(shifts.typical_rv(new) - shifts.typical_rv(old)) if old else 0
            if old and shifts.far_apart(new, old):
                part.series.reason = f"their velocities lie {shifts.speed(gap)} apart"
            else:
                days = min((abs(copy.tdb - new[0].tdb) for copy in old), default=math.inf)
                distances[series] = (bool(old) and shifts.out_of_reach(new, old), days, -order)
        return min(distances, key=distances.__getitem__, default=None)

    def _continuable(self, fresh: Series) -> list[Series]:
        """The instrument's series that state nothing against `fresh`."""
        return [
            series
            for series in self._series
            if series.instrument == fresh.instrument and not fresh.stated.conflict(series.stated)
        ]


def _comparable(new: Copy, old: Copy) -> bool:
    errors = sorted((new.measurement.error, old.measurement.error))
    return not old.withdrawn and errors[1] < _OTHER_UNIT * errors[0]


def _counting(series: Series) -> list[Copy]:
    return [copy for copy in _sample(series.copies) if copy.counts]


def _sample(copies: list[Copy]) -> list[Copy]:
    """Up to `_SAMPLE` of the rows, evenly spread, from the last backwards."""
    return copies[:: -1 - len(copies) // _SAMPLE]
