"""The days that must be added to a file's times to make Julian dates."""

import re
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from agent.base.julian import calendar_day, julian_date
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import Context
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import Record
from agent.measurements.formats.wording import offset_in_comments, offset_in_label
from agent.measurements.spectrographs import spectrograph_named
from planner.model.site import SITES, Site

FULL_DATE = 2_000_000  # times above this are Julian dates already
_REDUCED, _MODIFIED = 2400000, 2400000.5
_BY_NAME = {
    r"btjd|tbjd": 2457000,
    r"bkjd": 2454833,
    r"bmjd|mjd[-_ ]?(obs|utc|tdb|mid)": _MODIFIED,
}
# The offsets in use, each with what in a file's name would make it the likeliest.
_USUAL: dict[float, str] = {
    2450000: "",
    2440000: "",
    2451000: "",
    2454833: "epic|k2|kepler|koi|kic",
    2457000: "toi|tic|tess",
}
# Precise velocities begin in 1980; a spreadsheet's day numbers, up to 2028, lie below the second figure.
_FIRST_VELOCITIES, _LEAST_REDUCED = 2444239, 47000
_LEAST_FIVE_DIGITS, _SPREADSHEET = 20000, 2415018.5
_YEARS, _YEAR_DECIMALS = (1900, 2100), 3
_SUN_SAMPLE = 40
_SUN = re.compile("(the )?(sun|sol|solar)", re.I)


class Offset(NamedTuple):
    days: float
    reason: str
    other: float | None = None  # the likeliest alternative, where it is a guess


def choose_offset(
    records: list[Record],
    wording: str,
    comments: list[str],
    dialect: Dialect,
    file_name: str,
    context: Context,
) -> Offset:
    """The offset of times that are not full Julian dates. `wording` is all that the file says of them."""
    times = [record.time for record in records]
    modified = re.search(r"mjd|modified", wording, re.I)
    stated = offset_in_label(wording) or offset_in_comments(comments)
    years = _YEARS[0] < min(times) and max(times) < min(_YEARS[1], context.now.year + 1)
    if stated:
        if median(times) + stated < _FIRST_VELOCITIES and years:
            raise Refusal("the times look like years, whatever the time offset stated", date_format="%Y")
        return Offset(stated, "the file says so")
    if less := re.search(r"[mr]jd\D{0,8}[-−–] ?([3-6]\d,?\d00)(?:\.0*)?(?![\d.])", wording, re.I):
        return _half_day(records, _REDUCED + float(less[1].replace(",", "")), bool(modified), context)
    if re.search(r"jd\W{0,3}\d{4}", wording, re.I):
        raise Refusal(f"the time offset in {wording.strip()!r} is not a usual one", time_offset="DAYS")
    for pattern, offset in _BY_NAME.items():
        if (name := re.search(pattern, wording, re.I)) and offset + median(times) > _FIRST_VELOCITIES:
            return Offset(offset, f"that is what {name[0]} means")
    if dialect.time_offset + median(times) > _FIRST_VELOCITIES:
        other = _REDUCED if dialect.time_offset == _MODIFIED else None
        return Offset(dialect.time_offset, f"that is the format's ({dialect.name})", other)
    days = re.search("jd|julian", wording, re.I)
    if years and not days and _written_as_years(times, wording):
        raise Refusal(
            f"the times, from {min(times):.7g} to {max(times):.7g}, seem to be decimal years and not days",
            date_format="%Y",
        )
    if median(times) < (_FIRST_VELOCITIES - _REDUCED if days else _LEAST_REDUCED):
        return _short_offset(times, file_name, julian_date(context.now))
    return _half_day(records, _REDUCED, bool(modified), context)


def daylight_shares(
    records: Sequence[Record], offset: float, site: Site | None
) -> tuple[float, float] | None:
    """The share of rows taken with the Sun up, at this offset and half a day later, if sites are known."""
    by_site: dict[Site, list[float]] = {}
    for record in records[:: 1 + len(records) // _SUN_SAMPLE]:
        known = spectrograph_named(record.instrument)
        place = SITES.get(known.site or "") if known else site
        if place and not _SUN.fullmatch(record.target) and _FIRST_VELOCITIES < record.time + offset < 2.5e6:
            by_site.setdefault(place, []).append(record.time + offset)
    if not by_site:
        return None
    import numpy as np

    from planner.sky.ephemeris import sun_altitude

    up = [sun_altitude(place, np.add.outer([0, 0.5], times).ravel()) > 0 for place, times in by_site.items()]
    now, later = np.hstack([flags.reshape(2, -1) for flags in up]).mean(axis=1)
    return float(now), float(later)


def clearly_night(share: float, other: float) -> bool:
    """Whether one reading of the times has them at night, but for a stray row, and the other by day."""
    return share <= 0.1 and other >= 0.6


def _written_as_years(times: list[float], wording: str) -> bool:
    """Days since 2457000 pass through 2000 too, but have more decimals and are not called dates."""
    called = re.search(r"year|yr|date|epoch", wording, re.I)
    return bool(called) or all(round(time, _YEAR_DECIMALS) == time for time in times)


def _half_day(records: list[Record], whole: float, modified: bool, context: Context) -> Offset:
    """Chooses between an offset of `whole` days and half a day more, as MJD has, whatever the label."""
    shares, half = daylight_shares(records, whole, context.site), whole + 0.5
    if shares and clearly_night(*shares):
        return Offset(whole, "that is the convention for five-digit times, and it puts them at night", half)
    if shares and clearly_night(*shares[::-1]):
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


def _short_offset(times: list[float], file_name: str, now: float) -> Offset:
    first, last = min(times), max(times)
    # An offset that overshoots by less than a year is more likely right, with a wrong clock, than excluded.
    possible = [days for days in _USUAL if days + first > _FIRST_VELOCITIES and days + last < now + 365]
    if possible == [2440000]:
        return Offset(2440000, "every other usual offset would put the times in the future", 2440000.5)
    possible.sort(key=lambda days: not (_USUAL[days] and re.search(_USUAL[days], file_name, re.I)))
    if first > _LEAST_FIVE_DIGITS:
        possible = [_REDUCED, _SPREADSHEET]
    choices = ", ".join(
        f"{days} starts them on {calendar_day(days + first)}"
        + ", as in a spreadsheet" * (days == _SPREADSHEET)
        for days in possible
    )
    raise Refusal(
        f"the time offset is not stated, and times from {first:.7g} to {last:.7g} are not Julian dates"
        + (f" ({choices})" if choices else ""),
        time_offset=possible[0] if possible else "DAYS",
    )
