"""Parsing the times and dates that people type."""

import re
from datetime import UTC, date, datetime, timedelta

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.julian import YEARS, julian_date, julian_date_of_year
from agent.export.queue_files import queue_at
from agent.store.listed import listed_telescope


def parse_time(text: str | None, option: str = "--at", example: str = "2026-08-21T09:30:00Z") -> datetime:
    """Return an ISO 8601 time as a UTC datetime; the present for None. Errors name the `option`."""
    if text is None:
        return datetime.now(UTC)
    try:
        time = datetime.fromisoformat(text.strip().upper())
        return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text!r} is not a time: write it like {example}") from None


def parse_bjd(text: str, option: str) -> float:
    """Return the Julian date given as a number or in ISO 8601. A date alone means 00:00 UTC."""
    try:
        bjd = float(text)
    except ValueError:
        bjd = julian_date(parse_time(text, option))
    if not julian_date_of_year(YEARS.start) <= bjd <= julian_date_of_year(YEARS.stop):
        raise InputError(
            f"{option} {text}: give a full barycentric Julian date, such as 2461274.5, or a date from "
            f"{YEARS[0]} to {YEARS[-1]}, such as 2026-08-22"
        )
    return bjd


def time_at_telescope(
    folder: Observatory,
    telescope: str,
    text: str | None,
    option: str = "--at",
    during: datetime | None = None,
) -> datetime:
    """Return a UTC datetime, from ISO 8601 or from `01:30` UTC in the night of `during` (by default now)."""
    if not (short := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?[Zz]?", (text or "").strip())):
        return parse_time(text, option, "2026-08-21T09:30:00Z, or 09:30 for that UTC time tonight")
    during = during or datetime.now(UTC)
    if queue := queue_at(folder.queue / telescope, during):
        noon = queue.day[0]
    else:
        site = listed_telescope(folder, telescope).site
        noon = site.noon(site.night_of(during))
    hour, minute, second = (int(part or 0) for part in short.groups())
    time = noon.replace(hour=hour, minute=minute, second=second)
    return time if time >= noon else time + timedelta(days=1)


def parse_night(text: str | None, option: str) -> date | None:
    """Return the ISO 8601 date on which a night starts, or None for no text. Errors name the `option`."""
    if text is None:
        return None
    try:
        night = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option} {text!r} is not a date: write it like 2026-08-20") from None
    if night.year not in YEARS:
        raise out_of_range(option, night)
    return night


def out_of_range(option: str, day: date) -> InputError:
    return InputError(f"{option} {day} is out of range: give a year from {YEARS[0]} to {YEARS[-1]}")
