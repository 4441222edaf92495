"""Commands that plan the nights ahead: semester, requests and submit."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.display.lines import console, print_json
from agent.cli.display.progress import progress
from agent.cli.options import HERE, AsJson, FirstNight, Folder, TelescopeName, parse_numbers
from agent.operations.telescopes import chosen_telescope
from agent.operations.times import parse_night

Format = Literal["table", "csv", "ics", "kpfcc", "kpfcc-request", "kpfcc-custom", "lco", "eso"]


def semester_command(
    folder: Folder = HERE,
    first: FirstNight = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="The last; by default the last allocated or awarded."),
    ] = None,
    hours: Annotated[
        str | None, typer.Option("--hours", metavar="10,20,40", help="Add what each such award would buy.")
    ] = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table for a proposal.")] = False,
) -> None:
    """Plan the semester: each star's visits, and its chance and date of finishing."""
    from agent.cli.display.plans import semester_view
    from agent.daemon.semester import semester_for
    from agent.export.proposal import proposal_csv

    if as_json and as_csv:
        raise InputError("--json and --csv each print the whole plan: give one of them")
    observatory, start, end = Observatory.at(folder), parse_night(first, "--from"), parse_night(last, "--to")
    awards = tuple(dict.fromkeys(parse_numbers(hours or "")))
    if hours is not None and not (0 < len(awards) <= 20 and all(0 < each <= 24 * 3653 for each in awards)):
        raise InputError(f"--hours {hours!r}: give up to 20 numbers above 0, with commas, like 10,20,40")
    with progress("Planning") as show:
        plan = semester_for(observatory, datetime.now(UTC), first=start, last=end, hours=awards, show=show)
    if as_json:
        print_json(plan)
    elif as_csv:
        print(proposal_csv(plan), end="")
    else:
        console().print(semester_view(plan))


def requests_command(
    folder: Folder = HERE,
    first: FirstNight = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="The last; by default the award's, at most a year on."),
    ] = None,
    telescope: TelescopeName = None,
    layout: Annotated[Format, typer.Option("--format", help="To read, or for an observatory.")] = "table",
    as_json: AsJson = False,
) -> None:
    """Print the visits to ask of a queue observatory, each with its windows and exposure."""
    from agent.cli.display.plans import requests_view
    from agent.requests.formats import requests_json
    from agent.requests.planning import QueueConfig, plan_requests
    from agent.requests.records import sent_requests
    from planner.requests.request import merge_phase_groups

    if as_json and layout != "table":
        raise InputError("--json and --format each print all the requests: give one of them")
    observatory, now = Observatory.at(folder), datetime.now(UTC)
    nights = parse_night(first, "--from"), parse_night(last, "--to")
    config = QueueConfig.of(observatory, chosen_telescope(observatory, telescope))
    records = sent_requests(observatory, config.telescope.name).values()
    with progress("Planning") as show:
        plan = plan_requests(config, records, now, *nights, show=show)
    if as_json:
        print_json(requests_json(merge_phase_groups(plan.requests)))
    elif layout == "table":
        console().print(requests_view(plan, config.targets))
    else:
        from agent.requests.export import requests_file

        print(requests_file(layout, plan.requests, config, now), end="")


def submit_command(
    folder: Folder = HERE,
    telescope: TelescopeName = None,
    send: Annotated[bool, typer.Option("--send", help="Do it. Without this, nothing is changed.")] = False,
    token: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The token's file; by default DIR/submit.token, or TELESCOPE.token."
        ),
    ] = None,
) -> None:
    """Show what would be sent to a queue observatory and withdrawn from it; with --send, do it."""
    from agent.requests.planning import QueueConfig
    from agent.requests.submit import submit

    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope)
    token = token or observatory.root / f"{name or 'submit'}.token"
    submit(
        QueueConfig.of(observatory, name), token, lambda line: print(printable(line), flush=True), act=send
    )
