"""Converting the events of journal formats 1 to 3, which name files and measurements by integer ids."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from agent.measurements.measurement import Caveat, Measurement
from agent.store.connection import has_table
from agent.store.journal import Record, record_line
from agent.store.measurements import ROW_FIELDS, arrival_rows, row_values
from agent.store.replay import EVENT_KINDS, row_names


def convert_journal(events: Mapping[int, Record]) -> tuple[set[str], set[int]]:
    """The records of a file's events, given by line number, and the lines that cannot be converted."""
    records, failed = set(), {line for line, event in events.items() if type(event.get("id")) is not int}
    for history in _histories((line, event) for line, event in events.items() if line not in failed):
        converter = _Converter()
        for _, (line, event) in sorted(history.items()):
            try:
                records.update(converter.convert(event))
            except (ValueError, TypeError, KeyError, AttributeError):
                failed.add(line)
    return records, failed


def convert_store(db: sqlite3.Connection, journalled: Iterable[Record]) -> Iterator[str]:
    """Yield records for the events of a release's store that its journal lacks."""
    known = {(event["id"], event["time"], event["kind"], event.get("sha256")) for event in journalled}
    query = "select id, time, kind, sha256 from events left join arrivals using (id) order by id"
    events, converter = [tuple(row) for row in db.execute(query)], _Converter()
    for number, time, kind, sha256 in [] if known.issuperset(events) else events:
        if kind != "reread":  # an arrival's rows have what it added
            details = _stored_arrival(db, number) if sha256 else _stored_withdrawal(db, number, kind)
            records = converter.convert({"id": number, "time": time, "kind": kind, **details})
            yield from [] if (number, time, kind, sha256) in known else records


def _histories(events: Iterable[tuple[int, Record]]) -> Iterator[dict[int, tuple[int, Record]]]:
    """Yield each store's lines and events, by id. Where an id is used again, another store's begin."""
    history: dict[int, tuple[int, Record]] = {}
    for line, event in events:
        if event["id"] in history and history[event["id"]][1] != event:
            yield history
            history = {number: each for number, each in history.items() if number < event["id"]}
        history[event["id"]] = line, event
    yield history


class _Converter:
    """Turns one store's events, in order, into records."""

    def __init__(self) -> None:
        self._files: dict[int, Record] = {}  # each one's name and SHA-256, by its arrival's id
        self._rows: dict[int, tuple[int, str]] = {}  # each one's arrival and name, by its id
        self._seconds = 0

    def convert(self, event: Record) -> list[str]:
        """The record lines of one event. Raises KeyError, TypeError or ValueError if it is malformed."""
        if event["kind"] not in EVENT_KINDS:
            raise ValueError(event["kind"])
        self._seconds = max(self._seconds, int(datetime.fromisoformat(event["time"]).timestamp()))
        head = {"kind": event["kind"], "time": event["time"], "sequence": self._seconds * 10**6 + event["id"]}
        reading = {"reading": event.get("format"), "caveats": [Caveat(*c) for c in event.get("caveats", ())]}
        if event["kind"] == "arrive":
            return [record_line(head | reading | self._arrival_fields(event))]
        if event["kind"] == "reread":
            details = {self._rows[number][1]: gained for number, gained in event["details"]}
            return [record_line(head | reading | self._files[event["arrival"]] | {"details": details})]
        rows = defaultdict(list)
        for arrival, name in (self._rows[number] for number in event["measurements"]):
            rows[arrival].append(name)
        parts = [self._files[arrival] | {"rows": names} for arrival, names in rows.items()]
        return [record_line(head | part) for part in [*parts, *(self._files[n] for n in event["arrivals"])]]

    def _arrival_fields(self, event: Record) -> Record:
        rows = (Measurement.from_json(**dict(zip(event["columns"], r, strict=True))) for r in event["rows"])
        for number, name in enumerate(row_names(row.line for row in rows), start=event["first_id"]):
            self._rows[number] = event["id"], name
        self._files[event["id"]] = {key: event[key] for key in ("file", "sha256")}
        kept = ("file", "sha256", "notes", "skipped", "first_id", "columns", "rows")
        return {key: event[key] for key in kept} | {"astrometry": event.get("astrometry", [])}


def _stored_arrival(db: sqlite3.Connection, number: int) -> Record:
    """The fields of an arrival's event, recovered from the store's tables."""
    query = "select file, sha256, format, notes, skipped, caveats from arrivals where id = ?"
    values, rows = db.execute(query, [number]).fetchone(), arrival_rows(db, number)
    query = "select target, kind, content from astrometry where arrival = ?"
    sky = db.execute(query, [number]) if has_table(db, "astrometry") else ()
    event = dict(zip(("file", "sha256", "format", "notes", "skipped", "caveats"), values, strict=True))
    event |= {name: json.loads(event[name]) for name in ("notes", "skipped", "caveats")}
    event |= {"columns": ROW_FIELDS, "rows": [row_values(row) for row in rows.values()]}
    event |= {"first_id": min(rows, default=1)}
    return event | {"astrometry": [(target, kind, json.loads(content)) for target, kind, content in sky]}


def _stored_withdrawal(db: sqlite3.Connection, number: int, kind: str) -> Record:
    """The ids of all earlier rows and files now in the state that this event set; its own are not stored."""
    found = {}
    for table, arrival in (("measurements", "arrival"), ("arrivals", "id")):
        query = f"select id from {table} where {arrival} < ? and withdrawn = ?"
        found[table] = [key for (key,) in db.execute(query, [number, kind == "withdraw"])]
    return found
