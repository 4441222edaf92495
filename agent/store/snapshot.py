"""What `status`, `next` and the report show: read-only, quick, and with the daemon up or down."""

import json
import sqlite3
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap

from agent.base.folder import Observatory
from agent.measurements.measurement import Caveat
from agent.store.connection import last_event, reading
from agent.store.health import Health, read_health
from agent.store.rejected import Rejected, list_rejected

BEHIND = "its posterior is behind its latest measurements or priors"


@dataclass(frozen=True, kw_only=True)
class StarStatus:
    """A row of the target list. `behind` means that its posterior lacks the latest data or priors."""

    target: str
    aliases: tuple[str, ...] = ()
    n_measurements: int = 0
    last_update: dict | None = None  # kind, seconds, time; and why, if its offsets were regrouped
    problems: tuple[str, ...] = ()  # failures, then the fit's flags
    failed: bool = False
    behind: bool = False
    fingerprint: str | None = None
    summary: str | None = None
    caveats: tuple[Caveat, ...] = ()  # what was guessed or decided in reading and merging its files

    @cached_property
    def fit(self) -> dict | None:
        """The summary that `rvqueue fit` prints. None until there is a fit to at least one measurement."""
        return json.loads(self.summary) if self.summary else None


@dataclass(frozen=True)
class UnknownStar:
    """A name that has measurements but is not in the target list."""

    name: str
    n_measurements: int
    nearest: str | None


@dataclass(frozen=True)
class Arrival:
    file: str
    time: str
    count: int
    stars: tuple[str, ...]
    notes: tuple[str, ...] = ()
    skipped: tuple[dict, ...] = ()  # line, reason
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    daemon: Health
    rejected: tuple[Rejected, ...] = ()
    stars: tuple[StarStatus, ...] = ()
    unknown: tuple[UnknownStar, ...] = ()
    arrivals: tuple[Arrival, ...] = ()  # the last 20, the latest first
    last_event: int = 0


def load_caveats(text: str) -> tuple[Caveat, ...]:
    """The caveats in a column's JSON text."""
    return tuple(Caveat(*values) for values in json.loads(text))


def take_snapshot(folder: Observatory) -> Snapshot:
    """The stars, the recent arrivals and the rejected files, with the daemon's health."""
    stored: tuple = ()
    with reading(folder.database) as db:
        if db:
            stars = db.execute(
                "select stars.*, flags, last_update, summary from stars left join posteriors "
                "using (fingerprint) where position not null order by position"
            )
            unknown = starmap(UnknownStar, db.execute("select * from unknown_stars order by name"))
            arrivals = db.execute("select * from arrivals join events using (id) order by id desc limit 20")
            stored = (*map(_star_status, stars),), (*unknown,), (*map(_arrival, arrivals),), last_event(db)
    return Snapshot(read_health(folder), list_rejected(folder), *stored)


def read_posterior(folder: Observatory, fingerprint: str | None) -> bytes:
    """A packed posterior. Empty if there is none, or it has been replaced since the snapshot."""
    with reading(folder.database) as db:
        rows = db.execute("select packed from posteriors where fingerprint = ?", [fingerprint]) if db else ()
        return next((packed for (packed,) in rows), b"")


def read_last_good(folder: Observatory) -> dict[str, bytes]:
    """The settings and lists that were last in use, by their files' names."""
    with reading(folder.database) as db:
        return dict(map(tuple, db.execute("select file, content from last_good"))) if db else {}


def _star_status(row: sqlite3.Row) -> StarStatus:
    return StarStatus(
        target=row["name"],
        aliases=tuple(json.loads(row["aliases"])),
        last_update=json.loads(row["last_update"] or "null"),
        problems=(*filter(None, [row["problem"]]), *json.loads(row["flags"] or "[]")),
        failed=bool(row["problem"]),
        behind=row["wanted"] != row["fingerprint"],
        caveats=load_caveats(row["caveats"]),
        **{name: row[name] for name in ("n_measurements", "fingerprint", "summary")},
    )


def _arrival(row: sqlite3.Row) -> Arrival:
    lists = {name: tuple(json.loads(row[name])) for name in ("stars", "notes", "skipped")}
    return Arrival(row["file"], row["time"], row["count"], caveats=load_caveats(row["caveats"]), **lists)
