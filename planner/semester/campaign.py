"""A star's campaign: the runs that its nights offer, and the order in which it would take them."""

from dataclasses import dataclass

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Design
from planner.information.runs import BLOCK_NIGHTS, Blocks, best_order, run_sizes
from planner.information.wording import counted
from planner.model.target import Target
from planner.sky.ephemeris import DAY_S
from planner.valuation.visits import least_gap, nights_apart

# Other stars want the best nights too, so a campaign takes runs down to this share of the best that is left.
_COMPETITION = 0.6
_VISITS_A_NIGHT = {1: "one visit", 2: "two visits", 3: "three visits"}

# A visit: its column in the design, its night and what that allows, and the telescope's number.
SLOT = np.dtype(
    [(name, np.int64) for name in ("column", "telescope", "day", "most", "rises", "sets")]
    + [(name, float) for name in ("clear", "hours")]
)


@dataclass(frozen=True, eq=False)
class Runs:
    """`slots` are the visits, run after run; `progress` is each one's if it is made."""

    slots: np.ndarray
    progress: Floats
    sizes: Integers

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def totals(self, values: Floats) -> Floats:
        """Each run's sum of a value of its visits, in the usual weather."""
        return np.add.reduceat(values * self.slots["clear"], self.starts)

    def take(self, runs: Integers) -> "Runs":
        sizes = self.sizes[runs]
        rows = np.repeat(self.starts[runs] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        return Runs(self.slots[rows], self.progress[rows], sizes)


def find_runs(design: Design, slots: np.ndarray, target: Target) -> Runs:
    """The runs of each block of nights at each telescope. `slots` are in order of telescope and time."""
    # A star that must rest between nights has no runs, and the allocation keeps its gaps.
    nights = BLOCK_NIGHTS if nights_apart(target) == 1 else 1
    changes = np.diff(slots["telescope"], prepend=-1) | np.diff(slots["day"] // nights, prepend=-1)
    block, firsts = np.cumsum(changes != 0) - 1, np.flatnonzero(changes)
    rows = np.full((len(firsts), np.bincount(block).max()), -1)
    rows[block, np.arange(len(slots)) - firsts[block]] = np.arange(len(slots))
    own = slots[rows]
    blocks = Blocks(
        column=np.where(rows >= 0, own["column"], -1),
        night=own["day"] % nights,
        most=own["most"],
        clear=own["clear"],
        gap_days=max(least_gap(target), 1) / DAY_S,
    )
    order, values = best_order(design, blocks, min(rows.shape[1], nights * int(slots["most"].max())))
    made = order >= 0
    sizes = [size for row, kept in zip(values, made, strict=True) for size in run_sizes(row[kept])]
    return Runs(np.take_along_axis(own, order, 1)[made], values[made], np.array(sizes))


def in_order(runs: Runs, rng: np.random.Generator) -> Runs:
    """The runs as a campaign would take them: the most progress an hour first, as far as others allow."""
    rate = runs.totals(runs.progress) / (runs.totals(runs.slots["hours"]) + 1e-12)
    return runs.take(np.argsort(-rate * rng.uniform(_COMPETITION, 1, len(rate))))


def cadence(campaign: Runs, visits: float) -> str:
    """The pattern of a campaign that makes so many visits on clear nights, in words."""
    ends = np.cumsum(campaign.totals(np.ones(len(campaign.slots))))
    used = campaign.take(np.arange(min(int(np.searchsorted(ends, visits)) + 1, len(ends))))
    each = max(round(len(used.slots) / len(np.unique(used.slots["day"]))), 1)
    spans = np.array([len(set(days)) for days in np.split(used.slots["day"], used.starts[1:])])
    in_runs = visits > 2 * each and used.sizes[spans > 1].sum() > len(used.slots) / 2
    return pattern(each, visits / each) + (", in runs of nights close together" if in_runs else "")


def pattern(each: int, nights: float) -> str:
    visits = _VISITS_A_NIGHT.get(each, f"{each} visits")
    return f"{visits} a night, on about {counted(max(round(nights), 1), 'night')}"
