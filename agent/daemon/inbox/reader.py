"""Reading a file as the observatory does: by its rules, and beside what is stored of the star."""

import logging
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import original_name, plain_name
from agent.daemon.inputs import faults_as_input_errors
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
    db: Database, name: str, content: bytes, settings: Settings, targets: TargetList, now: datetime
) -> Reading:
    """The measurements of one file. Raises InputError for any failure of its reader."""
    context = Context(
        now,
        settings.only_site(),
        lambda star: bool(targets.find(star)),
        targets.key,
        lambda star: latest_rows(db.conn, names_of(star, targets)),
        needs_target=True,
        aliases=targets.names,
    )
    with faults_as_input_errors(name):
        return read(content, name, options_for(name, settings.files), context)


def store_in_place(
    db: Database, root: Path, files: Iterable[str], settings: Settings, targets: TargetList, now: datetime
) -> list[str]:
    """Store files where they lie, oldest first, and return their names. An unreadable one gets a warning."""
    stored = []
    with transaction(db):
        for file in oldest_first(root, files):
            try:
                store_file(db, root, file, settings, targets, now)
                stored.append(file)
            except (InputError, OSError) as error:
                log.warning("a file in %s is left out: %s", root, error)
    return stored


def oldest_first(root: Path, files: Iterable[str]) -> list[str]:
    """The regular ones among these files, in the order in which they were written."""
    return sorted((f for f in files if (root / f).is_file()), key=lambda f: (root / f).stat().st_mtime_ns)


def store_file(
    db: Database, root: Path, file: str, settings: Settings, targets: TargetList, now: datetime
) -> None:
    """Store one file where it lies, within a transaction. Raises InputError or OSError if unreadable."""
    with (root / file).open("rb") as opened:
        name, content = plain_name(file), read_limited(opened)
    add_arrival(
        db, name, content, read_arrival(db, original_name(name), content, settings, targets, now), now
    )
