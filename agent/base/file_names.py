"""Names under which a file can go into archive/, rejected/ or inbox/ without replacing another."""

import os
import re
from collections.abc import Callable
from itertools import count
from pathlib import Path, PurePosixPath

# Leaves room, within the usual 255 bytes, for a number, ".reason.txt" and a temporary name.
NAME_BYTES = 200


def plain_name(relative: str) -> str:
    """The file name as valid Unicode, with any undecodable bytes replaced."""
    return os.fsencode(relative).decode(errors="replace")


def free_name(folder: Path, name: str, *, reserved: Callable[[str], bool] = lambda name: False) -> str:
    """An unused path in `folder`: `name` if it is free, else `stem~2.suffix`, `stem~3.suffix` and so on."""
    *parents, last = (_cut_to_name_bytes(part) for part in PurePosixPath(name).parts)
    path = PurePosixPath()
    for part in parents:
        path = _first_free(
            path / part, lambda new: (folder / new).is_dir() or not os.path.lexists(folder / new)
        )
    return str(
        _first_free(path / last, lambda new: not (os.path.lexists(folder / new) or reserved(str(new))))
    )


def original_name(name: str) -> str:
    """The name without the `~2` that `free_name` may have added."""
    path = PurePosixPath(name)
    return str(path.with_name(re.sub(r"(?<=.)~\d+$", "", path.stem) + path.suffix))


def files_under(folder: Path) -> list[str]:
    """The sorted relative paths of all files under `folder`, except hidden ones."""
    names = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        names += [os.path.relpath(Path(parent, name), folder) for name in files if not name.startswith(".")]
    return sorted(names)


def _first_free(path: PurePosixPath, free: Callable[[PurePosixPath], bool]) -> PurePosixPath:
    """The first of `path`, `stem~2.suffix`, `stem~3.suffix` and so on that is free."""
    numbered = (path.with_name(f"{path.stem}~{number}{path.suffix}") for number in count(2))
    return path if free(path) else next(filter(free, numbered))


def _cut_to_name_bytes(part: str) -> str:
    raw = part.encode()
    return part if len(raw) <= NAME_BYTES else (raw[: NAME_BYTES - 20] + raw[-20:]).decode(errors="ignore")
