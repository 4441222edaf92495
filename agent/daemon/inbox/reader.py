"""Reading a file as the observatory does: by its rules, and beside what is stored of the star."""

import logging
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import original_name, plain_name
from agent.measurements.formats.options import Context, options_for
from agent.measurements.formats.reading import read
from agent.measurements.formats.unpacking import read_limited
from agent.measurements.measurement import Reading
from agent.settings.schema import Settings
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.measurements import latest_rows, names_of
from agent.store.records import add_arrival

log = logging.getLogger(__name__)


def read_arrival(
    content: bytes, name: str, settings: Settings, targets: TargetList, db: sqlite3.Connection, now: datetime
) -> Reading:
    """Read one file. Any failure of its reader becomes an InputError, so that no file stops the inbox."""
    context = Context(
        now,
        settings.only_site(),
        lambda star: bool(targets.find(star)),
        targets.key,
        lambda star: latest_rows(db, names_of(star, targets)),
        needs_target=True,
        aliases=targets.names,
    )
    try:
        return read(content, name, options_for(name, settings.files), context)
    except (InputError, sqlite3.Error):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: reading it met a fault in rvqueue ({error!r}): please report it"
        ) from error


def store_in_place(
    db: Database, root: Path, files: Iterable[str], settings: Settings, targets: TargetList, now: datetime
) -> list[str]:
    """Store files where they lie, oldest first. Returns the records; an unreadable file gets a warning."""
    records = []
    for file in oldest_first(root, files):
        try:
            records.append(store_file(db, root, file, settings, targets, now))
        except (InputError, OSError) as error:
            log.warning("a file in %s is left out: %s", root, error)
    return records


def oldest_first(root: Path, files: Iterable[str]) -> list[str]:
    """The regular ones among these files, in the order in which they were written."""
    plain = (file for file in files if (root / file).is_file())
    return sorted(plain, key=lambda file: (root / file).stat().st_mtime_ns)


def store_file(
    db: Database, root: Path, file: str, settings: Settings, targets: TargetList, now: datetime
) -> str:
    """Store one file where it lies, and return its record. Raises InputError or OSError if unreadable."""
    name = plain_name(file)
    with (root / file).open("rb") as opened:
        content = read_limited(opened)
    reading = read_arrival(content, original_name(name), settings, targets, db.conn, now)
    with transaction(db):
        return add_arrival(db, name, content, reading, now)
