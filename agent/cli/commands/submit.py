"""`rvqueue submit`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.commands.options import HERE, Folder, TelescopeName
from agent.operations.telescopes import chosen_telescope


def command(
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
    from agent.requests.planning import Programme
    from agent.requests.submit import submit

    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope)
    token = token or observatory.root / f"{name or 'submit'}.token"
    submit(Programme.of(observatory, name), token, lambda line: print(printable(line), flush=True), act=send)
