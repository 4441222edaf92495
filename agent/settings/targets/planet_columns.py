"""The columns that describe a planet, in a catalogue or in one's own list, and reading their cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.measurements.formats.numbers import is_missing, parse_number
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import Column, Row
from agent.settings.targets.rows import Header, column_days

# Each quantity's names in the NASA Exoplanet Archive, ExoFOP and observers' lists, the best first.
ORBIT_COLUMNS = {
    "period": "plorbper koiperiod period orbitalperiod porb per p",
    "epoch": "pltranmid koitime0bk tzerotr transitepoch orbitalepoch transittime midtransit tmid tc t0 epoch",
    "time_system": "pltsystemref",
    "transits": "tranflag pltranflag",
    "duration": "pltrandurh pltrandur koiduration transitduration duration tdur t14",
    "radius": "plrade koiprad planetradius plradj rp radius",
}
CATALOGUE_COLUMNS = ORBIT_COLUMNS | {
    "epoch": ORBIT_COLUMNS["epoch"] + " tconj",
    "host": "hostname plhostname",
    "planet": "plname",
    "toi": "toi fulltoiid kepoiname promotedtotoi",
    "ctoi": "ctoi",
    "tic": "tid ticid tic",
    "hd": "hdname",
    "hip": "hipname",
    "gaia": "gaiadr3id gaiaid",
    "default": "defaultflag",
    "method": "discoverymethod pldiscmethod detectiontype",
    "radius_method": "radiusdetectiontype",
    "ttv": "ttvflag plttvflag",
    "disputed": "plcontrovflag",
    "disposition": "tfopwgdisp disposition tfopwgdisposition disp planetstatus tessdisposition toidisposition"
    " userdisposition koidisposition",
    "comment": "comments comment publiccomment notes",
    "e": "plorbeccen eccentricity",
    "k": "plrvamp k",
    "earth_masses": "plbmasse",
    "jupiter_masses": "plbmassj",
    "tmag": "sttmag sytmag tessmag tmag",
}

IMPOSSIBLE = "an impossible value is taken as missing, in "
# What a label may add to a quantity's name: `period_p`, `Tc_btjd`, `Epoch Value`.
_SUFFIX = re.compile(
    r"(?i)(?<=\w)(?<!^[er])[_ ](?:p|b|pl|planet|value|[bhm][tk]?jd|tdb|h|hrs?|hours|min)(?![^_ (\[])"
)


class Place(NamedTuple):
    """The indexes of a quantity's column, of its errors, and of the flags that mark it as only a limit."""

    value: int
    errors: list[int]
    limits: list[int]


def planet_places(columns: list[Column], known: dict[str, str]) -> dict[str, list[Place]]:
    """The columns of each quantity, the best first. A radius counts only if its unit is a planet's."""
    names = [Column(_SUFFIX.sub("", column.label)).name for column in columns]

    def named(pattern: str) -> list[int]:
        return [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]

    def errors(name: str) -> list[int]:
        return named(f"e({name})|({name})(err|error|unc|uncertainty)(1|2|min|max)?")

    places = defaultdict(list)
    for quantity, spellings in known.items():
        absent = "|".join(name for name in spellings.split() if name not in names)
        for name in filter(names.__contains__, spellings.split()):
            if quantity != "radius" or _earth_radii(columns[names.index(name)]):
                own = errors(name) or errors(absent) if quantity in ("period", "epoch", "radius") else []
                places[quantity].append(Place(names.index(name), own, named(f"{name}lim")))
    return dict(places)


@dataclass(frozen=True)
class PlanetTable:
    """A table's columns, and the remarks on the rows of the star that is being read."""

    header: Header
    places: dict[str, list[Place]]  # by the keys of CATALOGUE_COLUMNS
    lenient: frozenset[str]  # the fields whose impossible values are missing. Any other refuses the file
    remarks: list[tuple[str, str]] = field(default_factory=list)  # each with its planet's name
    impossible: dict[int, None] = field(default_factory=dict)  # columns' indexes, in order

    def place(self, row: Row, quantity: str) -> Place | None:
        """The first of a quantity's columns in which the row has a value."""
        return next((p for p in self.places.get(quantity, ()) if not is_missing(row.cells[p.value])), None)

    def text(self, row: Row, quantity: str) -> str:
        """The text of a cell, which is empty if it is blank or there is no such column."""
        return " ".join(row.cells[place.value].split()) if (place := self.place(row, quantity)) else ""

    def number(self, row: Row, quantity: str) -> float | None:
        """A cell's number in days, hours or Earths. None if it is blank, unreadable or only a limit."""
        place = self.place(row, quantity)
        if not place or any(self._number(row, index) for index in place.limits):
            return None
        value = self._number(row, place.value)
        return value and value * self._scale(quantity, self.header.columns[place.value])

    def error(self, row: Row, quantity: str) -> float:
        """The largest of a value's errors, in their columns or after its ±, or 0 if none is given."""
        if not (place := self.place(row, quantity)):
            return 0
        columns = self.header.columns
        scale = self._scale(quantity, columns[place.value])
        errors = [(self._number(row, i) or 0) * (column_days(columns[i]) or scale) for i in place.errors]
        return max(map(abs, [*errors, (self._number(row, place.value, part=1) or 0) * scale]))

    def values(self, row: Row) -> dict[str, Any]:
        """The row's value of each field of a target."""
        return self.header.values(row, self.lenient, self.impossible)

    def remark(self, planet: str, text: str, archive: str = "", exofop: str = "") -> None:
        """Records a remark, which ends with whichever of a column's two names belongs in this table."""
        is_archive = any(column.name in ("tid", "hostname", "plorbper") for column in self.header.columns)
        self.remarks.append((text + (archive if is_archive or not exofop else f'"{exofop}"'), planet))

    def pop_remarks(self, star: str) -> tuple[tuple[str, str], ...]:
        """Each remark since the last call, with the planet or star that it is about."""
        impossible = ((IMPOSSIBLE + quoted(self.header.columns[i].label), star) for i in self.impossible)
        found = (*self.remarks, *impossible)
        self.remarks.clear()
        self.impossible.clear()
        return found

    def _number(self, row: Row, index: int, part: int = 0) -> float | None:
        """The number in a cell, or with `part` 1 the number after its ±. `2:15` is 2.25."""

        def parse(cell: str, mark: str) -> float | None:
            text = (*re.split(r"\s*(?:±|\+/?-)\s*", cell), "")[part]
            if clock := re.fullmatch(r"(\d\d?):([0-5]\d)", text):
                return int(clock[1]) + int(clock[2]) / 60
            return parse_number(text, mark) if text else None

        try:
            return self.header.read(row, index, parse)
        except Refusal:
            self.impossible[index] = None
            return None

    def _scale(self, quantity: str, column: Column) -> float:
        if quantity == "radius":
            return _earth_radii(column)
        if quantity == "duration":
            # The archive's retired table, which has pl_hostname, gave pl_trandur in days.
            is_old = column.name == "pltrandur" and any(c.name == "plhostname" for c in self.header.columns)
            return 24 if is_old else 24 * (column_days(column) or 1 / 24)
        return column_days(column) or 1 if quantity == "period" else 1


def _earth_radii(column: Column) -> float:
    """The Earth radii in a column's unit, or 0 if it may be a star's."""
    text = f"{column.label} {column.unit}".lower()
    if re.search(r"pl.?radj|jup|\br_?j\b", text):
        return 11.209
    return 1 if re.search(r"pl.?rade|koi.prad|earth|⊕|\br_?e\b|planet radius value", text) else 0
