"""The observer's marks. They have a file of their own, so that observers need not write to state.db.

A line is a mark, or takes one back, or gives it a note. The last two name the mark by its id, so they may
stand anywhere in a file that was merged from two.
"""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import get_args

from agent.base.folder import Observatory
from agent.store.lines import append_line, damage_warning, numbered_lines
from planner.model.marks import Kind, Mark

# Weeks of the fullest nights, by when their velocities have come or are taken to be lost.
RECENT_MARKS = 5000
_TIME, _UNTIL = re.compile(r'"time": "([^"]*)'), re.compile(r'"until": "([^"]*)')
_CURE = "Delete the line, and make the mark again if it still matters"


@dataclass(frozen=True, kw_only=True)
class StoredMark:
    """A mark as the file holds it, with times in ISO 8601 UTC and `target` spelt as in the target list."""

    id: str = field(default_factory=lambda: os.urandom(6).hex())
    kind: Kind
    time: str
    target: str | None = None
    until: str | None = None
    telescope: str = ""  # empty: every telescope
    note: str = ""
    slowdown: float | None = None
    duration_s: float | None = None

    def __post_init__(self) -> None:
        texts = (self.id, self.time, self.target or "", self.until or "", self.telescope, self.note)
        numbers = [number for number in (self.slowdown, self.duration_s) if number is not None]
        sound = all(isinstance(text, str) for text in texts) and all(1e-3 < n < 1e7 for n in numbers)
        if self.kind not in get_args(Kind) or not sound:
            raise ValueError(f"not a mark: {self}")
        if not all(datetime.fromisoformat(time).tzinfo for time in (self.time, self.until or self.time)):
            raise ValueError(f"a mark's times need a zone: {self}")

    def for_planner(self, target: str | None = None) -> Mark:
        """The mark as the planner takes it, under the star's present name if that is given."""
        time, target = datetime.fromisoformat(self.time), target or self.target
        until = datetime.fromisoformat(self.until) if self.until else None
        return Mark(self.kind, time, target, until, self.telescope, self.slowdown or 1.0, self.duration_s)


def marks_at(marks: Iterable[StoredMark], telescope: str) -> tuple[StoredMark, ...]:
    """The marks that count at a telescope: its own, and the visits that were made or failed anywhere."""
    return tuple(m for m in marks if m.telescope in ("", telescope) or m.kind in ("observed", "failed"))


def add_mark(folder: Observatory, mark: StoredMark) -> None:
    append_line(folder.marks, json.dumps({key: value for key, value in asdict(mark).items() if value}))


def undo_mark(folder: Observatory, mark: StoredMark) -> None:
    """Take back any one mark. The file keeps both lines."""
    append_line(folder.marks, json.dumps({"undo": mark.id}))


def set_note(folder: Observatory, mark: StoredMark, note: str) -> None:
    """Give a mark a note, in place of any that it has."""
    append_line(folder.marks, json.dumps({"id": os.urandom(6).hex(), "annotates": mark.id, "note": note}))


def read_marks(folder: Observatory, since: str | None = None, before: str = "9") -> tuple[StoredMark, ...]:
    """The marks that hold at some time between two ISO 8601 times, in the order in which they were made.

    With no `since`, the recent ones. With an empty one, all.
    """
    return marks_and_warnings(folder, since, before)[0]


def marks_and_warnings(
    folder: Observatory, since: str | None = None, before: str = "9"
) -> tuple[tuple[StoredMark, ...], list[str]]:
    """The marks that `read_marks` returns, and a warning that names any damaged lines."""
    lines = numbered_lines(folder.marks)
    # To parse years of marks would be slow, so their times are first picked out of the text.
    times = [found[1] if (found := _TIME.search(line)) else "" for _, line in lines]
    if since is None:
        since = sorted(times)[-RECENT_MARKS] if len(times) > RECENT_MARKS else ""
    marks, undone, notes, damaged = {}, set(), {}, []
    for (number, line), time in zip(lines, times, strict=True):
        if time >= before or ("" < time < since and not ((end := _UNTIL.search(line)) and end[1] >= since)):
            continue
        match parse_mark_line(line):
            case StoredMark() as mark:
                marks[mark.id] = mark
            case (mark_id, None):
                undone.add(mark_id)
            case (mark_id, note):
                notes[mark_id] = note
            case None:
                damaged.append(number)
    noted = (replace(mark, note=notes[mark.id]) if mark.id in notes else mark for mark in marks.values())
    return tuple(m for m in noted if m.id not in undone), damage_warning(folder.marks, damaged, "mark", _CURE)


def parse_mark_line(line: str) -> StoredMark | tuple[str, str | None] | None:
    """The line's mark; (id, note) for a note; (id, None) for an undo; or None if the line is damaged."""
    with suppress(TypeError, ValueError, RecursionError):
        match entry := json.loads(line):
            case {"undo": str(mark_id)}:
                return mark_id, None
            case {"annotates": str(mark_id), "note": str(note)}:
                return mark_id, note
            case {"id": str()}:
                return StoredMark(**entry)
    return None


def create_marks_file(folder: Observatory) -> None:
    """Make the file if it is missing, writable by the observers' group, who cannot make it themselves."""
    if not folder.marks.exists():
        append_line(folder.marks, "")
        folder.marks.chmod(0o664)
