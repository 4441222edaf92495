"""The [[sequences]] tables: time that is fixed for one star."""

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from agent.base.julian import YEARS
from agent.settings.table import Number, Positive, Table, date_or_time, within


def _parse_night(value: object) -> date:
    if not (night := date_or_time(value)) or isinstance(night, datetime) or night.year not in YEARS:
        raise ValueError("give the local date on which the night starts, like 2027-01-08")
    return night


def _parse_time(value: object) -> datetime:
    if not isinstance(time := date_or_time(value), datetime) or time.year not in YEARS:
        raise ValueError("give a date and a time, like 2027-01-09T08:00:00Z")
    return time.astimezone(UTC)


class SequenceTable(Table):
    target: str
    transit: Annotated[date, PlainValidator(_parse_night)] | None = None
    margin_hours: Annotated[Number, Field(ge=0, le=24)] = 1
    start: Annotated[datetime, PlainValidator(_parse_time)] | None = None
    end: Annotated[datetime, PlainValidator(_parse_time)] | None = None
    exposure_s: Annotated[Positive, within(1, 86400)] | None = None
    telescope: str | None = None

    @model_validator(mode="after")
    def _check_one_span(self) -> Self:
        given = self.model_fields_set & {"transit", "margin_hours", "start", "end"}
        if given not in ({"transit"}, {"transit", "margin_hours"}, {"start", "end"}):
            raise ValueError(
                "give either transit = 2027-01-08, with margin_hours if need be, or start and end"
            )
        if self.start and self.end and self.end <= self.start:
            raise ValueError("give an end that is after the start")
        return self
