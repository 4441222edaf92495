"""Moving stored files from the inbox to the archive.

A file is stored in one transaction with a row in `unfiled`, which holds its bytes and its record. Every later
step can be repeated, so a crash anywhere loses nothing and stores nothing twice.
"""

import json
import os
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.atomic import write_atomically
from agent.base.errors import ServiceError
from agent.base.file_names import free_name, plain_name
from agent.base.folder import Observatory
from agent.measurements.measurement import Reading
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.journal import append_records
from agent.store.records import add_arrival
from agent.store.withdrawing import withdraw_truncated


def store_unfiled(
    db: Database, folder: Observatory, name: str, content: bytes, reading: Reading, now: datetime
) -> None:
    """Store the file that lies in the inbox as `name`, within a transaction. Follow with `file_stored`."""

    def reserved(file: str) -> bool:
        return bool(db.execute("select 1 from arrivals where file = ?", [file]).fetchone())

    line = add_arrival(
        db, free_name(folder.archive, plain_name(name), reserved=reserved), content, reading, now
    )
    db.execute("insert into unfiled values (null, ?, ?, ?)", [line, os.fsencode(name), content])


def unfiled_names(db: Database) -> set[str]:
    """The inbox's names of the files that are stored, but may still lie there."""
    return {os.fsdecode(name or b"") for (name,) in db.execute("select inbox_name from unfiled")}


def file_stored(db: Database, folder: Observatory, targets: TargetList, now: datetime) -> list[Exception]:
    """Archive and journal the stored files, and remove them from the inbox. Returns any errors."""
    if not unfiled_names(db):
        return []
    errors, archived = dict[int, Exception](), {}
    for number, line, content in db.execute(
        "select id, line, content from unfiled where line not null"
    ).fetchall():
        try:
            if content is not None:  # a released version also kept withdrawals here
                _archive(folder.archive / (file := json.loads(line)["file"]), content)
                withdraw_truncated(db, folder, file, content, targets, now)
                archived[number] = line, (folder.archive / file).parent
        except (OSError, ServiceError) as error:
            errors[number] = error
    for parent in {parent for _, parent in archived.values()}:
        _sync_names(parent)  # they must outlast a power cut before the inbox's copies go
    append_records(folder, [line for line, _ in archived.values() if line.startswith('{"key"')])
    with transaction(db):
        db.conn.executemany("update unfiled set line = null where id = ?", [[number] for number in archived])
        for number, name, content in db.execute("select id, inbox_name, content from unfiled").fetchall():
            try:
                if number not in errors:
                    _remove_if_same(folder.inbox / os.fsdecode(name or b""), content or b"")
                    db.execute("delete from unfiled where id = ?", [number])
            except OSError as error:
                errors[number] = error
    return list(errors.values())


def _archive(path: Path, content: bytes) -> None:
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    elif path.read_bytes() != content:
        raise ServiceError(f"{path} is in the way of a file that must be archived there: move it")


def _sync_names(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_if_same(path: Path, content: bytes) -> None:
    """Remove the inbox's copy, unless a newer file has taken its name."""
    same_size = not path.is_symlink() and path.is_file() and path.stat().st_size == len(content)
    if same_size and path.read_bytes() == content:
        path.unlink()
