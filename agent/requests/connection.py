"""The interface to an observatory's queue, and the HTTP session that keeps its token secret."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol

import requests

from agent.base.errors import InputError, ServiceError
from agent.base.safe_text import printable
from agent.base.text import decode
from agent.settings.facility import is_loopback
from planner.requests.request import Request

TIMEOUT_S = 30.0


class QueueRefusal(ServiceError):
    """The observatory's answer that it will not do one thing. It has then changed nothing."""


@dataclass(frozen=True)
class QueueEntry:
    """A request as the observatory lists it. A `draft` exists there, but will not be observed."""

    name: str
    id: int
    state: Literal["draft", "pending", "executed", "expired", "withdrawn"]


class Facility(Protocol):
    """The calls to one observatory. Each may raise ServiceError, and `send` may have acted even then."""

    frozen: str  # why no request may be changed any more, or empty; set by `entries`

    def entries(self) -> list[QueueEntry]:
        """Return the requests that rvqueue has made at the observatory."""

    def execution(self, entry: QueueEntry, request: Request) -> datetime | None:
        """Return the mid-time of an executed visit, or None if the observatory does not give it."""

    def validate(self, request: Request) -> float:
        """Return the seconds that the observatory would charge for the request. Raises QueueRefusal."""

    def send(self, request: Request) -> None: ...

    def withdraw(self, entry: QueueEntry) -> None: ...


class Session(requests.Session):
    """HTTP with a time limit and no redirection, whose errors quote none of the token file's `secrets`."""

    def __init__(self, url: str, token_file: Path) -> None:
        super().__init__()
        self.url, self._token_file, self.secrets = url.rstrip("/"), token_file, _read_secrets(token_file)
        self.trust_env = not is_loopback(url)  # which no proxy can reach
        self.auth = lambda request: request  # or ~/.netrc would replace the token

    def request(self, method: str, url: str, **options: Any) -> requests.Response:
        try:
            answer = super().request(method, url, timeout=TIMEOUT_S, allow_redirects=False, **options)
        except requests.RequestException as error:
            raise self.failure(f"did not answer ({type(error).__name__})") from None
        status = answer.status_code
        if status == 401 or (status == 403 and method == "GET"):
            raise InputError(f"{self.url} refuses the token in {self._token_file}: put a valid one there")
        if status == 429:
            raise self.failure("takes no more calls for now, as its daily limit is reached")
        if status >= 500:
            raise self.failure(f"failed (HTTP {status})")
        if status != 204 and (status // 100 == 3 or "json" not in answer.headers.get("Content-Type", "")):
            raise InputError(f"{self.url} is not the queue's API (HTTP {status}): mend `url` in [requests]")
        if status >= 400:
            raise self.refusal(answer.json())
        answer.headers.setdefault("Content-Type", "")  # which p2api reads even of an empty answer
        return answer

    def failure(self, what: str) -> ServiceError:
        """Return the error for a call whose outcome is unknown."""
        return ServiceError(f"{self.url} {what}. Run `rvqueue submit` again later: nothing is sent twice")

    def refusal(self, errors: object) -> QueueRefusal:
        """Return an error that quotes the reasons in the observatory's JSON answer, without any secret."""
        text = "; ".join(dict.fromkeys(_messages(errors)))
        for secret in self.secrets:
            text = text.replace(secret, "…")
        return QueueRefusal(printable(text)[:500])


def _messages(errors: object, key: str = "") -> list[str]:
    """Return the texts in nested JSON lists and objects, each prefixed with the name of its field."""
    if isinstance(errors, dict):
        return [text for name, inner in errors.items() for text in _messages(inner, name)]
    if isinstance(errors, list):
        return [text for inner in errors for text in _messages(inner, key)]
    return [str(errors) if key in ("", "non_field_errors", "error", "errors") else f"{key}: {errors}"]


def _read_secrets(path: Path) -> Sequence[str]:
    """Return the token file's lines: a token, or a user's name and password. Raises InputError."""
    cure = "put the observatory's API token in it, alone on one line"
    try:
        lines = [line.strip() for line in decode(path.read_bytes(), str(path)).splitlines() if line.strip()]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: {cure}") from None
    if len(lines) != 2 and not (len(lines) == 1 and all("!" <= char <= "~" for char in lines[0])):
        raise InputError(f"{path} holds no token: {cure}")
    return lines


def read_template(path: Path) -> Any:
    """Return the parsed JSON of the user's own request. Raises InputError."""
    try:
        return json.loads(decode(path.read_bytes(), str(path)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: save one request of your own there, as JSON") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}: save the request as JSON") from None
