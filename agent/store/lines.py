"""Append-only files of one JSON object a line, which survive a crash in the middle of a line."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def append_line(path: Path, line: str) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        size = file.seek(0, os.SEEK_END)
        torn = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * torn + line.encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def read_lines(path: Path) -> Iterator[dict]:
    """Yield each line's object. A torn line, whose writer was never told it was saved, is skipped."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            try:
                entry = json.loads(line)
            except ValueError:
                continue
            if isinstance(entry, dict):
                yield entry


def last_lines(path: Path, size: int) -> Iterator[tuple[int, bytes]]:
    """Yield the lines that begin in about the last `size` bytes, each after its offset in the file."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        if offset := file.seek(max(0, file.seek(0, os.SEEK_END) - size)):
            offset += len(file.readline())
        for line in file:
            yield offset, line
            offset += len(line)
