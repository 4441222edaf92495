"""Keeping the store whole: every record and file in archive/ is in it, or is reported."""

import logging
import time
from collections import deque
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import files_under, plain_name
from agent.base.folder import Observatory
from agent.daemon.inbox.intake import TURN_S
from agent.daemon.inbox.reader import Reader, oldest_first
from agent.daemon.inputs import Inputs
from agent.daemon.proper_motions import store_proper_motions
from agent.store.connection import StoreLostError, file_state, reading
from agent.store.marks import create_marks_file
from agent.store.measurements import awaiting_rereading
from agent.store.records import journalled, merge_journal, merge_marks

# Files come into archive/ by other hands only when a back-up is restored, so it is seldom looked through;
# and looking through a very large one takes no more than this share of the time.
LOOK_S, LOOK_SHARE = 60.0, 0.002

log = logging.getLogger(__name__)


class Archive:
    """The stage that merges the journal, and reads archived files that are missing from the store."""

    def __init__(self, folder: Observatory, db: Database) -> None:
        self._folder, self._db, self._next_look = folder, db, 0.0
        self._path = Path(db.execute("pragma database_list").fetchone()[2])
        self._store_state, self._marks_inode = file_state(self._path), file_state(folder.marks)[-1:]
        self._inputs: Inputs | None = None
        self._merged_state: object = None
        self._catalogue_state: object = None
        self._strays: dict[str, tuple[int, ...]] = {}  # the files that the store lacked, with their states
        self._damage, self._catalogue_warnings = list[str](), list[str]()
        self._failures: dict[str | int, str] = {}
        self.waiting: deque[str | int] = deque()  # files that the store lacks, and arrivals to read again

    @property
    def warnings(self) -> list[str]:
        return [*self._damage, *self._failures.values(), *self._catalogue_warnings]

    def take(self, inputs: Inputs, now: datetime) -> None:
        """Store waiting files for about TURN_S seconds. Unreadable ones are retried on new settings."""
        self._check_store()
        if file_state(self._folder.marks)[-1:] != self._marks_inode:  # it was made, replaced or deleted
            create_marks_file(self._folder)
            self._marks_inode, self._next_look = file_state(self._folder.marks)[-1:], 0
        if inputs is not self._inputs or (not self.waiting and time.monotonic() > self._next_look):
            self._look(inputs, now)
        deadline = time.monotonic() + TURN_S
        while self.waiting and time.monotonic() < deadline:
            self._take(self.waiting[0], Reader(self._db, inputs.settings, inputs.targets, now))
            self.waiting.popleft()
        state = (inputs, *map(file_state, self._folder.proper_motions))
        if state != self._catalogue_state and not self.waiting:  # what waits may hold its rows already
            self._catalogue_warnings = store_proper_motions(self._db, self._folder, inputs.targets, now)
            self._catalogue_state = state

    def _check_store(self) -> None:
        """Raise StoreLostError unless other processes find the same state.db as the open one."""
        if (state := file_state(self._path)) != self._store_state:
            if state[-1:] != self._store_state[-1:]:  # the inode
                raise StoreLostError(f"{self._path} was deleted or replaced, and must be opened again")
            with reading(self._path):
                self._store_state = state

    def _look(self, inputs: Inputs, now: datetime) -> None:
        """Merge the journal and the marks if they have changed, and list the files to read in `waiting`."""
        folder, afresh, started = self._folder, inputs is not self._inputs, time.thread_time()
        state = [file_state(path) for path in (folder.journal, folder.records, folder.marks)]
        state += self._db.execute("select count(*) from records")
        if state != self._merged_state or self._damage:
            self._damage, self._merged_state = merge_journal(self._db, folder), state
            try:
                merge_marks(self._db, folder, now)
            except OSError as error:
                self._damage.append(f"the marks cannot be merged with their copy in the journal: {error}")
        known = {file for (file,) in self._db.execute("select file from arrivals")}
        # The inbox takes no name that ends in "~": a restore has set that file aside.
        files = [f for f in files_under(folder.archive) if plain_name(f) not in known and not f.endswith("~")]
        strays = {file: file_state(folder.archive / file) for file in files}
        # One that has changed since the last look may still be being copied.
        settled = {file for file in files if afresh or strays[file] == self._strays.get(file)}
        self._failures = {} if afresh else {f: text for f, text in self._failures.items() if f in settled}
        untried = (file for file in files if file in settled and file not in self._failures)
        self.waiting = deque([*awaiting_rereading(self._db.conn), *oldest_first(folder.archive, untried)])
        self._inputs, self._strays = inputs, strays
        self._next_look = time.monotonic() + max(LOOK_S, (time.thread_time() - started) / LOOK_SHARE)

    def _take(self, item: str | int, reader: Reader) -> None:
        """Read a stored arrival again, by its id, or store an archived file, by its name."""
        folder, name = self._folder, plain_name(str(item))
        with suppress(OSError), journalled(self._db, folder):  # or else the next merge journals it
            try:
                if isinstance(item, int):
                    reader.reread(folder.archive, item)
                else:
                    reader.store(folder.archive, item)
                    log.warning("archive/%s was not in the journal, and has been read again", name)
            except (InputError, OSError) as error:
                cause = str(error).removeprefix(f"{name}: ")
                lost = f"an archived file cannot be read again: {error}: restore it from a back-up"
                unread = f"archive/{name} is in no fit, as it cannot be read: {cause}"
                self._failures[item] = lost if isinstance(item, int) else unread
