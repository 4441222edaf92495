"""The settings' sequences, booked on the telescopes."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

from agent.settings.planning import with_settings
from agent.settings.schema import Settings
from agent.settings.sequences import SequenceTable
from agent.settings.targets import TargetList
from planner.model.booking import SequenceRequest
from planner.model.telescope import Telescope
from planner.sky.booking import book


class SequenceWarning(NamedTuple):
    """Why a sequence is not booked, or may be a mistake. After the night `last` nobody need be told."""

    target: str
    text: str
    last: date
    refused: bool


def with_bookings(
    telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> tuple[dict[str, Telescope], tuple[SequenceWarning, ...]]:
    """The telescopes with the sequences that can be observed whole, and warnings on the others."""
    asked = [(table, _request(table, telescopes, settings, targets)) for table in settings.sequences]
    warnings = [_warning(table, f"is refused: {cause}") for table, cause in asked if isinstance(cause, str)]
    tables = {request: table for table, request in asked if not isinstance(request, str)}
    booked, refused = book(list(tables), telescopes)
    for request, table in tables.items():
        if cause := dict(refused).get(request):
            warnings.append(_warning(table, f"is refused: {cause}"))
        elif not request.target.active:
            doubt = "is booked, although the star is not active in targets.csv: remove one or the other"
            warnings.append(_warning(table, doubt, refused=False))
    return booked, tuple(warnings)


def _request(
    table: SequenceTable, telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> SequenceRequest | str:
    """The planner's form of a sequence of the settings, or the reason why it has none."""
    if (target := targets.find(table.target)) is None:
        nearest = targets.nearest(table.target)
        return "the star is not in targets.csv" + (f" (did you mean {nearest}?)" if nearest else "")
    if table.start and table.end and (days := (table.end - table.start) / timedelta(days=1)) > 1:
        return f"it would last {days:.1f} days, and must lie within one night: check the dates"
    name = {name.casefold(): name for name in telescopes if name}.get((table.telescope or "").casefold())
    if table.telescope and not name:
        return f"there is no [telescopes.{table.telescope}]"
    return SequenceRequest(
        target=with_settings(target, settings, telescopes[name].site if name else None),
        transit=table.transit,
        margin_hours=table.margin_hours,
        span=(table.start.timestamp(), table.end.timestamp()) if table.start and table.end else None,
        exposure_s=table.exposure_s,
        telescope=name,
    )


def _warning(table: SequenceTable, what: str, refused: bool = True) -> SequenceWarning:
    when, last = f"in the night of {table.transit}", table.transit or date.max
    if table.start and table.end:
        when = f"from {table.start:%Y-%m-%d %H:%M} to {table.end:%Y-%m-%d %H:%M} UTC"
        last = table.end.date() + timedelta(days=1)
    text = f"rvqueue.toml: the sequence on {table.target} {when} {what}"
    return SequenceWarning(table.target, text, last, refused)
