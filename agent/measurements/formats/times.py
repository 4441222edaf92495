"""A file's times as Julian dates, with their time scale and the place at which they are measured."""

import re
from statistics import median
from typing import Any

from agent.base.julian import calendar_day, julian_date
from agent.base.words import some_of
from agent.measurements.formats.column_names import TIME_FRAMES
from agent.measurements.formats.parsed_file import ParsedFile, Record
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.time_offset import FULL_DATE, choose_offset, groups_by_offset, night_side
from agent.measurements.measurement import Caveat


def convert_times(file: ParsedFile) -> dict[str, Any]:
    """Makes the records' times Julian dates. Returns Measurement's `scale` and `origin`."""
    table, options = file.table, file.options
    column, frame = table.columns[file.roles.time], file.roles.time_frame or table.keyword(*TIME_FRAMES)
    wording = " ".join((column.label, column.unit, column.description, frame))
    for group in (groups := groups_by_offset(file)):
        offset, why, other = choose_offset(file, group, wording)
        for record in group:
            if record.time < FULL_DATE or abs(offset) < FULL_DATE:
                record.time, record.time_offset = record.time + offset, offset
        text = f"{offset:.10g} added to the times, because {why}" if offset else why
        text = f"{some_of(sorted({row.instrument for row in group}))}: {text}" if groups[1:] else text
        file.notes.append(Caveat(text, f"time_offset = {other:.10g}") if other else text)
    _skip_impossible(file)
    # Fewer rows may all fall in daylight by chance, if they are simulated or from elsewhere.
    if file.context.site and len(file.records) >= 5 and night_side(file.records, 0, file.context.site) == 0.5:
        text = "the Sun was up at most of these times: check that they are not half a day off"
        file.notes.append(Caveat(text, f"time_offset = {offset + (-0.5 if offset % 1 else 0.5):.10g}"))
    scale = options.time_scale or _time_scale(wording, table.comments) or file.dialect.scale
    if origin := _origin(file, wording):
        scale = scale or "utc"
        _note_barycentric_correction(file, origin)
    elif not re.search("bjd|jdb|barycent|obs_time_rv", wording, re.I) and not options.barycentric:
        file.notes.append("times taken to be barycentric (if they are not, set barycentric to false)")
    file.notes.append(
        f"the time scale is {scale.upper()}" if scale else "the time scale, UTC or TDB, is not stated"
    )
    return {"scale": scale, "origin": origin}


def _skip_impossible(file: ParsedFile) -> None:
    """Skips times in the future, before 1900 or long before the others. Refuses a file in which most are."""
    # Room for the light's travel time and a clock that is a little off, but not for half a day.
    latest = julian_date(file.context.now) + 0.1
    usual = median(record.time for record in file.records)

    def reason(record: Record) -> str:
        if record.time > latest:
            return f"the time is in the future, on {calendar_day(record.time)}"
        if record.time < 2415020:
            return f"the time {record.time:.10g} is not a possible Julian date"
        is_stray = record.time_offset and usual - record.time > 35000  # 2440000 taken for 2400000
        return "the time is a century before most, as if of another time offset" if is_stray else ""

    if len(skipped := file.skip(reason, lost=True)) > len(file.records):
        raise Refusal(
            f"on line {skipped[0].line} {skipped[0].reason}, and {len(skipped)} of"
            f" {len(skipped) + len(file.records)} rows are like it. Check the times, this computer's clock,"
            " and the time offset (--time-offset, or time_offset in a [[files]] rule)"
        )


def _origin(file: ParsedFile, wording: str) -> str:
    """Where the times are measured: "telescope", "Sun", or "" for the barycentre."""
    given = file.options.barycentric
    if given or (given is None and re.search(r"b[tkm]?jd|jdb|bary", wording, re.I)):
        return ""
    if re.search("hjd|heliocent", wording, re.I):
        return "Sun"
    is_local = re.search(r"jd[-_ (]*utc?(?![a-z])|topocent|geocent", wording, re.I)
    is_jd = re.search(r"(?<!r)jd|julian|(?<![a-z])utc(?![a-z])", wording, re.I)
    writes_jd_for_bjd = file.dialect.barycentric or file.table.published
    is_uncorrected = (
        given is False or file.has_calendar_dates or is_local or (is_jd and not writes_jd_for_bjd)
    )
    return "telescope" if is_uncorrected else ""


def _time_scale(wording: str, comments: list[str]) -> str:
    """The scale that the file names: "utc", "tdb", or "" if it names none or both."""
    remarks = " ".join(re.findall(r"(?i)jd[-_ ({]{0,3}(?:tdb|utc)", " ".join(comments)))
    for text in (wording, remarks):
        found = re.findall(r"(?:(?<![a-z])|(?<=jd))(tdb|tt|utc|ut)(?![a-z])", text.lower())
        if len(scales := {"utc" if word.startswith("u") else "tdb" for word in found}) == 1:
            return scales.pop()
    return ""


def _note_barycentric_correction(file: ParsedFile, origin: str) -> None:
    """Merging makes the correction, so that it reaches a star that is listed later."""
    worst = "4 seconds" if origin == "Sun" else "8 minutes"
    text = f"times are taken to be at the {origin}, up to {worst} from barycentric ones"
    guessed = origin == "telescope" and not file.has_calendar_dates and file.options.barycentric is None
    listed = all(map(file.context.is_listed, {record.target for record in file.records}))
    when = "" if listed else " once their star is in targets.csv"
    file.notes += [
        Caveat(text, "barycentric = true") if guessed else text,
        f"times corrected to the barycentre{when}",
    ]
