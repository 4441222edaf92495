"""Chooses windows for one star's planned visits, by greedy sequential design and coordinate exchange.

Each visit is valued given that the others are made, which keeps apart visits that must differ in phase.
No two requests share a night or come within the star's least gap, so its cadence holds wherever they fall.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Design
from planner.requests.request import Request
from planner.requests.windows import CELL_S, NightGrid
from planner.sky.constraints import Mask
from planner.sky.ephemeris import DAY_S

# A sent request stays while it has this share of the value of the best that could replace it.
KEEP_SHARE = 0.7
# Two visits are of one phase group if each would keep this share of its value in the other's windows.
EXCHANGE_SHARE = 0.85
# Value is discounted by 1/e at this distance from the planned time, since the semester plan also allows for
# the other stars and for what is learned on the way.
PLAN_SCALE_S = 90 * DAY_S
# New windows change the other visits' values. Passes end when none is replaced, so a second run keeps all.
MAX_PASSES = 5


@dataclass(eq=False)
class _Visit:
    """A visit whose windows are being chosen."""

    planned: float  # POSIX seconds
    cells: Mask
    kept: Request | None = None  # the request, sent or of an earlier pass, whose windows it keeps
    values: Floats = None  # type: ignore[assignment]  # in each cell, given the star's other visits


def choose_requests(
    template: Request,
    grid: NightGrid,
    design_at: Callable[[Floats], Design],
    planned: Sequence[float],
    sent: Sequence[Request],
) -> list[Request]:
    """Return a request for each `planned` POSIX time: one of `sent`, or `template` with new windows.

    `design_at` gives the star's linear-Gaussian design for visits at POSIX times.
    """
    if not planned or not grid.up.any():
        return []
    sampled = _SampledDesign(grid, design_at)
    requests = [one for one in sent if _same_observation(one, template)]
    for _ in range(MAX_PASSES):
        before, requests = requests, _exchange_pass(template, grid, sampled, sorted(planned), requests)
        if {one.windows for one in requests} == {one.windows for one in before}:
            break
    return requests


def _exchange_pass(
    template: Request, grid: NightGrid, sampled: "_SampledDesign", planned: list[float], old: list[Request]
) -> list[Request]:
    """Return a request for each planned time: each `old` one that is near its best, or else a new one."""
    visits = _initial_visits(grid, sampled, planned, sorted(old, key=lambda one: one.windows))
    for visit, values in zip(visits, sampled.leave_one_out([one.cells for one in visits]), strict=True):
        visit.values = values
    while len(visits) > len(planned) + len(planned) // 4:  # a small surplus is no clear reason to withdraw
        visits.remove(min(visits, key=lambda one: grid.expected_value(one.cells, one.values)))
    for visit in visits:
        if visit.kept:
            fresh = replace(visit, kept=None)
            _choose_windows(grid, [fresh, *(one for one in visits if one is not visit)], [fresh])
            own, best = (grid.expected_value(one.cells, one.values) for one in (visit, fresh))
            if own < KEEP_SHARE * best:
                visit.kept = None
    _choose_windows(grid, visits, [one for one in visits if not one.kept])
    visits = [one for one in visits if one.cells.any()]
    # A standard star's visits are worth alike at any time, and so could all be bunched if they were merged.
    groups = range(len(visits)) if grid.target.every_days else _phase_groups(visits)
    return [
        replace(visit.kept or replace(template, windows=grid.spans(visit.cells)), phase_group=group)
        for visit, group in zip(visits, groups, strict=True)
    ]


def _same_observation(sent: Request, new: Request) -> bool:
    """Whether two requests have the same star, at the same place, and much the same exposure."""
    same_star = (sent.target, sent.ra, sent.dec) == (new.target, new.ra, new.dec)
    return same_star and KEEP_SHARE < sent.exposure_s / new.exposure_s < 1 / KEEP_SHARE


class _SampledDesign:
    """A star's design, evaluated hourly and where the star rises and sets, and interpolated to all cells."""

    def __init__(self, grid: NightGrid, design_at: Callable[[Floats], Design]) -> None:
        around = np.pad(grid.up, ((0, 0), (1, 1)))
        sampled = grid.up & (~around[:, :-2] | ~around[:, 2:] | (grid.starts % 3600 == 0))
        self._grid, self._times = grid, grid.starts[sampled]
        self.design = design_at(self._times + CELL_S / 2)

    def values(self, design: Design) -> Floats:
        """Return the mean value of one visit in each cell: positive wherever the star is up, else 0."""
        if self.design.target_precision is not None:
            # Every visit is capped as the first is, or one that the others make needless has no best time.
            remaining = self.design.target_precision * self.design.variances()
            design = replace(design, target_precision=remaining / design.variances())
        values = np.interp(self._grid.starts, self._times, design.values().mean(axis=0))
        return np.maximum(values, 1e-6 * values.max() or 1) * self._grid.up

    def given(self, design: Design, visits: Sequence[Mask], room: int = 0) -> Design:
        """Return a copy of the design conditioned on one visit in each mask, with `room` for more."""
        design = design.take(np.arange(len(self._times)), room=len(visits) + room)
        for number, cells in enumerate(visits):
            design.add(self.columns(cells, number))
        return design

    def columns(self, cells: Mask, number: int) -> Integers:
        """Return for each posterior draw the index of a time in the cells, spread by the golden ratio."""
        times, draws = self._grid.starts[cells], len(self.design)
        spread = (np.arange(draws) / draws + number * (np.sqrt(5) - 1) / 2) % 1
        place = np.interp(times[(spread * len(times)).astype(int)], self._times, np.arange(len(self._times)))
        return np.rint(place).astype(np.int64)

    def leave_one_out(self, visits: Sequence[Mask], design: Design | None = None) -> Iterator[Floats]:
        """Yield each visit's cell values given all the others, by halving: n log n updates in place of n²."""
        design, half = design or self.design, len(visits) // 2
        if half:
            yield from self.leave_one_out(visits[:half], self.given(design, visits[half:]))
            yield from self.leave_one_out(visits[half:], self.given(design, visits[:half]))
        elif visits:
            yield self.values(design)


def _initial_visits(
    grid: NightGrid, sampled: _SampledDesign, planned: list[float], sent: Sequence[Request]
) -> list[_Visit]:
    """Return the sent visits that can still be made, and one greedy window for each further planned one."""
    visits, unmet, free = [], list(planned), grid.up.copy()
    for request in sent:
        cells = grid.cells(request.windows) & (grid.starts >= grid.after)
        if cells.any() and free[cells].all():  # or the star's limits have changed
            time = float(grid.starts[cells].mean())
            if unmet:
                unmet.remove(time := min(unmet, key=lambda one: np.abs(grid.starts[cells] - one).min()))
            visits.append(_Visit(time, cells, request))
            free &= ~grid.too_near(grid.spans(cells))
    design = sampled.given(sampled.design, [one.cells for one in visits], room=len(unmet))
    for time in unmet:
        values = sampled.values(design) * _discount(grid, time)
        if (window := grid.widened(np.zeros_like(free), values, free)) is not None:
            design.add(sampled.columns(window, len(visits)))
            visits.append(_Visit(time, window))
            free &= ~grid.too_near(grid.spans(window))
    return visits


def _choose_windows(grid: NightGrid, visits: Sequence[_Visit], changing: Sequence[_Visit]) -> None:
    """Choose the `changing` visits' windows anew. They take one each in turn, so that none gets them all."""
    near = {visit: grid.too_near(grid.spans(visit.cells)) for visit in visits}
    claims = np.sum(list(near.values()), axis=0)
    for visit in changing:
        visit.cells = np.zeros_like(grid.up)
    turns = list(changing)
    for visit in turns:  # which grows
        values = visit.values * _discount(grid, visit.planned)
        if (cells := grid.widened(visit.cells, values, claims == near[visit])) is not None:
            claims -= near[visit]
            visit.cells, near[visit] = cells, grid.too_near(grid.spans(cells))
            claims += near[visit]
            turns.append(visit)


def _discount(grid: NightGrid, planned: float) -> Floats:
    """Return each cell's weight, which falls exponentially from 1 at the `planned` POSIX time."""
    return np.exp(-np.abs(grid.starts - planned) / PLAN_SCALE_S)


def _phase_groups(visits: Sequence[_Visit]) -> list[int]:
    """Return for each visit the index of the first visit with which it could exchange windows."""

    def can_move(visit: _Visit, to: _Visit) -> bool:
        return visit.values[to.cells].mean() >= EXCHANGE_SHARE * visit.values[visit.cells].mean()

    groups: list[int] = []
    for number, visit in enumerate(visits):
        alike = (g for g in sorted(set(groups)) if can_move(visit, visits[g]) and can_move(visits[g], visit))
        groups.append(next(alike, number))
    return groups
