"""Parsing a cell as a number or a calendar date, in the forms that people and spreadsheets write."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from dateutil import parser

from agent.base.julian import julian_date
from agent.measurements.formats.refusal import Refusal, quoted

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "nodata", "undefined", "inf", "...", "…", "?"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "‑": "-", "‐": "-", "$": None, "’": "'"})
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?", re.I | re.A)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<gap>[,. '])\d{3}(?:(?P=gap)\d{3})*(?:(?!(?P=gap))[.,]\d*)?", re.A
)
# One mark with three digits after it: 1,234 may be a little over one, or over a thousand.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# A spreadsheet's ways to write a negative number.
_ACCOUNTING = re.compile(r"\( ?([\d.,' ]+?) ?\)|([\d.,' ]*\d[.,]?) ?-")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
DATE = re.compile(
    rf"\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{{4}}|\d\d)(?![\d.,])|\d{{8}}T\d{{4}}"
    rf"|\d{{1,4}}[- ]{_MONTH}[- ,]+\d{{1,4}}|{_MONTH}\.? \d\d?,? \d{{4}}",
    re.I,
)
CLOCK = re.compile(r"\d\d?:\d\d|T\d{4}")


def is_missing(cell: str) -> bool:
    return cell.strip("\\-+−–— ").lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    text = _with_plain_sign(cell)
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_mark(cells: Iterable[str]) -> str:
    """The cells' decimal mark: a comma if only commas clearly serve as one, and otherwise a point."""
    marks = set()
    for cell in cells:
        text = _with_plain_sign(cell)
        if looks_numeric(text) and not _AMBIGUOUS.fullmatch(text):
            marks |= set(re.findall("[.,]", _without_thousands(text)))
    return "," if marks == {","} else "."


def parse_number(cell: str, mark: str = ".") -> float:
    """The number in a cell. Raises ValueError, whose text completes the sentence "the velocity '...' ..."."""
    if mark == "." and "," not in cell and _NUMBER.fullmatch(cell):
        text = cell
    else:
        text = _with_plain_sign(cell).removeprefix("'")
        if either := _AMBIGUOUS.fullmatch(text):
            if either[1] != mark:
                raise ValueError("may have a decimal mark or a thousands separator")
        elif looks_numeric(text):
            text = _without_thousands(text)
        else:
            raise ValueError("is missing" if is_missing(cell) else "is not a number")
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError("is not a number")
    return value


def _with_plain_sign(cell: str) -> str:
    """The cell with plain signs, and `(21.5)` or `21.5-` as `-21.5`."""
    text = cell.translate(_SIGNS)
    negative = text.endswith((")", "-")) and len(text) < 50 and _ACCOUNTING.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _without_thousands(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped["gap"], "") if grouped else text


def day_comes_first(cells: Iterable[str]) -> bool:
    """Whether 01/02/2024 is in February, by the dates that can only be read one way."""
    dates = [match for cell in cells if (match := _DAY_AND_MONTH.match(cell))]
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[3])) > 12}
    if not dates or (len(orders) == 1 and all(len(date[4]) == 4 for date in dates)):
        return True in orders
    first = dates[0]
    form = first[2].join(["%d", "%m", "%Y" if len(first[4]) == 4 else "%y"])
    clock = ["", " %H:%M", " %H:%M:%S"][min(first.string.count(":"), 2)]
    fraction = ".%f" if re.search(r":\d\d\.\d", first.string) else ""
    raise Refusal(
        f"the order of day and month in dates such as {quoted(first.string)} is not clear."
        " The date format below puts the day first; swap %d and %m if the month is",
        date_format=form + clock + fraction,
    )


def parse_date(cell: str, *, day_first: bool, form: str | None) -> float:
    """The Julian date of a calendar date, in UTC unless it gives an offset. Raises ValueError."""
    if form == "%Y" and re.fullmatch(r"(19|20)\d\d[.,]\d+", cell):  # a decimal year
        start, end = (julian_date(datetime(int(cell[:4]) + later, 1, 1, tzinfo=UTC)) for later in (0, 1))
        return start + float(f"0.{cell[5:]}") * (end - start)
    if not form and not CLOCK.search(cell):
        raise ValueError("has no time of day" if DATE.match(cell) else "is not a date")
    try:
        moment = datetime.strptime(cell, form) if form else _parse_free_form(cell, day_first)
        return julian_date(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, ArithmeticError, re.error):
        raise ValueError(f"does not fit {form}" if form else "is not a date in UTC") from None


def _parse_free_form(cell: str, day_first: bool) -> datetime:
    """The date and time in a cell of no stated format."""
    try:
        return datetime.fromisoformat(cell.upper())
    except ValueError:
        # Names of zones are not unique, and dateutil reads "UTC+2" with its sign reversed.
        words = re.findall(r"[a-z]+", re.sub(_MONTH, "", cell.lower()))
        if not DATE.match(cell) or set(words) - {"t", "z", "am", "pm", "ut", "utc", "gmt"}:
            raise
        text = re.sub(r"(?i)\s*(utc?|gmt)\s*", "", cell)
        day_first = day_first and bool(_DAY_AND_MONTH.match(cell))
        return parser.parse(text, dayfirst=day_first, default=datetime(2000, 1, 1))
