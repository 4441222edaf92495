"""The jobs that each star needs: its fit, an appraisal for each telescope's night, and a forecast."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import Any

from agent.base.strict_json import timestamp
from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight, earliest
from agent.jobs.keys import Fingerprint, digest
from agent.jobs.table import Job, JobTable, Priority
from agent.jobs.update import (
    DamagedPosteriorError,
    Update,
    failure_text,
    forecast_packed,
    update_star,
    value_star,
)
from agent.store.stars import StarState, StarStore, Valuation
from planner.model.target import Target
from planner.semester import star_forecast

FITS = (Priority.UPDATE, Priority.FIT)
# A fit with no more new measurements than a night's visits to one star goes ahead of the others.
FEW_MEASUREMENTS = 10

log = logging.getLogger(__name__)


class StarJobs:
    """Keeps the table's jobs for each star in step with its inputs, and hands their results to the store.

    A job's name is the star's key, its kind in words and, for an appraisal, the telescope.
    """

    def __init__(
        self,
        roster: Roster,
        store: StarStore,
        table: JobTable,
        *,
        seed: int,
        value_night: bool = True,
        last: date | None = None,
    ) -> None:
        """Without `value_night`, stars are only forecast. `last` overrules the semester's end."""
        self._roster, self._store, self._table = roster, store, table
        self._seed, self._value_night, self._last = seed, value_night, last
        self._nights: Mapping[str, CurrentNight] = {}
        self._telescopes_key = ""
        self._names: dict[str, list[tuple[str, ...]]] = {}  # of each star's wanted jobs
        self._updated: set[str] = set()  # stars whose fit is due for a few new measurements
        self._damaged: set[str] = set()  # posteriors that were found damaged

    @property
    def fitting(self) -> list[str]:
        """The names of the stars whose fits are with a worker."""
        running = set(self._table.running(*FITS))
        return [star.name for star in self._roster.stars if (star.key, "fit") in running]

    def is_valued(self, star: str, telescope: str) -> bool:
        """Whether the star's appraisal allows for all its present inputs."""
        return telescope not in self._nights or not self._night_value(
            self._store[star], self._nights[telescope]
        )

    def follow(self, nights: Mapping[str, CurrentNight], changed: Mapping[str, int], now: datetime) -> None:
        """Want what is due for these nights, by telescope. `changed` is what Roster.follow returned."""
        self._updated |= {star for star, added in changed.items() if 0 < added <= FEW_MEASUREMENTS}
        others = [*self._names, *self._roster.listed] if nights != self._nights else []
        if nights != self._nights:
            telescopes = earliest(nights).inputs.telescopes
            self._telescopes_key = digest(telescopes, self._last, VERSION, star_forecast.VERSION)
        self._nights, self._now = nights, now
        for star in dict.fromkeys([*changed, *others]):
            self._review(star)

    def _review(self, key: str) -> None:
        """Tell the table which jobs the star needs now, and the store what is wrong with it."""
        due = self._due(self._store.catch_up(key)) if key in self._roster.listed else {}
        for name in dict.fromkeys([*self._names.get(key, ()), *due]):
            self._table.want(name, due.get(name))
        self._names[key] = list(due)
        errors = ((name[1], self._table.error(name)) for name in due)
        failures = (f"its {kind} failed: {failure_text(error)}" for kind, error in errors if error)
        self._store.set_problem(key, next(failures, self._roster.faults.get(key)))

    def _due(self, star: StarState) -> dict[tuple[str, ...], Job]:
        fit = self._fit(star)
        self._table.want((star.key, "fit"), fit)  # which forgets the failure of a fit under another key
        refitting = fit and not self._table.error((star.key, "fit"))
        jobs: dict[tuple[str, ...], Job | None] = {(star.key, "fit"): fit}
        for name, tonight in self._nights.items() if self._value_night else ():
            # A posterior that is about to be replaced is appraised only to keep its star in the queue.
            if not (refitting and tonight.has_valued(star)):
                jobs[star.key, "gain", name] = self._night_value(star, tonight)
        if not refitting:
            jobs[star.key, "forecast"] = self._forecast(star, earliest(self._nights))
        return {name: job for name, job in jobs.items() if job}

    def _fit(self, star: StarState) -> Job | None:
        if star.wanted in (None, star.fingerprint):
            self._updated.discard(star.key)
            return None

        def prepare() -> Callable[[], Update]:
            previous = star.fingerprint or ""
            return partial(
                update_star, self._roster.request(star.key), self._store.packed(previous), previous
            )

        def done(update: Update) -> None:
            self._store.add_posterior(star.key, update, timestamp(self._now))
            log.info("%s: %s update in %.1f s", star.name, update.kind, update.seconds)
            for key in {star.key, *self._store.stars_wanting(update.fingerprint)}:
                self._review(key)

        wanted, has = Fingerprint.parse(star.wanted), Fingerprint.parse(star.fingerprint)
        quick = star.key in self._updated or wanted.draws == has.draws
        job = self._job(star, Priority.UPDATE if quick else Priority.FIT, star.wanted, prepare, done)
        return replace(job, size=star.n_measurements, basis=wanted.model)

    def _night_value(self, star: StarState, tonight: CurrentNight) -> Job | None:
        if not (target := self._target(star, tonight)):
            return None
        visits, made = tonight.visits_to(target.name), star.night_values.get(tonight.name)
        key = digest(Fingerprint.parse(star.fingerprint).draws, target, tonight.key, visits, self._seed)
        if made and made.made_from == key:
            return None
        call = (value_star, target, tonight.telescope, tonight.night, visits, self._seed)
        save = partial(self._store.add_night_value, star.key, tonight.name)
        return self._valuation(star, Priority.APPRAISAL, key, save, *call)

    def _forecast(self, star: StarState, tonight: CurrentNight) -> Job | None:
        if not (target := self._target(star, tonight)):
            return None
        visits, made = tonight.visits_to(target.name), star.forecast
        key = digest(
            Fingerprint.parse(star.fingerprint).draws, target, self._telescopes_key, visits, self._seed
        )
        if made and made.made_from == key and made.value.serves(tonight.night):
            return None
        call = (
            forecast_packed,
            target,
            tonight.inputs.telescopes,
            tonight.night,
            self._last,
            visits,
            self._seed,
        )
        return self._valuation(
            star, Priority.FORECAST, key, partial(self._store.add_forecast, star.key), *call
        )

    def _target(self, star: StarState, tonight: CurrentNight) -> Target | None:
        """The star without the fields that no valuation uses. None if it has no posterior to be valued by."""
        target = self._roster.targets[tonight.name].get(star.key)
        if target is None or star.fingerprint is None or star.lacks_measurements(star.fingerprint):
            return None
        return replace(target, aliases=(), comment="", mass_error=None)

    def _valuation(
        self,
        star: StarState,
        priority: Priority,
        key: str,
        save: Callable,
        function: Callable,
        *arguments: Any,
    ) -> Job:
        """The job that calls `function` with the star's packed posterior, and gives `save` the result."""
        fingerprint = star.fingerprint or ""

        def done(value: object) -> None:
            save(Valuation(value, fingerprint, key))
            self._damaged.discard(fingerprint)
            self._review(star.key)

        return self._job(
            star, priority, key, lambda: partial(function, self._store.packed(fingerprint), *arguments), done
        )

    def _job(
        self, star: StarState, priority: Priority, key: object, prepare: Callable, done: Callable
    ) -> Job:
        limit_s = earliest(self._nights).inputs.settings.service.fit_timeout_s
        failed = partial(self._failed, star)
        return Job(key=key, priority=priority, prepare=prepare, done=done, failed=failed, timeout_s=limit_s)

    def _failed(self, star: StarState, error: BaseException) -> None:
        # Only once, or a posterior that comes out damaged every time would be fitted for ever.
        if isinstance(error, DamagedPosteriorError) and star.fingerprint not in self._damaged:
            log.warning("%s: its stored posterior is damaged (%s), and is fitted again", star.name, error)
            self._damaged.add(star.fingerprint or "")
            for key in self._store.drop_posterior(star.fingerprint or ""):
                self._review(key)
        else:
            self._review(star.key)
            log.error("%s: %s", star.name, self._store[star.key].problem)
