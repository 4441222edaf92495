"""Turning settings into the planner's values: the telescopes, and what is asked of each target."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from agent.base.errors import InputError
from agent.base.names import star_key
from agent.settings.planet import OpenPeriod, Planet
from agent.settings.schema import Settings
from agent.settings.star import Stop
from agent.settings.telescope import ScheduleTable, TelescopeTable
from planner.model.site import Site
from planner.model.target import PlanetRule, StoppingRule, Target, Transit
from planner.model.telescope import Allocation, Award, Instrument, Limits, Obstruction, Schedule, Telescope

# People write 9999-12-31 for "for ever" and 9999 for "no limit". Cut to these, they cannot overflow.
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1), date(2999, 12, 31)
_MOST_VISITS = 1000


def telescopes(settings: Settings) -> dict[str, Telescope]:
    """Each telescope by its name, in the file's order. Without [telescopes], the only one is named ""."""
    tables = settings.telescopes or {"": settings}
    return {name: _telescope_of(name, table) for name, table in tables.items()}


def telescope(settings: Settings) -> Telescope:
    """The one telescope for work that needs no more: the top-level one, or without a [site] the first."""
    return _telescope_of("", settings) if settings.site else next(iter(telescopes(settings).values()))


def with_settings(target: Target, settings: Settings, site: Site | None = None) -> Target:
    """The target with the windows, transits and stopping rule that the settings give it.

    A window of whole nights runs from noon to noon at the `site`, by default that of `telescope`.
    """
    star = settings.star(target.name, *target.aliases)
    return replace(
        target,
        windows=tuple(_window(start, end, site or telescope(settings).site) for start, end in star.windows),
        transits=tuple(filter(None, map(_transit_of, star.planets))),
        stop=_stopping_rule(target, star.stop, settings),
        planet_rules=tuple(
            PlanetRule(_period_range(planet), StoppingRule(**dict(planet.stop)))
            for planet in star.planets
            if planet.stop is not None
        ),
    )


def unlisted_stars(settings: Settings, targets: Iterable[Target]) -> list[str]:
    """The names of the [targets."NAME"] tables that match no target, most likely by a typing error."""
    listed = {star_key(name) for target in targets for name in (target.name, *target.aliases)}
    return [name for name in settings.targets if star_key(name) not in listed]


def empty_programs(settings: Settings, targets: Iterable[Target]) -> list[str]:
    """The names of the [programs.NAME] tables that no target is in."""
    listed = {target.program.casefold() for target in targets}
    return [name for name in settings.programs if name.casefold() not in listed]


def _stopping_rule(target: Target, own: Stop | None, settings: Settings) -> StoppingRule | None:
    """The stopping rule that applies to a star, or None.

    `own`, from the star's table in the settings, overrides its row of the target list field by field.
    With neither, any but a standard star takes its programme's rule, or else the top-level `stop`.
    """
    if own:
        return replace(target.stop or StoppingRule(), **own.model_dump(exclude_none=True))
    if target.stop or target.every_days:
        return target.stop
    general = settings.stop_for(target.program)
    return StoppingRule(**dict(general)) if general else None


def _telescope_of(name: str, table: TelescopeTable) -> Telescope:
    if table.site is None:
        raise InputError('the settings name no site: add [site] with name = "keck", say, or its coordinates')
    obstructions = tuple(Obstruction(**dict(wall)) for wall in table.limits.obstructions)
    return Telescope(
        table.site.value(),
        Limits(**table.limits.model_dump(exclude={"obstructions"}), obstructions=obstructions),
        Instrument(**dict(table.instrument)),
        _schedule_of(table.schedule),
        name,
    )


def _schedule_of(table: ScheduleTable) -> Schedule:
    return Schedule(
        allocations=tuple(
            Allocation(first=_in_calendar(run.first), last=_in_calendar(run.last or run.first), part=run.part)
            for run in table.nights
        ),
        awards=tuple(Award(**dict(award)) for award in sorted(table.hours, key=lambda award: award.first)),
        shares=tuple(table.shares.items()),
        max_visits=min(table.max_visits, _MOST_VISITS),
        clear=table.clear,
    )


def _period_range(planet: Planet) -> tuple[float, float]:
    """The periods in days that a planet's prior allows, with a margin of 1% on a measured one."""
    low, high = planet.period_bounds
    if isinstance(planet.period, tuple):
        return low, high
    return 0.99 * (low - 5 * planet.period_sigma), 1.01 * (high + 5 * planet.period_sigma)


def _transit_of(planet: Planet) -> Transit | None:
    """The planet's transit ephemeris for the planner, or None if it has no transit time."""
    if planet.transit is None:
        return None
    period = planet.period
    return Transit(
        period=planet.nominal_period,
        period_sigma=planet.period_sigma,
        fractions=period.count if isinstance(period, OpenPeriod) else 1,
        period_range=period if isinstance(period, tuple) else None,
        epoch=planet.transit.mean,
        epoch_sigma=planet.transit.sigma,
        duration_hours=planet.duration_hours,
        radius=planet.radius.mean if planet.radius else None,
        radius_sigma=planet.radius.sigma if planet.radius else 0,
        expected_k=(k.median, k.sigma_dex) if (k := planet.expected_k) else None,
    )


def _window(start: date, end: date, site: Site) -> tuple[datetime, datetime]:
    """A time window in UTC. Dates stand for whole nights, from local noon to local noon."""
    start, end = _in_calendar(start), _in_calendar(end)
    if isinstance(start, datetime) and isinstance(end, datetime):
        return start.astimezone(UTC), end.astimezone(UTC)
    return site.noon(start), site.noon(end + timedelta(days=1))


def _in_calendar(moment: date) -> date:
    """A date or a time, moved to the first or last day that is planned for if it lies beyond them."""
    if _FIRST_DAY.year <= moment.year <= _LAST_DAY.year:
        return moment
    edge = _FIRST_DAY if moment.year < _FIRST_DAY.year else _LAST_DAY
    return moment.replace(edge.year, edge.month, edge.day)
