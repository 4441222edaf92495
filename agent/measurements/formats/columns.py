"""Which column holds what."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import correlation

from agent.measurements.formats import column_names as spelt
from agent.measurements.formats.dates import CLOCK, DATE
from agent.measurements.formats.designations import DESIGNATION
from agent.measurements.formats.dialects import DIALECTS, Dialect
from agent.measurements.formats.indicators import IndicatorColumns, indicator_columns
from agent.measurements.formats.numbers import is_missing, looks_numeric, parse_number
from agent.measurements.formats.options import ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import MAX_LABELS, Column, Row, Table, column_called, column_key

_MAX_LABEL_COLUMNS = 20
# Two reductions of one star's spectra are at least this well correlated.
_SAME_STAR = 0.9
_JULIAN_DATE = re.compile(r"24[4-7]\d{4}[.,]\d+")


@dataclass(frozen=True)
class Roles:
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
    reduction: tuple[int, ...] = ()
    version: int | None = None
    mode: int | None = None
    era: int | None = None
    body: int | None = None  # numbers a system's bodies, with 0 for the star
    double_lined: bool = False  # another column of velocities mirrors `rv`, as a binary's other star does
    labels: tuple[int, ...] = ()  # unused columns that sort the rows into a few groups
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
        others = (self.passed, self.zero_if_good, self.version, self.mode, self.era, self.body)
        return {*self.main, *self.reduction, *of_indicators, *others}


def header_test(options: ReadOptions) -> Callable[[list[Column]], int]:
    """A function that counts a line's known labels: 0 unless two of time, velocity and error are there."""
    given = (options.time_column, options.rv_column, options.error_column)
    surveys = "|".join(dialect.rv for dialect in DIALECTS if dialect.rv)
    velocity = rf"{spelt.VELOCITY}|{surveys}|avc|[a-z]{{1,4}}rv|rv[a-z]"
    patterns = [
        re.compile(f"{pattern}|{re.escape(Column(label).name)}" if label and not label.isdigit() else pattern)
        for pattern, label in zip(
            ("|".join(spelt.TIMES), rf"({velocity})\d?", rf"{spelt.errors_of(velocity)}|{spelt.LONE_ERROR}"),
            given,
            strict=True,
        )
    ]
    others = re.compile("|".join((*spelt.INSTRUMENTS, *spelt.TARGETS)))

    def known(columns: list[Column]) -> int:
        names = [column.name for column in columns if column.name]
        counts = [sum(1 for name in names if pattern.fullmatch(name)) for pattern in patterns]
        return sum(counts) + sum(1 for name in names if others.fullmatch(name)) if counts.count(0) < 2 else 0

    return known


def find_roles(table: Table, sample: list[Row], dialect: Dialect, options: ReadOptions) -> Roles:
    """Chooses the columns: by the options, then the format, then the labels. `sample` is the first rows."""
    columns, is_exposure = table.columns, table.layout == "FITS"
    given = {
        role: _chosen(columns, role, label)
        for role in ("time", "rv", "error", "instrument", "target")
        if (label := getattr(options, f"{role}_column")) and not is_exposure
    }
    if is_exposure:
        roles = Roles(0, 1, 2)
    elif any(column.label for column in columns):
        roles = _by_label(columns, sample, dialect, given)
    else:
        roles = _by_position(len(columns), sample, {**dialect.places, **given})
    indicators = indicator_columns(columns, roles.main, dialect.indicators, options.indicators)
    roles = replace(roles, indicators=indicators)
    labels = (
        i for i, column in enumerate(columns) if i not in roles.used and _is_label(column, _values(sample, i))
    )
    return roles if is_exposure else replace(roles, labels=tuple(labels)[:_MAX_LABEL_COLUMNS])


def _by_label(columns: list[Column], sample: list[Row], dialect: Dialect, given: dict[str, int]) -> Roles:
    for role in ("time", "rv", "error"):
        if role not in given and (found := _named(columns, getattr(dialect, role))):
            given[role] = found[0]
    time, clock = (given["time"], None) if "time" in given else _time(columns, sample)
    rv = given["rv"] if "rv" in given else _velocity(columns, sample)
    error = given["error"] if "error" in given else _error(columns, rv)
    if error is None:
        raise _missing("errors", columns, error_column="NAME")
    patterns = (*spelt.TARGETS, spelt.CATALOGUES, dialect.target_column)
    stars = [index for pattern in patterns for index in _named(columns, pattern)]
    target = given.get("target", next((i for i in stars if _could_be_stars(_values(sample, i))), None))
    instrument = given.get("instrument", _first(columns, dialect.instrument_column))
    numbered = target is not None and re.fullmatch(spelt.CATALOGUES, columns[target].name)
    return Roles(
        time,
        rv,
        error,
        clock=clock,
        instrument=_instrument(columns, sample) if instrument is None else instrument,
        target=target,
        catalogue=numbered[0].upper() if numbered else "",
        passed=_first(columns, spelt.PASS_FLAGS),
        zero_if_good=_first(columns, dialect.zero_if_good),
        reduction=tuple(index for name in dialect.reduction for index in _named(columns, name)),
        version=_first(columns, "(drs|drp|pipeline)(version|ver|tag)"),
        mode=_first(columns, "(ins|inst|instrument|obs)mode"),
        era=_first(columns, "(inst|instrument|kpf)?era"),
        body=_first(columns, dialect.body),
        double_lined=any(_correlation(sample, rv, i) < -_SAME_STAR for i in _named(columns, "(rv|v|vrad).")),
    )


def unused_columns(table: Table, used: set[int | None], width: int) -> list[str]:
    """Notes that name every column that is not `used`, in rows of `width` cells."""
    columns = table.columns
    used = used | {
        index
        for index, column in enumerate(columns)
        if column.name in table.keywords.keys() & spelt.TIME_FRAMES
    }
    unused = [index for index in range(max(width, len(columns))) if index not in used]
    names = {index: table.describe(index) for index in unused}
    loose = set(_named(columns, f"{spelt.VELOCITY}|{spelt.LOOSE_VELOCITY}"))
    errors = {*_named(columns, r"\w*(err|sig|unc|std)\w*"), *(_own_error(columns, index) for index in loose)}
    kinds = {
        "other velocities, one of which rv_column would pick": loose
        - {*errors, *_named(columns, spelt.NOT_VELOCITY)},
        "corrections that are not applied, as the velocities should have them already": set(
            _named(columns, spelt.CORRECTIONS)
        ),
        "columns that are not used": set(unused),
    }
    listed = {kind: [names.pop(i) for i in sorted(found & names.keys())] for kind, found in kinds.items()}
    return [f"{kind}: {', '.join(labels)}" for kind, labels in listed.items() if labels]


def _is_label(column: Column, values: list[str]) -> bool:
    """Whether a column's values sort the rows into a few groups, or name stars."""
    distinct = set(values)
    measured = any(re.fullmatch(r"[-+]?\d*[.,]\d*[1-9].*", value) or DATE.match(value) for value in distinct)
    few = (len(distinct) <= MAX_LABELS and not measured) or all(map(DESIGNATION.fullmatch, distinct))
    return bool(distinct) and few and not re.fullmatch(spelt.OF_THE_NIGHT, column.name)


def _could_be_stars(values: list[str]) -> bool:
    """Whether these may be stars' names, and not the numbers of a system's bodies or names of spectra."""
    return not values or not all(re.fullmatch(r"(?i)\d|.*\.fits?(\.gz)?", value) for value in values)


def _named(columns: list[Column], pattern: str | None) -> list[int]:
    return [index for index, column in enumerate(columns) if pattern and re.fullmatch(pattern, column.name)]


def _first(columns: list[Column], *patterns: str | None) -> int | None:
    return next((index for pattern in patterns for index in _named(columns, pattern)), None)


def _described(columns: list[Column], pattern: str) -> list[int]:
    return [index for index, column in enumerate(columns) if re.match(pattern, column.description, re.I)]


def _values(sample: list[Row], index: int) -> list[str]:
    return [row.cells[index] for row in sample if index < len(row.cells) and not is_missing(row.cells[index])]


def _missing(what: str, columns: list[Column], **cure: str) -> Refusal:
    labels = ", ".join(quoted(column.label) for column in columns[:12]) + ", …" * (len(columns) > 12)
    return Refusal(f"no column of {what} was recognised among {labels}", **cure)


def _chosen(columns: list[Column], role: str, label: str) -> int:
    if (index := column_called(columns, label)) is None:
        raise _missing(f"the name {quoted(label)}", columns, **{f"{role}_column": "NAME"})
    return index


def _time(columns: list[Column], sample: list[Row]) -> tuple[int, int | None]:
    """The column of times, or those of dates and times of day."""
    candidates = [index for pattern in spelt.TIMES for index in _named(columns, pattern)]
    candidates += _described(columns, r".{0,30}(julian da|\b[bh]jd)")
    if not candidates and _named(
        columns, spelt.VELOCITY
    ):  # then a column of Julian dates needs no known name
        cells_of = (_values(sample, index) for index in range(len(columns)))
        candidates = [
            i for i, cells in enumerate(cells_of) if cells and all(map(_JULIAN_DATE.fullmatch, cells))
        ]
    if not candidates:
        raise _missing("times", columns, time_column="NAME")
    firsts = {index: values[0] for index in candidates if (values := _values(sample, index))}
    clocks = [index for index, value in firsts.items() if CLOCK.match(value)]
    best = next((index for index in firsts if index not in clocks), candidates[0])
    value = firsts.get(best, "")
    return best, clocks[0] if clocks and DATE.match(value) and not CLOCK.search(value) else None


def _velocity(columns: list[Column], sample: list[Row]) -> int:
    for pattern in spelt.CORRECTED:
        if found := [index for index in _named(columns, pattern) if _own_error(columns, index) is not None]:
            return found[0]
    rivals = _named(columns, spelt.VELOCITY)
    if not rivals:
        loose = {*_named(columns, spelt.LOOSE_VELOCITY), *_described(columns, r"(\w+ ){0,2}radial velocit")}
        errors = {_error(columns, index) for index in loose}
        errors.update(_named(columns, spelt.errors_of(spelt.VELOCITY)), _named(columns, spelt.NOT_VELOCITY))
        rivals = sorted(loose - errors - set(_described(columns, ".*(error|uncertaint)")))
        rivals = [index for index in rivals if _error(columns, index) is not None] or rivals
        rivals = rivals or [
            index for index in _named(columns, "drv") if _own_error(columns, index) is not None
        ]
    if not rivals:
        raise _missing("velocities", columns, rv_column="NAME")
    if not all(_correlation(sample, rivals[0], other) > _SAME_STAR for other in rivals[1:]):
        labels = [columns[index].label for index in rivals]
        raise Refusal(
            f"there are {'two' if len(rivals) == 2 else len(rivals)} velocity columns,"
            f" {' and '.join(map(quoted, labels[:6]))}, and nothing says which is this star's",
            rv_column=column_key(columns, rivals[0]),
        )
    return rivals[0]


def _correlation(sample: list[Row], first: int, second: int) -> float:
    """Pearson's correlation of two columns, or 0 if they have too few numbers to tell."""
    pairs = []
    for row in sample:
        with suppress(ValueError, IndexError):
            pairs.append([parse_number(row.cells[index].replace(",", ".")) for index in (first, second)])
    with suppress(ValueError, OverflowError):  # a column is constant
        return correlation(*zip(*pairs, strict=True)) if len(pairs) > 5 else 0
    return 0


def _own_error(columns: list[Column], rv: int) -> int | None:
    """The error that is named after this very column."""
    name = re.escape(columns[rv].name)
    own = f"({spelt.SPREAD}){name}|{name}({spelt.SPREAD})"
    if parts := re.fullmatch(
        rf"({spelt.VELOCITY})(\w+)", columns[rv].name
    ):  # rv_A goes with rv_err_A or sigma_A
        own += f"|{parts[1]}({spelt.SPREAD}){parts[2]}|({spelt.LONE_ERROR}){parts[2]}"
    if parts := re.fullmatch(rf"(\w+?)({spelt.VELOCITY})", columns[rv].name):  # CCF_RV goes with CCF_err
        own += f"|{parts[1]}({spelt.SPREAD}){parts[2]}|{parts[1]}({spelt.LONE_ERROR})"
    return _next_to(columns, rv, f"(?!drv$)({own})")


def _error(columns: list[Column], rv: int) -> int | None:
    # `drv` is as often a differential velocity as an error, so it comes last.
    general = f"(?!drv)(({spelt.SPREAD})({spelt.VELOCITY}|v)|({spelt.VELOCITY}|v)({spelt.SPREAD}))"
    suffixed = (
        f"({spelt.VELOCITY})(err|error|sig|sigma){columns[rv].name[-3:]}"  # RVC_DRS goes with RV_err_DRS
    )
    found = (_next_to(columns, rv, pattern) for pattern in (general, spelt.LONE_ERROR, suffixed, "drv"))
    described = rv + 1 if rv + 1 in _described(columns, ".{0,30}(error|uncertaint)") else None
    return next((index for index in (_own_error(columns, rv), *found) if index is not None), described)


def _next_to(columns: list[Column], rv: int, pattern: str) -> int | None:
    """The first column after the velocities that has such a name, or else the first before them."""
    found = [index for index in _named(columns, pattern) if index != rv]
    return next((index for index in found if index > rv), found[0] if found else None)


def _instrument(columns: list[Column], sample: list[Row]) -> int | None:
    if (sure := _first(columns, *spelt.INSTRUMENTS)) is not None:
        return sure
    described = _described(columns, r"(\S+ ){0,2}(instrument|spectrograph|telescope|observatory)\b(?! zero)")
    candidates = [*_named(columns, spelt.PERHAPS_INSTRUMENT), *described]
    return next((index for index in candidates if _could_be_instruments(_values(sample, index))), None)


def _could_be_instruments(values: list[str]) -> bool:
    distinct = set(values)
    exposures = any(re.search(r"\d[.,]\d*[1-9]|\d:\d|(?<![\d.])\d{4}", value) for value in distinct)
    return 0 < len(distinct) <= MAX_LABELS and not exposures and not all(map(DESIGNATION.fullmatch, distinct))


def _by_position(width: int, sample: list[Row], given: dict[str, int]) -> Roles:
    """The columns of a table without a header: [star,] time, velocity, error[, instrument]."""
    leading = _values(sample, 0)
    named = width > 3 and not any(looks_numeric(cell) or DATE.match(cell) for cell in leading)
    start = int(named)
    if width < 3:
        raise Refusal(
            "no table of times, velocities and errors was found. The plainest header is bjd,rv,error"
        )
    after = _values(sample, start + 3) if width > start + 3 else []
    words = not any(map(looks_numeric, after))
    codes = width == start + 4 and all(re.fullmatch(r"\d\d?", cell) for cell in after)
    instrument = start + 3 if (words or codes) and _could_be_instruments(after) else None
    flags = [set(_values(sample, index)) for index in range(3, width)]
    if len(flags) in (2, 3) and all(re.fullmatch(r"-1|\d", flag) for values in flags for flag in values):
        instrument = 4 if len(flags[1]) > 1 else None  # PyORBIT's flags for jitter, offset and subset
    if {"time", "rv", "error"} & given.keys() and max(given.values()) >= start + 3:
        instrument = None
    return Roles(
        given.get("time", start),
        given.get("rv", start + 1),
        given.get("error", start + 2),
        instrument=given.get("instrument", instrument),
        target=given.get("target", 0 if named else None),
    )
