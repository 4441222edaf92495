"""A star's campaign: the runs that its nights offer, and the order in which it would take them."""

from dataclasses import dataclass, replace

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.design import Design
from planner.information.runs import BLOCK_NIGHTS, Blocks, greedy_order, run_sizes
from planner.information.wording import counted
from planner.model.cadence import least_gap, nights_apart
from planner.model.target import Target
from planner.sky.ephemeris import DAY_S

# Other stars want the best owned nights too, so a campaign takes them down to this share of the best left.
_COMPETITION = 0.6
# The longest block is a season, and a longer one than the shortest is tried on at most so many nights.
_LONGEST_BLOCK_NIGHTS, _NIGHTS_TRIED = 320, 12
# Under an award a star waits for a visit with this share of the best value within its horizon. That is the
# time left for so many of the visits that it needs, within this range of shares of all the time left.
_NEAR_BEST, _HORIZON_VISITS, _HORIZON_RANGE = 0.85, 1.5, (0.15, 0.75)
_VISITS_A_NIGHT = {1: "one visit", 2: "two visits", 3: "three visits"}

# A possible visit: its column in the design, the telescope's number, its night and what that allows. `clear`
# is 1 under an award, where a visit that the weather takes is not charged, and is made at another time.
SLOT = np.dtype(
    [(name, np.int64) for name in ("column", "telescope", "day", "most", "rises", "sets", "start", "end")]
    + [(name, float) for name in ("clear", "hours", "discount")]
    + [("awarded", bool)]
)


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of visits: all their `slots` in turn, each visit's `progress` if made, and each run's size."""

    slots: np.ndarray
    progress: Floats
    sizes: Integers

    @property
    def starts(self) -> Integers:
        """The index in `slots` of each run's first visit."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def hourly_progress(self) -> Floats:
        """Each run's expected progress for each hour that it is expected to use."""
        return self.totals(self.progress) / (self.totals(self.slots["hours"]) + 1e-12)

    def totals(self, values: Floats) -> Floats:
        """Return each run's sum of a value for each visit, weighted by the chance of clear sky."""
        return np.add.reduceat(values * self.slots["clear"], self.starts)

    def take(self, runs: Integers) -> "Runs":
        """Return the runs with these indices, in that order."""
        sizes = self.sizes[runs]
        rows = np.repeat(self.starts[runs] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        return Runs(self.slots[rows], self.progress[rows], sizes)


def find_runs(design: Design, slots: np.ndarray, target: Target, timescale: float, first_day: int) -> Runs:
    """Return the runs of each block of nights at each telescope. `slots` are sorted by telescope and time.

    Visits within the orbit's `timescale` (days) tell much the same, so a block is about that long, and each
    of its visits is valued given the better ones. `first_day` is the ordinal of day 0: blocks keep to the
    calendar.
    """
    doublings = int(np.log2(np.clip(timescale, BLOCK_NIGHTS, _LONGEST_BLOCK_NIGHTS) / BLOCK_NIGHTS))
    # A star that must rest between nights has no runs, and the allocation keeps its gaps.
    nights = BLOCK_NIGHTS << doublings if doublings or nights_apart(target) == 1 else 1
    changes = np.diff(slots["telescope"], prepend=-1) | np.diff(
        (first_day + slots["day"]) // nights, prepend=-1
    )
    blocks = [_thinned(block) for block in np.split(slots, np.flatnonzero(changes)[1:])]
    # Blocks are padded to one size, so the sparse ones of far years are worked out apart.
    largest = max(map(len, blocks))
    groups = ([block for block in blocks if (4 * len(block) > largest) == dense] for dense in (True, False))
    parts = [_runs_in(design, group, target) for group in groups if group]
    return Runs(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _thinned(block: np.ndarray) -> np.ndarray:
    """Return the block's slots on at most a dozen of its nights, evenly from its first to its last."""
    if len(days := np.unique(block["day"])) <= _NIGHTS_TRIED:
        return block
    return block[np.isin(block["day"], days[np.linspace(0, len(days) - 1, _NIGHTS_TRIED).astype(int)])]


def _runs_in(design: Design, blocks: list[np.ndarray], target: Target) -> tuple[np.ndarray, Floats, Integers]:
    """Return the slots in greedy order within each block, their progress, and the sizes of their runs."""
    slots = np.zeros((len(blocks), max(map(len, blocks))), SLOT)
    slots["column"] = -1
    for row, block in zip(slots, blocks, strict=True):
        row[: len(block)] = block
    night = np.cumsum(np.diff(slots["day"], prepend=slots["day"][:, :1]) > 0, axis=1, dtype=np.int64)
    steps = min(slots.shape[1], int((night.max() + 1) * slots["most"].max()))
    order, values = greedy_order(
        design,
        Blocks(
            column=slots["column"],
            night=night,
            most=slots["most"],
            clear=slots["clear"],
            discount=slots["discount"],
            gap_days=max(least_gap(target), 1) / DAY_S,
        ),
        steps,
    )
    made = order >= 0
    sizes = [size for row, kept in zip(values, made, strict=True) for size in run_sizes(row[kept])]
    return np.take_along_axis(slots, order, 1)[made], values[made], np.array(sizes, dtype=np.int64)


def with_first_stage(runs: Runs, bits: Floats, days: int, visits: float) -> Runs:
    """Return the runs, adjusted for a campaign under an award that learns as it goes (sequential design).

    A goal that needs so many `visits` in so many `days` can wait only for a part of them. The first run that
    is near the best within that horizon is credited with the best rate of all, so that the campaign starts in
    time. A run that teaches many `bits` changes the plan, so those before it or in its night are dropped.
    """
    first, rate = runs.slots[runs.starts], runs.hourly_progress
    horizon = np.clip(_HORIZON_VISITS / visits, *_HORIZON_RANGE) * (days - first["day"][:, None])
    lag = first["day"] - first["day"][:, None]
    ahead = np.where((lag >= 0) & (lag <= horizon), rate, 0)
    best, factor = ahead.max(axis=1), np.ones(len(rate))
    start = np.where(rate >= _NEAR_BEST * best, first["day"], np.inf).argmin()
    factor[start] = rate.max() / (best[start] + 1e-12) if first["awarded"][start] else 1
    # A visit of b bits removes the share 1 − 4⁻ᵇ of the variance that the others are planned by.
    removed = 1 - 4.0 ** -bits[first["column"]]
    ready = rate >= _NEAR_BEST * (ahead * removed).max(axis=1)
    blind = (first["day"] < first["day"][ready].min()) | (np.tril(lag == 0, -1) @ (removed > 0.5))
    kept = np.flatnonzero(~(first["awarded"] & blind))
    return replace(runs, progress=runs.progress * np.repeat(factor, runs.sizes)).take(kept)


def in_order(runs: Runs, rng: np.random.Generator) -> Runs:
    """Return the runs by falling progress an hour, with owned ones jittered to mimic competition."""
    rate = runs.hourly_progress
    jitter = np.where(runs.slots["awarded"][runs.starts], 1, rng.uniform(_COMPETITION, 1, len(rate)))
    return runs.take(np.argsort(-rate * jitter, kind="stable"))


def cadence(campaign: Runs, visits: float) -> str:
    """Return the cadence, in words, of the campaign's first runs that make so many visits on clear nights."""
    ends = np.cumsum(campaign.totals(np.ones(len(campaign.slots))))
    used = campaign.take(np.arange(min(int(np.searchsorted(ends, visits)) + 1, len(ends))))
    each = max(round(len(used.slots) / len(np.unique(used.slots["day"]))), 1)
    spans = np.array([len(set(days)) for days in np.split(used.slots["day"], used.starts[1:])])
    in_runs = visits > 2 * each and used.sizes[spans > 1].sum() > len(used.slots) / 2
    return pattern(each, visits / each) + (", in runs of nights close together" if in_runs else "")


def pattern(each: int, nights: float) -> str:
    """Return text such as 'two visits a night, on about 9 nights'."""
    visits = _VISITS_A_NIGHT.get(each, f"{each} visits")
    return f"{visits} a night, on about {counted(max(round(nights), 1), 'night')}"
