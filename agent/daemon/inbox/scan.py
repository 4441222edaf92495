"""What lies in the inbox."""

import os
import stat
from pathlib import Path
from typing import NamedTuple

from agent.base.file_names import plain_name

# Names under which rsync, browsers, FTP clients, editors and NFS keep a file that is not finished.
TEMPORARY_PREFIXES = (".", "~$", "#")
TEMPORARY_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".swp", "~")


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
                names += [
                    os.path.join(name, each) for each in os.listdir(inbox / name) if not _is_temporary(each)
                ]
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
