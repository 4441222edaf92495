"""Listing, exporting, withdrawing and restoring stored measurements."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.names import nearest_name
from agent.export.radvel_table import radvel_table
from agent.measurements.measurement import Caveat
from agent.operations.caveats import caveats_in
from agent.settings.targets import TargetList
from agent.store.connection import reading
from agent.store.history import Row, history
from agent.store.listed import listed_targets, no_such_star
from agent.store.measurements import awaiting_rereading, measured_stars, measurements_of, with_caveats
from agent.store.snapshot import take_snapshot


def inventory(folder: Observatory) -> dict[str, list[dict]]:
    """Return every star with its number of measurements, and the rejected files."""
    snapshot = take_snapshot(folder)
    counts = [(each.target, each.n_measurements, True) for each in snapshot.stars]
    counts += [(each.name, each.n_measurements, False) for each in snapshot.unknown]
    return {
        "stars": [dict(zip(("target", "n_measurements", "listed"), row, strict=True)) for row in counts],
        "rejected": [asdict(file) for file in snapshot.rejected],
    }


def star_history(folder: Observatory, name: str) -> list[Row]:
    """Return every stored row of a star, in time order. Raises InputError for a name that is not known."""
    targets = listed_targets(folder)
    with reading(folder.database) as db:
        rows = history(db, name, targets) if db else []
    if not rows and not targets.find(name):
        raise unmeasured_error(folder, name, targets)
    return rows


def stored_caveats(folder: Observatory, name: str = "") -> list[tuple[str | None, Caveat]]:
    """Return (star, caveat) for each caveat on one star's measurements; with no name, on any star's."""
    if not name:
        return caveats_in(take_snapshot(folder))
    targets = listed_targets(folder)
    with reading(folder.database) as db:
        caveats = with_caveats(db, name, targets)[1] if db else ()
    return [(listed.name if (listed := targets.find(name)) else name, caveat) for caveat in caveats]


def export_star(folder: Observatory, name: str, now: datetime) -> str:
    """Return the measurements that a star's fit uses, as CSV in RadVel's columns."""
    targets = listed_targets(folder)
    with _with_indicators(folder, now) as db:
        measurements = measurements_of(db, name, targets) if db else None
    if not (measurements and measurements.entries):
        raise unmeasured_error(folder, name, targets)
    return radvel_table(measurements)


def withdraw(folder: Observatory, what: Sequence[int] | str, *, undo: bool, now: datetime) -> list[Row] | int:
    """Withdraw measurements by their ids, or an archived file by its name; with `undo`, restore them.

    Returns the changed rows, or for a file its number of measurements.
    """
    from agent.store.database import open_database  # slow to load, and only writers need it
    from agent.store.withdrawing import withdraw_file, withdraw_rows

    if not folder.database.exists():
        raise InputError(f"{folder.database} is missing: `rvqueue run --once` makes it")
    with open_database(folder) as db:
        if isinstance(what, str):
            return withdraw_file(db, folder, what, undo=undo, now=now)
        return withdraw_rows(db, folder, what, listed_targets(folder), undo=undo, now=now)


@contextmanager
def _with_indicators(folder: Observatory, now: datetime) -> Iterator[sqlite3.Connection | None]:
    """Yield the store; or, while old files await rereading, a scratch copy in which they have been reread."""
    with reading(folder.database) as db:
        if db is None or not awaiting_rereading(db):
            yield db
            return
    from agent.daemon.inbox.reader import Reader
    from agent.daemon.inputs import InputFiles  # slow to load, and seldom needed
    from agent.store.database import copy_tables, scratch_database

    with scratch_database() as copy:
        copy_tables(folder, copy, ("events", "arrivals", "measurements", "last_good"))
        inputs = InputFiles(folder, copy).current
        Reader(copy, inputs.settings, inputs.targets, now).reread_all(folder.archive)
        yield copy.conn


def unmeasured_error(folder: Observatory, name: str, targets: TargetList) -> InputError:
    """Return the error for a star with no stored measurement, suggesting the nearest name that has some."""
    with reading(folder.database) as db:
        measured = measured_stars(db).values() if db and not targets.find(name) else ()
    return no_such_star(name, "has no stored measurement", nearest_name(name, measured))
