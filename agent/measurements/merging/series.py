"""Sorting a star's rows into series: sets of one instrument's rows that are not known to differ in offset."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import mode

from agent.base.words import counted
from agent.measurements.merging import shifts
from agent.measurements.merging.copies import Copy, Pair, spans_nights
from agent.measurements.merging.provenance import Provenance, provenance_of
from planner.model.telescope import instrument_key

# Rows whose errors differ by this factor were read in different units, and show no shift.
_OTHER_UNIT = 50


@dataclass(eq=False)
class Series:
    """One reduction of one instrument's exposures, as far as the files and their shared exposures show."""

    instrument: str  # its key
    stated: Provenance
    named: str = ""  # the user's `zero_point`
    reason: str = ""  # why it does not continue an earlier series
    levels: "dict[Series, float]" = field(default_factory=dict)  # m/s, of all that share exposures with it
    shift: float = 0.0  # m/s, from the series whose exposures it gives again
    revised: int = 0  # how many of its exposures came again with another velocity
    doubtful: bool = False  # whether its files may differ in offset all the same
    copies: list[Copy] = field(default_factory=list)


class SeriesSorter:
    """Fills `series` from a star's files, given in order of arrival, and sets each row's `source`."""

    def __init__(self) -> None:
        self.series: list[Series] = []
        self._series_of: dict[Copy, Series] = {}
        self._versions: dict[Copy, dict[float, Copy]] = {}  # the exposure's first copy with each velocity

    def place(self, arrival: list[Copy], pairs: list[Pair]) -> None:
        """Put a file's rows in series, by what it states and how they compare with the rows they replace."""
        replaced = {new: old for new, old in pairs if _same_unit_and_not_withdrawn(new, old)}
        groups = defaultdict(list)
        for copy in arrival:
            m = copy.measurement
            groups[instrument_key(m.instrument), provenance_of(m), m.zero_point].append(copy)
        for key, copies in groups.items():
            shared = {
                new: old
                for new in copies
                if (old := replaced.get(new)) and key[0] in ("", self._series_of[old].instrument)
            }
            self._add(Series(*key, doubtful=not key[0] or key[0].isdigit()), copies, shared)

    def _add(self, novel: Series, copies: list[Copy], shared: dict[Copy, Copy]) -> None:
        """Adds rows to the series that they continue, or else to `novel`, a new one made for them."""
        same = [
            first for new, old in shared.items() if (first := self._versions[old].get(new.measurement.rv))
        ]
        changed = [(new, old) for new, old in shared.items() if new.measurement.rv not in self._versions[old]]
        parent = mode(self._series_of[copy] for copy in same) if same else novel
        # A new reduction changes every row. Where only some have changed, those are corrections.
        corrected = same and len(changed) < shifts.FEW and not novel.stated.conflict(parent.stated)
        repeated = corrected or len(same) > len(changed)
        if novel.named:
            own = (s for s in self.series if (s.instrument, s.named) == (novel.instrument, novel.named))
            series = next(own, novel)
        elif shared:
            series = parent if repeated else self._by_shift(novel, changed)
        else:
            series = self._by_name(novel, copies)
        self.series += [novel] if series is novel else []
        series.stated = series.stated.joined(novel.stated)
        series.copies += copies
        series.revised += sum(self._series_of[old] is series for _, old in changed)
        in_revision = series.revised >= shifts.FEW
        series.doubtful |= in_revision or bool(changed and not repeated and len(copies) > 1)
        # Files of a night or two count as one source before a revision, and as another from then on.
        source = copies[0].arrival if spans_nights(copies) else -1 - bool(changed or in_revision)
        source = mode(copy.source for copy in same) if repeated else source
        for copy in copies:
            copy.source, self._series_of[copy] = source, series
            self._versions[copy] = self._versions[shared[copy]] if copy in shared else {}
            self._versions[copy].setdefault(copy.measurement.rv, copy)

    def _by_shift(self, novel: Series, changed: list[Pair]) -> Series:
        """The series whose offset fits the shift in these re-reduced exposures, or else `novel`."""
        parent = mode(self._series_of[old] for _, old in changed)
        pairs = [(new, old) for new, old in changed if self._series_of[old] is parent]
        shift, tolerance, proved = shifts.shared_shift(pairs)
        level = parent.levels.setdefault(parent, 0.0) + shift
        related = [series for series in self._compatible_series(novel) if series in parent.levels]
        nearest = min(related, key=lambda series: abs(parent.levels[series] - level), default=parent)
        if nearest is not parent and abs(parent.levels[nearest] - level) <= tolerance:
            return nearest
        if conflict := novel.stated.conflict(parent.stated):
            novel.reason = conflict
            return next((s for s in self._compatible_series(novel) if s.stated == novel.stated), novel)
        # Rows that were only assumed to be of a new reduction, and then move by its shift, were of the old.
        assumed = (
            parent.shift and abs(shift - parent.shift) <= tolerance and len(self._versions[pairs[0][1]]) == 1
        )
        if assumed or not proved:
            return parent
        novel.reason = f"they differ by {abs(shift):.3g} m/s in {counted(len(pairs), 'shared exposure')}"
        novel.shift, novel.levels, parent.levels[novel], parent.doubtful = shift, parent.levels, level, True
        return novel

    def _by_name(self, novel: Series, copies: list[Copy]) -> Series:
        """The series that new exposures continue: of their instrument and level, and nearest in time."""
        new, distances = shifts.thinned(copies), {}
        for order, series in enumerate(self._compatible_series(novel)):
            old = [copy for copy in shifts.thinned(series.copies) if copy.is_used]
            if old and shifts.are_far_apart(new, old):
                novel.reason = f"their velocities lie {shifts.gap(new, old):,.0f} m/s apart"
            else:
                days = min((abs(copy.tdb - new[0].tdb) for copy in old), default=math.inf)
                distances[series] = (bool(old) and shifts.is_out_of_range(new, old), days, -order)
        series = min(distances, key=distances.__getitem__, default=novel)
        series.doubtful |= bool(distances) and distances[series][0] and shifts.samples_the_range(new)
        return series

    def _compatible_series(self, novel: Series) -> list[Series]:
        """The series that have the instrument of `novel`, and no stated provenance in conflict with it."""
        own = (series for series in self.series if series.instrument == novel.instrument)
        return [series for series in own if not novel.stated.conflict(series.stated)]


def _same_unit_and_not_withdrawn(new: Copy, old: Copy) -> bool:
    errors = sorted((new.measurement.error, old.measurement.error))
    return not old.withdrawn and errors[1] < _OTHER_UNIT * errors[0]
