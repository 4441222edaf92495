"""The search for the best order of visits, by simulated annealing (Kirkpatrick et al. 1983).

Choosing and ordering stars within windows is the orienteering problem, too hard to solve exactly for a
whole night. The effort is a count of trials and never a time, so that a seed gives one plan.
"""

import numpy as np

from inference.orbits.kernel import Floats, inlined, kernel
from planner.tonight.objective import COLUMNS, RELEASE, STAR, START, NightProblem, capacity, lay_out

# Trials in one run, for each pair of visits that the night can hold: ten times as many gain under 1%.
_TRIALS_A_PAIR = 100
# A trial costs in proportion to the plan's length, and trials × length is held to this: about a second.
_MAX_WORK = 4e7
# Each visit is weighed against the star's earlier ones, which tells once a star has more than this many.
_CHEAP_REPEATS = 5
# A short night can afford fresh runs, which find an awkward packing more surely than a longer run does.
_RUNS, _TRIALS_IN_ALL = 48, 600_000
# Temperatures, as shares of a typical visit's value. The last trials only climb.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _GREEDY_SHARE = 0.3, 1e-3, 0.1
_STAGES = 50
# Half of a pair at first has this share of its value, so that pairs can form. That is gone by this stage.
_HALF_PAIR_CREDIT, _LAST_CREDIT_STAGE = 0.45, 30
# A trial uses eight uniform numbers: the first picks the kind of move, and the last accepts or rejects it.
_DRAWS = 8

# The moves' odds. They set how fast the search is, and not what it seeks.
# The share of trials that insert a star; of those, the shares that aim at its best time and that hold it
# until the time aimed at.
_INSERT, _AT_BEST_TIME, _HOLD = 0.55, 0.2, 0.35
# An insertion evicts its neighbour below the first of these odds, and any visit below the second.
_EVICT_NEIGHBOUR, _EVICT_ANY = 0.35, 0.6
# Above these odds an insertion also closes the gaps between up to so many visits before it.
_CLOSE_UP, _MOST_CLOSED_UP = 0.75, 8
# Cumulative odds of the rearrangements. The rest shift visits in time, by up to so many steps of the grid.
_DROP, _SWAP, _REVERSE, _RETIME, _MOST_STEPS = 0.05, 0.4, 0.65, 0.75, 3


def best_plan(problem: NightProblem, typical_value: float, rng: np.random.Generator) -> Floats:
    """The best plan found, with a row for each visit. `typical_value` of a visit scales the temperature."""
    room = capacity(problem)
    slowing = max(1, min(problem.visits.max(), room) / _CHEAP_REPEATS)
    trials = max(int(min(_TRIALS_A_PAIR * room**2, _MAX_WORK / room / slowing)), _STAGES)
    cooling = typical_value * np.geomspace(
        _FIRST_TEMPERATURE, _LAST_TEMPERATURE, round(_STAGES * (1 - _GREEDY_SHARE))
    )
    fading = np.clip(3 - 3 * np.arange(_STAGES) / _LAST_CREDIT_STAGE, 0, 1)
    credits = _HALF_PAIR_CREDIT * problem.pair.any() * fading
    best, best_objective = np.empty((0, COLUMNS)), 0.0
    for _ in range(np.clip(int(_TRIALS_IN_ALL / slowing) // trials, 1, _RUNS)):
        plan, count = np.zeros((room + 1, COLUMNS)), 0
        for temperature, credit in zip(np.pad(cooling, (0, _STAGES - len(cooling))), credits, strict=True):
            draws = rng.random((trials // _STAGES, _DRAWS))
            count, objective = _metropolis(problem, plan, count, temperature, credit, draws)
            if objective > best_objective and not credit:
                best, best_objective = plan[:count].copy(), objective
    stars = best[:, STAR].astype(np.int64)
    return best[(problem.pair[stars] == 0) | (np.bincount(stars)[stars] > 1)]


@kernel
def _metropolis(
    problem: NightProblem, plan: Floats, count: int, temperature: float, credit: float, draws: Floats
) -> tuple[int, float]:
    """Metropolis steps at one temperature, changing `plan` in place. Returns its new length and objective."""
    seen, used = np.zeros(len(problem.exposure), np.int64), np.zeros(len(problem.quota))
    trial = np.zeros(plan.shape)
    count, objective = lay_out(problem, plan, count, credit, seen, used)
    for index in range(len(draws)):
        move, choices, acceptance = draws[index, 0], draws[index, 1:-1], draws[index, -1]
        _copy(plan, trial, count)
        if count == 0 or move < _INSERT:
            length = _insert(problem, trial, count, choices)
        else:
            length = _rearrange(problem, trial, count, choices)
        length, proposed = lay_out(problem, trial, length, credit, seen, used)
        if proposed >= objective + temperature * np.log1p(-acceptance):
            _copy(trial, plan, length)
            count, objective = length, proposed
    return count, objective


@kernel
def _copy(source: Floats, to: Floats, count: int) -> None:
    """Copy the first `count` rows of a plan."""
    for row in range(count):
        for column in range(COLUMNS):
            to[row, column] = source[row, column]


@kernel
def _remove(plan: Floats, count: int, place: int) -> int:
    """Delete one row of a plan, and return its new length."""
    for row in range(place, count - 1):
        for column in range(COLUMNS):
            plan[row, column] = plan[row + 1, column]
    return count - 1


@kernel
def _insert(problem: NightProblem, plan: Floats, count: int, choices: Floats) -> int:
    """Put a star at some time in its windows: moved from elsewhere, added, or in another's place.

    `choices` are six uniform numbers. Returns the plan's new length.
    """
    which_star, when, which_visit, eviction, timing, move_or_add = choices
    star = int(which_star * len(problem.exposure))
    visits, moved = 0, 0
    for row in range(count):
        if plan[row, STAR] == star:
            visits += 1
            if visits == 1 or which_visit < 0.5:
                moved = row
    time = _start_to_try(problem, star, when, int(which_visit * 4) % 2)
    if visits and (visits >= problem.visits[star] or move_or_add < 0.5):
        count = _remove(plan, count, moved)
    place = 0
    while place < count and plan[place, START] + 0.5 * problem.exposure[int(plan[place, STAR])] < time:
        place += 1
    if count and eviction < _EVICT_ANY:
        anywhere = int(_rescaled(eviction, _EVICT_NEIGHBOUR, _EVICT_ANY) * count)
        evicted = min(place if eviction < _EVICT_NEIGHBOUR else anywhere, count - 1)
        count = _remove(plan, count, evicted)
        if evicted < place:
            place -= 1
    for row in range(count, place, -1):
        plan[row, STAR], plan[row, RELEASE] = plan[row - 1, STAR], plan[row - 1, RELEASE]
    plan[place, STAR], plan[place, RELEASE] = star, time if timing < _HOLD else 0.0
    if timing > _CLOSE_UP:
        closed_up = 1 + int(_rescaled(timing, _CLOSE_UP, 1.0) * _MOST_CLOSED_UP)
        plan[max(0, place - closed_up) : place, RELEASE] = 0.0
    return count + 1


@inlined
def _start_to_try(problem: NightProblem, star: int, uniform: float, visit: int) -> float:
    """A start to propose, in seconds into the night: the star's best, or any within its windows' range."""
    if uniform < _AT_BEST_TIME:
        return problem.best[star, visit]
    first, last = problem.earliest[star, 0], problem.latest[star].max()
    return np.rint(first + _rescaled(uniform, _AT_BEST_TIME, 1.0) * (last - first))


@inlined
def _rescaled(uniform: float, low: float, high: float) -> float:
    """A uniform number that fell between `low` and `high`, stretched to be used again from 0 to 1."""
    return (uniform - low) / (high - low)


@kernel
def _rearrange(problem: NightProblem, plan: Floats, count: int, choices: Floats) -> int:
    """Drop a visit, swap two, reverse a run, retime a visit or shift a run. Returns the plan's new length."""
    where, how_far, move, when, run_or_one, _ = choices
    first = int(where * count)
    last = min(count - 1, first + 1 + int(how_far**3 * count))  # cubed, to try near neighbours most
    if move < _DROP:
        return _remove(plan, count, first)
    if move < _REVERSE:
        for pair in range(1 if move < _SWAP else (last - first + 1) // 2):
            early, late = first + pair, last - pair
            plan[early, STAR], plan[late, STAR] = plan[late, STAR], plan[early, STAR]
    elif move < _RETIME:
        plan[first, RELEASE] = problem.best[int(plan[first, STAR]), int(when * 4)] if when < 0.5 else 0.0
    else:
        shift = np.rint(_MOST_STEPS * problem.step * (2 * when - 1) ** 3)
        for row in range(first, last + 1 if run_or_one < 0.5 else first + 1):
            plan[row, RELEASE] = max(0.0, plan[row, START] + shift)
    return count
