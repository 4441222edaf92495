"""The semester plan on request, for any dates, with the daemon up or down."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

from sqlite_utils import Database

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.base.words import counted, some_of
from agent.daemon.inbox.scan import scan
from agent.daemon.inputs import InputFiles
from agent.daemon.rereading import reread_all
from agent.daemon.roster import Roster
from agent.daemon.semester_plan import SemesterJob
from agent.daemon.service import IDLE, open_jobs
from agent.daemon.star_jobs import StarJobs
from agent.daemon.tonight import CurrentNight, earliest
from agent.export.queue_files import Document, read_queue, read_semester
from agent.jobs.update import allocate, forecast_packed
from agent.store.database import copy_tables, scratch_database
from agent.store.health import read_health
from agent.store.listed import telescope_names
from agent.store.marks import StoredMark, read_marks
from agent.store.snapshot import take_snapshot
from agent.store.stars import StarStore
from planner.model.telescope import Award, Telescope
from planner.semester.span import semester_span

_TABLES = (
    "events",
    "arrivals",
    "measurements",
    "astrometry",
    "last_good",
    "posteriors",
    "stars",
    "prospects",
    "semester",
)

log = logging.getLogger(__name__)


def semester_for(
    folder: Observatory,
    now: datetime,
    *,
    first: date | None = None,
    last: date | None = None,
    hours: Sequence[float] = (),
    show: ShowProgress | None = None,
) -> Document:
    """The plan, as in semester.json, from the night `first` (by default tonight) to `last`.

    With `hours` it also has `awards`: what each of those would buy in the same span.
    Nothing is written in the folder: whatever is missing is worked out in a scratch copy of the store.
    Raises InputError for dates that cannot be planned.
    """
    if not (first or last or hours) and (kept := _kept_by_daemon(folder)):
        _warn_of_inbox(folder)
        stars = take_snapshot(folder).stars
        _warn_of_stale(star.target for star in stars if star.behind or star.failed)
        return kept
    return plan_with_posteriors(folder, now, read_marks(folder), first, last, show, hours)[0]


def plan_with_posteriors(
    folder: Observatory,
    now: datetime,
    marks: tuple[StoredMark, ...],
    first: date | None,
    last: date | None = None,
    show: ShowProgress | None = None,
    hours: Sequence[float] = (),
) -> tuple[Document, dict[str, bytes]]:
    """A fresh plan as in `semester_for`, and the packed posterior of each star to which it gives a visit.

    A star whose fit or forecast has failed has an empty one.
    """
    _warn_of_inbox(folder)
    with scratch_database() as db:
        copy_tables(folder, db, _TABLES)
        files = InputFiles(folder, db)
        for mistake in files.mistakes:
            log.warning("%s", mistake)
        inputs = files.current
        reread_all(db, folder, inputs.settings, inputs.targets, now)
        nights = {
            name: CurrentNight(inputs, name, first or telescope.site.night_of(now), marks)
            for name, telescope in inputs.telescopes.items()
        }
        return _plan(db, nights, last, _seed_in_use(folder), show, hours)


def _kept_by_daemon(folder: Observatory) -> Document | None:
    """The plan of a running daemon, which is as fresh as any that could be made beside it."""
    health = read_health(folder)
    if not health.running or health.stalled or not (plan := read_semester(folder.queue)):
        return None
    if health.activity != IDLE or health.problems:
        log.warning("this plan may be behind: %s", [*health.problems, f"the daemon is {health.activity}"][0])
    return plan


def _warn_of_inbox(folder: Observatory) -> None:
    if waiting := len(scan(folder.inbox).files):
        log.warning("this plan leaves out %s in the inbox", counted(waiting, "file"))


def _warn_of_stale(stars: Iterable[str]) -> None:
    if names := list(stars):
        log.warning(
            "this plan has no fresh forecast of %s, whose fit is behind or has failed", some_of(names)
        )


def _seed_in_use(folder: Observatory) -> int:
    """The seed of the latest queue. With any other, every star would be fitted again."""
    queue = read_queue(folder.queue / telescope_names(folder)[0])
    return queue.provenance.seed if queue else 0


def _plan(
    db: Database,
    nights: dict[str, CurrentNight],
    last: date | None,
    seed: int,
    show: ShowProgress | None,
    hours: Sequence[float],
) -> tuple[Document, dict[str, bytes]]:
    tonight = earliest(nights)
    try:
        semester_span(tonight.inputs.telescopes, tonight.night, last)
    except (ValueError, OverflowError) as error:
        raise InputError(str(error)) from None
    store = StarStore(db)
    roster = Roster(db, store, seed=seed)
    with open_jobs(tonight.inputs, retry=False) as jobs:
        stars = StarJobs(roster, store, jobs, seed=seed, value_night=False, last=last)
        planner = SemesterJob(db, roster, jobs, seed=seed, last=last)
        stars.follow(nights, roster.follow(tonight.inputs), datetime.now(UTC))
        for left in jobs.run_until_done():
            store.save()
            if show:
                show("forecasting", max(0, len(roster.listed) - left), len(roster.listed))
        if show:
            show("allocating")
        planner.follow(tonight)
        list(jobs.run_until_done())
    if planner.problem:
        raise ServiceError(planner.problem)
    _warn_of_stale(star.name for star in roster.stars if star.problem)
    plan = planner.latest.plan
    if hours:
        plan = plan | {
            "awards": _what_hours_buy(hours, date.fromisoformat(plan["to"]), tonight, roster, store, seed)
        }
    visited = {row["target"] for row in plan["targets"] if row["visits"]}
    return plan, {
        one.name: b"" if one.problem else store.packed(one.fingerprint or "")
        for one in roster.stars
        if one.name in visited or one.problem
    }


def _what_hours_buy(
    hours: Sequence[float], last: date, tonight: CurrentNight, roster: Roster, store: StarStore, seed: int
) -> list[Document]:
    """For each number of hours, the plan of an award of them at the first telescope, on any night."""
    (name, telescope), night = next(iter(tonight.inputs.telescopes.items())), tonight.night

    def awarded(total: float) -> dict[str, Telescope]:
        schedule = replace(
            telescope.schedule, allocations=(), awards=(Award(first=night, last=last, hours=total),)
        )
        return {name: replace(telescope, schedule=schedule)}

    targets = {key: target for key, target in roster.targets[name].items() if store[key].fingerprint}
    forecasts = {
        target.name: forecast_packed(
            store.packed(store[key].fingerprint or ""),
            target,
            awarded(1),
            night,
            last,
            tonight.visits_to(target.name),
            seed,
        )
        for key, target in targets.items()
    }
    plans = (
        allocate([*targets.values()], forecasts, awarded(total), night, last, (), seed) for total in hours
    )
    shown = ("target", "hours", "finish_probability", "planets")
    return [
        {
            "hours": total,
            "expected_finished": round(sum(row.finish_probability for row in plan.targets), 2),
            "targets": [{key: row[key] for key in shown} for row in plan.as_json()["targets"]],
        }
        for total, plan in zip(hours, plans, strict=True)
    ]
