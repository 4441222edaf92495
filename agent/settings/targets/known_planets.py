"""One planet of a table: from its row, or its row for each paper, to what is known of its orbit."""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from agent.base.julian import julian_date_of_year
from agent.measurements.formats.table import Row
from agent.measurements.formats.wording import offset_in_label
from agent.settings.targets.open_periods import SINGLE_TRANSIT, is_placeholder, shortest_fraction
from agent.settings.targets.planet_columns import PlanetTable
from agent.settings.targets.target_list import PLANET_RADII, KnownPlanet
from planner.model.target import central_transit_hours

# False positives and false alarms; and, from TESS's own vetting, binaries, variables and artefacts.
_NO_PLANET = {"FP", "FA", "FALSE POSITIVE", "FALSE ALARM", "REFUTED", "RETRACTED", "EB", "V", "IS"}
_CONFIRMED = {"CP", "KP"}
_OTHER_METHODS = re.compile("radial|rv|timing|imag|lensing|astrom|brightness|kinematics")
# Shorter periods are slips or blanks written as 0, and longer ones leave no trace in velocities.
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 36525
# TESS seldom watches a star for long enough to see three transits of a longer period, in days.
_LONGEST_SURE_PERIOD = 100
_TESS_ZERO, _MJD_ZERO = 2_457_000, 2_400_000.5
# In days: TDB − UTC since 2017, and the scatter of light's time from the Earth to the barycentre.
_TDB_AHEAD, _LIGHT_TIME_SIGMA = 69.2 / 86400, 0.004
# In place of errors that are not given. The first two are those of a candidate seen in a single TESS sector.
_EPOCH_SIGMA, _TRANSIT_PERIOD_SHARE, _OTHER_PERIOD_SHARE = 0.005, 1e-4, 0.05


def false_positive(table: PlanetTable, row: Row) -> str:
    """The disposition which says that the row is no planet, or else nothing."""
    return verdict if (verdict := _disposition(table, row)) in _NO_PLANET else ""


def known_planet(
    table: PlanetTable, name: str, papers: list[Row], star: dict[str, Any]
) -> KnownPlanet | None:
    """The planet of these rows, the default one first. None, with a remark, if they give it no orbit."""
    transits = _transits(table, name, papers)
    dated = [row for row in papers if _period(table, row)]
    timed = [row for row in dated or papers if transits and transit_time(table, row)]
    if not dated and not timed:
        column = table.column_to_add("pl_orbper", "Period (days)")
        table.remarks[f"no usable period in {column}, and so no prior"].append(name)
        return None
    if table.number(papers[0], "disputed"):
        table.remarks["its existence is disputed (pl_controv_flag), but it is taken as real"].append(name)
    if not timed:
        if transits:
            column = table.column_to_add("pl_tranmid", "Epoch (BJD)")
            table.remarks[f"no transit time, so transits are NOT avoided: add {column}"].append(name)
        return _orbit(table, name, dated[0], _TRANSIT_PERIOD_SHARE if transits else _OTHER_PERIOD_SHARE)
    # A period and a transit time are only good together, so both come from one paper.
    row = _most_precise(table, timed, _period(table, dated[0])) if dated and len(timed) > 1 else timed[0]
    if table.number(row, "ttv"):
        table.remarks["transit times vary (ttv_flag), which the ephemeris does not follow"].append(name)
    if not _sigma(table, row, "epoch"):
        column = table.column_to_add("pl_tranmiderr1", "Epoch (BJD) err")
        table.remarks[f"no error of the transit time, so {_EPOCH_SIGMA} d is assumed: add {column}"].append(
            name
        )
    planet = _transiting_orbit(table, name, row)
    sized = next((paper for paper in papers if _radius(table, paper)), row)
    return replace(
        planet,
        epoch=transit_time(table, row),
        epoch_sigma=_epoch_sigma(table, row),
        duration_hours=_duration(table, [row, *papers], planet, star),
        radius=_radius(table, sized),
        radius_sigma=_sigma(table, sized, "radius"),
    )


def strength(table: PlanetTable, row: Row) -> float:
    """A planet's K in m/s, or roughly that from its mass, or 0."""
    earths = table.number(row, "earth_masses") or 318 * (table.number(row, "jupiter_masses") or 0)
    return table.number(row, "k") or 0.64 * earths / (_period(table, row) or 1) ** (1 / 3)


def transit_time(table: PlanetTable, row: Row) -> float | None:
    """As a full BJD in TDB. The cell may count from a zero that its label gives, or from TESS's."""
    if not (bjd := table.number(row, "epoch")):
        return None
    label = f"{table.column('epoch').label} {table.column('epoch').unit}"
    if bjd < 100_000 and (zero := offset_in_label(label) or ("mjd" in label.lower() and _MJD_ZERO)):
        bjd += zero
    elif 1000 < bjd < 10_000 and (_is_candidate(table, row) or "tjd" in label.lower()):
        bjd += _TESS_ZERO
    if not 2_440_000 < bjd < 2_500_000:
        table.impossible[table.places["epoch"]] = None
        return None
    return bjd + _TDB_AHEAD * ("UTC" in _time_system(table, row))


def _orbit(table: PlanetTable, name: str, row: Row, assumed_share: float) -> KnownPlanet:
    period = _period(table, row)
    if not (sigma := _sigma(table, row, "period")):
        column = table.column_to_add("pl_orbpererr1", "Period (days) err")
        remark = f"no error of the period, so {100 * assumed_share:g}% is assumed: add {column}"
        table.remarks[remark].append(name)
    return KnownPlanet(period=period, period_sigma=sigma or assumed_share * period)


def _transiting_orbit(table: PlanetTable, name: str, row: Row) -> KnownPlanet:
    """The period as far as the transits fix it. A confirmed planet's comments tell of past doubts."""
    period = _period(table, row)
    is_candidate = _is_candidate(table, row) and _disposition(table, row) not in _CONFIRMED
    comment = table.text(row, "comment") if is_candidate else ""
    if not period or is_placeholder(comment):
        low, high = SINGLE_TRANSIT
        table.remarks[f"its transits give no period, so {low:g} to {high:g} d is allowed"].append(name)
        span = (min(low, (period or low * 2) / 2), max(high, 2 * period))
        return KnownPlanet(period=period, period_sigma=0, period_range=span)
    if shortest := shortest_fraction(comment, period):
        table.remarks[
            "by its comment the period may be a whole fraction of that listed, and is fitted so"
        ] += [name]
    elif is_candidate and period > _LONGEST_SURE_PERIOD:
        remark = (
            "so long a period may be a multiple of the true one: if so, give it as `longest` in rvqueue.toml"
        )
        table.remarks[remark].append(name)
    return replace(_orbit(table, name, row, _TRANSIT_PERIOD_SHARE), shortest=shortest)


def _most_precise(table: PlanetTable, rows: list[Row], default_period: float) -> Row:
    """The row that best predicts transits now, unless its period is an alias of the default's."""
    # The coming New Year, so that the choice, and with it the fit, holds from day to day.
    now = julian_date_of_year(datetime.now(UTC).year + 1)

    def doubt(row: Row) -> tuple[bool, float]:
        period = _period(table, row)
        orbits = (now - (transit_time(table, row) or now)) / period
        sigma = _sigma(table, row, "period") or _TRANSIT_PERIOD_SHARE * period
        return abs(period / default_period - 1) > 0.03, math.hypot(_epoch_sigma(table, row), orbits * sigma)

    return min(rows, key=doubt)


def _duration(table: PlanetTable, rows: list[Row], planet: KnownPlanet, star: dict[str, Any]) -> float | None:
    """The hours that are given, or else the longest that the star's radius and the eccentricity allow."""
    longest = min(12 * planet.period or 1000, 1000)
    for row in rows:
        if 0.01 < (hours := table.number(row, "duration") or 0) < longest:
            return hours
    known = (table.number(row, "e") for row in rows if not table.number(row, "e_is_limit"))
    e = next((e for e in known if e is not None and 0 <= e < 1), 0)
    if planet.period_range or not (e or "star_radius" in star):
        return None
    hours = central_transit_hours(planet.period, star.get("mass"), star.get("star_radius"))
    return min(max(hours * math.sqrt((1 + e) / (1 - e)), 0.01), longest)  # a transit at apastron


def _transits(table: PlanetTable, name: str, papers: list[Row]) -> bool:
    """Whether the planet transits. The archive also gives others a pl_tranmid: that of their conjunction."""
    row = papers[0]
    if (flag := table.number(row, "transits")) is not None:
        return bool(flag)
    if _is_candidate(table, row) or any(table.number(paper, "duration") for paper in papers):
        return True
    method = table.text(row, "method").lower()
    if method.startswith(("tran", "primary tran")) or _OTHER_METHODS.search(method):
        return not _OTHER_METHODS.search(method)
    if timed := any(transit_time(table, paper) for paper in papers):
        table.remarks["taken to transit, as it has a transit time: add tran_flag to be sure"].append(name)
    return timed


def _is_candidate(table: PlanetTable, row: Row) -> bool:
    return bool(table.text(row, "toi") or table.text(row, "ctoi"))


def _disposition(table: PlanetTable, row: Row) -> str:
    """The follow-up's comes first."""
    return (table.text(row, "disposition") or table.text(row, "first_disposition")).upper().rstrip(".")


def _period(table: PlanetTable, row: Row) -> float:
    """In days, or 0 if there is none."""
    return _within(table, row, "period", _SHORTEST_PERIOD, _LONGEST_PERIOD) or 0


def _radius(table: PlanetTable, row: Row) -> float | None:
    return _within(table, row, "radius", *PLANET_RADII)


def _within(table: PlanetTable, row: Row, quantity: str, low: float, high: float) -> float | None:
    value = table.number(row, quantity) or 0
    if value < 0:
        table.impossible[table.places[quantity]] = None
    return value if low <= value <= high and not table.number(row, f"{quantity}_is_limit") else None


def _time_system(table: PlanetTable, row: Row) -> str:
    return (table.text(row, "time_system") or table.column("epoch").label).upper()


def _epoch_sigma(table: PlanetTable, row: Row) -> float:
    """A plain Julian date may not have been corrected for the Earth's place in its orbit."""
    is_plain = table.text(row, "time_system").upper().startswith("JD")
    return math.hypot(_sigma(table, row, "epoch") or _EPOCH_SIGMA, _LIGHT_TIME_SIGMA * is_plain)


def _sigma(table: PlanetTable, row: Row, quantity: str) -> float:
    sigma = table.error(row, quantity)
    return sigma and min(max(sigma, 4e-9), _LONGEST_PERIOD)
