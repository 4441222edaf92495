"""The programmes of `simulate --case`, all at La Silla."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from planner.model.site import SITES
from planner.model.telescope import Instrument, Schedule, Telescope
from planner.simulation import populations
from planner.simulation.programme import Programme, SimulatedStar


@dataclass(frozen=True)
class Case:
    """A recipe for a `Programme`, whose stars are drawn from the `kinds` in turn.

    A `fixed` semester's stars differ in priority and may be fitted with `auto`; any other's have one planet.
    """

    kinds: tuple[Callable[[int, int | None, np.random.Generator], SimulatedStar], ...]
    days: int
    every: int
    visits: int = 3
    fixed: bool = False
    stars: int = 6
    instrument: Instrument = field(default_factory=Instrument)
    max_visits: int = 1  # to one star in one night

    def programme(self, count: int, rng: np.random.Generator) -> Programme:
        """Draw a programme of `count` stars."""
        stars = []
        for number, own in enumerate(rng.spawn(count)):
            star = self.kinds[number % len(self.kinds)](number, None if self.fixed else 1, own)
            priority = float(own.choice((1, 2, 3))) if self.fixed else 1.0
            stars.append(replace(star, target=replace(star.target, priority=priority)))
        schedule = Schedule(max_visits=self.max_visits)
        telescope = Telescope(SITES["lasilla"], instrument=self.instrument, schedule=schedule)
        return Programme(
            tuple(stars), telescope, date(2027, 1, 1), self.days, self.every, self.visits, self.fixed
        )


CASES = {
    "giants": Case((populations.GIANT,), days=10 * 365, every=7),
    "small": Case((populations.SMALL,), days=3 * 365, every=2),
    "transits": Case((populations.TRANSIT,), days=3 * 365, every=2),
    "hidden": Case((populations.HIDDEN,), days=3 * 365, every=2),
    "spotted": Case((populations.SPOTTED,), days=3 * 365, every=1, stars=12, max_visits=2),
    "mixed": Case(populations.mixed_populations(), days=180, every=2, fixed=True, stars=24),
    "candidates": Case(
        (populations.tess_candidate,),
        days=180,
        every=3,
        visits=4,
        fixed=True,
        stars=40,
        instrument=Instrument(exposure_range_s=(300, 1800), vmag=9.5),
        max_visits=2,
    ),
}
