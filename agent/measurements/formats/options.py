"""What reading needs besides the file: the user's options, and what the observatory already knows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from agent.base.names import star_key
from agent.measurements.formats.indicators import parse_picks
from agent.measurements.measurement import Measurement
from planner.model.site import Site


@dataclass(frozen=True)
class Context:
    """The time, the site, the target list and the stored measurements, against which a file is read."""

    now: datetime
    site: Site | None = None
    is_listed: Callable[[str], bool] = lambda star: False  # whether the target list has this name
    star_key: Callable[[str], str] = star_key  # the same text for all of a star's names
    earlier: Callable[[str], Sequence[Measurement]] = lambda star: ()  # a star's measurements so far
    needs_target: bool = False  # refuse a file that names no star, where otherwise the name is left empty
    aliases: Callable[[str], Sequence[str]] = lambda star: ()  # all of a listed star's names


def _indicator_option(value: Any) -> Any:
    """The `indicators` option in its command-line form, from any of the forms that TOML allows."""
    if isinstance(value, bool):
        return None if value else "none"
    if isinstance(value, dict):
        value = [f"{name}={column}" for name, column in value.items()]
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return value if not isinstance(value, str) or parse_picks(value) else "none"


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _option(description: str) -> Any:
    """A pydantic field with this description, which defaults to None."""
    return Field(default=None, description=description)


Unit = Annotated[Literal["m/s", "km/s", "cm/s"], BeforeValidator(_lower_case)]
Scale = Annotated[Literal["utc", "tdb"], BeforeValidator(_lower_case)]
AngleUnit = Annotated[Literal["deg", "rad"], BeforeValidator(_lower_case)]
IndicatorChoice = Annotated[str | None, BeforeValidator(_indicator_option)]


class ReadOptions(BaseModel):
    """Reading options, from the command line or a [[files]] rule. Each that is set overrules the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    target: str | None = _option("The star's name; in a file of several stars, picks one.")
    instrument: str | None = _option("The instrument that made the measurements.")
    unit: Unit | None = _option("Unit of the velocities: m/s, km/s or cm/s.")
    error_unit: Unit | None = _option("Unit of the errors, where it differs.")
    time_offset: float | None = _option("Days to add to make Julian dates, such as 2450000.")
    time_scale: Scale | None = _option("Scale of the times: utc or tdb.")
    barycentric: bool | None = _option("Whether the times are already barycentric.")
    date_format: str | None = _option("Form of calendar dates, such as '%d/%m/%Y %H:%M'.")
    split_upgrades: bool | None = _option("Whether known upgrades start a new zero point.")
    zero_point: str | None = _option(
        "A name for the offset. An instrument's files share one if it is the same."
    )
    angle_unit: AngleUnit | None = _option("Unit of the scan angles in epoch astrometry: deg or rad.")
    time_column: str | None = _option("Column (name or number) or FITS keyword of times.")
    rv_column: str | None = _option("The same for velocities.")
    error_column: str | None = _option("The same for errors.")
    instrument_column: str | None = _option("The same for instruments.")
    target_column: str | None = _option("The same for stars' names.")
    indicators: IndicatorChoice = _option("Activity indicators to read, like 'fwhm,s_index=Sval', or none.")


class FileRule(ReadOptions):
    """One [[files]] table: options for the files whose name matches a shell pattern."""

    pattern: str


def options_for(name: str, rules: Iterable[FileRule], given: ReadOptions | None = None) -> ReadOptions:
    """The options for one file: every matching rule, later over earlier, and `given` over them all."""
    path = PurePath(name.lower())
    tails = ["/".join(path.parts[start:]) for start in range(len(path.parts))]
    matching = [rule for rule in rules if any(fnmatchcase(tail, rule.pattern.lower()) for tail in tails)]
    chosen: dict[str, Any] = {}
    for options in [*matching, given or ReadOptions()]:
        chosen |= options.model_dump(exclude_none=True, exclude={"pattern"})
    return ReadOptions(**chosen)
