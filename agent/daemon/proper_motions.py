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
from agent.daemon.inbox.intake import store_unfiled
from agent.measurements.formats.astrometry import hgca
from agent.measurements.formats.astrometry.tables import read_columns
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.reading import read
from agent.measurements.formats.refusal import Refusal
from agent.settings.targets import TargetList
from agent.store.measurements import astrometric_records
from agent.store.records import journalled

log = logging.getLogger(__name__)


def store_proper_motions(db: Database, folder: Observatory, targets: TargetList, now: datetime) -> list[str]:
    """Store the catalogue's rows of listed stars that differ from the stored ones. Returns any warnings."""
    if not (path := next(filter(Path.is_file, folder.proper_motions), None)):
        return []
    context, new, warnings = Context(now, is_listed=lambda star: bool(targets.find(star))), [], []
    try:
        columns = read_columns(path.read_bytes(), path.name, hgca.KEY)
        if not (rows := hgca.rows_of(columns, context.is_listed)):
            cure = "give stars aliases like 'HIP 3850' in targets.csv"
            return [f"{path.name} has no row for a listed star: {cure}"]
        for star, row in rows.items():
            try:
                [record] = read(hgca.excerpt(columns, [row]), path.name, ReadOptions(), context).astrometry
                stored = {one.kind: one for _, one in astrometric_records(db.conn, [star], withdrawn=True)}
                new += [] if stored.get(record.kind) == record else [row]
            except InputError as error:
                warnings.append(str(error))
        if new:
            name, content = "hgca-rows.csv", hgca.excerpt(columns, new)
            with journalled(db, folder):  # the intake, which comes next, archives it
                store_unfiled(db, folder, name, content, read(content, name, ReadOptions(), context), now)
            log.info("stored the proper motions of %d stars from %s", len(new), path.name)
    except Refusal as refusal:
        return [str(refusal.about(path.name))]
    except (InputError, OSError) as error:
        return [f"the Hipparcos–Gaia catalogue cannot be taken: {error}"]
    return warnings
