"""Arguments and options that several commands share, and their JSON output."""

from pathlib import Path
from typing import Annotated

import typer

from agent.base.strict_json import json_text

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
TelescopeName = Annotated[
    str | None, typer.Option("--telescope", metavar="NAME", help="Which one, if the observatory has several.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON, and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same input and seed give the same output.")]
Plots = Annotated[
    Path | None, typer.Option(metavar="DIR", file_okay=False, help="Save plots in this folder.")
]


def print_json(document: object) -> None:
    print(json_text(document))
