"""Recognising units, time offsets and stars' catalogue names in labels, comments and file names."""

import re
from functools import lru_cache

from agent.base.names import GREEK

_PER_SECOND = r"(?: ?/ ?| per )s(?:ec(?:ond)?)?|[ .*·]?s(?:ec)?[$^{(* ]{0,4}[-−⁻][1¹]"
_PLAIN_UNIT = rf"(?<![a-z])(k|kilo|c|centi|)m(?:eters?|etres?)?(?:{_PER_SECOND})(?![a-z/])"
# In a column's label even `rv_kms`, `rv_m_s` and `rv_mps` can only be units.
_LABEL_UNIT = re.compile(rf"{_PLAIN_UNIT}|(?<![a-z])(k|c|)m[_p]?s(?:_?1)?(?![a-z])", re.I)
_LINK = r"(?:[\s:=,(\[]|\b(?:are|is|in|and|all|given|their|of|units?|values|errors?|uncertainties)\b){1,16}"
_VELOCITIES = "rvs?|vrad|vel|velocit(?:y|ies)|^units?"
_OTHER_VELOCITIES = r"(?<!centric )(?<!systemic )(?<!rotation )(?<!rotational )(?<!earth )(?<!mean )"
_IN_PROSE = {
    "rv": re.compile(rf"{_OTHER_VELOCITIES}\b(?:{_VELOCITIES}){_LINK}{_PLAIN_UNIT}", re.I),
    "error": re.compile(
        rf"\b(?:err(?:ors?)?|e_?rv|rv_?err|sigma|uncertaint(?:y|ies)){_LINK}{_PLAIN_UNIT}", re.I
    ),
}
_OFFSET = re.compile(
    r"(?<![\d.])(?P<sign>[-−–_+]|minus)?\s?"
    r"(?P<days>2[, ]?4\d\d[, ]?\d00(?:\.[05]0*)?|2[, ]?454[, ]?833(?:\.0+)?|2\.4\d{0,3}e\+?0?6)"
    r"(?!\.?\d)(?P<plus>\s?\+)?",
    re.I,
)
_BRACKETS = re.compile(r"[(\[{].*")
_CATALOGUES = (
    "HD|HIP|HR|GJ|Gl|Gliese|TOI|TIC|KOI|KIC|EPIC|K2|Kepler|WASP|HAT-?P|HATS|KELT|CoRoT|NGTS|TrES|XO|Qatar"
    "|OGLE-?TR|LHS|LTT|Ross|Wolf|TRAPPIST"
)
_CONSTELLATIONS = (
    "And Ant Aps Aqr Aql Ara Ari Aur Boo Cae Cam Cnc CVn CMa CMi Cap Car Cas Cen Cep Cet Cha Cir Col Com CrA"
    " CrB Crv Crt Cru Cyg Del Dor Dra Equ Eri For Gem Gru Her Hor Hya Hyi Ind Lac Leo LMi Lep Lib Lup Lyn Lyr"
    " Men Mic Mon Mus Nor Oct Oph Ori Pav Peg Per Phe Pic Psc PsA Pup Pyx Ret Sge Sgr Sco Scl Sct Ser Sex Tau"
    " Tel Tri TrA Tuc UMa UMi Vel Vir Vol Vul"
)
_LETTERS = "|".join([*GREEK, *GREEK.values()])
# A capital A, B or C after the number is a component; a small letter is a planet, and is dropped.
_COMPONENT = r"(?:[ _]?(?-i:[ABC])(?![A-Za-z\d]))?"
DESIGNATION = re.compile(
    rf"(?<![^\W_])(?:(?:{_CATALOGUES})[-_ ]?\d+(?:\.\d(?!\d))?|(?:BD|CD|CPD)[-+]\d\d[_ ]?\d+"
    rf"|(?:\d{{1,3}}|(?:{_LETTERS})\d?)[_ ]?(?:{_CONSTELLATIONS.replace(' ', '|')})(?![a-z])){_COMPONENT}",
    re.I,
)


def unit_in_label(text: str) -> str | None:
    """The unit of velocity that a label names: "m/s", "km/s", "cm/s" or None."""
    match = _LABEL_UNIT.search(text)
    return _unit_with_prefix(match[1] or match[2] or "") if match else None


def unit_in_comments(comments: list[str], quantity: str) -> str | None:
    """The unit that remarks such as "velocities in km/s" give to "rv" or "error", if they agree."""
    units = {_unit_with_prefix(m[1]) for comment in comments for m in _IN_PROSE[quantity].finditer(comment)}
    return units.pop() if len(units) == 1 else None


def offset_in_label(text: str) -> float | None:
    """The time offset in days that a label such as `BJD - 2450000` names, or None."""
    match = _OFFSET.search(text)
    return float(re.sub("[, ]", "", match["days"])) if match else None


def offset_in_comments(comments: list[str]) -> float | None:
    """The offset in remarks such as "times are BJD - 2450000", if they agree."""
    offsets = {
        offset_in_label(match[0])
        for comment in comments
        if re.search("jd|julian|time|date", comment, re.I)
        for match in _OFFSET.finditer(comment)
        if match["sign"] or match["plus"] or "offset" in comment.lower()
    }
    return offsets.pop() if len(offsets) == 1 else None


@lru_cache(maxsize=4096)
def bare_name(label: str) -> str:
    """A label in lower case, without its unit, time offset and punctuation."""
    text = label[:200].lower().replace("σ", "sigma").replace("±", "error").replace("+/-", "error")
    text = re.sub(r"(sigma|err|error|e)\s?\((rv|vrad|v)\)|_\{(\w+)\}", r"\1\2\3", text)
    text = _OFFSET.sub("", _BRACKETS.sub("", text))
    text = re.sub(r"[ _](in[ _]*|days?|d)$", "", _LABEL_UNIT.sub("", text).rstrip(" ,/"))
    return re.sub(r"[\W_]+", "", text).removeprefix("hierarch")


def _unit_with_prefix(prefix: str) -> str:
    """The unit of velocity for a metric prefix, such as `km/s` for `kilo`."""
    return f"{prefix[:1].lower()}m/s"
