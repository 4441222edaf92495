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
    return [list(file_state(path)) for path in (folder.targets, folder.planets)]


def keep_names(folder: Observatory, listed: "TargetList", states: States) -> None:
    """`states` are those of the two lists before they were read. It is only a cache, so it may fail."""
    with suppress(OSError):
        write_atomically(folder.names, json.dumps({"states": states, "names": listed.names_by_key}))


def kept_names(folder: Observatory) -> dict[str, str] | None:
    """Each star's name by the key of each of its names, or None if a list has changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(folder.names.read_bytes())
        if kept["states"] == list_states(folder):
            return dict(kept["names"])
    return None
