"""From the allocation's duals to what each star's visits are worth on one night."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from planner.model.shares import Shares
from planner.model.telescope import Telescope
from planner.semester.prices import Price, Prices
from planner.semester.problem import Problem, Stars
from planner.semester.relaxation import Relaxed
from planner.semester.worth import BIT

# The duals leave all funded stars tied, as though later nights were sure. They are not, and a star that
# is tried early frees its time early. So a price is moved this far, in logarithm, to the star's own rate,
# and all the way for a star that needs every night that it has. Any further, and the nearest goal would
# take visits at poor phases from stars that are at their best.
_HASTE = 0.3
# With time to spare a dual is 0, and this share of the star's own rate stands in for it.
_LEAST_MARGINAL = 0.03
# The least that a visit toward a goal is worth: enough to fill time that no other star wants.
_SPARE_VISIT = 0.01
_BALANCING_ROUNDS = 200


def night_prices(
    stars: Stars,
    telescopes: Mapping[str, Telescope],
    problem: Problem,
    relaxed: Relaxed,
    slot: int,
) -> Prices:
    """The prices for one of the problem's slots."""
    visits = problem.visits[problem.visits["slot"] == slot]
    hours = dict(zip(visits["star"].tolist(), visits["hours"].tolist(), strict=True))
    prices = _goal_prices(stars, problem, relaxed) | _open_ended_prices(stars, relaxed, list(hours))
    hourly = [
        prices[star].value * stars[star][0].priority * progress / max(clear * each, 1e-9)
        for star, progress, each, clear in visits[["star", "progress", "hours", "clear"]].tolist()
        if stars[star][1].odds
    ]
    for star in _starved(stars, problem, slot, hours):
        visit = max(hourly, default=0) * hours[star] / stars[star][0].priority
        prices[star] = replace(prices[star], visit=float(f"{visit:.3g}"))
    prices |= _left_to_others(problem, relaxed, slot)
    named = {stars[star][0].name: price for star, price in prices.items()}
    return Prices(named, _night_shares(stars, telescopes, problem, relaxed, slot))


def _goal_prices(stars: Stars, problem: Problem, relaxed: Relaxed) -> dict[int, Price]:
    goals = [star for star, (target, prospect) in enumerate(stars) if prospect.odds and target.priority > 0]
    prices = {}
    for star in goals:
        target, rate = stars[star][0], problem.worths[star].rate
        marginal = max(relaxed.marginal[star], _LEAST_MARGINAL * rate)
        tightness = min(relaxed.progress[star] / (problem.available[star] + 1e-9), 1)
        haste = _HASTE + (1 - _HASTE) * tightness**2
        worth = marginal ** (1 - haste) * rate**haste / (target.priority * BIT)
        prices[star] = Price(
            value=float(f"{worth:.3g}"), visit=0 if problem.set_aside[star] else _SPARE_VISIT
        )
    return prices


def _open_ended_prices(stars: Stars, relaxed: Relaxed, tonight: list[int]) -> dict[int, Price]:
    """The root keeps a star that will get many bits later from yielding to far poorer ones."""
    marginals = {
        star: np.sqrt(np.clip(relaxed.marginal[star] / (stars[star][0].priority * BIT), 0.01, 1))
        for star in tonight
        if not stars[star][1].odds
    }
    usual = np.median(list(marginals.values()) or 1)
    return {star: Price(value=round(float(marginal / usual), 2)) for star, marginal in marginals.items()}


def _left_to_others(problem: Problem, relaxed: Relaxed, slot: int) -> dict[int, Price]:
    """The stars that this night are given to a later telescope, and not to this one.

    Timelines are made in the telescopes' order, so the first would otherwise take whatever it liked.
    """

    def given(number: int) -> set[int]:
        visits = problem.visits[problem.visits["slot"] == number]
        return set(np.flatnonzero(np.bincount(visits["star"], relaxed.taken[visits["run"]]) >= 0.5).tolist())

    return {
        star: Price(left_to=other.telescope)
        for number, other in enumerate(problem.slots)
        if number > slot and other.night == problem.slots[slot].night
        for star in given(number) - given(slot)
    }


def _starved(stars: Stars, problem: Problem, slot: int, hours: dict[int, float]) -> list[int]:
    """The open-ended stars that have waited too long, the longest first, as far as their time goes.

    Each new plan could put their visits off again, so their turns are counted from their last visits.
    """
    night, slots = problem.slots[slot].night, problem.slots
    daily = sum(one.clear * one.usable for one in slots) / ((slots[-1].night - slots[0].night).days + 1)
    turns = {}
    for star in hours:
        prospect = stars[star][1]
        last = max((day for season in prospect.seasons for day in season.visited), default=-np.inf)
        waited = (night - date.fromisoformat(prospect.night)).days - last
        if problem.owed[star] and waited:
            turns[star] = min(waited, 1e6) * problem.owed[star] * daily / hours[star]
    late = sorted((star for star in turns if turns[star] >= 1), key=lambda star: -turns[star])
    room = 2 * problem.owed.sum() * slots[slot].usable
    return late[: np.searchsorted(np.cumsum([hours[star] for star in late]), room) + 1]


def _night_shares(
    stars: Stars, telescopes: Mapping[str, Telescope], problem: Problem, relaxed: Relaxed, slot: int
) -> tuple[tuple[str, float], ...]:
    """Each programme's planned hours, spread over the nights as evenly as its stars' seasons allow.

    The allocation itself may put all of a programme's time late, and so might each later one.
    """
    name = problem.slots[slot].telescope
    shares = Shares(telescopes[name].schedule.shares)
    if not shares:
        return ()
    visits = problem.visits[problem.visits["telescope"] == list(telescopes).index(name)]
    accounts = np.array([shares.account(target.program) for target, _ in stars], dtype=np.int64)
    cells = visits["slot"], accounts[visits["star"]]
    possible, planned = np.zeros((2, len(problem.slots), len(shares)))
    np.add.at(possible, cells, visits["hours"])
    np.add.at(planned, cells, visits["hours"] * visits["clear"] * relaxed.taken[visits["run"]])
    usable, clear = np.array([(one.usable, one.clear) for one in problem.slots]).T
    hours = np.minimum(possible, usable[:, None])
    nightly, totals = clear * np.minimum(usable, hours.sum(axis=1)), planned.sum(axis=0)
    for _ in range(_BALANCING_ROUNDS):
        hours *= totals / (hours.sum(axis=0) + 1e-12)
        hours *= (nightly / (hours.sum(axis=1) + 1e-12))[:, None]
    if hours[slot].sum() < 1e-6:
        return shares.named
    parts = zip(shares.named, hours[slot] / hours[slot].sum(), strict=False)
    return tuple((program, round(float(own), 3)) for (program, _), own in parts)
