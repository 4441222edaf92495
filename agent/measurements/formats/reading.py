"""A file's bytes to measurements. `_read_velocities` lists the steps."""

from dataclasses import replace
from itertools import islice
from typing import Any

from agent.base.text import decode, guessed_encoding
from agent.measurements.formats import groups, identity
from agent.measurements.formats.astrometry.reading import read_astrometry
from agent.measurements.formats.columns import header_scorer, identify_columns, unused_columns
from agent.measurements.formats.dialects import dialect_of
from agent.measurements.formats.fits import read_exposure, read_fits_table
from agent.measurements.formats.indicators import clean_indicators
from agent.measurements.formats.layouts import read_table
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import ParsedFile, Record, parse_rows
from agent.measurements.formats.table import modal_width
from agent.measurements.formats.times import convert_times
from agent.measurements.formats.units import convert_units
from agent.measurements.formats.unpacking import is_fits, split_lines, unpack
from agent.measurements.measurement import INDICATORS, Caveat, Measurement, Reading


def read(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading:
    """The measurements in a file. Raises InputError unless it can be read with certainty.

    There are no measurements only when the pipeline itself failed every row, or the file is astrometry.
    """
    try:
        content, plain_name = unpack(content), name.removesuffix(".gz")
        astrometry = read_astrometry(content, plain_name, options, context)
        return astrometry or _read_velocities(_parse(content, plain_name, options, context))
    except Refusal as refusal:
        raise refusal.about(name) from None


def _read_velocities(file: ParsedFile) -> Reading:
    """The measurements of a parsed file, after the steps that identify, convert and clean its rows."""
    measurements: tuple[Measurement, ...] = ()
    if file.records:
        groups.unstack_indicators(file)
        groups.check_one_star(file)
        identity.name_stars(file)
        identity.name_instruments(file)
        time_fields = convert_times(file)
        convert_units(file)
        _skip_repeats(file)
        _clean_indicators(file)
        measurements = _measurements(file, time_fields)
    _warn_of_lost_rows(file)
    skipped = tuple(sorted(file.skipped, key=lambda row: row.line))
    caveats = tuple(note for note in file.notes if isinstance(note, Caveat))
    return Reading(measurements, skipped, tuple(map(str, file.notes)), caveats)


def _parse(content: bytes, name: str, options: ReadOptions, context: Context) -> ParsedFile:
    """The file's rows as numbers, with notes on the columns that were and were not used."""
    score, pipeline, encoding = header_scorer(options), None, []
    if is_fits(content):
        try:
            table, pipeline = read_exposure(content, name, options)
        except Refusal:
            if not (found := read_fits_table(content, score)):
                raise
            table = found
    else:
        lines, encoding = split_lines(decode(content, name)), guessed_encoding(content)
        table = replace(read_table(lines, score), last_line=len(lines))
    if not (sample := list(islice(table.rows, 200))):  # these show the decimal mark and the kind of times
        raise Refusal("the file has a header but no rows")
    dialect = pipeline or dialect_of(table, sample, name)
    roles = identify_columns(table, sample, dialect, options)
    file = ParsedFile(name, options, context, table, dialect, roles)
    parse_rows(file, sample)
    groups.use_categorical_columns(file)
    roles = file.roles  # which may have gained the stars or the instruments
    used = {"times": roles.time, "velocities": roles.rv, "errors": roles.error}
    sources = (
        f"{what} from {table.describe(index)}"
        for what, index in (used | {"instruments": roles.instrument, "stars": roles.target}).items()
        if index is not None
    )
    summary = f"read as {table.layout}{f' ({dialect.name})' * bool(dialect.name)}: {', '.join(sources)}"
    unused = [] if pipeline else unused_columns(table, roles, modal_width(sample))
    file.notes[:0] = [summary, *encoding, *unused]
    return file


def _measurements(file: ParsedFile, time_fields: dict[str, Any]) -> tuple[Measurement, ...]:
    """The records in time order, with what the file states of their zero point."""
    options, code_columns = file.options, groups.code_columns(file)
    stated: dict[str, Any] = {"reduction": identity.reduction_of(file)}
    if file.table.layout == "FITS":
        stated |= {key: file.table.keyword(key) for key in ("exposure", "product", "version", "mode", "era")}
    is_raw = file.dialect.raw and not stated["reduction"].startswith("pub-")
    return tuple(
        Measurement(
            target=record.target,
            bjd=record.time,
            rv=record.rv,
            error=record.error,
            instrument=record.instrument,
            raw=is_raw if options.split_upgrades is None else options.split_upgrades,
            line=record.line,
            time_offset=record.time_offset,
            indicators=record.indicators,
            across_upgrades=options.split_upgrades is False,
            zero_point=options.zero_point or "",
            codes=tuple((label, record.codes[index]) for index, label in code_columns.items()),
            **{**time_fields, **stated, **record.provenance},
        )
        for record in sorted(file.records, key=lambda record: record.time)
    )


def _skip_repeats(file: ParsedFile) -> None:
    first_lines: dict[tuple, int] = {}

    def reason(row: Record) -> str:
        first = first_lines.setdefault((row.time, row.rv, row.error, row.instrument, row.target), row.line)
        return f"it repeats line {first}" if first != row.line else ""

    file.skip(reason, lost=False)


def _clean_indicators(file: ParsedFile) -> None:
    """Drops the indicators' missing values, for each star and instrument, and notes which are left."""
    series = ([record.indicators for record in records if record.indicators] for records in file.series())
    notes = {note for rows in series for note in clean_indicators(rows)}
    if found := {name for record in file.records for name in record.indicators}:
        names = ", ".join(name for name in INDICATORS if name in found)
        file.notes += [*sorted(notes), f"activity indicators: {names}"]


def _warn_of_lost_rows(file: ParsedFile) -> None:
    """Warns if over a tenth of the rows are lost, as something is then likely to be wrong with the file."""
    lost, total = file.lost, len(file.lost) + len(file.records)
    if 10 * len(lost) > total:
        many = f"{len(lost)} of its {total} rows are skipped, as on line {lost[0].line}"
        text = "its one measurement is skipped" if total == 1 else many
        file.notes.append(Caveat(f"{text}: {lost[0].reason}", warning=True))
