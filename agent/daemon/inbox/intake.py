"""Taking the inbox's finished files into the store and the archive, in order of arrival.

A file is stored in one transaction with a row in `unfiled`, a write-ahead log of its bytes and its name in
archive/. Every later step can be repeated, so a crash anywhere loses nothing and stores nothing twice.
"""

import json
import logging
import os
import time
from collections import deque
from contextlib import nullcontext, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from sqlite_utils import Database

from agent.base.atomic import sync_folder, write_atomically
from agent.base.errors import InputError, ServiceError
from agent.base.file_names import free_name, plain_name
from agent.base.folder import Observatory
from agent.daemon.inbox.reader import Reader
from agent.daemon.inbox.scan import Entry, open_plain, scan, seconds_to_settle
from agent.daemon.inputs import Inputs
from agent.measurements.formats.unpacking import MAX_FILE_BYTES
from agent.measurements.measurement import Reading
from agent.store.database import transaction
from agent.store.records import add_arrival, journalled
from agent.store.rejected import reject
from agent.store.withdrawing import withdraw_truncated

# A flood of files is taken in turns of this length, between which marks and the queue are served.
TURN_S = 2.0
# Files are stored in batches of about this size, as every transaction waits for the disk several times.
BATCH_BYTES = 2**24
# How soon a file that could not be opened or moved is tried again.
RETRY_S = 3.0
# A file that stays open for writing, and unchanged, for this long has been forgotten by its writer.
FORGOTTEN_S = 600
# An empty subfolder is removed after this long, by when the night that it was made for is over.
IDLE_FOLDER_S = 86400

log = logging.getLogger(__name__)


class Intake:
    """The stage that stores and archives the inbox's finished files, and rejects unreadable ones."""

    def __init__(self, folder: Observatory, db: Database) -> None:
        self._folder, self._db, self._next_filing = folder, db, 0.0
        self._since: dict[Entry, float] = {}  # when each file was first seen as it is
        self._failures: dict[Entry, tuple[float, str]] = {}  # when to try each again, and why
        self._filing_errors: list[Exception] = []
        self.problems: list[str] = []
        self.ready: deque[Entry] = deque()  # finished, but left for the next turn
        self.settling: list[Entry] = []  # finished unless they change in the next seconds
        self.open: list[Entry] = []  # someone has them open for writing

    def take(self, inputs: Inputs, now: datetime) -> None:
        """Take finished files, oldest first, for about TURN_S seconds. The rest are left in `ready`."""
        self.ready, self.settling, self.open = deque(), [], []
        if time.monotonic() >= self._next_filing:
            self._file_stored(inputs, now)
        listing = scan(self._folder.inbox)
        # A stored file that could not be removed must not be stored again.
        unfiled = {os.fsdecode(name or b"") for (name,) in self._db.execute("select inbox_name from unfiled")}
        self._classify([entry for entry in listing.files if entry.name not in unfiled], inputs)
        deadline = time.monotonic() + TURN_S
        while self.ready and time.monotonic() < deadline:
            with journalled(self._db, self._folder):
                size = 0
                while self.ready and size < BATCH_BYTES and time.monotonic() < deadline:
                    size += self.ready[0].size
                    self._take(self.ready.popleft(), inputs, now)
            self._file_stored(inputs, now)
        # While there are files, rsync may be at work, which gives new folders their old dates.
        for entry in () if listing.files else reversed(listing.folders):
            if time.time() - entry.modified_ns / 1e9 > IDLE_FOLDER_S:
                with suppress(OSError):  # it holds something, if only a `.keep`
                    (self._folder.inbox / entry.name).rmdir()
        forgotten = [entry for entry in self.open if time.monotonic() - self._since[entry] > FORGOTTEN_S]
        self.problems = [
            *listing.problems,
            *(problem for _, problem in self._failures.values()),
            *(f"a stored file cannot be moved from inbox/ to archive/: {e}" for e in self._filing_errors),
            *(f"inbox/{plain_name(entry.name)} waits for its writer to close it" for entry in forgotten),
        ]

    def _classify(self, entries: list[Entry], inputs: Inputs) -> None:
        """Sort the files into `ready`, `settling` and `open`. One that has just failed is in none."""
        now, inbox, settle_s = time.monotonic(), self._folder.inbox, inputs.settings.service.settle_s
        self._since = {entry: self._since.get(entry, now) for entry in entries}
        self._failures = {entry: failure for entry, failure in self._failures.items() if entry in self._since}
        for entry, since in self._since.items():
            # The later arrival wins, so none may pass an earlier one.
            left_s = 1 if self.settling else seconds_to_settle(inbox, entry, now - since, settle_s)
            if left_s is None or left_s > 0:
                (self.open if left_s is None else self.settling).append(entry)
            elif entry not in self._failures or now > self._failures[entry][0]:
                self.ready.append(entry)

    def _take(self, entry: Entry, inputs: Inputs, now: datetime) -> None:
        """Store one file or reject it, unless it has changed or gone since the scan."""
        self._failures.pop(entry, None)
        path, name = self._folder.inbox / entry.name, plain_name(entry.name)
        try:
            with open_plain(path) as file:
                content = file.read(min(entry.size, MAX_FILE_BYTES) + 1)  # enough for the reader to refuse
                if Entry.of(entry.name, os.fstat(file.fileno())) != entry:
                    return
            try:
                reading = Reader(self._db, inputs.settings, inputs.targets, now).read(name, content)
            except InputError as error:
                name = reject(self._folder, path, name, str(error))
                log.warning("rejected %s: %s", name, str(error).removeprefix(f"{name}: "))
                return
            store_unfiled(self._db, self._folder, entry.name, content, reading, now)
            counts = f"{len(reading.measurements)} measurements, {len(reading.skipped)} skipped"
            log.info("stored %s: %s", name, "; ".join(reading.notes) if reading.astrometry else counts)
        except OSError as error:
            if os.path.lexists(path):
                self._failures[entry] = (time.monotonic() + RETRY_S, f"inbox/{name} cannot be taken: {error}")

    def _file_stored(self, inputs: Inputs, now: datetime) -> None:
        """Archive the stored files, and then remove them from the inbox."""
        db, folder, parents, self._filing_errors = self._db, self._folder, set(), []
        unfiled = {row[0]: row[1:] for row in db.execute("select * from unfiled where content not null")}
        for number, (line, _, content) in list(unfiled.items()):
            try:
                if line:  # a release emptied it once the file was archived
                    _write_to_archive(path := folder.archive / (file := json.loads(line)["file"]), content)
                    withdraw_truncated(db, folder, file, content, inputs.targets, now)
                    parents.add(path.parent)
            except (OSError, ServiceError) as error:
                self._filing_errors.append(error)
                del unfiled[number]
        for parent in parents:
            sync_folder(parent)  # the new names must outlast a power cut before the inbox's copies go
        with transaction(db) if unfiled else nullcontext():
            for number, (_, name, content) in unfiled.items():
                try:
                    _remove_if_same(folder.inbox / os.fsdecode(name), content)
                    db.execute("delete from unfiled where id = ?", [number])
                except OSError as error:
                    self._filing_errors.append(error)
        self._next_filing = time.monotonic() + RETRY_S * bool(self._filing_errors)


def store_unfiled(
    db: Database, folder: Observatory, name: str, content: bytes, reading: Reading, now: datetime
) -> None:
    """Store the file that lies in the inbox as `name`, within a transaction. The intake then archives it."""
    is_stored = partial(db.table("arrivals").count_where, "file = ?")
    file = free_name(folder.archive, plain_name(name), reserved=lambda new: bool(is_stored([new])))
    add_arrival(db, file, content, reading, now)
    row = [json.dumps({"file": file}), os.fsencode(name), content]
    db.execute("insert into unfiled values (null, ?, ?, ?)", row)


def _write_to_archive(path: Path, content: bytes) -> None:
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    elif path.read_bytes() != content:
        raise ServiceError(f"{path} is in the way of a file that must be archived there: move it")


def _remove_if_same(path: Path, content: bytes) -> None:
    """Remove the inbox's copy, unless a newer file has taken its name."""
    same_size = not path.is_symlink() and path.is_file() and path.stat().st_size == len(content)
    if same_size and path.read_bytes() == content:
        path.unlink()
