"""Files named on the command line, read and merged as the inbox would."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from agent.base.errors import InputError
from agent.base.names import star_key
from agent.base.safe_text import printable
from agent.base.words import some_of
from agent.measurements.formats.astrometry.reading import read_catalogue
from agent.measurements.formats.options import Context, ReadOptions, options_for
from agent.measurements.formats.reading import read
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.unpacking import read_limited, unpack
from agent.measurements.measurement import Measurement, Reading
from agent.measurements.merging import Merged, merge
from agent.measurements.sky_records import SkyRecord, astrometry_of
from agent.settings.schema import Settings
from agent.settings.targets import TargetList

if TYPE_CHECKING:
    from inference import Astrometry, Velocities


@dataclass(frozen=True)
class MergedFiles:
    """The content of some files. `stars` has each star's merged rows, under "" if the files name none."""

    stars: dict[str, Merged]
    skipped: list[tuple[Path, int, str]]  # file, line, reason
    notes: list[str]
    astrometry: list[SkyRecord]


@dataclass(frozen=True)
class StarData:
    """One star's data, ready to be fitted, with the notes on how its files were read."""

    name: str
    velocities: "Velocities"
    notes: tuple[str, ...]
    astrometry: "Astrometry | None"


def load_star(
    paths: Sequence[Path],
    options: ReadOptions,
    settings: Settings,
    *,
    now: datetime,
    hgca: tuple[Path, int] | None = None,
) -> StarData:
    """Return the one star that the files are about. Its notes include the rows that were left out.

    `hgca` is a Hipparcos–Gaia catalogue, and the star's number in it.
    """
    if not paths:
        raise InputError("name at least one file")
    files = read_files(paths, options, settings, TargetList(), now=now)
    stars = _names(files)
    if len(stars) > 1:
        cure = "Give --target NAME: it picks that star from a file of several, and renames a file of one"
        raise InputError(printable(f"the measurements are of {len(stars)} stars ({some_of(stars)}). {cure}"))
    left_out = [printable(f"{path}, line {line}, skipped: {reason}") for path, line, reason in files.skipped]
    if not files.stars and not files.astrometry:
        raise InputError(f"no measurement is usable: {left_out[0]}")
    merged = next(iter(files.stars.values()), merge([], None))
    velocities = merged.velocities(settings.measurements.bin_minutes)
    motions = _proper_motions(*hgca, now) if hgca else Reading((), (), ())
    notes = (*map(printable, [*files.notes, *motions.notes]), *left_out)
    astrometry = astrometry_of([*files.astrometry, *motions.astrometry])
    return StarData(stars[0] if stars else paths[0].stem, velocities, notes, astrometry)


def _names(files: MergedFiles) -> list[str]:
    """Return the stars that the files name. A lone Gaia source may be any of them by another name."""
    spellings = (*(each.target for each in files.astrometry), *files.stars)
    names = {star_key(name): name for name in spellings if name}
    sources = [key for key in names if key.startswith("gaiadr")]
    return [name for key, name in names.items() if len(names) == 1 or sources != [key]]


def _proper_motions(path: Path, number: int, now: datetime) -> Reading:
    """Return the proper motions of the star HIP `number` in a Hipparcos–Gaia catalogue."""
    content = _content(path)
    try:
        return read_catalogue(unpack(content), str(path), ReadOptions(target=f"HIP {number}"), Context(now))
    except Refusal as refusal:
        raise refusal.about(str(path)) from None


def read_files(
    paths: Sequence[Path], options: ReadOptions, settings: Settings, targets: TargetList, *, now: datetime
) -> MergedFiles:
    """Return the files' rows, merged by star as if they had arrived in this order."""
    by_star: dict[str, dict[int, list[Measurement]]] = defaultdict(lambda: defaultdict(list))

    def earlier(star: str) -> list[Measurement]:
        """The star's measurements from the files read so far."""
        return [m for rows in by_star.get(targets.key(star), {}).values() for m in rows]

    site = settings.only_site()
    context = Context(
        now, site, lambda star: bool(targets.find(star)), targets.key, earlier, aliases=targets.names
    )
    readings: list[Reading] = []
    for index, path in enumerate(paths):
        name = path.as_posix()
        readings.append(read(_content(path), name, options_for(name, settings.files, options), context))
        for measurement in readings[-1].measurements:
            by_star[targets.key(measurement.target)][index].append(measurement)
    names = {key: next(iter(files.values()))[0].target for key, files in by_star.items()}
    if len(by_star) == 2 and "" in by_star:  # files that name no star go with the only one that is named
        unnamed = by_star.pop("")
        [(key, files)] = by_star.items()
        files |= {index: [replace(m, target=names[key]) for m in rows] for index, rows in unnamed.items()}
    stars = {
        names[key]: merge([files.get(index, []) for index in range(len(paths))], targets.find(names[key]))
        for key, files in by_star.items()
    }
    skipped = [(path, s.line, s.reason) for path, r in zip(paths, readings, strict=True) for s in r.skipped]
    notes = _each_note_once(paths, readings)
    for star, merged in stars.items():
        for entry in merged.entries:
            if entry.superseded_by is not None:
                reason = f"the same exposure arrives again in {paths[entry.superseded_by]}"
                skipped.append((paths[entry.arrival], entry.measurement.line, reason))
        notes += [f"{star}: {caveat}" if len(stars) > 1 else str(caveat) for caveat in merged.caveats]
    return MergedFiles(stars, skipped, notes, [record for each in readings for record in each.astrometry])


def _each_note_once(paths: Sequence[Path], readings: Sequence[Reading]) -> list[str]:
    """Return the readers' notes, each once, with the files that it is about."""
    files = defaultdict(list)
    for path, reading in zip(paths, readings, strict=True):
        for note in reading.notes:
            files[note].append(str(path))
    return [f"{some_of(names)}: {note}" if len(paths) > 1 else note for note, names in files.items()]


def _content(path: Path) -> bytes:
    """Return the file's bytes, up to the readers' size limit. Raises InputError."""
    try:
        with path.open("rb") as file:
            return read_limited(file)
    except OSError as error:
        raise InputError(printable(f"{path}: {error.strerror}")) from None
