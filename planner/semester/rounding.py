"""From fractions of runs to whole ones: round, then take a few stars out and put them back better.

The linear programme cannot see that half of what a goal needs may be worth nothing. This search can.
"""

import numpy as np

from inference.orbits.kernel import Floats
from planner.information.design import Mask
from planner.semester.problem import Problem, by_star, share_worth
from planner.semester.relaxation import Relaxed, tie_break_costs

_ROUNDS = 1500
# The search also ends after looking at this many runs times the root of the number of stars.
_MOST_WORK = 250_000
# With no more runs than this, one goal is a large share of the whole, and a search can be stuck a whole
# goal short. So several are made, each in full but with this many rounds.
_FEW_RUNS, _SEARCHES, _SHORT_ROUNDS = 200, 8, 400
# It ends too at this share of the linear programme's value, unless that is mostly the worth of shares.
_NEAR_ENOUGH = 0.999
# Early rounds may lose about this share of the worth of the stars that they move, over the number of stars.
_HEAT = 0.2


def whole_runs(problem: Problem, relaxed: Relaxed, rng: np.random.Generator) -> Mask:
    """Which runs are taken."""
    enough = np.inf if len(problem.due) else _NEAR_ENOUGH * relaxed.value
    if len(problem.star) > _FEW_RUNS:
        return _search(problem, relaxed, _ROUNDS, _MOST_WORK, enough, rng)[1]
    found: list[tuple[float, Mask]] = []
    while len(found) < _SEARCHES and not (found and found[-1][0] >= enough):
        found.append(_search(problem, relaxed, _SHORT_ROUNDS, np.inf, enough, rng))
    return max(found, key=lambda one: one[0])[1]


def _search(
    problem: Problem, relaxed: Relaxed, rounds: int, most_work: float, enough: float, rng: np.random.Generator
) -> tuple[float, Mask]:
    """The best value that one search finds, and its runs."""
    plan = _Plan(problem, relaxed)
    stars = [star for star, own in enumerate(plan.own) if len(own)]
    for run in np.argsort(-relaxed.taken, kind="stable")[: np.count_nonzero(relaxed.taken >= 0.5)].tolist():
        if plan.fits(run):
            plan.switch(run)
    for star in sorted(stars, key=lambda star: -problem.worths[star].rate):
        plan.fill(star, thrift=0, noise=0, rng=rng)
    best, best_runs = plan.value(stars), plan.taken.copy()
    value = best
    for done in range(rounds if stars else 0):
        cooled = max(done / rounds, plan.work / (most_work * np.sqrt(len(stars))))
        if cooled >= 1 or best >= enough:
            break
        value += _rebuild(plan, _neighbours(plan, stars[rng.integers(len(stars))], rng), 1 - cooled, rng)
        if value > best + 1e-12:
            best, best_runs = value, plan.taken.copy()
    return best, best_runs


class _Plan:
    """The runs that are taken, the room that they leave, and each star's progress."""

    def __init__(self, problem: Problem, relaxed: Relaxed) -> None:
        self.problem, self.cost, self.tie_break_costs, self.work = (
            problem,
            relaxed.cost,
            tie_break_costs(problem),
            0,
        )
        self.own = by_star(problem.star, len(problem.worths))
        self.slot = problem.visits["slot"][np.unique(problem.visits["run"], return_index=True)[1]]
        self.in_slot: list[dict[int, None]] = [{} for _ in problem.slots]
        self.taken, self.room = np.zeros(len(problem.star), dtype=bool), problem.limits + 1e-9
        self.made, self.paid = np.zeros(len(problem.worths)), np.zeros(len(problem.due) + 1)
        self.starts, self.rows, self.amounts = problem.uses.indptr, problem.uses.indices, problem.uses.data
        parts, rates = share_worth(problem)
        self.share_curve: tuple[Floats, Floats] = np.cumsum([0, *parts]), np.cumsum([0, *(parts * rates)])
        self.log: list[int] = []

    def fits(self, run: int) -> bool:
        span = slice(self.starts[run], self.starts[run + 1])
        return bool((self.room[self.rows[span]] >= self.amounts[span]).all())

    def switch(self, run: int) -> None:
        """Take a run, or give it back."""
        span, step, problem = (
            slice(self.starts[run], self.starts[run + 1]),
            -1 if self.taken[run] else 1,
            self.problem,
        )
        self.made[problem.star[run]] += step * problem.progress[run]
        self.paid[problem.account[run]] += step * problem.clear_hours[run]
        self.room[self.rows[span]] -= step * self.amounts[span]
        self.taken[run] = step > 0
        if step > 0:
            self.in_slot[self.slot[run]][run] = None
        else:
            del self.in_slot[self.slot[run]][run]
        self.log.append(run)

    def undo(self, length: int) -> None:
        """Back to when the log had this length."""
        for run in self.log[length:][::-1]:
            self.switch(run)
        del self.log[length:]

    def worth(self, star: int) -> float:
        return self.problem.worths[star].at(self.made[star])

    def shares_value(self) -> float:
        due = self.problem.due
        return float(due @ np.interp(self.paid[:-1] / (due + 1e-12), *self.share_curve)) if len(due) else 0

    def value(self, stars: list[int]) -> float:
        """Of these stars, and of all the shares."""
        cost = sum(self.tie_break_costs[self.own[star]] @ self.taken[self.own[star]] for star in stars)
        return float(sum(map(self.worth, stars)) - cost + self.shares_value())

    def fill(self, star: int, thrift: float, noise: float, rng: np.random.Generator) -> None:
        """Add the star's cheapest progress, as far as it is worth `thrift` times its cost to others."""
        worth = self.problem.worths[star]
        best, keep, spent = self.worth(star) + self.shares_value(), len(self.log), 0.0
        for run in self._by_appeal(star, noise, rng):
            if self.made[star] >= worth.progress[-1] or (
                worth.value[-1] - spent < best and not len(self.problem.due)
            ):
                break
            if self.fits(run):
                self.switch(run)
                self.work += 20
                spent += thrift * self.cost[run] + self.tie_break_costs[run]
                if (value := self.worth(star) + self.shares_value() - spent) > best:
                    best, keep = value, len(self.log)
        self.undo(keep)

    def _by_appeal(self, star: int, noise: float, rng: np.random.Generator) -> list[int]:
        """The star's free runs that have room, the cheapest progress first."""
        own = self.own[star]
        self.work += len(own) + 100
        used = slice(self.starts[own[0]], self.starts[own[-1] + 1])
        spare = self.room[self.rows[used]] - self.amounts[used]
        own = own[(np.minimum.reduceat(spare, self.starts[own] - used.start) >= 0) & ~self.taken[own]]
        # The noisier the search, the less it heeds which nights others want.
        usual = self.cost[own].sum() / (self.tie_break_costs[own].sum() + 1e-30) * self.tie_break_costs[own]
        appeal = self.problem.progress[own] / (self.cost[own] + (0.1 + 10 * noise) * usual)
        return own[
            np.argsort(-appeal * np.exp(noise * rng.standard_normal(len(own))), kind="stable")
        ].tolist()


def _neighbours(plan: _Plan, star: int, rng: np.random.Generator) -> list[int]:
    """The star, and up to five that have runs on nights when it could."""
    stars = {star: None}
    for run in rng.choice(plan.own[star], rng.integers(1, 6)):
        if taken := list(plan.in_slot[plan.slot[run]]):
            stars[int(plan.problem.star[taken[rng.integers(len(taken))]])] = None
    return list(stars)


def _rebuild(plan: _Plan, stars: list[int], heat: float, rng: np.random.Generator) -> float:
    """Take out some of the stars' runs and put them back. Returns the gain; a loss is mostly undone."""
    plan.log.clear()
    before, share = plan.value(stars), rng.choice([0.2, 0.5, 1.0])
    for star in stars:
        own = plan.own[star]
        for run in own[plan.taken[own] & (rng.random(len(own)) < share)].tolist():
            plan.switch(run)
    noise = rng.choice([0.005, 0.1, 0.4])
    for thrift in (rng.uniform(0, 1.2), 0):
        for star in rng.permutation(stars).tolist():
            plan.fill(star, thrift, noise, rng)
    gain = plan.value(stars) - before
    if gain >= _HEAT * heat * sum(map(plan.worth, stars)) / len(plan.own) * np.log(rng.random()):
        return gain
    plan.undo(0)
    return 0
