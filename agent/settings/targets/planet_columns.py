"""The columns that describe a planet, in a catalogue or in one's own list, and reading their cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from agent.measurements.formats.numbers import parse_number
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import Column, Row
from agent.settings.targets.rows import Header, column_days

# What each quantity's column is called by the NASA Exoplanet Archive, by ExoFOP, and in observers' lists.
ORBIT_COLUMNS = {
    "period": "plorbper period orbitalperiod porb per p",
    "period_above": "plorbpererr1 perioderr perioderror periodunc perioduncertainty eperiod pererr perr ep",
    "period_below": "plorbpererr2",
    "period_is_limit": "plorbperlim",
    "epoch": "pltranmid transitepoch transittime midtransit tmid tc t0 epoch",
    "epoch_above": "pltranmiderr1 transitepocherr transitepocherror tcerr tcerror etc t0err t0error et0"
    " epocherr epocherror epochunc epochuncertainty",
    "epoch_below": "pltranmiderr2",
    "time_system": "pltsystemref",
    "transits": "tranflag pltranflag",
    "duration": "pltrandurh pltrandur transitduration duration tdur t14",
    "radius": "plrade planetradius plradj rp radius",
    "radius_above": "plradeerr1 planetradiuserr planetradiuserror plradjerr1 rperr radiuserr radiuserror",
    "radius_below": "plradeerr2 plradjerr2",
    "radius_is_limit": "plradelim plradjlim",
}
CATALOGUE_COLUMNS = ORBIT_COLUMNS | {
    "host": "hostname plhostname",
    "planet": "plname",
    "toi": "toi promotedtotoi",
    "ctoi": "ctoi",
    "tic": "tid ticid tic",
    "hd": "hdname",
    "hip": "hipname",
    "default": "defaultflag",
    "method": "discoverymethod pldiscmethod",
    "ttv": "ttvflag plttvflag",
    "disputed": "plcontrovflag",
    "disposition": "tfopwgdisp disposition tfopwgdisposition disp",
    "first_disposition": "tessdisposition userdisposition",
    "comment": "comments comment notes",
    "e": "plorbeccen",
    "e_is_limit": "plorbeccenlim",
    "k": "plrvamp",
    "earth_masses": "plbmasse",
    "jupiter_masses": "plbmassj",
    "tmag": "sttmag sytmag tessmag tmag",
}

IMPOSSIBLE = "an impossible value is taken as missing, in "
_PLUS_OR_MINUS = re.compile(r"\s*(?:±|\+/?-)\s*")
_JUPITER_RADIUS = 11.209  # in Earths


def planet_places(columns: list[Column], known: dict[str, str]) -> dict[str, int]:
    """The index of the column that holds each quantity. A radius counts only if its unit is a planet's."""
    names = [column.name for column in columns]
    places = {}
    for quantity, spellings in known.items():
        found = [names.index(name) for name in spellings.split() if name in names]
        if quantity.startswith("radius"):
            found = [index for index in found if _earths(columns[index])]
        if found:
            places[quantity] = found[0]
    return places


@dataclass(frozen=True)
class PlanetTable:
    """A table's columns, and what has been noticed in the rows of the star in hand."""

    header: Header
    places: dict[str, int]  # by the keys of CATALOGUE_COLUMNS
    doubted: frozenset[str]  # the fields whose impossible values are missing. Any other refuses the file
    remarks: defaultdict[str, list[str]] = field(
        default_factory=lambda: defaultdict(list)
    )  # to their planets
    impossible: dict[int, None] = field(default_factory=dict)  # columns' indexes, in order

    def column(self, quantity: str) -> Column:
        return self.header.columns[self.places[quantity]]

    def text(self, row: Row, quantity: str) -> str:
        """The text of a cell, which is empty if it is blank or there is no such column."""
        index = self.places.get(quantity)
        return "" if index is None else self.header.read(row, index, _tidy) or ""

    def number(self, row: Row, quantity: str, part: int = 0) -> float | None:
        """A cell's number in days, hours or Earths. Part 1 is what follows its ±."""
        if (index := self.places.get(quantity)) is None or not row.cells[index]:
            return None
        column = self.header.columns[index]

        def parse(cell: str, mark: str) -> float | None:
            text = (*_PLUS_OR_MINUS.split(cell), "")[part]
            if quantity == "duration" and (clock := re.fullmatch(r"(\d\d?):([0-5]\d)", text)):
                return int(clock[1]) + int(clock[2]) / 60
            return parse_number(text, mark) * self._scale(quantity, column) if text else None

        try:
            return self.header.read(row, index, parse)
        except Refusal:
            self.impossible[index] = None
            return None

    def error(self, row: Row, quantity: str) -> float:
        """The largest of a value's errors, or 0 if none is given."""
        sides = (self.number(row, f"{quantity}_{side}") for side in ("above", "below"))
        return max(abs(side or 0) for side in (*sides, self.number(row, quantity, part=1)))

    def values(self, row: Row) -> dict[str, Any]:
        """What the row gives for each field of a target."""
        return self.header.values(row, self.doubted, self.impossible)

    def noticed(self, star: str) -> tuple[tuple[str, str], ...]:
        """Each remark since the last call, with the planet or star that it is about."""
        found = [(remark, name) for remark, names in self.remarks.items() for name in names]
        found += [(IMPOSSIBLE + quoted(self.header.columns[i].label), star) for i in self.impossible]
        self.remarks.clear()
        self.impossible.clear()
        return tuple(found)

    def column_to_add(self, archive: str, exofop: str) -> str:
        """Whichever of a column's two names belongs in this table."""
        is_archive = any(column.name in ("tid", "hostname", "plorbper") for column in self.header.columns)
        return archive if is_archive else f'"{exofop}"'

    def _scale(self, quantity: str, column: Column) -> float:
        if quantity.startswith("radius"):
            return _earths(column)
        if quantity == "duration":
            # The archive's retired table, which has pl_hostname, gave pl_trandur in days.
            is_old = column.name == "pltrandur" and any(c.name == "plhostname" for c in self.header.columns)
            return 24 if is_old else 24 * (column_days(column) or 1 / 24)
        return column_days(column) or 1 if quantity.startswith(("period", "epoch_")) else 1


def _earths(column: Column) -> float:
    """The Earth radii in a column's unit, or 0 if it may be a star's."""
    text = f"{column.label} {column.unit}".lower()
    if re.search(r"pl.?radj|jup|\br_?j\b", text):
        return _JUPITER_RADIUS
    return 1 if re.search(r"pl.?rade|earth|⊕|\br_?e\b", text) else 0


def _tidy(cell: str, mark: str) -> str:
    return " ".join(cell.split())
