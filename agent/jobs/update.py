"""The heavy work, as pure functions of plain data, to be run by any executor.

Every generator is seeded by the work itself, so a result depends neither on the order in which stars are
taken nor on where they run.
"""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from agent.base.words import counted
from agent.jobs.keys import Fingerprint, digest
from agent.measurements.merging import Merged
from agent.settings.priors import Radii, planet_radii, star_priors
from agent.settings.schema import Settings
from inference import Astrometry, Posterior, Priors, Velocities, fit, summarize
from inference.results.packing import fingerprint, pack, unpack
from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.plan import Semester
from planner.semester.planning import plan_semester
from planner.semester.star_forecast import StarForecast

Item = TypeVar("Item")
Result = TypeVar("Result")


class DamagedPosteriorError(Exception):
    """A stored posterior cannot be unpacked."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FitRequest:
    """All that a star's posterior and its summary depend on."""

    data: Velocities
    priors: Priors
    planets: int | None
    max_planets: int
    star_mass: float | None
    noise: str | None = None
    seed: int = 0
    star_mass_error: float | None = None
    radii: Radii = ()

    @property
    def measured(self) -> bool:
        """Whether the star has velocities or astrometry."""
        return len(self.data) > 0 or self.priors.astrometry is not None

    @cached_property
    def key(self) -> Fingerprint:
        """The key of the posterior and its summary."""
        asked = (self.priors, self.planets, self.max_planets, self.noise)
        model = digest(fingerprint(Velocities([], [], []), *asked), self.seed)
        if not self.measured:  # there is then no summary
            return Fingerprint(model, "", "")
        summary = digest(self.star_mass, self.star_mass_error, self.radii)
        return Fingerprint(model, digest(fingerprint(self.data, *asked)), summary)

    @property
    def fingerprint(self) -> str:
        """The key as it is stored."""
        return str(self.key)


class Update(NamedTuple):
    """A finished fit, in the form in which it is stored."""

    fingerprint: str
    packed: bytes
    summary: str | None  # strict JSON; None for a star with no measurements
    flags: tuple[str, ...]
    kind: str  # warm or cold
    seconds: float
    why: str = ""  # for the user, if its offsets have been split or joined


def fit_request(
    measurements: Merged,
    star: Target | str,
    settings: Settings,
    seed: int,
    planets: int | None = None,
    *,
    astrometry: Astrometry | None = None,
) -> FitRequest:
    """The fit of a listed star, or of one that is only a name. The list's `planets` overrules this one."""
    target = Target(name=star, ra=0, dec=0) if isinstance(star, str) else star
    return FitRequest(
        data=measurements.velocities(settings.measurements.bin_minutes),
        priors=replace(star_priors(settings, target.name, *target.aliases), astrometry=astrometry),
        planets=planets if target.planets_to_fit is None else target.planets_to_fit,
        max_planets=settings.priors.max_planets,
        star_mass=target.mass,
        star_mass_error=target.mass_error,
        radii=planet_radii(settings, target.name, *target.aliases),
        noise=settings.noise_for(target.name, *target.aliases),
        seed=seed,
    )


def generator(seed: int, *values: object) -> np.random.Generator:
    """A random generator that depends on the seed and on these values alone."""
    return np.random.default_rng([seed, int(digest(*values), 16)])


def run_fit(request: FitRequest, previous: Posterior | None) -> Posterior:
    """The posterior that the request asks for, updated from `previous` where that is given."""
    return fit(
        request.data,
        request.priors,
        planets=request.planets,
        max_planets=request.max_planets,
        noise=request.noise,
        previous=previous,
        rng=generator(request.seed, request.key.draws),
    )


def summary_json(posterior: Posterior, request: FitRequest) -> str:
    """The fit's summary as strict JSON, with null for NaN and infinity."""
    summary = summarize(
        posterior, star_mass=request.star_mass, star_mass_error=request.star_mass_error, radii=request.radii
    )
    return json.dumps(json.loads(json.dumps(summary), parse_constant=lambda name: None))


def update_star(request: FitRequest, previous: bytes = b"", previous_key: str | None = None) -> Update:
    """Fit one star, reusing its `previous` packed posterior as far as that one's fingerprint allows."""
    started, before, start = time.perf_counter(), Fingerprint.parse(previous_key), None
    with suppress(DamagedPosteriorError):
        start = _unpack(previous) if len(request.data) else None
    why = regrouping(start.data, request.data) if start else ""
    if start and before.draws == request.key.draws:
        posterior = replace(start, warm=True)
    else:
        has_news = start and not np.array_equal(start.data.rv, request.data.rv)
        posterior = run_fit(request, start if has_news and before.model == request.key.model else None)
    packed = pack(posterior, with_signals=request.measured, star_mass=request.star_mass)
    summary, flags = (summary_json(posterior, request), posterior.flags) if request.measured else (None, ())
    kind, seconds = "warm" if posterior.warm else "cold", round(time.perf_counter() - started, 3)
    return Update(request.fingerprint, packed, summary, flags, kind, seconds, why)


def regrouping(before: Velocities, now: Velocities) -> str:
    """A note if the measurements common to both have other offsets or steps now; else an empty string."""
    earlier, later = _zero_points(before), _zero_points(now)
    pairs = {(earlier[row], names) for row, names in later.items() if row in earlier}
    old, new = {names for names, _ in pairs}, {names for _, names in pairs}
    if len(pairs) == len(old) == len(new):
        return ""
    offsets, steps = sorted({names[0] for names in new}), {name for names in new for name in names[1:]}
    weighed = f" and {counted(len(steps), 'possible step')}" if steps else ""
    return (
        f"it was fitted again, as the rules for zero points now give {counted(len(offsets), 'offset')}"
        f" ({', '.join(offsets)}){weighed} to measurements that had {len({names[0] for names in old})}:"
        " `rvqueue data list` has the reasons"
    )


def _zero_points(data: Velocities) -> dict[tuple[float, float], tuple[str, ...]]:
    """By time and velocity, each measurement's instrument and then the names of the steps that shift it."""
    return {
        (data.bjd[row], data.rv[row]): (name, *(step.name for step in data.steps if step.rows[row]))
        for row, name in enumerate(data.instrument)
    }


def evaluate(function: Callable, packed: bytes, target: Target, night: date, marks: tuple, seed: int) -> Any:
    """The result of `value_night` or `forecast_star`, with its telescopes bound, on a packed posterior."""
    rng = generator(seed, target.name, night)
    return function(_unpack(packed), target, night=night, marks=marks, rng=rng)


def allocate(
    targets: Sequence[Target],
    forecasts: Mapping[str, StarForecast],
    telescopes: Mapping[str, Telescope],
    night: date,
    last: date | None,
    weather: Sequence[Mark],
    seed: int,
) -> Semester:
    """The semester's plan. A star whose forecast breaks the planner is treated as having none."""

    def attempt(names: Sequence[str]) -> Semester:
        chosen, rng = {name: forecasts[name] for name in names}, generator(seed, night)
        return plan_semester(targets, chosen, telescopes, night, last=last, weather=weather, rng=rng)

    return without_failing(list(forecasts), attempt)[0]


def without_failing(
    items: Sequence[Item], attempt: Callable[[Sequence[Item]], Result]
) -> tuple[Result, dict[Item, Exception]]:
    """The result of `attempt` on the items on which it does not fail alone, and the others' exceptions."""

    def bisect(some: Sequence[Item]) -> dict[Item, Exception]:
        try:
            attempt(some)
        except Exception as error:
            half = len(some) // 2
            return bisect(some[:half]) | bisect(some[half:]) if half else {some[0]: error}
        return {}

    with suppress(Exception):
        return attempt(items), {}
    attempt([])  # if this fails too, no item is to blame
    errors = bisect(items)
    return attempt([item for item in items if item not in errors]), errors


def _unpack(packed: bytes) -> Posterior:
    """The posterior in these bytes. Raises DamagedPosteriorError if they hold none."""
    try:
        return unpack(packed)
    except (ValueError, TypeError) as error:
        raise DamagedPosteriorError(str(error)) from None
