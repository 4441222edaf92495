"""Planning a night from the store, so that a star which cannot be planned costs no other its place."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from agent.daemon.roster import Roster
from agent.daemon.tonight import CurrentNight
from agent.jobs.update import failure_text, generator, without_failing
from agent.store.snapshot import BEHIND
from agent.store.stars import StarState
from planner.model.marks import Mark
from planner.model.queue import BEING_FITTED, NOT_APPRAISED, Excluded, Queue
from planner.semester.prices import Prices
from planner.tonight.planning import plan_night


def plan_queue(
    roster: Roster, tonight: CurrentNight, prices: Prices | None, booked: Sequence[Mark], now: datetime
) -> tuple[Queue, list[str]]:
    """The queue, in which every listed star is ranked or excluded, and why any star broke the planner.

    `booked` are the visits on the timelines of earlier telescopes.
    """
    name = tonight.name
    # A value from the prior would call a star with hundreds of measurements "never measured".
    unfitted = {s.name: s for s in roster.stars if s.lacks_measurements(s.valued_posterior(name))}

    def flags(star: StarState) -> list[str]:
        behind = BEHIND if star.problem else f"being fitted: {BEHIND}"
        own = [star.problem, behind if star.is_behind(name) else None]
        return [*filter(None, own), *roster.store.flags.get(star.fingerprint or "", ())]

    def attempt(stars: Sequence[StarState]) -> Queue:
        valued = (star for star in stars if name in star.night_values and star.name not in unfitted)
        return plan_night(
            [star.targets[name] for star in stars],
            {star.name: star.night_values[name].value for star in valued},
            tonight.telescope,
            tonight.night,
            now=now,
            marks=tonight.marks,
            flags={star.name: flags(star) for star in stars},
            prices=prices,
            booked_elsewhere=booked,
            rng=generator(roster.seed, tonight.night),
        )

    queue, errors = without_failing([star for star in roster.stars if star.targets], attempt)
    broken = {star.name: f"it cannot be planned: {failure_text(error)}" for star, error in errors.items()}
    faults = {star.name: star.fault for star in roster.stars if star.fault} | broken
    excluded = [
        replace(row, reason=unfitted[row.target].problem or BEING_FITTED)
        if row.target in unfitted and row.reason == NOT_APPRAISED
        else row
        for row in queue.excluded
    ]
    excluded += [Excluded(target=star, reason=text, flags=(text,)) for star, text in faults.items()]
    return replace(queue, excluded=tuple(excluded)), [f"{star}: {text}" for star, text in broken.items()]
