"""The daemon: the pass as an APScheduler job, until a signal ends it."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from agent.base.folder import Observatory
from agent.base.runtime import COMPILING, needs_compiling
from agent.base.safe_text import printable
from agent.daemon.service import STAR_JOBS, Service, open_service
from agent.jobs.table import Job, Priority
from agent.store.health import Announce, hold_folder

# Polling works on every file system, which change notifications do not.
POLL_S = 0.25
# Whatever takes longer to end after a signal is abandoned, which the store is built to survive.
STOP_S = 3.0
# The wall clock has jumped when it parts from the monotonic one by this much within a step.
JUMP_S = 60.0
JUMP_SHOWN_S = 600.0
# A new report waits this long, so that a stream of arrivals does not keep a core drawing.
REPORT_PAUSE_S = 10.0

# Called in a worker, so it must be a function at the top of a module.
WriteReport = Callable[[Observatory, datetime], object]

log = logging.getLogger(__name__)


class Every(BaseTrigger):
    """Fires a fixed time from now. IntervalTrigger would list every run that a jump of the clock skipped."""

    def __init__(self, seconds: float) -> None:
        self.interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self.interval


class Daemon:
    """Steps the service by the real clock, and reports its health to `status` and systemd."""

    def __init__(
        self, service: Service, announce: Announce, stop: threading.Event, write_report: WriteReport
    ):
        self._service, self._announce, self._stop, self._write_report = service, announce, stop, write_report
        self._reported: object = None  # the key of the latest report
        self._clock_offset = time.time() - time.monotonic()
        self._jump: tuple[float, str] = (0, "")
        self._announced: tuple[float, object] = (0, None)

    def work(self) -> None:
        """Step the service, again and again for as long as it has a backlog."""
        while not self._stop.is_set():
            self._step(datetime.now(UTC))
            if not (
                self._service.stars_left or self._service.has_files or self._service.jobs.running(*STAR_JOBS)
            ):
                return
            self._service.jobs.wait(0 if self._service.has_files else POLL_S)

    def _step(self, now: datetime) -> None:
        service = self._service
        self._notice_jump(now)
        service.step(now)
        self._want_report(now)
        error = service.jobs.error("report")
        jump = [self._jump[1]] if time.monotonic() < self._jump[0] else []
        unreported = [f"the report cannot be written: {error}"] if error else []
        state = (service.activity, service.problems, [*service.warnings, *unreported, *jump])
        # The watchdog is fed here alone, so that it starves when steps no longer end.
        if state != self._announced[1] or time.monotonic() > self._announced[0] + 1:
            self._announced = (time.monotonic(), state)
            self._announce(*state)
            notify("WATCHDOG=1", f"STATUS={printable(service.activity)}")

    def _want_report(self, now: datetime) -> None:
        """Want a new report after each new queue or semester plan."""
        service = self._service
        queues = [each.published for each in service.publishers.values() if each.queue]
        key = (queues, service.semester.latest.made_from)
        job = Job(
            key=key,
            priority=Priority.REPORT,
            prepare=lambda: partial(_at_low_priority, self._write_report, service.folder, now),
            done=lambda _: setattr(self, "_reported", key),
            failed=lambda error: log.warning("the report cannot be written: %s", error),
            basis="report",
            delay_s=REPORT_PAUSE_S if self._reported or service.is_busy else 0,
            timeout_s=3600,  # a report that is stopped keeps the pages that it has finished
        )
        due = service.inputs.current.settings.service.report and queues and key != self._reported
        service.jobs.want("report", job if due else None)

    def _notice_jump(self, now: datetime) -> None:
        offset = now.timestamp() - time.monotonic()
        jump_s, self._clock_offset = offset - self._clock_offset, offset
        if abs(jump_s) > JUMP_S:
            way = "forward" if jump_s > 0 else "back"
            message = (
                f"the clock jumped {way} by {timedelta(seconds=round(abs(jump_s)))}; the queue follows it"
            )
            log.warning("%s", message)
            self._jump = (time.monotonic() + JUMP_SHOWN_S, message)
            self._service.hurry()


def _at_low_priority(function: Callable[..., object], *arguments: object) -> None:
    os.nice(15)
    function(*arguments)


def run_forever(folder: Observatory, *, seed: int, write_report: WriteReport) -> None:
    """Keep the queue and the report up to date until SIGTERM or SIGINT."""
    signals: list[int] = []  # Event.set takes a lock, which a handler could find held
    with hold_folder(folder, daemon=True) as announce:
        while not signals:  # again whenever state.db is lost
            with open_service(folder, seed=seed, semester_rest=3) as service:  # a quarter of a core at most
                _run_service(service, announce, write_report, signals)


def _run_service(service: Service, announce: Announce, write_report: WriteReport, signals: list[int]) -> None:
    """Step the service until a signal comes, or its store is lost."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, frame: signals.append(number))
    log.info("watching %s", service.folder.inbox)
    if needs_compiling():
        log.info(COMPILING)
    daemon = Daemon(service, announce, stop, write_report)
    # It would warn of every run that it skips during a backlog.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(timezone=UTC)
    job = scheduler.add_job(daemon.work, Every(POLL_S), misfire_grace_time=None, coalesce=True)
    scheduler.start()
    notify("READY=1")
    while not (signals or service.has_lost_store):
        time.sleep(POLL_S)
        # After the clock is set back, the next run would be as far off as the jump was long.
        if scheduler.get_job(job.id).next_run_time > datetime.now(UTC) + timedelta(seconds=2 * POLL_S):
            job.modify(next_run_time=datetime.now(UTC))
    if signals:
        deadline = threading.Timer(STOP_S, os._exit, [0])  # workers follow their parent
        deadline.daemon = True
        deadline.start()
        notify("STOPPING=1")
        log.info("stopping")
    stop.set()
    scheduler.shutdown()


def notify(*assignments: str) -> None:
    """Tell systemd, if it started us, that we are ready, alive or stopping (see sd_notify(3))."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            abstract = address.startswith("@")
            channel.sendto("\n".join(assignments).encode(), "\0" + address[1:] if abstract else address)
