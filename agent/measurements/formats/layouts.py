"""Text layouts that describe their own columns. Each reader returns None for a file of another layout."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise, zip_longest

from agent.measurements.formats.cells import DATE, looks_numeric
from agent.measurements.formats.delimited import (
    HeaderScore,
    comments_in,
    is_comment,
    read_delimited,
    row_in_comment,
)
from agent.measurements.formats.labels import unit_in_label
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import Column, Row, Table, keyword_name, keywords_in
from agent.measurements.formats.unpacking import MAX_PREAMBLE_LINES

_BYTES = re.compile(r" *(\d{1,4})(?: *- *(\d{1,4}))? +[AIFE][\d.]+ +(\S+) +(\S+) *(.*)", re.I)
_VIZIER_TEXT = re.compile(r"\s+(\S+) +(?:\(([^()]*)\) +)?\([AIFED][\d.]+\) *(.*)", re.I)
_VIZIER_TSV = re.compile(r"#Column\s+(\S+)\s+\(\S+\)\s*(.*)", re.I)
_DASHES = re.compile(r"-{3,}[- ]*|-+(?: -+)+ *")
_BEGINS = re.compile(r"\s*\\(begin\{(tabular|longtable|(long)?deluxetable)|startdata|tablehead)")
_GROUP = r"\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}"
_DROPPED = re.compile(
    rf"\\(?:begin|end)(?:{_GROUP}|\[\w*\])+|\\(?:tablenotemark|tablefootmark|footnote|label|cline|phantom){_GROUP}"
    rf"|\\multicolumn\{{\d+\}}{_GROUP}|\^\{{?\(?(?:\\\w+\s?)?[a-z*]\)?\}}?(?![a-z])"
)
_SYMBOLS = {r"\pm": "±", r"\sigma": "σ", r"\alpha": "alpha", r"\Delta": "d", r"\nodata": "nan", r"\_": "_"}
_SYMBOLS |= {r"\kms": "km/s", r"\ms": "m/s", r"\mps": "m/s", r"\,": " ", r"\ ": " ", "~": " "}


def read_table(lines: list[str], score: HeaderScore) -> Table:
    """The table in a text file's lines, in whichever layout. `score` rates a candidate header."""
    start = next(line for line in lines if line.strip()).lstrip()
    if start.startswith(("<?xml", "<!", "<html", "<VOTABLE", "{")):
        raise Refusal("this is XML, HTML or JSON, not a table in text. Export it as CSV")
    for layout in (_ecsv_table, _cds_table, _vizier_fixed, _vizier_delimited, _ipac_table, _latex_table):
        if table := layout(lines, score):
            return table
    return read_delimited(lines, score)


def _ipac_table(lines: list[str], score: HeaderScore) -> Table | None:
    """The table if the lines are in IPAC's format, or else None."""
    head = lines[:MAX_PREAMBLE_LINES]
    first = next((index for index, line in enumerate(head) if line.strip() and not is_comment(line)), 0)
    bars = [line for line in head[first : first + 4] if line.startswith("|")]
    body = next((line for line in head[first + len(bars) :] if line.strip()), "")
    if not bars or body.startswith("|") or not head[first].startswith("|") or "|" in body:
        return None
    labels, _, units = [line.strip().strip("|").split("|") for line in [*bars, "", ""][:3]]
    comments = comments_in(head[:first])
    keywords = keywords_in(comments)
    units += [""] * len(labels)
    columns = [
        Column(label.strip("- \t"), unit.strip(), keywords.get(keyword_name(f"column {label}"), ""))
        for label, unit in zip(labels, units, strict=False)
    ]
    edges = [match.start() for match in re.finditer(r"\|", bars[0])]
    rows = _fixed_rows(lines, first + len(bars), list(pairwise(edges)))
    return Table(columns, rows, comments, keywords, "IPAC table", published="bibcode" in keywords)


def _cds_table(lines: list[str], score: HeaderScore) -> Table | None:
    """The table of an AAS machine-readable file, or of a CDS ReadMe with its rows below it."""
    head = lines[:MAX_PREAMBLE_LINES]
    start = next((index for index, line in enumerate(head) if line.lower().startswith("byte-by-byte")), -1)
    rulers = [index for index, line in enumerate(head) if index > start and re.fullmatch("-{20,} *", line)]
    if start < 0 or len(rulers) < 3:
        return None
    columns, spans = [], []
    for line in head[rulers[1] + 1 : rulers[2]]:
        if match := _BYTES.fullmatch(line):
            spans.append((int(match[1]) - 1, int(match[2] or match[1])))
            columns.append(Column(match[4], match[3], match[5].strip()))
        elif columns:
            columns[-1] = replace(columns[-1], description=f"{columns[-1].description} {line.strip()}"[:500])
    comments = comments_in(head[:start] + head[rulers[2] : rulers[-1]])
    rows = _fixed_rows(lines, rulers[-1] + 1, spans)
    return Table(columns, rows, comments, keywords_in(comments), "journal table", published=True)


def _vizier_fixed(lines: list[str], score: HeaderScore) -> Table | None:
    """The table if the lines are VizieR's fixed-width text, or else None."""
    head = [line.removeprefix("#") for line in lines[:MAX_PREAMBLE_LINES]]  # users comment the header out
    mark = next((i for i, line in enumerate(head) if line.lower().startswith("---details of col")), len(head))
    rulers = [index for index in range(mark + 1, len(head)) if _DASHES.fullmatch(head[index])]
    if len(rulers) < 2:
        return None
    _refuse_second_table(lines, "#---details of columns")
    found = map(_VIZIER_TEXT.fullmatch, head[mark + 1 : rulers[0]])
    columns = [Column(match[1], match[2] or "", _without_ucd(match[3])) for match in found if match]
    spans = [match.span() for match in re.finditer("-+", head[rulers[0]])]
    if len(spans) != len(columns):
        raise Refusal(f"line {rulers[0] + 1} does not have the columns that are described above it")
    rows = _fixed_rows(lines, rulers[1] + 1, spans)
    return _from_vizier(Table(columns, rows, comments_in(lines[: mark + 1])))


def _vizier_delimited(lines: list[str], score: HeaderScore) -> Table | None:
    """The table if the lines are VizieR's delimited text, or else None."""
    found = map(_VIZIER_TSV.match, lines[:MAX_PREAMBLE_LINES])
    described = {match[1].lower(): _without_ucd(match[2]) for match in found if match}
    if not described:
        return None
    _refuse_second_table(lines, "#table")
    table = read_delimited(lines, lambda columns: sum(c.label.lower() in described for c in columns))
    columns = [replace(c, description=described.get(c.label.lower(), "")) for c in table.columns]
    return _from_vizier(replace(table, columns=columns))


def _from_vizier(table: Table) -> Table:
    """The table with only its titles as comments, since the other comments are about the query."""
    titles = [comment for comment in table.comments if comment.lower().startswith("title")]
    catalogue = keywords_in(table.comments).get("name", "")
    return replace(
        table, comments=titles[::-1], keywords={"reference": catalogue}, layout="VizieR table", published=True
    )


def _ecsv_table(lines: list[str], score: HeaderScore) -> Table | None:
    if not lines[0].upper().startswith("# %ECSV"):
        return None
    from astropy.table.meta import get_header_from_yaml

    head = [line[2:] for line in lines[1:MAX_PREAMBLE_LINES] if line.startswith("#")]
    try:
        header = get_header_from_yaml(head)
        described = {
            str(entry["name"]): (str(entry.get("unit", "")), str(entry.get("description", "")))
            for entry in header["datatype"]
        }
        meta = dict(header.get("meta") or {})
        for label, mixin in dict(meta.get("__serialized_columns__") or {}).items():
            if "scale" in mixin:  # an astropy Time
                unit, description = described[label]
                form = "MJD = JD - 2400000.5" if mixin.get("format") == "mjd" else ""
                described[label] = (unit, f"{description} {mixin['scale']} {form}")
    except Exception:  # the YAML parser and astropy's constructors raise errors of every kind
        raise Refusal("the ECSV header is damaged. Write the file again") from None
    table = read_delimited(lines, lambda columns: sum(column.label in described for column in columns))
    columns = [Column(column.label, *described.get(column.label, ())) for column in table.columns]
    keywords = {keyword_name(str(key)): value for key, value in meta.items() if isinstance(value, str)}
    remarks = meta.get("comments")
    comments = comments_in([r for r in remarks if isinstance(r, str)]) if isinstance(remarks, list) else []
    return Table(columns, table.rows, comments, keywords_in(comments) | keywords, "ECSV")


def _without_ucd(description: str) -> str:
    """A column's description without its Unified Content Descriptor, the `[ucd=...]` at its end."""
    return description.partition("[ucd=")[0].strip()[:500]


def _refuse_second_table(lines: list[str], mark: str) -> None:
    starts = [number for number, line in enumerate(lines, 1) if line[: len(mark)].lower() == mark]
    if len(starts) > 1:
        raise Refusal(f"a second table begins on line {starts[1]}. Save each table as a file of its own")


def _fixed_rows(lines: list[str], start: int, spans: list[tuple[int, int]]) -> Iterator[Row]:
    """Yields fixed-width rows from line `start` on. One that an edit has shifted is split at spaces."""
    inside = {end for (_, end), (begin, _) in pairwise(spans) if end == begin}
    edges = {edge for span in spans for edge in span if edge > 0}
    for index in range(start, len(lines)):
        line = lines[index]
        if is_comment(line):
            yield from row_in_comment(index + 1, line)
        elif line.strip("-= \t"):
            cut = {edge for edge in edges if edge < len(line) and " " not in line[edge - 1 : edge + 1]}
            words = line.split()
            if "\t" in line or cut - inside or (cut and len(words) == len(spans)):
                yield Row(index + 1, words, spaced=True)
            else:
                cells = [line[begin:end].strip() for begin, end in spans if begin < len(line)]
                shifted = len(words) == len(spans) and any(" " in cell for cell in cells) and not all(cells)
                yield Row(index + 1, words if shifted else cells)


def _latex_table(lines: list[str], score: HeaderScore) -> Table | None:
    """The rows of a tabular or deluxetable, with its caption and notes as comments. None for other text."""
    if not any(map(_BEGINS.match, lines[:MAX_PREAMBLE_LINES])):
        return None
    above, remarks, rows, commented = "", [], list[tuple[int, str]](), list[Row]()
    for number, source in enumerate(lines, 1):
        line = re.split(r"(?<!\\)%", source)[0]
        cells = _latex_cells(line.partition(r"\\")[0])
        n_numbers = sum(bool(looks_numeric(cell) or DATE.match(cell)) for cell in cells)
        if source.lstrip().startswith("%"):
            commented += row_in_comment(number, source.replace("$", ""))
        elif len(cells) > 1 and n_numbers > (0 if rows else 1):
            if not all(re.fullmatch(r"\(\d+\)", cell) for cell in cells):  # which would number the columns
                rows.append((number, line.partition(r"\\")[0]))
        elif rows and "&" in line and score(other := list(map(Column, cells))):
            if [c.name for c in other] != [c.name for c in _latex_columns(above, rows[0][1], score)]:
                raise Refusal(
                    f"line {number} begins a table with other columns. Save each as a file of its own"
                )
        elif not rows and re.search(r"&|\\\\|\\colhead", line) and "caption" not in line:
            above += line
        elif "&" not in line:
            remarks.append(_without_latex(line))
    if not rows:
        return None
    comments = comments_in(remarks)
    table_rows = chain((Row(number, _latex_cells(line)) for number, line in rows), commented)
    columns = _latex_columns(above, rows[0][1], score)
    return Table(columns, table_rows, comments, keywords_in(comments), "LaTeX table")


def _without_latex(text: str) -> str:
    text = _DROPPED.sub("", text[:5000])
    for command, symbol in _SYMBOLS.items():
        text = text.replace(command, symbol)
    return " ".join(re.sub(r"\\[A-Za-z]+\*?|[\\${}]", "", text).split())


def _latex_cells(line: str) -> list[str]:
    """A LaTeX row's cells as plain text, with a value and the error after its ± as two."""
    return [re.sub(r"^([-+]) ", r"\1", cell.strip()) for cell in re.split("[&±]", _without_latex(line))]


def _latex_columns(above: str, first_row: str, score: HeaderScore) -> list[Column]:
    """The columns of a LaTeX header: labels from its best line, and units from the lines below that."""
    lines = [[_without_latex(cell) for cell in line.split("&")] for line in above.split(r"\\") if "&" in line]
    cells = [_without_latex(cell) for cell in first_row.split("&")]
    full = [index for index, line in enumerate(lines) if len(line) == len(cells)]
    if not full:
        return [Column("")] * len(_latex_cells(first_row))
    best = max(full, key=lambda index: score(list(map(Column, lines[index]))))
    columns = []
    for cell, label, *below in zip_longest(
        cells, *(line[: len(cells)] for line in lines[best:]), fillvalue=""
    ):
        column = Column(label.partition("±")[0].strip(), " ".join(below))
        columns.append(Column(column.label, unit_in_label(label) or column.unit))
        if "±" in cell:
            columns.append(Column(f"e_{column.name}", columns[-1].unit))
    return columns
