"""Reading files into the store as the observatory does: by its rules, and beside what is stored of the star.

A file that an earlier release stored is read again from archive/. Its rows keep their ids, times, velocities
and errors, and only gain what was not read before.
"""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import original_name, plain_name
from agent.daemon.inputs import faults_as_input_errors
from agent.measurements.formats.options import Context, options_for
from agent.measurements.formats.reading import read
from agent.measurements.formats.unpacking import read_limited
from agent.measurements.measurement import Caveat, Measurement, Reading
from agent.settings.schema import Settings
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.measurements import READING_VERSION, arrival_rows, awaiting_rereading, latest_rows, names_of
from agent.store.records import add_amendment, add_arrival
from agent.store.replay import stored_row_names
from agent.store.snapshot import load_caveats

GAINED = ("indicators", "product", "reduction", "version", "mode", "era", "across_upgrades", "codes")
_CURE = "withdraw it with `rvqueue data withdraw --file`, and put it into the inbox again"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reader:
    db: Database
    settings: Settings
    targets: TargetList
    now: datetime

    def read(self, name: str, content: bytes) -> Reading:
        """The measurements of one file. Raises InputError for any failure of its reader."""
        context = Context(
            self.now,
            self.settings.only_site(),
            lambda star: bool(self.targets.find(star)),
            self.targets.key,
            lambda star: latest_rows(self.db.conn, names_of(star, self.targets)),
            needs_target=True,
            aliases=self.targets.names,
        )
        with faults_as_input_errors(name):
            return read(content, name, options_for(name, self.settings.files), context)

    def store(self, root: Path, file: str) -> None:
        """Store one file where it lies, within a transaction. Raises InputError or OSError if unreadable."""
        with (root / file).open("rb") as opened:
            name, content = plain_name(file), read_limited(opened)
        add_arrival(self.db, name, content, self.read(original_name(name), content), self.now)

    def store_all(self, root: Path, files: Iterable[str]) -> int:
        """Store files where they lie, oldest first, and warn of unreadable ones. Returns the count."""
        with transaction(self.db):
            for file in oldest_first(root, files):
                try:
                    self.store(root, file)
                except (InputError, OSError) as error:
                    log.warning("a file in %s is left out: %s", root, error)
        return self.db.table("arrivals").count

    def reread(self, archive: Path, arrival: int) -> None:
        """Read one arrival's file again, within a transaction. Raises OSError if it cannot be opened."""
        file, names = self.db.table("arrivals").get(arrival), stored_row_names(self.db.conn, arrival)
        content, details = (archive / file["file"]).read_bytes(), {}
        try:
            if hashlib.sha256(content).hexdigest() != file["sha256"]:
                raise InputError("it has been changed in archive/")
            reading = self.read(original_name(file["file"]), content)
        except InputError as error:
            lack = f"it is stored without indicators, as it could not be read again ({error}): {_CURE}"
            # From format 2 it has its indicators and caveats, and stays as it is.
            caveats = load_caveats(file["caveats"]) if file["format"] > 1 else (Caveat(lack, warning=True),)
        else:
            stored, values = arrival_rows(self.db.conn, arrival), attrgetter("bjd", "rv", "error")
            details = {names[n]: new for n, new in _new_fields(stored, reading.measurements).items() if new}
            is_same = Counter(map(values, stored.values())) == Counter(map(values, reading.measurements))
            differs = f"it is stored otherwise than this version and these settings read it: {_CURE}"
            caveats = tuple(reading.caveats) if is_same else (Caveat(differs, warning=True),)
        fields = {"reading": READING_VERSION, "details": details, "caveats": caveats}
        add_amendment(self.db, "reread", arrival, fields, self.now)

    def reread_all(self, archive: Path) -> None:
        """Bring a scratch copy of a store up to date, and write nothing in the archive."""
        with transaction(self.db):
            for arrival in awaiting_rereading(self.db.conn):
                try:
                    self.reread(archive, arrival)
                except OSError as error:
                    log.warning("an archived file cannot be read again: %s", error)


def oldest_first(root: Path, files: Iterable[str]) -> list[str]:
    """The regular ones among these files, in the order in which they were written."""
    return sorted((f for f in files if (root / f).is_file()), key=lambda f: (root / f).stat().st_mtime_ns)


def _new_fields(stored: Mapping[int, Measurement], rows: Sequence[Measurement]) -> dict[int, dict]:
    """By id, the fields in which a stored row differs from its one match among the newly read `rows`."""
    gained = {}
    # Surer matches come later, and overrule. The first holds even if another column is read as the velocity.
    for identity in (attrgetter("line"), attrgetter("bjd", "rv"), attrgetter("line", "bjd", "rv")):
        counts = Counter(map(identity, rows))
        unique = {identity(row): row for row in rows if identity(row) and counts[identity(row)] == 1}
        for number, old in stored.items():
            if new := unique.get(identity(old)):
                names = GAINED if old.instrument else (*GAINED, "instrument")
                gained[number] = {n: v for n in names if (v := getattr(new, n)) and v != getattr(old, n)}
    return gained
