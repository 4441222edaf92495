"""`rvqueue mark`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.commands.options import HERE, AsJson, FolderOption, TelescopeName, print_json
from agent.operations.marking import (
    MarkInput,
    clock_warnings,
    describe,
    mark_json,
    mark_warnings,
    marks_made,
    record_mark,
    take_back,
)
from agent.operations.telescopes import chosen_telescope
from agent.store.health import read_health
from planner.model.marks import Kind

command = typer.Typer(help="Record what happened at the telescope tonight.", no_args_is_help=True)

_LISTED = 30

Star = Annotated[list[str], typer.Argument(metavar="STAR", help="A name or alias; it needs no quotes.")]
At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="When, in UTC, like 01:30 or 2026-08-21T09:30; by default now."),
]
Until = Annotated[
    str | None, typer.Option(metavar="TIME", help="When it ends, in UTC; by default with the night.")
]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Anything to remember, for the night's log.")]


def _of_a_star(kind: Kind, meaning: str) -> None:
    """Adds the command for one kind of mark that takes a star and no end."""

    @command.command(kind, help=meaning)
    def mark(
        star: Star,
        at: At = None,
        folder: FolderOption = HERE,
        telescope: TelescopeName = None,
        note: Note = None,
    ) -> None:
        _record(folder, telescope, MarkInput(kind, " ".join(star), at, note=note))


_of_a_star("started", "An exposure has begun. Its star stays first until it is marked again.")
_of_a_star("observed", "An exposure has ended. It counts as taken until its velocity arrives or is overdue.")
_of_a_star("failed", "An exposure gave nothing. Its time is spent, and no velocity is awaited.")
_of_a_star("now", "Observe this star next, if its limits allow.")


@command.command()
def skip(
    star: Star,
    at: At = None,
    until: Until = None,
    folder: FolderOption = HERE,
    telescope: TelescopeName = None,
    note: Note = None,
) -> None:
    """Leave a star out, with any sequence that it has."""
    _record(folder, telescope, MarkInput("skip", " ".join(star), at, until, note))


@command.command()
def conditions(
    slowdown: Annotated[
        float | None, typer.Option(metavar="X", help="Exposures take X times as long for the same light.")
    ] = None,
    seeing: Annotated[float | None, typer.Option(metavar="ARCSEC", help="At the zenith.")] = None,
    extinction: Annotated[float | None, typer.Option(metavar="MAG", help="Of the cloud alone.")] = None,
    at: At = None,
    until: Until = None,
    folder: FolderOption = HERE,
    telescope: TelescopeName = None,
    note: Note = None,
) -> None:
    """There is cloud or poor seeing. A slowdown of 1 says that it has passed."""
    _record(folder, telescope, MarkInput("conditions", None, at, until, note, slowdown, seeing, extinction))


@command.command()
def closed(
    at: At = None,
    until: Until = None,
    folder: FolderOption = HERE,
    telescope: TelescopeName = None,
    note: Note = None,
) -> None:
    """The dome has closed."""
    _record(folder, telescope, MarkInput("closed", None, at, until, note))


@command.command("open")
def reopened(
    at: At = None, folder: FolderOption = HERE, telescope: TelescopeName = None, note: Note = None
) -> None:
    """The dome is open again."""
    _record(folder, telescope, MarkInput("open", None, at, note=note))


@command.command()
def undo(
    mark_id: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="As `rvqueue mark list` shows it; by default the latest."),
    ] = None,
    folder: FolderOption = HERE,
    telescope: TelescopeName = None,
) -> None:
    """Take back a mark that was a slip."""
    observatory = Observatory.at(folder)
    # An id needs no telescope, but "the latest" must not be another observer's.
    where = None if mark_id and not telescope else chosen_telescope(observatory, telescope)
    print(f"Undone: {describe(take_back(observatory, mark_id, where))}. {_outlook(observatory)}")


@command.command("list")
def list_(
    everything: Annotated[bool, typer.Option("--all", help=f"More than the latest {_LISTED}.")] = False,
    folder: FolderOption = HERE,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Show the marks with their ids, in the order in which they were made."""
    observatory = Observatory.at(folder)
    marks = marks_made(observatory, chosen_telescope(observatory, telescope) if telescope else None)
    if as_json:
        print_json([mark_json(mark) for mark in marks])
        return
    shown = marks if everything else marks[-_LISTED:]
    if len(shown) < len(marks):
        print(f"({len(marks) - len(shown)} earlier: rvqueue mark list --all)")
    now = datetime.now(UTC)
    for mark in shown:
        ahead = "  (ahead of the clock)" if clock_warnings([mark], now) else ""
        print(f"{printable(mark.id)}  {describe(mark)}{ahead}")
    if not marks:
        print("There are no marks.")


def _record(root: Path, telescope: str | None, entered: MarkInput) -> None:
    folder = Observatory.at(root)
    mark = record_mark(folder, chosen_telescope(folder, telescope), entered)
    print(f"Marked: {describe(mark)}. {_outlook(folder)}")
    for warning in mark_warnings(folder, mark, datetime.now(UTC)):
        print(f"warning: {warning}", file=sys.stderr)


def _outlook(folder: Observatory) -> str:
    if read_health(folder).running:
        return "The night is being replanned."
    return "The daemon is not running: `rvqueue run --once` replans the night."
