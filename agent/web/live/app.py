"""The web application: the JSON routes, the observer's page and the report's files, behind the guard."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Body, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.operations.marking import NoSuchMark, add_note
from agent.web.live.access import COOKIE, Access
from agent.web.live.api import api_routes, asked_telescope, json_response
from agent.web.live.cache import AnswerCache
from agent.web.live.guard import Guard
from agent.web.live.panels import panels

_STATIC = Path(__file__).with_name("static")
_REPORT_TYPES = {".html": "text/html", ".png": "image/png", ".pdf": "application/pdf", ".csv": "text/csv"}
_REPORT_TYPES |= dict.fromkeys((".tex", ".md"), "text/plain")
_STATUSES = {NoSuchMark: 404, InputError: 400, RequestValidationError: 422, ServiceError: 503, OSError: 503}


def make_app(folder: Observatory, access: Access) -> Guard:
    """Return the ASGI application for one observatory."""
    # FastAPI's pages for browsing the description would load their scripts from outside.
    app = FastAPI(
        title="rvqueue", version=version("rvqueue"), docs_url=None, redoc_url=None, redirect_slashes=False
    )
    cache = AnswerCache(folder)
    app.include_router(api_routes(folder, cache))
    app.include_router(_page_routes(folder, access, cache))
    app.mount("/static", StaticFiles(directory=_STATIC))
    for kind, status in _STATUSES.items():
        app.add_exception_handler(kind, _error_handler(status))
    return Guard(app, access)


def _page_routes(folder: Observatory, access: Access, cache: AnswerCache) -> APIRouter:
    """Return the routes of the page and the report, which are not offered to other programs."""
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def page(request: Request) -> Response:
        return HTMLResponse((_STATIC / "index.html").read_bytes(), 200 if access.may_read(request) else 401)

    @routes.get("/panels")
    def page_panels(telescope: str | None = None) -> Response:
        name = asked_telescope(folder, telescope, or_first=True)
        return cache.response("panels", name, lambda now: panels(folder, name, now))

    @routes.post("/session")
    def session(request: Request) -> Response:
        """Set the cookie that lets a browser read without the token."""
        response, secure = Response(status_code=204), request.headers.get("origin", "").startswith("https:")
        response.set_cookie(COOKIE, access.reader_key, httponly=True, samesite="strict", secure=secure)
        return response

    @routes.put("/notes/{mark_id}")
    def note(mark_id: str, note: Annotated[str, Body(embed=True)]) -> dict[str, str]:
        return {"note": add_note(folder, mark_id, note).note}

    @routes.get("/report/{name:path}")
    def report(name: str) -> Response:
        try:
            path = (folder.report / (name or "index.html")).resolve()
            if path.is_relative_to(folder.report.resolve()) and path.suffix in _REPORT_TYPES:
                content = path.read_bytes()
                if path.suffix == ".html":  # its link to the observer's page leads somewhere only here
                    content = content.replace(b"<a hidden ", b"<a ", 1)
                return Response(content, media_type=_REPORT_TYPES[path.suffix])
        except (OSError, ValueError, RuntimeError):  # missing; or a null byte, or a loop of links
            pass
        raise HTTPException(404, "the report has no such file: the daemon, or `rvqueue report`, writes it")

    return routes


def _error_handler(status: int) -> Callable[[Request, Exception], Response]:
    """Return an exception handler that answers with this HTTP status and one sentence."""

    def answer(request: Request, error: Exception) -> Response:
        detail = str(error)
        if isinstance(error, RequestValidationError):
            detail = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
            if request.headers.get("content-type", "").partition(";")[0] != "application/json":
                detail = "send the mark as JSON, with the header `Content-Type: application/json`"
        return json_response({"detail": detail}, status)

    return answer
