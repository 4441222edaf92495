"""The text of each of the formats of `rvqueue requests`."""

from collections.abc import Sequence
from datetime import datetime

from agent.base.strict_json import json_text
from agent.requests import eso, formats, keck, portal
from agent.requests.planning import Programme
from planner.requests.request import Request, merge_phase_groups


def exported(layout: str, visits: Sequence[Request], programme: Programme, now: datetime) -> str:
    """Requests of one visit each, as a file. `lco` and `eso` leave out those that are already sent."""
    targets, table, merged = programme.targets, programme.table, merge_phase_groups(visits)
    unsent = [(one, targets[one.target]) for one in visits if not one.name]
    match layout:
        case "csv":
            return formats.requests_csv(merged, targets)
        case "ics":
            return formats.requests_calendar(merged, now)
        case "kpfcc-request":
            return keck.request_csv(merged, targets, table.proposal, programme.telescope.limits)
        case "kpfcc-custom":
            return keck.custom_csv(merged)
        case "kpfcc":
            document = keck.keck_blocks(merged, targets, programme.template_for("kpfcc"))
        case "lco":
            template = portal.portal_template(programme.template_for("lco"), table.proposal)
            document = [portal.request_group(template, *pair) for pair in unsent]
        case _:
            document = [eso.observing_block(*pair) for pair in unsent]
    return json_text(document) + "\n"
