"""A file of velocities between its parsing and its measurements: what each step of reading.py works on."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from agent.measurements.formats.columns import Roles
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.table import Table
from agent.measurements.measurement import Indicator, Note, Skipped

Key = TypeVar("Key", bound=Hashable)


@dataclass(slots=True)
class Record:
    """A usable row. Its numbers are in the file's own units until `convert_units` has run."""

    line: int
    time: float
    rv: float
    error: float
    instrument: str
    target: str
    indicators: dict[str, Indicator]
    provenance: dict[str, str]  # its reduction, version, mode and era, by the fields of `Measurement`
    codes: dict[int, str]  # its cells in the columns `Roles.categorical`
    time_offset: float = 0.0


@dataclass
class ParsedFile:
    """The steps change `records` in place, and add to `notes`."""

    name: str
    options: ReadOptions
    context: Context
    table: Table
    dialect: Dialect
    roles: Roles
    notes: list[Note]
    records: list[Record] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    lost: list[Skipped] = field(default_factory=list)  # the skipped rows that were meant as measurements
    has_calendar_dates: bool = False

    def skip(self, reason_for: Callable[[Record], str], *, lost: bool) -> list[Skipped]:
        """Moves each record that has a reason among the skipped rows, and returns these rows."""
        reasons = [(record, reason_for(record)) for record in self.records]
        skipped = [Skipped(record.line, reason) for record, reason in reasons if reason]
        self.records = [record for record, reason in reasons if not reason]
        self.skipped += skipped
        self.lost += skipped if lost else []
        return skipped

    def series(self) -> list[list[Record]]:
        """The records of each pair of a star and an instrument."""
        return list(grouped(self.records, lambda record: (record.target, record.instrument)).values())


def grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return dict(groups)
