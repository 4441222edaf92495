"""Identifying the columns of times, velocities, errors, instruments and stars in a table."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import correlation

from agent.measurements.formats import column_names as known
from agent.measurements.formats.cells import CLOCK, DATE, is_missing, looks_numeric, parse_number
from agent.measurements.formats.column_names import LONE_ERROR, SPREAD, VELOCITY, errors_of
from agent.measurements.formats.dialects import DIALECTS, Dialect
from agent.measurements.formats.indicators import IndicatorColumns, indicator_columns
from agent.measurements.formats.labels import DESIGNATION
from agent.measurements.formats.options import ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import MAX_LABELS, Column, Row, Table, column_called

# Two reductions of one star's spectra are at least this well correlated.
_MIN_CORRELATION = 0.9


@dataclass(frozen=True)
class ColumnRoles:
    """The index of the column that holds each quantity."""

    time: int
    rv: int
    error: int
    clock: int | None = None  # the time of day, where `time` holds only dates
    instrument: int | None = None
    target: int | None = None
    catalogue: str = ""  # whose numbers `target` holds
    passed: int | None = None
    zero_if_good: int | None = None
    provenance: dict[str, list[int]] = field(default_factory=dict)  # by the keys of Record.provenance
    time_frame: str = ""  # what a column says on every row: JD, BJD, TDB and the like
    body: int | None = None  # numbers a system's bodies, with 0 for the star
    double_lined: bool = False  # another column of velocities mirrors `rv`, as a binary's other star does
    categorical: tuple[int, ...] = ()  # unused columns that sort the rows into a few groups
    indicators: IndicatorColumns = field(default_factory=dict)

    @property
    def main(self) -> set[int]:
        """The columns without which a row cannot be used."""
        indexes = (self.time, self.rv, self.error, self.clock, self.instrument, self.target)
        return {index for index in indexes if index is not None}

    @property
    def used(self) -> set[int | None]:
        """All columns that are read."""
        of_indicators = (index for pair in self.indicators.values() for index in pair)
        of_provenance = (index for indexes in self.provenance.values() for index in indexes)
        return {*self.main, *of_indicators, *of_provenance, self.passed, self.zero_if_good, self.body}


def header_scorer(options: ReadOptions) -> Callable[[list[Column]], int]:
    """A function that counts a line's known labels: 0 unless two of time, velocity and error are there."""
    given = (options.time_column, options.rv_column, options.error_column)
    surveys = "|".join(dialect.rv for dialect in DIALECTS if dialect.rv)
    velocity = rf"{VELOCITY}|{surveys}|avc|[a-z]{{1,4}}rv|rv[a-z]"
    usual = ("|".join(known.TIMES), rf"({velocity})\d?", rf"{errors_of(velocity)}|{LONE_ERROR}")
    patterns = [
        re.compile(f"{pattern}|{re.escape(Column(label).name)}" if label and not label.isdigit() else pattern)
        for pattern, label in zip(usual, given, strict=True)
    ]
    others = re.compile("|".join((*known.INSTRUMENTS, *known.TARGETS)))

    def count(columns: list[Column]) -> int:
        """The number of recognised column names; 0 if two of the required kinds are absent."""
        names = [column.name for column in columns if column.name]
        counts = [sum(1 for name in names if pattern.fullmatch(name)) for pattern in patterns]
        return sum(counts) + sum(1 for name in names if others.fullmatch(name)) if counts.count(0) < 2 else 0

    return count


def identify_columns(table: Table, sample: list[Row], dialect: Dialect, options: ReadOptions) -> ColumnRoles:
    """The role of each column: by the options, then the format, then the labels. `sample` is some rows."""
    columns, is_exposure = table.columns, table.layout == "FITS"
    given = {
        role: _option_column(columns, role, label)
        for role in ("time", "rv", "error", "instrument", "target")
        if (label := getattr(options, f"{role}_column")) and not is_exposure
    }
    if is_exposure:
        roles = ColumnRoles(0, 1, 2)
    elif any(column.label for column in columns):
        roles = _roles_by_label(table, sample, dialect, given)
    else:
        roles = _roles_by_position(len(columns), sample, {**dialect.places, **given})
    indicators = indicator_columns(columns, roles.main, dialect.indicators, options.indicators)
    roles = replace(roles, indicators=indicators)
    unused = () if is_exposure else sorted(set(range(len(columns))) - roles.used)
    categorical = [index for index in unused if _is_categorical(columns[index], _cells_in(sample, index))]
    return replace(roles, categorical=tuple(categorical[:20]))


def _roles_by_label(table: Table, sample: list[Row], dialect: Dialect, given: dict[str, int]) -> ColumnRoles:
    """The roles of labelled columns. `given` has the indexes that the user's options fix, by role."""
    columns = table.columns
    for role in ("time", "rv", "error"):
        if role not in given and (found := _matching(columns, getattr(dialect, role))):
            given[role] = found[0]
    time, clock = (given["time"], None) if "time" in given else _time_columns(columns, sample)
    rv = given["rv"] if "rv" in given else _velocity_column(table, sample)
    error = given["error"] if "error" in given else _error_column(columns, rv)
    if error is None:
        raise _no_column("errors", columns, error_column="NAME")
    patterns = (*known.TARGETS, known.CATALOGUES, dialect.target_column)
    stars = [index for pattern in patterns for index in _matching(columns, pattern)]
    target = given.get("target", next((i for i in stars if _could_be_stars(_cells_in(sample, i))), None))
    instrument = given.get("instrument", _first_match(columns, dialect.instrument_column))
    numbered = target is not None and re.fullmatch(known.CATALOGUES, columns[target].name)
    provenance = {key: _matching(columns, pattern)[:1] for key, pattern in known.PROVENANCE.items()}
    provenance["reduction"] = [index for name in dialect.reduction for index in _matching(columns, name)]
    frames = {
        cell for index in _matching(columns, "|".join(known.TIME_FRAMES)) for cell in _cells_in(sample, index)
    }
    components = _matching(columns, "(rv|v|vrad).")
    return ColumnRoles(
        time,
        rv,
        error,
        clock,
        instrument=_instrument_column(columns, sample) if instrument is None else instrument,
        target=target,
        catalogue=numbered[0].upper() if numbered else "",
        passed=_first_match(columns, known.PASS_FLAGS),
        zero_if_good=_first_match(columns, dialect.zero_if_good),
        provenance={key: indexes for key, indexes in provenance.items() if indexes},
        time_frame=frames.pop() if len(frames) == 1 else "",
        body=_first_match(columns, dialect.body),
        double_lined=any(_correlation(sample, rv, i) < -_MIN_CORRELATION for i in components),
    )


def unused_columns(table: Table, roles: ColumnRoles, width: int) -> list[str]:
    """Notes that name every column that is not read, in rows of `width` cells."""
    columns = table.columns
    used = {*roles.used, *_matching(columns, roles.time_frame and "|".join(known.TIME_FRAMES))}
    names = {index: table.describe(index) for index in range(max(width, len(columns))) if index not in used}
    velocities = set(_matching(columns, f"{VELOCITY}|{known.LOOSE_VELOCITY}"))
    velocities -= {_own_error(columns, index) for index in velocities}
    velocities -= set(_matching(columns, rf"\w*(err|sig|unc|std)\w*|{known.NOT_VELOCITY}"))
    corrections = set(_matching(columns, known.CORRECTIONS))
    kinds = {
        "other velocities, one of which rv_column would pick": velocities,
        "corrections that are not applied, as the velocities should have them already": corrections,
        "columns that are not used": set(names),
    }
    listed = {kind: [names.pop(i) for i in sorted(found & names.keys())] for kind, found in kinds.items()}
    return [f"{kind}: {', '.join(labels)}" for kind, labels in listed.items() if labels]


def _is_categorical(column: Column, values: list[str]) -> bool:
    """Whether a column's values sort the rows into a few groups, or name stars."""
    distinct = set(values)
    measured = any(re.fullmatch(r"[-+]?\d*[.,]\d*[1-9].*", value) or DATE.match(value) for value in distinct)
    few = (len(distinct) <= MAX_LABELS and not measured) or all(map(DESIGNATION.fullmatch, distinct))
    return bool(distinct) and few and not re.fullmatch(known.CONDITIONS, column.name)


def _could_be_stars(values: list[str]) -> bool:
    """Whether these may be stars' names, and not the numbers of a system's bodies or names of spectra."""
    return not values or not all(re.fullmatch(r"(?i)\d|.*\.fits?(\.gz)?", value) for value in values)


def _matching(columns: list[Column], pattern: str | None) -> list[int]:
    """The indexes of the columns whose names match a pattern."""
    return [index for index, column in enumerate(columns) if pattern and re.fullmatch(pattern, column.name)]


def _first_match(columns: list[Column], *patterns: str | None) -> int | None:
    """The index of the first column whose name matches the earliest pattern that any does, or None."""
    return next((index for pattern in patterns for index in _matching(columns, pattern)), None)


def _described_as(columns: list[Column], pattern: str) -> list[int]:
    """The indexes of the columns whose descriptions begin with a pattern."""
    return [index for index, column in enumerate(columns) if re.match(pattern, column.description, re.I)]


def _cells_in(sample: list[Row], index: int) -> list[str]:
    """A column's cells in these rows, without the missing values."""
    return [row.cells[index] for row in sample if index < len(row.cells) and not is_missing(row.cells[index])]


def _no_column(what: str, columns: list[Column], **cure: str) -> Refusal:
    """The refusal of a table that lacks a column of `what`. `cure` is the reading options to give."""
    labels = ", ".join(quoted(column.label) for column in columns[:12]) + ", …" * (len(columns) > 12)
    return Refusal(f"no column of {what} was recognised among {labels}", **cure)


def _option_column(columns: list[Column], role: str, label: str) -> int:
    """The index of the column that a reading option names. Refuses a label that no column has."""
    if (index := column_called(columns, label)) is None:
        raise _no_column(f"the name {quoted(label)}", columns, **{f"{role}_column": "NAME"})
    return index


def _time_columns(columns: list[Column], sample: list[Row]) -> tuple[int, int | None]:
    """The index of the times or dates, and the index of the times of day if they stand apart."""
    candidates = [index for pattern in known.TIMES for index in _matching(columns, pattern)]
    candidates += _described_as(columns, r".{0,30}(julian da|\b[bh]jd)")
    if not candidates and _matching(columns, VELOCITY):  # then a column of Julian dates needs no known name
        texts = (" ".join(_cells_in(sample, index)) for index in range(len(columns)))
        candidates = [i for i, text in enumerate(texts) if re.fullmatch(r"(24[4-7]\d{4}[.,]\d+( |$))+", text)]
    if not candidates:
        raise _no_column("times", columns, time_column="NAME")
    firsts = {index: values[0] for index in candidates if (values := _cells_in(sample, index))}
    clocks = [index for index, value in firsts.items() if CLOCK.match(value)]
    best = next((index for index in firsts if index not in clocks), candidates[0])
    value = firsts.get(best, "")
    return best, clocks[0] if clocks and DATE.match(value) and not CLOCK.search(value) else None


def _velocity_column(table: Table, sample: list[Row]) -> int:
    """The index of the column of velocities. Refuses several that do not vary together."""
    columns = table.columns

    def with_own_error(pattern: str) -> list[int]:
        return [index for index in _matching(columns, pattern) if _own_error(columns, index) is not None]

    if corrected := next(filter(None, map(with_own_error, known.CORRECTED)), None):
        return corrected[0]
    candidates = _matching(columns, VELOCITY) or _loosely_named_velocities(columns) or with_own_error("drv")
    if not candidates:
        raise _no_column("velocities", columns, rv_column="NAME")
    if not all(_correlation(sample, candidates[0], other) > _MIN_CORRELATION for other in candidates[1:]):
        labels = [columns[index].label for index in candidates]
        raise Refusal(
            f"there are {'two' if len(candidates) == 2 else len(candidates)} velocity columns,"
            f" {' and '.join(map(quoted, labels[:6]))}, and nothing says which is this star's",
            rv_column=table.key(candidates[0]),
        )
    return candidates[0]


def _loosely_named_velocities(columns: list[Column]) -> list[int]:
    """The indexes of columns whose names or descriptions suggest velocities: with errors, if any has them."""
    loose = {*_matching(columns, known.LOOSE_VELOCITY), *_described_as(columns, r"(\w+ ){0,2}radial velocit")}
    others = {_error_column(columns, index) for index in loose}
    others.update(_matching(columns, f"{errors_of(VELOCITY)}|{known.NOT_VELOCITY}"))
    found = sorted(loose - others - set(_described_as(columns, ".*(error|uncertaint)")))
    return [index for index in found if _error_column(columns, index) is not None] or found


def _correlation(sample: list[Row], first: int, second: int) -> float:
    """Pearson's correlation of two columns, or 0 if they have too few numbers to tell."""
    pairs = []
    for row in sample:
        with suppress(ValueError, IndexError):
            pairs.append([parse_number(row.cells[index].replace(",", ".")) for index in (first, second)])
    if pairs and all(one == other for one, other in pairs):
        return 1
    with suppress(ValueError, OverflowError):  # a column is constant
        return correlation(*zip(*pairs, strict=True)) if len(pairs) > 5 else 0
    return 0


def _own_error(columns: list[Column], rv: int) -> int | None:
    """The index of the errors whose label is made from that of column `rv`, or None."""
    name = re.escape(columns[rv].name)
    own = f"({SPREAD}){name}|{name}({SPREAD})"
    if parts := re.fullmatch(rf"({VELOCITY})(\w+)", columns[rv].name):  # rv_A goes with rv_err_A or sigma_A
        own += f"|{parts[1]}({SPREAD}){parts[2]}|({LONE_ERROR}){parts[2]}"
    if parts := re.fullmatch(rf"(\w+?)({VELOCITY})", columns[rv].name):  # CCF_RV goes with CCF_err
        own += f"|{parts[1]}({SPREAD}){parts[2]}|{parts[1]}({LONE_ERROR})"
    return _nearest_match(columns, rv, f"(?!drv$)({own})")


def _error_column(columns: list[Column], rv: int) -> int | None:
    """The index of the errors of the velocities in column `rv`, or None."""
    # `drv` is as often a differential velocity as an error, so it comes last.
    any_velocity = f"{VELOCITY}|{known.SHORT_VELOCITY}"
    general = f"(?!drv)(({SPREAD})({any_velocity})|({any_velocity})({SPREAD}))"
    suffixed = f"({VELOCITY})(err|error|sig|sigma){columns[rv].name[-3:]}"  # RVC_DRS goes with RV_err_DRS
    found = (_nearest_match(columns, rv, pattern) for pattern in (general, LONE_ERROR, suffixed, "drv"))
    described = rv + 1 if rv + 1 in _described_as(columns, ".{0,30}(error|uncertaint)") else None
    return next((index for index in (_own_error(columns, rv), *found) if index is not None), described)


def _nearest_match(columns: list[Column], rv: int, pattern: str) -> int | None:
    """The index of the first column after `rv` whose name matches, or else of the first before it."""
    found = [index for index in _matching(columns, pattern) if index != rv]
    return next((index for index in found if index > rv), found[0] if found else None)


def _instrument_column(columns: list[Column], sample: list[Row]) -> int | None:
    """The index of the column of instruments, or None."""
    if (sure := _first_match(columns, *known.INSTRUMENTS)) is not None:
        return sure
    description = r"(\S+ ){0,2}(instrument|spectrograph|telescope|observatory)\b(?! zero)"
    candidates = _matching(columns, known.PERHAPS_INSTRUMENT) + _described_as(columns, description)
    return next((index for index in candidates if _could_be_instruments(_cells_in(sample, index))), None)


def _could_be_instruments(values: list[str]) -> bool:
    """Whether a column's values are a few labels, and are not measured numbers, times or stars' names."""
    distinct = set(values)
    exposures = any(re.search(r"\d[.,]\d*[1-9]|\d:\d|(?<![\d.])\d{4}", value) for value in distinct)
    return 0 < len(distinct) <= MAX_LABELS and not exposures and not all(map(DESIGNATION.fullmatch, distinct))


def _roles_by_position(width: int, sample: list[Row], given: dict[str, int]) -> ColumnRoles:
    """The columns of a table without a header: [star,] time, velocity, error[, instrument]."""
    leading = _cells_in(sample, 0)
    named = width > 3 and not any(looks_numeric(cell) or DATE.match(cell) for cell in leading)
    start = int(named)
    if width < 3:
        raise Refusal("no table of times, velocities and errors was found. A plain header is bjd,rv,error")
    after = _cells_in(sample, start + 3) if width > start + 3 else []
    words = not any(map(looks_numeric, after))
    codes = width == start + 4 and all(re.fullmatch(r"\d\d?", cell) for cell in after)
    instrument = start + 3 if (words or codes) and _could_be_instruments(after) else None
    flags = [set(_cells_in(sample, index)) for index in range(3, width)]
    if len(flags) in (2, 3) and all(re.fullmatch(r"-1|\d", flag) for values in flags for flag in values):
        instrument = 4 if len(flags[1]) > 1 else None  # PyORBIT's flags for jitter, offset and subset
    if {"time", "rv", "error"} & given.keys() and max(given.values()) >= start + 3:
        instrument = None
    return ColumnRoles(
        given.get("time", start),
        given.get("rv", start + 1),
        given.get("error", start + 2),
        instrument=given.get("instrument", instrument),
        target=given.get("target", 0 if named else None),
    )
