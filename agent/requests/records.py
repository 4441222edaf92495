"""The journal of sent requests. A request is written there before it is sent, and at each change of state."""

import hashlib
import json
import os
import re
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal, get_args

from agent.base.folder import Observatory
from agent.base.names import star_key
from agent.base.safe_text import to_ascii
from agent.store.connection import read_records, reading
from agent.store.database import open_database
from agent.store.records import add_record, journalled
from planner.requests.request import Request

# A request's state only moves to the right, so the order of the journal's lines does not matter.
State = Literal["sending", "pending", "unsent", "withdrawn", "expired", "executed"]
NAME_MARK = "_rvq"


@dataclass(frozen=True)
class SentRequest:
    """A request of one visit, with its state and the time at which it reached that state."""

    request: Request
    telescope: str
    state: State
    time: datetime

    @property
    def is_open(self) -> bool:
        """Whether the visit may still be made."""
        return self.state in ("sending", "pending")


def name_prefix(star: str, telescope: str, proposal: str) -> str:
    """Return the prefix of the names of a star's requests, by which they are found without the journal."""
    digest = hashlib.sha256(json.dumps([star_key(star), telescope, proposal]).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', to_ascii(star_key(star)))[:12]}{NAME_MARK}{digest[:6]}"


def new_name(star: str, telescope: str, proposal: str) -> str:
    """Return a unique name for a request: the star's prefix and a random suffix, in 31 characters at most."""
    return f"{name_prefix(star, telescope, proposal)}_{os.urandom(4).hex()}"


def record_request(folder: Observatory, record: SentRequest) -> None:
    """Store and journal a request's new state."""
    fields = {"request": asdict(record.request), "telescope": record.telescope, "state": record.state}
    with open_database(folder) as db, journalled(db, folder):
        add_record(db, "request", fields, record.time)


def sent_requests(folder: Observatory, telescope: str) -> dict[str, SentRequest]:
    """Return the latest record of each of a telescope's requests, by name."""
    with reading(folder.database) as connection:
        lines = read_records(connection, "request") if connection else []
    lines = [line for line in lines if line["telescope"] == telescope]
    records = {}
    for line in sorted(lines, key=lambda line: get_args(State).index(line["state"])):
        request = Request(**line["request"] | {"windows": tuple(map(tuple, line["request"]["windows"]))})
        time = datetime.fromisoformat(line["time"])
        records[request.name] = SentRequest(request, telescope, line["state"], time)
    return records
