"""From one row of a target list to a Target."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from agent.measurements.formats.cells import is_missing, parse_number
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.table import Column, Row
from agent.settings.targets.coordinates import at_epoch_2000, declination, right_ascension
from agent.settings.targets.fields import LONGEST_VISIT_S, OPTIONAL_FIELDS, REQUIRED, ListField, Parse
from agent.settings.targets.planet_columns import QuantityColumns, earth_radii
from planner.model.target import StoppingRule, Target

_SECONDS = dict.fromkeys(("min", "mins", "minutes"), 60) | dict.fromkeys(("h", "hr", "hrs", "hours"), 3600)
_SECONDS |= dict.fromkeys(("d", "day", "days"), 86400)
IMPOSSIBLE = "an impossible value is taken as missing, in "
_OTHER_FRAME = re.compile(r"(?i)\((?:gal|ecl)|fk4|1950")

Value = TypeVar("Value")


@dataclass(frozen=True)
class ListTable:
    """The columns of a list or a catalogue, with readers of their cells and remarks on the current star."""

    columns: list[Column]
    fields: dict[ListField, int]  # the column of each field of a target
    mark: str  # the decimal mark
    quantities: dict[str, list[QuantityColumns]] = field(default_factory=dict)  # as in CATALOGUE_COLUMNS
    lenient: frozenset[str] = OPTIONAL_FIELDS  # an impossible value in any other field refuses the file
    remarks: list[tuple[str, str]] = field(default_factory=list, init=False)  # each with its planet's name
    impossible: dict[int, None] = field(default_factory=dict, init=False)  # columns' indexes, in order

    def complete(self, row: Row) -> Row:
        """The row with one cell for each column. Refuses one whose cells cannot be placed."""
        width = len(self.columns)
        if row.fault:
            raise Refusal(f"line {row.line}: {row.fault}")
        if any(row.cells[width:]) or (row.spaced and len(row.cells) != width):
            raise Refusal(
                f"line {row.line} has {len(row.cells)} values where there are {width} columns."
                " Separate them with commas, and put quotes around any that holds one"
            )
        return row._replace(cells=(row.cells + [""] * width)[:width])

    def read(self, row: Row, index: int, parse: Callable[[str, str], Value]) -> Value | None:
        """The value in one cell, or None if it is blank. Refuses one that `parse` cannot read."""
        cell = row.cells[index]
        try:
            return None if is_missing(cell) else parse(cell, self.mark)
        except ValueError as reason:
            raise Refusal(
                f"line {row.line}: the {self.columns[index].label} {quoted(cell)} {reason}"
            ) from None

    def values(self, row: Row) -> dict[str, Any]:
        """The row's value of each field, by attribute and in Target's units."""
        values = {}
        for attribute, index, parse in self._parsers:
            try:
                if (value := self.read(row, index, parse)) is not None:
                    values[attribute] = value
            except Refusal:
                if attribute not in self.lenient:
                    raise
                self.impossible[index] = None
        numbered = filter(None, (row.cells[index] for index in self._alias_columns))
        return values | {"aliases": (*values.get("aliases", ()), *numbered)}

    def columns_of(self, row: Row, quantity: str) -> QuantityColumns | None:
        """The first of a quantity's columns in which the row has a value."""
        return next(
            (p for p in self.quantities.get(quantity, ()) if not is_missing(row.cells[p.value])), None
        )

    def text(self, row: Row, quantity: str) -> str:
        """The text of a cell, which is empty if it is blank or there is no such column."""
        return " ".join(row.cells[place.value].split()) if (place := self.columns_of(row, quantity)) else ""

    def number(self, row: Row, quantity: str) -> float | None:
        """A cell's number in days, hours or Earths. None if it is blank, unreadable or only a limit."""
        place = self.columns_of(row, quantity)
        if not place or any(self._number(row, index) for index in place.limits):
            return None
        value = self._number(row, place.value)
        return value and value * self._unit_factor(quantity, self.columns[place.value])

    def error(self, row: Row, quantity: str) -> float:
        """The largest of a value's errors, in their columns or after its ±, or 0 if none is given."""
        if not (place := self.columns_of(row, quantity)):
            return 0
        columns = self.columns
        scale = self._unit_factor(quantity, columns[place.value])
        errors = [(self._number(row, i) or 0) * (column_days(columns[i]) or scale) for i in place.errors]
        return max(map(abs, [*errors, (self._number(row, place.value, part=1) or 0) * scale]))

    def remark(self, planet: str, text: str, archive: str = "", exofop: str = "") -> None:
        """Records a remark, which ends with whichever of a column's two names belongs in this table."""
        is_archive = any(column.name in ("tid", "hostname", "plorbper") for column in self.columns)
        self.remarks.append((text + (archive if is_archive or not exofop else f'"{exofop}"'), planet))

    def pop_remarks(self, star: str) -> tuple[tuple[str, str], ...]:
        """Each remark since the last call, with the planet or star that it is about."""
        impossible = ((IMPOSSIBLE + quoted(self.columns[i].label), star) for i in self.impossible)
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
            return self.read(row, index, parse)
        except Refusal:
            self.impossible[index] = None
            return None

    def _unit_factor(self, quantity: str, column: Column) -> float:
        """The factor from the column's unit to Earth radii, hours of duration or days of period; else 1."""
        if quantity == "radius":
            return earth_radii(column)
        if quantity == "duration":
            # The archive's retired table, which has pl_hostname, gave pl_trandur in days.
            is_old = column.name == "pltrandur" and any(c.name == "plhostname" for c in self.columns)
            return 24 if is_old else 24 * (column_days(column) or 1 / 24)
        return column_days(column) or 1 if quantity == "period" else 1

    @cached_property
    def epoch(self) -> float | None:
        """The year of the positions, if the right ascension's label or description gives it."""
        columns = (self.columns[index] for each, index in self.fields.items() if each.attribute == "ra")
        text = " ".join(f"{column.label} {column.description}" for column in columns)
        return max(map(float, re.findall(r"(?<![\d.])20[0-3]\d(?:\.\d+)?(?!\d)", text)), default=None)

    @cached_property
    def _parsers(self) -> list[tuple[str, int, Parse]]:
        """For each known column: the attribute that it sets, its index and its parser."""
        return [(each.attribute, i, _parser(each, self.columns[i])) for each, i in self.fields.items()]

    @cached_property
    def _alias_columns(self) -> list[int]:
        return [index for index, column in enumerate(self.columns) if is_alias(column)]


def is_alias(column: Column) -> bool:
    """Whether the column is one of name2, name3 and so on, as in a TOM Toolkit export."""
    return column.name[-1:].isdigit() and bool(re.fullmatch(r"(name|alias|alternatename)\d+", column.name))


def target_of(values: dict[str, Any], line: int) -> Target:
    """The Target with a row's values: its position moved to epoch 2000, and its exposures made one visit."""
    if lacking := [name for name in REQUIRED if name not in values]:
        raise Refusal(f"line {line} has no {lacking[0]}")
    values = dict(values)
    epoch, exposures = values.pop("epoch", 2000), values.get("n_exp", 1)
    if "exposure_s" in values:
        values["exposure_s"] *= exposures
        if values["exposure_s"] > LONGEST_VISIT_S:
            raise Refusal(f"line {line}: a visit of {values['exposure_s']:g} s is longer than a day")
    elif exposures > 1:
        raise Refusal(f"line {line} asks for {exposures} exposures, but not how long. Add an exposure_s")
    if epoch != 2000 and (values.get("pmra") or values.get("pmdec")):
        motion = (values.get("pmra", 0), values.get("pmdec", 0))
        moved = at_epoch_2000(values["ra"], values["dec"], *motion, epoch)
        values.update(zip(("ra", "dec", "pmra", "pmdec"), moved, strict=True))
    aims = {aim: values.pop(aim) for aim in ("k_precision", "k_error") if aim in values}
    radius = values.pop("star_radius", None)
    return Target(**values, radius=radius, stop=StoppingRule(**aims) if aims else None)


def column_days(column: Column) -> float | None:
    """The days in the unit of time that a column's label ends with, if it has one."""
    words = re.findall("[a-z]+", f"{column.label} {column.unit}".lower())[1:]
    return next((_SECONDS[word] / 86400 for word in reversed(words) if word in _SECONDS), None)


def _parser(field: ListField, column: Column) -> Parse:
    """How to read the field's cells, given the unit that the column's label states."""
    words = set(re.findall("[a-z]+", f"{column.label} {column.unit}".lower()))
    if field.attribute in ("ra", "dec") and _OTHER_FRAME.search(f"{column.label} {column.description}"):
        return _rejecting_parser("is not for J2000, by its column's label: give ICRS coordinates")
    if field.attribute == "ra":
        hours = bool(words & {"h", "hr", "hrs", "hour", "hours", "rah"})
        return lambda cell, mark: right_ascension(cell, hours=hours)
    if field.attribute == "dec":
        return lambda cell, mark: declination(cell)
    if field.attribute in ("error", "k_error") and words & {"km", "kms", "cm"}:
        return _rejecting_parser("is not in m/s")
    if field.attribute == "exposure_s":
        return lambda cell, mark: field.parse(cell, mark) * max(_SECONDS.get(word, 1) for word in words)
    if field.attribute in ("pmra", "pmdec") and words & {"arcsec", "arcseconds"}:
        return lambda cell, mark: 1000 * field.parse(cell, mark)
    return field.parse


def _rejecting_parser(reason: str) -> Parse:
    def parse(cell: str, mark: str) -> None:
        raise ValueError(reason)

    return parse
