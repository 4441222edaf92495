"""The columns that describe a planet, in a catalogue or in one's own list."""

import re
from collections import defaultdict
from typing import NamedTuple

from agent.measurements.formats.table import Column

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

# What a label may add to a quantity's name: `period_p`, `Tc_btjd`, `Epoch Value`.
_SUFFIX = re.compile(
    r"(?i)(?<=\w)(?<!^[er])[_ ](?:p|b|pl|planet|value|[bhm][tk]?jd|tdb|h|hrs?|hours|min)(?![^_ (\[])"
)


class QuantityColumns(NamedTuple):
    """The indexes of a quantity's column, of its errors, and of the flags that mark it as only a limit."""

    value: int
    errors: list[int]
    limits: list[int]


def quantity_columns(columns: list[Column], known: dict[str, str]) -> dict[str, list[QuantityColumns]]:
    """The columns of each quantity, the best first. A radius counts only if its unit is a planet's."""
    names = [Column(_SUFFIX.sub("", column.label)).name for column in columns]

    def named(pattern: str) -> list[int]:
        return [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]

    def errors(name: str) -> list[int]:
        """The indices of the columns that give the named quantity's error."""
        return named(f"e({name})|({name})(err|error|unc|uncertainty)(1|2|min|max)?")

    places = defaultdict(list)
    for quantity, spellings in known.items():
        absent = "|".join(name for name in spellings.split() if name not in names)
        for name in filter(names.__contains__, spellings.split()):
            if quantity != "radius" or earth_radii(columns[names.index(name)]):
                own = errors(name) or errors(absent) if quantity in ("period", "epoch", "radius") else []
                places[quantity].append(QuantityColumns(names.index(name), own, named(f"{name}lim")))
    return dict(places)


def earth_radii(column: Column) -> float:
    """The Earth radii in a column's unit, or 0 if it may be a star's."""
    text = f"{column.label} {column.unit}".lower()
    if re.search(r"pl.?radj|jup|\br_?j\b", text):
        return 11.209
    return 1 if re.search(r"pl.?rade|koi.prad|earth|⊕|\br_?e\b|planet radius value", text) else 0
