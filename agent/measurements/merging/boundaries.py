"""Doubtful boundaries within one zero point, at which the fit weighs a step (inference/model/steps.py)."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from agent.base.julian import calendar_day
from agent.measurements.measurement import Caveat
from agent.measurements.merging.copies import Copy, spans_nights

# Prior probabilities of a step, which are low as one offset too many can erase a planet. Many groups share
# the second. Each step costs time, so only the largest groups get one.
_AT_UPGRADE, _BETWEEN_GROUPS, _MOST_GROUPS = 0.1, 0.2, 8


class Boundary(NamedTuple):
    """The fields of a `Step`, with its rows as copies, and the caveat that tells the user of it."""

    name: str
    probability: float
    rows: frozenset[Copy]
    cause: str
    caveat: Caveat


def boundaries_of(label: str, used: list[Copy], upgrades: tuple[float, ...], files: bool) -> list[Boundary]:
    """The distinct boundaries in one zero point's rows: at `upgrades` (JD), between `files` and codes."""
    found: dict[frozenset[Copy], Boundary] = {}
    for boundary in (*_at_upgrades(label, used, upgrades), *_between_groups(label, used, files)):
        if 0 < len(boundary.rows) < len(used):
            found.setdefault(boundary.rows, boundary)
    return list(found.values())


def _at_upgrades(label: str, used: list[Copy], upgrades: tuple[float, ...]) -> Iterator[Boundary]:
    """Yields a boundary for the rows before each upgrade, whose dates are Julian dates."""
    for day in upgrades:
        name = f"{label} (before {calendar_day(day)})"
        text = f"the fit weighs a step for {name}, as a table may or may not be corrected for that upgrade"
        rows = frozenset(copy for copy in used if copy.tdb < day)
        yield Boundary(name, _AT_UPGRADE, rows, "upgrade", Caveat(text, "split_upgrades = true or false"))


def _between_groups(label: str, used: list[Copy], files: bool) -> Iterator[Boundary]:
    """A boundary for each group of rows but the latest: by source if `files`, then by each column's code."""
    columns = sorted({column for copy in used for column, _ in copy.measurement.codes})
    for column in ("", *columns) if files else columns:
        groups = defaultdict(list)
        for copy in used:
            groups[dict(copy.measurement.codes).get(column) if column else copy.source].append(copy)
        largest = sorted(groups, key=lambda value: -len(groups[value]))[:_MOST_GROUPS]
        lasting = [value for value in largest if spans_nights(groups[value])]
        shifted = sorted(lasting, key=lambda value: max(copy.tdb for copy in groups[value]))[:-1]
        for value in shifted:
            days = " to ".join(calendar_day(end(copy.tdb for copy in groups[value])) for end in (min, max))
            name = f"{label} ({column} = {value})" if column and value else f"{label} ({days})"
            doubt = "that column may tell instruments apart" if column else "its files may differ in offset"
            split = f'instrument_column = "{column}"' if column else 'instrument = "NAME" for each file'
            caveat = Caveat(
                f"the fit weighs a step for {name}, as {doubt}", f'{split}, or zero_point = "one"'
            )
            probability = _BETWEEN_GROUPS * min(1, 2 / len(shifted))
            yield Boundary(name, probability, frozenset(groups[value]), "source", caveat)
