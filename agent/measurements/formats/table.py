"""What every layout is reduced to: named columns of text, and what the file says about them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import mode
from typing import NamedTuple

from agent.measurements.formats.labels import bare_name
from agent.measurements.formats.refusal import quoted

# What a quality flag says of a failed exposure.
FAILED = frozenset({"false", "f", "0", "0.0", "fail", "failed", "bad", "no", "rejected"})

# More values than this in a column belong to exposures, not to instruments or other groups of rows.
MAX_LABELS = 12

COMMENTED_OUT = "it is commented out"

_KEYWORD = re.compile(r"([A-Za-z][\w -]{0,40}?)\s*[=:]\s*(\S.*)")


@dataclass(frozen=True)
class Column:
    label: str
    unit: str = ""
    description: str = ""

    @cached_property
    def name(self) -> str:
        return bare_name(self.label)


class Row(NamedTuple):
    line: int
    cells: list[str]
    spaced: bool = False  # split at spaces, so an empty cell leaves no trace and a name may fill two
    fault: str = ""  # why the layout already knows it to be unusable
    lost: bool = True  # whether skipping it loses a measurement that the user meant to give


@dataclass(frozen=True)
class Table:
    """A file's columns, rows and header. Without a header the labels are empty. `rows` is read once."""

    columns: list[Column]
    rows: Iterator[Row]
    comments: list[str] = field(default_factory=list)
    keywords: Mapping[str, str] = field(default_factory=dict)  # by `keyword_name`
    layout: str = "text table"
    published: bool = False
    last_line: int = 0  # of a text file; a row on it has no line end, and may have been cut

    def keyword(self, *names: str) -> str:
        """The value of the first of these keywords that is there."""
        return next((self.keywords[name] for name in names if self.keywords.get(name)), "")

    def describe(self, index: int) -> str:
        """A column, as a message names it."""
        label = self.columns[index].label if index < len(self.columns) else ""
        return quoted(label) if label else f"column {index + 1}"

    def key(self, index: int) -> str:
        """A column, as a reading option names it."""
        label = self.columns[index].label
        return label if column_called(self.columns, label) == index else str(index + 1)


def modal_width(rows: list[Row]) -> int:
    """The commonest number of cells in a row, not counting empty ones at its end."""
    widths = (max((n for n, cell in enumerate(row.cells, 1) if cell), default=0) for row in rows if row.cells)
    return mode([*widths] or [0])


def keyword_name(text: str) -> str:
    """A header keyword in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", text.lower()).removeprefix("hierarch")


def column_called(columns: list[Column], label: str) -> int | None:
    """The index of the column that a user means by a label, however spelt, or by a number from 1."""
    for spell in (str, keyword_name, bare_name):
        for index, column in enumerate(columns):
            if spell(column.label) and spell(column.label) == spell(label):
                return index
    return int(label) - 1 if label.isdecimal() and 1 <= int(label) <= len(columns) else None


def keywords_in(comments: Iterable[str]) -> dict[str, str]:
    """The `key = value` and `key: value` lines. The first of each wins."""
    found: dict[str, str] = {}
    for comment in comments:
        if match := _KEYWORD.match(comment):
            found.setdefault(keyword_name(match[1]), match[2].strip("\"' \t"))
    return found
