"""The state of one telescope's night, from the clock and the observer's marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, reduce
from math import ceil, inf

import numpy as np

from inference.orbits.kernel import Floats
from planner.model.marks import Day, Mark, Slowdowns, closures, last_exposure, skipped_until, slowdowns
from planner.model.spans import Restriction, Spans, at_least, outside, overlap
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.prices import Prices
from planner.sky.night import Night, noon_to_noon, ours
from planner.tonight.blocks import Block, Series

BOOKED = "its time tonight is taken by a sequence"


@dataclass(frozen=True)
class Tonight:
    """One telescope's night as it stands `now`. Times are POSIX seconds, and `targets` are by name."""

    telescope: Telescope
    date: date
    dark: Night
    now: float
    targets: Mapping[str, Target]
    marks: Sequence[Mark]  # those that apply to this telescope
    prices: Prices

    @cached_property
    def day(self) -> Day:
        """The local noons before and after the night."""
        return noon_to_noon(self.telescope.site, self.date)

    @cached_property
    def begin(self) -> float:
        """The time from which to plan: now or, once the night is over, dusk or its last marked exposure."""
        is_over = self.now >= self.dark.end
        return max([self.dark.start, *(one.end for one in self.past)]) if is_over else self.now

    @cached_property
    def past(self) -> list[Block]:
        """One block on the star of the latest exposure, over all time until it ended; or none."""
        # A mark that is ahead of the clock counts as a visit to its star, but uses up no time.
        last = last_exposure((mark for mark in self.marks if mark.time.timestamp() <= self.now), self.day)
        target = last and self.targets.get(last.target or "")
        return [Block(target, -inf, last.time.timestamp(), Series(0, 0, 0))] if last and target else []

    @cached_property
    def sequences(self) -> list[Block]:
        """The night's booked sequences, past ones too, less what closures and their stars' skips take."""
        found, readout = [], ceil(self.telescope.instrument.readout_s)
        closed = closures(self.marks, self.day)
        for booking in self.telescope.schedule.bookings:
            if (target := self.targets.get(booking.target)) and self.day[0] <= booking.start < self.day[1]:
                free = skipped_until((mark for mark in self.marks if mark.target == target.name), self.day)
                one, span = Series(1, ceil(booking.exposure_s), readout), (booking.start, booking.end)
                for a, b in at_least(overlap([span], outside([(-inf, free), *closed])), one.length_s):
                    found.append(Block(target, a, b, one.filling(b - a), booking.purpose, "sequence"))
        return found

    @property
    def coming_sequences(self) -> list[Block]:
        """The sequences that have yet to end."""
        return [one for one in self.sequences if one.end > self.begin]

    @cached_property
    def restrictions(self) -> list[Restriction]:
        """The limits on all stars alike: the allocation, the clock, the closures and the sequences."""
        return [
            ("not up in the allocated part of the night", ours(self.telescope, self.date)),
            ("its time tonight has passed", [(ceil(self.begin), inf)]),
            ("the dome is closed", outside(closures(self.marks, self.day))),
            (BOOKED, outside((one.start, one.end) for one in self.sequences)),
        ]

    @cached_property
    def open(self) -> Spans:
        """The stretches that are left to plan: allocated, and not closed, booked or past."""
        return reduce(overlap, (spans for _, spans in self.restrictions), [(self.dark.start, self.dark.end)])

    @cached_property
    def open_s(self) -> float:
        """The seconds that are left to plan."""
        return sum(end - start for start, end in self.open)

    @cached_property
    def slowdowns(self) -> Slowdowns:
        """The spans in which the observer has given the conditions, each with its slowdown."""
        return slowdowns(self.marks, self.day)

    def transmission(self, times: Floats) -> Floats:
        """The share of the usual light that the sky lets through at each time."""
        share = np.ones(times.shape)
        for start, end, slowdown in self.slowdowns:
            share[(start <= times) & (times < end)] = 1 / slowdown
        return share
