"""`rvqueue next`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from agent.base.folder import Observatory
from agent.cli.commands.options import HERE, AsJson, Folder, TelescopeName, print_json
from agent.cli.display.advice import advice_lines
from agent.cli.display.lines import console, joined, lines_to_fill
from agent.operations.advice import advise
from agent.operations.telescopes import chosen_telescope
from agent.operations.times import time_at_telescope
from planner.model.queue import to_json


def command(
    folder: Folder = HERE,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="UTC, like 01:30; by default now.")] = None,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Say what to observe now, with two fall-backs."""
    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope)
    advice = advise(observatory, name, time_at_telescope(observatory, name, at), datetime.now(UTC))
    if as_json:
        print_json(to_json(advice))
    else:
        screen = console()
        screen.print(joined(advice_lines(advice, screen.width, lines_to_fill(screen))), soft_wrap=True)
