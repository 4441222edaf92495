"""`rvqueue requests`."""

from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.cli.commands.options import HERE, AsJson, Folder, TelescopeName, print_json
from agent.operations.telescopes import chosen_telescope
from agent.operations.times import parse_night

Format = Literal["table", "csv", "ics", "kpfcc", "kpfcc-request", "kpfcc-custom", "lco", "eso"]


def command(
    folder: Folder = HERE,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first night; by default tonight.")
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="The last; by default the award's, at most a year on."),
    ] = None,
    telescope: TelescopeName = None,
    layout: Annotated[Format, typer.Option("--format", help="To read, or for an observatory.")] = "table",
    as_json: AsJson = False,
) -> None:
    """Print the visits to ask of a queue observatory, each with its windows and exposure."""
    from agent.cli.display.lines import console
    from agent.cli.display.progress import progress
    from agent.cli.display.requests import requests_view
    from agent.requests.formats import requests_json
    from agent.requests.planning import Programme, plan_requests
    from agent.requests.records import sent_requests
    from planner.requests.request import merge_phase_groups

    if as_json and layout != "table":
        raise InputError("--json and --format each print all the requests: give one of them")
    observatory, now = Observatory.at(folder), datetime.now(UTC)
    nights = parse_night(first, "--from"), parse_night(last, "--to")
    programme = Programme.of(observatory, chosen_telescope(observatory, telescope))
    records = sent_requests(observatory, programme.telescope.name).values()
    with progress("Planning") as show:
        plan = plan_requests(programme, records, now, *nights, show=show)
    if as_json:
        print_json(requests_json(merge_phase_groups(plan.requests)))
    elif layout == "table":
        console().print(requests_view(plan, programme.targets))
    else:
        from agent.requests.export import exported

        print(exported(layout, plan.requests, programme, now), end="")
