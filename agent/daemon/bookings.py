"""The settings' sequences, booked on the telescopes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

from agent.settings.planning import with_settings
from agent.settings.schema import Settings
from agent.settings.sequences import SequenceTable
from agent.settings.targets import TargetList
from planner.model.booking import SequenceRequest
from planner.model.telescope import Telescope
from planner.sky.booking import book


@dataclass(frozen=True)
class SequenceWarning:
    """Why a sequence is not booked, or may be a mistake. After the night `last` nobody need be told."""

    target: str
    text: str
    last: date
    refused: bool = True


def with_bookings(
    telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> tuple[dict[str, Telescope], tuple[SequenceWarning, ...]]:
    """The telescopes with the sequences that can be observed whole, and warnings on the others."""
    tables: dict[SequenceRequest, SequenceTable] = {}
    refusals = []
    for table in settings.sequences:
        request = _request(table, telescopes, settings, targets)
        if isinstance(request, str):
            refusals.append(_refusal(table, request))
        else:
            tables[request] = table
    booked, refused = book(list(tables), telescopes)
    causes = dict(refused)
    for request, table in tables.items():
        if request in causes:
            refusals.append(_refusal(table, causes[request]))
        elif not request.target.active:
            doubt = "is booked, although the star is not active in targets.csv: remove one or the other"
            refusals.append(replace(_warning(table, doubt), refused=False))
    return booked, tuple(refusals)


def _request(
    table: SequenceTable, telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> SequenceRequest | str:
    if (target := targets.find(table.target)) is None:
        nearest = targets.nearest(table.target)
        return "the star is not in targets.csv" + (f" (did you mean {nearest}?)" if nearest else "")
    if table.start and table.end and table.end - table.start > timedelta(days=1):
        days = (table.end - table.start) / timedelta(days=1)
        return f"it would last {days:.1f} days, and must lie within one night: check the dates"
    names = {name.casefold(): name for name in telescopes if name}
    if table.telescope and table.telescope.casefold() not in names:
        return f"there is no [telescopes.{table.telescope}]"
    name = names[table.telescope.casefold()] if table.telescope else None
    return SequenceRequest(
        target=with_settings(target, settings, telescopes[name].site if name else None),
        transit=table.transit,
        margin_hours=table.margin_hours,
        span=(table.start.timestamp(), table.end.timestamp()) if table.start and table.end else None,
        exposure_s=table.exposure_s,
        telescope=name,
    )


def _refusal(table: SequenceTable, cause: str) -> SequenceWarning:
    return _warning(table, f"is refused: {cause}")


def _warning(table: SequenceTable, what: str) -> SequenceWarning:
    if table.start and table.end:
        when = f"from {table.start:%Y-%m-%d %H:%M} to {table.end:%Y-%m-%d %H:%M} UTC"
        last = table.end.date() + timedelta(days=1)
    else:
        assert table.transit
        when, last = f"in the night of {table.transit}", table.transit
    return SequenceWarning(table.target, f"rvqueue.toml: the sequence on {table.target} {when} {what}", last)
