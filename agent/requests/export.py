"""The text of each of the formats of `rvqueue requests`."""

from collections.abc import Sequence
from datetime import datetime

from agent.base.strict_json import json_text
from agent.requests import eso, formats, keck, portal
from agent.requests.planning import QueueConfig
from planner.requests.request import Request, merge_phase_groups


def requests_file(layout: str, visits: Sequence[Request], config: QueueConfig, now: datetime) -> str:
    """Return one-visit requests as the text of a file in this format. `lco` and `eso` omit sent ones."""
    targets, table, merged = config.targets, config.table, merge_phase_groups(visits)
    unsent = [(one, targets[one.target]) for one in visits if not one.name]
    match layout:
        case "csv":
            return formats.requests_csv(merged, targets)
        case "ics":
            return formats.requests_calendar(merged, now)
        case "kpfcc-request":
            return keck.request_csv(merged, targets, table.proposal, config.telescope.limits)
        case "kpfcc-custom":
            return keck.custom_csv(merged)
        case "kpfcc":
            document = keck.keck_blocks(merged, targets, config.template_for("kpfcc"))
        case "lco":
            template = portal.portal_template(config)
            document = [portal.request_group(template, *pair) for pair in unsent]
        case _:
            document = [eso.observing_block(*pair) for pair in unsent]
    return json_text(document) + "\n"
