"""The base class of the settings' tables, and the types of their values."""

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def overridden_by(self, particular: "Table") -> Self:
        """A copy of this table, with the value of each key that `particular` sets."""
        keys = particular.model_fields_set & type(self).model_fields.keys()
        return self.model_copy(update={key: getattr(particular, key) for key in keys})


def _reject_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


Number = Annotated[float, BeforeValidator(_reject_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_reject_boolean), Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]


def _reject_number(value: object) -> object:
    if isinstance(value, int | float):  # pydantic would read it as seconds since 1970
        raise ValueError("give a date like 2026-08-20")
    return value


Date = Annotated[date, BeforeValidator(_reject_number)]


def within(low: float, high: float) -> AfterValidator:
    """A validator of a range that no real value leaves, and beyond which sums overflow or never end."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"give a number from {low:g} to {high:g}")
        return value

    return AfterValidator(check)


Days = Annotated[Positive, within(0.01, 1e9)]
Speed = Annotated[Positive, within(1e-6, 1e9)]


def pair(example: str) -> BeforeValidator:
    """A validator that asks for a list of two values, with an example in its message."""

    def check(value: object) -> object:
        if isinstance(value, list | tuple) and len(value) == 2:
            return value
        commas = ", with a point for decimals" if isinstance(value, list) and len(value) > 2 else ""
        raise ValueError(f"give two values{commas}, like {example}")

    return BeforeValidator(check)


def _check_ascending(values: tuple[float, float]) -> tuple[float, float]:
    if values[0] >= values[1]:
        raise ValueError("give the lower end first, then a higher one")
    return values


ascending = AfterValidator(_check_ascending)


def date_or_time(value: object) -> date | None:
    """A date or a datetime (UTC unless it gives an offset) from TOML or ISO text, or else None."""
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    try:
        moment = date.fromisoformat(text) if len(text) <= len("2026-08-20") else datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC) if isinstance(moment, datetime) else moment
