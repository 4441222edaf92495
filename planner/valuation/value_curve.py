"""The value (`planner.information.value`) of tonight's visits to one star: each alone, and after another."""

from dataclasses import replace
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information import runs
from planner.information.design import Design
from planner.information.draws import ForecastDraws
from planner.information.goal_status import GoalStatus
from planner.information.value import value_of
from planner.model.cadence import least_gap, most_visits, nights_apart
from planner.model.night_value import NightValue
from planner.sky.ephemeris import DAY_S, SIDEREAL_DAY_S
from planner.valuation.gain_curve import StarNight

# Pairs are valued at up to so many times of tonight, and a coming night is tried at so many.
_NODES, _LATER_TIMES = 12, 4
# The most visits of a run that begins tonight.
_LONGEST_RUN = 8
# The progress of a lone visit at the best phase.
_AT_QUADRATURE = 2
# Smaller gains are mostly the noise of their own estimate.
_FEW_BITS = 0.02


def with_values(result: NightValue, case: StarNight, draws: ForecastDraws | None) -> NightValue:
    """The result, which has its gain curve, with the value of its visits. With no `draws` it has no goal."""
    times, bits, days = case.times, np.array(result.bits), case.openings.days
    linear = draws is not None and not draws.multimodal
    has_runs = linear and nights_apart(case.target) == 1
    soon = days[has_runs & (days > 0) & (days < runs.BLOCK_NIGHTS)]
    among = case.usable_times if len(case.usable_times) else times
    later = np.linspace(among[0], among[-1], _LATER_TIMES) + SIDEREAL_DAY_S * soon[:, None]
    visits = case.visits(np.append(times, later))
    design = value_of(case.star, draws, visits, case.pending)
    nodes = np.unique(np.rint(np.linspace(0, len(times) - 1, _NODES)).astype(int))

    def values(design: Design) -> tuple[Floats, Floats]:
        """The value of a visit at each of tonight's times, and nodes × nodes of a second one's."""
        return design.values()[:, : len(times)].mean(axis=0), runs.pair_values(design, nodes)

    first, second = values(design)
    if len(soon):
        rest, share = _rest_of_run(design, np.append([0] * len(times), np.repeat(soon, _LATER_TIMES)), case)
        first_in_run, second_in_run = values(rest)
        first, second = first + share * (first_in_run - first), second + share * (second_in_run - second)
    if not linear:  # a normal law over posterior curves overstates what a visit teaches, and the bits do not
        shaped = first.max() * (bits + _FEW_BITS) / (bits.max() + _FEW_BITS)
        real = shaped if draws else np.minimum(first, bits)
        first, second = real, second * (real / (first + 1e-12))[nodes]
    best, noon = int(first.argmax()), case.telescope.site.noon(case.night).timestamp()
    white, correlated = np.median(design.white[:, best]), np.median(design.correlated[:, best])
    shares_noise = white + np.median(design.by_lag[:, 0]) > runs.SYNERGY_FACTOR**2 * (white + correlated)
    is_repeat = max((*result.measured, *result.pending), default=-np.inf) >= noon
    beats_lone_visit = first[best] > _AT_QUADRATURE * runs.SYNERGY_FACTOR
    return replace(
        result,
        value=tuple(first.round(6).tolist()),
        nodes=tuple(times[nodes].tolist()),
        second=tuple(second.round(4).ravel().tolist()),
        scatter=round(float(np.sqrt(max(white + correlated - visits.error[best] ** 2, 0))), 3),
        visits_to_goal=_visits_to_goal(case.star, len(case.pending)) if draws else None,
        completes_pair=bool(linear and is_repeat and shares_noise and beats_lone_visit),
    )


def _visits_to_goal(star: GoalStatus, pending: int) -> int:
    """About how many visits beyond the `pending` ones meet the goal: two or more if errors must shrink."""
    if star.untested:
        return 1
    precise = star.goal.distance(replace(star.parameter_errors, points=np.array(np.inf))) <= 1
    return max(ceil(star.goal.visits_left(star.parameter_errors) - 1e-9) - pending, 1 if precise else 2)


def _rest_of_run(design: Design, days: Integers, case: StarNight) -> tuple[Design, float]:
    """The design once the later nights' part of the best run from tonight is made, and that part's share.

    `days` are each visit's nights from now. A run's first visit is worth little until the others are made, so
    each is credited with an equal part of the whole.
    """
    clear = np.where(days > 0, case.telescope.schedule.clear_on(case.night), 1.0)
    blocks = runs.Blocks(
        column=np.arange(len(days))[None],
        night=days[None],
        most=np.full((1, len(days)), min(most_visits(case.target, case.telescope), _LONGEST_RUN)),
        clear=clear[None],
        gap_days=max(least_gap(case.target), 1) / DAY_S,
    )
    [order], [values] = runs.greedy_order(design, blocks, _LONGEST_RUN, first=days[None] == 0)
    run = order[: next(iter(runs.run_sizes(values[order >= 0])), 0)]
    later, seen = run[days[run] > 0], runs.clear_nights(days, clear, len(design))
    rest = design.take(np.arange(len(days)), room=len(later))
    for visit in later.tolist():
        rest.add(visit, seen[visit])
    return rest, float(clear[later].sum() / max(clear[run].sum(), 1))
