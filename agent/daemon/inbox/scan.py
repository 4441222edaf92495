"""What lies in the inbox."""

import os
import stat
from dataclasses import dataclass, field
from pathlib import Path

from agent.base.file_names import plain_name

# Names under which rsync, browsers, FTP clients, editors and NFS keep a file that is not finished.
TEMPORARY_PREFIXES = (".", "~$", "#")
TEMPORARY_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".swp", "~")


@dataclass(frozen=True, order=True)
class Entry:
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


@dataclass(frozen=True)
class Listing:
    files: list[Entry] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    folders: list[Entry] = field(default_factory=list)  # each after the one that holds it


def scan(inbox: Path) -> Listing:
    """The inbox's files in order of arrival, its subfolders, and the entries that cannot be taken."""
    listing, folders = Listing(), [""]
    while folders:
        parent = folders.pop()
        try:
            names = os.listdir(inbox / parent)
        except FileNotFoundError:
            continue
        except OSError as error:
            listing.problems.append(f"inbox/{plain_name(parent)} cannot be listed: {error.strerror}")
            continue
        for name in (os.path.join(parent, name) for name in names if not _is_temporary(name)):
            try:
                status = os.lstat(inbox / name)
            except FileNotFoundError:
                continue
            except OSError as error:
                listing.problems.append(f"inbox/{plain_name(name)} cannot be read: {error.strerror}")
                continue
            if stat.S_ISDIR(status.st_mode):
                folders.append(name)
                listing.folders.append(Entry.of(name, status))
            elif stat.S_ISREG(status.st_mode):
                listing.files.append(Entry.of(name, status))
            else:
                listing.problems.append(
                    f"inbox/{plain_name(name)} is a link or a special file, and is not followed: "
                    "put the file itself there"
                )
    listing.files.sort()
    listing.problems.sort()
    return listing


def _is_temporary(name: str) -> bool:
    return name.startswith(TEMPORARY_PREFIXES) or name.lower().endswith(TEMPORARY_SUFFIXES)
