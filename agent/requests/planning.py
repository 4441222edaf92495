"""Computes an observatory folder's requests: from the semester plan and award, or tonight's timeline."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from math import inf
from pathlib import Path

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.daemon.bookings import with_bookings
from agent.daemon.semester import plan_with_posteriors
from agent.export.queue_files import read_queue
from agent.requests.records import SentRequest
from agent.settings.facility import RequestsTable
from agent.settings.loading import load_settings
from agent.settings.planning import telescopes, with_settings
from agent.store.listed import listed_targets
from agent.store.marks import StoredMark, read_marks
from inference.results.packing import unpack
from planner.model.marks import without_failed
from planner.model.target import Target
from planner.model.telescope import Award, Telescope
from planner.requests.planning import star_requests, within_hours
from planner.requests.request import Request


@dataclass(frozen=True)
class QueueConfig:
    """One telescope's settings: its [requests] table, and its stars by name."""

    folder: Observatory
    telescope: Telescope
    table: RequestsTable
    targets: dict[str, Target]

    @classmethod
    def of(cls, folder: Observatory, name: str) -> "QueueConfig":
        """Return the settings of the telescope with this name, as the folder's files now give them."""
        listed = listed_targets(folder)
        settings = load_settings(folder.settings).with_catalogue(listed)
        telescope = with_bookings(telescopes(settings), settings, listed)[0][name]
        targets = {star.name: with_settings(star, settings, telescope.site) for star in listed.targets}
        return cls(folder, telescope, (settings.telescopes[name] if name else settings).requests, targets)

    def template_for(self, facility: str) -> Path | None:
        """Return the path of the user's own request, or None if there is none for this facility."""
        usable = self.table.template and self.table.facility in (facility, None)
        return self.folder.root / self.table.template if usable else None


@dataclass(frozen=True)
class RequestPlan:
    """Requests of one visit each, and the hours that their awards have for them."""

    first: date
    last: date
    requests: list[Request]
    hours_left: float


def plan_requests(
    config: QueueConfig,
    records: Collection[SentRequest],
    now: datetime,
    first: date | None = None,
    last: date | None = None,
    *,
    unstored: Sequence[StoredMark] = (),
    show: ShowProgress | None = None,
) -> RequestPlan:
    """Return the requests for the nights from `first` to `last`, with the sent ones that are to stay.

    The `unstored` marks are of executed visits that the folder does not know of yet.
    """
    folder, telescope, tonight = config.folder, config.telescope, config.telescope.site.night_of(now)
    first = first or tonight
    awards, last = _awards(config, first, last)
    after = now.timestamp() if first >= tonight else -inf  # past nights are planned as if still to come
    stored = (*read_marks(folder), *unstored)
    plan, posteriors = plan_with_posteriors(folder, now, stored, first, show=show)
    unspent = {(row["telescope"], row["first"]): row["hours"] for row in plan["hours_left"]}
    marks = without_failed([mark.for_planner() for mark in stored])
    requests, total = [], 0.0
    for award in awards:
        nights = max(first, award.first), min(last, award.last)
        own = [one for one in records if _overlaps(one.request, telescope, award.first, award.last)]
        waiting = [one.request for one in own if one.is_open]
        sent = [one for one in waiting if _overlaps(one, telescope, *nights)]
        # The observatory has charged an executed visit, even if its velocity never comes.
        hours = award.hours - sum(one.request.hours for one in own if one.state == "executed")
        hours = min(hours, unspent[telescope.name, award.first.isoformat()])
        hours = max(hours - sum(one.hours for one in waiting if one not in sent), 0)
        found = [one for one in sent if posteriors.get(one.target) == b""]  # a failed fit withdraws nothing
        for name, planned in _planned_nights(plan, telescope, *nights).items():
            if posteriors[name]:
                star = unpack(posteriors[name]), config.targets[name]
                found += star_requests(*star, telescope, planned, nights, now=after, sent=sent, marks=marks)
        requests += within_hours(found, hours)
        total += hours
    return RequestPlan(max([first, *(award.first for award in awards[:1])]), last, requests, total)


def _awards(config: QueueConfig, first: date, last: date | None) -> tuple[list[Award], date]:
    """Return the awards that overlap the nights, and the last night: by default the next award's last."""
    awards = sorted(config.telescope.schedule.awards, key=lambda award: award.first)
    if not awards:
        example = f"hours = [{{first = {first}, last = {first + timedelta(days=180)}, hours = 20}}]"
        raise InputError(f"{config.folder.settings} gives no award to spend: add to [schedule] {example}")
    awards = [award for award in awards if award.last >= first]
    start = max(first, awards[0].first) if awards else first
    if last and not first <= last <= start + timedelta(days=731):
        raise InputError(f"requests from {first} cannot end on {last}: give a --to in the next two years")
    last = last or min([start + timedelta(days=365), *(award.last for award in awards[:1])])
    return [award for award in awards if award.first <= last], last


def _overlaps(request: Request, telescope: Telescope, first: date, last: date) -> bool:
    """Whether the request's windows reach into these nights."""
    start, end = (telescope.site.noon(night).timestamp() for night in (first, last + timedelta(days=1)))
    return request.windows[0][0] < end and request.windows[-1][1] > start


def _planned_nights(plan: dict, telescope: Telescope, first: date, last: date) -> dict[str, list[date]]:
    """Return, by star, the night of each visit that the semester plan gives it at this telescope."""
    planned: dict[str, list[date]] = defaultdict(list)
    for row in plan["nights"]:
        night = date.fromisoformat(row["night"])
        if row["telescope"] == telescope.name and first <= night <= last:
            for visits in row["visits"]:
                planned[visits["target"]] += [night] * visits["count"]
    return planned


def tonights_requests(config: QueueConfig, sent: Sequence[Request], now: datetime) -> list[Request]:
    """Return a request for each visit left in tonight's timeline, in order, with the night as its window."""
    queue = read_queue(config.folder.queue / config.telescope.name)
    if not (queue and queue.covers(now) and queue.start and queue.end):
        raise ServiceError("visitor mode takes tonight's timeline, and there is none: `rvqueue run` makes it")
    requests, unused = [], list(sent)
    for visit in (visit for visit in queue.timeline if visit.end > now and visit.target in config.targets):
        wanted = Request(
            target=visit.target,
            ra=config.targets[visit.target].ra,
            dec=config.targets[visit.target].dec,
            exposure_s=visit.exposure_s * visit.n_exp,
            n_exp=visit.n_exp,
            duration_s=(visit.end - visit.start).total_seconds() + config.telescope.instrument.overhead_s,
            windows=((queue.start.timestamp(), queue.end.timestamp()),),
        )
        requests.append(next((one for one in unused if replace(one, name="") == wanted), wanted))
        unused = [one for one in unused if one is not requests[-1]]
    return requests
