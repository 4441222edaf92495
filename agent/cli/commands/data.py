"""`rvqueue data`."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated

import typer

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.lines import aligned_columns, print_json
from agent.cli.options import HERE, AsJson, FolderOption
from agent.operations import stored_data
from agent.operations.caveats import HOW_TO_SETTLE, caveats_json
from agent.store import rejected
from agent.store.health import read_health
from agent.store.history import Row

data_command = typer.Typer(help="Stored measurements and rejected files.", no_args_is_help=True)

Star = Annotated[list[str], typer.Argument(metavar="STAR", help="A name or alias; it needs no quotes.")]
Ids = Annotated[
    list[int] | None, typer.Argument(metavar="[ID]...", min=1, max=2**62, help="From `data list`.")
]
File = Annotated[str | None, typer.Option(metavar="NAME", help="A whole file, by its name in archive/.")]


@data_command.command("list")
def list_(
    star: Annotated[list[str] | None, typer.Argument(metavar="[STAR]", help="A name or alias.")] = None,
    folder: FolderOption = HERE,
    as_json: AsJson = False,
) -> None:
    """A star's measurements with their source files; with no star, all stars and the rejected files."""
    observatory = Observatory.at(folder)
    if star:
        rows = stored_data.star_history(observatory, " ".join(star))
        tables = {"measurements": [row.as_json() for row in rows]}
    else:
        tables = stored_data.inventory(observatory)
    caveats = stored_data.stored_caveats(observatory, " ".join(star or ()))
    if as_json:
        print_json(tables | {"caveats": caveats_json(caveats)})
        return
    if star:
        _print_measurements(rows)
    else:
        print("\n\n".join(map(aligned_columns, filter(None, tables.values()))) or "Nothing is stored yet.")
    if caveats:
        lines = [f"{'warning' if c.warning else 'note'}: {f'{n}: ' if n else ''}{c}" for n, c in caveats]
        print("", *map(printable, lines), HOW_TO_SETTLE, sep="\n")


@data_command.command()
def withdraw(ids: Ids = None, file: File = None, folder: FolderOption = HERE) -> None:
    """Leave measurements out of every fit. Nothing is deleted."""
    _withdraw(Observatory.at(folder), ids, file, undo=False)


@data_command.command()
def restore(ids: Ids = None, file: File = None, folder: FolderOption = HERE) -> None:
    """Undo a withdrawal."""
    _withdraw(Observatory.at(folder), ids, file, undo=True)


@data_command.command()
def retry(
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE]...", help="In rejected/.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every rejected file.")] = False,
    folder: FolderOption = HERE,
) -> None:
    """Put rejected files back into the inbox, once they or the settings are mended."""
    observatory = Observatory.at(folder)
    if bool(files) == everything:
        raise InputError("name the files to retry, or give --all: `rvqueue data list` shows them")
    moved = rejected.retry(observatory, files)
    for name in moved:
        print(printable(f"Moved to inbox/{name}"))
    print(_daemon_sentence(observatory) if moved else "No file is rejected.")


@data_command.command()
def export(star: Star, folder: FolderOption = HERE) -> None:
    """Print the measurements that count, as CSV in RadVel's columns."""
    print(stored_data.export_star(Observatory.at(folder), " ".join(star), datetime.now(UTC)), end="")


@data_command.command()
def rebuild(folder: FolderOption = HERE) -> None:
    """Make state.db again from archive/. The old one is kept beside it."""
    from agent.daemon.logs import start_logging
    from agent.daemon.rebuilding import rebuild_store

    observatory = Observatory.at(folder)
    start_logging(daemon=False)
    files, kept = rebuild_store(observatory, datetime.now(UTC))
    old = f" The old store is {kept.name}." if kept else ""
    print(f"Rebuilt from {counted(files, 'archived file')}.{old}\n{_daemon_sentence(observatory)}")


def _withdraw(folder: Observatory, ids: list[int] | None, file: str | None, *, undo: bool) -> None:
    """Withdraw or restore measurements by id, or a whole file, and print what was changed."""
    if bool(ids) == bool(file):
        raise InputError("give either ids, which `rvqueue data list STAR` shows, or --file NAME")
    done = stored_data.withdraw(folder, file or ids or [], undo=undo, now=datetime.now(UTC))
    if isinstance(done, int):
        held = f", with {counted(done, 'measurement')}" * bool(done)
        print(printable(f"{'Restored' if undo else 'Withdrawn'}: {file}{held}."))
    else:
        _print_measurements(done)
    print(_daemon_sentence(folder))


def _daemon_sentence(folder: Observatory) -> str:
    """Return a sentence on whether the daemon will bring the queue up to date."""
    if read_health(folder).running:
        return "The daemon takes it from here."
    return "The daemon is not running: `rvqueue run --once` brings the queue up to date."


def _print_measurements(rows: Sequence[Row]) -> None:
    def shown(row: Row) -> dict:
        measurement, entry = row.entry.measurement, row.entry
        return {
            "id": row.id,
            "target": measurement.target,
            "bjd": f"{measurement.bjd:.6f}",
            "rv": measurement.rv,
            "error": measurement.error,
            "instrument": entry.zero_point,
            "source": row.file + (f":{measurement.line}" if measurement.line else ""),
            "status": f"superseded by {row.superseded_by}" if entry.status == "superseded" else entry.status,
        }

    print(aligned_columns([shown(row) for row in rows]) if rows else "It has no measurements yet.")
