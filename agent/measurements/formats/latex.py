"""Tables as they stand in a paper's LaTeX source."""

import re
from itertools import chain, zip_longest

from agent.measurements.formats.dates import DATE
from agent.measurements.formats.delimited import HeaderTest, comments_in, excluded_row
from agent.measurements.formats.numbers import looks_numeric
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import Column, Row, Table, keywords_in
from agent.measurements.formats.unpacking import MAX_PREAMBLE_LINES
from agent.measurements.formats.wording import unit_in_label

_BEGINS = re.compile(r"\s*\\(begin\{(tabular|longtable|(long)?deluxetable)|startdata|tablehead)")
_GROUP = r"\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}"
_DROPPED = re.compile(
    rf"\\(?:begin|end)(?:{_GROUP}|\[\w*\])+|\\(?:tablenotemark|tablefootmark|footnote|label|cline|phantom){_GROUP}"
    rf"|\\multicolumn\{{\d+\}}{_GROUP}|\^\{{?\(?(?:\\\w+\s?)?[a-z*]\)?\}}?(?![a-z])"
)
_SYMBOLS = {r"\pm": "±", r"\sigma": "σ", r"\alpha": "alpha", r"\Delta": "d", r"\nodata": "nan", r"\_": "_"}
_SYMBOLS |= {r"\kms": "km/s", r"\ms": "m/s", r"\mps": "m/s", r"\,": " ", r"\ ": " ", "~": " "}


def latex_table(lines: list[str], known: HeaderTest) -> Table | None:
    """The rows of a tabular or deluxetable, with its caption and notes as comments. None for other text."""
    if not any(map(_BEGINS.match, lines[:MAX_PREAMBLE_LINES])):
        return None
    above, remarks, rows, commented = "", [], list[tuple[int, str]](), list[Row]()
    for number, source in enumerate(lines, 1):
        line = re.split(r"(?<!\\)%", source)[0]
        cells = _cells(line.partition(r"\\")[0])
        n_numbers = sum(bool(looks_numeric(cell) or DATE.match(cell)) for cell in cells)
        if source.lstrip().startswith("%"):
            commented += excluded_row(number, source.replace("$", ""))
        elif len(cells) > 1 and n_numbers > (0 if rows else 1):
            if not all(re.fullmatch(r"\(\d+\)", cell) for cell in cells):  # which would number the columns
                rows.append((number, line.partition(r"\\")[0]))
        elif rows and "&" in line and known(other := list(map(Column, cells))):
            if [c.name for c in other] != [c.name for c in _columns(above, rows[0][1], known)]:
                raise Refusal(
                    f"line {number} begins a table with other columns. Save each as a file of its own"
                )
        elif not rows and re.search(r"&|\\\\|\\colhead", line) and "caption" not in line:
            above += line
        elif "&" not in line:
            remarks.append(_plain(line))
    if not rows:
        return None
    comments = comments_in(remarks)
    table_rows = chain((Row(number, _cells(line)) for number, line in rows), commented)
    columns = _columns(above, rows[0][1], known)
    return Table(columns, table_rows, comments, keywords_in(comments), "LaTeX table")


def _plain(text: str) -> str:
    text = _DROPPED.sub("", text[:5000])
    for command, symbol in _SYMBOLS.items():
        text = text.replace(command, symbol)
    return " ".join(re.sub(r"\\[A-Za-z]+\*?|[\\${}]", "", text).split())


def _cells(line: str) -> list[str]:
    """The cells, with a value and the error after its ± as two."""
    return [re.sub(r"^([-+]) ", r"\1", cell.strip()) for cell in re.split("[&±]", _plain(line))]


def _columns(above: str, first_row: str, known: HeaderTest) -> list[Column]:
    """The header's best line gives the labels, and the lines below it their units."""
    lines = [[_plain(cell) for cell in line.split("&")] for line in above.split(r"\\") if "&" in line]
    cells = [_plain(cell) for cell in first_row.split("&")]
    full = [index for index, line in enumerate(lines) if len(line) == len(cells)]
    if not full:
        return [Column("")] * len(_cells(first_row))
    best = max(full, key=lambda index: known(list(map(Column, lines[index]))))
    columns = []
    for cell, label, *below in zip_longest(
        cells, *(line[: len(cells)] for line in lines[best:]), fillvalue=""
    ):
        column = Column(label.partition("±")[0].strip(), " ".join(below))
        columns.append(Column(column.label, unit_in_label(label) or column.unit))
        if "±" in cell:
            columns.append(Column(f"e_{column.name}", columns[-1].unit))
    return columns
