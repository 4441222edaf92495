"""The files that lie in the inbox, and whether each is finished or still being written."""

import fcntl
import os
import signal
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from agent.base.file_names import plain_name

# Names under which rsync, browsers, FTP clients, editors and NFS keep a file that is not finished.
TEMPORARY_PREFIXES = (".", "~$", "#")
TEMPORARY_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".swp", "~")
# A file that no process has open must rest this long, as a script may be appending a line at a time; and
# longer when it is empty or stops in the middle of a line, where a cut number would be misread.
QUIET_S, RAGGED_QUIET_S = 1.5, 5.0
# Here the kernel cannot see a writer on another machine, and time stamps come from another clock.
NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse", "ceph", "lustre", "gpfs", "afs", "9p", "virtiofs")
# FITS and gzip, which do not end in a line end.
BINARY_STARTS = (b"SIMPLE", b"\x1f\x8b")


class Entry(NamedTuple):
    """A file as it is at one moment: any write makes it a different entry. They sort by arrival."""

    changed_ns: int
    modified_ns: int
    name: str  # relative to the inbox
    size: int
    inode: int
    device: int

    @classmethod
    def of(cls, name: str, status: os.stat_result) -> "Entry":
        return cls(status.st_ctime_ns, status.st_mtime_ns, name, status.st_size, status.st_ino, status.st_dev)


class Listing(NamedTuple):
    files: list[Entry]
    problems: list[str]
    folders: list[Entry]  # each after the one that holds it


def scan(inbox: Path) -> Listing:
    """The inbox's files in order of arrival, the entries that cannot be taken, and its subfolders."""
    files, problems, folders, names = [], [], [], [""]
    while names:
        name = names.pop()
        try:
            status = os.lstat(inbox / name) if name else os.stat(inbox)
            if stat.S_ISREG(status.st_mode) and name:
                files.append(Entry.of(name, status))
            elif stat.S_ISDIR(status.st_mode) or not name:
                folders += [Entry.of(name, status)] if name else []
                names += [os.path.join(name, n) for n in os.listdir(inbox / name) if not _is_temporary(n)]
            else:
                cure = "is not followed: put the file itself there"
                problems.append(f"inbox/{plain_name(name)} is a link or a special file, and {cure}")
        except FileNotFoundError:
            continue
        except OSError as error:
            problems.append(f"inbox/{plain_name(name)} cannot be read: {error.strerror}")
    return Listing(sorted(files), sorted(problems), folders)


def _is_temporary(name: str) -> bool:
    return name.startswith(TEMPORARY_PREFIXES) or name.lower().endswith(TEMPORARY_SUFFIXES)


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
