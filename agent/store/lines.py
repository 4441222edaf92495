"""Append-only files of one JSON object a line, which survive a crash in the middle of a line."""

import fcntl
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from agent.base.atomic import give_to_folder_owner
from agent.base.words import counted


def append_line(path: Path, line: str) -> None:
    """Append text and a line end under a lock, and sync it. A torn last line is ended first."""
    path.parent.mkdir(exist_ok=True)
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not (size := file.seek(0, os.SEEK_END)):
            give_to_folder_owner(path)
        torn = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * torn + line.encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def numbered_lines(path: Path) -> list[tuple[int, str]]:
    """The lines that are not blank, each after its number. A missing file has none."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_SH)  # so that no line is seen half written
        lines = file.read().decode("utf-8-sig", errors="replace").split("\n")
        return [(number, line) for number, line in enumerate(map(str.strip, lines), start=1) if line]
    return []


def read_lines(path: Path) -> Iterator[dict]:
    """Yield each line's object. A damaged line is skipped."""
    for _, line in numbered_lines(path):
        with suppress(ValueError, RecursionError):
            if isinstance(entry := json.loads(line), dict):
                yield entry


def with_replaced(path: Path) -> list[Path]:
    """The path, and the files that `rsync --backup` or `cp --backup` set aside in replacing it."""
    return [path, *sorted(path.parent.glob(f"{path.name}*~"))]


def damage_warning(path: Path, numbers: Sequence[int], noun: str, cure: str) -> list[str]:
    """A warning that names a file's damaged lines, or none if `numbers` is empty."""
    if not numbers:
        return []
    others = f", like {counted(len(numbers) - 1, 'later line')} ({', '.join(map(str, numbers[1:9]))})"
    left_out = f"line {numbers[0]} is not a {noun}, and is left out{others * (len(numbers) > 1)}"
    return [f"archive/{path.name}: {left_out}. {cure}"]
