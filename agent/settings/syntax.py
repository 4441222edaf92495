"""Parsing TOML with advice on its syntax errors, and finding the line that holds a key."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from agent.base.errors import InputError

KeyPath = Sequence[str | int]

# What word processors put in place of a minus and of quotes.
_TYPOGRAPHY = str.maketrans("−–—‐‑“”„‘’", '-----"""\'\'')
# The first pattern to match a line that TOML cannot read gives the cure.
_ADVICE = (
    (r"^\s*\[\w+\.[^\"']*[^\w\].-]", 'put the name in quotes, like [targets."HD 222582"]'),
    (r"^\s*\[", "write a table's name like [limits], on a line of its own"),
    (r"^[^=]*$", "write key = value, or start a remark with #"),
    (r"\"[^\"]*\\", "put text that holds a backslash in 'single quotes'"),
    (r"=\s*\d{4}-\d\d-\d\d[T ]\d+:", "write times with their seconds, like 2027-01-09T08:00:00Z"),
    (r"\d{4}-\d\d?-\d", "write dates that exist, like 2026-08-20, with commas between them"),
    (r"=\s*[-+]?\d+,\d|\d,0\d", "write decimals with a point, and no commas between thousands"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)", "write numbers like 0.5 and 5"),
    (r"=\s*[-+]?[\d.]+\s*[^\d\s.#/-]", "give the number alone, with no unit"),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "write true or false, in lower case"),
    (r"=\s*[^\W\d]", 'put text in "quotes"'),
    (r"\d+/\d+/\d+", "write dates like 2026-08-20"),
    (r"", "write key = value, with text in quotes and every bracket closed"),
)


def parse_toml(text: str, name: str) -> tuple[dict[str, Any], list[str]]:
    """The file's tables and its lines. Curly quotes and dashes are made plain on lines that they break."""
    lines = text.split("\n")
    while True:
        try:
            return tomllib.loads("\n".join(lines)), lines
        except RecursionError:
            raise InputError(f"{name}: the brackets are nested too deeply for a settings file") from None
        except ValueError as error:
            place = re.search(r"\(at line (\d+)", str(error))
            number = int(place[1]) if place else len(text.rstrip().split("\n"))
            line = lines[number - 1]
            lines[number - 1] = line.translate(_TYPOGRAPHY)
            if lines[number - 1] == line:
                raise InputError(f"{name}, line {number}: {_syntax_message(line, str(error))}") from None


def _syntax_message(line: str, error: str) -> str:
    """The advice to show for a line that the TOML parser refused with this error."""
    cause = re.sub(r" \(at .*", "", error)
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", cause):
        return f"{line.strip()[:80]!r} is there twice: merge the two, or remove one"
    cure = next(cure for pattern, cure in _ADVICE if re.search(pattern, line[:200]))
    return f"cannot read {line.strip()[:80]!r} ({cause[:1].lower()}{cause[1:]}): {cure}"


def line_of(place: KeyPath, lines: list[str]) -> int:
    """The number of the line that sets a key.

    tomllib keeps no positions, so this bisects for the shortest start of the file that holds the key.
    """

    def readable_start(count: int) -> tuple[int, dict[str, Any]]:
        """The most leading lines, up to `count`, that are valid TOML: their number and their content."""
        while True:
            try:
                return count, tomllib.loads("\n".join(lines[:count]))
            except ValueError:
                count -= 1

    counts = range(len(lines) + 1)
    last = bisect_left(counts, True, key=lambda count: _has_key(readable_start(count)[1], place))
    return readable_start(max(last - 1, 0))[0] + 1


def _has_key(value: Any, place: KeyPath) -> bool:
    """Whether the parsed TOML has a value at this path of keys, in any letter case."""
    for step in place:
        if isinstance(value, dict):
            value = {key.lower(): item for key, item in value.items()}
            step = str(step).lower()
        try:
            value = value[step]
        except (LookupError, TypeError):
            return False
    return True
