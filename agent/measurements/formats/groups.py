"""Groups of rows that no known column marks: other stars, other instruments, and stacked indicators."""

import re
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from agent.base.words import some_of
from agent.measurements.formats.column_names import ROW_FLAGS
from agent.measurements.formats.indicators import indicator_named, parse_picks
from agent.measurements.formats.labels import DESIGNATION
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import ParsedFile, Record
from agent.measurements.formats.table import MAX_LABELS
from agent.measurements.measurement import Caveat, Indicator, grouped
from agent.measurements.spectrographs import instrument_in, spectrograph_named

# One spectrograph may give several velocities of an exposure, under names with these words.
_ARMS = re.compile(r"blue|red|green|vis|nir|drs|terra|serval|lbl|ccf", re.I)
_VELOCITY = re.compile("rvs?|vrad", re.I)


def use_categorical_columns(file: ParsedFile) -> None:
    """Takes the stars or the instruments from a column of any name, if its values plainly are such."""
    records, comments = file.records, file.table.comments
    for index in file.roles.categorical:
        if len(values := {record.codes[index] for record in records}) < 2:
            continue
        are_stars = len(values - {""}) > 1 and all(map(DESIGNATION.fullmatch, values - {""}))
        are_references = re.search("templ|ref|comp|std|standard", file.table.columns[index].name)
        # A name may go on to its telescope, as in `HIRES (Keck I)`. Longer text is a remark or a file's name.
        names = (re.split(r"/\w*\W? | \(| @", value)[0] for value in values)
        instruments = {instrument_in(name) for name in names if len(name) <= 16} - {None}
        are_stacked = any(map(_VELOCITY.fullmatch, values)) and any(map(_indicator_in, values))
        are_series = are_stacked or len(instruments) == len(values) or _legend(values, comments)
        if are_stars and not are_references and not any(record.target for record in records):
            role, file.roles = "target", replace(file.roles, target=index)
        elif are_series and not file.options.instrument and not any(record.instrument for record in records):
            role, file.roles = "instrument", replace(file.roles, instrument=index)
        else:
            continue
        for record in records:
            setattr(record, role, record.codes[index])
    legend = _legend({record.instrument for record in records}, comments)
    for record in records if legend else ():
        record.instrument = legend[record.instrument]


def unstack_indicators(file: ParsedFile) -> None:
    """Moves rows that hold indicators, stacked like further instruments, into their velocities' rows."""
    series, table, options = grouped(file.records, lambda row: row.instrument), file.table, file.options
    if not 1 < len(series) <= MAX_LABELS:
        return
    comments, column = table.comments, file.roles.instrument or 0
    kinds = {key: _indicator_in(key) or _meaning_of_code(key, comments, _indicator_in) for key in series}
    velocities: dict[tuple[str, float], Record] = {}
    alike = {}  # for each series that repeats earlier times, whether it has the sizes of velocities
    for label in sorted(series, key=lambda label: bool(kinds[label])):
        rows = {_star_and_time(record): record for record in series[label]}
        if len(rows.keys() & velocities.keys()) >= 0.8 * len(rows):
            is_alike = _has_same_sizes(series[label], list(velocities.values()))
            is_word = (table.columns[column].label or is_alike) and not label.isdigit()
            is_known = options.instrument_column or spectrograph_named(label) or _ARMS.search(label)
            if kinds[label] or not (is_word or is_known):
                alike[label] = is_alike
                continue
        velocities |= rows
    if not alike:
        return
    if not any(kinds[label] for label in alike) and options.indicators is None:
        if len(series[first := next(iter(alike))]) == 1:
            return
        raise Refusal(
            f"the rows marked {quoted(first)} have the times of earlier rows. They hold either activity"
            f" indicators (--indicators none) or another instrument's velocities (--instrument-column"
            f" {table.key(column)}), and their sizes suggest the {'second' if alike[first] else 'first'}",
            **({"instrument_column": table.key(column)} if alike[first] else {"indicators": "none"}),
        )
    picked = None if options.indicators is None else {name for name, _ in parse_picks(options.indicators)}
    for label in alike:
        is_wanted = kinds[label] and (picked is None or kinds[label] in picked)
        for record in series.pop(label):
            if is_wanted and (velocity := velocities.get(_star_and_time(record))):
                velocity.indicators[kinds[label]] = Indicator(record.rv, record.error)
    file.records = [record for record in file.records if record.instrument in series]
    if len(series) == 1 and all(label.isdigit() or _VELOCITY.fullmatch(label) for label in series):
        for record in file.records:
            record.instrument = ""
    file.notes += [f"the rows marked {', '.join(map(quoted, alike))} hold other quantities, not velocities"]


def check_one_star(file: ParsedFile) -> None:
    """Refuses rows that mostly come in pairs, at one time but 8σ apart, as a double-lined binary's do."""
    exposures = grouped(file.records, lambda r: (_star_and_time(r), r.instrument, *r.provenance.values()))
    pairs = (rows for rows in exposures.values() if len(rows) > 1 and rows[0].time * 2 % 1)
    clashes = [rows for rows in pairs if abs(rows[0].rv - rows[1].rv) > 8 * rows[0].error]
    if len(clashes) < 2 or 2 * sum(map(len, clashes)) < len(file.records):
        return
    cause = f"lines {clashes[0][0].line} and {clashes[0][1].line}, and most others, give two velocities"
    cause += " for one time, so they seem to be of two stars"
    for index in file.roles.categorical:
        if all(len({row.codes[index] for row in rows}) == len(rows) for rows in clashes):
            cause += f", which {file.table.describe(index)} tells apart"
            raise Refusal(cause, target_column=file.table.key(index))
    raise Refusal(f"{cause}. Save each star's as a file of its own")


def code_columns(file: ParsedFile) -> dict[int, str]:
    """The labels, by index, of unused columns whose codes may mark a zero point. Notes any of flags."""
    labels = {}
    for index in sorted(set(file.roles.categorical) - file.roles.main):
        values, column = sorted({record.codes[index] for record in file.records}), file.table.columns[index]
        if re.fullmatch(ROW_FLAGS, column.name):
            text = f"rows are used whatever {file.table.describe(index)} says of them ({some_of(values)})"
            file.notes += [Caveat(text)] * (len(values) > 1)
        # Without a label, a large number is more likely an exposure time or a count.
        elif 1 < len(values) <= MAX_LABELS and (column.label or not re.search(r"\d\d", " ".join(values))):
            labels[index] = column.label or file.table.describe(index)
    return labels


def _star_and_time(record: Record) -> tuple[str, float]:
    return record.target, round(record.time, 5)


def _indicator_in(label: str) -> str:
    """The indicator that a label such as `BIS` or `HARPS_FWHM` names, or ""."""
    found = (indicator_named(word) for word in (label, *re.split(r"[\W_]+", label)) if len(word) > 1)
    return next((named[0] for named in found if named), "")


def _meaning_of_code(code: str, comments: list[str], meaning: Callable[[str], str | None]) -> str:
    """The `meaning` of the word that a comment such as "0 RV, 1 FWHM" or "HARPS = 1" gives a code, or ""."""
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
    names = {code: _meaning_of_code(code, comments, lambda word: word * word[0].isupper()) for code in codes}
    is_legend = len(set(names.values()) - {""}) == len(codes) and any(map(instrument_in, names.values()))
    return names if is_legend else {}


def _has_same_sizes(series: list[Record], velocities: list[Record]) -> bool:
    """Whether a series has the errors and the range of the velocities, within a factor of five."""
    errors = [median(record.error for record in rows) for rows in (series, velocities)]
    ranges = [max(r.rv for r in rows) - min(r.rv for r in rows) for rows in (series, velocities)]
    return all(max(sizes) < 5 * min(sizes) for sizes in (errors, ranges))
