"""The store, opened for writing."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlite_utils import Database

from agent.base.atomic import give_to_folder_owner
from agent.base.folder import Observatory
from agent.store.connection import KNOWN_MIGRATIONS, applied_migrations, connect, explained, reading
from agent.store.schema import migrations


@contextmanager
def open_database(folder: Observatory, path: Path | None = None) -> Iterator[Database]:
    """Open state.db, or a draft of it at `path`, for writing. It is made or migrated as needed.

    It keeps the default journal: under WAL, an observer who may not write in the folder could not read
    while the daemon is down.
    """
    path = path or folder.database
    with explained(path), closing(connect(path, "rwc")) as connection:
        if not (applied := applied_migrations(connection, path)):
            give_to_folder_owner(path)
        db = Database(connection, execute_plugins=False)
        if applied < len(KNOWN_MIGRATIONS):
            with transaction(db):
                migrations.apply(db)
        yield db


@contextmanager
def scratch_database() -> Iterator[Database]:
    """An empty store, in a file that SQLite removes when it is closed."""
    with closing(sqlite3.connect("", isolation_level=None)) as connection:
        db = Database(connection, execute_plugins=False)
        migrations.apply(db)
        yield db


def copy_tables(folder: Observatory, copy: Database, tables: Iterable[str]) -> bool:
    """Copy these tables of the folder's store, as of one moment. Returns whether there is a store."""
    with reading(folder.database) as db, transaction(copy):
        if db is None:
            return False
        present = {name for (name,) in db.execute("select name from sqlite_master")}
        for table in present.intersection(tables):
            rows = db.execute(f"select * from {table}")
            copy.conn.executemany(
                f"insert into {table} values ({', '.join('?' * len(rows.description))})", rows
            )
    return True


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """A transaction that waits for other writers. Database.atomic() fails at once when it meets one."""
    db.conn.execute("begin immediate")
    try:
        yield
        db.commit()
    except BaseException:
        db.rollback()
        raise
