"""A catalogue's planets as settings, under those that rvqueue.toml gives the same star."""

from collections.abc import Sequence
from math import remainder

from agent.settings.star import FixedPeriod, Normal, OpenPeriod, Planet, Radius
from agent.settings.targets.target_list import KnownPlanet

_SAME_TRANSIT_DAYS = 0.5


def combined_planets(known: Sequence[KnownPlanet], written: Sequence[Planet]) -> tuple[Planet, ...]:
    """The written planets, each with what it does not set from the known one that it is; then the rest."""
    left, planets = list(known), []
    for planet in written:
        if same := next((other for other in left if _is_same(planet, other)), None):
            left.remove(same)
            planet = _as_settings(same).under(planet)
        planets.append(planet)
    return (*planets, *map(_as_settings, left))


def _is_same(planet: Planet, known: KnownPlanet) -> bool:
    period = planet.period
    if "period" not in planet.model_fields_set:
        return True
    if (known.period_range or known.shortest) and planet.transit and known.epoch:
        # So many periods would do that the transits must agree too.
        days = period.fixed if isinstance(period, FixedPeriod) else getattr(period, "mean", 1e9)
        if abs(remainder(planet.transit.mean - known.epoch, days)) > _SAME_TRANSIT_DAYS:
            return False
    if isinstance(period, tuple):
        if known.period_range or known.shortest:
            low, high = known.period_range or (known.shortest or 0, known.period)
            return period[0] <= high and low <= period[1]
        return known.epoch is None and period[0] <= known.period <= period[1]
    if isinstance(period, OpenPeriod):
        whole = period.longest / known.period if known.period else 1
        return known.has_period(period.longest) or (whole > 1 and abs(whole - round(whole)) < 0.01)
    return known.has_period(period.fixed if isinstance(period, FixedPeriod) else period.mean)


def _period(known: KnownPlanet) -> Normal | OpenPeriod | tuple[float, float]:
    if known.period_range:
        return known.period_range
    if known.shortest:
        try:
            return OpenPeriod(longest=known.period, sigma=known.period_sigma, shortest=known.shortest)
        except ValueError:  # the fractions run together
            return max(known.shortest, 0.01), known.period * 1.01
    if known.period <= 5 * known.period_sigma:  # too vague for a normal law, so a range of three sigmas
        factor = 1 + 3 * min(known.period_sigma / known.period, 10)
        return max(known.period / factor, 0.01), known.period * factor
    return Normal(mean=known.period, sigma=known.period_sigma)


def _as_settings(known: KnownPlanet) -> Planet:
    transit = None if known.epoch is None else Normal(mean=known.epoch, sigma=known.epoch_sigma)
    radius = Radius(mean=known.radius, sigma=known.radius_sigma) if known.radius else None
    return Planet(period=_period(known), transit=transit, duration_hours=known.duration_hours, radius=radius)
