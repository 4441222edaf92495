"""Reading a target list. One bad row refuses the whole list, so that no star drops out unseen."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.text import decode, guessed_encoding
from agent.measurements.formats.cells import decimal_mark, looks_numeric
from agent.measurements.formats.column_names import VELOCITY
from agent.measurements.formats.layouts import read_table
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import COMMENTED_OUT, Column, Row
from agent.measurements.formats.unpacking import split_lines, unpack
from agent.settings.targets.catalogue import (
    Catalogue,
    catalogue_as_list,
    is_catalogue,
    read_catalogue,
    relabelled,
)
from agent.settings.targets.coordinates import with_two_angles
from agent.settings.targets.fields import REQUIRED, field_columns
from agent.settings.targets.own_list import read_list
from agent.settings.targets.planet_file import with_planets
from agent.settings.targets.rows import ListTable
from agent.settings.targets.starlist import STARLIST_COLUMNS, read_starlist
from agent.settings.targets.target_list import TargetList


def load_targets(folder: Observatory) -> TargetList:
    """The stars of a folder's targets.csv, with the planets of its planets.csv. Either file may be absent."""
    try:
        targets, planets = (
            path.read_bytes() if path.exists() else None for path in (folder.targets, folder.planets)
        )
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from None
    listed = TargetList() if targets is None else read_targets(targets, folder.targets.name)
    return with_planets(listed, read_planets(planets or b"", folder.planets.name))


def read_targets(content: bytes, name: str) -> TargetList:
    """The targets in a file's bytes. Raises InputError with the file's `name`, the line and the cell."""
    with _as_input_errors(name):
        header, rows, layout, notes = _parse_table(unpack(content), name)
        is_of_planets = is_catalogue(header.columns)
        _check_columns(header, REQUIRED[is_of_planets:], [] if is_of_planets else rows)
        listed = catalogue_as_list(header, rows) if is_of_planets else read_list(header, rows, layout)
    return replace(listed, notes=tuple(f"{name}: {note}" for note in (*notes, *listed.notes)))


def read_planets(content: bytes, name: str) -> Catalogue:
    """The stars in the bytes of a planets.csv, which may be empty. Raises InputError."""
    if not content.strip():
        return Catalogue()
    with _as_input_errors(name):
        header, rows, _, notes = _parse_table(unpack(content), name)
        if not is_catalogue(header.columns):
            raise Refusal(
                "this is not a table from ExoFOP or the NASA Exoplanet Archive."
                " It needs the columns hostname and pl_orbper, or TOI"
            )
        catalogue = read_catalogue(header, rows)
    return replace(catalogue, notes=[*notes, *catalogue.notes])


def is_target_list(content: bytes, name: str) -> bool:
    """Whether a file has the header of a list or a catalogue, and not that of a table of velocities."""
    try:
        columns = _parse_table(unpack(content), name)[0].columns
    except (Refusal, InputError):
        return False
    names = " ".join(column.name for column in columns)
    has_velocities = re.search(r"jd|\btime\b", names) and re.search(rf"\b({VELOCITY})\b", names)
    return bool(_header_score(columns)) and (is_catalogue(columns) or not has_velocities)


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    """Turn a Refusal inside the block into an error that names the file."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.about(name) from None


def _parse_table(content: bytes, name: str) -> tuple[ListTable, list[Row], str, list[str]]:
    """A file's header, its rows, the name of its layout, and notes that name the rows left out."""
    lines = split_lines(decode(content, name))
    table = read_starlist(lines, strict=True) or read_table(lines, _header_score)
    if not _header_score(table.columns):
        table = read_starlist(lines, strict=False) or table
    rows, left_out = [], defaultdict(list)
    for row in table.rows:
        if reason := _why_left_out(row, table.columns):
            left_out[reason].append(str(row.line))
        else:
            rows.append(row)
    notes = guessed_encoding(content)
    notes += (f"not used, as {why}: line {', '.join(numbers)}" for why, numbers in left_out.items())
    columns, rows = with_two_angles(relabelled(table.columns), rows)
    mark = _majority_decimal_mark([cell for row in rows[:200] for cell in row.cells if looks_numeric(cell)])
    known = columns[: len(STARLIST_COLUMNS)] if table.layout == "starlist" else columns
    return ListTable(columns, field_columns(known), mark), rows, table.layout, notes


def _why_left_out(row: Row, columns: list[Column]) -> str:
    """The reason why a row is no star's, or "" if it is one's."""
    if row.fault == COMMENTED_OUT:
        return row.fault
    if row.cells == [column.label for column in columns]:
        return "it repeats the header"
    # A spreadsheet's row of sums, or the end of a table that was pasted from Markdown.
    is_footer = next(filter(None, row.cells), "").lower().rstrip(":") in ("total", "totals", "```")
    return "it is a footer" * is_footer


def _majority_decimal_mark(numbers: list[str]) -> str:
    """The file's decimal mark, or nothing if it has too much of both to tell what 1.200 is.

    A spreadsheet with decimal commas leaves a few cells of a download, such as 6.3e-06, as they came.
    """
    commas = sum(decimal_mark([cell]) == "," for cell in numbers if "," in cell)
    points = sum("." in cell for cell in numbers)
    if commas > 3 * points or decimal_mark(numbers) == ",":
        return ","
    return "" if commas > points else "."


def _header_score(columns: list[Column]) -> int:
    """How many fields a would-be header names: 0 without two of name, ra and dec, or a catalogue's."""
    found = field_columns(with_two_angles(columns, [])[0])
    if is_catalogue(columns) and len(columns) > 1:
        prefixes = ("toi", "ctoi", "tic", "pl", "period", "koi")
        return len(found) + sum(column.name.startswith(prefixes) for column in columns)
    return len(found) if sum(field.attribute in REQUIRED for field in found) > 1 else 0


def _check_columns(header: ListTable, required: tuple[str, ...], rows: list[Row]) -> None:
    """Refuses a header that lacks a required column, or has one twice with other values in `rows`."""
    if lacking := [name for name in required if all(field.attribute != name for field in header.fields)]:
        raise Refusal(
            f"there is no column called {' or '.join(lacking)}. Save the list as CSV, with a header"
            f" that has {','.join(required)}, a row for each star, and each whole angle in one cell"
        )
    for index in header.fields.values():
        twins = [i for i, column in enumerate(header.columns) if column.name == header.columns[index].name]
        if any(row.cells[i : i + 1] != row.cells[index : index + 1] for i in twins for row in rows):
            raise Refusal(f"two columns are called {quoted(header.columns[index].label)}. Remove one")
