"""The exposures that no search may move: sequences, the one under way, and those asked for next."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, inf
from typing import Literal

import numpy as np

from planner.model.marks import Day, Mark, closures, skipped_until
from planner.model.spans import Spans, at_least, outside, overlap
from planner.model.target import Target
from planner.model.telescope import Instrument, Telescope
from planner.sky.altitudes import slews
from planner.tonight.visit import Visit


@dataclass(frozen=True)
class Fixed:
    """The telescope is on one star from `start` to `end`, in POSIX seconds. `why` is for people."""

    target: Target
    start: float
    end: float
    visit: Visit
    why: str = ""
    kind: Literal["visit", "sequence"] = "visit"


def sequences(
    telescope: Telescope, targets: Mapping[str, Target], marks: Sequence[Mark], day: Day
) -> list[Fixed]:
    """The night's sequences, past ones too, less what the dome's closures and their stars' skips take."""
    shut, found = closures(marks, day), []
    for booking in telescope.schedule.bookings:
        if booking.target in targets and day[0] <= booking.start < day[1]:
            free = skipped_until((mark for mark in marks if mark.target == booking.target), day)
            one = Visit(1, ceil(booking.exposure_s), ceil(telescope.instrument.readout_s))
            pieces = overlap([(max(booking.start, free), booking.end)], outside(shut))
            found += [
                Fixed(targets[booking.target], a, b, one.filling(b - a), booking.purpose, "sequence")
                for a, b in at_least(pieces, one.length_s)
            ]
    return found


def around(
    fixed: Sequence[Fixed], targets: Sequence[Target], instrument: Instrument, *, after: bool = False
) -> list[Spans]:
    """For each target, the times that leave room for the slews to and from the fixed exposures.

    With `after`, only the times that follow them all.
    """
    changes = slews(targets, [one.target for one in fixed], instrument) + np.ceil(instrument.overhead_s)
    return [
        outside(
            (-inf if after else floor(one.start - change), ceil(one.end + change))
            for one, change in zip(fixed, row, strict=True)
        )
        for row in changes.tolist()
    ]


def begun(mark: Mark, target: Target, visit: Visit, booked: Iterable[Fixed]) -> Fixed | None:
    """The exposure that a `started` mark began. None if it is one of a sequence, which is fixed already."""
    start = floor(mark.time.timestamp())
    if mark.duration_s:
        visit = visit.stretched((mark.duration_s - visit.length_s + visit.open_s) / visit.open_s)
    end = start + visit.length_s
    if any(one.target is target and one.start <= end and start < one.end for one in booked):
        return None
    return Fixed(target, start, end, visit, "its exposure is under way")
