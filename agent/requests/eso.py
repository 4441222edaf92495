"""ESO's phase 2, through p2api. Each request is a copy of the user's own observing block, in one folder."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from agent.base.errors import InputError
from agent.base.safe_text import printable, to_ascii
from agent.export.starlist import coordinates
from agent.requests.connection import QueueEntry, QueueRefusal, Session, read_template
from agent.requests.formats import windows_as
from agent.requests.planning import QueueConfig
from agent.requests.records import NAME_MARK
from planner.model.target import Target
from planner.requests.request import Request

# A block's obStatus: partly defined, rejected, completed, executed, cancelled, terminated or failed.
# In any other it may still be observed.
_STATES: dict[str, Any] = {"P": "draft", "-": "draft", "C": "executed", "X": "executed", "K": "withdrawn"}
_STATES |= {"T": "expired", "F": "expired"}
_FOLDER = "rvqueue"
# A template's keys for the seconds of one exposure and for their number: ESPRESSO's, then other instruments'.
_SECONDS, _COUNT = ("DET1.UIT1", "DET1.WIN1.UIT1"), ("SEQ.NO", "SEQ.NEXPO")


def observing_block(request: Request, star: Target) -> dict[str, Any]:
    """Return the parts of an ESO observing block that rvqueue sets. Proper motions are in arcsec/yr."""
    place, name = coordinates(star.ra, star.dec).split(), to_ascii(printable(star.name))
    return {
        "name": request.name or name,
        "target": {
            **{"name": name, "ra": ":".join(place[:3]) + "0", "dec": ":".join(place[3:]) + "00"},
            **{"properMotionRa": round(star.pmra / 1000, 6), "properMotionDec": round(star.pmdec / 1000, 6)},
            **{"equinox": "J2000", "epoch": 2000.0},
        },
        "parameters": {_SECONDS[0]: request.exposure_s / request.n_exp, _COUNT[0]: request.n_exp},
        "absoluteTimeConstraints": windows_as(request, "from", "to"),
    }


def _connect(session: Session) -> Any:
    """Return a p2api connection to the session's url, without its constructor, which knows only ESO's."""
    try:
        from p2api import ApiConnection
    except ImportError:
        raise InputError("ESO's queue needs an extra: pip install 'rvqueue[eso]'") from None
    if len(session.secrets) == 2:
        login = dict(zip(("username", "password"), session.secrets, strict=True))
        token = session.post(f"{session.url.rpartition('/')[0]}/login", data=login).json()["access_token"]
        session.secrets = [*session.secrets, token]
    api = ApiConnection.__new__(ApiConnection)
    api.apiUrl, api.access_token, api.session = session.url, session.secrets[-1], session
    api.debug, api.request_count = False, 0
    return api


class Phase2:
    """The Facility for the ESO observing run that holds the block whose `obId` is in the template file."""

    def __init__(self, session: Session, config: QueueConfig) -> None:
        template, proposal = config.folder.root / config.table.template, config.table.proposal
        own = read_template(template)
        if not (isinstance(own, dict) and isinstance(own.get("obId"), int)):
            raise InputError(f'{template}: give the number of a block of your own, like {{"obId": 1234567}}')
        self._session, self._targets, self._api = session, config.targets, _connect(session)
        try:
            self._template, _ = self._api.getOB(own["obId"])
        except QueueRefusal as refusal:
            raise InputError(f"{template}: {refusal}: give the obId of a block of your own") from None
        run, _ = self._api.getRun(self._template["runId"])
        if proposal and proposal != run.get("progId", proposal):
            raise InputError(f"{template}: that block is of {run['progId']!r}: give one of {proposal!r}")
        self.visitor_mode, self._run_container, self.frozen = run["mode"] == "VM", run["containerId"], ""

    def entries(self) -> list[QueueEntry]:
        folder = self._folder_id()
        blocks = [one for one in self._api.getItems(folder)[0] if "obId" in one] if folder else []
        if not self.visitor_mode and any(block["obStatus"] not in "PD-" for block in blocks):
            self.frozen = "ESO's service mode is planned once, and the review of these blocks has begun"
        return [
            QueueEntry(block["name"] * ours, block["obId"], _STATES.get(block["obStatus"], "pending"))
            for block in blocks
            if (ours := NAME_MARK in block["name"]) or self._is_unedited_copy(block)
        ]

    def _is_unedited_copy(self, block: Mapping[str, Any]) -> bool:
        """Whether the block is a copy of the template that a killed run had not yet renamed."""
        own = self._template
        return block["obStatus"] == "P" and block["obId"] != own["obId"] and own["name"] in block["name"]

    def execution(self, entry: QueueEntry, request: Request) -> datetime | None:
        # A night is named by its evening, which in Chile is within a day before any of its times in UTC.
        days = {datetime.fromtimestamp(start, UTC).date() for start, _ in request.windows}
        for night in sorted(days | {day - timedelta(days=1) for day in days}, reverse=True):
            if made := self._api.getOBExecutions(entry.id, night.isoformat())[0]:
                start, end = (datetime.fromisoformat(made[-1][edge]) for edge in ("from", "to"))
                return start + (end - start) / 2
        return None

    def validate(self, request: Request) -> float:
        """Return the request's seconds, after the checks that need no block: ESO verifies it in `send`."""
        if not self.visitor_mode and request.duration_s > 3600:
            raise QueueRefusal("a block in service mode lasts at most an hour: shorten the star's exposure")
        self._science_template(self._template["obId"])
        return request.duration_s

    def send(self, request: Request) -> None:
        api, wanted = self._api, observing_block(request, self._targets[request.target])
        folder = self._folder_id() or api.createFolder(self._run_container, _FOLDER)[0]["containerId"]
        block, version = api.duplicateOB(self._template["obId"], folder)
        number = block["obId"]
        try:
            block |= {"name": wanted["name"], "target": block["target"] | wanted["target"]}
            api.saveOB(block, version)
            science, version = api.getTemplate(number, self._science_template(number))
            seconds, count = wanted["parameters"].values()
            exposure = dict.fromkeys(_SECONDS, seconds) | dict.fromkeys(_COUNT, count)
            api.setTemplateParams(number, science, exposure, version)
            _, version = api.getAbsoluteTimeConstraints(number)
            api.saveAbsoluteTimeConstraints(number, wanted["absoluteTimeConstraints"], version)
            if not (verdict := api.verifyOB(number, True)[0])["observable"]:
                raise self._session.refusal(verdict["messages"])
        except QueueRefusal:
            self.withdraw(QueueEntry(request.name, number, "draft"))
            raise

    def withdraw(self, entry: QueueEntry) -> None:
        if self._api.getOB(entry.id)[0]["obStatus"] == "S":
            raise QueueRefusal("it is being observed")
        if entry.state != "draft":
            self._api.reviseOB(entry.id)
        with suppress(QueueRefusal):  # a block that was once begun cannot be deleted, and stays as a draft
            self._api.deleteOB(entry.id, self._api.getOB(entry.id)[1])

    def set_order(self, names: Sequence[str]) -> None:
        """Make these blocks the visitor's execution sequence, after any under way and before the user's."""
        ours = {one.name: one.id for one in self.entries() if one.state == "pending"}
        before, version = self._api.getExecutionSequence(self._template["instrument"])
        order = [one["obId"] for one in before if one.get("obStatus") == "S"]
        order += [ours[name] for name in names if name in ours] + [one["obId"] for one in before]
        sequence = [{"obId": number} for number in dict.fromkeys(order)]
        self._api.saveExecutionSequence(self._template["instrument"], sequence, version)

    def _folder_id(self) -> int | None:
        """Return the container id of the run's folder `rvqueue`, or None if there is none yet."""
        items, _ = self._api.getItems(self._run_container)
        return next((one.get("containerId") for one in items if one["name"] == _FOLDER), None)

    def _science_template(self, block: int) -> int:
        """Return the id of the block's template with the exposure's keys. p2api ignores unknown keys."""
        templates, _ = self._api.getTemplates(block)
        keys = {one["templateId"]: {each["name"] for each in one["parameters"]} for one in templates}
        found = [number for number, own in keys.items() if own & {*_SECONDS} and own & {*_COUNT}]
        if len(found) != 1:
            raise QueueRefusal(f"your block needs exactly one template with {_SECONDS[0]} and {_COUNT[0]}")
        return found[0]
