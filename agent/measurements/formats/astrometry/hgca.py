"""The Hipparcos–Gaia Catalog of Accelerations (Brandt 2021), whole or in part."""

from collections.abc import Callable, Iterable
from typing import Any

from agent.base.julian import julian_date_of_year
from agent.measurements.formats.astrometry.tables import Columns, as_array, identifier, require_columns

KEY = "pmra_hg"
_SOURCES, _AXES = ("hip", "hg", "gaia"), ("ra", "dec")
# The columns of each of the fields of `ProperMotions`.
_FIELDS = {
    "motion": [f"pm{axis}_{source}" for source in _SOURCES for axis in _AXES],
    "error": [f"pm{axis}_{source}_error" for source in _SOURCES for axis in _AXES],
    "correlation": [f"pmra_pmdec_{source}" for source in _SOURCES],
    "bjd": [f"epoch_{axis}_{source}" for source in ("hip", "gaia") for axis in _AXES],
    "parallax": ["parallax_gaia"],
    "parallax_error": ["parallax_gaia_error"],
}
_COLUMNS = ["hip_id", *(name for names in _FIELDS.values() for name in names)]


def rows_of(columns: Columns, wanted: Callable[[str], bool]) -> dict[str, int]:
    """The row of each star that is wanted, by its name, which is like `HIP 3850`."""
    require_columns(columns, *_COLUMNS)
    names = (f"HIP {identifier(number)}" for number in columns["hip_id"])
    return {name: row for row, name in enumerate(names) if wanted(name)}


def proper_motions(columns: Columns, row: int) -> dict[str, Any]:
    """The fields of `ProperMotions` in one row of the catalogue."""
    values = {field: [_number(columns[name][row]) for name in names] for field, names in _FIELDS.items()}
    values["bjd"] = list(map(julian_date_of_year, values["bjd"]))
    return {field: each if len(each) > 1 else each[0] for field, each in values.items()}


def excerpt(columns: Columns, rows: Iterable[int]) -> bytes:
    """Some rows as a catalogue of their own, in CSV."""
    lines = [_COLUMNS, *([str(columns[name][row]).strip() for name in _COLUMNS] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _number(cell: Any) -> float:
    """A cell's number, read from its text so that single precision gives the same in FITS and in CSV."""
    return float(as_array(str(cell))[0])
