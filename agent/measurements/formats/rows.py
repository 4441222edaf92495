"""Parsing a table's rows into numbers, with a reason for each row that is left out."""

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

from agent.measurements.formats.cells import (
    DATE,
    day_comes_first,
    decimal_mark,
    is_missing,
    looks_numeric,
    parse_date,
    parse_number,
)
from agent.measurements.formats.columns import ColumnRoles
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import FAILED, Column, Row, Table, modal_width
from agent.measurements.measurement import DRS, Caveat, Indicator, Note, Skipped, grouped

_PLACEHOLDER = re.compile(r"(-9{3,}|9{4,})([.,](0*|9+))?")
_WHOLE = re.compile(r"-?\d{1,4}\.0+(e\+00)?", re.A)
_SUMMARY = re.compile(r"(total|sum|mean|average|median|rms)\W*", re.I)
# A spreadsheet shows a Julian date as 2.45E+06, and saves what it shows.
_ROUNDED = re.compile(r"\d[.,]\d{0,6}e\+?0*6", re.I)
# Far above any velocity or error in any unit, and far below where sums would overflow.
_LARGEST = 1e12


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
    codes: dict[int, str]  # its cells in the columns `ColumnRoles.categorical`
    time_offset: float = 0.0


@dataclass
class ParsedFile:
    """A file of velocities while it is read. Each step changes `records` in place, and adds to `notes`."""

    name: str
    options: ReadOptions
    context: Context
    table: Table
    dialect: Dialect
    roles: ColumnRoles
    notes: list[Note] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    lost: list[Skipped] = field(default_factory=list)  # the skipped rows that were meant as measurements
    has_calendar_dates: bool = False

    def skip(self, reason_for: Callable[[Record], str], *, lost: bool) -> list[Skipped]:
        """Moves each record that has a reason to the skipped rows, and returns the rows so moved."""
        reasons = [(record, reason_for(record)) for record in self.records]
        skipped = [Skipped(record.line, reason) for record, reason in reasons if reason]
        self.records = [record for record, reason in reasons if not reason]
        self.skipped += skipped
        self.lost += skipped if lost else []
        return skipped

    def series(self) -> list[list[Record]]:
        """The records, grouped by star and instrument."""
        return list(grouped(self.records, lambda record: (record.target, record.instrument)).values())


class _FailedExposure(ValueError):
    """The pipeline itself failed the exposure."""


def parse_rows(file: ParsedFile, sample: list[Row]) -> None:
    """Fills the file's records and skipped rows. `sample` is the first rows, already taken from its table."""
    passed, columns = file.roles.passed, file.table.columns
    # Gaia's flag is known only from a draft of its data model.
    is_draft = passed is not None and columns[passed].name == "rvvalidityflag"
    if is_draft and all(_cell(row.cells, passed).lower() in {*FAILED, ""} for row in sample):
        text = "rv_validity_flag marks no row as valid, so its meaning is in doubt, and all rows are used"
        file.roles, file.notes = replace(file.roles, passed=None), [Caveat(text, warning=True)]
    rows: Iterable[Row] = chain(sample, file.table.rows)
    parser, any_flagged = _RowParser(file, sample), file.table.layout == "FITS" and bool(sample[0].fault)
    file.has_calendar_dates = parser.calendar
    if parser.calendar and not parser.date_format:
        rows = list(rows)
        parser.day_first = day_comes_first(parser.time_cell(row.cells) for row in rows)
    for row in rows:
        try:
            record = parser.record(row)
            if row.line == file.table.last_line and parser.is_cut(row, file.records):
                raise ValueError("the file ends in the middle of this row; if it is whole, add a line end")
            file.records.append(record)
        except ValueError as reason:
            if parser.is_second_header(row):
                cure = "Save each table as a file of its own"
                raise Refusal(f"line {row.line} begins a table with other columns. {cure}") from None
            any_flagged |= isinstance(reason, _FailedExposure)
            file.skipped.append(Skipped(row.line, str(reason)))
            file.lost += file.skipped[-1:] * parser.is_measurement(row)
    if parser.negative_errors > max(1, len(file.records) / 10):
        column = file.roles.error + 1
        raise Refusal(f"column {column} is often negative, so it holds no errors", error_column="NAME")
    if not file.records and not any_flagged:
        first = (file.lost or file.skipped)[0]
        raise Refusal(f"no row holds a usable time, velocity and error: on line {first.line}, {first.reason}")


def _cell(cells: list[str], index: int | None) -> str:
    """The cell at an index, or "" if there is no index or the row is too short."""
    return cells[index] if index is not None and index < len(cells) else ""


def _count_decimals(cell: str) -> int:
    return len(re.split("[.,]", cell + ".")[1])


class _RowParser:
    """Parses rows, with the decimal mark and the kind of time that the first rows show."""

    def __init__(self, file: ParsedFile, sample: list[Row]) -> None:
        self.columns, self.last_line, roles = file.table.columns, file.table.last_line, file.roles
        self.roles, self.date_format, self.is_geneva = roles, file.options.date_format, file.dialect.reduction
        self.sample = [row for row in sample if not row.fault]
        self.headed = any(column.label for column in self.columns)
        self.last_used = max(roles.main)
        self.used_lead = roles.main.issuperset(range(self.last_used))
        self.modal_width = modal_width(sample)
        times = [self.time_cell(row.cells) for row in self.sample]
        dates = sum(1 for time in times if DATE.match(time))
        self.calendar = bool(self.date_format) or dates > sum(map(looks_numeric, times))
        self.day_first = False
        numeric = (roles.time, roles.rv, roles.error)
        self.mark = decimal_mark(_cell(row.cells, index) for row in self.sample for index in numeric)
        self.negative_errors = 0

    def time_cell(self, cells: list[str]) -> str:
        """The row's time as text, with its date and clock joined if they have a column each."""
        time = _cell(cells, self.roles.time)
        return time if self.roles.clock is None else f"{time} {_cell(cells, self.roles.clock)}"

    def record(self, row: Row) -> Record:
        """The numbers in a row. Raises ValueError with the reason if the row is unusable."""
        if row.fault:
            raise ValueError(row.fault)
        roles = self.roles
        cells = row.cells if len(row.cells) == len(self.columns) else self._aligned(row)
        if roles.body is not None and self._is_other_body(cells):
            raise ValueError(f"it is of body {_cell(cells, roles.body)}, not of the star")
        self._raise_if_flagged(cells)
        time = self._parse_time(self.time_cell(cells))
        rv = self._parse_number("velocity", _cell(cells, roles.rv))
        error = self._parse_number("error", _cell(cells, roles.error).strip("()±"))  # brackets are no minus
        if error < 1 / _LARGEST:
            self.negative_errors += error not in (0, -1)
            raise ValueError(f"the error {quoted(cells[roles.error])} is not above 0")
        instrument, target = _code(_cell(cells, roles.instrument)), _cleaned_name(_cell(cells, roles.target))
        if roles.catalogue and target[:1].isdigit():
            target = f"{roles.catalogue} {target}"
        # Where spaces part a row of another width, nothing says which of its further cells is which.
        further = cells if len(cells) == len(self.columns) or not row.spaced else []
        indicators = self._parse_indicators(further, row.line) if further and roles.indicators else {}
        codes = {index: _code(_cell(further, index)) for index in roles.categorical}
        provenance = self._provenance(further) if roles.provenance else {}
        return Record(row.line, time, rv, error, instrument, target, indicators, provenance, codes)

    def _provenance(self, cells: list[str]) -> dict[str, str]:
        """The row's reduction, version, mode and era, in the words of the same pipeline's FITS files."""
        found = {
            key: _cleaned_name(" ".join(_cell(cells, i) for i in at))
            for key, at in self.roles.provenance.items()
        }
        found["mode"], reduction = found.get("mode", "").upper(), found.get("reduction", "").lower()
        if self.is_geneva and (reduction or found.get("version")):
            found["reduction"] = f"{DRS} {reduction.removeprefix(f'{DRS} ')}".strip()
        return {key: text for key, text in found.items() if text}

    def is_measurement(self, row: Row) -> bool:
        """Whether a row was meant as a measurement of the star, and is not a remark or a repeated header."""
        time = _cell(row.cells, self.roles.time)
        numeric = row.fault or re.search(r"\d", time) or sum(map(looks_numeric, row.cells)) > 1
        summary = any(map(_SUMMARY.fullmatch, row.cells[:1]))
        return row.lost and bool(numeric) and not summary and not self._is_other_body(row.cells)

    def _is_other_body(self, cells: list[str]) -> bool:
        """Whether the row is the velocity of a companion, and not of the star itself."""
        return _cell(cells, self.roles.body) not in ("", "0")

    def is_cut(self, row: Row, earlier: list[Record]) -> bool:
        """Whether a last line with no line end has fewer cells or digits than the lines before it."""
        last = len(row.cells) - 1
        before = [other.cells for other in self.sample if other.line != row.line]
        if not before or last > self.last_used:
            return False
        if all(len(cells) > len(row.cells) for cells in before):
            return True
        cell = row.cells[last]
        if last in (self.roles.instrument, self.roles.target):
            names = {name for record in earlier for name in (record.instrument, record.target)}
            whole = {_cell(cells, last) for cells in before}
            return cell not in names | whole and any(name.startswith(cell) for name in whole)
        decimals = {_count_decimals(_cell(cells, last)) for cells in before}
        return len(before) >= 5 and len(decimals) == 1 and _count_decimals(cell) < decimals.pop()

    def is_second_header(self, row: Row) -> bool:
        """Whether the row is a header with other columns. Joined files may repeat the same header."""
        if not self.headed or any(map(looks_numeric, row.cells)) or len(row.cells) != len(self.columns):
            return False
        shared = {Column(cell).name for cell in row.cells} & {column.name for column in self.columns}
        labels = [column.label.lower() for column in self.columns]
        return len(shared - {""}) > 1 and [cell.lower() for cell in row.cells] != labels

    def _aligned(self, row: Row) -> list[str]:
        """The cells of a row of another width, one for each column. Raises ValueError if that is unsure."""
        cells, surplus, target = row.cells, len(row.cells) - len(self.columns), self.roles.target
        if not row.spaced:
            if not any(cells[len(self.columns) :]):
                return cells
        elif surplus > 0 and target is not None:
            name = " ".join(cells[target : target + surplus + 1])
            if not re.search(r"\d[.,]\d|\d{7}", name):
                return [*cells[:target], name, *cells[target + surplus + 1 :]]
        elif self.used_lead:
            anchor = _cell(cells, self.last_used)
            # A word in its place shows that no number before it is missing.
            if not self.headed or len(cells) == self.modal_width or (anchor and not looks_numeric(anchor)):
                return cells
        raise ValueError(f"it has {len(cells)} values where there are {len(self.columns)} columns")

    def _parse_indicators(self, cells: list[str], line: int) -> dict[str, Indicator]:
        if line == self.last_line:
            last = len(cells) - 1
            whole = (_count_decimals(_cell(row.cells, last)) for row in self.sample if row.line != line)
            cells = cells[:last] if _count_decimals(cells[last]) < min(whole, default=0) else cells
        found = {}
        for name, indexes in self.roles.indicators.items():
            value, error = (self._optional_number(_cell(cells, index)) for index in indexes)
            if value is not None:
                found[name] = Indicator(value, error if error and error > 0 else None)
        return found

    def _optional_number(self, cell: str) -> float | None:
        try:
            return self._parse_number("indicator", cell)
        except ValueError:
            return None

    def _raise_if_flagged(self, cells: list[str]) -> None:
        passed, zero = self.roles.passed, self.roles.zero_if_good
        if passed is not None and (flag := _cell(cells, passed)).lower() in FAILED:
            column = self.columns[passed]
            # In a column that is merely called "quality", 0 is as likely to mean good.
            if column.name not in ("qc", "quality") or not looks_numeric(flag):
                raise _FailedExposure(f"the pipeline failed it: {column.label} is {flag}")
        if zero is not None and re.fullmatch(r"[1-9]\d*([.,]0*)?", flag := _cell(cells, zero)):
            raise _FailedExposure(f"the pipeline flagged it: {self.columns[zero].label} is {flag}")

    def _parse_time(self, cell: str) -> float:
        """The cell's time in days: a number as it stands, or a calendar date as a Julian date."""
        if not self.calendar:
            if _ROUNDED.fullmatch(cell):
                raise ValueError(f"the time {quoted(cell)} has lost its digits: export it with all of them")
            return self._parse_number("time", cell)
        try:
            return parse_date(cell, day_first=self.day_first, form=self.date_format)
        except ValueError as reason:
            raise ValueError(f"the time {quoted(cell)} {reason}") from None

    def _parse_number(self, what: str, cell: str) -> float:
        try:
            value = parse_number(cell, self.mark)
        except ValueError as reason:
            raise ValueError(f"the {what} {quoted(cell)} {reason}") from None
        if abs(value) > _LARGEST or _PLACEHOLDER.fullmatch(cell):
            raise ValueError(f"the {what} {quoted(cell)} stands for a missing value")
        return value


def _cleaned_name(cell: str) -> str:
    return sys.intern(" ".join(cell.split())) if cell and not is_missing(cell) else ""


def _code(cell: str) -> str:
    """A label, or a whole number without the decimals that a table of floats gives it."""
    return _cleaned_name(f"{float(cell):.0f}" if _WHOLE.fullmatch(cell) else cell)
