"""The columns of a target list: what each may be called, and how its cells are read."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from agent.measurements.formats.cells import parse_number
from agent.measurements.formats.table import Column

REQUIRED = ("name", "ra", "dec")
# A catalogue fills in any of these that a list leaves blank.
STAR_FIELDS = ("vmag", "mass", "mass_error", "star_radius", "teff", "logg", "log_rhk", "vsini", "parallax")
# These only refine a forecast, so even in one's own list an impossible one is missing, with a note.
OPTIONAL_FIELDS = frozenset(STAR_FIELDS) - {"vmag", "mass"}
LONGEST_VISIT_S = 86400
FASTEST_MAS_A_YEAR = 2e4  # twice Barnard's star

# A mass in these units is not the star's.
_IN_PLANETS = re.compile(r"[ (\[_](?:m_? ?(?:earth|jup\w*|[ej⊕])|earths?|jupiters?)(?![a-z])", re.I)
_GOALS = ("all", "detect", "mass", "orbit")
_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "on", "x"), True)
_BOOLEANS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "off"), False)

# Reads a cell, given the file's decimal mark. A ValueError's text ends "the vmag 'x' ...".
Parse = Callable[[str, str], Any]


def _between(low: float, high: float, *, whole: bool = False) -> Parse:
    """A parser of a cell's number, which must lie from `low` to `high`."""

    def parse(cell: str, mark: str) -> float:
        value = parse_number(cell, mark)
        if not low <= value <= high or (whole and value % 1):
            raise ValueError(f"is not a {'whole ' * whole}number from {low:g} to {high:g}")
        return int(value) if whole else value

    return parse


_count = partial(_between, whole=True)


def _parse_text(cell: str, mark: str) -> str:
    """The cell with single spaces. Every parser takes the table's decimal `mark`, used or not."""
    return " ".join(cell.split())


def _parse_name(cell: str, mark: str) -> str:
    """A star's name, without the decimals or thousands separator that a bare HD number may have got."""
    cell = re.sub(r"^([1-9]\d{0,2})[., ](\d{3})$", r"\1\2", _parse_text(cell, mark))
    return re.sub(r"^(\d+)[.,]0$", r"\1", cell)


def _parse_seconds(cell: str, mark: str) -> float:
    return _between(0.001, LONGEST_VISIT_S)(re.sub(r"(?i)(?<=\d) ?s(ec)?$", "", cell), mark)


def _parse_aliases(cell: str, mark: str) -> tuple[str, ...]:
    return tuple(_parse_text(alias, mark) for alias in re.split("[;,|]", cell) if alias.strip())


def _parse_planet_count(cell: str, mark: str) -> int | None:
    return None if cell.lower() == "auto" else _count(0, 10)(cell, mark)


def _parse_goal(cell: str, mark: str) -> str:
    if cell.lower() not in _GOALS:
        raise ValueError(f"is not one of {', '.join(_GOALS)}")
    return cell.lower()


def _parse_boolean(cell: str, mark: str) -> bool:
    if cell.lower() not in _BOOLEANS:
        raise ValueError("is neither true nor false")
    return _BOOLEANS[cell.lower()]


def _check_equinox(cell: str, mark: str) -> None:
    if not re.fullmatch(r"(?i)j?2000([.,]0*)?|icrs", cell):
        raise ValueError("is not 2000: give ICRS coordinates")


def _check_frame(cell: str, mark: str) -> None:
    if re.match(r"(?i)gal|ecl|fk4|b?1950|alt|azel|app", cell):
        raise ValueError("is not ICRS: give ICRS coordinates")


def _parse_epoch(cell: str, mark: str) -> float | None:
    """The year of a position, or None for a transit's time, which lists also call the epoch."""
    if re.match(r"(?i)b?19[0-7]\d(?!\d)", cell):
        raise ValueError("is that of an old equinox: give ICRS coordinates")
    is_year = re.fullmatch(r"(?i)j?(1\W?9\d\d|2\W?0\d\d)(?:[.,](\d*))?", cell)
    return float(re.sub(r"\W", "", is_year[1]) + "." + (is_year[2] or "0")) if is_year else None


def _parse_nights(cell: str, mark: str) -> int:
    return math.ceil(_between(0, 1e5)(cell, mark))


def _hours_as_days(cell: str, mark: str) -> float:
    return _between(0, 24)(cell, mark) / 24


def _airmass_as_altitude(cell: str, mark: str) -> float:
    """The altitude in degrees at which the airmass has the cell's value."""
    return round(math.degrees(math.asin(1 / _between(1, 100)(cell, mark))), 2)


@dataclass(frozen=True)
class ListField:
    """One column that a target list may have."""

    attribute: str  # of Target, or one that `target_of` folds into Target's; empty if it is only checked
    names: str  # patterns for `Column.name`; where a list has several, the earliest here is used
    parse: Parse = _parse_text


_NAMES = "name starname targetname target star object(name)? (pl)?hostname mainid targname"
_NAMES += " identifier typedident id"
_DATED, _STELLAR = r"(j|ep|epoch|icrs)?20[1-9]\d+", "(st|star|stellar)"
_motion = _between(-FASTEST_MAS_A_YEAR, FASTEST_MAS_A_YEAR)

FIELDS = (
    ListField("name", _NAMES, _parse_name),
    ListField("ra", f"ra{_DATED} ra radeg raj?2000 raicrs (tic)?rightascension ra(str|hms|hours|h) alpha"),
    ListField("dec", f"dec?{_DATED} dec dec?(deg|j?2000|icrs) (tic)?declination dec(str|dms) de decl delta"),
    ListField("aliases", "aliases alias othernames", _parse_aliases),
    ListField("vmag", "vmag magv v syvmag vmagnitude", _between(-30, 30)),
    ListField("mass", f"mstar {_STELLAR}mass mass", _between(0.001, 300)),
    ListField("mass_error", f"{_STELLAR}?masserr(1|or|ormax)? emass mstarerr", _between(0, 300)),
    ListField("star_radius", f"{_STELLAR}rad(ius|iusvalue)? rstar", _between(0.005, 3000)),
    ListField("teff", f"{_STELLAR}?(teff|efftemp) effectivetemperature(value)?", _between(2000, 60000)),
    ListField("logg", f"{_STELLAR}?logg surfacegravityvalue", _between(-1, 9)),
    ListField("log_rhk", "logrhk", _between(-6.5, -3)),
    ListField("vsini", "(st)?vsini?", _between(0, 600)),
    ListField("priority", "priority weight", _between(0, 1e9)),
    ListField("exposure_s", "exposures exposure exptimes? texp (nominal)?exposuretime", _parse_seconds),
    ListField("n_exp", "nexp n(um)?exposures (nobservations|(of)?exposures)pervisit", _count(1, 1000)),
    ListField("error", "error", _between(0.001, 1e5)),
    ListField("planets", "planets", _parse_planet_count),
    ListField("goal", "goal", _parse_goal),
    ListField("k_precision", "kprecision", _between(0.0001, 0.9999)),
    ListField("k_error", "kerror", _between(1e-6, 1e5)),
    ListField("comment", "comment comments notescomments notes"),
    ListField("program", "program programme programcode"),
    ListField("min_gap_days", "mingap mingapdays", _between(0, 1e5)),
    ListField("min_gap_days", "tauintra intranightcadence minimumintranightcadence", _hours_as_days),
    ListField("min_gap_nights", "mingapnights tauinter (minimum)?internightcadence", _parse_nights),
    ListField("max_visits", "maxvisits nintramax (n|desired)?visitspernight", _count(0, 1000)),
    ListField("every_days", "every everydays", _between(0.001, 1e5)),
    ListField("min_altitude", "minaltitude minimumaltitude minimumelevation minelevation", _between(0, 90)),
    ListField("min_altitude", "maxairmass maximumairmass", _airmass_as_altitude),
    ListField("moon_separation", "moonseparation minimummoonseparation minmoonseparation", _between(0, 180)),
    ListField("pmra", "pmra pmracosdec stpmra sypmra propermotioninra mura", _motion),
    ListField("pmdec", "pmdec pmde stpmdec sypmdec propermotionindec mudec", _motion),
    ListField("parallax", "parallax plx syplx plxvalue", _between(-100, 1000)),
    ListField("epoch", "refepoch pmepoch epoch", _parse_epoch),
    ListField("active", "active", _parse_boolean),
    ListField("active", "inactive", lambda cell, mark: not _parse_boolean(cell, mark)),
    ListField("", "equinox", _check_equinox),
    ListField("", "frame referenceframe coordinatesystem coordsys radesys", _check_frame),
)

# Patterns of the columns that other schedulers obey, and what to do about each.
NOT_APPLIED = {
    "nintermax|(nunique|of)nightspersemester": "a star is observed until it meets its `stop` in rvqueue.toml",
    "nintramin": "a further visit in one night is made only where it is worth its time",
    "rapm|decpm": "give proper motions as pmra and pmdec, in mas/yr",
    "period": "it needs a transit time beside it, as a full BJD in a column called Tc",
    "ephemerisperiod": "call a transiting planet's ephemeris period and Tc",
}


def field_columns(columns: list[Column]) -> dict[ListField, int]:
    """The index of the column that holds each field, for the fields that are there."""
    names = ["" if _IN_PLANETS.search(f"{c.label} {c.unit}") else c.name for c in columns]
    places = {}
    for field in FIELDS:
        patterns = map(re.compile, field.names.split())
        if found := [i for pattern in patterns for i, name in enumerate(names) if pattern.fullmatch(name)]:
            places[field] = found[0]
    return places
