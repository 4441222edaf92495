"""The allocation's linear relaxation, with fractions of runs allowed. Its duals are the shadow prices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from inference.orbits.kernel import Floats
from planner.semester.problem import AllocationProblem, one_in_each_column, share_utility
from planner.semester.utility import BIT

# In goals an hour: enough to leave out useless visits, and to choose between plans of equal utility.
_TIE_BREAK = 1e-3 * BIT


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solution. Its `value` is a bound: no allocation of whole runs has more utility."""

    taken: Floats  # of each run
    cost: Floats  # of each run, to the other stars
    marginal: Floats  # the utility of one more unit of each star's progress
    progress: Floats  # that each star is given
    value: float
    hour_prices: Floats  # the price of an hour of each award: the utility that one more would buy


def tie_break_costs(problem: AllocationProblem) -> Floats:
    """Return a tiny cost for each run: least on an early owned night, or on the best awarded one."""
    visits, best = problem.visits, np.full(len(problem.utilities), 1e-12)
    np.maximum.at(best, visits["star"], visits["progress"])
    lateness, shortfall = (
        visits["day"] / (1 + visits["day"].max(initial=0)),
        1 - visits["progress"] / best[visits["star"]],
    )
    each = _TIE_BREAK * visits["hours"] * (1 + np.where(visits["award"] < 0, lateness, shortfall))
    return np.bincount(visits["run"], each, len(problem.star)).astype(float)


def relax(problem: AllocationProblem) -> Relaxation:
    """Return the linear programme's solution and duals. Its columns are runs, and the pieces of utilities."""
    runs, stars, accounts = len(problem.star), len(problem.utilities), len(problem.due)
    if not runs:
        return Relaxation(
            np.zeros(0), np.zeros(0), np.zeros(stars), np.zeros(stars), 0, np.zeros(len(problem.awards))
        )
    widths, slopes = (
        np.concatenate(part)
        for part in zip(*(utility.envelope for utility in problem.utilities), strict=True)
    )
    piece_owner = np.repeat(np.arange(stars), [len(utility.envelope[0]) for utility in problem.utilities])
    parts, rates = share_utility(problem)
    binding = np.flatnonzero(problem.uses.sum(axis=1) > problem.limits)
    uses, made = problem.uses.tocsr()[binding], one_in_each_column(problem.star, -problem.progress, stars)
    paid = one_in_each_column(problem.account, -problem.clear_hours, accounts)
    shares = one_in_each_column(np.repeat(np.arange(accounts), len(parts)), 1, accounts)
    rows = sparse.block_array(
        [[made, one_in_each_column(piece_owner, 1, stars), None], [uses, None, None], [paid, None, shares]],
        format="csr",
    )
    gains = np.concatenate([-tie_break_costs(problem), slopes, np.tile(rates, accounts)])
    upper = np.concatenate([np.ones(runs), widths, np.outer(problem.due, parts).ravel()])
    # An equality for each star, so that no share buys it more visits than it could ever use.
    result = linprog(
        -gains / BIT,
        A_ub=rows[stars:],
        b_ub=np.append(problem.limits[binding], np.zeros(accounts)),
        A_eq=rows[:stars],
        b_eq=np.zeros(stars),
        bounds=np.stack([0 * upper, upper], axis=1),
        method="highs-ds",
        options={"presolve": False},
    )
    if result.x is None:
        raise ValueError(f"the semester could not be planned: {result.message}")
    time_prices = np.zeros(len(problem.limits))
    time_prices[binding] = -BIT * result.ineqlin.marginals[: len(binding)]
    return Relaxation(
        taken=result.x[:runs],
        cost=problem.uses.T @ time_prices + tie_break_costs(problem),
        marginal=np.clip(
            -BIT * result.eqlin.marginals, 0, [utility.gittins_index for utility in problem.utilities]
        ),
        progress=-made @ result.x[:runs],
        value=-BIT * result.fun,
        hour_prices=time_prices[len(time_prices) - len(problem.awards) :],
    )
