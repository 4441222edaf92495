"""A queue as a Keck starlist."""

import math
from collections.abc import Iterable
from itertools import chain, count
from typing import Any

from agent.base.safe_text import printable, to_ascii

NAME_COLUMNS = 15


def starlist(rows: Iterable[dict[str, Any]]) -> str:
    """Return the starlist's text: a line for each star, from the first of its rows."""
    firsts: dict[str, dict[str, Any]] = {}
    for row in rows:
        firsts.setdefault(row["target"], row)
    names = short_names(firsts)
    return "".join(f"{names[name]:<{NAME_COLUMNS}} {_pointing(row)}\n" for name, row in firsts.items())


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return for each name a distinct ASCII one of at most 15 letters. One that fits keeps its spelling."""
    short: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(names, key=lambda name: (len(name) > NAME_COLUMNS or not name.isascii(), name)):
        plain = to_ascii(printable(name)).strip()
        plain = "_" + plain[1:] if plain.startswith("#") else plain  # or the line would be a comment
        # Catalogue numbers differ in their last digits, so the middle is what goes.
        fitted = plain if len(plain) <= NAME_COLUMNS else f"{plain[:7]}~{plain[-7:]}"
        numbered = (f"{fitted[: NAME_COLUMNS - len(str(n)) - 1]}~{n}" for n in count(2))
        short[name] = next(choice for choice in chain([fitted], numbered) if choice.lower() not in taken)
        taken.add(short[name].lower())
    return short


def coordinates(ra: float, dec: float) -> str:
    """Return degrees as `HH MM SS.SS +DD MM SS.S`. Rounding comes first, so that no field reaches 60."""
    minutes, hundredths = divmod(round(ra * 24000) % (24 * 360000), 6000)
    arcminutes, tenths = divmod(round(abs(dec) * 36000), 600)
    return (
        f"{minutes // 60:02} {minutes % 60:02} {hundredths / 100:05.2f} "
        f"{'-' if dec < 0 else '+'}{arcminutes // 60:02} {arcminutes % 60:02} {tenths / 10:04.1f}"
    )


def _pointing(row: dict[str, Any]) -> str:
    """Return a star's line after its name: coordinates, magnitude, proper motion, exposure and comment."""
    fields = [coordinates(row["ra"], row["dec"]), "2000"]
    if row["vmag"] is not None:
        fields.append(f"vmag={row['vmag']:.1f}")
    if (row["pmra"] or row["pmdec"]) and abs(row["dec"]) < 90:
        # Keck takes seconds of time a year in right ascension, and arcseconds a year in declination.
        seconds = row["pmra"] / 15000 / math.cos(math.radians(row["dec"]))
        fields.append(f"pmra={seconds:.5f} pmdec={row['pmdec'] / 1000:.4f}")
    # These come last, where Keck's programs take what they do not know for a note.
    if row["n_exp"] > 1:
        fields.append(f"exposures={row['n_exp']}x{row['one_exposure_s']:g}")
    fields.append(f"exptime={row['exposure_s']:g}")
    # With no equals sign, no word of a comment can be read as a keyword.
    if comment := " ".join(to_ascii(printable(row["comment"])).replace("=", ":").split()):
        fields.append(f"# {comment}")
    return " ".join(fields)
