"""The layer around every route: the access rules, a limit on bodies, and strict headers for browsers."""

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.web.live.access import Access

# A mark takes about a hundred.
MOST_BODY_BYTES = 4096

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_NOTHING_ELSE = "default-src 'none'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
_LIVE_POLICY = f"{_NOTHING_ELSE}; img-src data:; style-src 'self'; script-src 'self'; connect-src 'self'"
# The report runs no script, and so no file in report/ can reach the token that the browser keeps.
_REPORT_POLICY = f"{_NOTHING_ELSE}; img-src 'self' data:; style-src 'unsafe-inline'"


class Guard:
    """ASGI middleware that refuses what `access` forbids or is too large, and adds security headers."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_strictly(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = _REPORT_POLICY if scope["path"].startswith("/report") else _LIVE_POLICY
                MutableHeaders(scope=message).update(_HEADERS | {"Content-Security-Policy": policy})
            await send(message)

        if scope["type"] != "http":  # start-up and shut-down; the server takes no websockets
            return await self._app(scope, receive, send)
        request, body = Request(scope, receive), b""
        if not (refusal := self._access.refusal(request)):
            try:
                async for part in request.stream():
                    if len(body := body + part) > MOST_BODY_BYTES:
                        refusal = 413, f"a body may have at most {MOST_BODY_BYTES} bytes"
                        break
            except ClientDisconnect:
                return
        if refusal:
            status, reason = refusal
            headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            return await JSONResponse({"detail": reason}, status, headers)(scope, receive, send_strictly)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_strictly)
