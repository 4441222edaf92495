"""The visits that were marked as observed, and whether their velocities have come."""

import shlex
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from agent.base.julian import julian_date, moment_of
from agent.base.names import star_key
from agent.base.strict_json import timestamp
from agent.base.words import counted, some_of
from agent.store.marks import StoredMark
from planner.model.marks import MARK_DELAY_S, USUAL_VISIT_S, VISIT_PAUSE_S, without_failed

# Once a velocity that was taken so much later has come, the pipeline works, and a missing one is lost.
_LOST_S = 14 * 86400

Names = Mapping[str, str]  # each listed star's name, by the key of each of its names


@dataclass(frozen=True)
class MarkedVisit:
    """A visit, from the opening of the shutter to its last mark, in POSIX seconds."""

    target: str
    start: float
    end: float
    telescope: str = ""
    velocities: int = 0

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.end, UTC)


@dataclass(frozen=True)
class MissingVelocities:
    """The marked visits that have brought no velocity, oldest first."""

    visits: tuple[MarkedVisit, ...] = ()
    overdue: tuple[MarkedVisit, ...] = ()

    def as_json(self) -> dict[str, object]:
        oldest = self.visits[0].time if self.visits else None
        return {"count": len(self.visits), "overdue": len(self.overdue), "oldest": oldest}


def names_by_key(stars: Iterable[tuple[str, Sequence[str]]]) -> dict[str, str]:
    """Each listed star's name by the key of each of its names, from its name and its aliases."""
    listed = dict(stars)
    by_alias = {star_key(alias): name for name, aliases in listed.items() for alias in aliases}
    return by_alias | {star_key(name): name for name in listed}


def velocity_times(db: sqlite3.Connection | None, names: Names, since: float) -> dict[str, list[float]]:
    """The POSIX times of each listed star's velocities after `since`, still barycentric."""
    times = defaultdict(list)
    query = "select distinct star, bjd from measurements where bjd >= ? order by bjd"
    for key, bjd in db.execute(query, [julian_date(datetime.fromtimestamp(since, UTC))]) if db else ():
        if key in names:
            times[names[key]].append(moment_of(bjd).timestamp())
    return times


def marked_visits(
    marks: Sequence[StoredMark], names: Names, velocities: Mapping[str, Sequence[float]]
) -> list[MarkedVisit]:
    """The marked visits that did not fail, in time order, each with its number of velocities."""
    spellings = {name: names.get(star_key(name)) for name in {mark.target for mark in marks if mark.target}}
    listed = [mark.for_planner(name) for mark in marks if (name := spellings.get(mark.target or ""))]
    visits: dict[str, list[MarkedVisit]] = defaultdict(list)
    for mark in sorted(without_failed(listed), key=lambda mark: mark.time):
        if mark.kind == "observed" and mark.target:
            own, end = visits[mark.target], mark.time.timestamp()
            start = end - (mark.duration_s or USUAL_VISIT_S)
            if own and start - own[-1].end < VISIT_PAUSE_S:
                start = own.pop().start
            own.append(MarkedVisit(mark.target, start, end, mark.telescope))
    for name, own in visits.items():
        for time in velocities.get(name, ()):
            apart, nearest = min((max(one.start - time, time - one.end), i) for i, one in enumerate(own))
            if apart <= MARK_DELAY_S:
                own[nearest] = replace(own[nearest], velocities=own[nearest].velocities + 1)
    return sorted((visit for own in visits.values() for visit in own), key=lambda visit: visit.end)


def missing_velocities(
    db: sqlite3.Connection | None, marks: Sequence[StoredMark], names: Names, now: datetime, delay_h: float
) -> MissingVelocities:
    """The marked visits that have no stored velocity, with the ones over `delay_h` hours old as overdue."""
    if not (first := min((mark.time for mark in marks if mark.kind == "observed"), default=None)):
        return MissingVelocities()
    velocities = velocity_times(db, names, datetime.fromisoformat(first).timestamp() - 86400)
    latest = max((time for own in velocities.values() for time in own if time <= now.timestamp()), default=0)
    missing = (visit for visit in marked_visits(marks, names, velocities) if not visit.velocities)
    visits, limit = tuple(v for v in missing if v.end > latest - _LOST_S), now - timedelta(hours=delay_h)
    return MissingVelocities(visits, tuple(visit for visit in visits if visit.time < limit))


def overdue_warning(missing: MissingVelocities, delay_h: float) -> str:
    """The warning about overdue velocities, with the command that marks the oldest visit as failed."""
    stars = list(dict.fromkeys(visit.target for visit in missing.overdue))
    count, first = len(missing.overdue), missing.overdue[0]
    where = ["--telescope", first.telescope] if first.telescope else []
    command = ["rvqueue", "mark", "failed", first.target, "--at", timestamp(first.time), *where]
    return (
        f"velocities are overdue: {counted(count, 'marked visit')} ({some_of(stars)}) brought none in "
        f"{delay_h:g} h. Check the pipeline. If one is lost: {shlex.join(command)}"
    )
