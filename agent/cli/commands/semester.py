"""`rvqueue semester`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.cli.commands.options import HERE, AsJson, Folder, print_json
from agent.operations.times import parse_night


def command(
    folder: Folder = HERE,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first night; by default tonight.")
    ] = None,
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
    from agent.cli.display.lines import console
    from agent.cli.display.progress import progress
    from agent.cli.display.semester import semester_view
    from agent.daemon.semester import semester_for
    from agent.export.proposal import proposal_csv

    if as_json and as_csv:
        raise InputError("--json and --csv each print the whole plan: give one of them")
    observatory, start, end = Observatory.at(folder), parse_night(first, "--from"), parse_night(last, "--to")
    awards = () if hours is None else _parse_hours(hours)
    with progress("Planning") as show:
        plan = semester_for(observatory, datetime.now(UTC), first=start, last=end, hours=awards, show=show)
    if as_json:
        print_json(plan)
    elif as_csv:
        print(proposal_csv(plan), end="")
    else:
        console().print(semester_view(plan))


def _parse_hours(text: str) -> tuple[float, ...]:
    """The distinct numbers of hours in a list with commas, in the order given."""
    try:
        hours = tuple(dict.fromkeys(float(part) for part in text.split(",")))
    except ValueError:
        hours = ()
    if not 0 < len(hours) <= 20 or not all(0 < each <= 24 * 3653 for each in hours):
        raise InputError(
            f"--hours {text!r}: give up to 20 numbers of hours above 0, with commas, like 10,20,40"
        )
    return hours
