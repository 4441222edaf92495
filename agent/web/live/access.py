"""Who may read and who may write: the token, and the checks that every request passes first."""

import hashlib
import hmac
import ipaddress
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from starlette.requests import Request

from agent.base.errors import InputError

COOKIE = "rvqueue-reader"
READING = ("GET", "HEAD")
# The page's frame holds no data, and is where the token is typed in.
_PUBLIC = re.compile(r"/(static/[\w.]+)?")
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
_TOKEN = re.compile(rb"[\w.~+/=-]{16,200}")


def load_token(path: Path) -> str:
    """Return the token in this file, which is made if missing. Raises InputError if others can read it."""
    try:
        with suppress(FileExistsError), open(path, "x", opener=lambda p, f: os.open(p, f, 0o600)) as file:
            file.write(secrets.token_hex(20) + "\n")
        token, shared = path.read_bytes().strip(), path.stat().st_mode & 0o077
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: give --token-file a place of your own") from None
    if shared:
        raise InputError(f"{path} is open to other users: delete it, and a new token is made")
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{path} holds no token of 16 or more letters and digits: delete it to get one")
    return token.decode()


def is_loopback(host: str) -> bool:
    """Return whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def host_name(authority: str) -> str:
    """Return the lower-case name or address in `host:port`; empty if that is malformed."""
    with suppress(ValueError):
        if re.fullmatch(r"[\w.:\[\]-]+", authority):
            return urlsplit(f"//{authority}").hostname or ""
    return ""


@dataclass(frozen=True)
class Access:
    """`names` are those by which other machines reach the server. With any, reading needs the token."""

    token: str
    names: frozenset[str] = frozenset()

    @property
    def reader_key(self) -> str:
        """The value of the cookie that lets a browser follow links to the report. It can make no mark."""
        return hmac.new(self.token.encode(), b"read", hashlib.sha256).hexdigest()

    def refusal(self, request: Request) -> tuple[int, str] | None:
        """Return the HTTP status and the reason if this request may not be answered, and otherwise None."""
        if not self._is_our_name(request):
            return 403, "this server does not answer to that host name: add it with --allow-host"
        if _from_another_site(request):
            return 403, "a page from another site may not use this server"
        if self._has_token(request):
            return None
        if request.method in READING and (self.may_read(request) or _PUBLIC.fullmatch(request.scope["path"])):
            return None
        return 401, "this needs the server's token, in the header `Authorization: Bearer TOKEN`"

    def _is_our_name(self, request: Request) -> bool:
        """Return whether the Host header names this server, which guards against DNS rebinding."""
        name = host_name(request.headers.get("host", ""))
        reached_at = (request.scope.get("server") or ("",))[0]
        return is_loopback(name) or name in self.names or (bool(self.names) and name == reached_at != "")

    def may_read(self, request: Request) -> bool:
        """Return whether the request has the token or the cookie, or comes from this machine."""
        remote = self.names or any(header in request.headers for header in _PROXY_HEADERS)
        return (
            not remote
            or self._has_token(request)
            or _equal_in_constant_time(request.cookies.get(COOKIE, ""), self.reader_key)
        )

    def _has_token(self, request: Request) -> bool:
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and _equal_in_constant_time(offered.strip(), self.token)


def _from_another_site(request: Request) -> bool:
    """Return whether another site's page made the request. A plain link does not count: it learns nothing."""
    headers = request.headers
    if "origin" in headers and headers["origin"].partition("://")[2].lower() != headers["host"].lower():
        return True
    link = request.method in READING and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and not link


def _equal_in_constant_time(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(), secret.encode())
