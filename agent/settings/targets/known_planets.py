"""One planet of a catalogue: from its row, or its row for each paper, to what is known of its orbit."""

import re
from collections import defaultdict
from dataclasses import dataclass

from agent.measurements.formats.numbers import parse_number
from agent.measurements.formats.table import Row
from agent.settings.targets.rows import Header
from agent.settings.targets.target_list import PLANET_RADII, KnownPlanet

# What each quantity's column is called by the NASA Exoplanet Archive, and then by ExoFOP.
COLUMNS = {
    "host": "hostname",
    "planet": "plname",
    "toi": "toi",
    "tic": "tid ticid tic",
    "hd": "hdname",
    "hip": "hipname",
    "default": "defaultflag",
    "method": "discoverymethod",
    "transits": "tranflag",
    "ttv": "ttvflag",
    "disposition": "tfopwgdisp disposition tfopwgdisposition",
    "tess_disposition": "tessdisposition",
    "period": "plorbper period",
    "period_above": "plorbpererr1 perioderr perioderror",
    "period_below": "plorbpererr2",
    "period_is_limit": "plorbperlim",
    "epoch": "pltranmid epoch transitepoch",
    "epoch_above": "pltranmiderr1 epocherr epocherror transitepocherr transitepocherror",
    "epoch_below": "pltranmiderr2",
    "duration": "pltrandurh pltrandur duration",
    "radius": "plrade planetradius",
    "radius_above": "plradeerr1 planetradiuserr planetradiuserror",
    "radius_below": "plradeerr2",
    "radius_is_limit": "plradelim",
    "k": "plrvamp",
    "earth_masses": "plbmasse",
    "jupiter_masses": "plbmassj",
    "tmag": "sttmag sytmag tessmag",
}

# False positives and false alarms; and, from TESS's own vetting, binaries, variables and artefacts.
_NO_PLANET = {"FP", "FA", "FALSE POSITIVE", "REFUTED", "EB", "V", "IS"}
_OTHER_METHODS = re.compile("radial|rv|timing|imag|lensing|astrom|brightness|kinematics")
# Shorter periods are slips or blanks written as 0, and longer ones leave no trace in velocities.
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 36525
_TESS_ZERO = 2_457_000
# In place of errors that are not given. The first two are those of a candidate seen in a single TESS sector.
_EPOCH_SIGMA, _TRANSIT_PERIOD_SHARE, _OTHER_PERIOD_SHARE = 0.005, 1e-4, 0.05


@dataclass(frozen=True)
class Catalogue:
    """A catalogue's columns, and the planets or stars to which each remark on it applies."""

    header: Header
    places: dict[str, int]  # by the keys of COLUMNS
    remarks: defaultdict[str, list[str]]

    def text(self, row: Row, quantity: str) -> str:
        """The text of a cell, which is empty if it is blank or there is no such column."""
        index = self.places.get(quantity)
        return "" if index is None else self.header.read(row, index, _tidy) or ""

    def number(self, row: Row, quantity: str) -> float | None:
        index = self.places.get(quantity)
        return None if index is None else self.header.read(row, index, parse_number)

    def column_to_add(self, archive: str, exofop: str) -> str:
        """Whichever of a column's two names belongs in this catalogue."""
        is_archive = any(column.name in ("tid", "hostname", "plorbper") for column in self.header.columns)
        return archive if is_archive else f'"{exofop}"'


def false_positive(catalogue: Catalogue, row: Row) -> str:
    """The disposition which says that the row is no planet, or else nothing. The follow-up's comes first."""
    verdict = (catalogue.text(row, "disposition") or catalogue.text(row, "tess_disposition")).upper()
    return verdict if verdict in _NO_PLANET else ""


def known_planet(catalogue: Catalogue, name: str, papers: list[Row]) -> KnownPlanet | None:
    """The planet of these rows, the default one first. None, with a remark, if they give it no period."""
    dated = [row for row in papers if _period(catalogue, row)]
    if not dated:
        column = catalogue.column_to_add("pl_orbper", "Period (days)")
        catalogue.remarks[f"no usable period in {column}, and so no prior"].append(name)
        return None
    transits = _transits(catalogue, name, papers)
    # A period and a transit time are only good together, so both come from one paper.
    row = next((row for row in dated if transits and _epoch(catalogue, row)), dated[0])
    if len(papers) > 1 and catalogue.number(row, "default") != 1:
        catalogue.remarks["no row with default_flag = 1 gives the orbit, so another paper's is used"].append(
            name
        )
    period, epoch = _period(catalogue, row), _epoch(catalogue, row) if transits else None
    assert period
    if transits and not epoch:
        column = catalogue.column_to_add("pl_tranmid", "Epoch (BJD)")
        catalogue.remarks[f"no transit time, so transits are NOT avoided: add {column}"].append(name)
    share = _TRANSIT_PERIOD_SHARE if transits else _OTHER_PERIOD_SHARE
    if not (period_sigma := _sigma(catalogue, row, "period")):
        column = catalogue.column_to_add("pl_orbpererr1", "Period (days) err")
        catalogue.remarks[f"no error of the period, so {100 * share:g}% is assumed: add {column}"].append(
            name
        )
    period_sigma = period_sigma or share * period
    if not epoch:
        return KnownPlanet(period=period, period_sigma=period_sigma)
    if not (epoch_sigma := _sigma(catalogue, row, "epoch")):
        column = catalogue.column_to_add("pl_tranmiderr1", "Epoch (BJD) err")
        remark = f"no error of the transit time, so {_EPOCH_SIGMA} d is assumed: add {column}"
        catalogue.remarks[remark].append(name)
    if catalogue.number(row, "ttv"):
        catalogue.remarks["transit times vary (ttv_flag), which the ephemeris does not follow"].append(name)
    durations = (catalogue.number(paper, "duration") for paper in (row, *papers))
    sized = next((paper for paper in papers if _radius(catalogue, paper)), row)
    return KnownPlanet(
        radius=_radius(catalogue, sized),
        radius_sigma=_sigma(catalogue, sized, "radius"),
        period=period,
        period_sigma=period_sigma,
        epoch=epoch,
        epoch_sigma=epoch_sigma or _EPOCH_SIGMA,
        duration_hours=next(
            (hours for hours in durations if hours and 0.01 < hours < min(12 * period, 1000)), None
        ),
    )


def strength(catalogue: Catalogue, row: Row) -> float:
    """A planet's K in m/s, or roughly that from its mass, or 0."""
    earths = catalogue.number(row, "earth_masses") or 318 * (catalogue.number(row, "jupiter_masses") or 0)
    return catalogue.number(row, "k") or 0.64 * earths / (_period(catalogue, row) or 1) ** (1 / 3)


def _tidy(cell: str, mark: str) -> str:
    return " ".join(cell.split())


def _transits(catalogue: Catalogue, name: str, papers: list[Row]) -> bool:
    """Whether the planet transits. The archive also gives others a pl_tranmid: that of their conjunction."""
    row = papers[0]
    if (flag := catalogue.number(row, "transits")) is not None:
        return bool(flag)
    if catalogue.text(row, "toi") or any(catalogue.number(paper, "duration") for paper in papers):
        return True
    method = catalogue.text(row, "method").lower()
    if method.startswith("tran") or _OTHER_METHODS.search(method):
        return not _OTHER_METHODS.search(method)
    if timed := any(_epoch(catalogue, paper) for paper in papers):
        catalogue.remarks["taken to transit, as it has a transit time: add tran_flag to be sure"].append(name)
    return timed


def _period(catalogue: Catalogue, row: Row) -> float | None:
    days = catalogue.number(row, "period") or 0
    usable = _SHORTEST_PERIOD <= days <= _LONGEST_PERIOD and not catalogue.number(row, "period_is_limit")
    return days if usable else None


def _radius(catalogue: Catalogue, row: Row) -> float | None:
    earths = catalogue.number(row, "radius") or 0
    usable = PLANET_RADII[0] <= earths <= PLANET_RADII[1] and not catalogue.number(row, "radius_is_limit")
    return earths if usable else None


def _epoch(catalogue: Catalogue, row: Row) -> float | None:
    """A transit time as a full BJD. A TESS candidate's may count from that mission's zero."""
    bjd = catalogue.number(row, "epoch") or 0
    if 1000 < bjd < 10_000 and catalogue.text(row, "toi"):
        bjd += _TESS_ZERO
    return bjd if 2_440_000 < bjd < 2_500_000 else None


def _sigma(catalogue: Catalogue, row: Row, quantity: str) -> float:
    """The larger of the errors above and below, or 0 if neither is given."""
    sigma = max(abs(catalogue.number(row, f"{quantity}_{side}") or 0) for side in ("above", "below"))
    return sigma and min(max(sigma, 4e-9), _LONGEST_PERIOD)
