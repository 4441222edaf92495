"""Populations from which simulated stars are drawn. Ranges are log-uniform, but for the eccentricity."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from inference.model.priors import Fixed, LogUniform, Normal, PlanetPrior, Priors, Rayleigh
from inference.model.velocities import Velocities
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.results.masses import mass_and_axis
from planner.model.target import StoppingRule, Target, Transit
from planner.simulation.programme import SimulatedStar
from planner.simulation.spots import draw_spots
from planner.simulation.truth import Orbit, Truth, as_draw

START_BJD = 2461407.0  # 2027-01-01
System = tuple[list[Orbit], Priors]  # the true orbits, and the priors that the fit is given


@dataclass(frozen=True, kw_only=True)
class Population:
    """A kind of star. Each has `earlier` measurements, at random over the last `earlier_days`."""

    system: Callable[[int, np.random.Generator], System]  # from the star's number
    goal: str
    stop: StoppingRule
    error: float  # m/s
    jitter: float
    earlier: int
    earlier_days: float = 60
    spots: tuple[float, float] | None = None  # the range of their rms, in m/s
    rotation_days: tuple[float, float] = (10, 35)
    rotation_known: bool = False  # to 10%, from a light curve
    noise: Literal["auto"] | None = None

    def __call__(self, number: int, planets: int | None, rng: np.random.Generator) -> SimulatedStar:
        """Draw a star of the southern sky, which is to be fitted with so many planets (None: `auto`)."""
        orbits, priors = self.system(number, rng)
        draw, spots = as_draw(orbits, START_BJD, self.jitter), None
        bjd = START_BJD - self.earlier_days * rng.random(self.earlier)
        rv = rng.normal(draw.velocity(bjd)[:, 0], np.hypot(self.error, self.jitter))
        target = Target(
            name=f"simulated {number + 1}",
            ra=rng.uniform(0, 360),
            dec=float(np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([-65, 5])))))),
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
        if self.spots:
            rotation, rms = _log_uniform(self.rotation_days, rng), _log_uniform(self.spots, rng)
            spots = draw_spots(rms, rotation, START_BJD - self.earlier_days, START_BJD + 3 * 365, rng)
            rv += spots.velocity(bjd)
            if self.rotation_known:
                priors = replace(priors, rotation=Normal(rotation, 0.1 * rotation))
        data = Velocities(bjd, rv, np.full(self.earlier, self.error))
        return SimulatedStar(target, priors, data, Truth(draw, (), spots), max_planets=2, noise=self.noise)


def _log_uniform(limits: tuple[float, float], rng: np.random.Generator) -> float:
    """One draw from the log-uniform law between two limits."""
    return float(limits[0] * (limits[1] / limits[0]) ** rng.random())


def _orbit(periods: tuple[float, float], k: tuple[float, float], e: float, rng: np.random.Generator) -> Orbit:
    """An orbit with a log-uniform period (days) and K (m/s) in these ranges, and uniform angles."""
    omega, mean_anomaly = rng.uniform(0, 2 * np.pi, 2)
    return Orbit(_log_uniform(periods, rng), _log_uniform(k, rng), e, omega, mean_anomaly)


def _giant(number: int, rng: np.random.Generator) -> System:
    """An eccentric giant planet, and the priors of a blind search for it."""
    orbit = _orbit((100, 600), (50, 300), rng.uniform(0.5, 0.85), rng)
    return [orbit], Priors(planet=PlanetPrior(period=LogUniform(10, 10000)))


def _small(number: int, rng: np.random.Generator) -> System:
    """A small planet of low eccentricity, and the priors of a blind search for it."""
    orbit = _orbit((3, 100), (2.5, 5), rng.rayleigh(0.1), rng)
    return [orbit], Priors(planet=PlanetPrior(period=LogUniform(1.25, 400), e=Rayleigh(0.2)))


def _transiting(
    number: int, rng: np.random.Generator, k: tuple = (2.5, 5), periods: tuple = (2, 30)
) -> System:
    """A circular orbit, whose ephemeris is as well known as a transit mission leaves it."""
    period, _, e, omega, mean_anomaly = orbit = _orbit(periods, k, 0, rng)
    turns = (float(mean_anomaly_at_transit(np.array(e), np.array(omega))) - mean_anomaly) / (2 * np.pi)
    known = PlanetPrior(
        period=Normal(rng.normal(period, 1e-4), 1e-4),
        transit=Normal(rng.normal(START_BJD + period * turns, 2e-3), 2e-3),
        e=Fixed(0),
    )
    return [orbit], Priors(planets=(known,))


def _transiting_and_hidden(number: int, rng: np.random.Generator) -> System:
    """A transiting planet. Every other star has a second planet, which the fit is not told of."""
    orbits, priors = _transiting(number, rng)
    return orbits + _small(number, rng)[0] if number % 2 else orbits, priors


def _without_planets(system: Callable[..., System], number: int, rng: np.random.Generator) -> System:
    """The priors of a system whose every K is zero: a false candidate, or an empty star."""
    orbits, priors = system(number, rng)
    return [orbit._replace(k=0) for orbit in orbits], priors


GIANT = Population(
    system=_giant,
    goal="all",
    stop=StoppingRule(k_precision=0.05, period_precision=0.005),  # the star's mass then limits m sin i
    error=3,
    jitter=3,
    earlier=10,
    earlier_days=2 * 365,
)
SMALL = Population(
    system=_small, goal="detect", stop=StoppingRule(detection_probability=0.99), error=1, jitter=1, earlier=5
)
TRANSIT = Population(
    system=_transiting, goal="mass", stop=StoppingRule(k_precision=0.2), error=1.5, jitter=1.5, earlier=3
)
HIDDEN = replace(TRANSIT, system=_transiting_and_hidden)
SPOTTED = replace(
    TRANSIT,
    system=partial(_transiting, periods=(0.4, 20)),
    error=1.2,
    jitter=0.9,
    earlier=6,
    spots=(2, 10),
    rotation_days=(8, 45),
    rotation_known=True,
    noise="auto",
)


def mixed_populations() -> tuple[Population, ...]:
    """Twelve stars of a mixed programme. All have had a first look, and the empty ones can be given up."""
    stop = StoppingRule(k_precision=0.2, give_up_below=1.2)
    transit = replace(TRANSIT, system=partial(_transiting, k=(1.5, 8)), stop=stop, earlier=6)
    false = replace(transit, system=partial(_without_planets, _transiting))
    search = replace(SMALL, stop=replace(SMALL.stop, give_up_below=1.5), earlier=10)
    empty = replace(search, system=partial(_without_planets, _small))
    active, empty_active = replace(transit, spots=(4, 4)), replace(empty, spots=(4, 4))
    first_six = transit, GIANT, search, false, active, empty
    return *first_six, transit, GIANT, search, transit, empty_active, transit


def tess_candidate(number: int, planets: int | None, rng: np.random.Generator) -> SimulatedStar:
    """Draw a transit candidate that has no velocity yet. It is always fitted with its one planet.

    15% are false, 20% are half as heavy as weighed planets of their size, and 25% have spotted stars.
    """
    # Quantiles of 259 TESS candidates on ExoFOP, in Earths, days, magnitudes and Suns.
    radius, period, vmag, star_mass = (
        float(np.exp(np.interp(rng.random(), (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1), np.log(quantiles))))
        for quantiles in (
            (0.8, 1.7, 2.5, 4.6, 11.4, 16, 22),
            (0.45, 1.1, 2.8, 5.9, 13.8, 30, 60),
            (7, 9.3, 10.1, 10.8, 11.3, 11.8, 13.5),
            (0.3, 0.69, 0.85, 1.05, 1.26, 1.48, 2),
        )
    )
    # Weighed planets of these radii have about these masses, both in Earths, with this scatter in dex.
    radii, masses, scatters = (0.8, 1.5, 4, 8, 12), (0.5, 4.5, 18, 55, 290), (0.17, 0.17, 0.22, 0.3, 0.4)
    median = np.interp(np.log(radius), np.log(radii), np.log10(masses))
    mass, one = 10 ** rng.normal(median, np.interp(radius, radii, scatters)), np.ones(1)
    false, light, active = rng.random(3) < (0.15, 0.2, 0.25)
    k = mass * 0.5**light / mass_and_axis(period * one, one, 0 * one, star_mass)[0].item()
    system = partial(_transiting, k=(k, k), periods=(period, period))
    star = replace(
        SPOTTED,
        system=partial(_without_planets, system) if false else system,
        jitter=_log_uniform((0.8, 2.5), rng),
        earlier=0,
        spots=SPOTTED.spots if active else None,
        rotation_known=False,
    )(number, 1, rng)
    transit = replace(star.target.transits[0], radius=radius, radius_sigma=0.07 * radius)
    return replace(
        star, target=replace(star.target, error=None, vmag=vmag, mass=star_mass, transits=(transit,))
    )
