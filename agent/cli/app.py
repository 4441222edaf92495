"""The `rvqueue` command."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.runtime import prepare_numerics
from agent.base.safe_text import transliterate_output

# Each names a module of agent.cli.commands whose `command` is a function, or a Typer of subcommands.
COMMANDS = (
    "demo",
    "init",
    "run",
    "status",
    "next",
    "mark",
    "log",
    "notify",
    "data",
    "semester",
    "requests",
    "submit",
    "report",
    "serve",
    "read",
    "fit",
    "gain",
    "simulate",
    "survey",
    "population",
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rvqueue {version('rvqueue')}")
        raise typer.Exit


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def rvqueue(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Turn radial velocities into an observing queue ranked by expected information."""

    for name in names:
        command = import_module(f"agent.cli.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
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
