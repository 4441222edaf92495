"""Keeping the store whole: every file in archive/ is in it, or is reported. And making it again."""

import logging
import time
from collections import deque
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from sqlite3 import DatabaseError

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import files_on, free_name, plain_name
from agent.base.folder import Observatory
from agent.daemon.inbox.intake import TURN_S
from agent.daemon.inbox.reader import oldest_first, store_file
from agent.daemon.inputs import InputFiles, Inputs
from agent.daemon.proper_motions import ProperMotionCatalogue
from agent.daemon.rereading import reread
from agent.store.connection import applied_migrations, connect, file_state
from agent.store.database import open_database
from agent.store.events import archive_event, replay_journal
from agent.store.health import hold_folder
from agent.store.measurements import awaiting_rereading

# Files come into archive/ by other hands only when a back-up is restored, so it is seldom looked through.
LOOK_S = 60.0
# And looking through a very large one takes no more than this share of the time.
LOOK_SHARE = 0.002

log = logging.getLogger(__name__)


class Archive:
    """Takes in the archived files that the store lacks, or has without their indicators."""

    def __init__(self, folder: Observatory, db: Database) -> None:
        self._folder, self._db = folder, db
        self._inputs: Inputs | None = None
        self._next_look, self._catalogue = 0.0, ProperMotionCatalogue(folder, db)
        self._strays: dict[str, tuple[int, ...]] = {}  # each one's state at the last look
        self._troubles: dict[str | int, str] = {}
        self.waiting: deque[str | int] = deque()  # files that the store lacks, and arrivals to read again

    @property
    def warnings(self) -> list[str]:
        return [*self._troubles.values(), *self._catalogue.warnings]

    def take(self, inputs: Inputs, now: datetime) -> None:
        """Work for one turn. Files that could not be read are tried again when the settings change."""
        if inputs is not self._inputs or (not self.waiting and time.monotonic() > self._next_look):
            self._look(inputs)
        deadline = time.monotonic() + TURN_S
        while self.waiting and time.monotonic() < deadline:
            self._take(self.waiting[0], inputs, now)
            self.waiting.popleft()
        if not self.waiting:  # what is waiting may hold the catalogue's rows already
            self._catalogue.take(inputs, now)

    def _look(self, inputs: Inputs) -> None:
        folder, afresh, started = self._folder, inputs is not self._inputs, time.thread_time()
        known = {file for (file,) in self._db.execute("select file from arrivals")}
        files = [file for file in files_on(folder.archive) if plain_name(file) not in known]
        if files and restore_events(self._db, folder):
            return self._look(inputs)
        strays = {file: file_state(folder.archive / file) for file in files}
        # One that has changed since the last look may still be being copied.
        settled = {file for file in files if afresh or strays[file] == self._strays.get(file)}
        self._troubles = {
            file: text for file, text in self._troubles.items() if file in settled and not afresh
        }
        untried = (file for file in files if file in settled and file not in self._troubles)
        self.waiting = deque([*awaiting_rereading(self._db.conn), *oldest_first(folder.archive, untried)])
        self._inputs, self._strays = inputs, strays
        self._next_look = time.monotonic() + max(LOOK_S, (time.thread_time() - started) / LOOK_SHARE)

    def _take(self, item: str | int, inputs: Inputs, now: datetime) -> None:
        folder, db = self._folder, self._db
        try:
            if isinstance(item, int):
                event = reread(db, folder, item, inputs.settings, inputs.targets, now)
            else:
                event = store_file(db, folder.archive, item, inputs.settings, inputs.targets, now)
                log.warning("archive/%s was not in the journal, and has been read again", plain_name(item))
        except (InputError, OSError) as error:
            self._troubles[item] = (
                f"an archived file cannot be read again: {error}: restore it from a back-up"
                if isinstance(item, int)
                else f"archive/{plain_name(item)} is in no fit, as it cannot be read: "
                f"{str(error).removeprefix(f'{plain_name(item)}: ')}"
            )
        else:
            with suppress(OSError):  # the event is stored; the intake finishes it, or reports why it cannot
                archive_event(db, folder, event)


def restore_events(db: Database, folder: Observatory) -> int:
    """Apply, with a warning, the journal's events that the store lacks. Returns their number."""
    if replayed := replay_journal(db, folder):
        log.warning("state.db lacked %d events, which are restored from the archive's journal", replayed)
    return replayed


def rebuild_store(folder: Observatory, now: datetime) -> tuple[int, Path | None]:
    """Make state.db again. Returns how many files it holds, and where the old one was moved."""
    with hold_folder(folder):
        kept = _set_aside(folder)
        with open_database(folder) as db:
            replay_journal(db, folder)
            archive, inputs = Archive(folder, db), InputFiles(folder, db).current
            archive.take(inputs, now)
            while archive.waiting:
                archive.take(inputs, now)
            for warning in archive.warnings:
                log.warning("%s", warning)
            return db.table("arrivals").count, kept


def _set_aside(folder: Observatory) -> Path | None:
    """Move state.db out of the way, unless it is a newer version's."""
    if not folder.database.exists():
        return None
    with suppress(DatabaseError), closing(connect(folder.database, "rw")) as connection:
        applied_migrations(connection, folder.database)
    kept = folder.root / free_name(folder.root, "state.old.db")
    with suppress(FileNotFoundError):
        Path(f"{folder.database}-journal").rename(f"{kept}-journal")
    return folder.database.rename(kept)
