"""What tonight's visits to one star are worth: each alone, and each after another."""

from dataclasses import replace
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Design
from planner.information.draws import ForecastDraws
from planner.information.goal_status import GoalStatus
from planner.information.runs import (
    BLOCK_NIGHTS,
    SYNERGY_FACTOR,
    Blocks,
    clear_nights,
    greedy_order,
    pair_values,
    run_sizes,
)
from planner.information.value import Visits, value_of
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.ephemeris import DAY_S
from planner.sky.night import noon_to_noon
from planner.valuation.ahead import Chances
from planner.valuation.noise import as_measured
from planner.valuation.visits import least_gap, most_visits, nights_apart

# Pairs are valued at up to so many times of tonight, and a coming night is tried at so many.
_NODES, _LATER_TIMES = 12, 4
# The most visits of a run that begins tonight.
_LONGEST_RUN = 8
# The progress of a lone visit at the best phase.
_AT_QUADRATURE = 2
_SIDEREAL_DAY_S = 86164.0905
# Smaller gains are mostly the noise of their own estimate.
_FEW_BITS = 0.02


def with_values(
    night_value: NightValue,
    star: GoalStatus,
    truths: ForecastDraws | None,
    target: Target,
    telescope: Telescope,
    pending: Visits,
    chances: Chances,
) -> NightValue:
    """The appraisal, which has its gain curve, with the value of its visits."""
    times, bits = np.array(night_value.times), np.array(night_value.bits)
    among = chances.tonight if len(chances.tonight) else times
    linear = truths is not None and not truths.multimodal
    soon = chances.days[chances.days < BLOCK_NIGHTS * (linear and nights_apart(target) == 1)]
    later = np.linspace(among[0], among[-1], _LATER_TIMES) + _SIDEREAL_DAY_S * soon[:, None]
    visits = as_measured(star.posterior.data, target, telescope, np.append(times, later))
    design, own = value_of(star, truths, visits, pending), np.arange(len(times))
    nodes = np.unique(np.rint(np.linspace(0, len(times) - 1, _NODES)).astype(int))
    first, second = _values(design, own, nodes)
    if len(soon):
        rest, share = _rest_of_run(
            design, np.append(0 * own, np.repeat(soon, _LATER_TIMES)), night_value, target, telescope
        )
        first, second = (1 - share) * first, (1 - share) * second
        first, second = (
            mine + share * more for mine, more in zip((first, second), _values(rest, own, nodes), strict=True)
        )
    if not linear:
        # An ensemble of curves stood in for the posterior as a normal law, which sees more in them than is
        # there.
        real = (
            first.max() * (bits + _FEW_BITS) / (bits.max() + _FEW_BITS) if truths else np.minimum(first, bits)
        )
        first, second = real, second * (real / (first + 1e-12))[nodes]
    best, noise = int(first.argmax()), np.median(design.correlated[:, : len(times)], axis=0)
    jitter = float(np.median(design.white[:, best] - visits.error[best] ** 2))
    again = any(
        time >= noon_to_noon(telescope.site, night_value.date)[0]
        for time in (*night_value.measured, *night_value.pending)
    )
    apart = np.median(design.by_lag[:, 0]) + jitter + visits.error[best] ** 2
    shares_noise = apart > SYNERGY_FACTOR**2 * (jitter + noise[best] + visits.error[best] ** 2)
    return replace(
        night_value,
        value=tuple(first.round(6).tolist()),
        nodes=tuple(times[nodes].tolist()),
        second=tuple(second.round(4).ravel().tolist()),
        scatter=round(float(np.sqrt(max(jitter + noise[best], 0))), 3),
        visits_to_goal=_visits_to_goal(star, len(pending)) if truths else None,
        completes_pair=bool(
            linear and again and shares_noise and first[best] > _AT_QUADRATURE * SYNERGY_FACTOR
        ),
    )


def _visits_to_goal(star: GoalStatus, pending: int) -> int:
    """A star that lacks more than a number of measurements may always have a pair."""
    if star.untested:
        return 1
    precise = star.goal.distance(replace(star.knowledge, points=np.array(np.inf))) <= 1
    return max(ceil(star.goal.visits_left(star.knowledge) - 1e-9) - pending, 1 if precise else 2)


def _values(design: Design, own: Integers, nodes: Integers) -> tuple[Floats, Floats]:
    return design.values()[:, own].mean(axis=0), pair_values(design, nodes)


def _rest_of_run(
    design: Design, days: Integers, night_value: NightValue, target: Target, telescope: Telescope
) -> tuple[Design, float]:
    """The design once the coming nights' part of the best run from tonight is made, and that part's share.

    A run's first visit is worth little until the others are made. Each is due an equal part of the whole.
    """
    clear = np.where(days > 0, telescope.schedule.clear_on(night_value.date), 1.0)
    blocks = Blocks(
        column=np.arange(len(days))[None],
        night=days[None],
        most=np.full((1, len(days)), min(most_visits(target, telescope), _LONGEST_RUN)),
        clear=clear[None],
        gap_days=max(least_gap(target), 1) / DAY_S,
    )
    [order], [values] = greedy_order(design, blocks, _LONGEST_RUN, first=days[None] == 0)
    run = order[: next(iter(run_sizes(values[order >= 0])), 0)]
    later = run[days[run] > 0]
    rest, seen = design.take(np.arange(len(days)), room=len(later)), clear_nights(days, clear, len(design))
    for visit in later.tolist():
        rest.add(visit, seen[visit])
    return rest, float(clear[later].sum() / max(clear[run].sum(), 1))
