"""Planning a night from the store, so that a star which cannot be planned costs no other its place."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from agent.daemon.inputs import Inputs
from agent.daemon.roster import Roster
from agent.daemon.tonight import CurrentNight
from agent.jobs.update import failing_alone, failure_text, generator
from agent.store.snapshot import BEHIND
from agent.store.stars import StarState, StarStore
from planner.model.marks import Mark
from planner.model.queue import BEING_FITTED, NOT_APPRAISED, Excluded, Queue
from planner.semester.prices import Prices
from planner.tonight.planning import plan_night


class NightPlanner:
    def __init__(self, roster: Roster, store: StarStore, *, seed: int) -> None:
        self._roster, self._store, self._seed = roster, store, seed
        # Finding them takes many trials, so they are remembered until their star or the inputs change.
        self._culprits: dict[str, tuple[Inputs, StarState, str]] = {}

    @property
    def problems(self) -> list[str]:
        return [f"{star.name}: {reason}" for _, star, reason in self._culprits.values()]

    def plan(
        self, tonight: CurrentNight, prices: Prices | None, booked: Sequence[Mark], now: datetime
    ) -> Queue:
        """Return the queue, in which every listed star is ranked or excluded.

        `booked` are the visits on the timelines of earlier telescopes.
        """
        self._culprits = {
            key: known
            for key, known in self._culprits.items()
            if known[:2] == (tonight.inputs, self._store[key])
        }

        def attempt(keys: Sequence[str]) -> Queue:
            return self._plan(keys, tonight, prices, booked, now)

        try:
            return attempt(self._plannable(tonight))
        except Exception:
            attempt([])  # if this fails too, no star is to blame
            for key, error in failing_alone(self._plannable(tonight), attempt):
                self._culprits[key] = (
                    tonight.inputs,
                    self._store[key],
                    f"it cannot be planned: {failure_text(error)}",
                )
            return attempt(self._plannable(tonight))

    def _plannable(self, tonight: CurrentNight) -> list[str]:
        targets = self._roster.targets[tonight.name]
        return [key for key in self._roster.listed if key in targets and key not in self._culprits]

    def _plan(
        self,
        keys: Sequence[str],
        tonight: CurrentNight,
        prices: Prices | None,
        booked: Sequence[Mark],
        now: datetime,
    ) -> Queue:
        stars, name = [self._store[key] for key in keys], tonight.name
        # An appraisal of the prior would call a star with hundreds of measurements "never measured".
        unfitted = {star.name: star for star in stars if star.lacks_measurements(star.valued_posterior(name))}
        valued = (star for star in stars if name in star.night_values and star.name not in unfitted)
        queue = plan_night(
            [self._roster.targets[name][key] for key in keys],
            {star.name: star.night_values[name].value for star in valued},
            tonight.telescope,
            tonight.night,
            now=now,
            marks=tonight.marks,
            flags={star.name: self._flags(star, name) for star in stars},
            prices=prices,
            booked_elsewhere=booked,
            rng=generator(self._seed, tonight.night),
        )
        reasons = self._roster.faults | {key: reason for key, (_, _, reason) in self._culprits.items()}
        faulty = (
            Excluded(target=self._store[key].name, reason=text, flags=(text,))
            for key, text in reasons.items()
        )
        excluded = (
            replace(row, reason=unfitted[row.target].problem or BEING_FITTED)
            if row.target in unfitted and row.reason == NOT_APPRAISED
            else row
            for row in queue.excluded
        )
        return replace(queue, excluded=(*excluded, *faulty))

    def _flags(self, star: StarState, telescope: str) -> list[str]:
        behind = BEHIND if star.problem else f"being fitted: {BEHIND}"
        flags = [star.problem, behind if star.is_behind(telescope) else None]
        return [*filter(None, flags), *self._store.flags.get(star.fingerprint or "", ())]
