"""Moving stored files from the inbox to the archive, by a write-ahead log.

A file is stored in one transaction with a row in `unfiled`, which holds its bytes and its name in archive/.
Every later step can be repeated, so a crash anywhere loses nothing and stores nothing twice.
"""

import json
import os
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.atomic import sync_folder, write_atomically
from agent.base.errors import ServiceError
from agent.base.file_names import free_name, plain_name
from agent.base.folder import Observatory
from agent.measurements.measurement import Reading
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.records import add_arrival
from agent.store.withdrawing import withdraw_truncated


def store_unfiled(
    db: Database, folder: Observatory, name: str, content: bytes, reading: Reading, now: datetime
) -> None:
    """Store the file that lies in the inbox as `name`, within a transaction. Follow with `file_stored`."""
    query = "select 1 from arrivals where file = ?"
    file = free_name(
        folder.archive, plain_name(name), reserved=lambda new: db.execute(query, [new]).fetchone()
    )
    add_arrival(db, file, content, reading, now)
    db.execute(
        "insert into unfiled values (null, ?, ?, ?)", [json.dumps({"file": file}), os.fsencode(name), content]
    )


def file_stored(db: Database, folder: Observatory, targets: TargetList, now: datetime) -> list[Exception]:
    """Archive the stored files, and remove them from the inbox. Returns any errors."""
    errors, archived, parents = list[Exception](), [], set()
    for number, line, name, content in db.execute("select * from unfiled where content not null").fetchall():
        try:
            if line:  # a release emptied it once the file was archived
                _archive(path := folder.archive / (file := json.loads(line)["file"]), content)
                withdraw_truncated(db, folder, file, content, targets, now)
                parents.add(path.parent)
            archived.append((number, folder.inbox / os.fsdecode(name), content))
        except (OSError, ServiceError) as error:
            errors.append(error)
    for parent in parents:
        sync_folder(parent)  # the new names must outlast a power cut before the inbox's copies go
    if archived:
        with transaction(db):
            for number, path, content in archived:
                try:
                    # A newer file may have taken its name.
                    is_plain = not path.is_symlink() and path.is_file()
                    if is_plain and path.stat().st_size == len(content) and path.read_bytes() == content:
                        path.unlink()
                    db.execute("delete from unfiled where id = ?", [number])
                except OSError as error:
                    errors.append(error)
    return errors


def _archive(path: Path, content: bytes) -> None:
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    elif path.read_bytes() != content:
        raise ServiceError(f"{path} is in the way of a file that must be archived there: move it")
