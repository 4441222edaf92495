"""Comparing stars' names, however they are spelt."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_SHORT = "alf bet gam del eps zet eta tet iot kap lam mu nu ksi omi pi rho sig tau ups phi chi psi ome"
_WORDS = "beta gamma delta epsilon zeta iota kappa lambda omicron sigma upsilon omega"
# The abbreviation that SIMBAD uses for a Greek letter, by each of the letter's other spellings.
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _SHORT.split(), strict=True))
GREEK |= {word: word[:3] for word in _WORDS.split()}
GREEK |= {"alpha": "alf", "alp": "alf", "theta": "tet", "xi": "ksi"}
_PREFIXES = GREEK | {"gliese": "gj", "gl": "gj"}
_PREFIX = re.compile("|".join(sorted(_PREFIXES, key=len, reverse=True)))
_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")
# A hyphen means something after a Durchmusterung's name, where it is the zone's sign, and between digits.
_IDLE_HYPHEN = re.compile(r"(?<=^k2)-|(?<!\d)(?<!^bd)(?<!^cd)(?<!^cpd)-|-(?!\d)")


@lru_cache(maxsize=4096)
def star_key(name: str) -> str:
    """The same text for every spelling of a star's name. It is for comparing, not for showing."""
    key = unicodedata.normalize("NFKC", name).casefold().translate(_DASHES)
    key = _IDLE_HYPHEN.sub("", re.sub(r"[\s_]+", "", key))
    if prefix := _PREFIX.match(key):
        key = _PREFIXES[prefix[0]] + key[prefix.end() :]
    return re.sub(r"^(hd|hip|hr|gj|toi|tic)0+(?=\d)", r"\1", key)


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that is most like `name`, to suggest after a typo. None if none is close."""
    spellings = {star_key(other): other for other in known}
    close = difflib.get_close_matches(star_key(name), spellings, n=1, cutoff=0.3)
    return spellings[close[0]] if close else None
