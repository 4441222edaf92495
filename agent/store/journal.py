"""The journal in archive/: a grow-only set of records, each named by the hash of its content.

Journals therefore merge to their union in any order (Shapiro et al. 2011, the G-Set), and a damaged line is
known by its hash. Records are ordered by `sequence`, a Lamport clock that never falls behind the real one.
Each also has a file of its own in .records/, which no back-up that is copied over the folder can replace.
"""

import hashlib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.base.atomic import give_to_folder_owner
from agent.base.folder import Observatory
from agent.store.connection import NewerStoreError
from agent.store.lines import append_line, numbered_lines

JOURNAL_FORMAT = 4
Record = dict[str, Any]


def record_line(fields: Record) -> str:
    """A record as a line of JSON that begins with its key."""
    return _with_key(json.dumps({"format": JOURNAL_FORMAT, **fields})[1:])


def key_of(line: str) -> str:
    """The key, or content hash, of a record's line."""
    return line.split('"', 4)[3]


def is_intact(line: str) -> bool:
    """Whether a line is a record whose key is the hash of its content."""
    return _with_key(line.partition(", ")[2]) == line


def read_journal(path: Path) -> tuple[set[str], dict[int, Record], list[int]]:
    """A file's intact records; its events of formats 1 to 3, by line; and its damaged lines' numbers."""
    records, numbered, damaged = set(), {}, []
    for number, line in numbered_lines(path):
        if is_intact(line):
            records.add(line)
            continue
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            if "key" not in (event := json.loads(line)):
                check_format(event, path)
                numbered[number] = event
        damaged += [] if number in numbered else [number]
    return records, numbered, damaged


def check_format(record: Record, path: Path) -> None:
    """Raise NewerStoreError if the record's format is later than this version's."""
    if record["format"] > JOURNAL_FORMAT:
        raise NewerStoreError(f"{path} was written by a newer rvqueue: upgrade rvqueue")


def write_copies(folder: Observatory, lines: Iterable[str]) -> None:
    """Give each record its file. They are not synced: one that a power cut spoils is known by its hash."""
    folder.records.mkdir(parents=True, exist_ok=True)
    give_to_folder_owner(folder.records)
    for line in lines:
        with suppress(FileExistsError), (folder.records / key_of(line)).open("x") as file:
            file.write(f"{line}\n")


def append_records(folder: Observatory, lines: Collection[str]) -> None:
    """Append records to the journal, durably, and make their copies."""
    if lines:
        append_line(folder.journal, "\n".join(lines))
        with suppress(OSError):  # the next merge makes them, or reports why it cannot
            write_copies(folder, lines)


def _with_key(rest: str) -> str:
    """A record's line, from its JSON text after the opening brace."""
    return f'{{"key": "{hashlib.sha256(rest.encode()).hexdigest()[:32]}", {rest}'
