"""The store, opened for writing, and its migrations. Name a new one in MIGRATIONS; never edit an old one."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlite_utils import Database, Migrations

from agent.base.atomic import give_to_folder_owner
from agent.base.folder import Observatory
from agent.store.connection import ADDED_COLUMNS, MIGRATIONS, applied_migrations, connect, explained, reading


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
        if applied < len(MIGRATIONS):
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
            places = ", ".join("?" * len(rows.description))
            copy.conn.executemany(f"insert into {table} values ({places})", rows)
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


migrations = Migrations("rvqueue")


@migrations()
def first_tables(db: Database) -> None:
    # The truth: everything that the journal in archive/ also holds.
    db.table("events").create({"id": int, "kind": str, "time": str}, pk="id")
    # An arrival's `id` is its event's, and its `file` the name in archive/.
    file = {"id": int, "file": str, "sha256": str, "count": int, "stars": str, "notes": str, "skipped": str}
    db.table("arrivals").create(file | {"withdrawn": int}, pk="id").create_index(["file"], unique=True)
    # `target` is the star's name in the file, and `star` the key of that name.
    row = {"id": int, "arrival": int, "star": str, "target": str, "bjd": float, "rv": float, "error": float}
    row |= {"instrument": str, "details": str, "withdrawn": int}
    db.table("measurements").create(row, pk="id").create_index(["star"])
    db.table("measurements").create_index(["arrival"])
    # Arrivals that are stored, but whose file may not have moved from inbox/ to archive/ yet.
    db.table("unfiled").create({"id": int, "line": str, "inbox_name": bytes, "content": bytes}, pk="id")

    # Caches, which can all be made again.
    db.table("last_good").create({"file": str, "content": bytes}, pk="file")
    # Stars with the same data and priors, such as all those never measured, share one row.
    fit = {"fingerprint": str, "flags": str, "last_update": str, "summary": str, "packed": bytes}
    db.table("posteriors").create(fit, pk="fingerprint")
    value = {"star": str, "fingerprint": str, "made_from": str, "appraisal": str}
    db.table("appraisals").create(value, pk="star")
    # The fields of `StarState`.
    star = {"star": str, "position": int, "name": str, "aliases": str, "n_measurements": int}
    star |= {"wanted": str, "fingerprint": str, "problem": str}
    db.table("stars").create(star, pk="star").create_index(["fingerprint"])
    db.table("unknown_stars").create({"name": str, "n_measurements": int, "nearest": str}, pk="name")


@migrations()
def indicators_and_telescopes(db: Database) -> None:
    # Indicators lie in a measurement's `details`. Files of format 1 are read again for theirs by the daemon.
    for table, column, default in ADDED_COLUMNS:
        db.table(table).add_column(column, type(default), not_null_default=default)
    db.table("appraisals").drop()
    valuation = {"star": str, "telescope": str, "fingerprint": str, "made_from": str, "value": str}
    for table in ("appraisals", "prospects"):
        db.table(table).create(valuation, pk=("star", "telescope"))
    db.table("semester").create({"made_from": str, "plan": str, "prices": str})


@migrations()
def astrometry(db: Database) -> None:
    # Part of the truth: one star's transits or proper motions from one arrival, as JSON.
    columns = {"arrival": int, "star": str, "target": str, "kind": str, "content": str}
    db.table("astrometry").create(columns).create_index(["star"])


@migrations()
def records_by_content(db: Database) -> None:
    # A copy of the journal, from which events, arrivals, measurements and astrometry are derived.
    columns = {"key": str, "sequence": int, "kind": str, "sha256": str, "line": str}
    records = db.table("records").create(columns, pk="key")
    for column in ("sequence", "kind", "sha256"):
        records.create_index([column])
    db.table("arrivals").create_index(["sha256"])
    db.table("measurements").create_index(["star", "instrument"])
