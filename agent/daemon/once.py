"""The pass, run until there is nothing left to do."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime

from agent.base.errors import ServiceError
from agent.base.file_names import plain_name
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.daemon.inbox.finished import RAGGED_QUIET_S
from agent.daemon.service import Service, open_service
from agent.store.health import hold_folder
from planner.model.queue import Queue

POLL_S = 0.05

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    queues: dict[str, Queue]  # by telescope
    mistakes: tuple[str, ...]  # in the settings or lists, whose last good version was used
    problems: tuple[str, ...]  # the stars that failed

    @property
    def queue(self) -> Queue:
        """The first telescope's."""
        return next(iter(self.queues.values()))


def run_once(
    folder: Observatory,
    *,
    night: date | None = None,
    seed: int = 0,
    show: ShowProgress | None = None,
    now: datetime | None = None,
) -> Outcome:
    """Empty the inbox, update the posteriors and publish the queue. `now` stops the clock at that time.

    Raises ServiceError if the store, the queue or the semester plan could not be written.
    """

    def clock() -> datetime:
        return now or datetime.now(UTC)

    with (
        hold_folder(folder) as announce,
        open_service(folder, seed=seed, night=night, once=True) as service,
    ):

        def report() -> None:
            announce(service.activity, service.problems, service.warnings)
            if show:
                stars = service.roster.listed
                show(service.activity, max(0, len(stars) - service.stars_left), len(stars))

        finish(service, clock, report)
        if service.failures:
            raise ServiceError("; ".join(service.failures))
        failed = (f"{star.name}: {star.problem}" for star in service.roster.stars if star.problem)
        unplanned = (problem for each in service.publishers.values() for problem in each.planner.problems)
        queues = {name: each.queue for name, each in service.publishers.items() if each.queue}
        return Outcome(queues, tuple(service.inputs.mistakes), tuple(dict.fromkeys([*failed, *unplanned])))


def finish(
    service: Service, clock: Callable[[], datetime], report: Callable[[], None] = lambda: None
) -> None:
    """Step until no work is left. Files are all stored first, so that timing cannot change the result."""
    _empty_inbox(service, clock, report)
    while True:
        service.step(clock(), take_files=False)
        report()
        if service.is_stuck or not service.is_busy:
            return
        service.jobs.wait(5 * POLL_S)


def _empty_inbox(service: Service, clock: Callable[[], datetime], report: Callable[[], None]) -> None:
    intake = service.intake
    service.take_files(clock())
    while service.is_reading_archive:
        report()
        service.take_files(clock())
    # Long enough for any file that is here now to show that it is finished.
    deadline = time.monotonic() + max(RAGGED_QUIET_S, service.inputs.current.settings.service.settle_s) + 1
    while not service.failures and (intake.ready or (intake.settling and time.monotonic() < deadline)):
        report()
        time.sleep(POLL_S)
        service.take_files(clock())
    for entry in intake.open + intake.settling:
        log.warning("inbox/%s is still being written, and is left for the next run", plain_name(entry.name))
