"""From the allocation and its duals (shadow prices) to the price of each star's value on one night.

An owned night is filled by these prices, since its time is lost if it is not used. Under an award a visit
must also pay for its hours, and the allocation has already chosen those that do.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from statistics import median_high

import numpy as np

from planner.model.shares import Shares
from planner.model.telescope import Telescope
from planner.semester.accounts import Stars, hours_spent
from planner.semester.prices import Price, Prices
from planner.semester.problem import AllocationProblem, by_star
from planner.semester.relaxation import Relaxation
from planner.semester.utility import BIT

# The duals leave all funded stars tied, as though later nights were sure. They are not, and a star that is
# tried early frees its time early. So a price is moved this far, in logarithm, to the star's Gittins index,
# and all the way for a star that needs every night that it has. Any further, and the nearest goal would
# take visits at poor phases from stars that are at their best.
_GITTINS_WEIGHT = 0.3
# With time to spare the duals are 0, and this share of the median Gittins index stands in for them. It is one
# figure for the better half of the stars, as a dual is, so that they compete by the phases of their orbits.
_MIN_MARGINAL = 0.03
# The least price of a goal: enough to fill owned time that no other star wants.
_MIN_PRICE = 0.005
_SINKHORN_ROUNDS = 200


def night_prices(
    stars: Stars,
    telescopes: Mapping[str, Telescope],
    problem: AllocationProblem,
    relaxed: Relaxation,
    planned: np.ndarray,
    slot: int,
) -> Prices:
    """Return the stars' prices on one telescope's night. `planned` are the allocated visits, by star."""
    visits, night = problem.visits[problem.visits["slot"] == slot], problem.slots[slot]
    values = _goal_prices(stars, problem, relaxed) | _open_ended_prices(
        stars, relaxed, visits["star"].tolist()
    )
    hourly = visits["progress"] / np.maximum(visits["clear"] * visits["hours"], 1e-9)
    weights = np.array([values.get(star, 0) * target.priority for star, (target, _) in enumerate(stars)])
    for star in _overdue(stars, problem, slot, visits):  # its best visit is to outbid all others
        best = stars[star][0].priority * hourly[visits["star"] == star].max()
        values[star] += (weights[visits["star"]] * hourly).max() / max(best, 1e-3)
    prices = [Price(value=float(f"{values.get(star, 1):.3g}")) for star in range(len(stars))]
    for star, telescope in _left_to_others(problem, relaxed, slot).items():
        prices[star] = Price(value=0, left_to=telescope)
    names = [target.name for target, _ in stars]
    if night.award is None:
        return Prices(
            dict(zip(names, prices, strict=True)), _night_shares(stars, telescopes, problem, relaxed, slot)
        )
    number = list(telescopes).index(night.telescope)
    coming = planned[(planned["telescope"] == number) & (planned["slot"] >= slot)]
    for star, rows in enumerate(by_star(coming["star"], len(stars))):
        own, forecast = coming[rows], stars[star][1]
        made = forecast.by_telescope[number].visited.count(forecast.age(night.night))
        windows = tuple(sorted(set(own[["start", "end"]].tolist()))[:3])
        prices[star] = replace(prices[star], visits=made + int((own["slot"] == slot).sum()), windows=windows)
        if (own["slot"] == slot).any():
            prices[star] = replace(prices[star], value=prices[star].value or 1, left_to=None)
    eve = night.night - timedelta(days=1)
    spent = hours_spent(stars, night.telescope, telescopes[night.telescope], night.award.first, eve)
    left = max(night.award.hours - sum(hours for _, hours in spent), 0)
    return Prices(dict(zip(names, prices, strict=True)), hours_left=left)


def _goal_prices(stars: Stars, problem: AllocationProblem, relaxed: Relaxation) -> dict[int, float]:
    """Return the price of progress for each star with a goal, by its index in `stars`."""
    goals = (
        star for star, (target, forecast) in enumerate(stars) if forecast.outcomes and target.priority > 0
    )
    indices = {star: problem.utilities[star].gittins_index for star in goals}
    prices, median = {}, median_high([index for index in indices.values() if index] or [0])
    for star, index in indices.items():
        marginal = max(relaxed.marginal[star], _MIN_MARGINAL * min(index, median))
        tightness = min(relaxed.progress[star] / (problem.available[star] + 1e-9), 1)
        weight = _GITTINS_WEIGHT + (1 - _GITTINS_WEIGHT) * tightness**2
        price = marginal ** (1 - weight) * index**weight / (stars[star][0].priority * BIT)
        prices[star] = max(price, _MIN_PRICE)
    return prices


def _open_ended_prices(stars: Stars, relaxed: Relaxation, tonight: list[int]) -> dict[int, float]:
    """Return the price of a bit for tonight's stars that have no goal, by index, scaled to a median of 1.

    The root keeps a star that will get many bits later from yielding to far poorer ones.
    """
    marginals = {
        star: np.sqrt(np.clip(relaxed.marginal[star] / (stars[star][0].priority * BIT), 0.01, 1))
        for star in tonight
        if not stars[star][1].outcomes
    }
    usual = np.median(list(marginals.values()) or 1)
    return {star: float(marginal / usual) for star, marginal in marginals.items()}


def _left_to_others(problem: AllocationProblem, relaxed: Relaxation, slot: int) -> dict[int, str]:
    """Return the telescope's name, by star index, for stars that only a later telescope has on this night.

    Timelines are made in the telescopes' order, so the first would otherwise take whatever it liked.
    """

    def given(number: int) -> set[int]:
        """Return the stars to which the linear programme gives at least half a visit in this slot."""
        visits = problem.visits[problem.visits["slot"] == number]
        return set(np.flatnonzero(np.bincount(visits["star"], relaxed.taken[visits["run"]]) >= 0.5).tolist())

    return {
        star: other.telescope
        for number, other in enumerate(problem.slots)
        if number > slot and other.night == problem.slots[slot].night
        for star in given(number) - given(slot)
    }


def _overdue(stars: Stars, problem: AllocationProblem, slot: int, visits: np.ndarray) -> list[int]:
    """Return the indices of stars with no goal that are overdue, longest first, as far as their share goes.

    Each new plan could put their visits off again, so their turns are counted from their last visits.
    """
    night, slots = problem.slots[slot].night, problem.slots
    daily = sum(one.clear * one.usable for one in slots) / ((slots[-1].night - slots[0].night).days + 1)
    hours, turns = dict(visits[["star", "hours"]].tolist()), {}
    for star in hours:
        forecast = stars[star][1]
        last = max((day for offered in forecast.by_telescope for day in offered.visited), default=-np.inf)
        if problem.owed[star] and (waited := forecast.age(night) - last):
            turns[star] = min(waited, 1e6) * problem.owed[star] * daily / hours[star]
    late = sorted((star for star in turns if turns[star] >= 1), key=lambda star: -turns[star])
    room = 2 * problem.owed.sum() * slots[slot].usable
    return late[: np.searchsorted(np.cumsum([hours[star] for star in late]), room) + 1]


def _night_shares(
    stars: Stars,
    telescopes: Mapping[str, Telescope],
    problem: AllocationProblem,
    relaxed: Relaxation,
    slot: int,
) -> tuple[tuple[str, float], ...]:
    """Return each programme's fraction of the night: its planned hours spread evenly (Sinkhorn scaling).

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
    for _ in range(_SINKHORN_ROUNDS):
        hours *= totals / (hours.sum(axis=0) + 1e-12)
        hours *= (nightly / (hours.sum(axis=1) + 1e-12))[:, None]
    if hours[slot].sum() < 1e-6:
        return shares.named
    parts = zip(shares.named, hours[slot] / hours[slot].sum(), strict=False)
    return tuple((program, round(float(own), 3)) for (program, _), own in parts)
