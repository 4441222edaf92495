"""The semester as a packing problem: the runs on offer, what each uses, and what they are worth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy import sparse

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Mask
from planner.model.marks import Mark
from planner.model.shares import USABLE, Shares
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.openings import booked_hours, clear_share
from planner.semester.prospect import HOPELESS, PARTS, Prospect
from planner.semester.span import Span
from planner.semester.worth import BIT, NO_WORTH, Worth, goal_worth, open_ended_worth
from planner.sky.night import allocated
from planner.valuation.visits import most_visits, nights_apart, once_a_night

# Beside stars with goals, one with no stopping rule is owed this part of its priority's share of the time.
_OWED = 1 / 3
# A slot's limits: its whole time, then its first 1 to 5 parts, then its last 5 to 1.
_LIMITS = [(0, PARTS), *((0, n) for n in range(1, PARTS)), *((n, PARTS) for n in range(1, PARTS))]

# One visit of one run. `day` counts from the span's first night, and `progress` is its part of the run's.
VISIT = np.dtype(
    [(name, np.int64) for name in ("run", "star", "slot", "day", "telescope", "rises", "sets")]
    + [(name, float) for name in ("progress", "hours", "clear")]
)

Stars = Sequence[tuple[Target, Prospect]]


@dataclass(frozen=True)
class Slot:
    """One telescope's night: the `hours` allocated, those `usable` by visits, and its chance to be clear."""

    night: date
    telescope: str
    hours: float
    usable: float
    clear: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Take each run or leave it, with `uses` @ taken ≤ `limits`.

    The aim is the sum of the stars' worths, and `share_rate` for an hour that a programme is `due`.
    """

    slots: list[Slot]
    visits: np.ndarray  # in order of star and run
    standards: np.ndarray  # the visits of standard stars, which `limits` already allows for
    star: Integers  # for each run, as are the next three
    progress: Floats
    clear_hours: Floats
    account: Integers  # its place in `due`; −1 where the telescope has no shares
    uses: sparse.csc_array
    limits: Floats
    worths: list[Worth]  # for each star, as are the next three
    set_aside: Mask  # as it is out of reach, and another can be finished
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
) -> Problem:
    """No slot is given more than `most_hours` of visits. `weather` holds closures and conditions."""
    slots = _slots(telescopes, span, most_hours, weather)
    visits = _visits(stars, list(telescopes), slots, span)
    uses, limits = _night_limits(visits, slots)
    standard = np.array([bool(target.every_days) for target, _ in stars], dtype=bool)[visits["star"]]
    due_visits = _standards_due(stars, visits, np.flatnonzero(standard), uses, limits, span)
    standards, limits = visits[due_visits], np.maximum(limits - uses[:, due_visits].sum(axis=1), 0)
    visits, uses = visits[~standard], uses[:, np.flatnonzero(~standard)]
    _, firsts, visits["run"] = np.unique(visits["run"], return_index=True, return_inverse=True)
    cadence_uses, cadence_limits, available = _cadence_limits(stars, list(telescopes.values()), visits)
    worths, owed, top_rate = _worths(stars, visits, available, slots, span.rolling)
    set_aside = _out_of_reach(stars, worths, span.rolling)
    worths = [NO_WORTH if aside else worth for aside, worth in zip(set_aside, worths, strict=True)]
    account, due = _dues(stars, telescopes, slots, visits[firsts], span)
    rows = np.arange(len(visits))
    into_runs = sparse.csc_array((np.ones(len(rows)), (rows, visits["run"])), (len(rows), len(firsts)))
    return Problem(
        slots=slots,
        visits=visits,
        standards=standards,
        star=visits["star"][firsts],
        progress=visits["progress"] @ into_runs,
        clear_hours=(visits["clear"] * visits["hours"]) @ into_runs,
        account=account,
        uses=(sparse.vstack([uses, cadence_uses], format="csc") @ into_runs).tocsc(),
        limits=np.append(limits, cadence_limits),
        worths=worths,
        set_aside=set_aside,
        available=available,
        owed=owed,
        due=due,
        share_rate=top_rate,
    )


def hours_spent(stars: Stars, name: str, telescope: Telescope, span: Span) -> list[tuple[str, float]]:
    """Programmes and their hours at one telescope: visits before the span's first night, and sequences."""
    spent = list(booked_hours(telescope, span.began, span.last).items())
    for target, prospect in stars:
        shift = (span.first - date.fromisoformat(prospect.night)).days
        since = shift - (span.first - span.began).days
        for season in prospect.seasons:
            made = sum(since <= day < shift for day in season.visited) * (season.telescope == name)
            spent.append((target.program, made * season.hours))
    return spent


def _slots(
    telescopes: Mapping[str, Telescope], span: Span, most_hours: float, weather: Sequence[Mark]
) -> list[Slot]:
    slots = []
    for night in (span.first + timedelta(days=day) for day in range(span.days)):
        for name, telescope in telescopes.items():
            if hours := sum(end - start for start, end in allocated(telescope, night)) / 3600:
                left = clear_share(telescope, night, weather) if weather else 1
                usable = min(USABLE * hours * left, most_hours)
                slots.append(Slot(night, name, hours, usable, telescope.schedule.clear_on(night)))
    return slots


def _visits(stars: Stars, names: list[str], slots: list[Slot], span: Span) -> np.ndarray:
    """The visits of all runs that still lie ahead. A run that has begun keeps the rest of its worth."""
    parts, runs = [np.empty(0, VISIT)], 0
    numbers = np.full((len(names), span.days + 1), -1)
    for number, slot in enumerate(slots):
        numbers[names.index(slot.telescope), (slot.night - span.first).days] = number
    usable, clear = np.array([*((slot.usable, slot.clear) for slot in slots), (0, 0)]).T
    for star, (target, prospect) in enumerate(stars):
        wanted = target.active and not prospect.left and (target.priority > 0 or target.every_days)
        for season in prospect.seasons if wanted else ():
            part, sizes = np.empty(len(season.days), VISIT), np.array(season.sizes, dtype=np.int64)
            part["star"], part["telescope"] = star, names.index(season.telescope)
            part["run"], runs = runs + np.repeat(np.arange(len(sizes)), sizes), runs + len(sizes)
            part["day"] = np.array(season.days) - (span.first - date.fromisoformat(prospect.night)).days
            part["rises"], part["sets"], part["hours"] = season.rises, season.sets, season.hours
            part["progress"] = np.repeat(season.progress / sizes, sizes)
            part["slot"] = numbers[part["telescope"], np.clip(part["day"], -1, span.days)]
            part["clear"] = clear[part["slot"]]
            parts.append(part[part["hours"] <= usable[part["slot"]] + 1e-9])
    return np.concatenate(parts)


def _night_limits(visits: np.ndarray, slots: list[Slot]) -> tuple[sparse.csc_array, Floats]:
    """A slot's visits must fit in it, and those of stars that set early or rise late in their part of it."""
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
    """The standard stars' visits that are due at their telescopes, as far as the nights have room."""
    room, taken, latest = limits + 1e-9, [], {}
    for row, visit in zip(rows.tolist(), visits[rows], strict=True):
        (target, prospect), key = stars[visit["star"]], (visit["star"], visit["telescope"])
        if key not in latest:
            shift = (span.first - date.fromisoformat(prospect.night)).days
            earlier = (day - shift for day in prospect.seasons[key[1]].visited if day < shift)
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
    """A limit for each stretch of nights in which a star's runs could break its gaps or its `max_visits`.

    Those hold at all telescopes together. Also returns about the most progress that they leave each star.
    """
    columns, limits, available = [np.empty(0, np.int64)], [], np.zeros(len(stars))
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
        best_first = np.lexsort((-visits["progress"][rows], stretch))
        place = np.arange(len(rows)) - np.searchsorted(stretch, stretch)
        available[star] = visits["progress"][rows][best_first][place < most.max()].sum()
    numbers = np.repeat(np.arange(len(limits)), [len(run) for run in columns[1:]]).astype(np.int64)
    entries = (np.ones(len(numbers)), (numbers, np.concatenate(columns)))
    return sparse.csc_array(entries, (len(limits), len(visits))), np.array(limits, dtype=float), available


def by_star(owners: Integers, stars: int) -> list[Integers]:
    """Each star's rows, where their `owners` are in order."""
    return np.split(np.arange(len(owners)), np.searchsorted(owners, np.arange(1, stars)))[:stars]


def _worths(
    stars: Stars, visits: np.ndarray, available: Floats, slots: list[Slot], rolling: bool
) -> tuple[list[Worth], Floats, float]:
    """Each star's worth, the share of time that it is owed, and an hourly worth above every goal's."""
    hourly = visits["progress"] / (visits["clear"] * visits["hours"] + 1e-12)
    speeds = np.array(
        [np.median(hourly[rows]) if len(rows) else 0 for rows in by_star(visits["star"], len(stars))]
    )
    worths = [
        goal_worth(prospect.odds, most, target.priority, rolling)
        if prospect.odds
        else open_ended_worth(most, target.priority, 0, 0)
        for (target, prospect), most in zip(stars, available, strict=True)
    ]
    rates = (worth.rate * speed for worth, speed in zip(worths, speeds, strict=True))
    top_rate = 2 * max(
        [BIT, *rates, *(target.priority / visits["hours"].min(initial=1) for target, _ in stars)]
    )
    priorities = np.array([target.priority for target, _ in stars]) * (speeds > 0)
    goals = np.array([bool(prospect.odds) for _, prospect in stars], dtype=bool)
    owed = _OWED * priorities * ~goals / priorities.sum() if priorities[goals].any() else np.zeros(len(stars))
    clear_hours = sum(slot.clear * slot.usable for slot in slots)
    for star in np.flatnonzero(owed):
        floor = owed[star] * clear_hours * speeds[star]
        worths[star] = open_ended_worth(available[star], priorities[star], floor, top_rate / speeds[star])
    return worths, owed, top_rate


def _out_of_reach(stars: Stars, worths: list[Worth], rolling: bool) -> Mask:
    """The transit candidates that cannot be weighed, if any star can be finished."""
    possible = np.array(
        [
            bool(one.need) and (rolling or worth.chance[-1] >= HOPELESS)
            for (_, one), worth in zip(stars, worths, strict=True)
        ],
        dtype=bool,
    )
    candidates = np.array([bool(one.odds and one.expected_k) for _, one in stars], dtype=bool)
    return candidates & ~possible & possible.any()


def _dues(
    stars: Stars, telescopes: Mapping[str, Telescope], slots: list[Slot], firsts: np.ndarray, span: Span
) -> tuple[Integers, Floats]:
    """The account of each run, by its first visit, and the clear hours that each account is due."""
    account = np.full(len(firsts), -1)
    due: list[float] = []
    for number, (name, telescope) in enumerate(telescopes.items()):
        if shares := Shares(telescope.schedule.shares):
            accounts, here = (
                [shares.account(target.program) for target, _ in stars],
                firsts["telescope"] == number,
            )
            account[here] = len(due) + np.array(accounts, dtype=np.int64)[firsts["star"][here]]
            left = sum(slot.clear * slot.usable for slot in slots if slot.telescope == name)
            due += shares.due(hours_spent(stars, name, telescope, span), left)
    return account, np.array(due)


def share_worth(problem: Problem) -> tuple[Floats, Floats]:
    """The pieces of an account's worth: each one's part of the hours due, and its worth an hour.

    The first hours count most, so that a shortfall is divided among the programmes.
    """
    return np.array([0.25, 0.25, 0.2, 0.15, 0.1, 0.05]), problem.share_rate * np.array([6, 5, 4, 3, 2, 1.0])
