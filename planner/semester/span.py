"""The planning horizon: which nights a semester plan covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from planner.model.telescope import Allocation, Award, Schedule, Telescope

_ROLLING, _YEAR, _LONGEST = timedelta(days=180), timedelta(days=366), timedelta(days=3653)


@dataclass(frozen=True)
class Span:
    """The nights from `first` to `last`. Time spent since `began` counts toward programmes' shares.

    A `rolling` span is only as far as the plan looks: observing goes on after it.
    """

    began: date
    first: date
    last: date
    rolling: bool

    @property
    def days(self) -> int:
        """The number of nights from `first` to `last`, inclusive."""
        return (self.last - self.first).days + 1

    def awards(self, telescope: Telescope) -> list[Award]:
        """Return the telescope's awards that have a night in the span."""
        return [one for one in telescope.schedule.awards if one.first <= self.last and self.first <= one.last]


def semester_span(telescopes: Mapping[str, Telescope], night: date, last: date | None = None) -> Span:
    """Return the span from `night` to `last`, or else to the allocations' end, for up to ten years.

    A telescope whose nights go on for longer, with no award, is planned for at least 180 days.
    """
    if last is not None and not timedelta(0) <= last - night <= _LONGEST:
        raise ValueError(f"a plan from {night} cannot end on {last}: give a date in the ten years after it")
    schedules = [telescope.schedule for telescope in telescopes.values()]
    ends = [_end(schedule, night) for schedule in schedules]
    end = max(night + _ROLLING if one is None else one for one in ends)
    rolling = None in ends or end > night + _LONGEST
    firsts = [run.first for schedule in schedules for run in _runs(schedule)]
    began = night - _ROLLING if None in ends else max(min(firsts), night - max(_YEAR, end - night))
    if last is not None:
        return Span(began, night, last, rolling=False)
    return Span(began, night, min(max(end, night), night + _LONGEST), rolling)


def _runs(schedule: Schedule) -> tuple[Allocation, ...] | tuple[Award, ...]:
    """Return a schedule's allocations of nights, or its awards if it has none."""
    return schedule.allocations or schedule.awards


def _end(schedule: Schedule, night: date) -> date | None:
    """Return a schedule's last night, or None if it has owned nights beyond any plan made on this `night`."""
    end = max((run.last for run in _runs(schedule)), default=date.max)
    if end - night <= _LONGEST:
        return end
    return max((award.last for award in schedule.awards if award.last >= night), default=None)
