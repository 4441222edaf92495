"""The blocks that no search may move: sequences, the exposure under way, and the stars asked for next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import floor, inf

import numpy as np

from planner.model.marks import Mark, under_way, wanted_next
from planner.model.spans import at_least, overlap, union
from planner.tonight.blocks import Block, free_around
from planner.tonight.candidates import Candidate
from planner.tonight.conditions import most_stretch
from planner.tonight.eligibility import open_windows
from planner.tonight.state import Tonight


def fix_blocks(stars: Mapping[str, Candidate], tonight: Tonight) -> tuple[list[Block], dict[str, str]]:
    """The fixed blocks, and by name the reason why any star that was asked for cannot be observed.

    A `now` mark overrules a star's cadence and goal, but not its limits.
    """
    blocks, past, refused = tonight.coming_sequences, tonight.past, {}
    mark = under_way(tonight.marks, tonight.day, tonight.now) if tonight.now < tonight.dark.end else None
    if mark and (star := stars.get(mark.target or "")) and (block := _started(mark, star, blocks)):
        blocks = [block, *(rest for sequence in blocks for rest in _left_after(block, sequence, tonight))]
        past = [replace(block, start=-inf, end=max(block.end, tonight.begin))]
    for mark in wanted_next(tonight.marks, tonight.day):
        star, time = stars.get(mark.target or ""), mark.time.timestamp()
        # A visit since the mark has answered it, although only a velocity may say so.
        if not star or any(one.target is star.target for one in blocks) or max(star.visits, default=0) > time:
            continue
        star, why = _with_full_light(star), "asked for by the observer"
        [free] = free_around([*blocks, *past], [star.target], tonight.telescope.instrument)
        windows = open_windows(star, [("no time is left for it", overlap(free, [(floor(time), inf)]))])
        if isinstance(windows, str):
            refused[star.target.name] = windows
        else:
            start = windows[0][0]
            blocks.append(Block(star.target, start, start + star.exposure_s, star.series, why))
    return blocks, refused


def held_to(blocks: Sequence[Block], star: Candidate) -> Candidate:
    """The star with its fixed blocks as its windows. In a sequence, its visit is one exposure."""
    own = [one for one in blocks if one.target is star.target]
    first, spans = own[0], [(one.start, one.end) for one in own]
    star = replace(star, series=replace(first.series, n_exp=1) if first.kind == "sequence" else first.series)
    if first.kind == "visit" and not isinstance(others := open_windows(star), str):
        spans += others  # the observer may be later than the plan
    return replace(star, windows=at_least(union(spans), star.exposure_s), why=first.why)


def _with_full_light(star: Candidate) -> Candidate:
    """The star with exposures that make up for cloud, unless its utility has already set their length."""
    if star.windows and star.utility.any():
        return star
    return replace(star, series=star.series.stretched(most_stretch(star, np.array([star.tonight.begin]))))


def _started(mark: Mark, star: Candidate, sequences: Sequence[Block]) -> Block | None:
    """The block that a `started` mark began, or None if it is an exposure of the star's own sequence."""
    start, series = floor(mark.time.timestamp()), _with_full_light(star).series
    if mark.duration_s:
        series = series.stretched((mark.duration_s - series.length_s + series.open_s) / series.open_s)
    end = start + series.length_s
    if any(one.target is star.target and one.start <= end and start < one.end for one in sequences):
        return None
    return Block(star.target, start, end, series, "its exposure is under way")


def _left_after(exposure: Block, sequence: Block, tonight: Tonight) -> list[Block]:
    """The part of a sequence that can follow an exposure which the observer has begun, if any can."""
    [free] = free_around([replace(exposure, start=-inf)], [sequence.target], tonight.telescope.instrument)
    left = at_least(overlap([(sequence.start, sequence.end)], free), sequence.series.exposure_s)
    return [replace(sequence, start=a, series=sequence.series.filling(b - a)) for a, b in left]
