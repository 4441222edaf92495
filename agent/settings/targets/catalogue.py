"""Tables of planets from ExoFOP, MIT, the NASA archive and exoplanet.eu: their rows, grouped into stars."""

import re
import unicodedata
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from agent.base.names import star_key
from agent.measurements.formats.cells import parse_number
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import Column, Row
from agent.settings.planet import Planet
from agent.settings.targets.fields import STAR_FIELDS, field_columns
from agent.settings.targets.known_planets import false_positive, known_planet, semi_amplitude
from agent.settings.targets.notes import notes_on, unused_columns
from agent.settings.targets.planet_columns import CATALOGUE_COLUMNS, quantity_columns
from agent.settings.targets.requests import join_requests
from agent.settings.targets.rows import ListTable, target_of
from agent.settings.targets.target_list import TargetList

# V − T of dwarfs, by effective temperature in kelvin. It is good to a few tenths of a magnitude.
_TEMPERATURES = (2300, 2800, 3200, 3500, 3900, 4400, 5000, 5800, 7000, 10000)
_COLOURS = (5.0, 3.9, 2.75, 2.15, 1.6, 1.15, 0.87, 0.62, 0.35, 0.0)
# The archive's name for those of exoplanet.eu's columns that would be taken for a star's.
_EXOPLANET_EU = {"name": "pl_name", "starname": "hostname", "mass": "pl_bmassj", "radius": "pl_radj"}
_EXOPLANET_EU |= {"radiuserrormax": "pl_radjerr1", "radiuserrormin": "pl_radjerr2"}
# The fields that come with a download. Any other was added by its user.
_DOWNLOADED = frozenset({"name", "aliases", "ra", "dec", "pmra", "pmdec", "epoch", *STAR_FIELDS})


@dataclass(frozen=True, kw_only=True)
class Host:
    """A star of a catalogue. `values` are by Target's attributes, with `epoch` for its position."""

    line: int
    values: dict[str, Any]
    planets: tuple[Planet, ...]  # in order of falling K
    false_positive: str  # why, if every one of its candidates is one
    remarks: tuple[tuple[str, str], ...]  # each with the planet or star that it is about

    @property
    def names(self) -> tuple[str, ...]:
        return self.values["name"], *self.values["aliases"]

    @property
    def is_placed(self) -> bool:
        """Whether both coordinates are known."""
        return {"ra", "dec"} <= self.values.keys()


@dataclass(frozen=True)
class Catalogue:
    hosts: Sequence[Host] = ()
    notes: Sequence[str] = ()  # on the file as a whole


def relabelled(columns: list[Column]) -> list[Column]:
    """The columns under labels that tell them apart: "Period (days) err" is not the period."""
    if {"planetstatus", "starname"} <= {column.name for column in columns}:
        return [replace(column, label=_EXOPLANET_EU.get(column.name, column.label)) for column in columns]
    plain = (unicodedata.normalize("NFKC", column.label) for column in columns)
    labels = (re.sub(r"(?i)log ?\((g|r.?_?hk)\)", r"log \1", label) for label in plain)
    moved = (re.sub(r"(?i)(\(.*\)) (err\w*|unc\w*)$", r"\2 \1", label) for label in labels)
    return [replace(column, label=label) for column, label in zip(columns, moved, strict=True)]


def is_catalogue(columns: list[Column]) -> bool:
    """Whether the rows are planets. One's own list may have a column of TOIs, and is no catalogue."""
    names = {column.name for column in columns}
    if names & {"toi", "ctoi", "fulltoiid", "kepoiname"}:
        is_named = any(field.attribute == "name" for field in field_columns(columns))
        return not is_named or bool(names & {"tfopwgdisp", "tfopwgdisposition", "plorbper"})
    return len(names & {"hostname", "plhostname", "plname", "plorbper", "planetstatus"}) > 1


def read_catalogue(header: ListTable, rows: list[Row]) -> Catalogue:
    """The stars of a planets.csv. Columns that ask for observations, such as priority, are not read."""
    fields = {field: index for field, index in header.fields.items() if field.attribute in _DOWNLOADED}
    return _grouped_by_star(replace(header, fields=fields), rows)


def catalogue_as_list(header: ListTable, rows: list[Row]) -> TargetList:
    """A catalogue's stars as targets. One without a position is left out with a note, and refuses nothing."""
    catalogue, numbered = _grouped_by_star(header, rows), []
    remarks = [remark for host in catalogue.hosts if host.is_placed for remark in host.remarks]
    for host in catalogue.hosts:
        left_out = {"active": False, "inactive_reason": host.false_positive} if host.false_positive else {}
        if host.is_placed:
            numbered.append((host.line, target_of(left_out | host.values, host.line)))
        else:
            remarks.append(("left out, as it has no usable ra and dec", host.names[0]))
    targets, _ = join_requests(numbered)
    notes = notes_on(remarks)
    if all(field.attribute != "pmdec" for field in header.fields) and _position_epoch(header) != 2000:
        notes += ["the positions are those of 2015.5, which a fast star has left: add sy_pmra and sy_pmdec"]
    planets = {host.names[0]: host.planets for host in catalogue.hosts}
    return TargetList(tuple(targets), (*notes, *catalogue.notes), planets)


def _grouped_by_star(header: ListTable, rows: list[Row]) -> Catalogue:
    """A catalogue's rows as stars with their planets, and notes on what is not used."""
    places = quantity_columns(header.columns, CATALOGUE_COLUMNS)
    if not places.keys() & {"toi", "ctoi", "host"}:
        raise Refusal("this table of planets does not name their stars. Add the column hostname")
    if "toi" in places and header.columns[places["toi"][0].value].name == "toi":
        places.pop("ctoi", None)  # an earlier name of the same candidate
    # In a catalogue, a column called epoch is that of a transit.
    epochs = {place.value for place in places.get("epoch", ())}
    fields = {field: index for field, index in header.fields.items() if index not in epochs}
    table = replace(header, fields=fields, quantities=places, lenient=_DOWNLOADED)
    stars: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    rows, nameless = list(map(header.complete, rows)), []
    for row in rows:
        if names := _star_and_planet(table, row):
            stars[names[0]][names[1]].append(row)
        else:
            nameless.append(("left out, as it names no star", f"line {row.line}"))
    table.impossible.clear()
    hosts = _with_distinct_names([_host_of(table, planets) for planets in stars.values()])
    return Catalogue(hosts, [*notes_on(nameless), *unused_columns(table, rows)])


def _star_and_planet(table: ListTable, row: Row) -> tuple[str, str] | None:
    """A key for the row's star, and its planet's name."""
    if candidate := _candidate_name(table, row, "toi") or _candidate_name(table, row, "ctoi"):
        return _tic_name(table, row) or candidate.partition(".")[0], candidate
    if not (host := table.text(row, "host")):
        return None
    # Without its name, a planet can still be told from its neighbours by its period.
    return star_key(host), table.text(row, "planet") or f"{host} ({table.number(row, 'period') or 0:.2g} d)"


def _candidate_name(table: ListTable, row: Row, kind: str) -> str:
    """A name like TOI-101.01, or "". A spreadsheet may have saved it as a number, with a comma."""
    text = table.text(row, kind)
    try:
        number = parse_number(re.sub(r"(?i)^(c?toi|tic|k)\W*", "", text), table.mark)
    except ValueError:
        return ""
    prefix = "KOI-" if text.startswith("K") else "TOI-" if kind == "toi" else "TIC "
    return f"{prefix}{number:.2f}".removesuffix(".00")


def _tic_name(table: ListTable, row: Row) -> str:
    """The row's TESS Input Catalog name, such as `TIC 123`; empty if it has none."""
    digits = re.sub(r"(?i)^tic\W*|[.,]0$|[,. ']", "", table.text(row, "tic"))
    return f"TIC {digits}" if digits.isdigit() else ""


def _host_of(table: ListTable, planets: dict[str, list[Row]]) -> Host:
    """A star with its planets, from each planet's rows."""

    def is_not_default(row: Row) -> bool:
        return table.number(row, "default") != 1

    for papers in planets.values():
        papers.sort(key=is_not_default)
    rows = sorted((row for papers in planets.values() for row in papers), key=lambda row: row.line)
    values = _star_values(table, sorted(rows, key=is_not_default))
    verdicts = {name: false_positive(table, papers[0]) for name, papers in planets.items()}
    real = [name for name in planets if not verdicts[name]]
    real.sort(key=lambda name: -semi_amplitude(table, planets[name][0]))
    known = [known_planet(table, name, planets[name], values) for name in real]
    false = [name for name in planets if verdicts[name]]
    table.remarks.extend(("left out as a false positive", name) for name in false if real)
    reasons = ", ".join(f"{name} is {verdicts[name]}" for name in false)
    return Host(
        line=rows[0].line,
        values=values,
        planets=tuple(filter(None, known)),
        false_positive="" if real else f"false positive in the catalogue ({reasons})",
        remarks=table.pop_remarks(values["name"]),
    )


def _star_values(table: ListTable, rows: list[Row]) -> dict[str, Any]:
    """The star's names, and each of its values from the first row that has it."""
    values: dict[str, Any] = {"epoch": _position_epoch(table)}
    names: list[str] = []
    for row in reversed(rows):
        own = table.values(row)
        toi, ctoi = _candidate_name(table, row, "toi"), _candidate_name(table, row, "ctoi")
        gaia = re.sub(r"^(?=\d+$)", "Gaia DR3 ", table.text(row, "gaia"))
        others = [table.text(row, "hd"), table.text(row, "hip"), _tic_name(table, row), ctoi.split(".")[0]]
        others += re.findall(r"^Gaia E?DR3 \d+$", gaia)
        names[:0] = (own.get("name", ""), toi.partition(".")[0], *others, toi, ctoi, *own["aliases"])
        if "mass" in own:  # an error belongs to its own paper's mass
            values.pop("mass_error", None)
        values |= own
    name, *aliases = dict.fromkeys(filter(None, names))
    if "vmag" not in values and (tmag := table.number(rows[0], "tmag")) is not None and abs(tmag) < 25:
        values["vmag"] = round(tmag + _v_minus_t(values.get("teff", 5772)), 1)
    return values | {"name": name, "aliases": tuple(aliases)}


def _position_epoch(header: ListTable) -> float:
    """The year of a catalogue's positions: Gaia DR2's, except for exoplanet.eu and the KOI table."""
    return 2000 if any(column.name in ("planetstatus", "kepoiname") for column in header.columns) else 2015.5


def _v_minus_t(teff: float) -> float:
    """The V − T colour of a dwarf, interpolated in effective temperature."""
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
        kept = [name] * (hostnames[star_key(name)] == 1)
        kept += [alias for alias in aliases if uses[star_key(alias)] == 1]
        name, *aliases = kept or [name]
        distinct.append(replace(host, values=host.values | {"name": name, "aliases": tuple(aliases)}))
    return distinct
