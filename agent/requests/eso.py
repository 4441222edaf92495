"""ESO's phase 2, through p2api. Each request is a copy of the user's own observing block, in one folder."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from agent.base.errors import InputError
from agent.base.safe_text import printable, to_ascii
from agent.export.starlist import coordinates
from agent.requests.connection import Listed, Refusal, Session, read_template
from agent.requests.formats import windows_as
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
    """The parts of a block that rvqueue sets. Proper motions are in arcseconds a year."""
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
    """A p2api connection to the user's url. Its constructor, which knows only ESO's hosts, is not run."""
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
    """The Facility of an ESO observing run: that of the block whose `obId` is in the `template` file."""

    def __init__(
        self, session: Session, template: Path, proposal: str, targets: Mapping[str, Target]
    ) -> None:
        own = read_template(template)
        if not (isinstance(own, dict) and isinstance(own.get("obId"), int)):
            raise InputError(f'{template}: give the number of a block of your own, like {{"obId": 1234567}}')
        self._session, self._targets, self._api = session, targets, _connect(session)
        try:
            self._template, _ = self._api.getOB(own["obId"])
        except Refusal as refusal:
            raise InputError(f"{template}: {refusal}: give the obId of a block of your own") from None
        run, _ = self._api.getRun(self._template["runId"])
        if proposal and proposal != run.get("progId", proposal):
            raise InputError(f"{template}: that block is of {run['progId']!r}: give one of {proposal!r}")
        self.visitor_mode, self._run_container, self.frozen = run["mode"] == "VM", run["containerId"], ""

    def listed(self) -> list[Listed]:
        folder = self._folder()
        blocks = [one for one in self._api.getItems(folder)[0] if "obId" in one] if folder else []
        if not self.visitor_mode and any(block["obStatus"] not in "PD-" for block in blocks):
            self.frozen = "ESO's service mode is planned once, and the review of these blocks has begun"
        # A copy that was interrupted before its renaming still has the template's name.
        return [
            Listed(block["name"] * ours, block["obId"], _STATES.get(block["obStatus"], "pending"))
            for block in blocks
            if (ours := NAME_MARK in block["name"]) or self._is_bare_copy(block)
        ]

    def _is_bare_copy(self, block: Mapping[str, Any]) -> bool:
        own = self._template
        return block["obStatus"] == "P" and block["obId"] != own["obId"] and own["name"] in block["name"]

    def execution(self, listed: Listed, request: Request) -> datetime | None:
        # A night is named by its evening, which in Chile is within a day before any of its times in UTC.
        days = {datetime.fromtimestamp(start, UTC).date() for start, _ in request.windows}
        for night in sorted(days | {day - timedelta(days=1) for day in days}, reverse=True):
            if made := self._api.getOBExecutions(listed.id, night.isoformat())[0]:
                start, end = (datetime.fromisoformat(made[-1][edge]) for edge in ("from", "to"))
                return start + (end - start) / 2
        return None

    def validate(self, request: Request) -> float:
        """Only the rules that need no block: ESO verifies the block itself, before `send` submits it."""
        if not self.visitor_mode and request.duration_s > 3600:
            raise Refusal("a block in service mode lasts at most an hour: shorten the star's exposure")
        self._science_template(self._template["obId"])
        return request.duration_s

    def send(self, request: Request) -> None:
        api, wanted = self._api, observing_block(request, self._targets[request.target])
        folder = self._folder() or api.createFolder(self._run_container, _FOLDER)[0]["containerId"]
        block, version = api.duplicateOB(self._template["obId"], folder)
        number = block["obId"]
        try:
            api.saveOB(
                block | {"name": wanted["name"], "target": block["target"] | wanted["target"]}, version
            )
            science, version = api.getTemplate(number, self._science_template(number))
            seconds, count = wanted["parameters"].values()
            exposure = dict.fromkeys(_SECONDS, seconds) | dict.fromkeys(_COUNT, count)
            api.setTemplateParams(number, science, exposure, version)
            _, version = api.getAbsoluteTimeConstraints(number)
            api.saveAbsoluteTimeConstraints(number, wanted["absoluteTimeConstraints"], version)
            if not (verdict := api.verifyOB(number, True)[0])["observable"]:
                raise self._session.refusal(verdict["messages"])
        except Refusal:
            self.withdraw(Listed(request.name, number, "draft"))
            raise

    def withdraw(self, listed: Listed) -> None:
        if self._api.getOB(listed.id)[0]["obStatus"] == "S":
            raise Refusal("it is being observed")
        if listed.state != "draft":
            self._api.reviseOB(listed.id)
        with suppress(Refusal):  # a block that was once begun cannot be deleted, and stays as a draft
            self._api.deleteOB(listed.id, self._api.getOB(listed.id)[1])

    def set_order(self, names: Sequence[str]) -> None:
        """Make these blocks the visitor's execution sequence, after any under way and before the user's."""
        ours = {one.name: one.id for one in self.listed() if one.state == "pending"}
        before, version = self._api.getExecutionSequence(self._template["instrument"])
        order = [one["obId"] for one in before if one.get("obStatus") == "S"]
        order += [ours[name] for name in names if name in ours] + [one["obId"] for one in before]
        sequence = [{"obId": number} for number in dict.fromkeys(order)]
        self._api.saveExecutionSequence(self._template["instrument"], sequence, version)

    def _folder(self) -> int | None:
        items, _ = self._api.getItems(self._run_container)
        return next((one.get("containerId") for one in items if one["name"] == _FOLDER), None)

    def _science_template(self, block: int) -> int:
        """The id of the block's template that takes the exposure. p2api would ignore a key that it lacks."""
        templates, _ = self._api.getTemplates(block)
        keys = {one["templateId"]: {each["name"] for each in one["parameters"]} for one in templates}
        found = [number for number, own in keys.items() if own & {*_SECONDS} and own & {*_COUNT}]
        if len(found) != 1:
            raise Refusal(f"your block needs exactly one template with {_SECONDS[0]} and {_COUNT[0]}")
        return found[0]
