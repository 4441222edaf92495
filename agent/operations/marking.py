"""Recording what happened at the telescope, and taking it back."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timedelta

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.strict_json import timestamp
from agent.base.words import counted, duration
from agent.export.queue_files import read_queue
from agent.operations.times import YEARS
from agent.store.listed import listed_name
from agent.store.marks import Kind, StoredMark, add_mark, read_marks, undo_mark

# Clocks differ, and people round: a mark less far ahead than this is no slip.
AHEAD_S = 120
# An id may be shortened to this many characters.
SHORT_ID = 6


class NoSuchMark(InputError):
    pass


def record_mark(
    folder: Observatory, telescope: str, kind: Kind, star: str | None, at: datetime, until: datetime | None
) -> StoredMark:
    """Stores a mark. Raises InputError if the star is not listed, or `until` is not after `at`."""
    if bool(star) != (kind in ("observed", "skip")):
        raise InputError(f"a mark of the kind {kind!r} {'takes no' if star else 'needs a'} target")
    if until and kind in ("observed", "open"):
        raise InputError(f"a mark of the kind {kind!r} has no end: leave out `until`")
    name, end = listed_name(folder, star) if star else None, timestamp(until) if until else None
    if end and end <= timestamp(at):
        raise InputError(f"--until {end} is not after {timestamp(at)}: give a later time, in UTC")
    if at.year not in YEARS:
        raise InputError(f"--at {at.date()} is out of range: give a year from {YEARS[0]} to {YEARS[-1]}")
    mark = StoredMark(kind=kind, time=timestamp(at), target=name, until=end, telescope=telescope)
    add_mark(folder, mark)
    return mark


def marks_made(folder: Observatory, telescope: str | None) -> list[StoredMark]:
    """The recent marks made at one telescope, or with None at any, in the order in which they were made."""
    return [mark for mark in read_marks(folder) if telescope is None or mark.telescope in ("", telescope)]


def take_back(folder: Observatory, mark_id: str | None, telescope: str | None = None) -> StoredMark:
    """Undoes the mark with this id, or else the telescope's latest, and returns it. Raises NoSuchMark."""
    marks = marks_made(folder, telescope)
    if mark_id is None:
        if not marks:
            raise NoSuchMark("there is no mark to undo")
        found = [marks[-1]]
    else:
        shortened = [mark for mark in marks if len(mark_id) >= SHORT_ID and mark.id.startswith(mark_id)]
        found = [mark for mark in marks if mark.id == mark_id] or shortened
        if len(found) != 1:
            how_many = "several marks have" if found else "no mark has"
            raise NoSuchMark(f"{how_many} the id {mark_id!r}: `rvqueue mark list` shows the ids")
    undo_mark(folder, found[0])
    return found[0]


def describe(mark: StoredMark) -> str:
    """A mark in words, such as `51 Peg skipped at 2026-08-21T09:30:00Z`."""
    end = f" until {mark.until}" if mark.until else ""
    return printable(f"{what_happened(mark)} at {mark.time}{end}")


def what_happened(mark: StoredMark) -> str:
    """A mark in words, without its times."""
    where = f" ({mark.telescope})" if mark.telescope else ""
    return f"{mark.target or 'dome'} {'skipped' if mark.kind == 'skip' else mark.kind}{where}"


def mark_json(mark: StoredMark) -> dict[str, str | None]:
    """A mark as `mark list --json` and the routes give it."""
    return {"at" if key == "time" else key: value for key, value in asdict(mark).items()}


def clock_warnings(marks: Sequence[StoredMark], now: datetime) -> list[str]:
    """A warning if any marks lie ahead of the clock, as they do when a local time is typed for UTC."""
    limit = now + timedelta(seconds=AHEAD_S)
    if not (ahead := [mark for mark in marks if datetime.fromisoformat(mark.time) > limit]):
        return []
    mark = ahead[-1]
    lead = duration((datetime.fromisoformat(mark.time) - now).total_seconds())
    others = f" (as {'is' if len(ahead) == 2 else 'are'} {counted(len(ahead) - 1, 'other mark')})"
    return [
        f"{describe(mark)} is {lead} ahead of the clock{others * (len(ahead) > 1)}. Times are UTC: "
        f"if that is a slip, run `rvqueue mark undo {mark.id}`"
    ]


def doubts_about(folder: Observatory, mark: StoredMark, now: datetime) -> list[str]:
    """Warnings for whoever has just made a mark whose time looks like a slip."""
    doubts = clock_warnings([mark], now)
    with suppress(ServiceError):  # the mark is made, whatever the state of the queue
        queue = read_queue(folder.queue / mark.telescope)
        if queue and not (mark.time < queue["day"][1] and (mark.until or mark.time) >= queue["day"][0]):
            doubts.append(f"that is outside the night of {queue['night']}, which the latest queue is for")
    return doubts
