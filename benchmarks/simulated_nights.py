"""Nights to plan, with simulated stars and gain curves, for the planner's benchmarks and tests."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.queue import Queue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.night import find_night
from planner.tonight.planning import plan_night


@dataclass(frozen=True)
class Case:
    telescope: Telescope
    night: date
    targets: list[Target]
    night_values: dict[str, NightValue]
    marks: list[Mark] = field(default_factory=list)

    def plan(self, *, now=None, flags=None, prices=None, seed=0) -> Queue:
        return plan_night(
            self.targets,
            self.night_values,
            self.telescope,
            self.night,
            now=now or self.telescope.site.noon(self.night),
            marks=self.marks,
            flags=flags,
            prices=prices,
            rng=np.random.default_rng(seed),
        )


def scattered_stars(count, rng, *, latitude, exposures=(300, 600, 900)):
    """Uniform over the sky within 60° of the latitude, with mixed exposures and priorities."""
    low, high = np.sin(np.radians(np.clip([latitude - 60, latitude + 60], -90, 90)))
    return [
        Target(
            name=f"star {number}",
            ra=rng.uniform(0, 360),
            dec=float(np.degrees(np.arcsin(rng.uniform(low, high)))),
            exposure_s=float(rng.choice(exposures)),
            priority=float(rng.choice([1, 1, 1, 2, 0.5])),
        )
        for number in range(count)
    ]


def with_gains(telescope, night, targets, rng, **valued) -> Case:
    """Log-normal gains: some flat through the night, some swinging by up to 80% within hours."""
    dark = find_night(telescope.site, night, telescope.limits.twilight)
    grid = dark.grid if dark else np.empty(0)
    night_values = {}
    for target in targets:
        phase = 2 * np.pi * (rng.random() + (grid - grid[:1]) / (3600 * rng.uniform(6, 24)))
        bits = rng.lognormal(0, 0.7) * (1 + rng.choice([0, 0.2, 0.8]) * np.sin(phase))
        curves = {"times": tuple(grid), "bits": tuple(bits), "lags": (0, 36000), "repeat_share": (0.2, 0.7)}
        night_values[target.name] = NightValue(night=night.isoformat(), reason="simulated", **curves | valued)
    return Case(telescope, night, targets, night_values)
