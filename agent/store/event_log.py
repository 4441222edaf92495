"""Events: the things that a person would want to hear of, each written once to queue/events.jsonl.

Each goes first to a record in archive/, with the key by which it is known again. So a kill between the two
writes loses nothing and repeats nothing, and neither does the loss of queue/.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from agent.base.folder import Observatory
from agent.base.names import star_key
from agent.base.safe_text import printable
from agent.base.strict_json import timestamp
from agent.store.lines import append_line, read_lines, with_replaced


class Event(NamedTuple):
    time: str
    kind: str
    target: str | None
    text: str


def read_events(folder: Observatory) -> list[Event]:
    """The events in queue/events.jsonl, oldest first."""
    return [event for entry in read_lines(folder.events) if (event := _as_event(entry))]


class EventLog:
    """The writer of events, which raises each only once. For the holder of the folder's lock."""

    def __init__(self, folder: Observatory) -> None:
        self._folder = folder
        self._keys: dict[tuple[str, str], list[str]] = defaultdict(list)  # by kind and the star's key
        self._unwritten: list[Event] = []
        self.aliases: Mapping[str, Sequence[str]] = {}  # by name; a star may have had events under these
        written = set(read_events(folder))
        for entry in chain.from_iterable(map(read_lines, with_replaced(folder.raised))):
            if event := _as_event(entry):
                self._remember(event, str(entry.get("key", "")))
                self._unwritten += [] if event in written else [event]
                written.add(event)

    def keys(self, kind: str, target: str | None) -> list[str]:
        """The keys of the events of this kind that were raised for the star, under any of its names."""
        names = dict.fromkeys(map(star_key, (target or "", *self.aliases.get(target or "", ()))))
        return [key for name in names for key in self._keys.get((kind, name), ())]

    def raise_once(self, now: datetime, kind: str, target: str | None, text: str, key: str = "") -> None:
        """Write an event, unless one with this kind, target and key has ever been written."""
        if _nameless_key(key, target) not in self.keys(kind, target):
            event = Event(timestamp(now), kind, target, printable(text))
            append_line(self._folder.raised, json.dumps(event._asdict() | {"key": key}))
            self._remember(event, key)
            self._unwritten.append(event)
        self.publish()

    def publish(self) -> None:
        """Write whatever is on record and not yet in events.jsonl."""
        while self._unwritten:
            append_line(self._folder.events, json.dumps(self._unwritten[0]._asdict()))
            del self._unwritten[0]

    def _remember(self, event: Event, key: str) -> None:
        self._keys[event.kind, star_key(event.target or "")].append(_nameless_key(key, event.target))


def _nameless_key(key: str, target: str | None) -> str:
    return key.replace(f" on {target} ", " on ")  # a sequence's key is a sentence that names its star


def _as_event(entry: dict) -> Event | None:
    """The event in a line's object, or None if a field is missing or is not text."""
    values = [entry.get(name) for name in Event._fields]
    sound = all(isinstance(value, str) for value in (*values[:2], values[2] or "", values[3]))
    return Event(*values) if sound else None  # type: ignore[arg-type]
