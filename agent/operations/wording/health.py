"""The daemon's state and the latest arrivals in words."""

from agent.base.words import counted, duration
from agent.operations.overview import Overview
from agent.store.snapshot import Arrival


def health_words(overview: Overview) -> str:
    """Return one line on the daemon's state, the queue's age, stale posteriors and missing velocities."""
    daemon, age_s = overview.snapshot.daemon, overview.queue_age_s
    if daemon.stalled:
        state = "daemon stalled"
    elif daemon.running:
        state = f"daemon running ({daemon.activity})"
    else:
        state = f"one pass under way ({daemon.activity})" if daemon.pid else "daemon not running"
    if age_s is not None:
        state += f"; queue made {duration(age_s)} ago"
    if behind := sum(star.behind for star in overview.snapshot.stars):
        state += f"; {counted(behind, 'posterior')} behind"
    if visits := overview.awaiting.visits:
        late = len(overview.awaiting.overdue)
        state += f"; {counted(len(visits), 'visit')} awaiting velocities" + f", {late} overdue" * bool(late)
    return state


def arrival_words(arrival: Arrival) -> str:
    """Return what a file brought, such as `12 measurements of 51 Peg; 1 row skipped`."""
    stars = ", ".join(arrival.stars) if len(arrival.stars) < 3 else f"{len(arrival.stars)} stars"
    skipped = f"; {counted(len(arrival.skipped), 'row')} skipped" if arrival.skipped else ""
    # Only astrometry names a star without measuring its velocity.
    what = "astrometry" if arrival.stars and not arrival.count else counted(arrival.count, "measurement")
    return f"{what} of {stars}{skipped}"
