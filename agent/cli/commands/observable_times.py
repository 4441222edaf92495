"""The times at which a star given by --ra and --dec can be observed from --site."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from agent.base.errors import InputError
from agent.cli.commands.fitting import StarToFit
from agent.settings.planning import telescope, with_settings
from agent.settings.targets.coordinates import declination, right_ascension
from agent.settings.telescope import SiteTable
from inference.orbits.kernel import Floats
from planner.model.target import Target


def observable_times(
    star: StarToFit, bjd: Floats, site: str | None, ra: str | None, dec: str | None
) -> NDArray[np.bool_] | None:
    """A mask of the BJDs at which the star can be observed. None without --site, --ra and --dec."""
    if site is None and ra is None and dec is None:
        return None
    settings = (
        star.settings if site is None else star.settings.model_copy(update={"site": _site_settings(site)})
    )
    if ra is None or dec is None or settings.site is None:
        raise InputError("observable times need --ra, --dec and a site: --site NAME, or [site] in --config")
    from planner.sky.barycentre import clock_time
    from planner.sky.visibility import observable  # astroplan takes seconds to load

    target = Target(
        name=star.name,
        ra=_parse_degrees("--ra", ra, right_ascension),
        dec=_parse_degrees("--dec", dec, declination),
    )
    return observable(with_settings(target, settings), telescope(settings), clock_time(target, bjd))


def _site_settings(name: str) -> SiteTable:
    try:
        return SiteTable(name=name)
    except ValidationError as failure:
        cure = failure.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError("--site: " + cure.replace("timezone, or", "timezone in --config, or")) from None


def _parse_degrees(option: str, text: str, parse: Callable[[str], float]) -> float:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{option} {text!r} {error}") from None
