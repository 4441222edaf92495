"""The rejected/ folder. It is the only record of refusals, so removing a file clears its warning."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.file_names import files_under, free_name, original_name, plain_name
from agent.base.folder import Observatory
from agent.store.connection import file_state

REASON = ".reason.txt"


@dataclass(frozen=True)
class Rejected:
    file: str
    reason: str


def reject(folder: Observatory, source: Path, name: str, reason: str) -> str:
    """Move a file into rejected/, and return its name there."""
    # A name is also taken if its reason would replace a rejected file, which then has a reason of its own.
    name = free_name(folder.rejected, name, reserved=lambda new: _reason_path(folder, new + REASON).exists())
    (folder.rejected / name).parent.mkdir(parents=True, exist_ok=True)
    write_atomically(_reason_path(folder, name), f"{reason}\n".encode(errors="replace"))
    shutil.move(source, folder.rejected / name)
    return name


def list_rejected(folder: Observatory) -> tuple[Rejected, ...]:
    """The files in rejected/, each with the reason for its refusal."""
    found = []
    for name in files_under(folder.rejected):
        with suppress(OSError):  # a reason has no reason of its own
            reason = _reason_path(folder, name).read_text(encoding="utf-8", errors="replace")
            found.append(Rejected(plain_name(name), reason.strip()))
    return tuple(found)


def refusal_times(folder: Observatory) -> dict[str, int]:
    """The POSIX time in seconds at which each file in rejected/ was refused, by its name."""
    return {plain_name(name): time_ns // 10**9 for time_ns, name in _refusals(folder)}


def retry(folder: Observatory, names: Sequence[str] | None) -> list[str]:
    """Move these rejected files, or all, back into the inbox in the order in which they came."""
    known = {plain_name(name): name for _, name in _refusals(folder)}
    chosen = {_find_rejected(name, known) for name in names} if names else known
    return [_move_back(folder, name) for plain, name in known.items() if plain in chosen]


def _refusals(folder: Observatory) -> list[tuple[int, str]]:
    """Each rejected file's time of refusal, in POSIX nanoseconds, and its name; the earliest first."""
    states = ((file_state(_reason_path(folder, name)), name) for name in files_under(folder.rejected))
    return sorted((state[0], name) for state, name in states if state)


def _reason_path(folder: Observatory, name: str) -> Path:
    return folder.rejected / (name + REASON)


def _find_rejected(given: str, known: dict[str, str]) -> str:
    """Find a rejected file by its name, or by a path that leads to it, as the shell completes it."""
    for name in (plain_name(given), plain_name(given).rpartition("rejected/")[2]):
        for file in (file for file in (name, name.removesuffix(REASON)) if file in known):
            return file
    raise InputError(f"{given!r} is not a rejected file: `rvqueue data list` shows them")


def _move_back(folder: Observatory, name: str) -> str:
    """Move a file to the inbox under the name that it came with, which may name its star."""
    target = folder.inbox / original_name(name)
    if target.exists():
        target = folder.inbox / free_name(folder.inbox, "retried") / original_name(name)
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(folder.rejected / name, target)
    _reason_path(folder, name).unlink()
    return str(target.relative_to(folder.inbox))
