"""Calendar dates in a file, read as Julian dates."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from dateutil import parser

from agent.base.julian import julian_date
from agent.measurements.formats.refusal import Refusal, quoted

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
DATE = re.compile(
    rf"\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{{4}}|\d\d)(?![\d.,])|\d{{8}}T\d{{4}}"
    rf"|\d{{1,4}}[- ]{_MONTH}[- ,]+\d{{1,4}}|{_MONTH}\.? \d\d?,? \d{{4}}",
    re.I,
)
CLOCK = re.compile(r"\d\d?:\d\d|T\d{4}")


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
        moment = datetime.strptime(cell, form) if form else _free_form(cell, day_first)
        return julian_date(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, ArithmeticError, re.error):
        raise ValueError(f"does not fit {form}" if form else "is not a date in UTC") from None


def _free_form(cell: str, day_first: bool) -> datetime:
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
