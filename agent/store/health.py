"""The folder's lock, and the note inside it in which its holder says how it is doing."""

import fcntl
import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.base.strict_json import timestamp

# The note has a fixed size and is overwritten in place, so that a full disk can still be reported.
NOTE_BYTES = 16384
# A daemon that has finished no step for this long is stuck. The unit's WatchdogSec is the same.
STALLED_S = 180
# A reader holds the lock for microseconds, to see whether it is free; a starting daemon outwaits it.
LOCK_WAIT_S = 1.0

Announce = Callable[[str, Sequence[str], Sequence[str]], None]


@dataclass(frozen=True)
class Health:
    """The daemon's state. `problems` outlive it: they are those of the last pass, whoever ran it."""

    running: bool = False
    pid: int | None = None
    started: str | None = None
    heartbeat: str | None = None
    heartbeat_age_s: float | None = None
    activity: str = ""
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def stalled(self) -> bool:
        """Whether a running daemon has finished no step for STALLED_S."""
        return self.running and (self.heartbeat_age_s or 0) > STALLED_S


@contextmanager
def hold_folder(folder: Observatory, *, daemon: bool = False) -> Iterator[Announce]:
    """Take the folder's lock. Yields a function that publishes activity, problems and warnings."""
    descriptor = os.open(folder.lock, os.O_RDWR | os.O_CREAT, 0o666)
    started = timestamp(datetime.now(UTC))

    def announce(activity: str, problems: Sequence[str], warnings: Sequence[str]) -> None:
        note = {"daemon": daemon, "pid": os.getpid(), "started": started, "activity": activity}
        note |= {"heartbeat": timestamp(datetime.now(UTC)), "problems": [*problems], "warnings": [*warnings]}
        if len(text := json.dumps(note)) > NOTE_BYTES:
            announce(activity[:200], _shortened(problems), _shortened(warnings))
            return
        with suppress(OSError):  # a stale heartbeat is then the sign of trouble
            os.pwrite(descriptor, text.ljust(NOTE_BYTES).encode(), 0)

    try:
        deadline = time.monotonic() + LOCK_WAIT_S
        while not _try_lock(descriptor, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"rvqueue is already running in {folder.root} (process {read_health(folder).pid}): "
                    "leave the work to it, or stop it first"
                )
            time.sleep(0.02)
        announce("starting", (), ())
        yield announce
    finally:
        os.close(descriptor)


def read_health(folder: Observatory) -> Health:
    """The daemon's state, from whether the lock is held and from the note in it."""
    held, note = False, None
    with suppress(FileNotFoundError), folder.lock.open("rb", buffering=0) as file:
        held = not _try_lock(file.fileno(), fcntl.LOCK_SH)
        for _ in range(3):  # a read can cross a write
            with suppress(ValueError):
                note = note or json.loads(os.pread(file.fileno(), NOTE_BYTES, 0))
    if not note:
        return Health(running=held)
    age_s = round(max(0, time.time() - datetime.fromisoformat(note["heartbeat"]).timestamp()), 1)
    fields = {name: note[name] for name in ("pid", "started", "activity") if held}
    fields |= {name: tuple(note[name]) for name in ("problems", "warnings")}
    return Health(held and note["daemon"], heartbeat=note["heartbeat"], heartbeat_age_s=age_s, **fields)


def _shortened(messages: Sequence[str]) -> list[str]:
    """The first three quarters of the messages, each cut to 300 characters."""
    return [message[:300] for message in messages[: len(messages) * 3 // 4 or 1]]


def _try_lock(descriptor: int, kind: int) -> bool:
    # Not filelock: a reader must be able to test the lock without the right to write, and without
    # emptying the note.
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
