"""The semester plan on request, for any dates, with the daemon up or down."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.runtime import ShowProgress
from agent.base.words import counted, some_of
from agent.daemon.inbox.reader import Reader
from agent.daemon.inbox.scan import scan
from agent.daemon.inputs import InputFiles
from agent.daemon.roster import Roster
from agent.daemon.semester_plan import SEMESTER_JOB, SemesterJob
from agent.daemon.service import IDLE, open_jobs
from agent.daemon.star_jobs import StarJobs
from agent.daemon.tonight import CurrentNight, earliest
from agent.export.queue_files import Document, read_queue, read_semester
from agent.jobs.update import allocate, evaluate
from agent.store.database import copy_tables, scratch_database
from agent.store.health import read_health
from agent.store.marks import StoredMark, read_marks
from agent.store.snapshot import take_snapshot
from planner.model.telescope import Award, Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.span import semester_span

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

    With `hours` it also has `awards`: what each number of hours would buy in the same span.
    Nothing is written in the folder. Raises InputError for dates that cannot be planned.
    """
    health = read_health(folder)
    # A running daemon's plan is as fresh as any that could be made beside it.
    is_kept = health.running and not (health.stalled or first or last or hours)
    if not (plan := is_kept and read_semester(folder.queue)):
        return plan_with_posteriors(folder, now, read_marks(folder), first, last, show, hours)[0]
    if health.activity != IDLE or health.problems:
        log.warning("this plan may be behind: %s", [*health.problems, f"the daemon is {health.activity}"][0])
    _warn_of_gaps(folder, (star.target for star in take_snapshot(folder).stars if star.behind or star.failed))
    return plan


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

    A star whose fit or forecast has failed has an empty one. The work is done in a scratch copy of the store.
    """
    with scratch_database() as db:
        copy_tables(folder, db, set(db.table_names()) - {"_sqlite_migrations", "records", "appraisals"})
        inputs = (files := InputFiles(folder, db)).current
        for mistake in files.mistakes:
            log.warning("%s", mistake)
        Reader(db, inputs.settings, inputs.targets, now).reread_all(folder.archive)
        nights = {
            name: CurrentNight(inputs, name, first or telescope.site.night_of(now), marks)
            for name, telescope in inputs.telescopes.items()
        }
        try:
            semester_span(inputs.telescopes, (tonight := earliest(nights)).night, last)
        except (ValueError, OverflowError) as error:
            raise InputError(str(error)) from None
        # With any other seed than the latest queue's, every star would be fitted again.
        queue = read_queue(folder.queue / next(iter(nights)))
        roster = Roster(db, inputs, seed=queue.provenance.seed if queue else 0)
        roster.follow(inputs)
        plan = _plan(roster, nights, last, now, show or (lambda *_: None))
        _warn_of_gaps(folder, (star.name for star in roster.stars if star.problem))
        if hours:
            plan["awards"] = list(_plans_of_awards(hours, date.fromisoformat(plan["to"]), tonight, roster))
        visited = {row["target"] for row in plan["targets"] if row["visits"]}
        stars = (star for star in roster.stars if star.name in visited or star.problem)
        return plan, {s.name: b"" if s.problem else roster.store.packed(s.fingerprint) for s in stars}


def _warn_of_gaps(folder: Observatory, stale: Iterable[str]) -> None:
    """Warn of files that wait in the inbox, and of the `stale` stars, which have no fresh forecast."""
    if waiting := len(scan(folder.inbox).files):
        log.warning("this plan leaves out %s in the inbox", counted(waiting, "file"))
    if names := some_of(list(stale)):
        log.warning("this plan has no fresh forecast of %s, whose fit is behind or has failed", names)


def _plan(
    roster: Roster, nights: dict[str, CurrentNight], last: date | None, now: datetime, show: ShowProgress
) -> Document:
    """The semester's plan to the night `last`, once every star has been fitted and forecast."""
    with open_jobs(earliest(nights).inputs.settings.service.workers, retry=False) as jobs:
        StarJobs(roster, jobs, tonight=False, last=last).follow(nights, now)
        for left in jobs.run_until_done():
            roster.store.save()
            show("forecasting", max(0, len(roster.stars) - left), len(roster.stars))
        (semester := SemesterJob(roster, jobs, last=last)).follow(earliest(nights))
        for _ in jobs.run_until_done():
            show("allocating")
    if failure := jobs.failure(SEMESTER_JOB):
        raise ServiceError(failure)
    return semester.plan


def _plans_of_awards(
    hours: Sequence[float], last: date, tonight: CurrentNight, roster: Roster
) -> Iterator[Document]:
    """Yield, for each number of hours, what an award of them at the first telescope buys until `last`."""
    (name, telescope), night = next(iter(tonight.inputs.telescopes.items())), tonight.night

    def awarded(total: float) -> dict[str, Telescope]:
        award = (Award(first=night, last=last, hours=total),)
        return {name: replace(telescope, schedule=replace(telescope.schedule, allocations=(), awards=award))}

    targets, forecasts, forecast = [], {}, partial(forecast_star, telescopes=awarded(1), last=last)
    for star in (star for star in roster.stars if star.targets and star.fingerprint):
        targets.append(star.targets[name])
        packed, marks = roster.store.packed(star.fingerprint), tonight.visits[star.name]
        forecasts[star.name] = evaluate(forecast, packed, targets[-1], night, marks, roster.seed)
    for total in hours:
        plan = allocate(targets, forecasts, awarded(total), night, last, (), roster.seed)
        shown = ("target", "hours", "finish_probability", "planets")
        rows = [{key: row[key] for key in shown} for row in plan.as_json()["targets"]]
        finished = round(sum(row.finish_probability for row in plan.targets), 2)
        yield {"hours": total, "expected_finished": finished, "targets": rows}
