"""Every stored row of a star, with where it came from and what became of it."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from agent.measurements.merging import Entry
from agent.settings.targets import TargetList
from agent.store.measurements import files_of, merged, names_of

# Copies of one exposure can differ in time by a change of scale or of convention, but not by more.
_SAME_EXPOSURE_DAYS = 0.01


class Row(NamedTuple):
    """A stored measurement with its id, its source file, and its status after merging."""

    id: int
    file: str  # in archive/
    entry: Entry
    superseded_by: str | None
    file_withdrawn: bool

    def as_json(self) -> dict:
        measurement = self.entry.measurement
        return {
            "id": self.id,
            **{name: getattr(measurement, name) for name in ("target", "bjd", "rv", "error", "instrument")},
            "zero_point": self.entry.zero_point,
            "status": self.entry.status,
            "file": self.file,
            "line": measurement.line,
            "superseded_by": self.superseded_by,
        }


def history(db: sqlite3.Connection, star: str, targets: TargetList) -> list[Row]:
    """Every stored row of a star, in time order."""
    files = files_of(db, names_of(star, targets))
    entries = iter(merged(files, targets.find(star)).entries)
    rows = []
    for file in files:
        for number, measurement in zip(file.ids, file.measurements, strict=True):
            if file.withdrawn:
                entry = Entry(-1, measurement, "withdrawn", measurement.instrument, None, measurement.bjd)
            else:
                entry = next(entries)
            later = None if entry.superseded_by is None else files[entry.superseded_by].file
            rows.append(Row(number, file.file, entry, later, file.withdrawn))
    return sorted(rows, key=lambda row: (row.entry.tdb, row.id))


def with_copies(rows: Sequence[Row], ids: Sequence[int]) -> list[int]:
    """The ids of these rows and of their repeats in other files, which are withdrawn with them."""
    chosen = [row.entry for row in rows if row.id in ids]

    def is_repeat(one: Entry, other: Entry) -> bool:
        same = one.measurement.rv == other.measurement.rv and abs(one.tdb - other.tdb) < _SAME_EXPOSURE_DAYS
        return one is other or (same and one.arrival != other.arrival)

    return [row.id for row in rows if any(is_repeat(row.entry, entry) for entry in chosen)]
