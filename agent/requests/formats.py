"""Requests as JSON, as CSV with a row for each window, and as a calendar (RFC 5545)."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from agent.base.safe_text import printable
from agent.export.csv_text import csv_text
from planner.model.target import Target
from planner.requests.request import Request
from planner.sky.barycentre import orbit_time

_FIELDS = ("target", "visits", "exposure_s", "n_exp", "min_gap_days")


def utc(posix_s: float, layout: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    """Return a POSIX time as text in UTC, by default in ISO 8601."""
    return datetime.fromtimestamp(posix_s, UTC).strftime(layout)


def windows_as(request: Request, start: str, end: str) -> list[dict[str, str]]:
    """Return each window as {start: time, end: time}, in UTC minutes. Keck drops any time with a `Z`."""
    return [{start: utc(a, "%Y-%m-%dT%H:%M"), end: utc(b, "%Y-%m-%dT%H:%M")} for a, b in request.windows]


def transit_phases(target: Target, window: tuple[float, float]) -> str:
    """Return as text the orbital phases of a window's ends for each transiting planet; mid-transit is 0."""
    start, end = orbit_time(target, window)
    return "; ".join(
        f"{(start - one.epoch) / one.period % 1:.3f} to {(end - one.epoch) / one.period % 1:.3f} "
        f"of {one.period:.6g} d"
        for one in target.transits
        if not one.is_open
    )


def requests_json(requests: Sequence[Request]) -> dict[str, Any]:
    """Return the document of `rvqueue requests --json`."""
    rows = [
        _fields(one) | {"windows": [{"start": utc(start), "end": utc(end)} for start, end in one.windows]}
        for one in requests
    ]
    return {"hours": round(sum(one.hours for one in requests), 4), "requests": rows}


def _fields(request: Request) -> dict[str, Any]:
    """Return the fields that the JSON and the CSV give for a request, other than its windows."""
    return {name: getattr(request, name) for name in _FIELDS} | {"sent": bool(request.name)}


def requests_csv(requests: Sequence[Request], targets: Mapping[str, Target]) -> str:
    """Return CSV with a row for each window. Rows with the same `request` number share its visits."""
    rows = []
    for number, one in enumerate(requests, start=1):
        star = targets[one.target]
        for start, end in one.windows:
            window = {"start": utc(start), "end": utc(end), "phases": transit_phases(star, (start, end))}
            rows.append({"request": number, **_fields(one), "ra": star.ra, "dec": star.dec, **window})
    return csv_text(("request", *_FIELDS, "sent", "ra", "dec", "start", "end", "phases"), rows)


def requests_calendar(requests: Sequence[Request], now: datetime) -> str:
    """Return iCalendar text with an event for each window, whose UID lets a new import update it."""
    lines, stamp = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//rvqueue//requests//EN"], "%Y%m%dT%H%M%SZ"
    for number, one in enumerate(requests, start=1):
        for start, end in one.windows:
            lines += [
                "BEGIN:VEVENT",
                f"UID:{hashlib.sha256(ascii((one.target, start)).encode()).hexdigest()[:32]}",
                f"DTSTAMP:{utc(now.timestamp(), stamp)}",
                f"DTSTART:{utc(start, stamp)}",
                f"DTEND:{utc(end, stamp)}",
                "SUMMARY:" + re.sub(r"[\\;,]", r"\\\g<0>", printable(one.target)),
                f"DESCRIPTION:Request {number}: {one.visits} x {one.exposure_s:g} s in any of its windows",
                "END:VEVENT",
            ]
    return "".join(map(_folded, [*lines, "END:VCALENDAR"]))


def _folded(line: str) -> str:
    """Return an iCalendar line folded into CRLF lines of at most 75 bytes, splitting no character."""
    pieces = [""]
    for char in line:
        if len((pieces[-1] + char).encode()) > 75:
            pieces.append(" ")
        pieces[-1] += char
    return "\r\n".join([*pieces, ""])
