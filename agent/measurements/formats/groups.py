"""Rows that are not all one star's velocities from one instrument, though no known column says so."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from statistics import median
from typing import TypeVar

from agent.base.words import some_of
from agent.measurements.formats.column_names import ROW_FLAGS
from agent.measurements.formats.columns import Roles
from agent.measurements.formats.designations import DESIGNATION
from agent.measurements.formats.indicators import indicator_named, picks_in
from agent.measurements.formats.options import ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import Record
from agent.measurements.formats.table import MAX_LABELS, Table
from agent.measurements.measurement import Caveat, Indicator, Note
from agent.measurements.spectrographs import instrument_in, spectrograph_named

# Two series are of the same exposures if this share of one's times are the other's.
_SHARED_TIMES = 0.8
# Two velocities of one exposure are of two stars if they differ by this many errors.
_FAR = 8
# One spectrograph may give several velocities of an exposure, under names with these words.
_ARMS = re.compile(r"blue|red|green|vis|nir|drs|terra|serval|lbl|ccf", re.I)
_VELOCITY = re.compile("rvs?|vrad", re.I)
# Longer text that mentions a spectrograph is a remark or a file's name.
_LONGEST_NAME = 16
_OTHER_STAR = re.compile(r"templ|ref|comp|std|standard")

Key = TypeVar("Key", bound=Hashable)


def use_labels(records: list[Record], table: Table, roles: Roles, options: ReadOptions) -> dict[str, int]:
    """Takes "target" or "instrument" from a column of any name whose values plainly are such, in place.

    Returns the column that was taken for each.
    """
    taken = {}
    for index in roles.labels:
        values = {record.labels[index] for record in records}
        if len(values) < 2:
            continue
        stars = (
            len(values - {""}) > 1
            and all(map(DESIGNATION.fullmatch, values - {""}))
            and not _OTHER_STAR.search(table.columns[index].name)
        )
        # A name may go on to its telescope, as in `Hamilton/3m Shane` and `HIRES (Keck I)`.
        names = (re.split(r"/\w*\W? | \(| @", value)[0] for value in values)
        instruments = {instrument_in(name) for name in names if len(name) <= _LONGEST_NAME} - {None}
        stacked = any(map(_VELOCITY.fullmatch, values)) and any(map(_indicator_in, values))
        series = stacked or len(instruments) == len(values) or bool(_legend(values, table.comments))
        if stars and not any(record.target for record in records):
            field = "target"
        elif series and not options.instrument and not any(record.instrument for record in records):
            field = "instrument"
        else:
            continue
        for record in records:
            setattr(record, field, record.labels[index])
        taken[field] = index
    legend = _legend({record.instrument for record in records}, table.comments)
    for record in records if legend else ():
        record.instrument = legend[record.instrument]
    return taken


def unstack(records: list[Record], table: Table, roles: Roles, options: ReadOptions) -> list[Note]:
    """Where indicators are stacked below the velocities as if of more instruments, joins them, in place."""
    series = _grouped(records, lambda record: record.instrument)
    if not 1 < len(series) <= MAX_LABELS:
        return []
    kinds = {
        label: _indicator_in(label) or _in_legend(label, table.comments, _indicator_in) for label in series
    }
    times = {label: {_moment(record) for record in rows} for label, rows in series.items()}
    velocities: dict[tuple[str, float], Record] = {}
    repeats = []
    for label in sorted(series, key=lambda label: bool(kinds[label])):
        again = len(times[label] & velocities.keys()) >= _SHARED_TIMES * len(times[label])
        alike = again and _is_alike(series[label], list(velocities.values()))
        headed = roles.instrument is None or bool(table.columns[roles.instrument].label)
        named = options.instrument_column or spectrograph_named(label) or _ARMS.search(label)
        if again and (kinds[label] or not (named or ((headed or alike) and not label.isdigit()))):
            repeats.append(label)
        else:
            velocities |= {_moment(record): record for record in series[label]}
    if not repeats:
        return []
    if not any(kinds[label] for label in repeats) and options.indicators is None:
        if len(series[repeats[0]]) == 1:
            return []
        column = table.key(roles.instrument or 0)
        alike = _is_alike(series[repeats[0]], list(velocities.values()))
        raise Refusal(
            f"the rows marked {quoted(repeats[0])} have the times of earlier rows. They hold either activity"
            f" indicators (--indicators none) or another instrument's velocities (--instrument-column"
            f" {column}), and their sizes suggest the {'second' if alike else 'first'}",
            **({"instrument_column": column} if alike else {"indicators": "none"}),
        )
    picked = None if options.indicators is None else {name for name, _ in picks_in(options.indicators)}
    for label in repeats:
        for record in series.pop(label):
            if kinds[label] and (picked is None or kinds[label] in picked) and _moment(record) in velocities:
                velocities[_moment(record)].indicators[kinds[label]] = Indicator(record.rv, record.error)
    records[:] = [record for record in records if record.instrument in series]
    if len(series) == 1 and (records[0].instrument.isdigit() or _VELOCITY.fullmatch(records[0].instrument)):
        for record in records:
            record.instrument = ""
    return [f"the rows marked {', '.join(map(quoted, repeats))} hold other quantities, not velocities"]


def check_one_star(records: list[Record], table: Table, roles: Roles) -> None:
    """Refuses rows that mostly come in pairs, at one time but far apart, as a double-lined binary's do."""
    exposures = _grouped(
        records, lambda r: (_moment(r), r.instrument, r.reduction, r.version, r.mode)
    ).values()
    clashes = [
        rows
        for rows in exposures
        if len(rows) > 1 and rows[0].time * 2 % 1 and abs(rows[0].rv - rows[1].rv) > _FAR * rows[0].error
    ]
    if len(clashes) < 2 or 2 * sum(map(len, clashes)) < len(records):
        return
    cause = (
        f"lines {clashes[0][0].line} and {clashes[0][1].line}, and most others, give two velocities for one"
        " time, so they seem to be of two stars"
    )
    for index in roles.labels:
        if all(len({row.labels[index] for row in rows}) == len(rows) for rows in clashes):
            raise Refusal(
                f"{cause}, which {table.describe(index)} tells apart", target_column=table.key(index)
            )
    raise Refusal(f"{cause}. Save each star's as a file of its own")


def code_columns(records: list[Record], table: Table, roles: Roles) -> tuple[dict[int, str], list[Note]]:
    """The name of each unused column whose codes may mark a change of zero point, and notes on row flags."""
    codes, notes = {}, list[Note]()
    for index in sorted(set(roles.labels) - roles.main):
        values, column = sorted({record.labels[index] for record in records}), table.columns[index]
        if re.fullmatch(ROW_FLAGS, column.name):
            text = f"rows are used whatever {table.describe(index)} says of them ({some_of(values)})"
            notes += [Caveat(text)] * (len(values) > 1)
        # Without a label, a large number is more likely an exposure time or a count.
        elif 1 < len(values) <= MAX_LABELS and (column.label or not re.search(r"\d\d", " ".join(values))):
            codes[index] = column.label or table.describe(index)
    return codes, notes


def _grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return dict(groups)


def _moment(record: Record) -> tuple[str, float]:
    return record.target, round(record.time, 5)


def _indicator_in(label: str) -> str:
    """The indicator that a label such as `BIS` or `HARPS_FWHM` names, or ""."""
    found = (indicator_named(word) for word in (label, *re.split(r"[\W_]+", label)) if len(word) > 1)
    return next((named[0] for named in found if named), "")


def _in_legend(code: str, comments: list[str], meaning: Callable[[str], str | None]) -> str:
    """The `meaning` of the word for which a remark such as "0 RV, 1 FWHM" or "HARPS = 1" has a code stand."""
    for pattern in (
        rf"(?<![\w.]){re.escape(code)}[^\w,;]{{1,3}}([\w'-]+)",
        rf"([\w'-]+) ?[=:(] ?{re.escape(code)}\b",
    ):
        for word in re.findall(pattern, "    ".join(comments)) if code else ():
            if name := meaning(word):
                return name
    return ""


def _legend(codes: set[str], comments: list[str]) -> dict[str, str]:
    """The instrument that the comments give each of several numeric codes. Empty unless all are distinct."""
    if not 1 < len(codes) <= MAX_LABELS or not all(map(str.isdigit, codes)):
        return {}
    names = {
        code: _in_legend(code, comments, lambda word: word if word[0].isupper() else "") for code in codes
    }
    is_legend = len(set(names.values()) - {""}) == len(codes) and any(map(instrument_in, names.values()))
    return names if is_legend else {}


def _is_alike(series: list[Record], velocities: list[Record]) -> bool:
    """Whether a series has the errors and the range of the velocities, within a factor of five."""
    errors = [median(record.error for record in rows) for rows in (series, velocities)]
    ranges = [max(r.rv for r in rows) - min(r.rv for r in rows) for rows in (series, velocities)]
    return all(max(sizes) < 5 * min(sizes) for sizes in (errors, ranges))
