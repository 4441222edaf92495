"""The settings' sequences, booked on the telescopes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from agent.settings.planning import with_settings
from agent.settings.schema import Settings
from agent.settings.sequences import SequenceTable
from agent.settings.targets import TargetList
from planner.model.booking import SequenceRequest
from planner.model.telescope import Telescope
from planner.sky.booking import book


@dataclass(frozen=True)
class RefusedSequence:
    """Why a sequence is not booked. After the night `last` nobody need be told."""

    target: str
    text: str
    last: date


def with_bookings(
    telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> tuple[dict[str, Telescope], tuple[RefusedSequence, ...]]:
    """The telescopes with the sequences that can be observed whole, and why each of the others cannot."""
    tables: dict[SequenceRequest, SequenceTable] = {}
    refusals = []
    for table in settings.sequences:
        request = _request(table, telescopes, settings, targets)
        if isinstance(request, str):
            refusals.append(_refusal(table, request))
        else:
            tables[request] = table
    booked, refused = book(list(tables), telescopes)
    return booked, (*refusals, *(_refusal(tables[request], cause) for request, cause in refused))


def _request(
    table: SequenceTable, telescopes: Mapping[str, Telescope], settings: Settings, targets: TargetList
) -> SequenceRequest | str:
    if (target := targets.find(table.target)) is None:
        nearest = targets.nearest(table.target)
        return "the star is not in targets.csv" + (f" (did you mean {nearest}?)" if nearest else "")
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


def _refusal(table: SequenceTable, cause: str) -> RefusedSequence:
    if table.start:
        when, last = f"at {table.start:%Y-%m-%d %H:%M} UTC", table.start.date() + timedelta(days=1)
    else:
        assert table.transit
        when, last = f"in the night of {table.transit}", table.transit
    return RefusedSequence(
        table.target, f"rvqueue.toml: the sequence on {table.target} {when} is refused: {cause}", last
    )
