"""The daemon: the pass as an APScheduler job, until a signal ends it."""

import atexit
import logging
import os
import re
import signal
import socket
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
from agent.daemon.service import POLL_S, Service, open_service
from agent.jobs.table import FITS, VALUATIONS, Job, Priority
from agent.store.health import Announce, hold_folder

# Whatever takes longer to end after a signal is abandoned, which the store is built to survive.
STOP_S = 3.0
# The wall clock has jumped when it parts from the monotonic one by this much; a warning lasts that long.
JUMP_S, JUMP_SHOWN_S = 60.0, 600.0
# A new report waits this long, so that a stream of arrivals does not keep a core drawing.
REPORT_PAUSE_S = 10.0
_REPORT = "the report cannot be written"  # its job's name

# Called in a worker, so it must be a function at the top of a module.
WriteReport = Callable[[Observatory, datetime], object]

log = logging.getLogger(__name__)


class _Polling(BaseTrigger):
    """Fires POLL_S from now. IntervalTrigger would list every run that a jump of the clock skipped."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=POLL_S)


class Daemon:
    """Steps the service by the real clock, and reports its health to `status` and systemd."""

    def __init__(self, service: Service, announce: Announce, write_report: WriteReport) -> None:
        self._service, self._announce, self._write_report = service, announce, write_report
        self._is_stopping = False
        self._reported: object = None  # the key of the latest report
        self._clock_offset = time.time() - time.monotonic()
        self._jump: tuple[float, str] = (0, "")  # until when it is shown, and the warning
        self._announced: tuple[float, object] = (0, None)  # when, and what
        service.semester_rest = 3  # so that planning the semester takes a quarter of a core at most

    def run(self, signals: list[int]) -> None:
        """Have the service stepped until `signals` is no longer empty, or the store is lost."""
        logging.getLogger("apscheduler").setLevel(logging.ERROR)  # it warns of each run skipped in a backlog
        scheduler = BackgroundScheduler(timezone=UTC)
        job = scheduler.add_job(self.work, _Polling(), misfire_grace_time=None, coalesce=True)
        scheduler.start()
        notify("READY=1")
        while not (signals or self._service.has_lost_store):
            time.sleep(POLL_S)
            # After the clock is set back, the next run would be as far off as the jump was long.
            if scheduler.get_job(job.id).next_run_time > datetime.now(UTC) + timedelta(seconds=2 * POLL_S):
                job.modify(next_run_time=datetime.now(UTC))
        if signals:
            notify("STOPPING=1")
            log.info("stopping")
        self._is_stopping = True
        scheduler.shutdown()

    def work(self) -> None:
        """Step the service, again and again for as long as it has a backlog."""
        service = self._service
        while not self._is_stopping:
            self.step(datetime.now(UTC))
            if not (service.stars_left or service.files_left or service.jobs.running(*VALUATIONS, *FITS)):
                return
            service.wait()

    def step(self, now: datetime) -> None:
        """Step the service once, and announce its state."""
        service = self._service
        self._warn_of_clock_jump(now)
        service.step(now)
        self._want_report(now)
        jump = [self._jump[1]] if time.monotonic() < self._jump[0] else []
        unreported = [failure] if (failure := service.jobs.failure(_REPORT)) else []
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
        key = (queues, service.semester.made_from)
        job = Job(
            key=key,
            priority=Priority.REPORT,
            prepare=lambda: partial(_at_low_priority, self._write_report, service.folder, now),
            done=lambda _: setattr(self, "_reported", key),
            failed=lambda error: log.warning(service.jobs.failure(_REPORT)),
            basis="report",
            delay_s=REPORT_PAUSE_S if self._reported or service.is_busy else 0,
            timeout_s=3600,  # a report that is stopped keeps the pages that it has finished
        )
        is_due = service.inputs.current.settings.service.report and queues and key != self._reported
        service.jobs.want(_REPORT, job if is_due else None)

    def _warn_of_clock_jump(self, now: datetime) -> None:
        offset = now.timestamp() - time.monotonic()
        jump_s, self._clock_offset = offset - self._clock_offset, offset
        if abs(jump_s) > JUMP_S:
            way, size = "forward" if jump_s > 0 else "back", timedelta(seconds=round(abs(jump_s)))
            log.warning(message := f"the clock jumped {way} by {size}; the queue follows it")
            self._jump = (time.monotonic() + JUMP_SHOWN_S, message)
            self._service.hurry()


def _at_low_priority(function: Callable[..., object], *arguments: object) -> None:
    os.nice(15)
    function(*arguments)


def run_forever(folder: Observatory, *, seed: int, write_report: WriteReport) -> None:
    """Keep the queue and the report up to date until SIGTERM or SIGINT."""
    signals: list[int] = []  # Event.set takes a lock, which a handler could find held

    def stop(number: int, frame: object) -> None:
        if not signals:
            signal.setitimer(signal.ITIMER_REAL, STOP_S)
        signals.append(number)

    signal.signal(signal.SIGALRM, lambda number, frame: os._exit(0))  # workers follow their parent
    atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)  # Python then drops its signal handlers
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    with hold_folder(folder, daemon=True) as announce:
        while not signals:  # again whenever state.db is lost
            with open_service(folder, seed=seed) as service:
                log.info("watching %s", folder.inbox)
                if needs_compiling():
                    log.info(COMPILING)
                Daemon(service, announce, write_report).run(signals)


def notify(*assignments: str) -> None:
    """Tell systemd, if it started us, that we are ready, alive or stopping (see sd_notify(3))."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto("\n".join(assignments).encode(), re.sub("^@", "\0", address))
