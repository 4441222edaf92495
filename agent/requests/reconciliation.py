"""Bringing an observatory's queue into line with the plan, so that no request is doubled or lost.

No portal takes an idempotency key. So a request is journalled under a new name before it is sent, and a
withdrawal before it is made. Each run begins by comparing the journal with the observatory's own list, which
settles whatever a kill or a time-out left in doubt.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from time import sleep
from typing import get_args

from agent.base.strict_json import timestamp
from agent.base.words import counted
from agent.requests import connection
from agent.requests.connection import Facility, QueueEntry, QueueRefusal
from agent.requests.formats import utc
from agent.requests.planning import QueueConfig
from agent.requests.records import SentRequest, State, name_prefix, new_name, record_request, sent_requests
from agent.store.marks import StoredMark, add_mark
from planner.requests.request import Request

# An OCS portal's default limits for one user in a day. We have only read of them.
DAILY_SUBMISSIONS, DAILY_CANCELLATIONS = 5000, 2000


class Reconciliation:
    """One run of `submit`. Unless it is to `act`, it only says what it would do, and changes nothing."""

    def __init__(self, config: QueueConfig, queue: Facility, say: Callable, *, act: bool) -> None:
        self._config, self._queue, self._say, self._act = config, queue, say, act
        self._telescope, self._proposal = config.telescope.name, config.table.proposal
        self._entries: dict[str, QueueEntry] = {}
        self._not_withdrawn: list[str] = []
        self.records = sent_requests(config.folder, self._telescope)
        self.unstored: list[StoredMark] = []  # the marks of executed visits, if it may not store them
        self.refusals = 0

    def follow(self) -> None:
        """Record what has become of each request, and withdraw any of ours that should not be waiting."""
        for record in self.records.values():
            if record.state == "sending":  # the observatory may still be at work on it
                age_s = max((datetime.now(UTC) - record.time).total_seconds(), 0)
                sleep(max(connection.TIMEOUT_S + 1 - age_s, 0))
        entries = self._queue.entries()
        self._entries = {one.name: one for one in entries}
        for name, record in list(self.records.items()):
            self._update(record, self._entries.get(name))
        prefixes = {
            "",
            *(name_prefix(star, self._telescope, self._proposal) for star in self._config.targets),
        }
        for one in entries:
            known = self.records.get(one.name)
            unwanted = not known.is_open if known else one.name.rpartition("_")[0] in prefixes
            if unwanted and one.state in ("draft", "pending") and not self._queue.frozen:
                self._withdraw(one, one.name or "a half-made block")

    def _update(self, record: SentRequest, entry: QueueEntry | None) -> None:
        """Bring one request's record into line with the observatory's entry for it, or with its absence."""
        request, state = record.request, entry.state if entry else None
        if entry and state == "executed" and record.state != "executed":  # even if it was just withdrawn
            self._mark(request, self._queue.execution(entry, request))
            self._record(request, "executed")
        elif record.state == "sending" and state in (None, "draft", "pending"):
            self._record(request, "pending" if state == "pending" else "unsent")
        elif record.is_open and state in (None, "expired", "withdrawn"):
            self._record(request, "expired" if state == "expired" else "withdrawn")
            self._say(f"{state or 'deleted'} at the observatory: {_describe(request)}")

    def _mark(self, request: Request, middle: datetime | None) -> None:
        """Add the `observed` mark of an executed request, at the visit's mid-time."""
        if middle is None:
            self._say(f"executed, at a time that is not given, so with no mark: {_describe(request)}")
            return
        mark = StoredMark(
            id=hashlib.sha256(request.name.encode()).hexdigest()[:12],  # so that a repeat is the same mark
            kind="observed",
            time=timestamp(middle),
            target=request.target,
            telescope=self._telescope,
            note=f"request {request.name}",
            duration_s=request.exposure_s,
        )
        if self._act:
            add_mark(self._config.folder, mark)
        else:
            self.unstored.append(mark)
        self._say(f"executed: {request.target} at {mark.time}")

    def change(self, wanted: Sequence[Request], hours_left: float) -> list[str]:
        """Validate the new requests, withdraw the unwanted ones, and send. Returns the names of `wanted`."""
        names = [one.name or new_name(one.target, self._telescope, self._proposal) for one in wanted]
        new = [replace(one, name=name) for one, name in zip(wanted, names, strict=True) if not one.name]
        valid = list(filter(None, map(self._validated, new)))
        # A star keeps its old requests if the observatory takes none of the new ones.
        refused = {one.target for one in new} - {one.target for one in valid}
        unwanted = [one for one in self.waiting if one.name not in names and one.target not in refused]
        for request in self._within_limit(unwanted, DAILY_CANCELLATIONS, ["withdrawn"]):
            self._record(request, "withdrawn")
            self._withdraw(self._entries[request.name], _describe(request))
        # Nor does it get new ones, whose windows may be the same, while an unwanted one is still waiting.
        staying = self._not_withdrawn + [one.name for one in self.waiting if one.name not in names]
        held = {name.rpartition("_")[0] for name in staying}
        charged = (one for name, one in self.records.items() if one.is_open or name in self._not_withdrawn)
        hours_left -= sum(one.request.hours for one in charged)
        for request in self._within_limit(valid, DAILY_SUBMISSIONS, get_args(State)):
            if request.hours > hours_left + 1e-9:
                self._say(f"not sent, as the award has no room for {request.hours:.2f} h: {request.target}")
            elif request.name.rpartition("_")[0] not in held and self._send(request):
                hours_left -= request.hours
        return names

    @property
    def waiting(self) -> list[Request]:
        """The requests that the observatory may still carry out."""
        return [record.request for record in self.records.values() if record.is_open]

    def _validated(self, request: Request) -> Request | None:
        """Return the request with the observatory's overheads if they are longer, or None if refused."""
        try:
            return replace(request, duration_s=max(self._queue.validate(request), request.duration_s))
        except QueueRefusal as refusal:
            self._refused(_describe(request), refusal)
            return None

    def _within_limit(self, requests: list[Request], limit: int, states: Sequence[str]) -> list[Request]:
        """Return the first requests: `limit`, less the records that reached one of `states` in 24 hours."""
        since = datetime.now(UTC) - timedelta(days=1)
        room = max(limit - sum(one.time > since and one.state in states for one in self.records.values()), 0)
        if len(requests) > room:
            self._say(f"{counted(len(requests) - room, 'change')} must wait, for the portal's daily limit")
        return requests[:room]

    def _send(self, request: Request) -> bool:
        """Journal and send a request. Returns whether the observatory took it."""
        self._record(request, "sending")
        try:
            if self._act:
                self._queue.send(request)
        except QueueRefusal as refusal:
            self._record(request, "unsent")
            self._refused(_describe(request), refusal)
            return False
        self._record(request, "pending")
        self._say(f"{'sent' if self._act else 'would send'}: {_describe(request)}")
        return True

    def _withdraw(self, entry: QueueEntry, what: str) -> None:
        try:
            if self._act:
                self._queue.withdraw(entry)
            self._say(f"{'withdrew' if self._act else 'would withdraw'}: {what}")
        except QueueRefusal as refusal:
            self._not_withdrawn.append(entry.name)
            self._refused(f"the withdrawal of {what}", refusal)

    def _refused(self, what: str, refusal: QueueRefusal) -> None:
        """Count and report the observatory's refusal of one change."""
        self.refusals += 1
        self._say(f"refused: {what}: {refusal}")

    def _record(self, request: Request, state: State) -> None:
        """Give the request a new state, which is journalled unless this is a dry run."""
        self.records[request.name] = SentRequest(request, self._telescope, state, datetime.now(UTC))
        if self._act:
            record_request(self._config.folder, self.records[request.name])


def _describe(request: Request) -> str:
    """Return a request in words, such as `51 Peg, 600 s in 3 windows from 2027-01-05 to 2027-01-19`."""
    first, last = (utc(edge, "%Y-%m-%d") for edge in (request.windows[0][0], request.windows[-1][1]))
    windows = counted(len(request.windows), "window")
    return f"{request.target}, {request.exposure_s:g} s in {windows} from {first} to {last}"
