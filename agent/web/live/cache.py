"""A cache of the answers that many clients ask for each second."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

from fastapi import Response

from agent.base.folder import Observatory
from agent.base.strict_json import json_text
from agent.export.queue_files import LATEST
from agent.store.connection import file_state

FRESH_S = 1.0


class AnswerCache:
    """An answer serves for about a second, or until there is a new queue. It never outlives a mark."""

    def __init__(self, folder: Observatory) -> None:
        self._folder = folder
        self._locks: dict[tuple[str, str], threading.Lock] = {}
        # By route and telescope: the states of the marks and the queue, the time of making, and the JSON.
        self._answers: dict[tuple[str, str], tuple[object, object, float, bytes]] = {}

    def response(self, route: str, telescope: str, compute: Callable[[datetime], object]) -> Response:
        """Return a route's JSON for a telescope: from the cache, or else what `compute` gives for now."""
        key, nothing = (route, telescope), (None, None, 0.0, b"")
        lock = self._locks.setdefault(key, threading.Lock())
        latest = self._folder.queue / telescope / f"{LATEST}.json"
        marks, _, made, body = self._answers.get(key, nothing)
        # While one client waits for the next answer, the others need not.
        will_do = marks == file_state(self._folder.marks) and time.monotonic() < made + 2 * FRESH_S
        if not (lock.locked() and will_do):
            with lock:
                states = file_state(self._folder.marks), file_state(latest)
                marks, queue, made, body = self._answers.get(key, nothing)
                if (now := time.monotonic()) >= made + FRESH_S or (marks, queue) != states:
                    body = json_text(compute(datetime.now(UTC))).encode()
                    self._answers[key] = (*states, now, body)
        return Response(body, media_type="application/json")
