"""Simulated programmes of one kind of star, and a mixed one. Ranges are log-uniform, but for e."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal

import numpy as np

from inference.model.priors import Fixed, LogUniform, Normal, PlanetPrior, Priors, Rayleigh
from inference.model.samples import Samples
from inference.model.velocities import Velocities
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.results.masses import mass_and_axis
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target, Transit
from planner.model.telescope import Instrument, Schedule, Telescope
from planner.simulation.candidates import Catalogue, like_tess
from planner.simulation.programme import Programme, SimulatedStar
from planner.simulation.spots import draw_spots
from planner.simulation.truth import Truth

_FIRST_NIGHT, _START_BJD = date(2027, 1, 1), 2461407.0
_TELESCOPE = Telescope(SITES["lasilla"], schedule=Schedule(max_visits=1))
_DECLINATIONS = (-65, 5)
_VISITS = 3
_PRIORITIES = (1, 2, 3)
_MOST_PLANETS = 2
_SPOTTED_DAYS, _ROTATION_SIGMA = 3 * 365, 0.1
# As a transit mission leaves an ephemeris, in days.
_PERIOD_SIGMA, _TRANSIT_SIGMA = 1e-4, 2e-3

Orbit = tuple[float, float, float, float, float]  # period, K, e, ω and the mean anomaly at the start
System = tuple[list[Orbit], Priors]


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of star. It has `earlier` measurements, at random over the last `earlier_days`."""

    system: Callable[[int, np.random.Generator], System]
    goal: str
    stop: StoppingRule
    error: float
    jitter: float
    earlier: int
    earlier_days: float
    spots: tuple[float, float] | None = None  # the range of their scatter, in m/s
    rotation_days: tuple[float, float] = (10, 35)
    rotation_known: bool = False  # from its light curve
    noise: Literal["auto"] | None = None

    def __call__(self, number: int, planets: int | None, rng: np.random.Generator) -> SimulatedStar:
        orbits, priors = self.system(number, rng)
        period, k, e, omega, mean_anomaly = np.transpose(orbits)[:, None]
        draw = Samples(
            epoch=_START_BJD,
            period=period,
            k=k,
            e=e,
            omega=omega,
            mean_anomaly=mean_anomaly,
            offset=np.zeros((1, 1)),
            jitter=np.full((1, 1), self.jitter),
            trend=np.empty((1, 0)),
        )
        bjd = _START_BJD - self.earlier_days * rng.random(self.earlier)
        rv = rng.normal(draw.velocity(bjd)[:, 0], np.hypot(self.error, self.jitter))
        target = Target(
            name=f"simulated {number + 1}",
            ra=rng.uniform(0, 360),
            dec=float(np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians(_DECLINATIONS)))))),
            error=self.error,
            planets=planets,
            goal=self.goal,
            stop=self.stop,
            transits=tuple(
                Transit(period=planet.period.mean, epoch=planet.transit.mean)
                for planet in priors.planets
                if planet.transit and isinstance(planet.period, Normal)
            ),
        )
        spots = None
        if self.spots:
            first, last = _START_BJD - self.earlier_days, _START_BJD + _SPOTTED_DAYS
            rotation = _between(*self.rotation_days, rng)
            spots = draw_spots(_between(*self.spots, rng), rotation, first, last, rng)
            if self.rotation_known:
                priors = replace(priors, rotation=Normal(rotation, _ROTATION_SIGMA * rotation))
            rv += spots.velocity(bjd)
        data = Velocities(bjd, rv, np.full(self.earlier, self.error))
        truth = Truth(draw, (), spots)
        return SimulatedStar(
            target=target, priors=priors, data=data, truth=truth, max_planets=_MOST_PLANETS, noise=self.noise
        )


@dataclass(frozen=True, kw_only=True)
class Case:
    """A programme whose stars are of the `kinds` in turn, with one night in `every` for `days`.

    A `fixed` semester's stars differ in priority and may be fitted with `auto`; any other's have one planet.
    """

    kinds: tuple[Callable[[int, int | None, np.random.Generator], SimulatedStar], ...]
    days: int
    every: int
    stars: int = 6
    fixed: bool = False
    telescope: Telescope = _TELESCOPE
    visits: int = _VISITS

    def programme(self, count: int, rng: np.random.Generator) -> Programme:
        stars = []
        for number, own in enumerate(rng.spawn(count)):
            star = self.kinds[number % len(self.kinds)](number, None if self.fixed else 1, own)
            priority = float(own.choice(_PRIORITIES)) if self.fixed else 1.0
            stars.append(replace(star, target=replace(star.target, priority=priority)))
        return Programme(
            stars=tuple(stars),
            telescope=self.telescope,
            first_night=_FIRST_NIGHT,
            days=self.days,
            every=self.every,
            visits=self.visits,
            fixed=self.fixed,
        )


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())


def _orbit(periods: tuple[float, float], k: tuple[float, float], e: float, rng: np.random.Generator) -> Orbit:
    omega, mean_anomaly = rng.uniform(0, 2 * np.pi, 2)
    return _between(*periods, rng), _between(*k, rng), e, omega, mean_anomaly


def _giant(number: int, rng: np.random.Generator) -> System:
    orbit = _orbit((100, 600), (50, 300), rng.uniform(0.5, 0.85), rng)
    return [orbit], Priors(planet=PlanetPrior(period=LogUniform(10, 10000)))


def _small_orbit(rng: np.random.Generator) -> Orbit:
    return _orbit((3, 100), (2.5, 5), rng.rayleigh(0.1), rng)


def _small(number: int, rng: np.random.Generator) -> System:
    return [_small_orbit(rng)], Priors(planet=PlanetPrior(period=LogUniform(1.25, 400), e=Rayleigh(0.2)))


def _transiting(
    number: int,
    rng: np.random.Generator,
    k: tuple[float, float] = (2.5, 5),
    periods: tuple[float, float] = (2, 30),
) -> System:
    period, _, e, omega, mean_anomaly = orbit = _orbit(periods, k, 0, rng)
    turns = (float(mean_anomaly_at_transit(np.array(e), np.array(omega))) - mean_anomaly) / (2 * np.pi)
    known = PlanetPrior(
        period=Normal(rng.normal(period, _PERIOD_SIGMA), _PERIOD_SIGMA),
        transit=Normal(rng.normal(_START_BJD + period * turns, _TRANSIT_SIGMA), _TRANSIT_SIGMA),
        e=Fixed(0),
    )
    return [orbit], Priors(planets=(known,))


def _transiting_and_hidden(number: int, rng: np.random.Generator) -> System:
    """Every other star has a second planet, which the fits know nothing of."""
    orbits, priors = _transiting(number, rng)
    return [*orbits, _small_orbit(rng)] if number % 2 else orbits, priors


def _without_planets(
    system: Callable[[int, np.random.Generator], System], number: int, rng: np.random.Generator
) -> System:
    """A star that is taken for one of a kind, but has no planet: a false candidate, or an empty star."""
    orbits, priors = system(number, rng)
    return [(period, 0, e, omega, anomaly) for period, _, e, omega, anomaly in orbits], priors


_GIANT = Kind(
    system=_giant,
    goal="all",
    stop=StoppingRule(k_precision=0.05, period_precision=0.005),  # the star's mass then limits m sin i
    error=3,
    jitter=3,
    earlier=10,
    earlier_days=2 * 365,
)
_SMALL = Kind(
    system=_small,
    goal="detect",
    stop=StoppingRule(detection_probability=0.99),
    error=1,
    jitter=1,
    earlier=5,
    earlier_days=60,
)
_TRANSIT = Kind(
    system=_transiting,
    goal="mass",
    stop=StoppingRule(k_precision=0.2),  # the usual bar for a useful density
    error=1.5,
    jitter=1.5,
    earlier=3,
    earlier_days=60,
)
# In the mixed semester, every star has had a first look, and those with nothing to find can be given up.
_CANDIDATE = replace(
    _TRANSIT,
    system=partial(_transiting, k=(1.5, 8)),
    stop=StoppingRule(k_precision=0.2, give_up_below=1.2),
    earlier=6,
)
_SEARCHED = replace(_SMALL, stop=StoppingRule(detection_probability=0.99, give_up_below=1.5), earlier=10)
_MIXED = (
    _CANDIDATE,
    _GIANT,
    _SEARCHED,
    replace(_CANDIDATE, system=partial(_without_planets, _transiting)),
    replace(_CANDIDATE, spots=(4, 4)),
    replace(_SEARCHED, system=partial(_without_planets, _small)),
    _CANDIDATE,
    _GIANT,
    _SEARCHED,
    _CANDIDATE,
    replace(_SEARCHED, system=partial(_without_planets, _small), spots=(4, 4)),
    _CANDIDATE,
)
_SPOTTED = replace(
    _TRANSIT,
    system=partial(_transiting, periods=(0.4, 20)),
    error=1.2,
    jitter=0.9,
    earlier=6,
    spots=(2, 10),
    rotation_days=(8, 45),
    rotation_known=True,
    noise="auto",
)
# Of candidates, these shares are false, are lighter than weighed planets by so much, and have spotted stars.
_FALSE, _LIGHT, _LIGHTER, _ACTIVE = 0.15, 0.2, 0.5, 0.25


def _candidate(
    catalogue: Catalogue, number: int, planets: int | None, rng: np.random.Generator
) -> SimulatedStar:
    """A row of a table of candidates, with no velocity yet. It is fitted with its one planet."""
    row, one = catalogue(rng), np.ones(1)
    false, light, active = rng.random(3) < (_FALSE, _LIGHT, _ACTIVE)
    k = row.mass * _LIGHTER**light / mass_and_axis(row.period * one, one, 0 * one, row.star_mass)[0].item()
    system: Callable[..., System] = partial(_transiting, k=(k, k), periods=(row.period, row.period))
    star = replace(
        _SPOTTED,
        system=partial(_without_planets, system) if false else system,
        jitter=_between(0.8, 2.5, rng),
        earlier=0,
        spots=_SPOTTED.spots if active else None,
        rotation_known=False,
    )(number, 1, rng)
    transits = tuple(
        replace(each, radius=row.radius, radius_sigma=0.07 * row.radius) for each in star.target.transits
    )
    return replace(
        star, target=replace(star.target, error=None, vmag=row.vmag, mass=row.star_mass, transits=transits)
    )


def candidates_of(catalogue: Catalogue) -> Case:
    """An oversubscribed semester, on an instrument whose exposures are chosen."""
    telescope = Telescope(SITES["lasilla"], instrument=Instrument(exposure_range_s=(300, 1800), vmag=9.5))
    kinds = (partial(_candidate, catalogue),)
    return Case(kinds=kinds, days=180, every=3, stars=40, fixed=True, telescope=telescope, visits=4)


CASES = {
    "giants": Case(kinds=(_GIANT,), days=10 * 365, every=7),
    "small": Case(kinds=(_SMALL,), days=3 * 365, every=2),
    "transits": Case(kinds=(_TRANSIT,), days=3 * 365, every=2),
    "hidden": Case(kinds=(replace(_TRANSIT, system=_transiting_and_hidden),), days=3 * 365, every=2),
    "spotted": Case(
        kinds=(_SPOTTED,), days=3 * 365, every=1, stars=12, telescope=Telescope(SITES["lasilla"])
    ),
    "candidates": candidates_of(like_tess),
    "mixed": Case(kinds=_MIXED, days=180, every=2, stars=2 * len(_MIXED), fixed=True),
}
