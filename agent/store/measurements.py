"""Reading stored velocities and astrometry back."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from agent.base.names import star_key
from agent.measurements.measurement import Caveat, Measurement
from agent.measurements.merging import Merged, merge
from agent.measurements.sky_records import SkyRecord, astrometry_of
from agent.settings.targets import TargetList
from agent.store.connection import has_table
from agent.store.snapshot import load_caveats
from planner.model.target import Target

if TYPE_CHECKING:
    from inference import Astrometry

# The fields of a Measurement that have a column; the rest lie in `details`, as JSON.
COLUMNS = ("target", "bjd", "rv", "error", "instrument")
# The fields that a record of an arrival holds.
ROW_FIELDS = [field.name for field in fields(Measurement) if field.name != "withdrawn"]
# Readings of version 1 have no indicators or caveats. Some of version 2 lack part of what their files state
# of the zero point, and tables up to version 3 lack their columns of codes. A record `reread` adds these.
READING_VERSION = 4


class StoredFile(NamedTuple):
    """One star's rows from one arrival."""

    file: str
    withdrawn: bool
    ids: tuple[int, ...]
    measurements: tuple[Measurement, ...]
    caveats: tuple[Caveat, ...]


def row_values(row: Measurement) -> list:
    """A measurement's values in the order of ROW_FIELDS."""
    return [getattr(row, name) for name in ROW_FIELDS]


def names_of(star: str, targets: TargetList) -> tuple[str, ...]:
    """The star's name in the target list, then its aliases."""
    target = targets.find(star)
    return (target.name, *target.aliases) if target else (star,)


def files_of(db: sqlite3.Connection, names: Iterable[str]) -> list[StoredFile]:
    """The stored rows of the star with these names, file by file in order of arrival."""
    rows = db.execute(
        f"select file, a.withdrawn, caveats, m.id, m.withdrawn, details, {', '.join(COLUMNS)} "
        "from measurements m join arrivals a on a.id = arrival "
        "where star in (select value from json_each(?)) order by arrival, m.id",
        [json.dumps([star_key(name) for name in names])],
    )
    files = []
    for (file, withdrawn, caveats), group in groupby(map(tuple, rows), key=lambda row: row[:3]):
        found = {
            number: Measurement.from_json(*main, **json.loads(details) | {"withdrawn": bool(out)})
            for _, _, _, number, out, details, *main in group
        }
        files.append(StoredFile(file, bool(withdrawn), (*found,), (*found.values(),), load_caveats(caveats)))
    return files


def arrival_rows(db: sqlite3.Connection, arrival: int) -> dict[int, Measurement]:
    """The measurements of one arrival, by id."""
    query = f"select id, details, {', '.join(COLUMNS)} from measurements where arrival = ? order by id"
    rows = db.execute(query, [arrival])
    return {n: Measurement.from_json(*main, **json.loads(details)) for n, details, *main in rows}


def merged(files: Iterable[StoredFile], star: Target | None) -> Merged:
    """Merge a star's files. A withdrawn one is left out, so what it superseded counts again."""
    return merge([() if file.withdrawn else file.measurements for file in files], star)


def measurements_of(db: sqlite3.Connection, star: str, targets: TargetList) -> Merged:
    """A star's stored measurements under all its names, merged."""
    return merged(files_of(db, names_of(star, targets)), targets.find(star))


def latest_rows(db: sqlite3.Connection, names: Iterable[str], count: int = 30) -> list[Measurement]:
    """The star's last `count` rows from each instrument that are not withdrawn, with their main columns only.

    They are not merged, so that their cost does not grow with the store. Of one time, the last counts.
    """
    query = (
        f"select {', '.join(COLUMNS)} from measurements m join arrivals a on a.id = arrival where star = ? "
        "and instrument = ? and not m.withdrawn and not a.withdrawn order by m.id desc limit ?"
    )
    instruments = "select distinct instrument from measurements where star = ?"
    rows: dict[tuple[str, float], Measurement] = {}
    for star in map(star_key, names):
        for (instrument,) in db.execute(instruments, [star]):
            for row in (Measurement(*values) for values in db.execute(query, [star, instrument, count])):
                rows.setdefault((instrument, round(row.bjd, 3)), row)
    return list(rows.values())


def with_caveats(db: sqlite3.Connection, star: str, targets: TargetList) -> tuple[Merged, Sequence[Caveat]]:
    """A star's merged measurements, and what was guessed or decided in reading and merging them."""
    files = files_of(db, names_of(star, targets))
    measurements = merged(files, targets.find(star))
    caveats = measurements.caveats_with([(file.file, file.caveats) for file in files])
    return measurements, [*caveats, *_astrometry_notes(db, names_of(star, targets))]


def measured_stars(db: sqlite3.Connection) -> dict[str, str]:
    """A spelling of every star that has measurements, by its key."""
    return dict(map(tuple, db.execute("select star, min(target) from measurements group by star")))


def awaiting_rereading(db: sqlite3.Connection) -> list[int]:
    """The ids of the arrivals that an earlier reader stored with fewer fields than today's reads.

    From format 2 that leaves out a pipeline's own files, which are many and large, and were read in full.
    """
    rows = db.execute(
        "select id from arrivals a where format < 2 or format < 4 and notes not like '%read as FITS (%' "
        "or format = 2 and (notes like '%(EPRV standard)%' or exists (select 1 from measurements "
        "where arrival = a.id and not json_extract(details, '$.raw'))) order by id"
    )
    return [arrival for (arrival,) in rows]


def stars_changed(db: sqlite3.Connection, *, since: int) -> dict[str, str] | None:
    """The names, by key, of the stars in arrivals after event `since`; None if any star may have changed."""
    if db.execute("select 1 from events where id > ? and kind != 'arrive'", [since]).fetchone():
        return None
    part = "select star, target from {} where arrival > ?1"
    query = " union ".join(map(part.format, ("measurements", "astrometry")))
    return dict(map(tuple, db.execute(query, [since])))


def astrometric_records(
    db: sqlite3.Connection, names: Iterable[str], *, withdrawn: bool = False
) -> list[tuple[str, SkyRecord]]:
    """The star's astrometric records in order of arrival, each after its file's name."""
    query = (
        "select file, target, kind, content from astrometry join arrivals a on a.id = arrival "
        "where star in (select value from json_each(?)) and withdrawn <= ? order by arrival"
    )
    keys = json.dumps([star_key(name) for name in names])
    rows = db.execute(query, [keys, withdrawn]) if has_table(db, "astrometry") else ()
    return [(file, SkyRecord(target, kind, json.loads(content))) for file, target, kind, content in rows]


def stored_astrometry(db: sqlite3.Connection, names: Iterable[str]) -> "Astrometry | None":
    """The star's astrometry as the fit takes it, from its latest record of each kind; None if it has none."""
    return astrometry_of({record.kind: record for _, record in astrometric_records(db, names)}.values())


def _astrometry_notes(db: sqlite3.Connection, names: Iterable[str]) -> Iterator[Caveat]:
    """Yield notes that name the files of the star's astrometry, and warn if one replaced a fuller file."""
    records = astrometric_records(db, names)
    for file, used in {record.kind: (file, record) for file, record in records}.values():
        text = f"its astrometry has {used} from {file}"
        earlier, fullest = max(records, key=lambda each: each[1].n_transits)
        if is_cut := 0 < used.n_transits < fullest.n_transits:
            text += f", in place of {fullest} from {earlier}: withdraw it if it was cut short"
        yield Caveat(text, warning=is_cut)
