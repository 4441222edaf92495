"""Las Cumbres and other portals of the Observatory Control System (OCS), with one visit in each group."""

from collections.abc import Mapping
from copy import deepcopy
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from agent.base.errors import InputError
from agent.base.safe_text import printable
from agent.requests.connection import QueueEntry, Session, read_template
from agent.requests.formats import windows_as
from agent.requests.planning import QueueConfig
from agent.requests.records import NAME_MARK
from planner.model.target import Target
from planner.requests.request import Request

_STATES: dict[str, Any] = {"PENDING": "pending", "COMPLETED": "executed", "CANCELED": "withdrawn"}


def portal_template(config: QueueConfig) -> dict[str, Any]:
    """Return the user's request group, or else a plain one for NRES, under the configured proposal."""
    path, proposal = config.template_for("lco"), config.table.proposal
    group = read_template(path or Path(__file__).with_name("nres.json"))
    try:
        [request] = group["requests"]
        [spectrum] = (one for one in request["configurations"] if "SPECTRUM" in one["type"])
        [_] = map(dict, spectrum["instrument_configs"])
    except (KeyError, TypeError, ValueError):
        shape = "one request, with one configuration of a SPECTRUM type that has one instrument_config"
        raise InputError(f"{path}: give a request group as the portal's API view shows it: {shape}") from None
    return group | ({"proposal": proposal} if proposal else {})


def request_group(template: Mapping[str, Any], request: Request, star: Target) -> dict[str, Any]:
    """Return a copy of the template group with the request's name, target, exposure and windows."""
    group, name = deepcopy(dict(template)), printable(star.name)[:50]
    [only] = group["requests"]
    group["name"], only["windows"] = request.name or name, windows_as(request, "start", "end")
    position = {"type": "ICRS", "ra": star.ra, "dec": star.dec, "epoch": 2000}
    motion = {"proper_motion_ra": star.pmra, "proper_motion_dec": star.pmdec, "parallax": star.parallax or 0}
    for configuration in only["configurations"]:  # calibrations too name the star
        configuration["target"] = {"name": name, **position, **motion}
        if "SPECTRUM" in configuration["type"]:
            one_s = request.exposure_s / request.n_exp
            configuration["instrument_configs"][0].update(exposure_time=one_s, exposure_count=request.n_exp)
    return group


class Portal:
    """The Facility of an OCS portal."""

    frozen = ""

    def __init__(self, session: Session, config: QueueConfig) -> None:
        self._session, self._template, self._targets = session, portal_template(config), config.targets
        if len(session.secrets) != 1:
            raise InputError("the portal takes an API token: put it alone on one line of the token's file")
        session.headers["Authorization"] = f"Token {session.secrets[0]}"

    def entries(self) -> list[QueueEntry]:
        found, query = {}, f"name={NAME_MARK}&limit=100"
        while query:
            page = self._call("GET", f"requestgroups/?{query}")
            for group in page["results"]:
                state = _STATES.get(group["requests"][0]["state"], "expired")
                found[group["id"]] = QueueEntry(group["name"], group["id"], state)
            query = urlsplit(page["next"] or "").query  # the token goes to no address but the user's
        return list(found.values())

    def execution(self, entry: QueueEntry, request: Request) -> datetime | None:
        [only] = self._call("GET", f"requestgroups/{entry.id}/")["requests"]
        summaries = [
            status["summary"]
            for observation in self._call("GET", f"requests/{only['id']}/observations/")
            for status in observation["configuration_statuses"]
            if status.get("summary")
        ]
        if not summaries:
            return None
        spectrum = max(summaries, key=lambda summary: summary["time_completed"])
        start, end = (datetime.fromisoformat(spectrum[edge]) for edge in ("start", "end"))
        return start + (end - start) / 2

    def validate(self, request: Request) -> float:
        answer = self._call("POST", "requestgroups/validate/", request)
        if answer["errors"]:  # the status is 200 even so
            raise self._session.refusal(answer["errors"])
        return answer["request_durations"]["duration"]

    def send(self, request: Request) -> None:
        self._call("POST", "requestgroups/", request)

    def withdraw(self, entry: QueueEntry) -> None:
        self._call("POST", f"requestgroups/{entry.id}/cancel/")

    def _call(self, method: str, path: str, request: Request | None = None) -> Any:
        """Return the portal's JSON answer to an HTTP call whose body is the request's group, if given."""
        body = request and request_group(self._template, request, self._targets[request.target])
        return self._session.request(method, f"{self._session.url}/{path}", json=body).json()
