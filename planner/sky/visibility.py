"""When a star can be observed: its windows on one night, or a mask over any times."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from math import ceil

import numpy as np
from astroplan import Constraint

from inference.orbits.kernel import Floats
from planner.model.site import Site
from planner.model.spans import Restriction, Spans, union
from planner.model.target import Target
from planner.model.telescope import Limits, Telescope
from planner.sky.altitudes import coordinates
from planner.sky.constraints import LocalSky, Mask, SiteObserver, pointing_rules
from planner.sky.ephemeris import SIDEREAL_DAY_S, julian_date, star_place
from planner.sky.night import MARGIN_S, Night, allocated
from planner.sky.timing import timing_restrictions

_STEP_S = 300
# An edge found between two steps is narrowed twice by this factor, to under a second.
_SECTIONS = 18
# Stars are taken this many at a time, so that memory does not grow with the survey.
_BATCH = 500


def holds(spans: Spans, starts: Floats, ends: Floats) -> Mask:
    """Whether each interval from a start to its end lies wholly inside one of the spans."""
    opens, closes = np.array([(-np.inf, -np.inf), *spans]).T
    return ends <= closes[np.searchsorted(opens, starts, side="right") - 1]


def observable(target: Target, telescope: Telescope, middles: Floats) -> Mask:
    """Whether an exposure centred on each POSIX time lies in our part of a night, and keeps every limit."""
    half = telescope.instrument.exposure_for(target) / 2
    nights = {telescope.site.night_of(datetime.fromtimestamp(time, UTC)) for time in middles}
    ours = union(span for night in nights for span in allocated(telescope, night))
    allowed = holds(ours, middles - half, middles + half)
    allowed[allowed] = within_limits(target, telescope, middles[allowed])
    return allowed


def within_limits(target: Target, telescope: Telescope, middles: Floats) -> Mask:
    """Whether an exposure centred on each POSIX time keeps the limits on pointing and the star's timing."""
    sky = exposure_sky(telescope.site, middles[..., None], telescope.instrument.exposure_for(target))
    return check_exposures(target, telescope.limits, sky)[0][..., 0]


def exposure_sky(site: Site, middles: Floats, exposure_s: float) -> LocalSky:
    """The sky at the start, middle and end (a new first axis) of exposures centred on these POSIX times."""
    return LocalSky(site, np.add.outer([-exposure_s / 2, 0, exposure_s / 2], middles))


def check_exposures(target: Target, limits: Limits, sky: LocalSky) -> tuple[Mask, Floats]:
    """Whether each exposure of an `exposure_sky` keeps every limit, and the star's altitude in degrees."""
    starts, middles, ends = sky.times
    if not middles.size:
        return middles > 0, middles
    observer = SiteObserver(sky, *coordinates([target], float(middles.mean())))
    rules = pointing_rules(limits.for_star(target))
    allowed = np.all([np.any([*map(observer.satisfies, any_of)], axis=0) for _, any_of in rules], axis=(0, 1))
    for _, spans in timing_restrictions(target, float(starts.min()), float(ends.max())):
        allowed &= holds(spans, starts, ends)
    return allowed, observer.altitude[1]


def sky_restrictions(
    targets: Sequence[Target], site: Site, limits: Limits, night: Night
) -> list[list[Restriction]]:
    """For each target, the times of the night that each limit on pointing allows, to the second."""
    batches, found = defaultdict(list), [list[Restriction]() for _ in targets]
    for row, target in enumerate(targets):
        batches[limits.for_star(target), row // _BATCH].append(row)
    for (shared, _), rows in batches.items():
        ra, dec = coordinates([targets[row] for row in rows], night.start)
        sky = LocalSky(site, _sample_times(site, ra, dec, night))
        observer = SiteObserver(sky, ra[:, None], dec[:, None])
        for reason, any_of in pointing_rules(shared):
            # Each constraint's edges are found apart, or a star that clips a corner could slip through.
            for row, *spans in zip(rows, *(_spans(one, observer, ra, dec) for one in any_of), strict=True):
                found[row].append((reason, union(span for own in spans for span in own)))
    return found


def _sample_times(site: Site, ra: Floats, dec: Floats, night: Night) -> Floats:
    """POSIX times to test, stars × times. They hold both culminations, so no altitude limit is missed."""
    grid = np.linspace(night.start, night.end, ceil((night.end - night.start) / _STEP_S) + 1)
    hour_angle, _ = star_place(site, julian_date(night.start), ra, dec)
    half_turns = (-hour_angle / np.pi % 1)[:, None] + np.arange(3)
    culminations = np.minimum(night.start + half_turns * SIDEREAL_DAY_S / 2, night.end)
    return np.sort(np.hstack([np.tile(grid, (len(ra), 1)), culminations]))


def _spans(constraint: Constraint, observer: SiteObserver, ra: Floats, dec: Floats) -> list[Spans]:
    """The spans in which each of the observer's stars keeps a constraint, with edges found by section."""
    kept, times = observer.satisfies(constraint), observer.sky.times
    star, step = np.nonzero(kept[:, :-1] != kept[:, 1:])
    ending = kept[star, step]
    good, bad = times[star, step + ~ending], times[star, step + ending]
    for _ in range(2 if len(star) else 0):
        stride = (bad - good) / _SECTIONS
        trials = LocalSky(observer.sky.site, good[:, None] + stride[:, None] * np.arange(1, _SECTIONS))
        passed = SiteObserver(trials, ra[star, None], dec[star, None]).satisfies(constraint)
        good = good + stride * np.cumprod(passed, axis=1).sum(axis=1)
        bad = good + stride
    crossings = np.where(ending, np.floor(good) - MARGIN_S, np.ceil(good) + MARGIN_S)
    edges = [[float(times[0, 0])] if at_dusk else [] for at_dusk in kept[:, 0]]
    for index, crossing in zip(star.tolist(), crossings.tolist(), strict=True):
        edges[index].append(crossing)
    return [list(zip(row[::2], [*row[1::2], float(times[0, -1])], strict=False)) for row in edges]
