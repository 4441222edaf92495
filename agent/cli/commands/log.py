"""`rvqueue log`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from agent.base.folder import Observatory
from agent.cli.commands.options import HERE, AsJson, Folder, TelescopeName, print_json
from agent.cli.display.account import account_lines
from agent.cli.display.lines import console, joined
from agent.operations.account import night_account
from agent.operations.telescopes import chosen_telescope, known_telescopes
from agent.operations.times import parse_night


def command(
    folder: Folder = HERE,
    night: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The local date on which it began; by default the latest."),
    ] = None,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Give a night's account: what was planned, observed, failed and lost, and what was learned."""
    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope, or_first=True)
    account = night_account(observatory, name, parse_night(night, "--night"), datetime.now(UTC))
    if as_json:
        print_json(account)
        return
    screen = console()
    screen.print(joined(account_lines(account, screen.width)))
    if not telescope and (others := known_telescopes(observatory)[1:]):
        screen.print(f"\nSee also --telescope {' or '.join(others)}.")
