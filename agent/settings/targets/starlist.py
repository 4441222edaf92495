"""Keck starlists: a name, `HH MM SS.SS +DD MM SS.S 2000`, then key=value pairs; and their like."""

import math
import re
from typing import Any

from agent.measurements.formats.delimited import is_comment
from agent.measurements.formats.refusal import Refusal
from agent.measurements.formats.table import COMMENTED_OUT, Column, Row, Table
from agent.settings.targets.fields import FASTEST_MAS_A_YEAR

_SEXAGESIMAL = r"\d\d?(?:[ \t]{1,4}|: ?)\d\d?(?:[ \t]{1,4}|: ?)\d\d?(?:\.\d*)?"
_PACKED = r"\d{6}(?:\.\d*)?"
_EQUINOX = r"[JB]?(?:19|20)\d\d(?:\.\d*)?|app(?:arent)?"
_POSITION = re.compile(
    rf"(?<![^ \t])(?P<ra>{_SEXAGESIMAL}|{_PACKED})[ \t]+(?P<dec>[-+−–]? ?(?:{_SEXAGESIMAL}|{_PACKED}))"
    rf"[ \t]+(?P<equinox>{_EQUINOX})(?![^ \t])",
    re.I,
)
# With no equinox to end it, only a sign or colons show where the declination begins.
_BARE_POSITION = re.compile(
    rf"(?<![^ \t,])(?P<ra>{_SEXAGESIMAL})[ \t,]+(?P<dec>(?:[-+−–] ?|(?=\d\d?:)){_SEXAGESIMAL})(?![^ \t,])"
)
_LATER_EQUINOX = re.compile(r"(?i)(?<![\w.])(?:[JB](?:19|20)\d\d|19[05]0)(?:\.\d*)?(?![\w.])")
_KEYS = ("vmag", "exptime", "pmra", "pmdec", "pmepoch")
STARLIST_COLUMNS = ("name", "ra", "dec", "equinox", *_KEYS)
_PAIR = re.compile(r"(?<!\S)(\w+)=(\S+)")
# What follows the equinox in a catalogue for Magellan, whose lines begin with a number. The units are Keck's.
_MAGELLAN = re.compile(
    r"\s+(?P<pmra>\S+)\s+(?P<pmdec>\S+)\s+\S+\s+(?:OFF|EQU|GRV|HRZ)(?:\s+\S+){6}\s+(?P<pmepoch>\S+)", re.I
)
_UNNAMED = "values after the position"


def read_starlist(lines: list[str], *, strict: bool) -> Table | None:
    """A starlist as a table, or None if its first entry is not a name and a position.

    Unless `strict`, the equinox may be absent. Each telescope then has its own order and units for what
    follows the position, so that is only named as unused.
    """
    pattern = _POSITION if strict else _BARE_POSITION
    entries = {number: line for number, line in enumerate(lines, 1) if line.strip() and not is_comment(line)}
    if not pattern.search(next(iter(entries.values()), "")):
        return None
    # Any other keys follow, only so that they can be named as unused.
    others = (key for line in entries.values() for key in _key_value_pairs(line))
    keys = [*dict.fromkeys([*_KEYS, _UNNAMED, *others])][:50] if strict else [_UNNAMED]
    rows = [_starlist_row(*each, keys) if strict else _row_without_equinox(*each) for each in entries.items()]
    commented = (n for n, line in enumerate(lines, 1) if n not in entries and pattern.search(line))
    rows += [Row(number, [], fault=COMMENTED_OUT) for number in commented]
    columns = [Column(label) for label in ("name", "ra", "dec", "equinox", *keys)]
    return Table(columns, iter(rows), layout="starlist" if strict else "text table")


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


def _row_without_equinox(number: int, line: str) -> Row:
    if not (match := _BARE_POSITION.search(line)):
        return Row(number, [], fault="it is not like `NAME  HH:MM:SS.SS +DD:MM:SS.S`, in ICRS")
    name, rest = line[: match.start()].strip(' \t,"'), line[match.end() :].partition("#")[0]
    equinox = found[0] if (found := _LATER_EQUINOX.search(rest)) else ""
    return Row(number, [name, match["ra"], match["dec"], equinox, rest.replace(equinox, "").strip(" \t,")])


def _key_value_pairs(text: str) -> dict[str, str]:
    return dict(_PAIR.findall(text.partition("#")[0].lower()))


def _starlist_row(number: int, line: str, keys: list[str]) -> Row:
    match = _POSITION.search(line)
    if not match:
        return Row(number, [], fault="it is not like `NAME  HH MM SS.SS +DD MM SS.S 2000`")
    name, rest = line[: match.start()].strip().strip('"'), line[match.end() :]
    pairs = _key_value_pairs(rest) | {_UNNAMED: _PAIR.sub("", rest.partition("#")[0]).strip()}
    if magellan := _MAGELLAN.match(rest):
        name, pairs = re.sub(r"^\d+\s+", "", name), magellan.groupdict()
    position = [name, match["ra"], match["dec"], match["equinox"]]
    return Row(number, position + [pairs.get(key, "") for key in keys])
