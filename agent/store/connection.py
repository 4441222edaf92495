"""Opening state.db, and the check that this version understands it."""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from agent.base.errors import ServiceError

# The names of the migrations in database.py. A store that has any other comes from a newer version.
MIGRATIONS = ("first_tables", "indicators_and_telescopes", "astrometry", "records_by_content")
# The table, name and default of each column that the second adds. Readers, who cannot migrate, see these.
ADDED_COLUMNS = (("arrivals", "format", 1), ("arrivals", "caveats", "[]"), ("stars", "caveats", "[]"))
# Longer than storing the largest file takes.
BUSY_S = 60


class NewerStoreError(ServiceError):
    """The store or the journal was written by a later version."""


class StoreLostError(ServiceError):
    """state.db is damaged, or was deleted or replaced while it was open. `open_store` mends that."""


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """A connection with no implicit transactions. `mode` is SQLite's: ro, rw or rwc."""
    # One thread at a time uses a connection, but not always the one that opened it.
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=BUSY_S, isolation_level=None, check_same_thread=False)


def applied_migrations(connection: sqlite3.Connection, path: Path) -> int:
    """The number of migrations that the store has had. Raises NewerStoreError if one is unknown."""
    if not has_table(connection, "_sqlite_migrations"):
        return 0
    applied = {name for (name,) in connection.execute("select name from _sqlite_migrations")}
    if not applied <= set(MIGRATIONS):
        raise NewerStoreError(f"{path} is from a newer rvqueue, and is left untouched: upgrade rvqueue")
    return len(applied)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into ones that name the file and the cure."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code, cure = getattr(error, "sqlite_errorcode", 0) & 255, ""
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            cure = "start the daemon, or run `rvqueue data rebuild`"
            raise StoreLostError(f"{path}: {error}: {cure}") from error
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            cure = ": run this as the owner of the folder, and give the file to that user with `chown`"
        raise ServiceError(f"{path}: {error}{cure}") from error


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Yield a read-only connection in one transaction, or None if there is no store. Writers wait for it."""
    if not path.exists():
        yield None
        return
    with explained(path), ExitStack() as cleanup:
        connection = _begin_reading(path, cleanup)
        connection.row_factory = sqlite3.Row
        applied = applied_migrations(connection, path)
        if applied == 1:
            _show_added_columns(connection)
        yield connection if applied else None


def _begin_reading(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    """A connection in a read transaction, after rolling back any transaction of a killed writer.

    A reader who may not write does that in a copy of its own.
    """
    journal = path.with_name(f"{path.name}-journal")
    left = file_state(journal)
    connection = cleanup.enter_context(closing(connect(path, "rw" if left else "ro")))
    try:
        connection.execute("begin").execute("select count(*) from sqlite_master").fetchall()
        return connection
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 255 == sqlite3.SQLITE_BUSY or not (left or journal.exists()):
            raise
    connection.close()
    scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    with suppress(FileNotFoundError):
        for file in (journal, path):
            shutil.copyfile(file, scratch / file.name)
    # If the journal has changed meanwhile, a writer has come back, and the copy may be of no one moment.
    return _begin_reading(scratch / path.name if left and file_state(journal) == left else path, cleanup)


def _show_added_columns(connection: sqlite3.Connection) -> None:
    """Hide an unmigrated store's tables behind temporary views that have today's columns."""
    for table in {table for table, _, _ in ADDED_COLUMNS}:
        added = (f"{default!r} as {column}" for of, column, default in ADDED_COLUMNS if of == table)
        connection.execute(f"create temp view {table} as select *, {', '.join(added)} from main.{table}")


def has_table(connection: sqlite3.Connection, table: str) -> bool:
    """Whether the table exists. Readers cannot migrate, and so may meet the store of an earlier release."""
    return bool(connection.execute("select 1 from sqlite_master where name = ?", [table]).fetchone())


def last_event(connection: sqlite3.Connection) -> int:
    """The number of the store's latest event, which grows whenever measurements change; 0 if none."""
    return connection.execute("select coalesce(max(id), 0) from events").fetchone()[0]


def read_records(connection: sqlite3.Connection | None, kind: str) -> list[dict]:
    """The journal's records of one kind, oldest first."""
    if connection is None or not has_table(connection, "records"):
        return []
    rows = connection.execute("select line from records where kind = ? order by sequence, key", [kind])
    return [json.loads(line) for (line,) in rows]


def file_state(path: Path) -> tuple[int, ...]:
    """A value that differs after any change to the file. Empty if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
