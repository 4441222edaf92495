"""The JSON routes. Each calls the same operation as its command."""

import re
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from agent.base.folder import Observatory
from agent.base.strict_json import json_text
from agent.export.queue_files import read_queue, read_semester
from agent.operations import marking
from agent.operations.advice import Advice, advise
from agent.operations.overview import take_overview
from agent.operations.telescopes import chosen_telescope
from agent.operations.times import time_at_telescope
from agent.store.marks import StoredMark
from agent.web.live.cache import AnswerCache
from planner.model.marks import Kind
from planner.model.queue import to_json

Published = TypeVar("Published")
Telescope = Annotated[str | None, Query(description="Its name, if the observatory has several.")]
asked_telescope = partial(chosen_telescope, option="?telescope=")
# This only describes the token in OpenAPI. The guard checks it, before any route is reached.
_NEEDS_TOKEN = [Depends(HTTPBearer(auto_error=False))]


class NewMark(BaseModel):
    model_config = ConfigDict(extra="forbid")

    kind: Kind
    target: str | None = Field(None, description="A star's name or alias; none for the dome or the sky.")
    at: str | None = Field(None, description="ISO 8601 or like 01:30, in UTC; by default now.")
    until: str | None = Field(None, description="Of a skip, a closure or conditions; by default noon.")
    note: str | None = None
    slowdown: float | None = Field(None, description="Of `conditions`: exposures take so many times as long.")
    seeing: float | None = Field(None, description="In arcseconds, in place of `slowdown`.")
    extinction: float | None = Field(None, description="In magnitudes, in place of `slowdown`.")
    telescope: str | None = Field(None, description="As the query parameter of this name.")


class Mark(NewMark):
    id: str


class ChangedMark(Mark):
    text: str = Field(description="The mark in words.")
    warnings: list[str] = Field(description="On a time that looks like a slip. The mark is made regardless.")


def api_routes(folder: Observatory, cache: AnswerCache) -> APIRouter:
    """Return the routes under /api for one observatory."""
    routes = APIRouter(prefix="/api", generate_unique_id_function=lambda route: route.name)

    @routes.get("/next", response_model=Advice)
    def next_target(
        at: Annotated[str | None, Query(description="ISO 8601, in UTC; by default now.")] = None,
        telescope: Telescope = None,
    ) -> Response:
        """What to observe, as `rvqueue next --json` prints it."""
        name = asked_telescope(folder, telescope)
        if at is None:
            return cache.response("next", name, lambda now: to_json(advise(folder, name, now, now)))
        # A bare + in a URL arrives as a space.
        time = time_at_telescope(folder, name, re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", at), "at")
        return json_response(to_json(advise(folder, name, time, datetime.now(UTC))))

    @routes.get("/status", response_model=dict)
    def status(telescope: Telescope = None) -> Response:
        """Health, problems, the timeline and each star's fit, as `rvqueue status --json` prints them."""
        name = asked_telescope(folder, telescope, or_first=True)
        return cache.response("status", name, lambda now: take_overview(folder, now, name).as_json())

    @routes.get("/queue", response_model=dict)
    def queue(telescope: Telescope = None) -> Response:
        """The latest queue, as in queue/latest.json; 404 until there is one."""
        name = asked_telescope(folder, telescope)
        return cache.response(
            "queue", name, lambda now: _or_404(read_queue(folder.queue / name), "queue").as_json()
        )

    @routes.get("/semester", response_model=dict)
    def semester(telescope: Telescope = None) -> Response:
        """The plan in queue/semester.json; 404 until there is one. `telescope` leaves out others' nights."""
        name = asked_telescope(folder, telescope) if telescope else ""

        def plan(now: datetime) -> dict:
            whole = _or_404(read_semester(folder.queue), "semester plan")
            return whole | {"nights": [row for row in whole["nights"] if name in ("", row["telescope"])]}

        return cache.response("semester", name, plan)

    @routes.get("/marks", response_model=list[Mark])
    def list_marks(telescope: Telescope = None) -> Response:
        """The marks in the order in which they were made, as `rvqueue mark list --json` prints them."""
        name = asked_telescope(folder, telescope) if telescope else ""
        return cache.response(
            "marks", name, lambda now: [*map(marking.mark_json, marking.marks_made(folder, name or None))]
        )

    @routes.post("/marks", status_code=201, response_model=ChangedMark, dependencies=_NEEDS_TOKEN)
    def add_mark(new: NewMark, telescope: Telescope = None) -> Response:
        """Record what happened at the telescope. The mark is on disk before the answer is sent."""
        name = asked_telescope(folder, new.telescope or telescope)
        entered = marking.MarkInput(**new.model_dump(exclude={"telescope"}))
        mark = marking.record_mark(folder, name, entered, "")
        return _mark_response(mark, marking.mark_warnings(folder, mark, datetime.now(UTC)), 201)

    @routes.delete("/marks/{id}", response_model=ChangedMark, dependencies=_NEEDS_TOKEN)
    def undo_mark(id: str) -> Response:
        """Take back one mark; 404 if there is none with this id."""
        return _mark_response(marking.take_back(folder, id), [], 200)

    return routes


def json_response(document: object, status: int = 200) -> Response:
    return Response(json_text(document), status, media_type="application/json")


def _or_404(document: Published | None, what: str) -> Published:
    """Return the document. Raises a 404 that names `what` if it is None."""
    if document is None:
        raise HTTPException(404, f"there is no {what} yet: the daemon, or `rvqueue run --once`, makes one")
    return document


def _mark_response(mark: StoredMark, warnings: list[str], status: int) -> Response:
    """Return the JSON answer for a mark that was made or undone."""
    answer = {**marking.mark_json(mark), "text": marking.describe(mark), "warnings": warnings}
    return json_response(answer, status)
