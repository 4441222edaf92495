"""Gaia's epoch astrometry, from a row for each CCD or each transit to one place for each transit."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from agent.base.julian import JULIAN_YEAR
from agent.measurements.formats.astrometry.tables import Columns, as_array, identifier, require_columns
from agent.measurements.formats.dialects import GAIA_ZERO
from agent.measurements.formats.refusal import Refusal

# TCB gains this share on TDB, since this Julian date (IAU 2006).
_TCB_RATE, _TCB_ZERO = 1.550519768e-8, 2443144.5
# A little more than the mission, from July 2014 to January 2025.
MISSION = (2456800, 2460750)
# In days. A star crosses the CCDs in a minute, and comes back after 106 at the soonest.
_SAME_TRANSIT = 0.02
# Five parameters can fit fewer rows of anything by chance.
_FEWEST_TO_TELL = 15


@dataclass(frozen=True, eq=False)
class Scans:
    """One source's rows: Julian dates in TCB, places and errors in mas, and angles in the file's unit."""

    time: np.ndarray
    position: np.ndarray
    error: np.ndarray
    angle: np.ndarray
    parallax_factor: np.ndarray
    good: np.ndarray  # by Gaia's own flags


def named_scans(columns: Columns) -> tuple[dict[str, Scans], list[str]]:
    """The scans in ESA's or Octofitter's table, by source id (which may be ""), and the unused columns."""
    time = "epoch" if "epoch" in columns else "obs_time_tcb"
    main = (time, "centroid_pos_al", "centroid_pos_error_al", "scan_pos_angle", "parallax_factor_al")
    require_columns(columns, *main)
    defaults = {"used_by_agis_al": 1.0, "outlier_flag": 0.0, "obs_time_bary_corr": 0.0}
    sources = defaultdict(list)
    for row in range(len(columns[time])):
        cells = [as_array(columns[name][row]) for name in main]
        cells += [as_array(columns[name][row] if name in columns else v) for name, v in defaults.items()]
        if len({len(cell) for cell in cells} - {1}) > 1:
            raise Refusal(f"the arrays of row {row + 1} differ in length. Download it again")
        source = identifier(columns["source_id"][row]) if "source_id" in columns else ""
        sources[source].append(np.broadcast_arrays(*cells))
    found = {}
    for source, rows in sources.items():
        times, *values, used, outlier, barycentric = np.hstack(rows)
        if time == "epoch":
            times = np.where(times < 1e6, times + 2400000.5, times)
        else:
            times = np.where(times > 1e9, GAIA_ZERO + (times + barycentric) / 86400e9, times)
        found[source] = Scans(times, *values, good=(used == 1) & (outlier == 0))  # type: ignore[misc]
    return found, sorted(columns.keys() - {*main, *defaults, "source_id", ""})


def headerless_scans(rows: np.ndarray) -> Scans:
    """The scans in a table with no header: the Gaia BH3 paper's eight columns, or kima's five."""
    if rows.shape[1] == 8:
        _, _, time, position, error, parallax_factor, angle, outlier = rows.T
        return Scans(time, position, error, angle, parallax_factor, outlier == 0)
    time, position, error, angle, parallax_factor = rows.T
    time = np.where(time < 1e6, time + 2400000, time)
    return Scans(time, position, error, angle, parallax_factor, np.ones(len(rows), dtype=bool))


def fits_five_parameters(scans: Scans) -> bool:
    """Whether the scans come from all sides, and a five-parameter solution fits 90% of their variance."""
    usable = _usable_mask(scans)
    position, years = scans.position[usable], (scans.time[usable] - np.mean(MISSION)) / JULIAN_YEAR
    factor = scans.parallax_factor[usable]
    if len(position) < _FEWEST_TO_TELL or not -1.1 < factor.min() < 0 < factor.max() < 1.1:
        return False
    for angle in (scans.angle[usable], np.radians(scans.angle[usable])):
        along = np.array([np.sin(angle), np.cos(angle)])
        design = np.vstack([along, along * years, factor]).T
        left = position - design @ np.linalg.lstsq(design, position)[0]
        if np.hypot(*along.mean(axis=1)) < 0.8 and left.var() < 0.1 * position.var():
            return True
    return False


def average_ccds(scans: Scans, angle_unit: str | None) -> tuple[dict[str, list[float]], str]:
    """The fields of `Astrometry`, as inverse-variance means over each transit's CCDs, and a note."""
    rows = np.flatnonzero(_usable_mask(scans))
    if not len(rows):
        raise Refusal(
            "no row of this astrometry is usable: each is flagged, incomplete, or not from Gaia's years"
        )
    # A row that is there twice is one measurement.
    rows = rows[np.unique([scans.time[rows], scans.position[rows]], axis=1, return_index=True)[1]]
    time, weight = scans.time[rows], scans.error[rows] ** -2.0
    unit = _angle_unit(scans.angle[rows], angle_unit)
    transit = np.cumsum(np.diff(time, prepend=time[0]) > _SAME_TRANSIT)
    total = np.bincount(transit, weight)

    def weighted_mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(transit, weight * values) / total

    angle = np.radians(scans.angle[rows]) if unit == "deg" else scans.angle[rows]
    columns = {
        "bjd": time[0] + weighted_mean(time - time[0] - _TCB_RATE * (time - _TCB_ZERO)),
        "position": weighted_mean(scans.position[rows]),
        "error": total**-0.5,
        "angle": np.arctan2(weighted_mean(np.sin(angle)), weighted_mean(np.cos(angle))),
        "parallax_factor": weighted_mean(scans.parallax_factor[rows]),
    }
    words = {"deg": "degrees", "rad": "radians"}[unit]
    note = f"{len(total)} transits from {len(rows)} of {len(scans.time)} measurements, with angles in {words}"
    return {name: values.tolist() for name, values in columns.items()}, note


def _usable_mask(scans: Scans) -> np.ndarray:
    """A mask of the rows that are unflagged, complete and from Gaia's years."""
    values = np.array([scans.position, scans.error, scans.angle, scans.parallax_factor])
    dated = (scans.time > MISSION[0]) & (scans.time < MISSION[1])
    return scans.good & dated & (np.abs(values) < 1e9).all(axis=0) & (scans.error > 1e-9)


def _angle_unit(angle: np.ndarray, given: str | None) -> str:
    """The unit of the scan angles, "deg" or "rad". Gaia scans from all sides, so their range shows it."""
    largest, span = np.abs(angle).max(), np.ptp(angle)
    turns = {"rad": 2 * np.pi, "deg": 360}
    shown = next((unit for unit, turn in turns.items() if largest < 1.01 * turn and span > turn / 4), None)
    seen = f"its scan angles run from {angle.min():.3g} to {angle.max():.3g}"
    if given and shown and given != shown:
        raise Refusal(f"{seen}, which is not in {given}", angle_unit=shown)
    if not (unit := given or shown):
        raise Refusal(f"{seen}, so their unit is unknown: deg or rad", angle_unit="deg")
    return unit
