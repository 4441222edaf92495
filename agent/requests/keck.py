"""Requests for Keck's KPF community cadence: the PI's JSON blocks, and the two tables that AstroQ reads."""

import logging
from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from agent.base.errors import InputError
from agent.base.names import star_key
from agent.base.words import some_of
from agent.export.csv_text import csv_text
from agent.export.starlist import coordinates
from agent.requests.connection import read_template
from agent.requests.formats import windows_as
from planner.model.target import Target
from planner.model.telescope import Limits
from planner.requests.request import Request

# Keck requires these of each target, and targets.csv does not hold them.
_MAGNITUDES = ("Gmag", "Jmag")
_REQUEST_COLUMNS = (
    *("unique_id", "starname", "program_code", "ra", "dec", "exptime", "n_exp", "n_inter_max", "tau_inter"),
    *("n_intra_max", "n_intra_min", "tau_intra", "minimum_elevation", "minimum_moon_separation"),
    *("weather_band_1", "weather_band_2", "weather_band_3", "inactive"),
)


def keck_blocks(requests: Sequence[Request], targets: Mapping[str, Target], template: Path | None) -> list:
    """Return a KPF observing block for each request, from the template's block for its star or the first."""
    found = read_template(template) if template else [{"target": {}}]
    blocks = found if isinstance(found, list) else [found]
    try:
        by_star = {star_key(block["target"].get("TargetName", "")): block for block in blocks}
        general = blocks[0] | {"target": {}}
        made = [_block(one, targets[one.target], by_star, general) for one in requests]
    except (AttributeError, LookupError, TypeError):
        raise InputError(f"{template}: give a list of KPF observing blocks, each with a `target`") from None
    if lacking := {b["target"]["TargetName"] for b in made if None in map(b["target"].get, _MAGNITUDES)}:
        cure = "fill them in, or put a block for each star in the `template` of [requests]"
        logging.warning("Keck needs the Gmag and Jmag of %s: %s", some_of(sorted(lacking)), cure)
    return made


def _block(request: Request, star: Target, by_star: Mapping[str, dict], general: dict) -> dict[str, Any]:
    """Return the star's own block, or else `general`, with the request's target, schedule and exposure."""
    own = next(filter(None, (by_star.get(star_key(name)) for name in (star.name, *star.aliases))), general)
    place = coordinates(star.ra, star.dec).split()
    target = {"TargetName": star.name, "RA": ":".join(place[:3]), "DEC": ":".join(place[3:])}
    target |= {"Equinox": "J2000", "Epoch": 2000, "PMRA": star.pmra, "PMDEC": star.pmdec}  # type: ignore[dict-item]
    schedule = {
        "SchedulingMode": "Cadence",
        "NightsPerSemester": request.visits,
        "interNightCadenceMin": max(ceil(request.min_gap_days), 1),
        "DesiredVisitsPerNight": 1,
        "MinVisitsPerNight": 1,
        "custom_time_constraints": windows_as(request, "start_datetime", "end_datetime"),
    }
    exposure = {"Object": star.name, "nExp": request.n_exp, "ExpTime": _exposure_s(request)}
    return {"calibration": {}, "metadata": {"Tags": []}, **own} | {
        "schedule": {"weather_band_1": True} | own.get("schedule", {}) | schedule,
        "target": dict.fromkeys(_MAGNITUDES) | {"Teff": star.teff} | own["target"] | target,
        "observation": own.get("observation", {}) | exposure,
    }


def _exposure_s(request: Request) -> int:
    """Return the length of one of the visit's exposures, in whole seconds."""
    return max(int(request.exposure_s / request.n_exp), 1)


def request_csv(requests: Sequence[Request], targets: Mapping[str, Target], code: str, limits: Limits) -> str:
    """Return the text of AstroQ's request.csv, for the programme `code`."""
    rows = []
    for number, one in enumerate(requests, start=1):
        star, own = targets[one.target], limits.for_star(targets[one.target])
        cadence = (_exposure_s(one), one.n_exp, one.visits, max(ceil(one.min_gap_days), 1), 1, 1, 0)
        sky = (own.min_altitude, own.moon_separation, True, True, False)
        rows.append((f"rvq{number}", star.name, code, star.ra, star.dec, *cadence, *sky, False))
    return csv_text(_REQUEST_COLUMNS, (dict(zip(_REQUEST_COLUMNS, row, strict=True)) for row in rows))


def custom_csv(requests: Sequence[Request]) -> str:
    """Return the text of AstroQ's custom.csv: the windows of the rows of request.csv."""
    rows = (
        {"unique_id": f"rvq{number}", "starname": one.target, **window}
        for number, one in enumerate(requests, start=1)
        for window in windows_as(one, "start", "stop")
    )
    return csv_text(("unique_id", "starname", "start", "stop"), rows)
