"""Withdrawing measurements or whole files, and restoring them. Safe beside a running daemon."""

import json
import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePath

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.settings.targets import TargetList
from agent.store.history import Row, history, with_copies
from agent.store.records import add_amendment, journalled, merge_journal
from agent.store.replay import stored_row_names

log = logging.getLogger(__name__)


def withdraw_rows(
    db: Database, folder: Observatory, ids: Sequence[int], targets: TargetList, *, undo: bool, now: datetime
) -> list[Row]:
    """Withdraw measurements by id, or with `undo` restore them. Returns the rows as they then stand."""
    query = "select target, bjd, rv from measurements where id = ?"
    listed = {number: db.execute(query, [number]).fetchone() for number in ids}
    merge_journal(db, folder)
    stars = defaultdict(list)
    for number, before in listed.items():
        found = db.execute(query, [number]).fetchone()
        if not found or (before or found) != found:
            cause = "a restored measurement now has" if found else "no measurement has"
            raise InputError(f"{cause} the id {number}: `rvqueue data list STAR` shows the ids")
        stars[found[0]].append(number)
    affected = []
    for star, numbers in stars.items():
        rows = history(db.conn, star, targets)
        if row := next((row for row in rows if row.id in numbers and row.file_withdrawn), None):
            raise InputError(printable(f"all of {row.file} is withdrawn: first restore it, with --file"))
        affected += with_copies(rows, numbers)
    _record_rows(db, folder, "restore" if undo else "withdraw", affected, now)
    return [row for star in stars for row in history(db.conn, star, targets) if row.id in stars[star]]


def withdraw_file(db: Database, folder: Observatory, name: str, *, undo: bool, now: datetime) -> int:
    """Withdraw an archived file, or with `undo` restore it. Returns its number of measurements."""
    parts = PurePath(name).parts
    in_archive = "/".join(parts[parts.index("archive") + 1 :]) if "archive" in parts else name
    query = "select sha256, id, count from arrivals where file in (?1, ?2) order by file != ?1"
    listed = db.execute(query, [name, in_archive]).fetchone()
    merge_journal(db, folder)
    with journalled(db, folder):
        found = db.execute(query, [name, in_archive]).fetchone()
        if not found or (listed or found)[0] != found[0]:
            cause = "a restored file now has" if found else "no stored file has"
            raise InputError(printable(f"{cause} the name {name!r}: `rvqueue data list STAR` names them"))
        add_amendment(db, "restore" if undo else "withdraw", found[1], {}, now)
    return found[2]


def withdraw_truncated(
    db: Database, folder: Observatory, file: str, content: bytes, targets: TargetList, now: datetime
) -> None:
    """Withdraw the last row of any earlier copy of a file that was cut off in the middle of that row.

    A cut time or name makes it another exposure, which the whole file does not supersede.
    """
    copies = db.execute(
        "select distinct a.id, a.file from arrivals new join measurements m on m.arrival = new.id "
        "join measurements old on old.star = m.star and old.rv = m.rv and old.arrival < new.id "
        "join arrivals a on a.id = old.arrival where new.file = ? and m.id = (select id from measurements "
        "where arrival = new.id order by json_extract(details, '$.line') limit 1) order by a.id desc limit 3",
        [file],
    )
    for arrival, name in copies.fetchall():
        cut = (folder.archive / name).read_bytes() if (folder.archive / name).is_file() else b"\n"
        if cut.endswith((b"\n", b"\r")) or cut == content or not content.startswith(cut):
            continue
        query = "select id, target from measurements where arrival=? and json_extract(details, '$.line') = ?"
        for number, star in db.execute(query, [arrival, len(cut.splitlines())]).fetchall():
            if (number, "used") in ((row.id, row.entry.status) for row in history(db.conn, star, targets)):
                _record_rows(db, folder, "withdraw", [number], now)
                log.warning("%s was a cut copy of %s: its last row, id %d, is withdrawn", name, file, number)


def _record_rows(db: Database, folder: Observatory, kind: str, ids: Sequence[int], now: datetime) -> None:
    """Store and journal the withdrawal or restoration of these measurements, as one record for each file."""
    query = "select distinct arrival from measurements where id in (select value from json_each(?))"
    with journalled(db, folder):
        for (arrival,) in db.execute(query, [json.dumps(ids)]).fetchall():
            rows = [name for number, name in stored_row_names(db.conn, arrival).items() if number in ids]
            add_amendment(db, kind, arrival, {"rows": rows}, now)
