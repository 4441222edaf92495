"""What `status`, `next` and the report show: read-only, quick, and with the daemon up or down."""

import json
import sqlite3
from dataclasses import dataclass
from functools import cached_property

from agent.base.folder import Observatory
from agent.measurements.measurement import Caveat
from agent.store.connection import reading
from agent.store.health import Health, read_health
from agent.store.rejected import Rejected, list_rejected

RECENT_ARRIVALS = 20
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


@dataclass(frozen=True, kw_only=True)
class Arrival:
    file: str
    time: str
    stars: tuple[str, ...]
    count: int
    notes: tuple[str, ...] = ()
    skipped: tuple[dict, ...] = ()  # line, reason
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    daemon: Health
    stars: tuple[StarStatus, ...] = ()
    unknown: tuple[UnknownStar, ...] = ()
    rejected: tuple[Rejected, ...] = ()
    arrivals: tuple[Arrival, ...] = ()  # the latest first
    last_event: int = 0


def load_caveats(text: str) -> tuple[Caveat, ...]:
    return tuple(Caveat(*values) for values in json.loads(text))


def take_snapshot(folder: Observatory) -> Snapshot:
    with reading(folder.database) as db:
        stars, unknown, arrivals = (_stars(db), _unknown(db), _arrivals(db)) if db else ((), (), ())
        last_event = db.execute("select coalesce(max(id), 0) from events").fetchone()[0] if db else 0
    return Snapshot(
        daemon=read_health(folder),
        stars=stars,
        unknown=unknown,
        rejected=list_rejected(folder),
        arrivals=arrivals,
        last_event=last_event,
    )


def read_posterior(folder: Observatory, fingerprint: str | None) -> bytes:
    """A packed posterior. Empty if there is none, or it has been replaced since the snapshot."""
    with reading(folder.database) as db:
        row = (
            db and db.execute("select packed from posteriors where fingerprint = ?", [fingerprint]).fetchone()
        )
    return row["packed"] if row else b""


def read_last_good(folder: Observatory) -> dict[str, bytes]:
    """The settings and lists that were last in use, by their files' names."""
    with reading(folder.database) as db:
        return dict(map(tuple, db.execute("select file, content from last_good"))) if db else {}


def _stars(db: sqlite3.Connection) -> tuple[StarStatus, ...]:
    rows = db.execute(
        "select stars.*, flags, last_update, summary from stars left join posteriors using (fingerprint) "
        "where position not null order by position"
    )
    return tuple(
        StarStatus(
            target=row["name"],
            aliases=tuple(json.loads(row["aliases"])),
            n_measurements=row["n_measurements"],
            last_update=json.loads(row["last_update"] or "null"),
            problems=(*filter(None, [row["problem"]]), *json.loads(row["flags"] or "[]")),
            failed=bool(row["problem"]),
            behind=row["wanted"] != row["fingerprint"],
            fingerprint=row["fingerprint"],
            summary=row["summary"],
            caveats=load_caveats(row["caveats"]),
        )
        for row in rows
    )


def _unknown(db: sqlite3.Connection) -> tuple[UnknownStar, ...]:
    rows = db.execute("select name, n_measurements, nearest from unknown_stars order by name")
    return tuple(UnknownStar(*row) for row in rows)


def _arrivals(db: sqlite3.Connection) -> tuple[Arrival, ...]:
    rows = db.execute(
        "select * from arrivals join events using (id) order by id desc limit ?", [RECENT_ARRIVALS]
    )
    return tuple(
        Arrival(
            file=row["file"],
            time=row["time"],
            count=row["count"],
            caveats=load_caveats(row["caveats"]),
            **{name: tuple(json.loads(row[name])) for name in ("stars", "notes", "skipped")},
        )
        for row in rows
    )
