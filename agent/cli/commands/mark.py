"""`rvqueue mark`."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.display.lines import print_json, print_remarks
from agent.cli.options import HERE, AsJson, FolderOption, TelescopeName, option_groups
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

mark_command = typer.Typer(help="Record what happened at the telescope tonight.", no_args_is_help=True)

_LISTED = 30

Star = Annotated[list[str], typer.Argument(metavar="STAR", help="A name or alias; it needs no quotes.")]
Until = Annotated[
    str | None, typer.Option(metavar="TIME", help="When it ends, in UTC; by default with the night.")
]


@dataclass(frozen=True)
class MarkOptions:
    """The options that every kind of mark takes."""

    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When, in UTC, like 01:30 or 2026-08-21T09:30; by default now."),
    ] = None
    folder: FolderOption = HERE
    telescope: TelescopeName = None
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="A remark for the night's log.")] = None

    def record(self, kind: Kind, target: str | None = None, **details: Any) -> None:
        """Store a mark, and print it with any warnings. `details` are further fields of MarkInput."""
        folder, entered = (
            Observatory.at(self.folder),
            MarkInput(kind, target, self.at, note=self.note, **details),
        )
        mark = record_mark(folder, chosen_telescope(folder, self.telescope), entered)
        print(f"Marked: {describe(mark)}. {_daemon_sentence(folder)}")
        print_remarks("warning", mark_warnings(folder, mark, datetime.now(UTC)))


_with_mark_options = option_groups(options=MarkOptions)


def _add_star_mark(kind: Kind, meaning: str) -> None:
    """Add the command for one kind of mark that takes a star and no end."""

    @mark_command.command(kind, help=meaning)
    @_with_mark_options
    def mark(star: Star, options: MarkOptions) -> None:
        options.record(kind, " ".join(star))


_add_star_mark("started", "An exposure has begun. Its star stays first until it is marked again.")
_add_star_mark("observed", "An exposure has ended. It counts until its velocity arrives or is overdue.")
_add_star_mark("failed", "An exposure gave nothing. Its time is spent, and no velocity is awaited.")
_add_star_mark("now", "Observe this star next, if its limits allow.")


@mark_command.command()
@_with_mark_options
def skip(star: Star, options: MarkOptions, until: Until = None) -> None:
    """Leave a star out, with any sequence that it has."""
    options.record("skip", " ".join(star), until=until)


@mark_command.command()
@_with_mark_options
def conditions(
    options: MarkOptions,
    slowdown: Annotated[
        float | None, typer.Option(metavar="X", help="Exposures take X times as long for the same light.")
    ] = None,
    seeing: Annotated[float | None, typer.Option(metavar="ARCSEC", help="At the zenith.")] = None,
    extinction: Annotated[float | None, typer.Option(metavar="MAG", help="Of the cloud alone.")] = None,
    until: Until = None,
) -> None:
    """There is cloud or poor seeing. A slowdown of 1 says that it has passed."""
    options.record("conditions", until=until, slowdown=slowdown, seeing=seeing, extinction=extinction)


@mark_command.command()
@_with_mark_options
def closed(options: MarkOptions, until: Until = None) -> None:
    """The dome has closed."""
    options.record("closed", until=until)


@mark_command.command("open")
@_with_mark_options
def reopened(options: MarkOptions) -> None:
    """The dome is open again."""
    options.record("open")


@mark_command.command()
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
    print(f"Undone: {describe(take_back(observatory, mark_id, where))}. {_daemon_sentence(observatory)}")


@mark_command.command("list")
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


def _daemon_sentence(folder: Observatory) -> str:
    """Return a sentence on whether the daemon will replan the night."""
    if read_health(folder).running:
        return "The night is being replanned."
    return "The daemon is not running: `rvqueue run --once` replans the night."
