"""Reading again from archive/ the files that earlier versions stored with less than is read today.

A stored row keeps its id, time, velocity and error. It only gains what was not read before.
"""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import datetime

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import original_name
from agent.base.folder import Observatory
from agent.daemon.inbox.reader import read_arrival
from agent.measurements.measurement import Caveat, Measurement
from agent.settings.schema import Settings
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.measurements import COLUMNS, READING_VERSION, awaiting_rereading
from agent.store.records import add_record
from agent.store.replay import file_identity, stored_row_names
from agent.store.snapshot import load_caveats

GAINED = ("indicators", "product", "reduction", "version", "mode", "era", "across_upgrades", "codes")
# Ways to know a row again, the surest first. The last holds even if another column is read as the velocity.
_IDENTITIES: tuple[Callable[[Measurement], Hashable], ...] = (
    lambda row: (row.line, row.bjd, row.rv),
    lambda row: (row.bjd, row.rv),
    lambda row: row.line or None,
)
_CURE = "withdraw it with `rvqueue data withdraw --file`, and put it into the inbox again"

log = logging.getLogger(__name__)


def reread(
    db: Database, folder: Observatory, arrival: int, settings: Settings, targets: TargetList, now: datetime
) -> str:
    """Read one arrival's file again, and return the record. Raises OSError if the file cannot be opened."""
    file, names = db.table("arrivals").get(arrival), stored_row_names(db.conn, arrival)

    def record(details: Mapping[int, dict], caveats: Sequence[Caveat]) -> str:
        gained = {names[number]: new for number, new in details.items() if new}
        fields = {"reading": READING_VERSION, "details": gained, "caveats": caveats}
        with transaction(db):
            return add_record(db, "reread", file_identity(db.conn, arrival) | fields, now)

    content = (folder.archive / file["file"]).read_bytes()
    try:
        if hashlib.sha256(content).hexdigest() != file["sha256"]:
            raise InputError("it has been changed in archive/")
        reading = read_arrival(content, original_name(file["file"]), settings, targets, db.conn, now)
    except InputError as error:
        if file["format"] > 1:  # it has its indicators and caveats, and stays as it is
            return record({}, load_caveats(file["caveats"]))
        lack = Caveat(f"it is stored without indicators, as it could not be read again ({error}): {_CURE}")
        return record({}, [lack._replace(warning=True)])
    rows = db.execute(
        f"select id, details, {', '.join(COLUMNS)} from measurements where arrival = ?", [arrival]
    )
    stored = {number: Measurement.from_json(*main, **json.loads(details)) for number, details, *main in rows}
    details = {
        number: _gains(stored[number], row) for number, row in _matched(stored, reading.measurements).items()
    }
    before, today = (
        Counter((row.bjd, row.rv, row.error) for row in rows)
        for rows in (stored.values(), reading.measurements)
    )
    differs = Caveat(
        f"it is stored otherwise than this version and these settings read it: {_CURE}", warning=True
    )
    return record(details, reading.caveats if before == today else [differs])


def reread_all(
    copy: Database, folder: Observatory, settings: Settings, targets: TargetList, now: datetime
) -> None:
    """Bring a scratch copy of the folder's store up to date, and write nothing in the folder."""
    for arrival in awaiting_rereading(copy.conn):
        try:
            reread(copy, folder, arrival, settings, targets, now)
        except OSError as error:
            log.warning("an archived file cannot be read again: %s", error)


def _gains(stored: Measurement, read: Measurement) -> dict[str, object]:
    """The fields in which a new reading of a row differs. An instrument is given only to a row with none."""
    names = (*GAINED, *["instrument"] * (not stored.instrument))
    return {name: new for name in names if (new := getattr(read, name)) and new != getattr(stored, name)}


def _matched(stored: Mapping[int, Measurement], read: Sequence[Measurement]) -> dict[int, Measurement]:
    """For each stored row's id, the one row of the new reading that is the same, where there is one."""
    found: dict[int, Measurement] = {}
    for identity in _IDENTITIES:
        counts = Counter(map(identity, read))
        unique = {identity(row): row for row in read if identity(row) and counts[identity(row)] == 1}
        found = {key: unique[identity(row)] for key, row in stored.items() if identity(row) in unique} | found
    return found
