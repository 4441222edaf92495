"""The allocation as a linear programme, with fractions of runs allowed. Its duals are the prices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from inference.orbits.kernel import Floats
from planner.semester.problem import Problem, share_worth
from planner.semester.worth import BIT

# In goals an hour: enough to leave out useless visits, and of two equal nights to take the earlier.
_TIE_BREAK = 1e-3 * BIT


@dataclass(frozen=True, eq=False)
class Relaxed:
    """`value` is a bound: no allocation of whole runs is worth more."""

    taken: Floats  # of each run
    cost: Floats  # of each run, to the other stars
    marginal: Floats  # the worth of one more unit of each star's progress
    progress: Floats  # that each star is given
    value: float


def tie_break_costs(problem: Problem) -> Floats:
    """What each run costs even when time is to spare."""
    visits = problem.visits
    each = _TIE_BREAK * visits["hours"] * (1 + visits["day"] / (1 + visits["day"].max(initial=0)))
    return np.bincount(visits["run"], each, len(problem.star)).astype(float)


def relax(problem: Problem) -> Relaxed:
    """Columns: the runs, the pieces of the stars' outlines, and the pieces of the accounts."""
    runs, stars, accounts = len(problem.star), len(problem.worths), len(problem.due)
    if not runs:
        return Relaxed(np.zeros(0), np.zeros(0), np.zeros(stars), np.zeros(stars), 0)
    widths, slopes = (
        np.concatenate(part) for part in zip(*(worth.outline for worth in problem.worths), strict=True)
    )
    piece_owner = np.repeat(np.arange(stars), [len(worth.outline[0]) for worth in problem.worths])
    parts, rates = share_worth(problem)
    binding = np.flatnonzero(problem.uses.sum(axis=1) > problem.limits)
    uses, made = problem.uses.tocsr()[binding], _one_in_each_column(problem.star, -problem.progress, stars)
    paid = _one_in_each_column(problem.account, -problem.clear_hours, accounts)
    shares = _one_in_each_column(np.repeat(np.arange(accounts), len(parts)), 1, accounts)
    rows = sparse.block_array(
        [[made, _one_in_each_column(piece_owner, 1, stars), None], [uses, None, None], [paid, None, shares]],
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
    time_prices = -BIT * result.ineqlin.marginals[: len(binding)]
    return Relaxed(
        taken=result.x[:runs],
        cost=uses.T @ time_prices + tie_break_costs(problem),
        marginal=np.clip(-BIT * result.eqlin.marginals, 0, [worth.rate for worth in problem.worths]),
        progress=-made @ result.x[:runs],
        value=-BIT * result.fun,
    )


def _one_in_each_column(rows: np.ndarray, values: Floats | float, height: int) -> sparse.csr_array:
    """Columns whose row is −1 are empty."""
    columns = np.flatnonzero(rows >= 0)
    entries = np.broadcast_to(values, rows.shape)[columns].astype(float)
    return sparse.csr_array((entries, (rows[columns], columns)), (height, len(rows)))
