"""What changes measurements: an arrival, a withdrawal, a restoration, and the rereading of an old file.

An event is stored in one transaction, together with a row in `unfiled` that says what is left to do on
disk. Every later step can be repeated, so a crash anywhere loses nothing and stores nothing twice.
The journal holds each event in full, so that a rebuilt store does not depend on the settings, the target
list or the readers of the day.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from agent.base.atomic import write_atomically
from agent.base.errors import ServiceError
from agent.base.file_names import free_name, plain_name
from agent.base.folder import Observatory
from agent.base.names import star_key
from agent.base.strict_json import timestamp
from agent.measurements.measurement import Caveat, Measurement, Reading
from agent.store.connection import NewerStoreError
from agent.store.database import transaction
from agent.store.lines import append_line, read_lines
from agent.store.measurements import COLUMNS

# Arrivals of format 1 have no indicators or caveats, and some of format 2 lack part of what their files
# state of the zero point, until a later event `reread` adds it.
JOURNAL_FORMAT = 3

Event = dict[str, Any]


def record_arrival(
    db: Database, folder: Observatory, name: str, content: bytes, reading: Reading, now: datetime
) -> int:
    """Store the file that lies in the inbox as `name`. Follow with `archive_event`."""

    def reserved(file: str) -> bool:
        return db.table("arrivals").count_where("file = ?", [file]) > 0

    with transaction(db):
        file = free_name(folder.archive, plain_name(name), reserved=reserved)
        event = _arrival(db, file, content, reading)
        return _record(db, event, now, inbox_name=os.fsencode(name), content=content)


def record_archived(db: Database, file: str, content: bytes, reading: Reading, now: datetime) -> int:
    """Store a file that is in archive/ already, but not in its journal. Follow with `archive_event`."""
    with transaction(db):
        return _record(db, _arrival(db, file, content, reading), now)


def record_withdrawal(
    db: Database,
    *,
    measurements: Sequence[int] = (),
    arrivals: Sequence[int] = (),
    withdrawn: bool,
    now: datetime,
) -> int:
    """Store a withdrawal or a restoration. Follow with `archive_event`."""
    kind = "withdraw" if withdrawn else "restore"
    with transaction(db):
        return _record(db, {"kind": kind, "measurements": [*measurements], "arrivals": [*arrivals]}, now)


def record_rereading(
    db: Database, arrival: int, details: Mapping[int, dict], caveats: Sequence[Caveat], now: datetime
) -> int:
    """Add `details` or an instrument to an arrival's measurements, by id. Follow with `archive_event`."""
    event = {"kind": "reread", "arrival": arrival, "details": [*details.items()], "caveats": caveats}
    with transaction(db):
        return _record(db, event, now)


def archive_event(db: Database, folder: Observatory, event: int) -> None:
    """Bring the archive, the journal and the inbox into line with a stored event."""
    for row in list(db.table("unfiled").rows_where("id = ?", [event])):
        if row["content"] is not None:
            _archive(folder.archive, db.table("arrivals").get(event)["file"], row["content"])
        if row["line"] is not None:
            append_line(folder.journal, row["line"])
        try:
            if row["content"] is not None:
                _remove_if_same(folder.inbox / os.fsdecode(row["inbox_name"]), row["content"])
        except OSError:
            db.execute("update unfiled set line = null where id = ?", [event])
            raise
        db.execute("delete from unfiled where id = ?", [event])


def unarchived_events(db: Database) -> dict[int, str | None]:
    """The events whose work on disk is unfinished, each with its file's name in the inbox."""
    rows = db.execute("select id, inbox_name from unfiled order by id")
    return {event: name and os.fsdecode(name) for event, name in rows}


def replay_journal(db: Database, folder: Observatory) -> int:
    """Apply the events that the store lacks, because it is new or from a back-up. Returns their number."""
    with transaction(db):
        known = {event for (event,) in db.execute("select id from events")}
        missing = {event["id"]: event for event in read_lines(folder.journal) if event["id"] not in known}
        for _, event in sorted(missing.items()):
            if event["format"] > JOURNAL_FORMAT:
                raise NewerStoreError(f"{folder.journal} was written by a newer rvqueue: upgrade rvqueue")
            _apply(db, event)
    return len(missing)


def last_event(db: Database) -> int:
    return db.execute("select coalesce(max(id), 0) from events").fetchone()[0]


def _arrival(db: Database, file: str, content: bytes, reading: Reading) -> Event:
    columns = [field.name for field in fields(Measurement) if field.name != "withdrawn"]
    return {
        "kind": "arrive",
        "file": file,
        "sha256": hashlib.sha256(content).hexdigest(),
        "notes": reading.notes,
        "caveats": reading.caveats,
        "skipped": [asdict(row) for row in reading.skipped],
        "first_id": db.execute("select coalesce(max(id), 0) + 1 from measurements").fetchone()[0],
        "columns": columns,
        "rows": [[getattr(row, column) for column in columns] for row in reading.measurements],
        "astrometry": reading.astrometry,
    }


def _record(db: Database, event: Event, now: datetime, **unfiled: bytes) -> int:
    event = {"format": JOURNAL_FORMAT, "id": last_event(db) + 1, "time": timestamp(now), **event}
    _apply(db, event)
    db.table("unfiled").insert({"id": event["id"], "line": json.dumps(event), **unfiled})
    return event["id"]


def _apply(db: Database, event: Event) -> None:
    db.table("events").insert({key: event[key] for key in ("id", "kind", "time")})
    if event["kind"] == "arrive":
        _apply_arrival(db, event)
    elif event["kind"] == "reread":
        db.conn.executemany(
            "update measurements set details = json_patch(details, json_remove(?1, '$.instrument')), "
            "instrument = coalesce(json_extract(?1, '$.instrument'), instrument) "
            "where id = ?2 and arrival = ?3",
            [(json.dumps(details), number, event["arrival"]) for number, details in event["details"]],
        )
        values = [event["format"], json.dumps(event["caveats"]), event["arrival"]]
        db.execute("update arrivals set format = ?, caveats = ? where id = ?", values)
    else:
        for table in ("measurements", "arrivals"):
            changes = [(event["kind"] == "withdraw", row) for row in event[table]]
            db.conn.executemany(f"update {table} set withdrawn = ? where id = ?", changes)


def _apply_arrival(db: Database, event: Event) -> None:
    def rows() -> Any:
        for number, values in enumerate(event["rows"], start=event["first_id"]):
            details = dict(zip(event["columns"], values, strict=True))
            main = [details.pop(column) for column in COLUMNS]
            yield number, event["id"], star_key(main[0]), *main, json.dumps(details)

    db.conn.executemany("insert into measurements values (?, ?, ?, ?, ?, ?, ?, ?, ?, 0)", rows())
    for target, kind, values in event.get("astrometry", ()):
        record = [event["id"], star_key(target), target, kind, json.dumps(values)]
        db.execute("insert into astrometry values (?, ?, ?, ?, ?)", record)
    stars = db.execute(
        "select min(target) from measurements where arrival = ?1 group by star "
        "union all select target from astrometry where arrival = ?1",
        [event["id"]],
    )
    lists = {"stars": [name for (name,) in stars], "notes": event["notes"], "skipped": event["skipped"]}
    db.table("arrivals").insert(
        {key: event[key] for key in ("id", "file", "sha256", "format")}
        | {key: json.dumps(value) for key, value in lists.items()}
        | {"count": len(event["rows"]), "withdrawn": 0, "caveats": json.dumps(event.get("caveats", []))}
    )


def _archive(archive: Path, file: str, content: bytes) -> None:
    path = archive / file
    if os.path.lexists(path):
        if path.read_bytes() != content:
            raise ServiceError(f"{path} is in the way of a file that must be archived there: move it")
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
    # The new name must outlast a power cut before the inbox's copy goes.
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_if_same(path: Path, content: bytes) -> None:
    """Remove the inbox's copy, unless a newer file has taken its name."""
    same_size = not path.is_symlink() and path.is_file() and path.stat().st_size == len(content)
    if same_size and path.read_bytes() == content:
        path.unlink()
