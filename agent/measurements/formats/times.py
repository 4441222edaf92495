"""Converting a file's times to Julian dates: their offset, their time scale and their reference point."""

import re
from bisect import bisect
from statistics import median
from typing import Any, NamedTuple

from agent.base.julian import calendar_day, julian_date
from agent.base.words import some_of
from agent.measurements.formats.column_names import TIME_FRAMES
from agent.measurements.formats.labels import offset_in_comments, offset_in_label
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import ParsedFile, Record
from agent.measurements.measurement import Caveat, grouped
from agent.measurements.spectrographs import spectrograph_named
from planner.model.site import SITES, Site

FULL_DATE = 2_000_000  # times above this are Julian dates already
_REDUCED, _MODIFIED = 2400000, 2400000.5
_BY_NAME = {"btjd|tbjd": 2457000, "bkjd": 2454833, "bmjd|mjd[-_ ]?(obs|utc|tdb|mid)": _MODIFIED}
# The offsets in use, each with what in a file's name would make it the likeliest.
_USUAL = {2450000: "", 2440000: "", 2451000: "", 2454833: "epic|k2|kepler|koi|kic", 2457000: "toi|tic|tess"}
_FIRST_VELOCITIES = 2444239  # precise ones begin in 1980


def convert_times(file: ParsedFile) -> dict[str, Any]:
    """Makes the records' times Julian dates. Returns Measurement's `scale` and `origin`."""
    table, options = file.table, file.options
    column, frame = table.columns[file.roles.time], file.roles.time_frame or table.keyword(*TIME_FRAMES)
    column_text = " ".join((column.label, column.unit, column.description, frame))
    for group in (groups := groups_by_offset(file)):
        offset, why, other = choose_offset(file, group, column_text)
        for record in group:
            if record.time < FULL_DATE or abs(offset) < FULL_DATE:
                record.time, record.time_offset = record.time + offset, offset
        text = f"{offset:.10g} added to the times, because {why}" if offset else why
        text = f"{some_of(sorted({row.instrument for row in group}))}: {text}" if groups[1:] else text
        file.notes.append(Caveat(text, f"time_offset = {other:.10g}") if other else text)
    _skip_impossible(file)
    # Fewer rows may all fall in daylight by chance, if they are simulated or from elsewhere.
    if (site := file.context.site) and len(file.records) >= 5 and shift_to_night(file.records, 0, site):
        text = "the Sun was up at most of these times: check that they are not half a day off"
        file.notes.append(Caveat(text, f"time_offset = {offset + (-0.5 if offset % 1 else 0.5):.10g}"))
    scale = options.time_scale or _time_scale(column_text, table.comments) or file.dialect.scale
    if origin := _origin(file, column_text):
        scale = scale or "utc"
        _note_barycentric_correction(file, origin)
    elif not re.search("bjd|jdb|barycent|obs_time_rv", column_text, re.I) and not options.barycentric:
        file.notes.append("times taken to be barycentric (if they are not, set barycentric to false)")
    file.notes.append(
        f"the time scale is {scale.upper()}" if scale else "the time scale, UTC or TDB, is not stated"
    )
    return {"scale": scale, "origin": origin}


def _skip_impossible(file: ParsedFile) -> None:
    """Skips times in the future, before 1900 or long before the rest. Refuses a file in which most are."""
    # Room for the light's travel time and a clock that is a little off, but not for half a day.
    latest = julian_date(file.context.now) + 0.1
    usual = median(record.time for record in file.records)

    def reason(record: Record) -> str:
        """Why the row's time is impossible; empty if it is not."""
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


def _origin(file: ParsedFile, column_text: str) -> str:
    """The reference point of the times: "telescope", "Sun", or "" for the barycentre."""
    given = file.options.barycentric
    if given or (given is None and re.search(r"b[tkm]?jd|jdb|bary", column_text, re.I)):
        return ""
    if re.search("hjd|heliocent", column_text, re.I):
        return "Sun"
    is_local = re.search(r"jd[-_ (]*utc?(?![a-z])|topocent|geocent", column_text, re.I)
    is_jd = re.search(r"(?<!r)jd|julian|(?<![a-z])utc(?![a-z])", column_text, re.I)
    writes_jd_for_bjd = file.dialect.barycentric or file.table.published
    is_uncorrected = (
        given is False or file.has_calendar_dates or is_local or (is_jd and not writes_jd_for_bjd)
    )
    return "telescope" if is_uncorrected else ""


def _time_scale(column_text: str, comments: list[str]) -> str:
    """The scale that the file names: "utc", "tdb", or "" if it names none or both."""
    remarks = " ".join(re.findall(r"(?i)jd[-_ ({]{0,3}(?:tdb|utc)", " ".join(comments)))
    for text in (column_text, remarks):
        found = re.findall(r"(?:(?<![a-z])|(?<=jd))(tdb|tt|utc|ut)(?![a-z])", text.lower())
        if len(scales := {"utc" if word.startswith("u") else "tdb" for word in found}) == 1:
            return scales.pop()
    return ""


def _note_barycentric_correction(file: ParsedFile, origin: str) -> None:
    """Adds notes on the correction, which the merge makes, so that it reaches a star listed later."""
    worst = "4 seconds" if origin == "Sun" else "8 minutes"
    text = f"times are taken to be at the {origin}, up to {worst} from barycentric ones"
    guessed = origin == "telescope" and not file.has_calendar_dates and file.options.barycentric is None
    listed = all(map(file.context.is_listed, {record.target for record in file.records}))
    when = "" if listed else " once their star is in targets.csv"
    file.notes += [
        Caveat(text, "barycentric = true") if guessed else text,
        f"times corrected to the barycentre{when}",
    ]


class Offset(NamedTuple):
    days: float
    reason: str
    other: float | None = None  # the likeliest alternative, where it is a guess


def groups_by_offset(file: ParsedFile) -> list[list[Record]]:
    """The records in groups that can share a time offset: joined tables may each have kept their own."""
    edges = (_FIRST_VELOCITIES - _REDUCED, FULL_DATE)
    instruments = grouped(file.records, lambda record: record.instrument)
    digits = {name: bisect(edges, median(row.time for row in own)) for name, own in instruments.items()}
    return list(grouped(file.records, lambda record: digits[record.instrument]).values())


def choose_offset(file: ParsedFile, group: list[Record], column_text: str) -> Offset:
    """The offset of some of a file's times. `column_text` is their label, unit and description."""
    records, given = [record for record in group if record.time < FULL_DATE], file.options.time_offset
    # A rule for short times leaves alone a file of full dates that its pattern also matches.
    if given is not None and (records or abs(given) < FULL_DATE):
        return Offset(given, "the settings say so" if given else "times read as they are, by the settings")
    if 2 * len(records) <= len(group):
        form = "calendar dates in UTC" if file.has_calendar_dates else "full Julian dates"
        return Offset(0, f"times read as {form}")
    times, dialect, context = [record.time for record in records], file.dialect, file.context
    modified = bool(re.search(r"mjd|modified", column_text, re.I))
    stated = offset_in_label(column_text) or offset_in_comments(file.table.comments)
    years = min(times) > 1900 and max(times) < context.now.year + 1
    if stated:
        if median(times) + stated < _FIRST_VELOCITIES and years:
            raise Refusal("the times look like years, whatever the time offset stated", date_format="%Y")
        return Offset(stated, "the file says so")
    if less := re.search(r"[mr]jd\D{0,8}[-−–] ?([3-6]\d,?\d00)(?:\.0*)?(?![\d.])", column_text, re.I):
        whole = _REDUCED + float(less[1].replace(",", ""))
        return _reduced_or_modified(records, whole, modified, context.site)
    if re.search(r"jd\W{0,3}\d{4}", column_text, re.I):
        raise Refusal(f"the time offset in {column_text.strip()!r} is not a usual one", time_offset="DAYS")
    for pattern, offset in _BY_NAME.items():
        if (name := re.search(pattern, column_text, re.I)) and offset + median(times) > _FIRST_VELOCITIES:
            return Offset(offset, f"that is what {name[0]} means")
    if dialect.time_offset + median(times) > _FIRST_VELOCITIES:
        other = _REDUCED if dialect.time_offset == _MODIFIED else None
        return Offset(dialect.time_offset, f"that is the format's ({dialect.name})", other)
    days = re.search("jd|julian", column_text, re.I)
    # Days since 2457000 pass through 2000 too, but have more decimals and are not called dates.
    is_coarse = re.search("year|yr|date|epoch", column_text, re.I) or all(round(t, 3) == t for t in times)
    if years and not days and is_coarse:
        raise Refusal(
            f"the times, from {min(times):.7g} to {max(times):.7g}, seem to be decimal years and not days",
            date_format="%Y",
        )
    # A spreadsheet's day numbers lie below 47000 until 2028.
    if median(times) < (_FIRST_VELOCITIES - _REDUCED if days else 47000):
        return _offset_of_short_times(times, file.name, julian_date(context.now))
    return _reduced_or_modified(records, _REDUCED, modified, context.site)


def shift_to_night(records: list[Record], offset: float, site: Site | None) -> float | None:
    """The days, 0 or 0.5, that put the times at night when added to `offset`. None if that is unclear."""
    by_site: dict[Site, list[float]] = {}
    for record in records[:: 1 + len(records) // 40]:
        known = spectrograph_named(record.instrument)
        place = SITES.get(known.site or "") if known else site
        is_sun = re.fullmatch("(?i)(the )?(sun|sol|solar)", record.target)
        if place and not is_sun and _FIRST_VELOCITIES < record.time + offset < 2.5e6:
            by_site.setdefault(place, []).append(record.time + offset)
    if not by_site:
        return None
    import numpy as np

    from planner.sky.ephemeris import sun_altitude

    up = [sun_altitude(place, np.add.outer([0, 0.5], times).ravel()) > 0 for place, times in by_site.items()]
    in_daylight = np.hstack([flags.reshape(2, -1) for flags in up]).mean(axis=1)
    return 0.5 * int(in_daylight.argmin()) if in_daylight.min() <= 0.1 and in_daylight.max() >= 0.6 else None


def _reduced_or_modified(records: list[Record], whole: float, modified: bool, site: Site | None) -> Offset:
    """An offset of `whole` days or of half a day more, as MJD has, by the Sun's altitude and the label."""
    side, half = shift_to_night(records, whole, site), whole + 0.5
    if side == 0:
        return Offset(whole, "that is the convention for five-digit times, and it puts them at night", half)
    if side:
        if modified:
            return Offset(half, "the column is called MJD, and that puts the times at night", whole)
        raise Refusal(
            f"the time offset is not certain: with the usual {whole:.0f} the Sun was up at these times."
            f" Either they are MJD ({half}), or they are from another site ({whole:.0f})",
            time_offset=half,
        )
    if modified:
        raise Refusal(
            f"the time offset is not certain: a column called MJD may hold true MJD (offset {half}) or"
            f" JD - {whole:.0f}, half a day apart",
            time_offset=half,
        )
    return Offset(whole, "that is the convention for five-digit times, which true MJD does not follow", half)


def _offset_of_short_times(times: list[float], file_name: str, now: float) -> Offset:
    """The offset of times with under five digits. Refuses them unless only one usual offset is possible."""
    first, last, spreadsheet = min(times), max(times), 2415018.5
    # An offset that overshoots by less than a year is more likely right, with a wrong clock, than excluded.
    possible: list[float] = [
        days for days in _USUAL if days + first > _FIRST_VELOCITIES and days + last < now + 365
    ]
    if possible == [2440000]:
        return Offset(2440000, "every other usual offset would put the times in the future", 2440000.5)
    possible.sort(key=lambda days: not re.search(_USUAL[int(days)] or "$^", file_name, re.I))
    if first > 20000:
        possible = [_REDUCED, spreadsheet]
    choices = ", ".join(
        f"{days} starts them on {calendar_day(days + first)}"
        + ", as in a spreadsheet" * (days == spreadsheet)
        for days in possible
    )
    raise Refusal(
        f"the time offset is not stated, and times from {first:.7g} to {last:.7g} are not Julian dates"
        + (f" ({choices})" if choices else ""),
        time_offset=possible[0] if possible else "DAYS",
    )
