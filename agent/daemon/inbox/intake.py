"""Taking the inbox's finished files, in order of arrival."""

import logging
import os
import time
from collections import deque
from contextlib import suppress
from datetime import datetime

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import plain_name
from agent.base.folder import Observatory
from agent.daemon.inbox.filing import file_stored, store_unfiled, unfiled_names
from agent.daemon.inbox.finished import WriteMonitor, open_plain
from agent.daemon.inbox.reader import read_arrival
from agent.daemon.inbox.scan import Entry, scan
from agent.measurements.formats.unpacking import MAX_FILE_BYTES
from agent.settings.schema import Settings
from agent.settings.targets import TargetList
from agent.store.database import transaction
from agent.store.rejected import reject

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
        self._folder, self._db = folder, db
        self._monitor = WriteMonitor(folder.inbox)
        self._failures: dict[Entry, tuple[float, str]] = {}  # when to try each again, and why
        self._filing_errors: list[Exception] = []
        self._next_filing = 0.0
        self.problems: list[str] = []
        self.ready: deque[Entry] = deque()  # finished, but left for the next turn
        self.settling: list[Entry] = []
        self.open: list[Entry] = []

    def take(self, settings: Settings, targets: TargetList, now: datetime) -> None:
        """Take finished files, oldest first, for about TURN_S seconds. The rest are left in `ready`."""
        self.ready.clear()
        if time.monotonic() >= self._next_filing:
            self._file_stored(targets, now)
        unfiled = unfiled_names(self._db)
        listing = scan(self._folder.inbox)
        # A stored file that could not be removed must not be stored again.
        entries = [entry for entry in listing.files if entry.name not in unfiled]
        present = set(entries)
        self._failures = {key: failure for key, failure in self._failures.items() if key in present}
        found = self._monitor.classify(entries, settle_s=settings.service.settle_s)
        self.settling, self.open = found.settling, found.open
        self.ready, deadline = deque(filter(self._due, found.finished)), time.monotonic() + TURN_S
        while self.ready and time.monotonic() < deadline:
            with transaction(self._db):
                size = 0
                while self.ready and size < BATCH_BYTES and time.monotonic() < deadline:
                    size += self.ready[0].size
                    self._take(self.ready.popleft(), settings, targets, now)
            self._file_stored(targets, now)
        if not listing.files:  # or rsync, which gives new folders their old dates, may be at work
            self._remove_idle(listing.folders)
        forgotten = [entry for entry in found.open if self._monitor.unchanged_s(entry) > FORGOTTEN_S]
        self.problems = [
            *listing.problems,
            *(problem for _, problem in self._failures.values()),
            *(f"a stored file cannot be moved from inbox/ to archive/: {e}" for e in self._filing_errors),
            *(f"inbox/{plain_name(entry.name)} waits for its writer to close it" for entry in forgotten),
        ]

    def _remove_idle(self, folders: list[Entry]) -> None:
        for entry in reversed(folders):
            if time.time() - entry.modified_ns / 1e9 > IDLE_FOLDER_S:
                with suppress(OSError):  # it holds something, if only a `.keep`
                    (self._folder.inbox / entry.name).rmdir()

    def _due(self, key: Entry) -> bool:
        """Whether the file has not failed, or its pause before a retry is over."""
        return key not in self._failures or time.monotonic() > self._failures[key][0]

    def _take(self, entry: Entry, settings: Settings, targets: TargetList, now: datetime) -> None:
        self._failures.pop(entry, None)
        try:
            try:
                self._store(entry, settings, targets, now)
            except InputError as error:
                name = reject(
                    self._folder, self._folder.inbox / entry.name, plain_name(entry.name), str(error)
                )
                log.warning("rejected %s: %s", name, str(error).removeprefix(f"{name}: "))
        except OSError as error:
            problem = f"inbox/{plain_name(entry.name)} cannot be taken: {error}"
            self._failures[entry] = (time.monotonic() + RETRY_S, problem)

    def _store(self, entry: Entry, settings: Settings, targets: TargetList, now: datetime) -> None:
        try:
            with open_plain(self._folder.inbox / entry.name) as file:
                content = file.read(min(entry.size, MAX_FILE_BYTES) + 1)  # enough for the reader to refuse
                if Entry.of(entry.name, os.fstat(file.fileno())) != entry:
                    return
        except FileNotFoundError:
            return
        name = plain_name(entry.name)
        reading = read_arrival(content, name, settings, targets, self._db.conn, now)
        store_unfiled(self._db, self._folder, entry.name, content, reading, now)
        counts = f"{len(reading.measurements)} measurements, {len(reading.skipped)} skipped"
        log.info("stored %s: %s", name, "; ".join(reading.notes) if reading.astrometry else counts)

    def _file_stored(self, targets: TargetList, now: datetime) -> None:
        try:
            self._filing_errors = file_stored(self._db, self._folder, targets, now)
        except OSError as error:
            self._filing_errors = [error]
        self._next_filing = time.monotonic() + RETRY_S * bool(self._filing_errors)
