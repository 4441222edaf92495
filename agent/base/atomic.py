"""Replacing a file so that a reader sees the old one or the new one, never a part."""

import os
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replaces the file in one step, with text as UTF-8. On an error the old file stays as it was."""
    # A plain open, unlike tempfile's, honours the umask and so lets other users read the result.
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def give_to_folder_owner(path: Path) -> None:
    """Hands what root has made to the owner of its folder, so that the daemon's user can still write it."""
    if os.geteuid() == 0:
        with suppress(OSError):
            owner = path.parent.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def sync_folder(folder: Path) -> None:
    """Flush a folder's names to the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sweep_drafts(folder: Path) -> None:
    """Deletes the temporary files of killed writers. Only for a folder with one writer at a time."""
    for draft in folder.glob(".*.part"):
        draft.unlink(missing_ok=True)
