"""A file's times as Julian dates, and the clock that they are on."""

import re
from dataclasses import dataclass

from agent.base.julian import calendar_day, julian_date
from agent.measurements.formats.column_names import TIME_FRAMES
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import Record, Rows
from agent.measurements.formats.table import Column, Table
from agent.measurements.formats.time_offset import (
    FULL_DATE,
    Offset,
    choose_offset,
    clearly_night,
    daylight_shares,
)
from agent.measurements.measurement import Caveat, Note, Skipped

_YEAR_1900 = 2415020
# Room for the light's travel time and a clock that is a little off, but not for half a day.
_FUTURE_DAYS = 0.1
# Fewer rows than this may all fall in daylight by chance, if they are simulated or from elsewhere.
_DAYLIGHT_ROWS = 5


@dataclass(frozen=True)
class Timed:
    """The rows with their times made Julian dates, and how that was done."""

    records: list[Record]
    skipped: list[Skipped]
    scale: str
    origin: str
    offset: float
    notes: list[Note]


def resolve_times(
    rows: Rows,
    table: Table,
    column: Column,
    dialect: Dialect,
    name: str,
    options: ReadOptions,
    context: Context,
) -> Timed:
    """Makes each record's time a Julian date, in place. Records must have their star and instrument."""
    frame = table.keyword(*TIME_FRAMES)
    wording = " ".join((column.label, column.unit, column.description, frame))
    offset, why, other = _offset(rows, wording, table.comments, dialect, name, options, context)
    for record in rows.records:
        if record.time < FULL_DATE or abs(offset) < FULL_DATE:
            record.time += offset
    text = f"{offset:.10g} added to the times, because {why}" if offset else why
    notes: list[Note] = [Caveat(text, f"time_offset = {other:.10g}") if other else text]
    records, skipped = _possible(rows.records, julian_date(context.now))
    if context.site and len(records) >= _DAYLIGHT_ROWS:
        shares = daylight_shares(records, 0, context.site)
        if shares and clearly_night(*shares[::-1]):
            text = "the Sun was up at most of these times: check that they are not half a day off"
            notes.append(Caveat(text, f"time_offset = {offset + (-0.5 if offset % 1 else 0.5):.10g}"))
    origin = _origin(wording, rows.calendar, dialect.barycentric or table.published, options.barycentric)
    scale = options.time_scale or _scale(wording, table.comments) or dialect.scale
    if origin:
        scale = scale or "utc"
        guessed = not rows.calendar and options.barycentric is None
        notes += _correction_notes(records, origin, guessed, context)
    elif not re.search("bjd|jdb|barycent|obs_time_rv", wording, re.I) and not options.barycentric:
        notes.append("times taken to be barycentric (if they are not, set barycentric to false)")
    notes.append(
        f"the time scale is {scale.upper()}" if scale else "the time scale, UTC or TDB, is not stated"
    )
    return Timed(records, skipped, scale, origin, offset, notes)


def _offset(
    rows: Rows,
    wording: str,
    comments: list[str],
    dialect: Dialect,
    name: str,
    options: ReadOptions,
    context: Context,
) -> Offset:
    short = [record for record in rows.records if record.time < FULL_DATE]
    given = options.time_offset
    # A rule for short times leaves alone a file of full dates that its pattern also matches.
    if given is not None and (short or abs(given) < FULL_DATE):
        return Offset(
            given, "the settings say so" if given else "times read as they are, as the settings say"
        )
    if 2 * len(short) > len(rows.records):
        return choose_offset(short, wording, comments, dialect, name, context)
    return Offset(0, f"times read as {'calendar dates in UTC' if rows.calendar else 'full Julian dates'}")


def _possible(records: list[Record], now: float) -> tuple[list[Record], list[Skipped]]:
    """Parts the rows with possible times from the rest. Refuses a file in which most are impossible."""
    kept, skipped = [], []
    for record in records:
        if record.time > now + _FUTURE_DAYS:
            skipped.append(Skipped(record.line, f"the time is in the future, on {calendar_day(record.time)}"))
        elif record.time < _YEAR_1900:
            skipped.append(Skipped(record.line, f"the time {record.time:.10g} is not a possible Julian date"))
        else:
            kept.append(record)
    if len(skipped) > len(kept):
        raise Refusal(
            f"on line {skipped[0].line} {skipped[0].reason}, and {len(skipped)} of {len(records)} rows are"
            " like it. Check the times, this computer's clock, and the time offset (--time-offset, or"
            " time_offset in a [[files]] rule)"
        )
    return kept, skipped


def _origin(wording: str, calendar: bool, by_habit: bool, given: bool | None) -> str:
    """Where the times are measured: "telescope", "Sun", or "" for the barycentre.

    `by_habit` is for surveys and journals, which often write JD for BJD.
    """
    if given or (given is None and re.search(r"b[tkm]?jd|jdb|bary", wording, re.I)):
        return ""
    if re.search("hjd|heliocent", wording, re.I):
        return "Sun"
    if given is False or calendar or re.search(r"jd[-_ (]*utc?(?![a-z])|topocent|geocent", wording, re.I):
        return "telescope"
    named = re.search(r"(?<!r)jd|julian|(?<![a-z])utc(?![a-z])", wording, re.I)
    return "telescope" if named and not by_habit else ""


def _scale(wording: str, comments: list[str]) -> str:
    remarks = " ".join(re.findall(r"(?i)jd[-_ ({]{0,3}(?:tdb|utc)", " ".join(comments)))
    for text in (wording, remarks):
        found = re.findall(r"(?:(?<![a-z])|(?<=jd))(tdb|tt|utc|ut)(?![a-z])", text.lower())
        scales = {"utc" if word.startswith("u") else "tdb" for word in found}
        if len(scales) == 1:
            return scales.pop()
    return ""


def _correction_notes(records: list[Record], origin: str, guessed: bool, context: Context) -> list[Note]:
    """Notes on the barycentric correction. Merging makes it, so that it reaches a star listed later."""
    worst = "4 seconds" if origin == "Sun" else "8 minutes"
    text = f"times are taken to be at the {origin}, up to {worst} from barycentric ones"
    notes: list[Note] = [Caveat(text, "barycentric = true") if guessed and origin == "telescope" else text]
    listed = all(map(context.is_listed, {record.target for record in records}))
    return [
        *notes,
        "times corrected to the barycentre" + ("" if listed else " once their star is in targets.csv"),
    ]
