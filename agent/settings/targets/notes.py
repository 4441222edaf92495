"""Notes on a list that was read: remarks on its rows, doubtful units and epochs, and unused columns."""

import difflib
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable

from agent.base.words import some_of
from agent.measurements.formats.cells import is_missing
from agent.measurements.formats.refusal import quoted
from agent.measurements.formats.table import Row
from agent.settings.targets.fields import FIELDS, NOT_APPLIED
from agent.settings.targets.rows import ListTable, column_days, is_alias
from planner.model.target import Target

_IN_SECONDS = re.compile(r"(?i)(?<![a-z])s(?:ecs?|econds?)?(?![a-z])|(?-i:[a-z]Sec)")


def notes_on(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """One note for each kind of remark, with the first few planets or stars that it is about."""
    subjects = defaultdict(list)
    for remark, subject in remarks:
        subjects[remark].append(subject)
    return [f"{some_of(names)}: {remark}" for remark, names in subjects.items()]


def doubtful_exposures(header: ListTable, rows: list[Row]) -> list[str]:
    """A note if the exposures have no unit, and would make as much sense in minutes."""
    for field, index in header.fields.items():
        column = header.columns[index]
        has_unit = column_days(column) or _IN_SECONDS.search(f"{column.label} {column.unit}")
        if field.attribute == "exposure_s" and not has_unit:
            bare = (row for row in rows if not _IN_SECONDS.search(row.cells[index]))
            given = [value for row in bare if (value := header.read(row, index, field.parse))]
            if given and statistics.median(given) <= 60:  # most last over a minute, and under an hour
                labels = (quoted(f"{column.label} ({unit})") for unit in ("s", "min"))
                doubt = f"{quoted(column.label)} has no unit, and is read as seconds, but could be minutes"
                return [f"{doubt}: call it {' or '.join(labels)}"]
    return []


def undated_positions(header: ListTable, targets: Iterable[Target]) -> list[str]:
    """A note on the stars that would be over 5″ off, if positions of no stated epoch were Gaia's of 2016."""
    fast = [target.name for target in targets if 16 * math.hypot(target.pmra, target.pmdec) > 5000]
    if not fast or header.epoch or any(field.attribute == "epoch" for field in header.fields):
        return []
    cure = "add a column ref_epoch, with 2000, or 2016 for Gaia's"
    return [f"{some_of(fast)}: the position of so fast a star is taken to be that of 2000: {cure}"]


def unused_columns(table: ListTable, rows: list[Row]) -> list[str]:
    """One note that names every column which holds something and is not used, or no note."""
    named = []
    places = [place for found in table.quantities.values() for place in found]
    used = {*table.fields.values(), *(i for p in places for i in (p.value, *p.errors, *p.limits))}
    spare = {field.attribute for field in FIELDS} - {"", "epoch", *(f.attribute for f in table.fields)}
    for index, column in enumerate(table.columns):
        if index in used or is_alias(column) or all(is_missing(row.cells[index]) for row in rows):
            continue
        if column.name in ("", "unnamed0") and all(row.cells[index].isdigit() for row in rows):
            continue  # the rows' numbers, as pandas writes them
        close = difflib.get_close_matches(column.label.lower(), spare, n=1, cutoff=0.85)
        cures = (cure for pattern, cure in NOT_APPLIED.items() if re.fullmatch(pattern, column.name))
        advice = next(cures, close and f"did you mean {close[0]}?")
        label = quoted(column.label) if column.label else f"column {index + 1}"
        if any(other.label == column.label != "" for other in table.columns[:index]):
            advice = f"column {index + 1}, which repeats an earlier label"
        named.append(f"{label} ({advice})" if advice else label)
    are = "this column is" if len(named) == 1 else "these columns are"
    return [f"{are} not used: {', '.join(named)}"] if named else []
