"""From fractions of runs to whole ones, by rounding and then large-neighbourhood search (Shaw 1998).

The linear programme cannot see that half of what a goal needs may be worth nothing. This search can.
"""

import numpy as np

from inference.orbits.kernel import Floats
from planner.information.design import Mask
from planner.semester.problem import AllocationProblem, by_star, share_utility
from planner.semester.relaxation import Relaxation, tie_break_costs

_ROUNDS, _ROUNDS_A_STAR = 1500, 10
# The search also ends after looking at this many runs times the root of the number of stars.
_MAX_WORK = 250_000
# With no more runs than this, one goal is a large share of the whole, and a search can be stuck a whole
# goal short. So several are made, each in full but with this many rounds.
_FEW_RUNS, _SEARCHES, _SHORT_ROUNDS = 200, 8, 400
# It ends too at this share of the linear programme's value, unless that is mostly the utility of shares.
_NEAR_ENOUGH = 0.999
# Early rounds may lose about this share of the utility of the stars that they move, over the number of stars.
_TEMPERATURE = 0.2


def whole_runs(problem: AllocationProblem, relaxed: Relaxation, rng: np.random.Generator) -> Mask:
    """Return a mask of the runs to take, by rounding the linear programme and improving on it."""
    enough = np.inf if len(problem.due) else _NEAR_ENOUGH * relaxed.value
    if len(problem.star) > _FEW_RUNS:
        compete = len(problem.due) or (relaxed.cost > 2 * tie_break_costs(problem)).any()
        rounds = min(_ROUNDS, _ROUNDS_A_STAR * len(np.unique(problem.star))) if compete else 0
        return _search(problem, relaxed, rounds, _MAX_WORK, enough, rng)[1]
    found: list[tuple[float, Mask]] = []
    while len(found) < _SEARCHES and not (found and found[-1][0] >= enough):
        found.append(_search(problem, relaxed, _SHORT_ROUNDS, np.inf, enough, rng))
    return max(found, key=lambda one: one[0])[1]


def _search(
    problem: AllocationProblem,
    relaxed: Relaxation,
    rounds: int,
    most_work: float,
    enough: float,
    rng: np.random.Generator,
) -> tuple[float, Mask]:
    """Return the best objective that one annealed search finds, and the mask of its runs."""
    plan = _Plan(problem, relaxed)
    stars = [star for star, own in enumerate(plan.own) if len(own)]
    for run in np.argsort(-relaxed.taken, kind="stable")[: np.count_nonzero(relaxed.taken >= 0.5)].tolist():
        if plan.fits(run):
            plan.switch(run)
    for star in sorted(stars, key=lambda star: -problem.utilities[star].gittins_index):
        plan.fill(star, shadow_price_factor=0, noise=0, rng=rng)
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

    def __init__(self, problem: AllocationProblem, relaxed: Relaxation) -> None:
        self.problem, self.cost, self.tie_break_costs, self.work = (
            problem,
            relaxed.cost,
            tie_break_costs(problem),
            0,
        )
        self.own = by_star(problem.star, len(problem.utilities))
        self.slot = problem.visits["slot"][np.unique(problem.visits["run"], return_index=True)[1]]
        self.in_slot: list[dict[int, None]] = [{} for _ in problem.slots]
        self.taken, self.room = np.zeros(len(problem.star), dtype=bool), problem.limits + 1e-9
        self.made, self.paid = np.zeros(len(problem.utilities)), np.zeros(len(problem.due) + 1)
        self.starts, self.rows, self.amounts = problem.uses.indptr, problem.uses.indices, problem.uses.data
        parts, rates = share_utility(problem)
        self.share_curve: tuple[Floats, Floats] = np.cumsum([0, *parts]), np.cumsum([0, *(parts * rates)])
        self.log: list[int] = []

    def fits(self, run: int) -> bool:
        """Return whether every constraint has room for the run."""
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
        """Take back the switches made since the log had this length."""
        for run in self.log[length:][::-1]:
            self.switch(run)
        del self.log[length:]

    def utility(self, star: int) -> float:
        """Return the utility of the star's runs that are taken."""
        return self.problem.utilities[star].at(self.made[star])

    def shares_value(self) -> float:
        """Return the utility of the hours that the programmes have been given."""
        due = self.problem.due
        return float(due @ np.interp(self.paid[:-1] / (due + 1e-12), *self.share_curve)) if len(due) else 0

    def value(self, stars: list[int]) -> float:
        """Return the objective: the utility of these stars and of all shares, less the tie-breaking costs."""
        cost = sum(self.tie_break_costs[self.own[star]] @ self.taken[self.own[star]] for star in stars)
        return float(sum(map(self.utility, stars)) - cost + self.shares_value())

    def fill(self, star: int, shadow_price_factor: float, noise: float, rng: np.random.Generator) -> None:
        """Add the star's cheapest progress, while it pays `shadow_price_factor` times its cost to others."""
        utility = self.problem.utilities[star]
        best, keep, spent = self.utility(star) + self.shares_value(), len(self.log), 0.0
        for run in self._free_runs(star, noise, rng):
            if self.made[star] >= utility.progress[-1] or (
                utility.value[-1] - spent < best and not len(self.problem.due)
            ):
                break
            if self.fits(run):
                self.switch(run)
                self.work += 20
                spent += shadow_price_factor * self.cost[run] + self.tie_break_costs[run]
                if (value := self.utility(star) + self.shares_value() - spent) > best:
                    best, keep = value, len(self.log)
        self.undo(keep)

    def _free_runs(self, star: int, noise: float, rng: np.random.Generator) -> list[int]:
        """Return the star's untaken runs that have room, the cheapest progress first."""
        own = self.own[star]
        self.work += len(own) + 100
        used = slice(self.starts[own[0]], self.starts[own[-1] + 1])
        spare = self.room[self.rows[used]] - self.amounts[used]
        own = own[(np.minimum.reduceat(spare, self.starts[own] - used.start) >= 0) & ~self.taken[own]]
        # The noisier the search, the less it heeds which nights others want.
        usual = self.cost[own].sum() / (self.tie_break_costs[own].sum() + 1e-30) * self.tie_break_costs[own]
        rate = self.problem.progress[own] / (self.cost[own] + (0.1 + 10 * noise) * usual)
        return own[np.argsort(-rate * np.exp(noise * rng.standard_normal(len(own))), kind="stable")].tolist()


def _neighbours(plan: _Plan, star: int, rng: np.random.Generator) -> list[int]:
    """Return the star, and up to five that have runs on its possible nights or share an award with it."""
    stars = {star: None}
    for run in rng.choice(plan.own[star], rng.integers(1, 6)):
        awarded = plan.problem.slots[plan.slot[run]].award
        if taken := np.flatnonzero(plan.taken).tolist() if awarded else list(plan.in_slot[plan.slot[run]]):
            stars[int(plan.problem.star[taken[rng.integers(len(taken))]])] = None
    return list(stars)


def _rebuild(plan: _Plan, stars: list[int], temperature: float, rng: np.random.Generator) -> float:
    """Remove some of the stars' runs and add runs again. Return the gain, or 0 if the move is rejected."""
    plan.log.clear()
    before, share = plan.value(stars), rng.choice([0.2, 0.5, 1.0])
    for star in stars:
        own = plan.own[star]
        for run in own[plan.taken[own] & (rng.random(len(own)) < share)].tolist():
            plan.switch(run)
    noise = rng.choice([0.005, 0.1, 0.4])
    for shadow_price_factor in (rng.uniform(0, 1.2), 0):
        for star in rng.permutation(stars).tolist():
            plan.fill(star, shadow_price_factor, noise, rng)
    gain = plan.value(stars) - before
    if gain >= _TEMPERATURE * temperature * sum(map(plan.utility, stars)) / len(plan.own) * np.log(
        rng.random()
    ):
        return gain
    plan.undo(0)
    return 0
