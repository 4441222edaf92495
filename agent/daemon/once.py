"""The pass, run until there is nothing left to do."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import NamedTuple

from agent.base.errors import ServiceError
from agent.base.file_names import plain_name
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.daemon.inbox.scan import RAGGED_QUIET_S
from agent.daemon.service import POLL_S, Service, open_service
from agent.store.health import hold_folder
from planner.model.queue import Queue

log = logging.getLogger(__name__)


class PassResult(NamedTuple):
    queues: dict[str, Queue]  # by telescope
    mistakes: list[str]  # in the settings or lists, whose last good version was used
    problems: set[str]  # the stars that failed, each with its reason


def run_once(
    folder: Observatory,
    *,
    night: date | None = None,
    seed: int = 0,
    show: ShowProgress | None = None,
    now: datetime | None = None,
) -> PassResult:
    """Empty the inbox, update the posteriors and publish the queue. `now` stops the clock at that time.

    Raises ServiceError if the store, the queue or the semester plan could not be written.
    """
    with hold_folder(folder) as announce, open_service(folder, seed=seed, night=night, once=True) as service:

        def report() -> None:
            announce(service.activity, service.problems, service.warnings)
            if show:
                total = len(service.roster.stars)
                show(service.activity, max(0, total - service.stars_left), total)

        finish(service, lambda: now or datetime.now(UTC), report)
        if service.failures:
            raise ServiceError("; ".join(service.failures))
        failed = {f"{star.name}: {star.problem}" for star in service.roster.stars if star.problem}
        failed.update(*(each.unplanned for each in service.publishers.values()))
        queues = {name: each.queue for name, each in service.publishers.items() if each.queue}
        return PassResult(queues, service.inputs.mistakes, failed)


def finish(
    service: Service, clock: Callable[[], datetime], report: Callable[[], None] = lambda: None
) -> None:
    """Step until no work is left. Files are all stored first, so that timing cannot change the result."""
    intake, deadline = service.intake, None
    service.take_files(clock())
    while service.is_reading_archive or (not service.failures and (intake.ready or intake.settling)):
        if not service.files_left:  # wait long enough for any file that is here to show that it is finished
            settle_s = max(RAGGED_QUIET_S, service.inputs.current.settings.service.settle_s)
            if time.monotonic() > (deadline := deadline or time.monotonic() + settle_s + 1):
                break
            time.sleep(POLL_S / 5)
        report()
        service.take_files(clock())
    for entry in intake.open + intake.settling:
        log.warning("inbox/%s is still being written, and is left for the next run", plain_name(entry.name))
    while True:
        service.step(clock(), take_files=False)
        report()
        if service.failed_stages or not service.is_busy:
            return
        service.wait()
