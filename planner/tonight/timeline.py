"""The night's exposures in order, chosen for the greatest total utility."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.cadence import least_gap
from planner.model.marks import clear_seconds
from planner.model.queue import Exposure
from planner.model.shares import USABLE, Shares
from planner.model.spans import at_least, overlap
from planner.sky.altitudes import airmass, altitudes, slews
from planner.tonight.annealing import best_plan
from planner.tonight.blocks import Block, free_around
from planner.tonight.candidates import Candidate
from planner.tonight.objective import NightProblem
from planner.tonight.state import Tonight

# Only stars that are at some moment among the best this many nights' worth (and a few more) are tried.
_SHORTLIST_NIGHTS, _SHORTLIST_SPARE = 1.25, 12
# A repeat visit that is worth less than this, or than so many bits, is not worth the observer's trouble.
_LEAST_REPEAT = 0.05
# There is time to spare if one visit to each star fills less than this share of the night. Each airmass
# then costs this share of a visit's value, for the errors that no formal error holds (tellurics, dispersion).
_SPARE_BELOW, _SPARE_AIRMASS_COST = 0.75, 0.15


def choose_blocks(
    stars: Sequence[Candidate],
    fixed: Sequence[Block],
    spent: Mapping[str, float],
    most_s: float,
    tonight: Tonight,
    rng: np.random.Generator,
) -> list[Block]:
    """The visits of the greatest total utility that fit around the `fixed` ones, in at most `most_s` seconds.

    `spent` is each programme's seconds so far tonight.
    """
    if not (stars := _movable(stars, fixed, tonight)):
        return []
    if sum(star.cost_s for star in stars) < _SPARE_BELOW * tonight.open_s:
        stars = [replace(star, airmass_cost=_SPARE_AIRMASS_COST) for star in stars]
    shares, seconds = Shares(tonight.prices.shares), min(tonight.open_s, most_s)
    program = np.array([shares.account(star.target.program) for star in stars], dtype=np.int64)
    rates = np.array([_utility_rate(star) for star in stars])
    cost, standard = np.array([one.cost_s for one in stars]), [bool(one.target.every_days) for one in stars]
    chosen = np.flatnonzero(_shortlist(rates, cost, program, seconds) | standard)
    stars, cost, peak = [stars[i] for i in chosen], cost[chosen], rates[chosen].max(axis=1, initial=1e-12)
    quota = USABLE * np.array(shares.due(spent.items(), seconds) or [0.0])
    problem = _as_problem(stars, program[chosen], quota, float(peak.max()), most_s)
    best_first = np.argsort(-peak)
    likely = best_first[: np.searchsorted(np.cumsum(cost[best_first]), seconds) + 1]
    plan = best_plan(problem, float(np.median((peak * cost)[likely])), rng)
    visits = ((stars[int(number)], tonight.dark.start + start) for number, _, start in plan.tolist())
    return [Block(star.target, start, start + star.exposure_s, star.series) for star, start in visits]


def _movable(stars: Sequence[Candidate], fixed: Sequence[Block], tonight: Tonight) -> list[Candidate]:
    """The stars with some utility and no fixed time, with their windows cut to fit between the blocks."""
    # An exposure that has overrun is taken to end now.
    busy, found = [*tonight.past, *(replace(one, end=max(one.end, tonight.begin)) for one in fixed)], []
    free = free_around(busy, [star.target for star in stars], tonight.telescope.instrument)
    for star, own in zip(stars, free, strict=True):
        is_wanted = not star.why and (star.target.priority * star.price.value > 0 or star.target.every_days)
        if is_wanted and (windows := at_least(overlap(star.windows, own), star.exposure_s)):
            found.append(star if windows == star.windows else replace(star, windows=windows))
    return found


def _utility_rate(star: Candidate) -> Floats:
    """The curve of the star's utility a second, which is −1 away from its windows."""
    grid, near = star.tonight.dark.grid, np.zeros(len(star.altitude), bool)
    for start, end in star.windows:
        near[max(np.searchsorted(grid, start, "right") - 1, 0) : np.searchsorted(grid, end) + 1] = True
    return np.where(near, star.utility / star.cost_s, -1)


def _shortlist(rates: Floats, cost: Floats, program: Integers, seconds: float) -> np.ndarray:
    """A mask of the stars that at some time have one of their programme's best `rates` (stars × times)."""
    chosen = np.zeros(len(rates), bool)
    for members in (np.flatnonzero(program == one) for one in np.unique(program)):
        for column in rates[members].T:
            order = members[np.argsort(-column, kind="stable")[: np.count_nonzero(column >= 0)]]
            enough = np.searchsorted(np.cumsum(cost[order]), _SHORTLIST_NIGHTS * seconds) + _SHORTLIST_SPARE
            chosen[order[:enough]] = True
    return chosen


def _as_problem(
    stars: Sequence[Candidate], program: Integers, quota: Floats, best_rate: float, most_s: float
) -> NightProblem:
    """The night as arrays for the search. `best_rate` is the highest utility a second of any visit."""
    tonight, targets = stars[0].tonight, [star.target for star in stars]
    grid, instrument = tonight.dark.grid, tonight.telescope.instrument
    cost = np.array([star.cost_s for star in stars], float)
    edges = np.full((2, len(stars), max(len(star.windows) for star in stars)), -1.0)
    edges[0] = grid[-1] - grid[0]
    for row, star in enumerate(stars):
        edges[:, row, : len(star.windows)] = (np.array(star.windows) - grid[0] - [0, star.exposure_s]).T
    visits = [min(star.visits_wanted, ceil(tonight.open_s / star.exposure_s)) for star in stars]
    # Twice the best rate outbids any star for a programme's due, and a standard star outbids even that.
    return NightProblem(
        step=float(grid[1] - grid[0]),
        value=np.array([star.value for star in stars]),
        weight=np.array([star.weight for star in stars]),
        second=np.array([star.second for star in stars]),
        least_repeat=np.array([_LEAST_REPEAT / max(star.price.value, 1) for star in stars]),
        pair=np.array([star.pair[2] if star.pair else 0.0 for star in stars]),
        bonus=4 * best_rate * (cost + 2 * cost.max()) * [bool(target.every_days) for target in targets],
        exposure=np.array([star.exposure_s for star in stars], dtype=float),
        change=slews(targets, targets, instrument) + np.ceil(instrument.overhead_s),
        earliest=edges[0],
        latest=edges[1],
        best=np.array([star.pair[:2] if star.pair else [star.best_start] * 2 for star in stars]) - grid[0],
        visits=np.array(visits, np.int64),
        gap=np.ceil([least_gap(target) for target in targets]).astype(float),
        program=program,
        cost=cost,
        quota=quota,
        quota_rate=2 * best_rate,
        most_seconds=float(most_s) * (1 + 1e-9),
    )


def timeline_rows(
    blocks: Sequence[Block], stars: Mapping[str, Candidate], tonight: Tonight
) -> tuple[Exposure, ...]:
    """The blocks as the queue's rows, in order of time."""
    blocks, rows = sorted(blocks, key=lambda one: one.start), []
    middles = np.array([(one.start + one.end) / 2 for one in blocks])
    altitude = altitudes(tonight.telescope.site, [one.target for one in blocks], middles[:, None])
    airmasses = airmass(altitude[:, 0])
    for row, (one, before) in enumerate(zip(blocks, [*(tonight.past or blocks[:1]), *blocks], strict=False)):
        star, is_free = stars[one.target.name], not one.why
        lags = np.array([one.start - other.start for other in blocks[:row] if other.target is one.target])
        bits = np.interp(middles[row], tonight.dark.grid, star.bits)
        light = clear_seconds([(one.start, one.end)], tonight.slowdowns) / (one.end - one.start)
        exposure = Exposure(
            start=datetime.fromtimestamp(one.start, UTC),
            end=datetime.fromtimestamp(one.end, UTC),
            target=one.target.name,
            gain_bits=round(float(star.bits_after(bits, lags) if is_free else bits), 6),
            visit=len(star.made) + len(lags) + 1,
            airmass=round(float(airmasses[row]), 3),
            error=round(float(star.error(airmasses[row], light)), 3),
            slew_s=slews([before.target], [one.target], tonight.telescope.instrument).item(),
            program=one.target.program,
            kind=one.kind,
            n_exp=one.series.n_exp,
            exposure_s=one.series.exposure_s,
            comment=one.target.comment,
            paired=is_free and bool(star.pair or (star.night_value.completes_pair and not len(lags))),
        )
        rows.append(exposure)
    return tuple(rows)
