"""The jobs that each star needs: its fit, its value on each telescope's night, and its forecast."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import partial

from agent.base.strict_json import timestamp
from agent.daemon.roster import Roster
from agent.daemon.tonight import VERSION, CurrentNight, earliest
from agent.jobs.keys import Fingerprint, digest
from agent.jobs.table import FITS, Job, JobTable, Priority
from agent.jobs.update import DamagedPosteriorError, Update, evaluate, update_star
from agent.store.stars import StarState, Valuation
from planner.semester.forecasting import forecast_star
from planner.semester.star_forecast import VERSION as FORECAST_VERSION
from planner.valuation.star_value import value_night

log = logging.getLogger(__name__)


class StarJobs:
    """Keeps the table's jobs for each star in step with its inputs, and hands their results to the store.

    A job's name is the star's key, its kind in words and, for a night's value, the telescope.
    """

    def __init__(self, roster: Roster, table: JobTable, *, tonight: bool = True, last: date | None = None):
        """Without `tonight`, stars are only fitted and forecast. `last` overrules the semester's end."""
        self._roster, self._store, self._table = roster, roster.store, table
        self._values_tonight, self._last = tonight, last
        self._nights: Mapping[str, CurrentNight] = {}
        self._telescopes: set[str] = set()  # every one for which a job may have been wanted
        self._damaged: set[str | None] = set()  # posteriors that were found damaged

    @property
    def fitting(self) -> list[str]:
        """The names of the stars whose fits are with a worker."""
        running = set(self._table.running(*FITS))
        return [star.name for star in self._roster.stars if (star.key, "fit") in running]

    def is_valued(self, star: StarState, telescope: str) -> bool:
        """Whether the star has a value at this telescope that allows for all its present inputs."""
        return telescope in star.targets and not self._valuation(star, telescope)

    def follow(self, nights: Mapping[str, CurrentNight], now: datetime) -> None:
        """Want the jobs that are due for these nights, by telescope, and for the roster's changed stars."""
        stars, self._now = self._roster.changed, now
        if nights != self._nights:
            self._nights, self._first, stars = nights, earliest(nights), stars + self._roster.stars
            self._telescopes |= set(nights) if self._values_tonight else set()
            self._semester_key = digest(self._first.inputs.telescopes, self._last, VERSION, FORECAST_VERSION)
        for star in dict.fromkeys(stars):
            self._review(star)
        self._roster.changed = []

    def _review(self, star: StarState) -> None:
        """Tell the table which jobs the star needs now, and the store what is wrong with it."""
        if star.wanted in self._store.flags:
            star.fingerprint, star.has_few_new = star.wanted, False
        problems = []

        def want(job: Job | None, kind: str, *telescope: str) -> bool:
            self._table.want(name := (star.key, kind, *telescope), job)
            problems.append(self._table.failure(name, f"its {kind} failed"))
            return bool(job and not problems[-1])

        is_refitting = want(self._fit(star), "fit")
        for name in sorted(self._telescopes):
            # A posterior that is about to be replaced is valued only to keep its star in the queue.
            is_due = name in self._nights and not (is_refitting and self._nights[name].has_valued(star))
            want(self._valuation(star, name) if is_due else None, "gain", name)
        want(None if is_refitting else self._valuation(star, None), "forecast")
        star.problem = next(filter(None, problems), star.fault)
        self._store.note(star)

    def _fit(self, star: StarState) -> Job | None:
        """The job that fits the star, or None if it has the posterior that it needs."""
        if star.wanted in (None, star.fingerprint):
            return None

        def prepare() -> Callable[[], Update]:
            previous = self._store.packed(star.fingerprint), star.fingerprint
            return partial(update_star, self._roster.request(star.name), *previous)

        def done(update: Update) -> None:
            log.info("%s: %s update in %.1f s", star.name, update.kind, update.seconds)
            self._store.add_posterior(update, timestamp(self._now))
            star.fingerprint = update.fingerprint
            for each in self._roster.stars:  # unmeasured stars with equal priors share one fit
                if each is star or each.wanted == update.fingerprint:
                    self._review(each)

        wanted, has = Fingerprint.parse(star.wanted), Fingerprint.parse(star.fingerprint)
        priority = Priority.UPDATE if star.has_few_new or wanted.draws == has.draws else Priority.FIT
        job = self._job(star, priority, star.wanted, prepare, done)
        return replace(job, size=star.n_measurements, basis=wanted.model)

    def _valuation(self, star: StarState, telescope: str | None) -> Job | None:
        """The job that values the star on a telescope's night or, with none, forecasts it, if that is due."""
        tonight = self._first if telescope is None else self._nights[telescope]
        fingerprint, seed, night = star.fingerprint, self._roster.seed, tonight.night
        if not (star.targets and fingerprint) or star.lacks_measurements(fingerprint):
            return None
        target = replace(star.targets[tonight.name], aliases=(), comment="", mass_error=None)  # none is used
        marks = tonight.visits[target.name]
        if telescope is None:
            priority, scope = Priority.FORECAST, self._semester_key
            made = star.forecast if star.forecast and star.forecast.value.serves(night) else None
            call: Callable = partial(forecast_star, telescopes=tonight.inputs.telescopes, last=self._last)
        else:
            priority, scope, made = Priority.NIGHT_VALUE, tonight.key, star.night_values.get(telescope)
            call = partial(value_night, telescope=tonight.telescope)
        key = digest(Fingerprint.parse(fingerprint).draws, target, scope, marks, seed)

        def prepare() -> Callable[[], object]:
            return partial(evaluate, call, self._store.packed(fingerprint), target, night, marks, seed)

        def done(value: object) -> None:
            self._store.add_valuation(star, telescope, Valuation(value, fingerprint, key))
            self._damaged.discard(fingerprint)
            self._review(star)

        return None if made and made.made_from == key else self._job(star, priority, key, prepare, done)

    def _job(self, star: StarState, kind: Priority, key: object, prepare: Callable, done: Callable) -> Job:
        failed, limit_s = partial(self._failed, star), self._first.inputs.settings.service.fit_timeout_s
        return Job(key=key, priority=kind, prepare=prepare, done=done, failed=failed, timeout_s=limit_s)

    def _failed(self, star: StarState, error: BaseException) -> None:
        """Record a job's failure or, if the star's posterior is damaged, have the star fitted again."""
        # Only once, or a posterior that comes out damaged every time would be fitted for ever.
        if isinstance(error, DamagedPosteriorError) and (damaged := star.fingerprint) not in self._damaged:
            log.warning("%s: its stored posterior is damaged (%s), and is fitted again", star.name, error)
            self._damaged.add(damaged)
            self._store.flags.pop(damaged or "", None)
            for each in [each for each in self._store.stars.values() if each.fingerprint == damaged]:
                each.fingerprint = None
                self._review(each)
        else:
            self._review(star)
            log.error("%s: %s", star.name, star.problem)
