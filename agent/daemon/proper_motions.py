"""Taking the listed stars' rows from the Hipparcos–Gaia catalogue in the observatory's folder.

The catalogue is large, and stays where it is. The rows that are new are archived as a small file of their
own, and so are journalled, withdrawn and restored like any other.
"""

import logging
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.daemon.inbox.filing import store_unfiled
from agent.daemon.inputs import Inputs
from agent.measurements.formats.astrometry import hgca
from agent.measurements.formats.astrometry.tables import read_columns
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.reading import read
from agent.measurements.formats.refusal import Refusal
from agent.store.astrometry import records_of
from agent.store.connection import file_state
from agent.store.database import transaction

_CATALOGUES, _EXCERPT = ("hgca.fits", "hgca.csv"), "hgca-rows.csv"

log = logging.getLogger(__name__)


class ProperMotionCatalogue:
    def __init__(self, folder: Observatory, db: Database) -> None:
        self._folder, self._db = folder, db
        self._seen: object = None
        self.warnings: list[str] = []

    def take(self, inputs: Inputs, now: datetime) -> None:
        """Store what is new, if the catalogue or the target list has changed."""
        path = next((path for name in _CATALOGUES if (path := self._folder.root / name).is_file()), None)
        state = path and (path, file_state(path), inputs)
        if state == self._seen:
            return
        try:
            self.warnings = self._store(path, inputs, now) if path else []
        except Refusal as refusal:
            self.warnings = [str(refusal.about(path.name if path else ""))]
        except (InputError, OSError) as error:
            self.warnings = [f"the Hipparcos–Gaia catalogue cannot be taken: {error}"]
        self._seen = state

    def _store(self, path: Path, inputs: Inputs, now: datetime) -> list[str]:
        columns, targets = read_columns(path.read_bytes(), path.name, hgca.KEY), inputs.targets
        context = Context(now, is_listed=lambda star: bool(targets.find(star)))
        if not (rows := hgca.rows_of(columns, context.is_listed)):
            return [
                f"{path.name} has no row for a listed star: give stars aliases like 'HIP 3850' in targets.csv"
            ]
        new, warnings = [], []
        for star, row in rows.items():
            try:
                [record] = read(hgca.excerpt(columns, [row]), path.name, ReadOptions(), context).astrometry
            except InputError as error:
                warnings.append(str(error))
                continue
            stored = [
                each.record for each in records_of(self._db.conn, [star]) if each.record.kind == record.kind
            ]
            if stored[-1:] != [record]:
                new.append(row)
        if new:
            content = hgca.excerpt(columns, new)
            reading = read(content, _EXCERPT, ReadOptions(), context)
            with transaction(self._db):  # the intake, which comes next, archives it
                store_unfiled(self._db, self._folder, _EXCERPT, content, reading, now)
            log.info("stored the proper motions of %d stars from %s", len(new), path.name)
        return warnings
