"""The stars and telescopes as the queue has them, for commands that take their names."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.names import nearest_name, star_key
from agent.base.safe_text import printable
from agent.store.health import read_health
from agent.store.snapshot import read_last_good
from agent.store.star_names import keep_names, kept_names, list_states

if TYPE_CHECKING:
    from agent.settings.targets import TargetList

Value = TypeVar("Value")


def listed_targets(folder: Observatory) -> "TargetList":
    """targets.csv with planets.csv. Of a file that an edit has broken, the last good version is used."""
    from agent.settings.targets import read_planets, read_targets, with_planets

    targets = _good_version(folder, folder.targets, read_targets)
    if not folder.planets.exists():
        return targets
    return with_planets(targets, _good_version(folder, folder.planets, read_planets))


def listed_name(folder: Observatory, name: str) -> str:
    """The name in targets.csv of the star with this name or alias. Raises InputError if there is none."""
    if (names := kept_names(folder)) is None:
        from agent.settings.targets import read_targets

        states = list_states(folder)
        listed = _good_version(folder, folder.targets, read_targets)
        if folder.planets.exists():
            if target := listed.find(name):
                return target.name
            listed = listed_targets(folder)
        keep_names(folder, listed, states)
        names = listed.names_by_key
    if star_key(name) not in names:
        raise no_such_star(name, "is not in targets.csv", names.get(nearest_name(name, names) or ""))
    return names[star_key(name)]


def telescope_names(folder: Observatory) -> tuple[str, ...]:
    """The names under [telescopes], or ("",). Each one's files are in `folder.queue / name`."""
    # Validating the settings would take longer than all of `next`. A running daemon has done it.
    kept = read_last_good(folder).get(folder.settings.name) if read_health(folder).running else None
    return _names(kept, folder.settings.name) if kept else _good_version(folder, folder.settings, _names)


def no_such_star(name: str, lack: str, nearest: str | None) -> InputError:
    return InputError(printable(f"{name!r} {lack}" + (f": did you mean {nearest!r}?" if nearest else "")))


def _names(content: bytes, name: str) -> tuple[str, ...]:
    from agent.base.text import decode
    from agent.settings.syntax import parse_toml

    tables = {key.lower(): table for key, table in parse_toml(decode(content, name), name)[0].items()}
    telescopes = tables.get("telescopes")
    return tuple(telescopes) if telescopes and isinstance(telescopes, dict) else ("",)


def _good_version(folder: Observatory, path: Path, parse: Callable[[bytes, str], Value]) -> Value:
    try:
        return parse(path.read_bytes(), path.name)
    except (InputError, OSError):
        if (kept := read_last_good(folder).get(path.name)) is not None:
            return parse(kept, path.name)
        raise
