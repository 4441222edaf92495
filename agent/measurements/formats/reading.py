"""A file's bytes to measurements."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice

from agent.base.text import decode, guessed_encoding
from agent.measurements.formats.astrometry.reading import read_astrometry
from agent.measurements.formats.columns import Roles, find_roles, header_test, unused_columns
from agent.measurements.formats.dialects import Dialect, dialect_of
from agent.measurements.formats.fits import read_exposure, read_fits_table
from agent.measurements.formats.groups import check_one_star, unstack, unused_labels, use_labels
from agent.measurements.formats.identity import name_instruments, name_stars, reduction_of
from agent.measurements.formats.indicators import clean_indicators, indicator_columns
from agent.measurements.formats.layouts import read_table
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import Record, Rows, read_rows
from agent.measurements.formats.table import Row, Table
from agent.measurements.formats.times import TIME_FRAMES, Timed, resolve_times
from agent.measurements.formats.units import check_against_earlier, choose_units
from agent.measurements.formats.unpacking import is_fits, split_lines, unpack
from agent.measurements.measurement import DRS, INDICATORS, Caveat, Measurement, Note, Reading, Skipped

# The rows from which a file's habits are learnt: its decimal mark, its width, its kind of times.
_SAMPLE_ROWS = 200
_TOLERABLE_LOSS = 0.1


@dataclass(frozen=True)
class _Parsed:
    table: Table
    dialect: Dialect
    roles: Roles
    rows: Rows
    notes: list[str]


def read(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading:
    """The measurements in a file. Raises InputError unless it can be read with certainty.

    There are no measurements only when the pipeline itself failed every row, or the file is astrometry.
    """
    try:
        parse = _parse_fits if is_fits(content := unpack(content)) else _parse_text
        plain_name = name.removesuffix(".gz")
        if astrometry := read_astrometry(content, plain_name, options, context):
            return astrometry
        return _interpret(parse(content, plain_name, options), plain_name, options, context)
    except Refusal as refusal:
        raise refusal.about(name) from None


def _parse_fits(content: bytes, name: str, options: ReadOptions) -> _Parsed:
    try:
        table, dialect = read_exposure(content, name, options)
    except Refusal:
        if many := read_fits_table(content, header_test(options)):
            return _parse_table(many, name, options, 0, [])
        raise
    roles, sample = _with_indicators(Roles(0, 1, 2), table, dialect, options), list(table.rows)
    rows = read_rows(table, sample, roles, options.date_format, 0)
    if sample[0].fault:
        rows = replace(rows, flagged=1)
    return _Parsed(table, dialect, roles, rows, [])


def _parse_text(content: bytes, name: str, options: ReadOptions) -> _Parsed:
    lines = split_lines(decode(content, name))
    table = read_table(lines, header_test(options))
    return _parse_table(table, name, options, len(lines), guessed_encoding(content))


def _parse_table(table: Table, name: str, options: ReadOptions, open_line: int, notes: list[str]) -> _Parsed:
    sample = list(islice(table.rows, _SAMPLE_ROWS))
    if not sample:
        raise Refusal("the file has a header but no rows")
    dialect, table = dialect_of(table, sample, name), _with_time_frame(table, sample)
    roles = _with_indicators(find_roles(table.columns, sample, dialect, options), table, dialect, options)
    rows = read_rows(table, sample, roles, options.date_format, open_line)
    return _Parsed(table, dialect, roles, rows, notes + unused_columns(table.columns, roles))


def _with_time_frame(table: Table, sample: list[Row]) -> Table:
    """A column that says JD or BJD on every row counts as that keyword of the header."""
    for index, column in enumerate(table.columns):
        if column.name in TIME_FRAMES:
            frames = {row.cells[index] for row in sample if row.cells[index:]}
            if len(frames) == 1:
                return replace(table, keywords={column.name: frames.pop(), **table.keywords})
    return table


def _with_indicators(roles: Roles, table: Table, dialect: Dialect, options: ReadOptions) -> Roles:
    found = indicator_columns(table.columns, roles.main, dialect.indicators, options.indicators)
    labels = tuple(index for index in roles.labels if all(index not in pair for pair in found.values()))
    return replace(roles, indicators=found, labels=labels)


def _interpret(parsed: _Parsed, name: str, options: ReadOptions, context: Context) -> Reading:
    table, dialect, roles, rows = parsed.table, parsed.dialect, parsed.roles, parsed.rows
    notes: list[Note] = [_describe(parsed), *parsed.notes]
    if not rows.records:
        if rows.flagged:
            return _reading((), rows.skipped, notes + _losses(rows.lost, 0))
        first = (rows.lost or rows.skipped)[0]
        raise Refusal(f"no row holds a usable time, velocity and error: on line {first.line}, {first.reason}")
    notes += use_labels(rows.records, table, roles, options)
    notes += unstack(rows.records, table, roles, options)
    check_one_star(rows.records, table, roles)
    notes += name_stars(rows, table, dialect, name, options, context)
    notes += name_instruments(rows.records, table, dialect, name, options)
    rv, error, time = (table.columns[index] for index in (roles.rv, roles.error, roles.time))
    timed = resolve_times(rows, table, time, dialect, name, options, context)
    factor, error_factor, unit_notes = choose_units(table, rv, error, timed.records, dialect, options)
    records, repeats = _without_repeats(timed.records)
    notes += [*timed.notes, *unit_notes, *_clean_indicators(records)]
    notes += [
        *unused_labels(records, table, roles, options),
        *_losses(rows.lost + timed.skipped, len(records)),
    ]
    measurements = _measurements(replace(timed, records=records), factor, error_factor, parsed, name, options)
    if table.layout != "FITS" or not dialect.name or options.unit:  # a known pipeline's unit is certain
        _check_units(measurements, factor, options, context)
    return _reading(measurements, [*rows.skipped, *timed.skipped, *repeats], notes)


def _reading(measurements: tuple[Measurement, ...], skipped: list[Skipped], notes: list[Note]) -> Reading:
    in_order = tuple(sorted(skipped, key=lambda row: row.line))
    caveats = tuple(note for note in notes if isinstance(note, Caveat))
    return Reading(measurements, in_order, tuple(map(str, notes)), caveats)


def _measurements(
    timed: Timed, factor: float, error_factor: float, parsed: _Parsed, name: str, options: ReadOptions
) -> tuple[Measurement, ...]:
    """The records in time order and in m/s, with what the file states of their zero point."""
    reduction = reduction_of(parsed.table, name)
    raw = parsed.dialect.raw and not reduction.startswith("pub-")
    header = defaultdict(str, parsed.table.keywords if parsed.table.layout == "FITS" else {})
    return tuple(
        Measurement(
            target=record.target,
            bjd=record.time,
            rv=_scaled(record.rv, factor),
            error=_scaled(record.error, error_factor),
            instrument=record.instrument,
            scale=timed.scale,
            origin=timed.origin,
            time_offset=timed.offset,
            raw=raw if options.split_upgrades is None else options.split_upgrades,
            reduction=_geneva_reduction(record, parsed.dialect) or reduction,
            exposure=header["exposure"],
            line=record.line,
            indicators=record.indicators,
            product=header["product"],
            version=record.version or header["version"],
            mode=record.mode or header["mode"],
            era=record.era or header["era"],
            across_upgrades=options.split_upgrades is False,
            zero_point=options.zero_point or "",
        )
        for record in sorted(timed.records, key=lambda record: record.time)
    )


def _geneva_reduction(record: Record, dialect: Dialect) -> str:
    """The reduction that a row of DACE's states, in the words of the same pipeline's FITS files."""
    if not dialect.reduction or not (record.reduction or record.version):
        return ""
    return f"{DRS} {record.reduction.lower().removeprefix(f'{DRS} ')}".strip()


def _losses(lost: list[Skipped], kept: int) -> list[Note]:
    """A warning, if so many rows are lost that something is likely to be wrong with the file."""
    total = len(lost) + kept
    if len(lost) <= _TOLERABLE_LOSS * total:
        return []
    if total == 1:
        return [Caveat(f"its one measurement is skipped: {lost[0].reason}", warning=True)]
    text = f"{len(lost)} of its {total} rows are skipped, as on line {lost[0].line}: {lost[0].reason}"
    return [Caveat(text, warning=True)]


def _describe(parsed: _Parsed) -> str:
    roles = parsed.roles
    used = {"times": roles.time, "velocities": roles.rv, "errors": roles.error}
    sources = ", ".join(
        f"{what} from {parsed.table.describe(index)}"
        for what, index in (used | {"instruments": roles.instrument, "stars": roles.target}).items()
        if index is not None
    )
    kind = f" ({parsed.dialect.name})" if parsed.dialect.name else ""
    return f"read as {parsed.table.layout}{kind}: {sources}"


def _clean_indicators(records: list[Record]) -> list[str]:
    """Drops the indicators' missing values, for each star and instrument. Returns notes."""
    series = defaultdict(list)
    for record in records:
        if record.indicators:
            series[record.target, record.instrument].append(record.indicators)
    notes = {note for rows in series.values() for note in clean_indicators(rows)}
    found = {name for record in records for name in record.indicators}
    names = ", ".join(name for name in INDICATORS if name in found)
    return [*sorted(notes), f"activity indicators: {names}"] if names else []


def _without_repeats(records: list[Record]) -> tuple[list[Record], list[Skipped]]:
    firsts: dict[tuple[float, float, float, str, str], Record] = {}
    repeats = []
    for record in records:
        first = firsts.setdefault(
            (record.time, record.rv, record.error, record.instrument, record.target), record
        )
        if first is not record:
            repeats.append(Skipped(record.line, f"it repeats line {first.line}"))
    return list(firsts.values()), repeats


def _scaled(value: float, factor: float) -> float:
    """The product without rounding dust: 22.413 km/s is 22413 m/s, not 22413.000000000004."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _check_units(
    measurements: tuple[Measurement, ...], factor: float, options: ReadOptions, context: Context
) -> None:
    series: dict[str, dict[str, list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    for measurement in measurements:
        series[measurement.target][measurement.instrument].append(measurement)
    for star, instruments in series.items():
        earlier = context.earlier(star)
        for new in instruments.values():
            check_against_earlier(new, earlier, factor, unit_given=bool(options.unit or options.error_unit))
