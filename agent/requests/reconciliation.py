"""Bringing an observatory's queue into line with the plan, so that no request is doubled or lost.

No portal takes an idempotency key. So a request is journalled under a new name before it is sent, and a
withdrawal before it is made. Each run begins by comparing the journal with the observatory's own list, which
settles whatever a kill or a time-out left in doubt.
"""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from time import sleep
from typing import get_args

from agent.base.folder import Observatory
from agent.base.strict_json import timestamp
from agent.base.words import counted
from agent.requests import connection
from agent.requests.connection import Facility, Listed, Refusal
from agent.requests.formats import utc
from agent.requests.records import SentRequest, State, name_prefix, new_name, record_request, sent_requests
from agent.store.marks import StoredMark, add_mark
from planner.requests.request import Request

# An OCS portal's default limits for one user in a day. We have only read of them.
DAILY_SUBMISSIONS, DAILY_CANCELLATIONS = 5000, 2000


class Reconciliation:
    """One run of `submit`. Unless it is to `act`, it only says what it would do, and changes nothing."""

    def __init__(
        self, folder: Observatory, telescope: str, proposal: str, queue: Facility, say: Callable, *, act: bool
    ) -> None:
        self._folder, self._telescope, self._proposal = folder, telescope, proposal
        self._queue, self._say, self._act = queue, say, act
        self._listed: dict[str, Listed] = {}
        self._not_withdrawn: list[str] = []
        self.records = sent_requests(folder, telescope)
        self.unstored: list[StoredMark] = []  # the marks of executed visits, if it may not store them
        self.refusals = 0

    def follow(self, stars: Iterable[str]) -> None:
        """Record what has become of each request, and withdraw any of ours that should not be waiting."""
        for record in self.records.values():
            if record.state == "sending":  # the observatory may still be at work on it
                age_s = max((datetime.now(UTC) - record.time).total_seconds(), 0)
                sleep(max(connection.TIMEOUT_S + 1 - age_s, 0))
        listed = self._queue.listed()
        self._listed = {one.name: one for one in listed}
        for name, record in list(self.records.items()):
            self._update(record, self._listed.get(name))
        prefixes = {"", *(name_prefix(star, self._telescope, self._proposal) for star in stars)}
        for one in listed:
            known = self.records.get(one.name)
            unwanted = not known.is_open if known else one.name.rpartition("_")[0] in prefixes
            if unwanted and one.state in ("draft", "pending") and not self._queue.frozen:
                self._withdraw(one, one.name or "a half-made block")

    def _update(self, record: SentRequest, listed: Listed | None) -> None:
        request, state = record.request, listed.state if listed else None
        if listed and state == "executed" and record.state != "executed":  # even if it was just withdrawn
            self._mark(request, self._queue.execution(listed, request))
            self._record(request, "executed")
        elif record.state == "sending" and state in (None, "draft", "pending"):
            self._record(request, "pending" if state == "pending" else "unsent")
        elif record.is_open and state in (None, "expired", "withdrawn"):
            self._record(request, "expired" if state == "expired" else "withdrawn")
            self._say(f"{state or 'deleted'} at the observatory: {_describe(request)}")

    def _mark(self, request: Request, middle: datetime | None) -> None:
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
            add_mark(self._folder, mark)
        else:
            self.unstored.append(mark)
        self._say(f"executed: {request.target} at {mark.time}")

    def change(self, wanted: Sequence[Request], hours_left: float) -> list[str]:
        """Validate the new requests, withdraw the unwanted ones, and send. Returns the names of `wanted`."""
        names, new = [one.name for one in wanted], {}
        for place, request in enumerate(wanted):
            if not request.name:
                names[place] = new_name(request.target, self._telescope, self._proposal)
                new[place] = self._validated(replace(request, name=names[place]))
        valid = [request for request in new.values() if request]
        # A star keeps its old requests if the observatory takes none of the new ones.
        refused = {wanted[place].target for place in new} - {request.target for request in valid}
        unwanted = [one for one in self.waiting if one.name not in names and one.target not in refused]
        for request in self._within_daily_limit(unwanted, DAILY_CANCELLATIONS, ["withdrawn"]):
            self._record(request, "withdrawn")
            self._withdraw(self._listed[request.name], _describe(request))
        # Nor does it get new ones, whose windows may be the same, while an unwanted one is still waiting.
        staying = self._not_withdrawn + [one.name for one in self.waiting if one.name not in names]
        held = {name.rpartition("_")[0] for name in staying}
        hours_left -= sum(one.hours for one in self.waiting)
        hours_left -= sum(
            self.records[name].request.hours for name in self._not_withdrawn if name in self.records
        )
        for request in self._within_daily_limit(valid, DAILY_SUBMISSIONS, get_args(State)):
            if request.hours > hours_left + 1e-9:
                self._say(
                    f"not sent, as the award has no room for its {request.hours:.2f} h: {request.target}"
                )
            elif request.name.rpartition("_")[0] not in held and self._send(request):
                hours_left -= request.hours
        return names

    @property
    def waiting(self) -> list[Request]:
        """The requests that the observatory may still carry out."""
        return [record.request for record in self.records.values() if record.is_open]

    def _validated(self, request: Request) -> Request | None:
        """The request with the observatory's own overheads if they are longer, or None if it is refused."""
        try:
            return replace(request, duration_s=max(self._queue.validate(request), request.duration_s))
        except Refusal as refusal:
            self._refused(_describe(request), refusal)
            return None

    def _within_daily_limit(
        self, requests: list[Request], limit: int, states: Sequence[str]
    ) -> list[Request]:
        """The first requests, up to a limit that all those count toward which reached `states` in a day."""
        since = datetime.now(UTC) - timedelta(days=1)
        room = max(limit - sum(one.time > since and one.state in states for one in self.records.values()), 0)
        if len(requests) > room:
            self._say(f"{counted(len(requests) - room, 'change')} must wait, for the portal's daily limit")
        return requests[:room]

    def _send(self, request: Request) -> bool:
        self._record(request, "sending")
        try:
            if self._act:
                self._queue.send(request)
        except Refusal as refusal:
            self._record(request, "unsent")
            self._refused(_describe(request), refusal)
            return False
        self._record(request, "pending")
        self._say(f"{'sent' if self._act else 'would send'}: {_describe(request)}")
        return True

    def _withdraw(self, listed: Listed, what: str) -> None:
        try:
            if self._act:
                self._queue.withdraw(listed)
            self._say(f"{'withdrew' if self._act else 'would withdraw'}: {what}")
        except Refusal as refusal:
            self._not_withdrawn.append(listed.name)
            self._refused(f"the withdrawal of {what}", refusal)

    def _refused(self, what: str, refusal: Refusal) -> None:
        self.refusals += 1
        self._say(f"refused: {what}: {refusal}")

    def _record(self, request: Request, state: State) -> None:
        self.records[request.name] = SentRequest(request, self._telescope, state, datetime.now(UTC))
        if self._act:
            record_request(self._folder, self.records[request.name])


def _describe(request: Request) -> str:
    """Such as `51 Peg, 600 s in 3 windows from 2027-01-05 to 2027-01-19`."""
    first, last = (utc(edge, "%Y-%m-%d") for edge in (request.windows[0][0], request.windows[-1][1]))
    windows = counted(len(request.windows), "window")
    return f"{request.target}, {request.exposure_s:g} s in {windows} from {first} to {last}"
