"""What the observer recorded. It has a file of its own, so that observers need not write to state.db."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import get_args

from agent.base.folder import Observatory
from agent.base.words import counted
from agent.store.lines import append_line, last_lines
from planner.model.marks import Kind, Mark

# About ten thousand marks: months of full nights, by when their velocities have long since arrived.
RECENT_BYTES = 1_500_000


@dataclass(frozen=True, kw_only=True)
class StoredMark:
    """As the planner's Mark, with times in ISO 8601 UTC. `target` is spelt as in the target list."""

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
        return Mark(
            self.kind,
            datetime.fromisoformat(self.time),
            target or self.target,
            datetime.fromisoformat(self.until) if self.until else None,
            self.telescope,
            self.slowdown or 1.0,
            self.duration_s,
        )


def marks_at(marks: Iterable[StoredMark], telescope: str) -> tuple[StoredMark, ...]:
    """The marks that count at a telescope: its own, and the visits that were made or failed anywhere."""
    return tuple(m for m in marks if m.telescope in ("", telescope) or m.kind in ("observed", "failed"))


def add_mark(folder: Observatory, mark: StoredMark) -> None:
    append_line(folder.marks, json.dumps({key: value for key, value in asdict(mark).items() if value}))


def undo_mark(folder: Observatory, mark: StoredMark) -> None:
    """Take back any one mark. The file keeps both lines."""
    append_line(folder.marks, json.dumps({"undo": mark.id}))


def read_marks(folder: Observatory) -> tuple[StoredMark, ...]:
    """Recent marks, in the order in which they were made."""
    return _read(folder)[0]


def marks_and_warnings(folder: Observatory) -> tuple[tuple[StoredMark, ...], list[str]]:
    """The same, and a warning if some lines are damaged."""
    marks, damaged = _read(folder)
    return marks, [_damage_words(folder, damaged)] if damaged else []


def _read(folder: Observatory) -> tuple[tuple[StoredMark, ...], list[int]]:
    """The marks, and the offset of each damaged line. Those must stop nothing in the night."""
    marks: dict[str, StoredMark] = {}
    damaged = []
    for offset, line in last_lines(folder.marks, RECENT_BYTES):
        try:
            if "undo" in (entry := json.loads(line)):
                marks.pop(entry["undo"], None)
            else:
                marks[entry["id"]] = StoredMark(**entry)
        except (KeyError, TypeError, ValueError, RecursionError):
            if line.strip() and line.endswith(b"\n"):  # or it may still be being written
                damaged.append(offset)
    return tuple(marks.values()), damaged


def _damage_words(folder: Observatory, offsets: list[int]) -> str:
    first = folder.marks.read_bytes().count(b"\n", 0, offsets[0]) + 1
    others = f", like {counted(len(offsets) - 1, 'later line')}" * (len(offsets) > 1)
    return (
        f"{folder.marks.relative_to(folder.root)}: line {first} is not a mark, and is left out{others}. "
        "Delete the line, and make the mark again if it still matters"
    )
