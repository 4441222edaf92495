"""Adding records, and merging the journal with its copy in the store.

A record is stored first and journalled after. A crash between the two loses nothing, as a merge gives each
of them whatever the other has.
"""

import hashlib
import json
import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime

from sqlite_utils import Database

from agent.base.folder import Observatory
from agent.base.strict_json import timestamp
from agent.base.words import counted, some_of
from agent.measurements.measurement import Reading
from agent.store import journal
from agent.store.connection import has_table, read_records
from agent.store.database import open_database, transaction
from agent.store.journal import Record, append_records, key_of, record_line
from agent.store.lines import append_line, damage_warning, numbered_lines, with_replaced
from agent.store.marks import create_marks_file, parse_mark_line
from agent.store.measurements import READING_VERSION, ROW_FIELDS, row_values
from agent.store.numbered_events import convert_journal, convert_store
from agent.store.replay import EVENT_KINDS, apply_event, replay_events

_CURE = (
    "Unless state.db or archive/.records/ has its record, an arrival is read again from its file, and a "
    "withdrawal is lost: check `rvqueue data list`, and delete the line"
)

log = logging.getLogger(__name__)


@contextmanager
def journalled(db: Database, folder: Observatory) -> Iterator[None]:
    """A transaction whose new records are journalled after its commit."""
    with transaction(db):
        before = db.execute("select coalesce(max(rowid), 0) from records").fetchone()
        yield
        lines = [line for (line,) in db.execute("select line from records where rowid > ?", before)]
    append_records(folder, lines)


def merge_folder(folder: Observatory) -> None:
    """Bring a folder's store up to date with a journal that may just have been restored."""
    with open_database(folder) as db:
        merge_journal(db, folder)


def add_record(db: Database, kind: str, fields: Record, now: datetime) -> None:
    """Store a record of any kind, within a `journalled` block. `connection.read_records` reads it back."""
    query = "select max(?, coalesce(max(sequence), 0) + 1) from records"
    (sequence,) = db.execute(query, [int(now.timestamp() * 1e6)]).fetchone()
    line = record_line({**fields, "kind": kind, "time": timestamp(now), "sequence": sequence})
    if (record := _insert_record(db, line))["kind"] in EVENT_KINDS:
        apply_event(db, record)


def add_amendment(db: Database, kind: str, arrival: int, fields: Record, now: datetime) -> None:
    """Store a record that names an arrival by its file's name and SHA-256, as `add_record` does."""
    file, sha256 = db.execute("select file, sha256 from arrivals where id = ?", [arrival]).fetchone()
    add_record(db, kind, {"file": file.removesuffix(f"#{sha256[:8]}"), "sha256": sha256} | fields, now)


def add_arrival(db: Database, file: str, content: bytes, reading: Reading, now: datetime) -> None:
    """Store the reading of a file, by its name in archive/, as `add_record` does."""
    fields = {
        "file": file,
        "sha256": hashlib.sha256(content).hexdigest(),
        "reading": READING_VERSION,
        "notes": reading.notes,
        "caveats": reading.caveats,
        "skipped": [asdict(row) for row in reading.skipped],
        "first_id": db.execute("select coalesce(max(id), 0) + 1 from measurements").fetchone()[0],
        "columns": ROW_FIELDS,
        "rows": [row_values(row) for row in reading.measurements],
        "astrometry": reading.astrometry,
    }
    add_record(db, "arrive", fields, now)


def merge_journal(db: Database, folder: Observatory, old: sqlite3.Connection | None = None) -> list[str]:
    """Give the store and the journal the union of their records, and of an `old` store's.

    Returns warnings about damaged lines, and about a journal that cannot be written.
    """
    records, numbered, warnings = {}, [], []
    for path in with_replaced(folder.journal):
        intact, events, damaged = journal.read_journal(path)
        converted, failed = convert_journal(events)
        records[path] = intact | converted
        numbered += [event for line, event in events.items() if line not in failed]
        warnings += damage_warning(path, sorted([*damaged, *failed]), "usable record", _CURE)
    copied = set(filter(str.isalnum, os.listdir(folder.records) if folder.records.exists() else ()))
    found = set().union(*records.values())
    found |= (_stored_lines(old) or set(convert_store(old, numbered))) if old else set()
    with transaction(db):
        stored = _stored_lines(db.conn)
        found |= stored or set(convert_store(db.conn, numbered))  # a store from before format 4 has none
        for key in copied - set(map(key_of, found)):
            found |= journal.read_journal(folder.records / key)[0]
        _store_missing(db, folder, found - stored, announce=bool(stored))
    try:
        missing = found - records[folder.journal]
        append_records(folder, sorted(missing, key=lambda line: json.loads(line)["sequence"]))
        journal.write_copies(folder, [line for line in found if key_of(line) not in copied])
    except OSError as error:
        cure = ": give archive/ to the daemon's user, with `chown -R`" * isinstance(error, PermissionError)
        warnings.append(f"the journal or its copy cannot be brought up to date ({error}){cure}")
    return warnings


def merge_marks(db: Database, folder: Observatory, now: datetime) -> None:
    """Give the journal and the file of marks each the other's lines, so that a restore loses none."""

    def by_id(lines: Iterable[str]) -> dict[str, str]:
        return {line.partition(",")[0]: line for line in lines}

    copied = by_id(line for record in read_records(db.conn, "marks") for line in record["lines"])
    files = [by_id(line for _, line in numbered_lines(path)) for path in with_replaced(folder.marks)]
    uncopied = ((key, line) for file in files for key, line in file.items() if key not in copied)
    if new := {key: line for key, line in uncopied if parse_mark_line(line)}:
        with journalled(db, folder):
            add_record(db, "marks", {"lines": list(new.values())}, now)
    present = {key for key, line in files[0].items() if line == copied.get(key) or parse_mark_line(line)}
    if lacking := [line for key, line in (copied | new).items() if key not in present]:
        create_marks_file(folder)
        append_line(folder.marks, "\n".join(lacking))


def _store_missing(db: Database, folder: Observatory, lines: Iterable[str], *, announce: bool) -> None:
    """Insert records, and derive the measurements afresh if any of them is an event."""
    events = 0
    for record in (_insert_record(db, line) for line in lines):
        journal.check_format(record, folder.journal)
        events += record["kind"] in EVENT_KINDS
    if events and announce:
        log.warning("state.db lacked %s, now restored from archive/", counted(events, "record"))
    if events and (files := replay_events(db)):
        log.warning("the measurements of %s have new ids, as earlier ones had theirs", some_of(files))


def _insert_record(db: Database, line: str) -> Record:
    """Insert a record's line into the table `records`, and return the parsed record."""
    record = json.loads(line)
    sha256 = record["sha256"] if record["kind"] in EVENT_KINDS else None
    row = [record["key"], record["sequence"], record["kind"], sha256, line]
    db.execute("insert or replace into records values (?, ?, ?, ?, ?)", row)
    return record


def _stored_lines(db: sqlite3.Connection) -> set[str]:
    """The intact lines of the store's table of records."""
    rows = db.execute("select cast(line as blob) from records") if has_table(db, "records") else ()
    return set(filter(journal.is_intact, (line.decode(errors="replace") for (line,) in rows)))
