"""Reading again from archive/ the files that earlier versions stored with less than is read today.

A stored row keeps its id, time, velocity and error. It only gains what was not read before.
"""

import hashlib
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
from agent.store.measurements import READING_VERSION, arrival_rows, awaiting_rereading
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
) -> None:
    """Read one arrival's file again, within a transaction. Raises OSError if the file cannot be opened."""
    file, names = db.table("arrivals").get(arrival), stored_row_names(db.conn, arrival)
    content, details = (folder.archive / file["file"]).read_bytes(), {}
    try:
        if hashlib.sha256(content).hexdigest() != file["sha256"]:
            raise InputError("it has been changed in archive/")
        reading = read_arrival(db, original_name(file["file"]), content, settings, targets, now)
    except InputError as error:
        lack = f"it is stored without indicators, as it could not be read again ({error}): {_CURE}"
        # From format 2 it has its indicators and caveats, and stays as it is.
        caveats = load_caveats(file["caveats"]) if file["format"] > 1 else [Caveat(lack, warning=True)]
    else:
        stored, read = arrival_rows(db.conn, arrival), reading.measurements
        details = {
            names[n]: new for n, row in _matched(stored, read).items() if (new := _gains(stored[n], row))
        }
        before, today = (
            Counter((row.bjd, row.rv, row.error) for row in rows) for rows in (stored.values(), read)
        )
        differs = f"it is stored otherwise than this version and these settings read it: {_CURE}"
        caveats = reading.caveats if before == today else [Caveat(differs, warning=True)]
    fields = {"reading": READING_VERSION, "details": details, "caveats": caveats}
    add_record(db, "reread", file_identity(db.conn, arrival) | fields, now)


def reread_all(
    copy: Database, folder: Observatory, settings: Settings, targets: TargetList, now: datetime
) -> None:
    """Bring a scratch copy of the folder's store up to date, and write nothing in the folder."""
    for arrival in awaiting_rereading(copy.conn):
        try:
            with transaction(copy):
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
