"""The listed stars' names, kept ready, so that a mark need not wait for a catalogue to be read."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from agent.base.atomic import write_atomically
from agent.base.folder import Observatory
from agent.store.connection import file_state

if TYPE_CHECKING:
    from agent.settings.targets import TargetList

States = Sequence[Sequence[int]]


def list_states(folder: Observatory) -> States:
    """The `file_state` of targets.csv and of planets.csv."""
    return [list(file_state(path)) for path in (folder.targets, folder.planets)]


def keep_names(folder: Observatory, listed: "TargetList", states: States) -> None:
    """Cache the stars' names, if possible. `states` are the lists' `list_states` before they were read."""
    with suppress(OSError):
        write_atomically(folder.names, json.dumps({"states": states, "names": listed.names_by_key}))


def kept_names(folder: Observatory) -> dict[str, str] | None:
    """The cached name of each star, by the key of each of its names; None if a list has changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(folder.names.read_bytes())
        if kept["states"] == list_states(folder):
            return dict(kept["names"])
    return None
