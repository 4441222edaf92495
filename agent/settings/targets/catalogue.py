"""Tables of planets from ExoFOP and the NASA Exoplanet Archive: their rows, grouped into stars."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from agent.base.names import star_key
from agent.base.words import some_of
from agent.measurements.formats.numbers import parse_number
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import Column, Row
from agent.settings.targets.fields import FACTS, field_places
from agent.settings.targets.known_planets import COLUMNS, Catalogue, false_positive, known_planet, strength
from agent.settings.targets.rows import Header
from agent.settings.targets.target_list import KnownPlanet

# Both archives give Gaia DR2's positions, as the TESS Input Catalog does.
_EPOCH = 2015.5
# V − T of dwarfs, by effective temperature in kelvin. It is good to a few tenths of a magnitude.
_TEMPERATURES = (2300, 2800, 3200, 3500, 3900, 4400, 5000, 5800, 7000, 10000)
_COLOURS = (5.0, 3.9, 2.75, 2.15, 1.6, 1.15, 0.87, 0.62, 0.35, 0.0)
_SOLAR_TEMPERATURE = 5772


@dataclass(frozen=True, kw_only=True)
class Host:
    """A star of a catalogue. `values` are by Target's attributes, with `epoch` for its position."""

    line: int
    values: dict[str, Any]
    planets: tuple[KnownPlanet, ...]  # those with the strongest signals first
    false_positive: str  # why, if every one of its candidates is one
    remarks: tuple[tuple[str, str], ...]  # each with the planet or star that it is about

    @property
    def names(self) -> tuple[str, ...]:
        return self.values["name"], *self.values["aliases"]


def relabelled(columns: list[Column]) -> list[Column]:
    """Columns whose names keep what follows their unit: "Period (days) err" is not the period."""
    return [replace(c, label=re.sub(r"(\(.*\)) (err\w*)$", r"\2 \1", c.label, flags=re.I)) for c in columns]


def is_catalogue(columns: list[Column]) -> bool:
    """Whether the rows are planets. One's own list may have a column of TOIs, and is no catalogue."""
    names = {column.name for column in columns}
    if "toi" in names:
        is_named = any(field.attribute == "name" for field in field_places(columns))
        return not is_named or bool(names & {"tfopwgdisp", "tfopwgdisposition", "plorbper"})
    return len(names & {"hostname", "plname", "plorbper"}) > 1


def read_hosts(header: Header, rows: list[Row]) -> list[Host]:
    """The stars of a catalogue's rows, in the order in which they first appear."""
    names = [column.name for column in header.columns]
    found = {
        key: [names.index(name) for name in text.split() if name in names] for key, text in COLUMNS.items()
    }
    places = {key: indexes[0] for key, indexes in found.items() if indexes}
    if not places.keys() & {"toi", "host"}:
        raise Refusal("this table of planets does not name their stars. Add the column hostname")
    # In a catalogue, a column called epoch is that of a transit.
    fields = {field: index for field, index in header.places.items() if index != places.get("epoch")}
    catalogue = Catalogue(replace(header, places=fields), places, defaultdict(list))
    stars: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in map(header.complete, rows):
        star, planet = _star_and_planet(catalogue, row)
        stars[star][planet].append(row)
    return _with_distinct_names([_host(catalogue, planets) for planets in stars.values()])


def notes_on(hosts: list[Host]) -> list[str]:
    """One note for each kind of remark, with the first few planets or stars that it is about."""
    subjects = defaultdict(list)
    for host in hosts:
        for remark, subject in host.remarks:
            subjects[remark].append(subject)
    return [f"{some_of(names)}: {remark}" for remark, names in subjects.items()]


def _star_and_planet(catalogue: Catalogue, row: Row) -> tuple[str, str]:
    """A key for the row's star, and its planet's name."""
    if toi := _toi(catalogue, row):
        return _tic(catalogue, row) or toi.partition(".")[0], toi
    if not (host := catalogue.text(row, "host")):
        raise Refusal(f"line {row.line} has no {'TOI' if 'toi' in catalogue.places else 'hostname'}")
    # Without its name, a planet can still be told from its neighbours by its period.
    period = catalogue.number(row, "period") or 0
    return star_key(host), catalogue.text(row, "planet") or f"{host} ({period:.2g} d)"


def _toi(catalogue: Catalogue, row: Row) -> str:
    """A name like TOI-101.01, or nothing. A spreadsheet may have saved it as a number, with a comma."""
    if "toi" not in catalogue.places:
        return ""
    number = catalogue.header.read(
        row, catalogue.places["toi"], lambda cell, mark: parse_number(re.sub(r"(?i)^toi\W*", "", cell), mark)
    )
    return "" if number is None else f"TOI-{number:.2f}".removesuffix(".00")


def _tic(catalogue: Catalogue, row: Row) -> str:
    digits = re.sub(r"(?i)^tic\W*|[.,]0$|[,. ']", "", catalogue.text(row, "tic"))
    return f"TIC {digits}" if digits.isdigit() else ""


def _host(catalogue: Catalogue, planets: dict[str, list[Row]]) -> Host:
    catalogue.remarks.clear()
    for papers in planets.values():
        papers.sort(key=lambda row: catalogue.number(row, "default") != 1)
    rows = sorted((row for papers in planets.values() for row in papers), key=lambda row: row.line)
    values = _star_values(catalogue, sorted(rows, key=lambda row: catalogue.number(row, "default") != 1))
    verdicts = {name: false_positive(catalogue, papers[0]) for name, papers in planets.items()}
    real = sorted(
        (name for name in planets if not verdicts[name]), key=lambda n: -strength(catalogue, planets[n][0])
    )
    known = [known_planet(catalogue, name, planets[name]) for name in real]
    false = [name for name in planets if verdicts[name]]
    if real and false:
        catalogue.remarks["left out as a false positive"] += false
    reasons = ", ".join(f"{name} is {verdicts[name]}" for name in false)
    return Host(
        line=rows[0].line,
        values=values,
        planets=tuple(filter(None, known)),
        false_positive="" if real else f"false positive in the catalogue ({reasons})",
        remarks=tuple((remark, name) for remark, names in catalogue.remarks.items() for name in names),
    )


def _star_values(catalogue: Catalogue, rows: list[Row]) -> dict[str, Any]:
    """The star's names, and each of its values from the first row that has it."""
    values: dict[str, Any] = {"epoch": _EPOCH}
    names: list[str] = []
    for row in reversed(rows):
        own = catalogue.header.values(_without_impossible_facts(catalogue, row))
        toi = _toi(catalogue, row)
        others = (catalogue.text(row, "hd"), catalogue.text(row, "hip"), _tic(catalogue, row))
        names[:0] = (own.get("name", ""), toi.partition(".")[0], *others, toi, *own["aliases"])
        if "mass" in own:  # an error belongs to its own paper's mass
            values.pop("mass_error", None)
        values |= own
    name, *aliases = dict.fromkeys(filter(None, names))
    if "vmag" not in values and (tmag := catalogue.number(rows[0], "tmag")) is not None and abs(tmag) < 25:
        values["vmag"] = round(tmag + _colour(values.get("teff", _SOLAR_TEMPERATURE)), 1)
    return values | {"name": name, "aliases": tuple(aliases)}


def _without_impossible_facts(catalogue: Catalogue, row: Row) -> Row:
    header, cells = catalogue.header, list(row.cells)
    for field, index in header.places.items():
        if field.attribute in FACTS:
            try:
                header.read(row, index, field.parse)
            except Refusal:
                cells[index] = ""
    return row._replace(cells=cells)


def _colour(teff: float) -> float:
    """V − T, interpolated in temperature."""
    above = min(max(bisect(_TEMPERATURES, teff), 1), len(_TEMPERATURES) - 1)
    cool, hot = _TEMPERATURES[above - 1 : above + 1]
    share = min(max((teff - cool) / (hot - cool), 0), 1)
    return (1 - share) * _COLOURS[above - 1] + share * _COLOURS[above]


def _with_distinct_names(hosts: list[Host]) -> list[Host]:
    """The hosts without the names that two of them share, as the stars of a binary may a HIP number."""
    uses = Counter(key for host in hosts for key in set(map(star_key, host.names)))
    hostnames = Counter(star_key(host.names[0]) for host in hosts)
    distinct = []
    for host in hosts:
        name, *aliases = host.names
        kept = [name] * (hostnames[star_key(name)] == 1) + [
            one for one in aliases if uses[star_key(one)] == 1
        ]
        name, *aliases = kept or [name]
        distinct.append(replace(host, values=host.values | {"name": name, "aliases": tuple(aliases)}))
    return distinct
