"""Checks, stores, undoes and describes the observer's marks of what happened at the telescope."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.julian import YEARS
from agent.base.safe_text import printable
from agent.base.strict_json import timestamp
from agent.base.words import clock, counted, duration
from agent.export.queue_files import queue_at, read_queue
from agent.operations.times import out_of_range, time_at_telescope
from agent.store.listed import listed_name, listed_telescope
from agent.store.marks import StoredMark, add_mark, read_marks, set_note, undo_mark
from planner.model.marks import EXPOSURE_KINDS, LASTING_KINDS, STAR_KINDS, Kind, slowdown_of
from planner.model.queue import Queue

# Clocks differ, and people round: a mark less far ahead than this is no mistake.
AHEAD_S = 120
# An id may be shortened to this many characters.
SHORT_ID = 6
LONGEST_NOTE = 500
_RANGES = {"slowdown": (0.1, 100), "seeing": (0.1, 20), "extinction": (0, 5)}
_WORDS = {"skip": "skipped", "now": "wanted next"}


class NoSuchMark(InputError):
    """No mark, or more than one, has the id that was given."""


@dataclass(frozen=True)
class MarkInput:
    """A mark as the observer gives it. Times are text, as `time_at_telescope` reads it."""

    kind: Kind
    target: str | None = None
    at: str | None = None
    until: str | None = None
    note: str | None = None
    slowdown: float | None = None
    seeing: float | None = None
    extinction: float | None = None


def record_mark(folder: Observatory, telescope: str, entered: MarkInput, dashes: str = "--") -> StoredMark:
    """Store and return a mark. Raises InputError for a mistake, with `dashes` before an option's name."""
    kind, note = entered.kind, _checked_note(entered.note, dashes)
    if bool(entered.target) != (kind in STAR_KINDS):
        raise InputError(f"a mark of the kind {kind!r} {'takes no' if entered.target else 'needs a'} target")
    if entered.until is not None and kind not in LASTING_KINDS:
        raise InputError(f"a mark of the kind {kind!r} has no end: leave out `until`")
    at, end = time_at_telescope(folder, telescope, entered.at, f"{dashes}at"), None
    if at.year not in YEARS:
        raise out_of_range(f"{dashes}at", at.date())
    if entered.until is not None:
        end = timestamp(time_at_telescope(folder, telescope, entered.until, f"{dashes}until", at))
        if end <= timestamp(at):
            raise InputError(f"{dashes}until {end} is not after {timestamp(at)}: give a later time, in UTC")
    name = listed_name(folder, entered.target) if entered.target else None
    mark = StoredMark(
        kind=kind,
        time=timestamp(at),
        target=name,
        until=end,
        telescope=telescope,
        note=note,
        slowdown=_slowdown(folder, telescope, entered, dashes),
        duration_s=_duration_s(folder, telescope, name, at) if kind in EXPOSURE_KINDS else None,
    )
    add_mark(folder, mark)
    return mark


def _slowdown(folder: Observatory, telescope: str, entered: MarkInput, dashes: str) -> float | None:
    """Return the factor by which a `conditions` mark lengthens exposures; None for other kinds."""
    given = {name: value for name in _RANGES if (value := getattr(entered, name)) is not None}
    if entered.kind != "conditions":
        if given:
            raise InputError(f"{dashes}{next(iter(given))} is for a mark of the kind 'conditions'")
        return None
    if not given or ("slowdown" in given and len(given) > 1):
        either = f"{dashes}slowdown (1 for the usual sky), or {dashes}seeing, {dashes}extinction or both"
        raise InputError(f"give either {either}")
    for name, value in given.items():
        low, high = _RANGES[name]
        if not low <= value <= high:
            worse = "; if nothing can be observed, mark the dome closed" * (value > high)
            raise InputError(f"{dashes}{name} {value:g} is out of range: give {low:g} to {high:g}{worse}")
    seeing = entered.seeing / listed_telescope(folder, telescope).instrument.seeing if entered.seeing else 1
    return entered.slowdown or round(slowdown_of(seeing, entered.extinction or 0), 2)


def _duration_s(folder: Observatory, telescope: str, star: str | None, at: datetime) -> float | None:
    """Return the seconds of the star's visit in the queue for the time `at`, or None if it is not ranked."""
    with suppress(ServiceError):
        queue = queue_at(folder.queue / telescope, at)
        return queue.ranked[star].exposure_s if queue and star and star in queue.ranked else None
    return None


def marks_made(folder: Observatory, telescope: str | None) -> list[StoredMark]:
    """Return all marks made at one telescope, or with None at any, in the order in which they were made."""
    return [m for m in read_marks(folder, since="") if telescope is None or m.telescope in ("", telescope)]


def take_back(folder: Observatory, mark_id: str | None, telescope: str | None = None) -> StoredMark:
    """Undo and return the mark with this id, or else the telescope's latest. Raises NoSuchMark."""
    undo_mark(folder, mark := _find_mark(folder, mark_id, telescope))
    return mark


def add_note(folder: Observatory, mark_id: str, text: str) -> StoredMark:
    """Give a mark a note in place of any that it has, and return the mark. Raises InputError."""
    mark, note = _find_mark(folder, mark_id, None), _checked_note(text, "the ")
    set_note(folder, mark, note)
    return replace(mark, note=note)


def _checked_note(text: str | None, prefix: str) -> str:
    """Return the note without outer spaces. Raises InputError if it is too long."""
    if len(note := (text or "").strip()) > LONGEST_NOTE:
        raise InputError(f"{prefix}note has {len(note)} characters: give at most {LONGEST_NOTE}")
    return note


def _find_mark(folder: Observatory, mark_id: str | None, telescope: str | None) -> StoredMark:
    """Return the mark with this id or start of an id; with None, the latest. Raises NoSuchMark."""
    marks = marks_made(folder, telescope)
    if mark_id is None:
        if not marks:
            raise NoSuchMark("there is no mark to undo")
        return marks[-1]
    shortened = [mark for mark in marks if len(mark_id) >= SHORT_ID and mark.id.startswith(mark_id)]
    found = [mark for mark in marks if mark.id == mark_id] or shortened
    if len(found) != 1:
        how_many = "several marks have" if found else "no mark has"
        raise NoSuchMark(f"{how_many} the id {mark_id!r}: `rvqueue mark list` shows the ids")
    return found[0]


def describe(mark: StoredMark) -> str:
    """Return a mark in words, such as `51 Peg skipped at 2026-08-21T09:30:00Z`."""
    end = f" until {mark.until}" if mark.until else ""
    note = f" ({mark.note})" if mark.note else ""
    return printable(f"{describe_briefly(mark)} at {mark.time}{end}{note}")


def describe_briefly(mark: StoredMark) -> str:
    """Return a mark in words without its times, such as `dome closed`."""
    where = f" ({mark.telescope})" if mark.telescope else ""
    if mark.kind == "conditions":
        return ("usual conditions" if mark.slowdown == 1 else f"slowdown of {mark.slowdown or 1:g}") + where
    return f"{mark.target or 'dome'} {_WORDS.get(mark.kind, mark.kind)}{where}"


def mark_json(mark: StoredMark) -> dict[str, str | float | None]:
    """Return a mark as `mark list --json` and the routes give it. `note` and `slowdown` may be absent."""
    always = {"id": mark.id, "kind": mark.kind, "at": mark.time, "target": mark.target, "until": mark.until}
    given = {"note": mark.note, "slowdown": mark.slowdown}
    return always | {"telescope": mark.telescope} | {key: value for key, value in given.items() if value}


def clock_warnings(marks: Sequence[StoredMark], now: datetime) -> list[str]:
    """Return a warning if any marks lie ahead of the clock, as they do when a local time is typed for UTC."""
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


def mark_warnings(folder: Observatory, mark: StoredMark, now: datetime) -> list[str]:
    """Return warnings on a new mark: a time that looks mistyped, or a `now` that cannot be followed."""
    doubts = clock_warnings([mark], now)
    with suppress(ServiceError):  # the mark is made, whatever the state of the queue
        queue = read_queue(folder.queue / mark.telescope)
        start, end = map(datetime.fromisoformat, (mark.time, mark.until or mark.time))
        if queue and not (start < queue.day[1] and end >= queue.day[0]):
            doubts.append(f"that is outside the night of {queue.night}, which the latest queue is for")
        elif queue and mark.kind == "now":
            doubts += _why_not_next(mark, queue)
    return doubts


def _why_not_next(mark: StoredMark, queue: Queue) -> list[str]:
    """Return a warning if the queue excludes a star that is marked `now`, or has no window for it yet."""
    for row in queue.excluded:
        if row.target == mark.target:
            unless = "it goes next only if the sky and its time windows allow"
            return [printable(f"{mark.target} is not in tonight's queue ({row.reason}): {unless}")]
    first = max([datetime.fromisoformat(mark.time), *(start for start, _ in queue.open[:1])])
    for star in queue.ranking:
        starts = [start for start, end in star.windows if end > first]
        if star.target == mark.target and starts and starts[0] > first:
            return [printable(f"the queue has no window for {mark.target} before {clock(starts[0])} UTC")]
    return []
