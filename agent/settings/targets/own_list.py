"""An observer's own list: a row for each star, or for each of its planets if it has their ephemerides."""

import re
from dataclasses import replace

from agent.base.names import star_key
from agent.measurements.formats.table import Row
from agent.settings.planet import Planet
from agent.settings.targets.coordinates import SAME_PLACE_ARCSEC, arcseconds_between
from agent.settings.targets.known_planets import known_planet, transit_time
from agent.settings.targets.notes import doubtful_exposures, notes_on, undated_positions, unused_columns
from agent.settings.targets.planet_columns import ORBIT_COLUMNS, quantity_columns
from agent.settings.targets.requests import join_requests
from agent.settings.targets.rows import ListTable, target_of
from agent.settings.targets.starlist import with_motion_in_mas
from agent.settings.targets.target_list import TargetList
from planner.model.target import Target

_PLANET_LETTER = re.compile(r"(?<=[\dA-Z ])[b-i]$|\.0\d$")


def read_list(header: ListTable, rows: list[Row], layout: str) -> TargetList:
    """The stars, their planets and the notes of an observer's own list."""
    rows = list(map(header.complete, rows))
    table = header if layout == "starlist" else _with_ephemerides(header, rows)
    numbered, found, remarks = [], [], list[tuple[str, str]]()
    for row in rows:
        values = {"epoch": header.epoch or 2000} | table.values(row)
        target = target_of(with_motion_in_mas(values, row.line) if layout == "starlist" else values, row.line)
        has_orbit = table.text(row, "period") or table.text(row, "epoch")
        planet = known_planet(table, target.name, [row], values) if has_orbit else None
        numbered.append((row.line, target))
        found.append((target.name, planet))
        remarks += table.pop_remarks(target.name)
    if layout == "starlist":  # it lists a star once for each visit
        last_lines = {target: line for line, target in numbered}
        remarks += [
            ("left out, as a later line repeats it", f"line {n}") for n, t in numbered if last_lines[t] > n
        ]
        numbered = [(line, target) for target, line in last_lines.items()]
    elif table.quantities:
        numbered = _join_planet_rows(numbered, [planet for _, planet in found])
    targets, notes = join_requests(numbered)
    listed = TargetList(tuple(targets))
    planets: dict[str, tuple[Planet, ...]] = {}
    for name, planet in found:
        if planet and (star := listed.find(name)):
            known = planets.get(star.name, ())  # two programmes may list one planet
            if all(abs(other.nominal_period / planet.nominal_period - 1) > 0.01 for other in known):
                planets[star.name] = (*known, planet)
    notes += [*notes_on(remarks), *unused_columns(table, rows)]
    if layout != "starlist":  # whose format fixes the unit and the epoch
        notes += [*doubtful_exposures(header, rows), *undated_positions(table, targets)]
    return TargetList(listed.targets, tuple(notes), planets)


def _with_ephemerides(header: ListTable, rows: list[Row]) -> ListTable:
    """The table with its columns of planets, if it has transit times: a lone period may be a cadence."""
    places = {name: found[:1] for name, found in quantity_columns(header.columns, ORBIT_COLUMNS).items()}
    if not places.keys() >= {"period", "epoch"}:
        return header
    # Beside a period, a column called epoch is that of a transit, unless another is.
    header = replace(header, fields={f: i for f, i in header.fields.items() if i != places["epoch"][0].value})
    trial = replace(header, quantities=places)
    return replace(header, quantities=places) if any(transit_time(trial, row) for row in rows) else header


def _join_planet_rows(
    numbered: list[tuple[int, Target]], planets: list[Planet | None]
) -> list[tuple[int, Target]]:
    """The rows of one star's several planets as the first of them, with the others' names as aliases."""
    kept: list[tuple[int, Target]] = []
    systems: dict[tuple[str, str], tuple[int, set[float]]] = {}
    for (line, target), planet in zip(numbered, planets, strict=True):
        host = _PLANET_LETTER.sub("", target.name).strip()
        index, periods = systems.setdefault((star_key(host), target.program), (len(kept), set()))
        first_line, first = kept[index] if index < len(kept) else (line, target)
        is_near = arcseconds_between(first.ra, first.dec, target.ra, target.dec) < SAME_PLACE_ARCSEC
        if planet and periods and planet.nominal_period not in periods and is_near:
            aliases = dict.fromkeys((*first.aliases, target.name, host, *target.aliases))
            kept[index] = first_line, replace(first, aliases=tuple(a for a in aliases if a != first.name))
        else:
            kept.append((line, target))
        periods |= {planet.nominal_period} if planet else set()
    return kept
