"""Telling a finished file from one that is still being written."""

import fcntl
import os
import signal
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from agent.daemon.inbox.scan import Entry

# No process has the file open, but a script may be appending to it a line at a time.
QUIET_S = 1.5
# The same when it is empty or stops in the middle of a line, where a cut number would be misread.
RAGGED_QUIET_S = 5.0
# Here the kernel cannot see a writer on another machine, and time stamps come from another clock.
NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse", "ceph", "lustre", "gpfs", "afs", "9p", "virtiofs")
# FITS and gzip, which do not end in a line end.
BINARY_STARTS = (b"SIMPLE", b"\x1f\x8b")


def seconds_to_settle(inbox: Path, entry: Entry, watched_s: float, settle_s: float) -> float | None:
    """The seconds for which a file must yet stay unchanged to count as finished; None while it has a writer.

    It has been seen unchanged for `watched_s`. One whose writers cannot be seen must rest `settle_s`.
    """
    try:
        with open_plain(inbox / entry.name) as file:
            writing = None if _is_remote(entry.device) else _has_writer(file.fileno())
            needed_s = RAGGED_QUIET_S if _is_ragged(file.fileno(), entry.size) else QUIET_S
    except OSError:
        return 0  # whoever tries to take it will report why they cannot
    if writing is None:
        return settle_s - watched_s
    return None if writing else needed_s - max(watched_s, time.time() - entry.modified_ns / 1e9)


@contextmanager
def open_plain(path: Path) -> Iterator[BinaryIO]:
    """Open a regular file. It follows no link and waits on no pipe, even one put there since the scan."""
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            raise FileNotFoundError(path)
        yield file


def _has_writer(descriptor: int) -> bool | None:
    """Whether some process has the file open for writing, or None if that cannot be told.

    Linux grants a read lease only on a file with no writer.
    Only the file's owner may ask, or a process with CAP_LEASE, which the systemd unit has.
    """
    if not hasattr(fcntl, "F_SETLEASE"):
        return None
    try:
        # A writer who comes during the lease raises a signal. SIGIO would kill us; SIGURG is ignored.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return True
    except OSError:
        return None
    return False


def _is_ragged(descriptor: int, size: int) -> bool:
    """Whether a text file is empty or ends in the middle of a line."""
    ending = os.pread(descriptor, 2, max(0, size - 2)).rstrip(b"\0")  # UTF-16 pads its line end
    return not ending.endswith((b"\n", b"\r")) and not os.pread(descriptor, 6, 0).startswith(BINARY_STARTS)


@lru_cache(maxsize=16)
def _is_remote(device: int) -> bool:
    """Whether the device holds a network file system."""
    number = f"{os.major(device)}:{os.minor(device)}"
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == number:
                return mount.partition(" - ")[2].startswith(NETWORK_FILE_SYSTEMS)
    return False
