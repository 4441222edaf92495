"""The night's scheduling problem in plain arrays, and the objective (total utility) of any order of visits.

Times are seconds from the start of the night. A plan is a table with a row for each visit: the star, the
time before which it is not to start, and (filled in by `lay_out`) its start.
"""

from typing import Any, NamedTuple

import numpy as np

from inference.orbits.kernel import Floats, Integers, inlined, kernel

STAR, RELEASE, START, COLUMNS = range(4)


class NightProblem(NamedTuple):
    """A night to fill, one row a star. Curves are sampled every `step` seconds, of mid-exposure."""

    step: float
    value: Floats
    weight: Floats  # the objective's gain for each unit of value, as a curve
    second: Floats  # star × time × time: a visit's value at the second, after one at the first
    least_repeat: Floats  # the least value for which a repeat visit is made
    pair: Floats  # the value of the star's best pair, if it is to have two visits or none; else 0
    bonus: Floats  # added to the objective for a visit, whatever it teaches
    exposure: Floats
    change: Floats  # star × star: slew and overhead
    earliest: Floats  # star × window: when an exposure may start; spare windows are empty
    latest: Floats
    best: Floats  # star × 2: the best starts for its first visit and its second
    visits: Integers
    gap: Floats
    program: Integers
    cost: Floats  # seconds charged to the programme for a visit
    quota: Floats  # one entry a programme: seconds that are its due
    quota_rate: float  # added to the objective for each such second that it gets
    most_seconds: float  # for all visits together


@inlined
def with_another(alone: Any, so_far: Any, after: Any) -> Any:
    """A repeat's value after one more visit: it was `so_far`, and would be `after` if that were the only one.

    The earlier visit that leaves the least value counts in full. Each other adds to 1 / value what it would
    add alone. That is exact for a second visit, and for any number that are independent or measure one thing.
    """
    least, other = np.maximum(np.minimum(so_far, after), 1e-9), np.maximum(np.maximum(so_far, after), 1e-9)
    return 1 / (1 / least + np.maximum(1 / other - 1 / np.maximum(alone, 1e-9), 0.0))


@inlined
def _interpolate(curves: Floats, star: int, steps: float) -> float:
    """One star's row of `curves`, interpolated linearly at so many steps from its beginning."""
    node = min(int(steps), curves.shape[1] - 2)
    return curves[star, node] + (steps - node) * (curves[star, node + 1] - curves[star, node])


@inlined
def _second_value(second: Floats, star: int, earlier: float, steps: float) -> float:
    """The value of a visit so many steps into the night, after one at the `earlier` step."""
    first, node = min(int(earlier + 0.5), second.shape[1] - 1), min(int(steps), second.shape[1] - 2)
    before = second[star, first, node]
    return before + (steps - node) * (second[star, first, node + 1] - before)


@kernel
def lay_out(
    problem: NightProblem, plan: Floats, count: int, credit: float, seen: Integers, used: Floats
) -> tuple[int, float]:
    """Start each visit as soon as it may, and drop those that do not fit. Returns the count and objective.

    Half of a pair counts only for the share `credit` of the whole. `seen` (one entry a star) and `used` (one
    a programme) are zeros to work in, and are left as zeros.
    """
    kept, objective, previous, free, spent, per_second = 0, 0.0, -1, 0.0, 0.0, 1 / problem.step
    for row in range(count):
        star, release = int(plan[row, STAR]), plan[row, RELEASE]
        if seen[star] >= problem.visits[star] or spent + problem.cost[star] > problem.most_seconds:
            continue
        exposure = problem.exposure[star]
        start = max(release, free + problem.change[previous, star]) if kept else release
        if seen[star]:
            for earlier in range(kept):
                if plan[earlier, STAR] == star:
                    start = max(start, plan[earlier, START] + exposure + problem.gap[star])
        window = 0
        while window < problem.latest.shape[1] and start > problem.latest[star, window]:
            window += 1
        if window == problem.latest.shape[1]:
            continue
        start = max(start, problem.earliest[star, window])
        middle = (start + 0.5 * exposure) * per_second
        alone = _interpolate(problem.value, star, middle)
        value, first = np.inf if seen[star] else alone, middle
        if seen[star]:
            for earlier in range(kept):
                if plan[earlier, STAR] == star:
                    first = (plan[earlier, START] + 0.5 * exposure) * per_second
                    value = with_another(alone, value, _second_value(problem.second, star, first, middle))
            if value < problem.least_repeat[star] and problem.bonus[star] == 0:
                continue
        objective += value * _interpolate(problem.weight, star, middle) + problem.bonus[star]
        if problem.pair[star] > 0 and seen[star] < 2:  # the first visit counts only with the second
            held = _interpolate(problem.value, star, first) - credit * problem.pair[star]
            objective += (1 if seen[star] else -1) * held * _interpolate(problem.weight, star, first)
        spent += problem.cost[star]
        used[problem.program[star]] += problem.cost[star]
        seen[star] += 1
        plan[kept, STAR], plan[kept, RELEASE] = star, release
        plan[kept, START] = start
        kept, previous, free = kept + 1, star, start + exposure
    for row in range(kept):
        seen[int(plan[row, STAR])] = 0
    for program in range(len(used)):
        objective += problem.quota_rate * min(used[program], problem.quota[program])
        used[program] = 0
    return kept, objective


def capacity(problem: NightProblem) -> int:
    """An upper bound on the number of visits in a plan."""
    lengths = np.sort(np.repeat(problem.exposure + problem.change.min(), problem.visits))
    seconds = min(problem.latest.max() - problem.earliest.min(), problem.most_seconds)
    return int(np.searchsorted(np.cumsum(lengths), seconds)) + 2
