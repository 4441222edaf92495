"""Sending the events through apprise. It is apart from the daemon, which so needs no network.

A delivery is recorded after it is made, so only a kill between the two can repeat one. An address may hold
a secret: it is never printed, logged or stored.
"""

import fcntl
import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.store.lines import append_line, read_lines
from agent.store.news import Event, read_events

# After so many failures in a row an address is taken to be down. One bad event must not hold up the others.
_MOST_FAILURES = 3
_ALL = "all"


@dataclass
class Sent:
    events: int = 0  # that have now reached every address
    waiting: int = 0
    failures: list[str] = field(default_factory=list)  # each address that failed, by its line and service


@dataclass(frozen=True)
class _Address:
    key: str
    label: str
    service: Any = field(repr=False)


def send_events(folder: Observatory, urls: Path, record: Path) -> Sent:
    """Send each event to each address in the file `urls` that has not had it, as the `record` tells."""
    addresses, sent = _addresses(urls), Sent()
    with _alone(record):
        had = {(str(line.get("event")), str(line.get("to"))) for line in read_lines(record)}

        def note(event: str, to: str) -> None:
            append_line(record, json.dumps({"event": event, "to": to}))
            had.add((event, to))

        events = {_key(json.dumps(event)): event for event in read_events(folder)}
        # An address that is added later is not sent all history.
        events = {key: event for key, event in events.items() if (key, _ALL) not in had}
        for address in addresses:
            failures = 0
            for key, event in events.items():
                if (key, address.key) not in had and failures < _MOST_FAILURES:
                    failures = 0 if _send(address, event) else failures + 1
                    if not failures:
                        note(key, address.key)
            if any((key, address.key) not in had for key in events):
                sent.failures.append(address.label)
        for key in events:
            if all((key, address.key) in had for address in addresses):
                note(key, _ALL)
                sent.events += 1
        sent.waiting = len(events) - sent.events
    return sent


def _addresses(urls: Path) -> list[_Address]:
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
            found[line] = _Address(_key(line), f"line {number} ({service[0].service_name})", service)
    if not found:
        raise InputError(f"{urls} has no address: {how}")
    return list(found.values())


def _send(address: _Address, event: Event) -> bool:
    title = f"rvqueue: {event.kind.replace('_', ' ')}"
    try:
        return bool(address.service.notify(title=title, body=event.text, body_format="text"))
    except Exception:  # its words could hold the address
        return False


def _key(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@contextmanager
def _alone(record: Path) -> Iterator[None]:
    """Keeps two senders from sending the same event, and the record from other users."""
    os.close(os.open(record, os.O_WRONLY | os.O_CREAT, 0o600))
    with record.with_name(f"{record.name}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError("another `rvqueue notify` is sending: leave the events to it") from None
        yield
