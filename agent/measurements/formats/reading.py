"""A file's bytes to measurements."""

from collections import defaultdict
from dataclasses import replace
from itertools import islice

from agent.base.text import decode, guessed_encoding
from agent.measurements.formats.astrometry.reading import read_astrometry
from agent.measurements.formats.column_names import TIME_FRAMES
from agent.measurements.formats.columns import Roles, find_roles, header_test, unused_columns
from agent.measurements.formats.dialects import Dialect, dialect_of
from agent.measurements.formats.fits import read_exposure, read_fits_table
from agent.measurements.formats.groups import check_one_star, code_columns, unstack, use_labels
from agent.measurements.formats.identity import name_instruments, name_stars, reduction_of
from agent.measurements.formats.indicators import clean_indicators
from agent.measurements.formats.layouts import read_table
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.rows import Record, read_rows, usual_width
from agent.measurements.formats.table import FAILED, Row, Table
from agent.measurements.formats.times import resolve_times
from agent.measurements.formats.units import check_against_earlier, choose_units
from agent.measurements.formats.unpacking import is_fits, split_lines, unpack
from agent.measurements.measurement import DRS, INDICATORS, Caveat, Measurement, Note, Reading, Skipped

# The rows from which a file's habits are learnt: its decimal mark, its width, its kind of times.
_SAMPLE_ROWS = 200
_TOLERABLE_LOSS = 0.1


def read(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading:
    """The measurements in a file. Raises InputError unless it can be read with certainty.

    There are no measurements only when the pipeline itself failed every row, or the file is astrometry.
    """
    try:
        content, plain_name = unpack(content), name.removesuffix(".gz")
        astrometry = read_astrometry(content, plain_name, options, context)
        return astrometry or _read_velocities(content, plain_name, options, context)
    except Refusal as refusal:
        raise refusal.about(name) from None


def _table(content: bytes, name: str, options: ReadOptions) -> tuple[Table, Dialect | None]:
    """The file's table, and the format if it is a pipeline's FITS file of one exposure."""
    if not is_fits(content):
        lines = split_lines(decode(content, name))
        return replace(read_table(lines, header_test(options)), last_line=len(lines)), None
    try:
        return read_exposure(content, name, options)
    except Refusal:
        if table := read_fits_table(content, header_test(options)):
            return table, None
        raise


def _read_velocities(content: bytes, name: str, options: ReadOptions, context: Context) -> Reading:
    table, pipeline = _table(content, name, options)
    sample = list(islice(table.rows, _SAMPLE_ROWS))
    if not sample:
        raise Refusal("the file has a header but no rows")
    dialect, table = pipeline or dialect_of(table, sample, name), _with_time_frame(table, sample)
    roles = find_roles(table, sample, dialect, options)
    notes: list[Note] = [] if is_fits(content) else [*guessed_encoding(content)]
    if _flags_every_row(table, sample, roles):
        text = "rv_validity_flag marks no row as valid, so its meaning is in doubt, and all rows are used"
        roles, notes = replace(roles, passed=None), [*notes, Caveat(text, warning=True)]
    rows = read_rows(table, sample, roles, options.date_format)
    if not rows.records:
        if rows.flagged or (pipeline and sample[0].fault):
            return _reading((), rows.skipped, [_describe(table, dialect, roles), *_losses(rows.lost, 0)])
        first = (rows.lost or rows.skipped)[0]
        raise Refusal(f"no row holds a usable time, velocity and error: on line {first.line}, {first.reason}")
    roles = replace(roles, **use_labels(rows.records, table, roles, options))  # type: ignore[arg-type]
    notes += unused_columns(table, roles.used, usual_width(sample)) if not pipeline else []
    notes += unstack(rows.records, table, roles, options)
    check_one_star(rows.records, table, roles)
    notes += name_stars(rows, table, dialect, name, options, context)
    notes += name_instruments(rows.records, table, dialect, name, options)
    timed = resolve_times(rows, table, table.columns[roles.time], dialect, name, options, context)
    factor, error_factor, unit_notes = choose_units(table, roles, timed.records, dialect, options)
    records, repeats = _without_repeats(timed.records)
    codes, flag_notes = code_columns(records, table, roles)
    notes += [*timed.notes, *unit_notes, *_clean_indicators(records), *flag_notes]
    notes += _losses(rows.lost + timed.skipped, len(records))
    reduction = reduction_of(table, name)
    raw = dialect.raw and not reduction.startswith("pub-")
    header = defaultdict(str, table.keywords if pipeline else {})
    measurements = tuple(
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
            reduction=_geneva_reduction(record, dialect) or reduction,
            exposure=header["exposure"],
            line=record.line,
            indicators=record.indicators,
            product=header["product"],
            version=record.version or header["version"],
            mode=record.mode or header["mode"],
            era=record.era or header["era"],
            across_upgrades=options.split_upgrades is False,
            zero_point=options.zero_point or "",
            codes=tuple((label, record.labels[index]) for index, label in codes.items()),
        )
        for record in sorted(records, key=lambda record: record.time)
    )
    if not (pipeline and pipeline.name) or options.unit:  # a known pipeline's unit is certain
        _check_units(measurements, factor, options, context)
    skipped = [*rows.skipped, *timed.skipped, *repeats]
    return _reading(measurements, skipped, [_describe(table, dialect, roles), *notes])


def _with_time_frame(table: Table, sample: list[Row]) -> Table:
    """A column that says JD or BJD on every row counts as that keyword of the header."""
    for index, column in enumerate(table.columns):
        if column.name in TIME_FRAMES:
            frames = {row.cells[index] for row in sample if row.cells[index:]}
            if len(frames) == 1:
                return replace(table, keywords={column.name: frames.pop(), **table.keywords})
    return table


def _flags_every_row(table: Table, sample: list[Row], roles: Roles) -> bool:
    """Whether Gaia's flag, which is known only from a draft of its data model, would leave no row."""
    if roles.passed is None or table.columns[roles.passed].name != "rvvalidityflag":
        return False
    return all(row.cells[roles.passed].lower() in FAILED for row in sample if row.cells[roles.passed :])


def _reading(measurements: tuple[Measurement, ...], skipped: list[Skipped], notes: list[Note]) -> Reading:
    in_order = tuple(sorted(skipped, key=lambda row: row.line))
    caveats = tuple(note for note in notes if isinstance(note, Caveat))
    return Reading(measurements, in_order, tuple(map(str, notes)), caveats)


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


def _describe(table: Table, dialect: Dialect, roles: Roles) -> str:
    used: dict[str, int | None] = {"times": roles.time, "velocities": roles.rv, "errors": roles.error}
    used |= {"instruments": roles.instrument, "stars": roles.target}
    sources = (f"{what} from {table.describe(index)}" for what, index in used.items() if index is not None)
    return f"read as {table.layout}{f' ({dialect.name})' * bool(dialect.name)}: {', '.join(sources)}"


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
