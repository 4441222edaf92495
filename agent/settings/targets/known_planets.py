"""The priors of a listed planet's orbit, from its row in a table, or from its row for each paper."""

import math
import re
from contextlib import suppress
from typing import Any

from agent.measurements.formats.labels import offset_in_label
from agent.measurements.formats.table import Row
from agent.settings.planet import (
    PLANET_RADII,
    SAME_PERIOD,
    SINGLE_TRANSIT,
    Normal,
    OpenPeriod,
    Planet,
    PlanetPeriod,
    Radius,
)
from agent.settings.targets.rows import ListTable
from planner.model.target import central_transit_hours

# False positives and false alarms; and, from TESS's own vetting, binaries, variables and artefacts.
_NO_PLANET = {"FP", "FA", "FALSE POSITIVE", "FALSE ALARM", "REFUTED", "RETRACTED", "EB", "V", "IS"}
_OTHER_METHODS = re.compile("radial|rv|ttv|timing|imag|lensing|astrom|brightness|kinematics")
# Shorter periods are slips or blanks written as 0, and longer ones leave no trace in velocities.
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 36525
# TESS seldom watches a star for long enough to see three transits of a longer period, in days.
_LONGEST_SURE_PERIOD = 100
# In days: TDB − UTC since 2017, and the scatter of light's time from the Earth to the barycentre.
_TDB_AHEAD, _LIGHT_TIME_SIGMA = 69.2 / 86400, 0.004
# In place of errors that are not given. The first two are those of a candidate seen in a single TESS sector.
_EPOCH_SIGMA, _TRANSIT_PERIOD_SHARE, _OTHER_PERIOD_SHARE = 0.005, 1e-4, 0.05
_LONGEST = r"(?:max(?:imum)?|longest)\.? (?:possible )?period"
_STATED_LONGEST = re.compile(rf"{_LONGEST}\D{{0,8}}(\d+(?:\.\d+)?)")
_ANY_FRACTION = re.compile(rf"{_LONGEST}|period\b[^;]{{0,40}}\bshorter|shorter period|\bduo")
_HALF = re.compile(r"period (?:could|may|might|should|is likely|likely)(?: also)?(?: be)? half")
_NO_PERIOD = re.compile(r"one of [^;]{0,40}aliases|^(?:potential|possible|likely)? ?single transit")
_SETTLED = re.compile(r"(?:now|have|has) (?:a |the )?(?:unique )?period|period (?:is )?(?:confirmed|now)")


def false_positive(table: ListTable, row: Row) -> str:
    """The row's disposition if that says that it is no planet, or else ""."""
    return verdict if (verdict := _disposition(table, row)) in _NO_PLANET else ""


def known_planet(table: ListTable, name: str, papers: list[Row], star: dict[str, Any]) -> Planet | None:
    """The priors of a planet from its rows, the default first. None, with a remark, if it has no orbit."""
    transits = _transits(table, name, papers)
    dated = [row for row in papers if _listed_period(table, row)]
    timed = [row for row in dated or papers if transits and transit_time(table, row)]
    if not dated and not timed:
        table.remark(name, "no usable period, and so no prior: see ", "pl_orbper", "Period (days)")
        return None
    if table.number(papers[0], "disputed"):
        table.remark(name, "its existence is disputed (pl_controv_flag), but it is taken as real")
    if len(papers) > 1:
        table.remark(
            name, "of its several papers' rows, each value comes from one, and the rest are not used"
        )
    if not timed:
        if transits:
            table.remark(
                name, "no transit time, so transits are NOT avoided: add ", "pl_tranmid", "Epoch (BJD)"
            )
        share = _TRANSIT_PERIOD_SHARE if transits else _OTHER_PERIOD_SHARE
        return Planet(period=_period_prior(table, name, dated[0], share))
    # A period and a transit time are only good together, so both come from one paper.
    row = _most_precise(table, timed, _listed_period(table, dated[0])) if dated and timed[1:] else timed[0]
    if table.number(row, "ttv"):
        table.remark(name, "transit times vary (ttv_flag), which the ephemeris does not follow")
    if not _listed_sigma(table, row, "epoch"):
        lack = f"no error of the transit time, so {_EPOCH_SIGMA} d is assumed: add "
        table.remark(name, lack, "pl_tranmiderr1", "Epoch (BJD) err")
    period = _transit_period_prior(table, name, row)
    sized = next((paper for paper in papers if _listed_radius(table, paper)), row)
    radius = _listed_radius(table, sized)
    return Planet(
        period=period,
        transit=Normal(mean=transit_time(table, row) or 0, sigma=_epoch_sigma(table, row)),
        duration_hours=_duration(table, [row, *papers], isinstance(period, tuple), star),
        radius=Radius(mean=radius, sigma=_listed_sigma(table, sized, "radius")) if radius else None,
    )


def semi_amplitude(table: ListTable, row: Row) -> float:
    """A planet's K in m/s: as listed, or else from its mass about a solar-mass star, or 0."""
    earths = table.number(row, "earth_masses") or 318 * (table.number(row, "jupiter_masses") or 0)
    return table.number(row, "k") or 0.64 * earths / (_listed_period(table, row) or 1) ** (1 / 3)


def transit_time(table: ListTable, row: Row) -> float | None:
    """The mid-transit time as a BJD in TDB, or None. The cell may count from its label's zero, or TESS's."""
    if not (place := table.columns_of(row, "epoch")) or not (bjd := table.number(row, "epoch")):
        return None
    label = f"{table.columns[place.value].label} {table.columns[place.value].unit}".upper()
    if bjd < 100_000 and (zero := offset_in_label(label) or ("MJD" in label and 2_400_000.5)):
        bjd += zero
    elif bjd < 10_000 and re.search("BKJD|TIME0BK", label):
        bjd += 2_454_833
    elif 1000 < bjd < 10_000 and (_is_candidate(table, row) or "TJD" in label):
        bjd += 2_457_000
    if not 2_440_000 < bjd < 2_500_000:
        table.impossible[place.value] = None
        return None
    return bjd + _TDB_AHEAD * ("UTC" in (table.text(row, "time_system").upper() or label))


def _period_prior(table: ListTable, name: str, row: Row, share: float, shortest: float = 0) -> PlanetPeriod:
    """The prior of a listed period, whose error is `share` of it unless given. See OpenPeriod.shortest."""
    period = _listed_period(table, row)
    if not (sigma := _listed_sigma(table, row, "period")):
        lack = f"no error of the period, so {100 * share:g}% is assumed: add "
        table.remark(name, lack, "pl_orbpererr1", "Period (days) err")
        sigma = share * period
    if shortest:
        with suppress(ValueError):  # the fractions run together
            return OpenPeriod(longest=period, sigma=sigma, shortest=shortest)
        return max(shortest, _SHORTEST_PERIOD), period * 1.01
    if period <= 5 * sigma:  # too vague for a normal prior, so a range of three sigmas
        factor = 1 + 3 * min(sigma / period, 10)
        return max(period / factor, _SHORTEST_PERIOD), period * factor
    return Normal(mean=period, sigma=sigma)


def _transit_period_prior(table: ListTable, name: str, row: Row) -> PlanetPeriod:
    """The prior of a transiting planet's period, which a candidate's comment may leave open."""
    period = _listed_period(table, row)
    is_candidate = _is_candidate(table, row) and _disposition(table, row) not in ("CP", "KP", "CONFIRMED")
    comment = table.text(row, "comment") if is_candidate else ""
    if not period or is_placeholder(comment):
        low, high = SINGLE_TRANSIT
        table.remark(name, f"its transits give no period, so {low:g} to {high:g} d is allowed")
        return max(min(low, period / 2 or low), _SHORTEST_PERIOD), max(high, 2 * period)
    if shortest := shortest_fraction(comment, period):
        table.remark(
            name, "by its comment the period may be a whole fraction of that listed, and is fitted so"
        )
    elif is_candidate and period > _LONGEST_SURE_PERIOD:
        cure = "if so, give it as `longest` in rvqueue.toml"
        table.remark(name, f"so long a period may be a multiple of the true one: {cure}")
    return _period_prior(table, name, row, _TRANSIT_PERIOD_SHARE, shortest or 0)


def _most_precise(table: ListTable, rows: list[Row], default_period: float) -> Row:
    """The row that best predicts transits ten years after the latest paper's, if its period is no alias."""
    later = max(transit_time(table, row) or 0 for row in rows) + 3652.5

    def rank(row: Row) -> tuple[bool, float]:
        """A sort key: whether the period is an alias, then the predicted transit's error in days."""
        period = _listed_period(table, row)
        orbits = (later - (transit_time(table, row) or 0)) / period
        sigma = _listed_sigma(table, row, "period") or _TRANSIT_PERIOD_SHARE * period
        is_alias = abs(period / default_period - 1) > SAME_PERIOD
        return is_alias, math.hypot(_epoch_sigma(table, row), orbits * sigma)

    return min(rows, key=rank)


def _duration(table: ListTable, rows: list[Row], is_range: bool, star: dict[str, Any]) -> float | None:
    """The transit's duration in hours: as listed, or the longest that the star and the orbit allow."""
    period = _listed_period(table, rows[0])
    longest = min(12 * period or 1000, 1000)
    for row in rows:
        if 0.01 < (hours := table.number(row, "duration") or 0) < longest:
            return hours
    known = (table.number(row, "e") for row in rows)
    e = next((e for e in known if e is not None and 0 <= e < 1), 0)
    if is_range or not (e or "star_radius" in star):
        return None
    hours = central_transit_hours(period, star.get("mass"), star.get("star_radius"))
    return min(max(hours * math.sqrt((1 + e) / (1 - e)), 0.01), longest)  # a transit at apastron


def _transits(table: ListTable, name: str, papers: list[Row]) -> bool:
    """Whether the planet transits. The archive also gives others a pl_tranmid: that of their conjunction."""
    row = papers[0]
    if (flag := table.number(row, "transits")) is not None:
        return bool(flag)
    if _is_candidate(table, row) or any(table.number(paper, "duration") for paper in papers):
        return True
    method = f"{table.text(row, 'method')} {table.text(row, 'radius_method')}".lower()
    if re.search(r"\btran(sit)?\b(?! timing)", method):
        return True
    if _OTHER_METHODS.search(method):
        return False
    if timed := any(transit_time(table, paper) for paper in papers):
        table.remark(name, "taken to transit, as it has a transit time: add tran_flag to be sure")
    return timed


def _is_candidate(table: ListTable, row: Row) -> bool:
    """Whether the row is of a TOI, a community TOI or a KOI."""
    return bool(table.text(row, "toi") or table.text(row, "ctoi"))


def _disposition(table: ListTable, row: Row) -> str:
    """The catalogue's verdict on the row's planet, in capitals, such as `FP` for a false positive."""
    return table.text(row, "disposition").upper().rstrip(".")


def _listed_period(table: ListTable, row: Row) -> float:
    """The listed period in days, or 0 if there is none."""
    return _number_within(table, row, "period", _SHORTEST_PERIOD, _LONGEST_PERIOD) or 0


def _listed_radius(table: ListTable, row: Row) -> float | None:
    return _number_within(table, row, "radius", *PLANET_RADII)


def _number_within(table: ListTable, row: Row, quantity: str, low: float, high: float) -> float | None:
    """A quantity's value if it lies from `low` to `high`, or None. A negative one is remarked on."""
    value = table.number(row, quantity) or 0
    if value < 0 and (place := table.columns_of(row, quantity)):
        table.impossible[place.value] = None
    return value if low <= value <= high else None


def _epoch_sigma(table: ListTable, row: Row) -> float:
    """The error of the transit time in days. A plain JD may lack the barycentric correction."""
    is_plain = table.text(row, "time_system").upper().startswith("JD")
    return math.hypot(_listed_sigma(table, row, "epoch") or _EPOCH_SIGMA, _LIGHT_TIME_SIGMA * is_plain)


def _listed_sigma(table: ListTable, row: Row, quantity: str) -> float:
    """A quantity's error in its own unit, clipped to what a prior can hold, or 0 if none is listed."""
    sigma = table.error(row, quantity)
    return sigma and min(max(sigma, 4e-9), _LONGEST_PERIOD)


def shortest_fraction(comment: str, period: float) -> float | None:
    """The shortest whole fraction of the listed period that the comment allows, or None if it allows none."""
    comment = comment.lower()
    stated = _STATED_LONGEST.search(comment)
    # A period that is no longer the longest possible one has been found since.
    if _SETTLED.search(comment) or (stated and abs(float(stated[1]) / period - 1) > 0.02):
        return None
    if _ANY_FRACTION.search(comment):
        return min(SINGLE_TRANSIT[0], period / 2)
    return period / 2 if _HALF.search(comment) else None


def is_placeholder(comment: str) -> bool:
    """Whether the comment says that the listed period is only one of many that would do."""
    comment = comment.lower()
    return bool(_NO_PERIOD.search(comment)) and not _SETTLED.search(comment) and "period is" not in comment
