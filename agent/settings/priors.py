"""Turning settings into one star's priors."""

from typing import TypeVar

import inference.model.priors as laws
from agent.settings import planet as tables
from agent.settings.schema import Settings
from agent.settings.star import Jitter
from inference.model.fractions import Fractions
from inference.model.star import Star
from planner.model.target import Target

AnOrbit = TypeVar("AnOrbit", bound=tables.Orbit)
Radii = tuple[tuple[float, float] | None, ...]


def star_priors(settings: Settings, *names: str) -> laws.Priors:
    """The priors of the star with these names.

    A planet inherits what it does not set from its star, and the star from [priors].
    """
    star = settings.star(*names)
    priors = _inherit(settings.priors, star.priors)
    return laws.Priors(
        planet=_planet_prior(priors),
        planets=tuple(_planet_prior(priors, planet) for planet in star.planets),
        jitter=_jitter_prior(settings.priors.jitter, star.priors.jitter),
        offset_width=priors.offset_width,
        trend=star.trend,
        trend_width=priors.trend_width,
        activity=laws.Activity(**dict(star.activity)) if star.activity else None,
        rotation=_normal_or_log_uniform(star.rotation) if star.rotation else None,
        planets_per_star=settings.priors.planets_per_star,
        verdicts=tuple(laws.UserVerdict(signal.period, signal.status) for signal in star.signals),
        star=_stellar_parameters(settings.listed(*names)),
    )


def planet_radii(settings: Settings, *names: str) -> Radii:
    """The radius and its error (Earths) of each transiting planet, in the order of `star_priors`."""
    radii = (planet.radius for planet in settings.star(*names).planets if planet.transit)
    return tuple((radius.mean, radius.sigma) if radius else None for radius in radii)


def _stellar_parameters(target: Target | None) -> Star:
    if target is None:
        return Star()
    return Star(teff=target.teff, logg=target.logg, log_rhk=target.log_rhk, vsini=target.vsini)


def _inherit(general: AnOrbit, particular: tables.Orbit) -> AnOrbit:
    """`general` with the keys that `particular` sets. The two keys of `k` are inherited apart."""
    return general.overridden_by(particular).model_copy(update={"k": general.k.overridden_by(particular.k)})


def _planet_prior(orbit: tables.Orbit, planet: tables.Planet | None = None) -> laws.PlanetPrior:
    """The prior of a listed planet, which inherits from `orbit`, or without one of any unknown planet."""
    orbit, transit = (_inherit(orbit, planet), planet.transit) if planet else (orbit, None)
    return laws.PlanetPrior(
        period=_period_prior(orbit.period),
        k=laws.ModifiedJeffreys(**dict(orbit.k)),
        e=_eccentricity_prior(orbit.e),
        transit=laws.Normal(**dict(transit)) if transit else None,
        duration_hours=planet.duration_hours if planet else None,
    )


def _period_prior(days: tables.PlanetPeriod) -> laws.Normal | laws.LogUniform | laws.Fixed | Fractions:
    if isinstance(days, tables.OpenPeriod):
        return Fractions(days.longest, days.sigma, days.count)
    return laws.Fixed(days.fixed) if isinstance(days, tables.FixedPeriod) else _normal_or_log_uniform(days)


def _normal_or_log_uniform(days: tables.Normal | tuple[float, float]) -> laws.Normal | laws.LogUniform:
    return laws.LogUniform(*days) if isinstance(days, tuple) else laws.Normal(**dict(days))


def _eccentricity_prior(e: tables.Eccentricity) -> laws.Uniform | laws.Beta | laws.Rayleigh | laws.Fixed:
    if e.fixed is not None:
        return laws.Fixed(e.fixed)
    if e.beta:
        return laws.Beta(*e.beta)
    return laws.Rayleigh(e.rayleigh) if e.rayleigh else laws.Uniform(e.max)


def _jitter_prior(general: Jitter, own: Jitter) -> laws.ModifiedJeffreys | laws.LogNormal:
    """The jitter's prior, from the `general` setting as overridden by the star's `own`."""
    chosen = own if own.model_fields_set else general
    if chosen.median and chosen.sigma_dex:
        return laws.LogNormal(chosen.median, chosen.sigma_dex)
    merged = general.overridden_by(own)
    return laws.ModifiedJeffreys(merged.knee, merged.max)
