"""Recognising a file of astrometry, and matching its sources to stars."""

import re

import numpy as np

from agent.base.text import decode
from agent.measurements.formats.astrometry import hgca, transits
from agent.measurements.formats.astrometry.tables import read_columns
from agent.measurements.formats.identity import gaia_alias, gaia_star
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.unpacking import is_fits
from agent.measurements.measurement import Caveat, Note, Reading
from agent.measurements.sky_records import MOTIONS, TRANSITS, SkyRecord, astrometry_of

_POSITION = "centroid_pos_al"
# The columns are named within this many bytes of the start, in any of the formats.
_HEAD = 100_000
_NUMBER = re.compile(r"\s*[-+]?\.?\d")


def read_astrometry(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading | None:
    """The file's astrometry, or None if it is some other kind of file. Raises Refusal."""
    head = content[:_HEAD].lower()
    if hgca.KEY.encode() in head:
        return read_catalogue(content, name, options, context)
    if _POSITION.encode() in head and not _starts_headerless(head):
        sources, unused = transits.named_scans(read_columns(content, name, _POSITION))
    elif _starts_headerless(head) and (scans := _scans_without_header(content, name)):
        sources, unused = {"": scans}, []
    else:
        return None
    records, notes = [], list[Note]()
    for source, star in _stars_by_source(list(sources), name, options, context).items():
        columns, said = transits.average_ccds(sources[source], options.angle_unit)
        records.append(_validated(SkyRecord(star, TRANSITS, columns)))
        notes.append(f"read as Gaia's epoch astrometry{f' of {star}' if star else ''}: {said}")
        if star == gaia_alias(source, context) and "DR3" in star:
            notes.append(Caveat(f"its source is taken to be {star}, though ids may change between releases"))
    if left := len(sources) - len(records):
        notes.append(f"{left} of its {len(sources)} sources are of other stars, and are left out")
    if unused:
        notes.append(f"columns that are not used: {', '.join(map(quoted, unused))}")
    caveats = tuple(note for note in notes if isinstance(note, Caveat))
    return Reading((), (), tuple(map(str, notes)), caveats, tuple(records))


def _starts_headerless(head: bytes) -> bool:
    """Whether the first row could be one of a table for `headerless_scans`."""
    lines = [] if is_fits(head) else head.decode("latin-1").removeprefix("ï»¿").splitlines()[:200]
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    cells = next((line.replace(",", " ").split() for line in lines[:3] if _NUMBER.match(line)), [])
    try:
        row = list(map(float, cells))
    except ValueError:
        return False
    if len(row) not in (5, 8) or _POSITION in "".join(lines[:3]):
        return False
    if len(row) == 8:
        return row[0] > 1e15 and transits.MISSION[0] < row[2] < transits.MISSION[1]
    return transits.MISSION[0] < row[0] % 2400000 + 2400000 < transits.MISSION[1] and abs(row[4]) < 1.1


def _scans_without_header(content: bytes, name: str) -> transits.Scans | None:
    """The scans in a table of numbers, or None if its five columns may as well be velocities."""
    lines = decode(content, name).splitlines()
    rows = [line.replace(",", " ").split() for line in lines if _NUMBER.match(line)]
    certain = len(rows[0]) == 8 or any(re.search(r"\bpsi\b.*\bpf\b", line.lower()) for line in lines[:3])
    try:
        scans = transits.headerless_scans(np.array(rows, dtype=float))
    except ValueError:
        if not certain:
            return None
        raise Refusal(f"not each row of this astrometry has {len(rows[0])} numbers. Copy it again") from None
    return scans if certain or transits.fits_five_parameters(scans) else None


def _stars_by_source(sources: list[str], name: str, options: ReadOptions, context: Context) -> dict[str, str]:
    """The star of each source that is wanted. Outside an observatory its name may be empty."""
    if not sources:
        raise Refusal("the file has a header but no rows")
    listed = {source: alias for source in sources if (alias := gaia_alias(source, context))}
    if len(sources) == 1:
        [source] = sources
        star = gaia_star(source, name, options, context)
        if context.needs_target and not context.is_listed(star):
            alias = f"Add 'Gaia DR4 {source}' to its star's aliases in targets.csv" if source else ""
            named = f"{quoted(star)} is not on the target list" if star else "it matches no listed star"
            raise Refusal(f"this is astrometry, and {named}. {alias or 'List its star'}", target="STAR")
        return {source: star}
    every = {source: listed.get(source, f"Gaia DR4 {source}") for source in sources}
    if options.target:
        key = context.star_key(options.target)
        wanted = {source: star for source, star in every.items() if key in (context.star_key(star), source)}
    else:
        wanted = listed if context.needs_target else every
    if not wanted:
        raise Refusal(
            f"none of its {len(sources)} sources matches a star. Add an alias like 'Gaia DR4 {sources[0]}' "
            "in targets.csv, or pick one source",
            target=f"Gaia DR4 {sources[0]}",
        )
    return wanted


def read_catalogue(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading:
    """The proper motions of `options.target`, or else of every listed star. Raises Refusal."""

    def wanted(star: str) -> bool:
        return context.star_key(star) == key if options.target else context.is_listed(star)

    key = context.star_key(options.target or "")
    if hgca.KEY.encode() not in content[:_HEAD].lower():
        raise Refusal(f"it has no column {hgca.KEY}. Give the Hipparcos–Gaia Catalog of Accelerations")
    columns = read_columns(content, name, hgca.KEY)
    if not (rows := hgca.rows_of(columns, wanted)):
        lack = f"has no row for {quoted(options.target) if options.target else 'a listed star'}"
        raise Refusal(
            f"this Hipparcos–Gaia catalogue {lack}. Give the star an alias like 'HIP 3850' in targets.csv, "
            "or name it: --target 'HIP 3850' for `read`, and --hip 3850 for `fit` and `gain`"
        )
    records = (SkyRecord(star, MOTIONS, hgca.proper_motions(columns, row)) for star, row in rows.items())
    note = f"read as Hipparcos–Gaia proper motions of {', '.join(list(rows)[:5])}{', …' * (len(rows) > 5)}"
    return Reading((), (), (note,), astrometry=tuple(map(_validated, records)))


def _validated(record: SkyRecord) -> SkyRecord:
    try:
        astrometry_of([record])
    except ValueError as error:
        raise Refusal(f"the astrometry of {record.target or 'its star'} cannot be used: {error}") from None
    return record
