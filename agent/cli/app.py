"""The `rvqueue` command."""

import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.runtime import prepare_numerics
from agent.base.safe_text import transliterate_output

# For each command, the module of agent.cli.commands that has it as NAME_command: a function, or a Typer.
COMMANDS = {
    **dict.fromkeys(("demo", "init", "run", "report", "serve", "notify"), "service"),
    **dict.fromkeys(("status", "next", "log"), "night"),
    "mark": "mark",
    "data": "data",
    **dict.fromkeys(("semester", "requests", "submit"), "planning"),
    "read": "read",
    **dict.fromkeys(("fit", "gain"), "star"),
    **dict.fromkeys(("simulate", "survey", "population"), "studies"),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rvqueue {version('rvqueue')}")
        raise typer.Exit


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """Return the command-line application, with only the commands of these names imported."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def rvqueue(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Turn radial velocities into an observing queue ranked by expected information."""

    for name in names:
        command = getattr(import_module(f"agent.cli.commands.{COMMANDS[name]}"), f"{name}_command")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    """Run the command line. A user's mistake exits with status 2, and a failure of the service with 1."""
    prepare_numerics()
    transliterate_output()
    # Loading only the command that was asked for keeps `status` and `next` instant.
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    asked = ("next",) if sys.argv[1:] == ["--version"] else asked
    try:
        build_app(asked or COMMANDS)(prog_name="rvqueue")
    except (InputError, ServiceError, OSError) as error:
        print(f"rvqueue: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
