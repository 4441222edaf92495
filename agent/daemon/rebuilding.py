"""Making state.db again from archive/, on request or because it is damaged."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.atomic import give_to_folder_owner
from agent.base.errors import ServiceError
from agent.base.file_names import free_name
from agent.base.folder import Observatory
from agent.daemon.archive import Archive
from agent.daemon.inputs import InputFiles
from agent.store.connection import NewerStoreError, StoreLostError, connect, explained, reading
from agent.store.database import open_database
from agent.store.health import hold_folder
from agent.store.records import merge_journal

_DRAFT = ".state.db.part"

log = logging.getLogger(__name__)


@contextmanager
def open_store(folder: Observatory) -> Iterator[Database]:
    """Open state.db, with all the journal's records, for the holder of the folder's lock.

    A damaged one is made again. One that another user owns is replaced by a copy.
    """
    if folder.database.exists() and not _is_sound(folder):
        with _draft(folder):
            log.warning("state.db cannot be read: it is set aside, and made again from archive/")
    elif folder.database.exists() and not os.access(folder.database, os.W_OK):
        shutil.copyfile(folder.database, folder.root / _DRAFT).replace(folder.database)
    with open_database(folder) as db:
        merge_journal(db, folder)
        yield db


def rebuild_store(folder: Observatory, now: datetime) -> tuple[int, Path | None]:
    """Make state.db again. Returns how many files it holds, and where the old one was moved."""
    existed = folder.database.exists()
    with hold_folder(folder), _draft(folder) as (db, kept):
        give_to_folder_owner(folder.lock)
        archive, inputs = Archive(folder, db), InputFiles(folder, db).current
        archive.take(inputs, now)
        while archive.waiting:
            archive.take(inputs, now)
        for warning in archive.warnings:
            log.warning("%s", warning)
        return db.table("arrivals").count, kept if existed else None


@contextmanager
def _draft(folder: Observatory) -> Iterator[tuple[Database, Path]]:
    """Yield a new store with every record, and where the old one goes if the block ends well."""
    draft, kept = folder.root / _DRAFT, folder.root / free_name(folder.root, "state.old.db")
    draft.unlink(missing_ok=True)
    try:
        with open_database(folder, draft) as db:
            try:
                with reading(folder.database) as old:
                    merge_journal(db, folder, old)
            except NewerStoreError:
                raise
            except (ServiceError, ValueError, TypeError) as error:
                log.warning("the old store cannot be read, so only archive/ is used (%s)", error.__cause__)
                merge_journal(db, folder)
            yield db, kept
        for suffix in ("-journal", ""):
            with suppress(FileNotFoundError):
                os.rename(f"{folder.database}{suffix}", f"{kept}{suffix}")
        draft.rename(folder.database)
    finally:
        draft.unlink(missing_ok=True)


def _is_sound(folder: Observatory) -> bool:
    """Whether state.db is readable and passes SQLite's integrity check. A busy one counts as sound."""
    try:
        with explained(folder.database), closing(connect(folder.database, "rw")) as connection:
            return connection.execute("pragma integrity_check(1)").fetchone() == ("ok",)
    except ServiceError as error:
        return not isinstance(error, StoreLostError) and os.access(folder.database, os.R_OK)
