"""A table of astrometry as columns of numbers: VOTable, FITS, CSV or ECSV, with or without arrays."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agent.base.text import decode
from agent.measurements.formats.cells import is_missing, looks_numeric, parse_number
from agent.measurements.formats.delimited import read_delimited
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.unpacking import is_fits, split_lines

Columns = dict[str, Sequence[Any]]  # by name in lower case; a cell is text, a number or an array

_WORDS = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}
_RECOPY = "Download or copy it again"


def read_columns(content: bytes, name: str, key: str) -> Columns:
    """The table that has the column `key`. Of two columns with one name the first counts."""
    if not is_fits(content) and b"<votable" not in content[:4000].lower():
        return _delimited(decode(content, name), key)
    try:
        with warnings.catch_warnings(action="ignore"):
            tables = _fits_tables(content) if is_fits(content) else _votables(content)
            return next(table for table in tables if key in table)
    except Exception as error:  # astropy fails in many ways
        raise Refusal(f"its table of astrometry is damaged or cut short ({error!s:.80}). {_RECOPY}") from None


def as_array(cell: Any) -> np.ndarray:
    """A cell as an array, with NaN where a value is missing, and 1 and 0 for true and false."""
    if not isinstance(cell, str):
        return np.ma.filled(np.ma.atleast_1d(cell).astype(float), np.nan)
    # Outside brackets a comma belongs to the number, and brackets around one number are a minus sign.
    cell = " ".join(cell.lower().split())
    listed = re.fullmatch(r"\[(.*)]|\((|.*[, ].*)\)", cell)
    unlisted = [cell] if looks_numeric(cell) else cell.split() or [""]  # 1 234.5 is one number
    words = re.split(r"\s*,\s*|\s+", cell[1:-1].strip()) if listed else unlisted
    return np.array([_parse_word(word) for word in words])


def _parse_word(word: str) -> float:
    """A cell as a number; NaN if it is missing."""
    try:
        return _WORDS[word] if word in _WORDS else math.nan if is_missing(word) else parse_number(word)
    except ValueError as error:
        raise Refusal(f"the value {quoted(word)} {error}. {_RECOPY}") from None


def identifier(cell: Any) -> str:
    """A catalogue number as text, without any `.0`. Refuses one that a spreadsheet has rounded."""
    if re.fullmatch(r"\d[.,]\d+e\+?\d+", text := str(cell).strip(), re.I):
        raise Refusal(f"the id {quoted(text)} has been rounded, as a spreadsheet does. {_RECOPY}")
    return re.sub(r"\.0+$", "", text)


def require_columns(columns: Columns, *names: str) -> None:
    if missing := [name for name in names if name not in columns]:
        raise Refusal(f"this astrometry lacks the column {missing[0]}. Download it again with all columns")


def _delimited(text: str, key: str) -> Columns:
    """The columns of a CSV or ECSV table whose header has `key`. Refuses a row of another width."""
    table = read_delimited(split_lines(text), lambda columns: any(c.label.lower() == key for c in columns))
    labels = [column.label for column in table.columns]
    rows = [row for row in table.rows if row.cells not in ([], labels, ["```"])]
    for line, cells, *_ in rows:
        if len(cells) < len(labels) or any(cells[len(labels) :]):
            raise Refusal(f"line {line} has {len(cells)} cells, and the header has {len(labels)}. {_RECOPY}")
    return {label.lower(): [row.cells[i] for row in rows] for i, label in reversed(list(enumerate(labels)))}


def _fits_tables(content: bytes) -> list[Columns]:
    from astropy.io import fits

    with fits.open(io.BytesIO(content)) as parts:
        tables = [part.data for part in parts if isinstance(part, fits.BinTableHDU)]
        return [{name.lower(): _fits_column(table, name) for name in table.names} for table in tables]


def _fits_column(table: Any, name: str) -> Sequence[Any]:
    """A column's cells. astropy 7 leaves arrays of booleans of varying length as the bytes `T` and `F`."""
    is_boolean = "L" in str(table.columns[name].format)
    return [np.isin(cell, (1, ord("T"))) for cell in table[name]] if is_boolean else table[name]


def _votables(content: bytes) -> list[Columns]:
    from astropy.io import votable

    if re.search(rb"<STREAM[^>]*href", content, re.I):
        raise ValueError("its rows lie in another file")
    tables = [table.array for table in votable.parse(io.BytesIO(content), verify="ignore").iter_tables()]
    return [{name.lower(): table[name] for name in table.dtype.names} for table in tables]
