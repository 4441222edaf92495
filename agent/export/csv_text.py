"""CSV in which no text can run as a spreadsheet's formula."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from agent.base.safe_text import printable


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]], newline: str = "\n") -> str:
    """Return a table with these columns. A cell that its row lacks is blank."""
    text = io.StringIO()
    cells = ([spreadsheet_cell(row.get(column)) for column in columns] for row in rows)
    csv.writer(text, lineterminator=newline).writerows([columns, *cells])
    return text.getvalue()


def for_excel(text: str) -> str:
    """Return CSV with a byte-order mark unless it is ASCII, as Excel would otherwise garble `υ And`."""
    return text if text.isascii() else "\ufeff" + text


def spreadsheet_cell(value: object) -> object:
    """Return the value, with an apostrophe before any text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
