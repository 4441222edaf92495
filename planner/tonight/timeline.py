"""The night's exposures in order: the most utility that the telescope can gather."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import ceil

import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.model.marks import clear_seconds
from planner.model.queue import Exposure
from planner.model.shares import USABLE, Shares
from planner.model.spans import Spans, at_least, overlap
from planner.model.target import Target
from planner.sky.altitudes import airmass, altitudes, slews
from planner.tonight.annealing import best_plan
from planner.tonight.candidates import Candidate, Tonight, repeat_shares
from planner.tonight.fixed import Fixed, around
from planner.tonight.ranking import best_start
from planner.tonight.repeats import bits_after
from planner.tonight.sequence import NightProblem
from planner.valuation.visits import least_gap

# Only stars that are at some moment among the best this many nights' worth (and a few more) are tried.
_SHORTLIST_NIGHTS, _SHORTLIST_SPARE = 1.25, 12
# A repeat visit that is worth less than this, or than so many bits, is not worth the observer's trouble.
_LEAST_REPEAT = 0.05
# There is time to spare if one visit to each star fills less than this share of the night. Each airmass
# then costs this share of a visit's value, for the errors that no formal error holds (tellurics, dispersion).
_SPARE_BELOW, _SPARE_AIRMASS_COST = 0.75, 0.15


# A star, the time of its visit, the bits that it gives, and whether it is one of a pair.
Row = tuple[Candidate, Fixed, float, bool]


def build_timeline(
    candidates: Sequence[Candidate],
    tonight: Tonight,
    spent: Mapping[str, float],
    fixed: Sequence[tuple[Candidate, Fixed]],
    pointing: Fixed | None,
    most_s: float,
    rng: np.random.Generator,
) -> tuple[Exposure, ...]:
    """Choose and order the exposures for what is left of the night, around the `fixed` ones.

    `spent` is each programme's seconds so far tonight; `pointing`, the last exposure that has ended.
    """
    grid, instrument = tonight.dark.grid, tonight.telescope.instrument
    stars = [star for star in candidates if star.target.priority * star.price > 0 or star.target.every_days]
    targets = [star.target for star in stars]
    # An exposure that has overrun is taken to end now.
    busy = [replace(one, end=max(one.end, tonight.begin)) for _, one in fixed]
    stars = _within(stars, around(busy, targets, instrument))
    if pointing:
        stars = _within(stars, around([pointing], [star.target for star in stars], instrument, after=True))
    rows = [
        *(
            (star, one, float(np.interp((one.start + one.end) / 2, grid, star.bits)), False)
            for star, one in fixed
        ),
        *(_search(stars, tonight, spent, most_s, rng) if stars else ()),
    ]
    return _exposures(
        sorted(rows, key=lambda row: row[1].start), pointing.target if pointing else None, tonight
    )


def _search(
    stars: Sequence[Candidate],
    tonight: Tonight,
    spent: Mapping[str, float],
    most_s: float,
    rng: np.random.Generator,
) -> list[Row]:
    """The visits of the greatest total utility."""
    open_s = sum(end - start for start, end in tonight.open)
    if (
        sum(star.exposure_s + tonight.telescope.instrument.overhead_s for star in stars)
        < _SPARE_BELOW * open_s
    ):
        stars = [replace(star, airmass_cost=_SPARE_AIRMASS_COST) for star in stars]
    shares = Shares(tonight.prices.shares)
    program = np.array([shares.account(star.target.program) for star in stars], dtype=np.int64)
    quota = USABLE * np.array(shares.due(spent.items(), min(open_s, most_s)) or [0.0])
    chosen = _shortlist(stars, program, min(open_s, most_s), tonight)
    stars = [stars[i] for i in chosen]
    problem, typical_value = _as_problem(stars, program[chosen], quota, open_s, most_s, tonight)
    rows: list[Row] = []
    for number, _, start in best_plan(problem, typical_value, rng).tolist():
        star, start = stars[int(number)], tonight.dark.start + start
        lags = start - np.array([one.start for other, one, *_ in rows if other is star])
        alone = float(np.interp(start + star.exposure_s / 2, star.grid, star.bits))
        bits = bits_after(alone, repeat_shares(star.night_value, lags))
        paired = bool(star.pair) or (star.night_value.completes_pair and not len(lags))
        rows.append((star, Fixed(star.target, start, start + star.exposure_s, star.visit), bits, paired))
    return rows


def _within(stars: Sequence[Candidate], times: Sequence[Spans]) -> list[Candidate]:
    """The stars that can be observed in the times given for each, with their windows cut to those."""
    cut = (
        replace(star, windows=at_least(overlap(star.windows, spans), star.exposure_s))
        for star, spans in zip(stars, times, strict=True)
    )
    return [star for star in cut if star.windows]


def _rates(stars: Sequence[Candidate], tonight: Tonight) -> tuple[Floats, Floats]:
    """Utility a second through the night (−1 away from a star's windows), and the seconds of a visit."""
    grid = tonight.dark.grid
    cost = np.array([star.exposure_s + tonight.telescope.instrument.overhead_s for star in stars], float)
    rates = np.full((len(stars), len(grid)), -1.0)
    for row, star, seconds in zip(rates, stars, cost, strict=True):
        for start, end in star.windows:
            near = slice(max(np.searchsorted(grid, start, "right") - 1, 0), np.searchsorted(grid, end) + 1)
            row[near] = star.utility[near] / seconds
    return rates, cost


def _shortlist(stars: Sequence[Candidate], program: Integers, open_s: float, tonight: Tonight) -> Integers:
    """The indices of the stars that are worth trying: standards, and the best of each programme."""
    rates, cost = _rates(stars, tonight)
    chosen = np.array([bool(star.target.every_days) for star in stars])
    for members in (np.flatnonzero(program == one) for one in np.unique(program)):
        for column in rates[members].T:
            order = members[np.argsort(-column, kind="stable")[: np.count_nonzero(column >= 0)]]
            enough = np.searchsorted(np.cumsum(cost[order]), _SHORTLIST_NIGHTS * open_s) + _SHORTLIST_SPARE
            chosen[order[:enough]] = True
    return np.flatnonzero(chosen)


def _as_problem(
    stars: Sequence[Candidate],
    program: Integers,
    quota: Floats,
    open_s: float,
    most_s: float,
    tonight: Tonight,
) -> tuple[NightProblem, float]:
    """The night as arrays for the search, and the utility of a typical visit in its solution."""
    grid, instrument = tonight.dark.grid, tonight.telescope.instrument
    targets = [star.target for star in stars]
    rates, cost = _rates(stars, tonight)
    peak = np.maximum(rates.max(axis=1), 1e-12)
    best_first = np.argsort(-peak)
    likely = best_first[: np.searchsorted(np.cumsum(cost[best_first]), min(open_s, most_s)) + 1]
    # Twice the best rate outbids any star for a programme's due, and a standard star outbids even that.
    quota_rate = 2 * float(peak.max())
    standard = np.array([bool(target.every_days) for target in targets])
    edges = np.full((2, len(stars), max(len(star.windows) for star in stars)), -1.0)
    edges[0] = grid[-1] - grid[0]
    for row, star in enumerate(stars):
        edges[:, row, : len(star.windows)] = (np.array(star.windows) - grid[0] - [0, star.exposure_s]).T
    problem = NightProblem(
        step=float(grid[1] - grid[0]),
        value=np.array([star.value for star in stars]),
        weight=np.array([star.weight for star in stars]),
        second=np.array([star.second for star in stars]),
        least_repeat=np.array([_LEAST_REPEAT / max(star.price, 1) for star in stars]),
        pair=np.array([star.pair[2] if star.pair else 0.0 for star in stars]),
        bonus=standard * 2 * quota_rate * (cost + 2 * cost.max()),
        exposure=np.array([star.exposure_s for star in stars], dtype=float),
        change=slews(targets, targets, instrument) + np.ceil(instrument.overhead_s),
        earliest=edges[0],
        latest=edges[1],
        best=np.array([star.pair[:2] if star.pair else [best_start(star)] * 2 for star in stars]) - grid[0],
        visits=np.array(
            [min(star.visits_wanted, ceil(open_s / star.exposure_s)) for star in stars], np.int64
        ),
        gap=np.ceil([least_gap(target) for target in targets]).astype(float),
        program=program,
        cost=cost,
        quota=quota,
        quota_rate=quota_rate,
        most_seconds=float(most_s) * (1 + 1e-9),
    )
    return problem, float(np.median((peak * cost)[likely]))


def _exposures(rows: Sequence[Row], last: Target | None, tonight: Tonight) -> tuple[Exposure, ...]:
    instrument = tonight.telescope.instrument
    targets = [star.target for star, *_ in rows]
    middles = np.array([(one.start + one.end) / 2 for _, one, *_ in rows])
    airmasses = airmass(altitudes(tonight.telescope.site, targets, middles[:, None]))[:, 0]
    exposures = []
    for row, (star, one, bits, paired) in enumerate(rows):
        target = star.target
        light = clear_seconds([(one.start, one.end)], tonight.slowdowns) / (one.end - one.start)
        exposure = Exposure(
            start=datetime.fromtimestamp(one.start, UTC),
            end=datetime.fromtimestamp(one.end, UTC),
            target=target.name,
            gain_bits=round(bits, 6),
            visit=star.visits_made + 1 + sum(earlier is target for earlier in targets[:row]),
            airmass=round(float(airmasses[row]), 3),
            error=round(float(star.error(instrument, airmasses[row], light)), 3),
            slew_s=slews([last or target], [target], instrument).item(),
            program=target.program,
            kind=one.kind,
            n_exp=one.visit.n_exp,
            exposure_s=one.visit.exposure_s,
            comment=target.comment,
            paired=paired,
        )
        exposures.append(exposure)
        last = target
    return tuple(exposures)
