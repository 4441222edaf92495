"""Keck starlists: a name, `HH MM SS.SS +DD MM SS.S 2000`, then key=value pairs; and their like."""

import math
import re
from typing import Any

from agent.measurements.formats.delimited import is_comment
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import Column, Row, Table
from agent.settings.targets.fields import FASTEST_MAS_A_YEAR

_SEXAGESIMAL = r"\d\d?(?:[ \t]{1,4}|: ?)\d\d?(?:[ \t]{1,4}|: ?)\d\d?(?:\.\d*)?"
_POSITION = re.compile(
    rf"(?<![^ \t])(?P<ra>{_SEXAGESIMAL})[ \t]+(?P<dec>[-+−–]? ?{_SEXAGESIMAL})"
    r"[ \t]+(?P<equinox>[JB]?(?:19|20)\d\d(?:\.\d*)?|app(?:arent)?)(?![^ \t])",
    re.I,
)
_KEYS = ("vmag", "exptime", "pmra", "pmdec", "pmepoch")
STARLIST_COLUMNS = ("name", "ra", "dec", "equinox", *_KEYS)
_PAIR = re.compile(r"(?<!\S)(\w+)=(\S+)")
_MOST_KEYS = 50
# What follows the equinox in a catalogue for Magellan, whose lines begin with a number. The units are Keck's.
_MAGELLAN = re.compile(
    r"\s+(?P<pmra>\S+)\s+(?P<pmdec>\S+)\s+\S+\s+(?:OFF|EQU|GRV|HRZ)(?:\s+\S+){6}\s+(?P<pmepoch>\S+)", re.I
)
_UNNAMED = "values after the equinox"


def read_starlist(lines: list[str]) -> Table | None:
    """The starlist as a table, or None if its first entry does not have a starlist's form."""
    entries = [
        (number, line) for number, line in enumerate(lines, 1) if line.strip() and not is_comment(line)
    ]
    if not entries or not _POSITION.search(entries[0][1]):
        return None
    # Any other keys follow, only so that they can be named as unused.
    keys = [*dict.fromkeys([*_KEYS, _UNNAMED, *(key for _, line in entries for key in _pairs(line))])][
        :_MOST_KEYS
    ]
    columns = [Column(label) for label in (*STARLIST_COLUMNS, *keys[len(_KEYS) :])]
    return Table(columns, (_row(*entry, keys) for entry in entries), layout="starlist")


def with_motion_in_mas(values: dict[str, Any], line: int) -> dict[str, Any]:
    """A line's values, with the proper motion turned from seconds of time and arcseconds a year to mas/yr."""
    pmra = 15000 * values.get("pmra", 0) * math.cos(math.radians(values["dec"]))
    pmdec = 1000 * values.get("pmdec", 0)
    if math.hypot(pmra, pmdec) > FASTEST_MAS_A_YEAR:
        raise Refusal(
            f"line {line}: no star moves so fast. A starlist has pmra in seconds of time a year,"
            " and pmdec in arcseconds a year"
        )
    return values | {"pmra": round(pmra, 3), "pmdec": round(pmdec, 3)}


def _pairs(text: str) -> dict[str, str]:
    return dict(_PAIR.findall(text.partition("#")[0].lower()))


def _row(number: int, line: str, keys: list[str]) -> Row:
    match = _POSITION.search(line)
    if not match:
        return Row(number, [], fault="it is not like `NAME  HH MM SS.SS +DD MM SS.S 2000`")
    name, rest = line[: match.start()].strip().strip('"'), line[match.end() :]
    pairs = _pairs(rest) | {_UNNAMED: _PAIR.sub("", rest.partition("#")[0]).strip()}
    if magellan := _MAGELLAN.match(rest):
        name, pairs = re.sub(r"^\d+\s+", "", name), magellan.groupdict()
    position = [name, match["ra"], match["dec"], match["equinox"]]
    return Row(number, position + [pairs.get(key, "") for key in keys])
