"""The pipelines and surveys whose text tables are known. A new one is one more entry here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from agent.measurements.formats.table import Row, Table, column_called

GAIA_ZERO = 2455197.5  # the Julian date from which Gaia's archive counts time


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """The conventions of a format, which its files do not state. Columns go by `Column.name`."""

    name: str
    marks: tuple[str, ...] = ()  # patterns of the columns that together identify it
    file_name: str = ""  # or, for files with no header, a pattern of their names
    width: int | None = None  # and their number of columns
    first_cell: str = ""  # or a pattern of what each of their rows begins with
    places: Mapping[str, int] = field(default_factory=dict)  # of time, rv and error, if not the first three
    time: str | None = None
    rv: str | None = None
    error: str | None = None
    unit: str | None = None
    error_unit: str | None = None  # where it differs; both units then count as stated
    barycentric: bool = True  # whatever the time column is called
    scale: str = ""
    time_offset: float = 0.0  # of times that are not full Julian dates
    either_unit: bool = False  # its files come in km/s and in m/s
    body: str | None = None  # a column that numbers a system's bodies, with 0 for the star
    instrument_column: str | None = None
    target_column: str | None = None
    instrument: str = ""
    raw: bool = False
    reduction: tuple[str, ...] = ()  # columns that name a reduction by one of Geneva's pipelines
    zero_if_good: str | None = None
    indicators: Mapping[str, int] = field(default_factory=dict)  # their columns, where there is no header
    hd_numbers: bool = False  # a star is named by its HD number alone


GENERAL = Dialect(name="", barycentric=False)

DIALECTS = (
    Dialect(
        name="HARPS RVBank",
        marks=("d?rvmlcnzp", "ed?rvmlcnzp"),
        time="bjd",
        rv="d?rvmlcnzp",
        unit="m/s",
        instrument="HARPS",
        raw=True,
        zero_if_good="frv|flag",
    ),
    Dialect(
        name="DACE",
        marks=("rjd", "rv", "rverr", "drsqc"),
        time="rjd",
        rv="rv",
        unit="m/s",
        raw=True,
        reduction=("drsid", "ccfmask"),
    ),
    *(
        Dialect(
            name="ESO's HARPS catalogue",
            marks=("drsccfrvc", error),
            rv="drsccfrvc",
            error=error,
            unit="km/s",
            error_unit=error_unit,
            scale="utc",
            target_column="telobject",
            instrument="HARPS",
            raw=True,
        )
        for error, error_unit in (("drsccfnoise", "km/s"), ("drsdvrms", "m/s"))
    ),
    Dialect(name="LBL", marks=("rjd", "vrad", "svrad", "d2v"), time="rjd", rv="vrad", unit="m/s", raw=True),
    # Published velocities are passed around in this form too; only a pipeline's have its line widths.
    Dialect(
        name="Geneva or DACE rdb", marks=("vrad", "svrad", "fwhm"), rv="vrad", raw=True, either_unit=True
    ),
    Dialect(name="Geneva or DACE rdb", marks=("vrad", "svrad"), rv="vrad", either_unit=True),
    Dialect(name="RadVel", marks=("mnvel", "errvel"), rv="mnvel", error="errvel", unit="m/s"),
    Dialect(name="RadVel", marks=("vel", "errvel"), rv="vel", error="errvel", unit="m/s"),
    Dialect(name="EXPRES", marks=("cbcrv", "ccfrv"), instrument="EXPRES"),
    Dialect(name="PyORBIT", marks=("value", "jitter", "offset"), rv="value", instrument_column="offset"),
    Dialect(name="Octofitter", marks=("epoch", "rv", "σ_rv|instidx"), unit="m/s", time_offset=2400000.5),
    Dialect(
        name="orbitize", marks=("epoch", "object", "rv"), unit="km/s", time_offset=2400000.5, body="object"
    ),
    Dialect(name="plain CSV", marks=("bjd", "rv", "error"), rv="rv", error="error", unit="m/s"),
    Dialect(name="SERVAL", file_name=r"\.[ra]vcn?\.(dat|vels)$", unit="m/s", raw=True),
    Dialect(
        name="HIRES survey",
        file_name=r"\.vels$",
        width=7,
        unit="m/s",
        indicators={"s_index": 3, "h_alpha": 4},
    ),
    Dialect(
        name="Gaia's epoch velocities",
        width=4,
        first_cell=r"\d{16,18}",  # the transit
        places={"time": 1, "rv": 2, "error": 3},
        unit="km/s",
        instrument="Gaia RVS",
    ),
    Dialect(
        name="Gaia's epoch velocities",
        marks=("obstimerv", "radialvelocity"),
        time="obstimerv",
        time_offset=GAIA_ZERO,
        target_column="sourceid",
        unit="km/s",
        instrument="Gaia RVS",
    ),
    Dialect(name="Systemic", file_name=r"\.vels$"),
)


def dialect_of(table: Table, sample: list[Row], file_name: str) -> Dialect:
    """The first format that fits a table, whose first rows are `sample`."""
    names = {column.name for column in table.columns}

    def fits(dialect: Dialect) -> bool:
        """Whether the table is in this dialect, by its header or, with none, by its file's name and shape."""
        if dialect.marks:
            body = column_called(table.columns, dialect.body or "")
            numbered = body is None or all(row.cells[body].isdigit() for row in sample if row.cells[body:])
            spellings = "\n".join([*names, *(column.label for column in table.columns)])
            return numbered and all(re.search(f"(?m)^({mark})$", spellings) for mark in dialect.marks)
        named = re.search(dialect.file_name, file_name, re.I)
        begun = not dialect.first_cell or all(
            re.fullmatch(dialect.first_cell, "".join(row.cells[:1])) for row in sample
        )
        return names == {""} and bool(named) and begun and dialect.width in (None, len(table.columns))

    return next(filter(fits, DIALECTS), GENERAL)
