"""The semester as a packing problem: the runs on offer, the time that each uses, and the stars' utilities.

An award of hours is one more row of the constraints. Its dual is the price of an hour.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy import sparse

from inference.orbits.kernel import Floats, Integers
from planner.model.cadence import most_visits, nights_apart, once_a_night
from planner.model.marks import Mark, clear_seconds, closures, made_at, slowdowns
from planner.model.shares import USABLE, Shares
from planner.model.spans import outside, overlap
from planner.model.telescope import Award, Telescope
from planner.semester.accounts import Stars, hours_left, hours_spent
from planner.semester.span import Span
from planner.semester.utility import BIT, Utility, goal_utility, open_ended_utility
from planner.sky.night import allocated, noon_to_noon
from planner.sky.openings import PARTS

# Beside stars with goals, one with no stopping rule is owed this part of its priority's share of the time.
_OPEN_ENDED_SHARE = 1 / 3
# A night's limits: its whole time, then its first 1 to 5 parts, then its last 5 to 1.
_LIMITS = [(0, PARTS), *((0, n) for n in range(1, PARTS)), *((n, PARTS) for n in range(1, PARTS))]

# One visit of one run. `day` counts from the span's first night, and `progress` is its part of the run's.
# `award` is the place of the award that pays for it, or −1 on an owned night.
VISIT = np.dtype(
    [(name, np.int64) for name in ("run", "star", "slot", "day", "telescope", "rises", "sets")]
    + [(name, np.int64) for name in ("start", "end", "award")]
    + [(name, float) for name in ("progress", "hours", "clear")]
)


@dataclass(frozen=True)
class Slot:
    """One telescope's night: the `hours` allocated, those `usable` by visits, and `expected_use`."""

    night: date
    telescope: str
    hours: float
    usable: float
    clear: float
    award: Award | None


@dataclass(frozen=True, eq=False, kw_only=True)
class AllocationProblem:
    """Take each run or leave it, with `uses` @ taken ≤ `limits`. The last rows are the awards'.

    The objective is the sum of the stars' utilities, and `share_rate` for an hour that a programme is `due`.
    """

    slots: list[Slot]
    awards: dict[tuple[str, Award], float]  # the hours left of each
    visits: np.ndarray  # in order of star and run
    standards: np.ndarray  # the visits of standard stars, which `limits` already allows for
    star: Integers  # for each run, as are the next three
    progress: Floats
    clear_hours: Floats
    account: Integers  # its place in `due`; −1 where the telescope has no shares
    uses: sparse.csc_array
    limits: Floats
    utilities: list[Utility]  # for each star, as are the next two
    available: Floats  # the progress that it could make if it had every night to itself
    owed: Floats  # the share of all time that it must not be starved of
    due: Floats  # clear hours, for each telescope's accounts in turn
    share_rate: float


def build_problem(
    stars: Stars,
    telescopes: Mapping[str, Telescope],
    span: Span,
    most_hours: float = np.inf,
    weather: Sequence[Mark] = (),
) -> AllocationProblem:
    """Return the span's allocation problem, with at most `most_hours` a night. `weather` holds marks."""
    slots, awards = _slots(telescopes, span, most_hours, weather), hours_left(stars, telescopes, span.first)
    budgets = {key: hours * _part_within(key[1], span) for key, hours in awards.items()}
    visits = _visits(stars, list(telescopes), slots, budgets, span)
    night_uses, night_limits = _night_limits(visits, slots)
    uses = sparse.vstack(
        [night_uses, one_in_each_column(visits["award"], visits["hours"], len(awards))], "csc"
    )
    limits = np.append(night_limits, list(budgets.values()))
    standard = np.array([bool(target.every_days) for target, _ in stars], dtype=bool)[visits["star"]]
    due_visits = _standards_due(stars, visits, np.flatnonzero(standard), uses, limits, span)
    standards, limits = visits[due_visits], np.maximum(limits - uses[:, due_visits].sum(axis=1), 0)
    visits, uses = visits[~standard], uses[:, np.flatnonzero(~standard)]
    _, firsts, visits["run"] = np.unique(visits["run"], return_index=True, return_inverse=True)
    cadence_uses, cadence_limits, available = _cadence_limits(stars, list(telescopes.values()), visits)
    hours = {name: _hours_to_give(name, slots, budgets) for name in telescopes}
    utilities, owed, top_rate = _utilities(stars, visits, available, sum(hours.values()))
    account, due = _dues(stars, telescopes, hours, visits[firsts], span)
    into_runs = one_in_each_column(visits["run"], 1, len(firsts)).T
    return AllocationProblem(
        slots=slots,
        awards=awards,
        visits=visits,
        standards=standards,
        star=visits["star"][firsts],
        progress=visits["progress"] @ into_runs,
        clear_hours=(visits["clear"] * visits["hours"]) @ into_runs,
        account=account,
        uses=(sparse.vstack([cadence_uses, uses], format="csc") @ into_runs).tocsc(),
        limits=np.append(cadence_limits, limits),
        utilities=utilities,
        available=available,
        owed=owed,
        due=due,
        share_rate=top_rate,
    )


def one_in_each_column(rows: Integers, values: Floats | float, height: int) -> sparse.csr_array:
    """Return a sparse matrix with each column's value in its own row. A column whose row is −1 is empty."""
    columns = np.flatnonzero(rows >= 0)
    entries = np.broadcast_to(values, rows.shape)[columns].astype(float)
    return sparse.csr_array((entries, (rows[columns], columns)), (height, len(rows)))


def by_star(owners: Integers, stars: int) -> list[Integers]:
    """Return for each star the indices at which the sorted array `owners` holds that star's number."""
    return np.split(np.arange(len(owners)), np.searchsorted(owners, np.arange(1, stars)))[:stars]


def share_utility(problem: AllocationProblem) -> tuple[Floats, Floats]:
    """Return the linear pieces of a programme's utility: their fractions of its due, and their slopes.

    The first hours count most, so that a shortfall is divided among the programmes.
    """
    return np.array([0.25, 0.25, 0.2, 0.15, 0.1, 0.05]), problem.share_rate * np.array([6, 5, 4, 3, 2, 1.0])


def _slots(
    telescopes: Mapping[str, Telescope], span: Span, most_hours: float, weather: Sequence[Mark]
) -> list[Slot]:
    """Return the span's allocated nights, in order of date and then of telescope."""
    slots = []
    for night in (span.first + timedelta(days=day) for day in range(span.days)):
        for name, telescope in telescopes.items():
            if hours := sum(end - start for start, end in allocated(telescope, night)) / 3600:
                left, schedule = _share_left(telescope, night, weather) if weather else 1, telescope.schedule
                usable = min(USABLE * hours * left, most_hours)
                slots.append(
                    Slot(night, name, hours, usable, schedule.expected_use(night), schedule.award_on(night))
                )
    return slots


def _share_left(telescope: Telescope, night: date, marks: Sequence[Mark]) -> float:
    """Return the share of a night's light that closures and cloud leave. One with no end lasts its night."""
    day, spans = noon_to_noon(telescope.site, night), allocated(telescope, night)
    here = [mark for mark in made_at(marks, telescope.name) if mark.until or mark.time.timestamp() < day[1]]
    clear = clear_seconds(overlap(spans, outside(closures(here, day))), slowdowns(here, day))
    return min(clear / sum(end - start for start, end in spans), 1)


def _part_within(award: Award, span: Span) -> float:
    """Return the share of an award's remaining nights that lie in the span, and so of the hours to plan."""
    first = max(award.first, span.first)
    return max((min(award.last, span.last) - first).days + 1, 0) / ((award.last - first).days + 1)


def _hours_to_give(name: str, slots: list[Slot], budgets: Mapping[tuple[str, Award], float]) -> float:
    """Return the clear hours that one telescope has in the span: its owned nights', and its awards'."""
    hours: dict[Award | None, float] = {}
    for slot in (slot for slot in slots if slot.telescope == name):
        hours[slot.award] = hours.get(slot.award, 0) + slot.clear * slot.usable
    return sum(min(total, budgets[name, award]) if award else total for award, total in hours.items())


def _visits(
    stars: Stars, names: list[str], slots: list[Slot], budgets: dict[tuple[str, Award], float], span: Span
) -> np.ndarray:
    """Return the VISIT records of the runs ahead. A run that has begun keeps the rest of its progress."""
    parts, runs, awards = [np.empty(0, VISIT)], 0, list(budgets)
    numbers = np.full((len(names), span.days + 1), -1)
    for number, slot in enumerate(slots):
        numbers[names.index(slot.telescope), (slot.night - span.first).days] = number
    usable, clear = np.array([*((slot.usable, slot.clear) for slot in slots), (0, 0)]).T
    paying = np.array([*(awards.index((one.telescope, one.award)) if one.award else -1 for one in slots), -1])
    for star, (target, forecast) in enumerate(stars):
        wanted = target.active and not forecast.retired and (target.priority > 0 or target.every_days)
        for offered in forecast.by_telescope if wanted else ():
            part, sizes = np.empty(len(offered.days), VISIT), np.array(offered.sizes, dtype=np.int64)
            part["star"], part["telescope"] = star, names.index(offered.telescope)
            part["run"], runs = runs + np.repeat(np.arange(len(sizes)), sizes), runs + len(sizes)
            part["day"] = np.array(offered.days) - forecast.age(span.first)
            part["rises"], part["sets"], part["hours"] = offered.rises, offered.sets, offered.hours
            part["start"], part["end"] = offered.starts, offered.ends
            part["progress"] = np.repeat(np.divide(offered.progress, sizes), sizes)
            part["slot"] = numbers[part["telescope"], np.clip(part["day"], -1, span.days)]
            part["clear"], part["award"] = clear[part["slot"]], paying[part["slot"]]
            part = part[part["hours"] <= usable[part["slot"]] + 1e-9]
            # Runs come best first, and an award cannot pay for those after twice its hours.
            for award, hours in enumerate(() if target.every_days else budgets.values()):
                own = part["award"] == award
                beyond = own & (np.cumsum(own) * offered.hours > 2 * hours + 1)
                part = part[~np.isin(part["run"], part["run"][beyond])]
            parts.append(part)
    return np.concatenate(parts)


def _night_limits(visits: np.ndarray, slots: list[Slot]) -> tuple[sparse.csc_array, Floats]:
    """Return the matrix and limits that keep visits within their night, and the part when they are up."""
    starts, ends = np.array(_LIMITS).T
    hours, usable = np.reshape([(slot.hours, slot.usable) for slot in slots], (-1, 2)).T
    limits = np.minimum(USABLE * hours[:, None] * (ends - starts) / PARTS, usable[:, None])
    inside = (starts <= visits["rises"][:, None]) & (visits["sets"][:, None] <= ends)
    # A part's limit is left out where it says no more than the whole night's.
    inside[:, 1:] &= (limits[:, 1:] < limits[:, :1])[visits["slot"]]
    columns, kinds = np.nonzero(inside)
    rows = visits["slot"][columns] * len(_LIMITS) + kinds
    # Time that no whole number of visits can fill is of no use.
    unit = max(np.gcd.reduce(np.rint(3600 * np.unique(visits["hours"])).astype(np.int64)), 1) / 3600
    limits = unit * np.floor(limits.ravel() / unit + 1e-6)
    np.maximum.at(limits, rows, visits["hours"][columns])
    return sparse.csc_array((visits["hours"][columns], (rows, columns)), (len(limits), len(visits))), limits


def _standards_due(
    stars: Stars, visits: np.ndarray, rows: Integers, uses: sparse.csc_array, limits: Floats, span: Span
) -> Integers:
    """Return the rows of the standard stars' visits that are due, as far as their nights have room."""
    room, taken, latest = limits + 1e-9, [], {}
    for row, visit in zip(rows.tolist(), visits[rows], strict=True):
        (target, forecast), key = stars[visit["star"]], (visit["star"], visit["telescope"])
        if key not in latest:
            shift = forecast.age(span.first)
            earlier = (day - shift for day in forecast.by_telescope[key[1]].visited if day < shift)
            latest[key] = max(earlier, default=-np.inf)
        used, waited = uses.indices[uses.indptr[row] : uses.indptr[row + 1]], visit["day"] - latest[key]
        if not 0 < waited < round(target.every_days or 1) and room[used].min() >= visit["hours"]:
            room[used] -= visit["hours"]
            latest[key] = visit["day"]
            taken.append(row)
    return np.array(taken, dtype=np.int64)


def _cadence_limits(
    stars: Stars, telescopes: list[Telescope], visits: np.ndarray
) -> tuple[sparse.csc_array, Floats, Floats]:
    """Return the matrix and limits of the stars' gaps and `max_visits`, and each star's most progress.

    Those hold at all telescopes together.
    """
    columns, limits, available = [np.empty(0, np.int64)], [], np.zeros(len(stars))
    clear = np.array([np.mean(telescope.schedule.clear) for telescope in telescopes])[visits["telescope"]]
    progress = visits["progress"] * np.where(visits["award"] < 0, 1, clear)
    for star, rows in enumerate(by_star(visits["star"], len(stars))):
        target, rows = stars[star][0], rows[np.argsort(visits["day"][rows], kind="stable")]
        if not len(rows):
            continue
        days, nights = visits["day"][rows], min(nights_apart(target), 10**6)
        caps = np.array(
            [1 if once_a_night(target) else min(most_visits(target, one), 10**6) for one in telescopes]
        )
        most, starts = caps[visits["telescope"][rows]], np.unique(days, return_index=True)[1]
        ends, allowed = np.searchsorted(days, days[starts] + nights), np.maximum.reduceat(most, starts)
        binding = (np.diff(ends, prepend=0) > 0) & (ends - starts > allowed)
        columns += [rows[start:end] for start, end in zip(starts[binding], ends[binding], strict=True)]
        limits += allowed[binding].tolist()
        stretch = days // nights
        best_first = np.lexsort((-progress[rows], stretch))
        place = np.arange(len(rows)) - np.searchsorted(stretch, stretch)
        available[star] = progress[rows][best_first][place < most.max()].sum()
    numbers = np.repeat(np.arange(len(limits)), [len(run) for run in columns[1:]]).astype(np.int64)
    entries = (np.ones(len(numbers)), (numbers, np.concatenate(columns)))
    return sparse.csc_array(entries, (len(limits), len(visits))), np.array(limits, dtype=float), available


def _utilities(
    stars: Stars, visits: np.ndarray, available: Floats, clear_hours: float
) -> tuple[list[Utility], Floats, float]:
    """Return each star's utility and guaranteed share of time, and a utility an hour above every goal's."""
    hourly, own = (
        visits["progress"] / (visits["clear"] * visits["hours"] + 1e-12),
        by_star(visits["star"], len(stars)),
    )
    speeds = np.array([np.median(hourly[rows]) if len(rows) else 0 for rows in own])
    utilities = [
        goal_utility(forecast.outcomes, most, target.priority)
        if forecast.outcomes
        else open_ended_utility(most, target.priority)
        for (target, forecast), most in zip(stars, available, strict=True)
    ]
    rates = (utility.gittins_index * speed for utility, speed in zip(utilities, speeds, strict=True))
    top_rate = 2 * max(
        [BIT, *rates, *(target.priority / visits["hours"].min(initial=1) for target, _ in stars)]
    )
    priorities = np.array([target.priority for target, _ in stars]) * (speeds > 0)
    goals = np.array([bool(forecast.outcomes) for _, forecast in stars], dtype=bool)
    owed = (
        _OPEN_ENDED_SHARE * priorities * ~goals / priorities.sum() if priorities[goals].any() else 0 * speeds
    )
    for star in np.flatnonzero(owed):
        # Under an award the star takes its best visits, and on owned nights those that its turns bring.
        speed = hourly[own[star]].max() if (visits["award"][own[star]] >= 0).all() else speeds[star]
        floor = owed[star] * clear_hours * speed
        utilities[star] = open_ended_utility(available[star], priorities[star], floor, top_rate / speed)
    return utilities, owed, top_rate


def _dues(
    stars: Stars,
    telescopes: Mapping[str, Telescope],
    hours: Mapping[str, float],
    firsts: np.ndarray,
    span: Span,
) -> tuple[Integers, Floats]:
    """Return each run's programme account, by its first visit, and the clear hours due to each account."""
    account = np.full(len(firsts), -1)
    due: list[float] = []
    for number, (name, telescope) in enumerate(telescopes.items()):
        if shares := Shares(telescope.schedule.shares):
            accounts = np.array([shares.account(target.program) for target, _ in stars], dtype=np.int64)
            here = firsts["telescope"] == number
            account[here] = len(due) + accounts[firsts["star"][here]]
            due += shares.due(hours_spent(stars, name, telescope, span.began, span.last), hours[name])
    return account, np.array(due)
