"""Arguments and options that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_SEED = 0
HERE = Path()
_FOLDER_HELP = "The observatory folder; by default $RVQUEUE_DIR, then the current folder."

# Use as `folder: Folder = HERE`. FolderOption is for commands whose arguments are something else.
Folder = Annotated[
    Path,
    typer.Argument(
        metavar="[DIR]", envvar="RVQUEUE_DIR", help=_FOLDER_HELP, show_default=False, show_envvar=False
    ),
]
FolderOption = Annotated[
    Path,
    typer.Option(
        "--dir", metavar="DIR", envvar="RVQUEUE_DIR", help=_FOLDER_HELP, show_default=False, show_envvar=False
    ),
]
FirstNight = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="The first night; by default tonight.")
]
TelescopeName = Annotated[
    str | None, typer.Option("--telescope", metavar="NAME", help="Which one, if the observatory has several.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON, and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same input and seed give the same output.")]
Plots = Annotated[
    Path | None, typer.Option(metavar="DIR", file_okay=False, help="Save plots in this folder.")
]


def default_folder() -> Path:
    """Return the observatory that is meant when none is named: $RVQUEUE_DIR, or else the current folder."""
    return Path(os.environ.get("RVQUEUE_DIR") or HERE)


def parse_numbers(text: str) -> list[float]:
    """Return the numbers in a list with commas, or an empty list if any part is not a number."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return []


def option_groups(**groups: Callable[..., object]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator by which commands share options, as typer has no groups of its own.

    Each keyword names a parameter of the command. The command line shows the group's parameters in its
    place, and the command gets what the group returns. A parameter that both have stays the command's.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters
        members = {
            name: [each for each in inspect.signature(group).parameters.values() if each.name not in own]
            for name, group in groups.items()
        }

        @functools.wraps(command)
        def expanded(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = group(**{each.name: given.pop(each.name) for each in members[name]})
            command(**given)

        flat = [
            each.replace(kind=each.KEYWORD_ONLY) for name in own for each in members.get(name, [own[name]])
        ]
        expanded.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in flat}
        return expanded

    return decorate
