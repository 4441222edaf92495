"""A queue as a Keck starlist."""

import math
from collections.abc import Iterable
from itertools import chain, count
from typing import Any

from agent.base.safe_text import printable, to_ascii

NAME_COLUMNS = 15


def starlist(queue: dict[str, Any]) -> str:
    """A line for each star: those of the timeline in order of first visit, then the other ranked ones."""
    rows = {row["target"]: row for row in queue["ranking"]}
    order = dict.fromkeys([*(exposure["target"] for exposure in queue["timeline"]), *rows])
    for first in reversed(queue["timeline"]):
        rows[first["target"]] = rows[first["target"]] | {
            "n_exp": first["n_exp"],
            "one_exposure_s": first["exposure_s"],
        }
    names = short_names(order)
    return "".join(f"{names[target]:<{NAME_COLUMNS}} {_pointing(rows[target])}\n" for target in order)


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Distinct ASCII names that fit. One that fits as it is keeps its spelling."""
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
    """Degrees as `HH MM SS.SS +DD MM SS.S`. Rounding comes first, so that no field reaches 60."""
    minutes, hundredths = divmod(round(ra * 24000) % (24 * 360000), 6000)
    arcminutes, tenths = divmod(round(abs(dec) * 36000), 600)
    return (
        f"{minutes // 60:02} {minutes % 60:02} {hundredths / 100:05.2f} "
        f"{'-' if dec < 0 else '+'}{arcminutes // 60:02} {arcminutes % 60:02} {tenths / 10:04.1f}"
    )


def _pointing(row: dict[str, Any]) -> str:
    fields = [coordinates(row["ra"], row["dec"]), "2000"]
    if row["vmag"] is not None:
        fields.append(f"vmag={row['vmag']:.1f}")
    if (row["pmra"] or row["pmdec"]) and abs(row["dec"]) < 90:
        # Keck takes seconds of time a year in right ascension, and arcseconds a year in declination.
        seconds = row["pmra"] / 15000 / math.cos(math.radians(row["dec"]))
        fields.append(f"pmra={seconds:.5f} pmdec={row['pmdec'] / 1000:.4f}")
    # These come last, where Keck's programs take what they do not know for a note.
    fields.append(f"exptime={row['one_exposure_s']:g}")
    if row["n_exp"] > 1:
        fields.append(f"nexp={row['n_exp']}")
    # With no equals sign, no word of a comment can be read as a keyword.
    if comment := " ".join(to_ascii(printable(row["comment"])).replace("=", ":").split()):
        fields.append(f"# {comment}")
    return " ".join(fields)
