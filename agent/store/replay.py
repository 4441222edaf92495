"""The tables of measurements, as a function of the journal's records of events.

An event is a file's arrival, or an amendment of it: a withdrawal, a restoration or a rereading. Each names
the file by its name and SHA-256, and a measurement by its line there. An arrival holds its rows in full, so
that a rebuilt store does not depend on the settings, the target list or the readers of the day.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable

from sqlite_utils import Database

from agent.base.names import star_key
from agent.store.connection import last_event
from agent.store.journal import Record
from agent.store.measurements import COLUMNS

EVENT_KINDS = ("arrive", "withdraw", "restore", "reread")


def row_names(lines: Iterable[int]) -> list[str]:
    """A name for each of a file's rows, from their lines: "7", and "7+1" for a second row of line 7."""
    seen, names = Counter[int](), []
    for line in lines:
        names.append(f"{line}+{seen[line]}".removesuffix("+0"))
        seen[line] += 1
    return names


def stored_row_names(db: sqlite3.Connection, arrival: int) -> dict[int, str]:
    """The name of each of an arrival's rows, by the measurement's id."""
    query = "select id, json_extract(details, '$.line') from measurements where arrival = ? order by id"
    lines = dict(db.execute(query, [arrival]))
    return dict(zip(lines, row_names(lines.values()), strict=True))


def apply_event(db: Database, record: Record) -> None:
    """Bring the tables up to date with the latest record."""
    event = last_event(db.conn) + 1
    db.execute("insert into events values (?, ?, ?)", [event, record["kind"], record["time"]])
    if record["kind"] != "arrive":
        _amend(db, record)
    elif _find_arrival(db, record) is None:
        _insert_arrival(db, event, record, record["first_id"])


def replay_events(db: Database) -> list[str]:
    """Derive the tables afresh from all records. Returns the files whose measurements got other ids.

    Where two stores gave out the same ids, the earlier arrival keeps them. The other takes the first free
    range, which no later arrival changes.
    """
    before, event, displaced, seen = last_event(db.conn), 0, [], set()
    for table in ("events", "arrivals", "measurements", "astrometry"):
        db.execute(f"delete from {table}")
    lines = db.execute(f"select line from records where kind in {EVENT_KINDS} order by sequence, key")
    for event, record in enumerate((json.loads(line) for (line,) in lines), start=1):
        db.execute("insert into events values (?, ?, ?)", [event, record["kind"], record["time"]])
        if record["kind"] == "arrive" and (identity := (record["file"], record["sha256"])) not in seen:
            seen.add(identity)
            if _last_taken_id(db, record["first_id"], len(record["rows"])):
                displaced.append((event, record))
            else:
                _insert_arrival(db, event, record, record["first_id"])
    first_id = 1
    for number, record in displaced:
        while taken := _last_taken_id(db, first_id, len(record["rows"])):
            first_id = taken + 1
        _insert_arrival(db, number, record, first_id)
    if before:  # whoever follows the store by its last event must look at every star again
        db.execute("insert into events values (?, 'merge', '')", [max(before, event) + 1])
    return [record["file"] for _, record in displaced]


def _last_taken_id(db: Database, first: int, count: int) -> int | None:
    """The highest measurement id in use among the `count` ids from `first`, or None if all are free."""
    query = "select max(id) from measurements where id >= ? and id < ?"
    return db.execute(query, [first, first + count]).fetchone()[0]


def _find_arrival(db: Database, record: Record) -> int | None:
    """The id of the stored arrival of the file that a record names, or None."""
    query = "select min(id) from arrivals where sha256 = ?1 and file in (?2, ?2 || '#' || substr(?1, 1, 8))"
    return db.execute(query, [record["sha256"], record["file"]]).fetchone()[0]


def _insert_arrival(db: Database, event: int, record: Record, first_id: int) -> None:
    """Insert an arrival's rows with ids from `first_id`, and apply every stored amendment of its file."""
    stars: dict[str, str] = {}
    for number, values in enumerate(record["rows"], start=first_id):
        details = dict(zip(record["columns"], values, strict=True))
        target, *main = (details.pop(column) for column in COLUMNS)
        row = [number, event, star_key(target), target, *main, json.dumps(details)]
        db.conn.execute("insert into measurements values (?, ?, ?, ?, ?, ?, ?, ?, ?, 0)", row)
        stars.setdefault(star_key(target), target)
    for target, kind, values in record["astrometry"]:
        row = [event, star_key(target), target, kind, json.dumps(values)]
        db.execute("insert into astrometry values (?, ?, ?, ?, ?)", row)
        stars.setdefault(star_key(target), target)
    file, sha256 = record["file"], record["sha256"]
    if db.execute("select 1 from arrivals where file = ?", [file]).fetchone():  # another store's, so named
        file += f"#{sha256[:8]}"
    lists = [stars[key] for key in sorted(stars)], record["notes"], record["skipped"], record["caveats"]
    db.execute(
        "insert into arrivals (id, file, sha256, count, format, withdrawn, stars, notes, skipped, caveats) "
        "values (?, ?, ?, ?, ?, 0, ?, ?, ?, ?)",
        [event, file, sha256, len(record["rows"]), record["reading"], *map(json.dumps, lists)],
    )
    query = "select line from records where sha256 = ? and kind != 'arrive' order by sequence, key"
    for (line,) in db.execute(query, [sha256]).fetchall():
        _amend(db, json.loads(line))


def _amend(db: Database, record: Record) -> None:
    """Apply a withdrawal, a restoration or a rereading to its file's rows."""
    if (arrival := _find_arrival(db, record)) is None:  # it applies when the file's arrival is found
        return
    ids = {name: number for number, name in stored_row_names(db.conn, arrival).items()}
    if record["kind"] == "reread":
        db.conn.executemany(
            "update measurements set details = json_patch(details, json_remove(?1, '$.instrument')), "
            "instrument = coalesce(json_extract(?1, '$.instrument'), instrument) where id = ?2",
            [(json.dumps(details), ids.get(name)) for name, details in record["details"].items()],
        )
        values = [record["reading"], json.dumps(record["caveats"]), arrival]
        db.execute("update arrivals set format = max(format, ?), caveats = ? where id = ?", values)
    elif "rows" in record:
        changes = [(record["kind"] == "withdraw", ids.get(name)) for name in record["rows"]]
        db.conn.executemany("update measurements set withdrawn = ? where id = ?", changes)
    else:
        db.execute("update arrivals set withdrawn = ? where id = ?", [record["kind"] == "withdraw", arrival])
