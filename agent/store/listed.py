"""The stars and telescopes as the queue has them, for commands that take their names."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from agent.base.atomic import write_atomically
from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.names import nearest_name, star_key
from agent.base.safe_text import printable
from agent.store.connection import file_state
from agent.store.health import read_health
from agent.store.snapshot import read_last_good
from planner.model.marks import VELOCITY_DELAY_H

if TYPE_CHECKING:
    from agent.settings.targets import TargetList
    from planner.model.telescope import Telescope

Value = TypeVar("Value")


def listed_targets(folder: Observatory) -> "TargetList":
    """The stars of targets.csv with planets.csv, from the last valid version of a file that is broken."""
    from agent.settings.targets import read_planets, read_targets, with_planets

    targets = _parse_good(folder, folder.targets, read_targets)
    if not folder.planets.exists():
        return targets
    return with_planets(targets, _parse_good(folder, folder.planets, read_planets))


def listed_names(folder: Observatory) -> dict[str, str]:
    """Each star's name by the key of each of its names. The lists are read only if they have changed."""
    if (names := _kept_names(folder)) is None:
        states, listed = [file_state(folder.targets), file_state(folder.planets)], listed_targets(folder)
        keep_names(folder, listed, states)
        names = listed.names_by_key
    return names


def keep_names(folder: Observatory, listed: "TargetList", states: list[tuple[int, ...]]) -> None:
    """Cache the names, so that a mark need not wait for a catalogue. `states` are the two lists', as read."""
    with suppress(OSError):
        write_atomically(folder.names, json.dumps({"states": states, "names": listed.names_by_key}))


def _kept_names(folder: Observatory) -> dict[str, str] | None:
    """The cached name of each star, by the key of each of its names; None if a list has changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(folder.names.read_bytes())
        if kept["states"] == [list(file_state(path)) for path in (folder.targets, folder.planets)]:
            return dict(kept["names"])
    return None


def listed_name(folder: Observatory, name: str) -> str:
    """The name in targets.csv of the star with this name or alias. Raises InputError if there is none."""
    if folder.planets.exists() and _kept_names(folder) is None:  # most names need no catalogue
        from agent.settings.targets import read_targets

        if target := _parse_good(folder, folder.targets, read_targets).find(name):
            return target.name
    if star_key(name) not in (names := listed_names(folder)):
        raise no_such_star(name, "is not in targets.csv", names.get(nearest_name(name, names) or ""))
    return names[star_key(name)]


def telescope_names(folder: Observatory) -> tuple[str, ...]:
    """The names under [telescopes], or ("",). Each one's files are in `folder.queue / name`."""
    telescopes = _raw_settings(folder).get("telescopes")
    return tuple(telescopes) if telescopes and isinstance(telescopes, dict) else ("",)


def velocity_delay_h(folder: Observatory) -> float:
    """The hours after which a visit's velocity is overdue: the setting, or else its default."""
    with suppress(InputError, OSError, AttributeError, KeyError, TypeError, ValueError):
        service = {key.lower(): value for key, value in _raw_settings(folder)["service"].items()}
        if 0 < (hours := float(service["velocity_delay_h"])) <= 1e5:
            return hours
    return VELOCITY_DELAY_H


def listed_telescope(folder: Observatory, name: str) -> "Telescope":
    """The telescope as the planner has it, without its sequences."""
    from agent.settings.loading import parse_settings
    from agent.settings.planning import telescopes

    if found := telescopes(_parse_good(folder, folder.settings, parse_settings)).get(name):
        return found
    raise InputError("rvqueue.toml has a mistake: `rvqueue status` shows it")


def no_such_star(name: str, lack: str, nearest: str | None) -> InputError:
    """The error for an unknown star's name, which says what it `lack`s and suggests the `nearest` name."""
    return InputError(printable(f"{name!r} {lack}" + (f": did you mean {nearest!r}?" if nearest else "")))


def _raw_settings(folder: Observatory) -> dict[str, Any]:
    """The settings' TOML tables, not validated, as that would take longer than all of `next`."""
    # A running daemon has done it.
    kept = _last_good_bytes(folder, folder.settings) if read_health(folder).running else None
    return (
        _parse_tables(kept, folder.settings.name)
        if kept
        else _parse_good(folder, folder.settings, _parse_tables)
    )


def _parse_tables(content: bytes, name: str) -> dict[str, Any]:
    from agent.base.text import decode
    from agent.settings.syntax import parse_toml

    return {key.lower(): table for key, table in parse_toml(decode(content, name), name)[0].items()}


def _last_good_bytes(folder: Observatory, path: Path) -> bytes | None:
    with suppress(ServiceError):  # a damaged store must not stop `next` or `mark`
        return read_last_good(folder).get(path.name)
    return None


def _parse_good(folder: Observatory, path: Path, parse: Callable[[bytes, str], Value]) -> Value:
    """The parsed file, or its last valid version in the store if it cannot be parsed."""
    try:
        return parse(path.read_bytes(), path.name)
    except (InputError, OSError):
        if (kept := _last_good_bytes(folder, path)) is not None:
            return parse(kept, path.name)
        raise
