"""`rvqueue run`."""

import signal
import sys
from datetime import date, datetime
from typing import Annotated

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.cli.commands.options import DEFAULT_SEED, HERE, Folder, Seed
from agent.daemon.logs import start_logging
from agent.jobs.workers import start_fork_server
from agent.operations.times import parse_night


def command(
    folder: Folder = HERE,
    once: Annotated[bool, typer.Option("--once", help="Make one pass, and exit.")] = False,
    night: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="With --once: the night that starts on this local date."),
    ] = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Watch the inbox, update posteriors and publish the queue."""
    if night is not None and not once:
        raise InputError("--night needs --once: the daemon always plans the night that the clock says")
    observatory, chosen = Observatory.at(folder), parse_night(night, "--night")
    start_logging(daemon=not once)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number if once else 0))
    start_fork_server()  # so that it imports the numerical code while this process does
    if once:
        _run_once(observatory, chosen, seed)
    else:
        from agent.daemon.forever import run_forever

        run_forever(observatory, seed=seed, write_report=_write_report)


def _write_report(folder: Observatory, now: datetime) -> None:
    """Runs in a worker, so that the daemon never imports matplotlib."""
    from agent.web.report.writing import write_report

    write_report(folder, now)


def _run_once(folder: Observatory, night: date | None, seed: int) -> None:
    from agent.cli.display.progress import progress
    from agent.daemon.once import run_once
    from agent.operations.wording.queue import award_words

    with progress("Updating") as show:
        outcome = run_once(folder, night=night, seed=seed, show=show)
    for name, queue in outcome.queues.items():
        print(
            f"Night of {queue.night}{f' at {name}' if name else ''}: {len(queue.ranking)} ranked, "
            f"{len(queue.excluded)} excluded, {len(queue.timeline)} on the timeline. "
            "See `rvqueue status`."
        )
        if queue.award:
            print(award_words(queue.award))
    if outcome.mistakes:
        raise InputError("the queue was made without the latest edit, which needs mending (see above)")
    if outcome.problems:
        raise ServiceError(
            f"the queue is published, but {len(outcome.problems)} of its stars failed (see above)"
        )
