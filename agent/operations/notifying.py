"""Sends the events through apprise, in a process of its own so that the daemon needs no network.

A delivery is recorded after it is made, so only a kill between the two can repeat one. An address may hold
a secret: it is never printed, logged or stored.
"""

import copy
import hashlib
import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.locks import exclusive
from agent.store.event_log import Event, read_events
from agent.store.lines import append_line, read_lines

# The pause after each failure to send an event. After one more failure, a week from the first, it is dropped.
RETRY_HOURS = (0, 0.2, 1, 4, 12, 24, 48, 96)
# After so many failures in a row, a recipient is taken to be down for the rest of the run.
_MAX_FAILURES = 3
# More events of one kind than the first number are one message, which quotes at most the second.
_FLOOD, _QUOTED = 3, 20
_EVERYONE = "all"


class DeliveryCounts(NamedTuple):
    events: int  # that have now reached every recipient
    waiting: int
    dropped: int  # whose last retry has now failed
    failures: list[str]  # each recipient that lacks some, by line and service


@dataclass(frozen=True)
class _Recipient:
    key: str  # a hash, for the log
    address_key: str  # the hash of its whole URL, which may name other recipients too
    label: str
    service: Any = field(repr=False)


class _Deliveries:
    """The log of delivered events, and of the times at which a delivery failed."""

    def __init__(self, path: Path) -> None:
        self._path, self.done = path, set[tuple[str, str]]()
        self.failures: dict[tuple[str, str], list[float]] = defaultdict(list)  # by event and recipient
        for entry in read_lines(path):
            self._apply(entry)

    def add(self, events: Iterable[str], to: str, **failed: float) -> None:
        """Log these events as delivered to a recipient, or as having `failed` at that POSIX time."""
        if entries := [{"event": event, "to": to, **failed} for event in events]:
            append_line(self._path, "\n".join(map(json.dumps, entries)))
        for entry in entries:
            self._apply(entry)

    def has_reached(self, event: str, to: _Recipient) -> bool:
        return (event, to.key) in self.done or (event, to.address_key) in self.done

    def is_waiting(self, event: str, to: _Recipient) -> bool:
        """Whether the event has not reached the recipient, and has retries left."""
        return not self.has_reached(event, to) and len(self.failures[event, to.key]) <= len(RETRY_HOURS)

    def is_due(self, event: str, to: _Recipient, now: float) -> bool:
        """Whether the pause after the latest failure is over at `now`, in POSIX seconds."""
        times = self.failures[event, to.key]
        return not times or abs(now - times[-1]) >= 3600 * RETRY_HOURS[len(times) - 1]

    def _apply(self, entry: dict) -> None:
        """Add one line of the delivery log to the failures or to the events that are done."""
        pair = str(entry.get("event")), str(entry.get("to"))
        if isinstance(entry.get("failed"), float):
            self.failures[pair].append(entry["failed"])
        else:
            self.done.add(pair)


def send_events(folder: Observatory, urls: Path, record: Path, now: datetime) -> DeliveryCounts:
    """Send each event to each recipient in the file `urls` that has not had it, as the `record` tells."""
    recipients = _recipients(urls)
    record.touch(0o600)
    with exclusive(Path(f"{record}.lock"), "another `rvqueue notify` is sending: leave the events to it"):
        log = _Deliveries(record)
        events = {_short_hash(json.dumps(event)): event for event in read_events(folder)}
        # An address that is added later is not sent all history.
        events = {key: event for key, event in events.items() if (key, _EVERYONE) not in log.done}
        for to in recipients:
            _deliver(events, to, log, now.timestamp())
        ended = [key for key in events if not any(log.is_waiting(key, to) for to in recipients)]
        log.add(ended, _EVERYONE)
    reached = sum(all(log.has_reached(key, to) for to in recipients) for key in ended)
    failures = [to.label for to in recipients if not all(log.has_reached(key, to) for key in events)]
    return DeliveryCounts(reached, len(events) - len(ended), len(ended) - reached, failures)


def _deliver(events: Mapping[str, Event], to: _Recipient, log: _Deliveries, now: float) -> None:
    """Send a recipient its due events, the least tried first. Once one is accepted, all are due."""
    groups = defaultdict(list)
    for key, event in events.items():
        if log.is_waiting(key, to):
            groups[len(log.failures[key, to.key]), event.kind].append(key)
    messages = [part for g in groups.values() for part in ([g] if len(g) > _FLOOD else [[key] for key in g])]
    failures, is_up = 0, False
    for keys in sorted(messages, key=lambda keys: (len(log.failures[keys[0], to.key]), events[keys[0]].time)):
        if failures < _MAX_FAILURES and (is_up or log.is_due(keys[0], to, now)):
            if _send(to, [events[key] for key in keys]):
                failures, is_up = 0, True
                log.add(keys, to.key)
            else:
                failures += 1
                log.add(keys, to.key, failed=now)


def _recipients(urls: Path) -> list[_Recipient]:
    """Return the recipients in a file of apprise URLs. Raises InputError for a line that is no URL."""
    try:
        import apprise
    except ImportError:
        raise InputError("`notify` needs an extra: pip install 'rvqueue[notify]'") from None
    logging.disable(logging.CRITICAL)  # apprise and its libraries quote addresses in their logs
    how = "write one of apprise's URLs on each line, like mailtos://user:password@example.org"
    try:
        lines = urls.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"{urls}: {error.strerror}: {how}") from None
    found = {}
    for number, line in enumerate(map(str.strip, lines), start=1):
        if line and not line.startswith("#"):
            service = apprise.Apprise()
            if not service.add(line):
                raise InputError(f"{urls}, line {number} is no address that apprise knows: {how}")
            parts = [part for plugin in service for part in _one_for_each_target(plugin)]
            for index, part in enumerate(parts, start=1):
                which = f", recipient {index}" * (len(parts) > 1)
                label = f"line {number} ({part.service_name}{which})"
                key = _short_hash(line + which)
                found[key] = _Recipient(key, _short_hash(line), label, apprise.Apprise(part))
    if not found:
        raise InputError(f"{urls} has no address: {how}")
    return list(found.values())


def _one_for_each_target(plugin: Any) -> list[Any]:
    """Return a copy of the plugin for each target, as apprise reports only whether all took a message."""
    targets = vars(plugin).get("targets")
    has_others = any(getattr(plugin, name, None) for name in ("cc", "bcc"))
    if not (isinstance(targets, list) and len(targets) == len(plugin) > 1) or has_others:
        return [plugin]
    copies = [copy.copy(plugin) for _ in targets]
    for each, target in zip(copies, targets, strict=True):
        each.targets = [target]
    return copies


def _send(to: _Recipient, events: Sequence[Event]) -> bool:
    """Send events of one kind as one message. Returns whether it was accepted."""
    title = f"rvqueue: {events[0].kind.replace('_', ' ')}" + f" ({len(events)} times)" * (len(events) > 1)
    rest = [f"and {len(events) - _QUOTED} more, in queue/events.jsonl"] * (len(events) > _QUOTED)
    body = "\n".join([event.text for event in events[:_QUOTED]] + rest)
    try:
        return bool(to.service.notify(title=title, body=body, body_format="text"))
    except Exception:  # its words could hold the address
        return False


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
