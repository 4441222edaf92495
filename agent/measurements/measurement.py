"""A measurement, and the result of reading a file."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from agent.measurements.sky_records import SkyRecord

INDICATORS = ("s_index", "log_rhk", "fwhm", "bis", "contrast", "h_alpha", "na_d", "dlw", "crx")
DRS = "drs"  # the word in the name of every reduction by one of Geneva's pipelines

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


class Indicator(NamedTuple):
    """A measure of the star's activity at one exposure, in its file's own unit."""

    value: float
    error: float | None = None


class Caveat(NamedTuple):
    """A guess or a decision about the data, which the user should know of and can overrule."""

    text: str
    setting: str = ""  # the reading option that overrules it, as it is written in rvqueue.toml
    warning: bool = False  # it may well be wrong, so someone should look

    def __str__(self) -> str:
        return f"{self.text} (to settle it: {self.setting})" if self.setting else self.text


Note = str | Caveat  # on how a file was understood


@dataclass(frozen=True, slots=True)
class Measurement:
    """One exposure as its file gives it, in days and m/s. Every field is needed to merge arrivals."""

    target: str
    bjd: float
    rv: float
    error: float
    instrument: str = ""  # empty where nothing names it
    scale: str = ""  # of `bjd`: "utc", "tdb", or empty where the file does not say
    origin: str = ""  # "telescope" or "Sun" while `bjd` is not yet barycentric
    time_offset: float = 0.0  # the days that were added to the file's number
    raw: bool = False  # straight from a pipeline, so an upgrade has not been corrected for
    reduction: str = ""  # a pipeline and its mask, or a publication: each has its own zero point
    exposure: str = ""  # the start time in a FITS header, which tells close exposures apart
    line: int = 0
    withdrawn: bool = False
    indicators: Mapping[str, Indicator] = field(default_factory=dict, hash=False)  # by names in INDICATORS
    # What else the file states that bears on the zero point, in its own words: see merging/provenance.py.
    product: str = ""  # which of the pipeline's velocities for this exposure
    version: str = ""  # of the pipeline
    mode: str = ""  # of the spectrograph
    era: str = ""  # of the spectrograph, between two upgrades
    across_upgrades: bool = False  # the user says that its zero point holds through upgrades
    zero_point: str = ""  # the user's name for its offset, which overrules all else
    codes: tuple[tuple[str, str], ...] = ()  # (column, value) for each unused column that groups the rows

    @classmethod
    def from_json(cls, *columns: Any, **details: Any) -> "Measurement":
        """A measurement from fields that have been through JSON, where an Indicator is a list."""
        details["indicators"] = {
            name: Indicator(*pair) for name, pair in details.get("indicators", {}).items()
        }
        details["codes"] = tuple(map(tuple, details.get("codes", ())))
        return cls(*columns, **details)


@dataclass(frozen=True, slots=True)
class Skipped:
    """A row that was left out, and why."""

    line: int
    reason: str


@dataclass(frozen=True)
class Reading:
    """A file's measurements in time order, the rows left out, and how it was understood."""

    measurements: tuple[Measurement, ...]
    skipped: tuple[Skipped, ...]
    notes: tuple[str, ...]
    caveats: tuple[Caveat, ...] = ()  # these are among the notes too
    astrometry: tuple[SkyRecord, ...] = ()  # a file that has any has no measurements


def grouped(rows: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The rows by their keys, both in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups
