"""Tables whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile
from statistics import mode

from agent.measurements.formats.cells import DATE, is_missing, looks_numeric
from agent.measurements.formats.labels import unit_in_label
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import COMMENTED_OUT, Column, Row, Table, keywords_in, modal_width
from agent.measurements.formats.unpacking import MAX_PREAMBLE_LINES

# The number of labels that the caller recognises, or 0 if the line cannot be its header.
HeaderScore = Callable[[list[Column]], int]

# The comma comes after the space because it is also a decimal mark.
_DELIMITERS = ("\t", ";", "|", "&", " ", ",")
_COMMENT_MARKS = ("#", "%", "!", "\\", "//", '"#', "; ")
# A line of dashes, an empty spreadsheet row, the columns' numbers, or the type codes of an rdb.
_RULER = re.compile(
    r"\s*\(1\)[\s,;&]+\(2\).*|[-=_+:|,;\s\"]*|\d{0,3}[NSns](?:[\s,;]+\d{0,3}[NSns]){2,}[\s,;]*"
)
# A label, with the unit or time offset that follows it after a space.
_SPACED_LABEL = re.compile(
    r"\"[^\"]*\"|(?:[^\s(\[]+|[(\[][^()\[\]]{0,60}[)\]]| ?[-−] ?(?=2,?4\d)| {1,2}(?=[(\[]))+", re.I
)
_DATE_THEN_CLOCK = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d?:\d\d)")
_ANGLE_UNIT = re.compile(r"(?i)\W?(deg\w*|h:m:s)\W?")
_OTHER_UNIT = re.compile(r"(?i)\W?(s|sec|min|mag|mas/yr)\W?")
_SAMPLE_ROWS = 50
# A quoted cell may hold line ends, but a stray quote must not swallow the file.
_MAX_LINES_IN_CELL = 20


def read_delimited(lines: list[str], score: HeaderScore) -> Table:
    """The table in these lines, below any title. Its header may be a comment, or missing."""
    head = lines[:MAX_PREAMBLE_LINES]
    header_at, columns, delimiter = _uncommented_header(head, score)
    start = header_at + 1
    if not columns:
        start, delimiter = _first_row(head)
        width = mode(len(row.cells) for row in _sample_rows(lines, start, delimiter, 0))
        columns = _header_above(head[:start], delimiter, width, score)
        if delimiter == "\t" and not score(columns):  # spaces may lie within its cells
            tabbed = _header_above(head[:start], delimiter, len(split_cells(head[start], delimiter)), score)
            columns = tabbed if score(tabbed) else columns
    sample = _sample_rows(lines, start, delimiter, len(columns))
    if re.fullmatch(r"\W\W?|C", columns[0].label) and modal_width(sample) == len(columns) - 1:
        columns = columns[1:]  # it was some program's mark for a comment
    if header_at >= 0 and _continues_header(sample, len(columns)):
        start = sample.pop(0).line
        columns = columns + _header_columns(lines[start - 1], delimiter)
    if header_at >= 0 and sample and (with_units := _with_units(columns, sample[0])):
        columns, start = with_units, sample.pop(0).line
    if score(columns) and _has_unnamed_index(sample, len(columns), lines, header_at):
        columns = [Column(""), *columns]
    rows = _rows(lines, start, delimiter, len(columns))
    preamble = head[: header_at if header_at >= 0 else start]
    above = [row for number, line in enumerate(preamble, 1) for row in row_in_comment(number, line)]
    # Notes below a table may give its unit or its time offset.
    footer = takewhile(lambda line: not _row_delimiter(line), reversed(lines[start:][-20:]))
    notes = [line for line in footer if is_comment(line) or re.match(r"(?i)\W*notes?\b", line)]
    comments = comments_in(preamble + notes[::-1])
    return Table(columns, chain(above, rows), comments, keywords_in(comments))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def comments_in(lines: list[str]) -> list[str]:
    """The text of these lines without comment marks, cut to a length that bounds the searches through it."""
    return [text for line in lines if (text := _uncommented(line[:500]).rstrip(',;\t" '))]


def row_in_comment(number: int, line: str) -> Iterator[Row]:
    """Yields a faulty row if a comment or a line above the table holds data, so that it is listed."""
    text = _uncommented(line)
    is_dated = re.match(r"(24)?[4-6]\d{4}[.,]\d+\W+\d", text)
    if not is_comment(line):
        if is_dated or _row_delimiter(line):
            yield Row(number, [], fault="it stands above the table")
    elif is_dated or (len(re.findall(r"(?<![\w.])\d+[.,]\d", text)) >= 3 and _row_delimiter(text)):
        yield Row(number, [], fault=COMMENTED_OUT, lost=False)


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == "&":
        line = re.sub(r"\\\\\s*$", "", line).replace(r"\pm", "&")
    if delimiter == "|":
        line = line.strip().removeprefix("|")
    if '"' in line:
        text = line.strip().replace("\t", " ") if delimiter == " " else line
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]
    if delimiter == " ":
        return [cell for cell in line.split() if cell not in ("±", "+/-", "+-")]
    return [cell.strip() for cell in line.split(delimiter)]


def _uncommented(line: str) -> str:
    return line.lstrip(' \t"').lstrip("#%!\\/;").strip(" ") if is_comment(line) else line.strip(" ")


def _sample_rows(lines: list[str], start: int, delimiter: str, width: int) -> list[Row]:
    """The first rows from line `start` on, without those that are commented out."""
    return list(islice((row for row in _rows(lines, start, delimiter, width) if row.cells), _SAMPLE_ROWS))


def _continues_header(sample: list[Row], width: int) -> bool:
    """Whether the first row holds just the labels that a header of `width` labels lacks."""
    if len(sample) < 2 or any(looks_numeric(cell) or unit_in_label(cell) for cell in sample[0].cells):
        return False
    return all(len(row.cells) == width + len(sample[0].cells) for row in sample[1:])


def _has_unnamed_index(sample: list[Row], width: int, lines: list[str], header_at: int) -> bool:
    """Whether each row begins with a number that has no label, as pandas and R write a table."""
    index = [row.cells[0] for row in sample if len(row.cells) == width + 1 and row.cells[0].isdigit()]
    if 2 * len(set(index)) <= len(sample) or max(map(len, index)) > 4:
        return False
    return index[0] == "0" or (header_at >= 0 and lines[header_at].startswith((" ", '"', "|")))


def _header_columns(line: str, delimiter: str) -> list[Column]:
    if delimiter == " ":
        labels = [label.strip('"') for label in _SPACED_LABEL.findall(line)]
    else:
        labels = split_cells(line, delimiter)
    while labels and not labels[-1]:
        labels.pop()
    return [Column(label) for label in labels]


def _best_split(line: str, score: HeaderScore) -> tuple[list[Column], str]:
    """The labels and the delimiter with which a line is best read as a header. No labels if it is none."""
    order = [delimiter for delimiter in _DELIMITERS if delimiter in line and delimiter != " "]
    splits = [(_header_columns(line, delimiter), delimiter) for delimiter in [*order, " "]]
    # The first split that finds enough wins, since spaces also cut labels such as "ESO QC BJD" into words.
    columns, delimiter = max(splits, key=lambda split: min(score(split[0]), 3))
    return columns if score(columns) else [], delimiter


def _uncommented_header(head: list[str], score: HeaderScore) -> tuple[int, list[Column], str]:
    """The header's index, labels and delimiter. The best candidate wins, as a title may look like one."""
    best: tuple[int, list[Column], str] = (-1, [], "")
    rows_seen = 0
    for index, line in enumerate(head):
        if is_comment(line) or _RULER.fullmatch(line):
            continue
        columns, delimiter = _best_split(line, score)
        if columns and score(columns) >= score(best[1]):
            best = (index, columns, delimiter)
        elif sum(map(looks_numeric, re.split(r"[\s,;|&\"]+", line))) >= 2:
            rows_seen += 1
            if best[2] == " " and (mark := _row_delimiter(line)) in (",", ";", "|"):
                labels = _header_columns(head[best[0]], mark)  # its words only looked like a header
                return (best[0], labels, mark) if len(labels) == len(split_cells(line, mark)) else best
            if best[1] or rows_seen > _SAMPLE_ROWS:
                break
    return best


def _row_delimiter(line: str) -> str | None:
    """The delimiter that splits the line into cells that are largely numbers, or None."""
    for delimiter in _DELIMITERS:
        if delimiter in line or delimiter == " ":
            cells = [cell for cell in split_cells(line, delimiter) if cell]
            numbers = [cell for cell in cells if looks_numeric(cell) or DATE.match(cell)]
            absent = sum(map(is_missing, cells))
            precise = any(re.search(r"\d[.,:]\d|^24\d{5}$", cell) for cell in numbers)
            has_commas = delimiter == " " and 2 * sum(cell.endswith(",") for cell in cells) >= len(cells)
            if precise and not has_commas and len(numbers) + absent >= max(3, len(cells) / 3):
                return delimiter
    return None


def _first_row(head: list[str]) -> tuple[int, str]:
    """The index and the delimiter of the first line of data."""
    for index, line in enumerate(head):
        if not is_comment(line) and not _RULER.fullmatch(line) and (delimiter := _row_delimiter(line)):
            return index, delimiter
    for index, line in enumerate(head):  # rows that hold few numbers, below a header that is a comment
        if not is_comment(line) and not _RULER.fullmatch(line):
            marks = (mark for mark in _DELIMITERS if mark != " " and line.count(mark) > 1)
            return index, next(marks, " ")
    raise Refusal("the file holds no rows, only comments or empty lines")


def _header_above(above: list[str], delimiter: str, width: int, score: HeaderScore) -> list[Column]:
    """The columns by a header in the lines `above` the first row, or else `width` unlabelled ones."""
    texts = [re.sub(r"^(?i:columns?|cols|fields)\s*[:=]\s*", "", _uncommented(line)) for line in above]
    for index in reversed(range(len(texts))):
        following = "".join(texts[index + 1 : index + 2])
        columns, mark = _best_split(texts[index], score)
        if columns and len(columns) == width:
            below = _split_row(index + 2, following, mark, width, False)
            return (len(below.cells) == width and _with_units(columns, below)) or columns
        wrapped, _ = _best_split(delimiter.join(texts[max(index - 1, 0) : index + 1]), score)
        if len(wrapped) == width and not any(looks_numeric(column.label) for column in wrapped):
            return wrapped
        if columns and score(columns) == len(columns):
            return columns
    last = next((line for line in reversed(above) if not _RULER.fullmatch(line)), "#")
    for mark in (delimiter, " "):
        columns = _header_columns(_uncommented(last), mark)
        # A comment or a phrase is seldom a header, unless it begins by naming a kind of time.
        is_prose = is_comment(last) or re.search(" (of|for|from|the) ", last)
        plausible = not is_prose or re.match(r"(?i)(\w?jd|time)", _uncommented(last))
        if len(columns) == width and plausible and not any(looks_numeric(c.label) for c in columns):
            return columns
    return [Column("")] * width


def _with_units(columns: list[Column], row: Row) -> list[Column] | None:
    """The columns with the units in the row below their labels, or None if it is no row of units."""
    cells = [each.label for each in _header_columns(" ".join(row.cells), " ")] if row.spaced else row.cells
    units = [cell for cell in cells if unit_in_label(cell) or _ANGLE_UNIT.fullmatch(cell)]
    if not any(re.search(r"\d", cell) for cell in cells):  # a row of values may hold such a letter too
        units += filter(_OTHER_UNIT.fullmatch, cells)
    if not units or any(map(looks_numeric, cells)):
        return None
    if row.spaced and len(cells) != len(columns):
        # Spaces do not show which columns have no unit; one unit throughout needs no placing.
        if len(set(map(unit_in_label, units))) > 1:
            raise Refusal(f"the units on line {row.line} cannot be paired with the columns. Save it as CSV")
        cells = [" ".join(cells)] * len(columns)
    cells = cells + [""] * len(columns)
    return [replace(column, unit=unit) for column, unit in zip(columns, cells, strict=False)]


def _rows(lines: list[str], start: int, delimiter: str, width: int) -> Iterator[Row]:
    """Yields the rows from index `start` on, joining the lines of a quoted cell."""
    index = start
    sample = (line for line in lines[start : start + _SAMPLE_ROWS] if line.strip() and not is_comment(line))
    is_tsv = delimiter == "\t" and all(line.count("\t") == width - 1 for line in sample)
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if _RULER.fullmatch(line):
            continue
        if is_comment(line) and not _is_full_row(line, delimiter, width):
            cells = split_cells(_uncommented(line), delimiter)
            is_row = len(cells) == width and sum(bool(re.match(r"[-+−]?\d", cell)) for cell in cells) > 1
            commented = [Row(number, [], fault=COMMENTED_OUT, lost=False)]
            yield from commented if is_row else row_in_comment(number, line)
            continue
        if line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*$', line):
            following = lines[index : index + _MAX_LINES_IN_CELL]
            closing = next((count for count, more in enumerate(following, 1) if more.count('"') % 2), 0)
            if delimiter not in map(_row_delimiter, following[: max(closing - 1, 0)]):
                line, index = " ".join([line, *following[:closing]]), index + closing
        yield _split_row(number, line, delimiter, width, is_tsv)


def _is_full_row(line: str, delimiter: str, width: int) -> bool:
    """Whether a line that looks like a comment is a row: marks other than `#` may begin a name."""
    if delimiter == " " or line.lstrip(' \t"')[0] == "#" or len(split_cells(line, delimiter)) != width:
        return False
    return line.lstrip()[0] == delimiter or not looks_numeric(split_cells(_uncommented(line), delimiter)[0])


def _split_row(number: int, line: str, delimiter: str, width: int, is_tsv: bool) -> Row:
    """The row of line `number`, whose header has `width` columns. `is_tsv` if tabs alone part cells."""
    if delimiter not in " \t":
        return Row(number, split_cells(line, delimiter))
    # People mix tabs with spaces, so tabs are trusted only where they give the row its full width.
    if "\t" in line:
        cells = split_cells(line, "\t")
        fits = len(cells) >= width > 0 and not any(cells[width:])
        if fits and (is_tsv or len(line.split()) != width or all(cells[:width])):
            return Row(number, cells)
    if " #" in line:
        line = line.partition(" #")[0]
    cells = split_cells(line, " ")
    if len(cells) != width and ":" in line:
        cells = split_cells(_DATE_THEN_CLOCK.sub("T", line), " ")
    return Row(number, cells, spaced=True)
