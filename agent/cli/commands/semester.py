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
        typer.Option("--to", metavar="DATE", help="The last; by default the last allocated, or 180 days on."),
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
    with progress("Planning") as show:
        plan = semester_for(observatory, datetime.now(UTC), first=start, last=end, show=show)
    if as_json:
        print_json(plan)
    elif as_csv:
        print(proposal_csv(plan), end="")
    else:
        console().print(semester_view(plan))
