"""An observatory's stars as a simulated programme, with true orbits drawn from their posteriors."""

from datetime import datetime

import numpy as np

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.settings.planning import telescope, with_settings
from agent.settings.schema import Settings
from agent.store.listed import listed_targets
from agent.store.snapshot import read_posterior, take_snapshot
from inference.results.packing import unpack
from planner.information.goal_status import GoalStatus
from planner.simulation.programme import Programme, star_from_posterior


def own_programme(
    folder: Observatory, settings: Settings, now: datetime, rng: np.random.Generator
) -> Programme:
    """Return a year's simulated programme of the active stars that are neither finished nor standards."""
    fitted, stars = {star.target: star.fingerprint for star in take_snapshot(folder).stars}, []
    listed = listed_targets(folder)
    settings = settings.with_catalogue(listed)
    for target in listed.targets:
        if not target.active or target.every_days:
            continue
        try:
            posterior = unpack(read_posterior(folder, fitted.get(target.name)))
        except ValueError:
            raise InputError(printable(f"{target.name} has no posterior: run `rvqueue run --once`")) from None
        star = star_from_posterior(with_settings(target, settings), posterior, rng)
        if not GoalStatus(posterior, star.target).finished:
            stars.append(star)
    if not stars:
        raise InputError(f"{folder.targets} has no star left to observe: list some, or tighten their `stop`")
    scope = telescope(settings)
    tonight, every = scope.site.night_of(now), 1 if scope.schedule.allocations else 3
    return Programme(
        stars=tuple(stars), telescope=scope, first_night=tonight, days=365, every=every, visits=3
    )
