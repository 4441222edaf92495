"""Reading stored astrometry back."""

import json
import sqlite3
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from agent.base.names import star_key
from agent.measurements.measurement import Caveat
from agent.measurements.sky_records import SkyRecord, astrometry_of
from agent.store.connection import has_table

if TYPE_CHECKING:
    from inference import Astrometry


class StoredRecord(NamedTuple):
    file: str
    withdrawn: bool
    record: SkyRecord


def records_of(db: sqlite3.Connection, names: Iterable[str]) -> list[StoredRecord]:
    """The stored astrometric records of the star with these names, in order of arrival."""
    if not has_table(db, "astrometry"):
        return []
    rows = db.execute(
        "select file, withdrawn, target, kind, content from astrometry join arrivals a on a.id = arrival "
        "where star in (select value from json_each(?)) order by arrival",
        [json.dumps([star_key(name) for name in names])],
    )
    return [
        StoredRecord(file, bool(withdrawn), SkyRecord(target, kind, json.loads(content)))
        for file, withdrawn, target, kind, content in rows
    ]


def in_use(records: Iterable[StoredRecord]) -> list[StoredRecord]:
    """The latest record of each kind that is not withdrawn."""
    return list({each.record.kind: each for each in records if not each.withdrawn}.values())


def stored_astrometry(db: sqlite3.Connection, names: Iterable[str]) -> "Astrometry | None":
    """The star's astrometry as the fit takes it, or None if it has none."""
    return astrometry_of(each.record for each in in_use(records_of(db, names)))


def astrometry_notes(db: sqlite3.Connection, names: Iterable[str]) -> list[Caveat]:
    """Notes that name the source files of the star's astrometry, and warn if one replaced a fuller file."""
    records = [each for each in records_of(db, names) if not each.withdrawn]
    notes = []
    for used in in_use(records):
        text = f"its astrometry has {used.record} from {used.file}"
        fullest = max(records, key=lambda each: each.record.n_transits)
        if is_cut := 0 < used.record.n_transits < fullest.record.n_transits:
            text += f", in place of {fullest.record} from {fullest.file}: withdraw it if it was cut short"
        notes.append(Caveat(text, warning=is_cut))
    return notes
