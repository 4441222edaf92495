"""The stars of a survey, from an observatory's store or from a plain folder of measurement files."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.file_names import files_under
from agent.base.folder import Observatory
from agent.daemon.inbox.reader import store_in_place
from agent.daemon.inbox.scan import scan
from agent.daemon.rereading import reread_all
from agent.jobs.update import FitRequest, fit_request
from agent.settings.schema import Settings
from agent.settings.targets import TargetList, load_targets
from agent.store.database import copy_tables, scratch_database
from agent.store.measurements import measured_stars, measurements_of, names_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    db: sqlite3.Connection
    settings: Settings
    targets: TargetList
    refused: int = 0  # files that could not be read

    def stars(self) -> list[str]:
        """Every star that has measurements, whether or not it is in the target list."""
        spellings = measured_stars(self.db).values()
        return sorted({names_of(name, self.targets)[0] for name in spellings})

    def request(self, star: str, planets: int | None, seed: int) -> FitRequest:
        """The star's fit. `planets` applies unless the target list gives the star a number."""
        measurements = measurements_of(self.db, star, self.targets)
        return fit_request(measurements, self.targets.find(star) or star, self.settings, seed, planets)


@contextmanager
def open_source(root: Path, settings: Settings, *, out: Path, now: datetime) -> Iterator[Source]:
    """Read the folder into a scratch store, so that a running daemon neither waits nor changes the data."""
    folder = Observatory(root)
    targets = load_targets(folder)
    settings = settings.with_catalogue(targets)
    with scratch_database() as db:
        if folder.inbox.is_dir() and (folder.settings.exists() or folder.database.exists()):
            _copy_store(folder, db)
            reread_all(db, folder, settings, targets, now)
            yield Source(db.conn, settings, targets)
        else:
            ours = (folder.settings.name, folder.targets.name, folder.planets.name)
            files = [
                f for f in files_under(root) if f not in ours and not (root / f).resolve().is_relative_to(out)
            ]
            stored = store_in_place(db, root, files, settings, targets, now)
            yield Source(db.conn, settings, targets, refused=len(files) - len(stored))


def _copy_store(folder: Observatory, copy: Database) -> None:
    if not copy_tables(folder, copy, ("events", "arrivals", "measurements")):
        raise InputError(f"{folder.root} has stored nothing yet: run `rvqueue run --once` there first")
    if waiting := len(scan(folder.inbox).files):
        log.warning("%d files still wait in the inbox, and are no part of this survey", waiting)
