"""Rows that are not all one star's velocities from one instrument, though no known column says so."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import pairwise
from statistics import median
from typing import TypeVar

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
# Groups of rows are far apart if their velocities differ by this many times their scatter or their errors.
_FAR = 8
# One spectrograph may give several velocities of an exposure, under names with these words.
_ARMS = re.compile(r"blue|red|green|vis|nir|drs|terra|serval|lbl|ccf", re.I)
_VELOCITY = re.compile("rvs?|vrad", re.I)
# Longer text that mentions a spectrograph is a remark or a file's name.
_LONGEST_NAME = 16
_OTHER_STAR = re.compile(r"templ|ref|comp|std|standard")
_FLAG = re.compile(
    r"\w*(flag|outlier|reject|exclu|bad|good|valid|clip|mask)\w*|use[d]?|keep|ok|frv|q(ual(ity)?)?"
)

Key = TypeVar("Key", bound=Hashable)


def use_labels(records: list[Record], table: Table, roles: Roles, options: ReadOptions) -> list[Note]:
    """Takes stars or instruments from a column of any name whose values plainly are such, in place."""
    notes: list[Note] = []
    for place, index in enumerate(roles.labels):
        values = {record.labels[place] for record in records}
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
        series = stacked or len(instruments) == len(values)
        if stars and not any(record.target for record in records):
            field = "target"
        elif series and not options.instrument and not any(record.instrument for record in records):
            field = "instrument"
        else:
            continue
        for record in records:
            setattr(record, field, record.labels[place])
        notes.append(f"{field}s from {table.describe(index)}, as its values show")
    return notes


def unstack(records: list[Record], table: Table, roles: Roles, options: ReadOptions) -> list[Note]:
    """Where indicators are stacked below the velocities as if of more instruments, joins them, in place."""
    series = _grouped(records, lambda record: record.instrument)
    if not 1 < len(series) <= MAX_LABELS:
        return []
    kinds = {label: _indicator_in(label) or _in_legend(label, table.comments) for label in series}
    times = {label: {_moment(record) for record in rows} for label, rows in series.items()}
    velocities: dict[tuple[str, float], Record] = {}
    repeats = []
    for label in sorted(series, key=lambda label: bool(kinds[label])):
        again = len(times[label] & velocities.keys()) >= _SHARED_TIMES * len(times[label])
        if again and (kinds[label] or not _is_instrument(label, table, roles, options)):
            repeats.append(label)
        else:
            velocities |= {_moment(record): record for record in series[label]}
    if not repeats:
        return []
    if not any(kinds[label] for label in repeats) and options.indicators is None:
        if len(series[repeats[0]]) == 1:
            return []
        raise Refusal(
            f"the rows marked {quoted(repeats[0])} have the times of earlier rows, so they seem to hold"
            " activity indicators and not velocities. If they are another instrument's velocities, name"
            f" column {(roles.instrument or 0) + 1} as the instrument column. Otherwise leave them out",
            indicators="none",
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
    for place, index in enumerate(roles.labels):
        if all(len({row.labels[place] for row in rows}) == len(rows) for rows in clashes):
            raise Refusal(
                f"{cause}, which {table.describe(index)} tells apart", target_column=table.key(index)
            )
    raise Refusal(f"{cause}. Save each star's as a file of its own")


def unused_labels(records: list[Record], table: Table, roles: Roles, options: ReadOptions) -> list[Note]:
    """A warning for each unused column that parts the rows into groups far apart, and a note for a flag."""
    notes: list[Note] = []
    for place, index in enumerate(roles.labels):
        values = sorted({record.labels[place] for record in records})
        if not 1 < len(values) <= MAX_LABELS:
            continue
        series = _grouped(
            records, lambda r: (r.target, r.instrument, r.reduction, r.version, r.mode, r.era)
        ).values()
        if not options.zero_point and any(_parts_far(rows, place) for rows in series):
            text = (
                f"{table.describe(index)} parts the rows into groups whose velocities lie far apart, yet"
                " they are fitted as one star with one zero point. If they are two stars, withdraw the file"
            )
            key = table.key(index)
            setting = f'instrument_column = "{key}" or target_column = "{key}", or else zero_point = "one"'
            notes.append(Caveat(text, setting, warning=True))
        elif _FLAG.fullmatch(table.columns[index].name):
            shown = ", ".join(map(quoted, values[:4]))
            notes.append(Caveat(f"rows are used whatever {table.describe(index)} says of them ({shown})"))
    return notes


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


def _in_legend(code: str, comments: list[str]) -> str:
    """The indicator for which a remark such as "0 RV, 1 FWHM" or "FWHM = 1" says that a code stands."""
    for pattern in (
        rf"(?<![\w.]){re.escape(code)}\W{{1,3}}([\w'-]+)",
        rf"([\w'-]+) ?[=:(] ?{re.escape(code)}\b",
    ):
        for word in re.findall(pattern, " ".join(comments)) if code else ():
            if name := _indicator_in(word):
                return name
    return ""


def _is_instrument(label: str, table: Table, roles: Roles, options: ReadOptions) -> bool:
    """Whether a label can be trusted to name an instrument, though its rows repeat another's times."""
    headed = roles.instrument is None or bool(table.columns[roles.instrument].label)
    named = spectrograph_named(label) or _ARMS.search(label)
    return bool(options.instrument_column or named or (headed and not label.isdigit()))


def _parts_far(records: list[Record], place: int) -> bool:
    """Whether the values in one of the label columns sort the rows into groups far apart in velocity."""
    groups = [
        rows
        for label, rows in _grouped(records, lambda record: record.labels[place]).items()
        # A number that holds for one night only may be anything of that night's, on which the star has moved.
        if len(rows) > 1 and not (label.isdigit() and max(abs(r.time - rows[0].time) for r in rows) < 1)
    ]
    if len(groups) < 2:
        return False
    levels = [median(record.rv for record in rows) for rows in groups]
    deviations = [
        abs(record.rv - level) for rows, level in zip(groups, levels, strict=True) for record in rows
    ]
    noise = max(1.4826 * median(deviations), median(record.error for record in records))
    return any(high - low > _FAR * noise for low, high in pairwise(sorted(levels)))
