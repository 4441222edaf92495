"""Listening, until a signal ends it."""

import socket
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import uvicorn

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.operations.telescopes import known_telescopes
from agent.store.listed import listed_names
from agent.web.live.access import Access, host_name, is_loopback, load_token
from agent.web.live.app import make_app
from agent.web.live.panels import panels


def serve(folder: Observatory, host: str, port: int, allowed: Sequence[str], token_file: Path) -> None:
    """Serve one observatory. `allowed` are further host names to answer to; port 0 picks a free one."""
    access = Access(load_token(token_file), _names(host, allowed))
    with _listening_socket(host, port) as listener:
        app = make_app(folder, access)
        with suppress(InputError, ServiceError, OSError):  # the routes report these
            panels(
                folder, known_telescopes(folder)[0], datetime.now(UTC)
            )  # so the first client need not wait
            listed_names(folder)
        address = f"[{host}]" if ":" in host else host
        print(printable(f"Serving {folder.root} at http://{address}:{listener.getsockname()[1]}/"))
        needs = "Reading and marking need" if access.names else "Marking needs"
        print(printable(f"{needs} the token in {token_file}"), flush=True)
        if not is_loopback(host):
            print("This is plain HTTP: on a network that you do not trust, use SSH or TLS.", flush=True)
        # Requests are not logged: each client makes one a second, and a careless one might log the token.
        config = uvicorn.Config(
            app,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        uvicorn.Server(config).run([listener])


def _names(host: str, allowed: Sequence[str]) -> frozenset[str]:
    """Return the host names by which other machines may reach the server."""
    for name in allowed:
        if not host_name(name):
            raise InputError(f"--allow-host {name!r}: give a host name alone, like queue.example.org")
    own = () if is_loopback(host) else (host.lower(), socket.gethostname().lower())
    return frozenset([*own, *map(host_name, allowed)])


def _listening_socket(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = f"cannot listen on {host}, port {port}: {error.strerror}: choose another --host or --port"
        raise ServiceError(printable(reason)) from None
    # Connections inherit this. Without it an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
