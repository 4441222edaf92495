"""The windows in which a star may be observed in what is left of a night, or the reason why it has none."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from math import ceil, floor, inf

from planner.model.cadence import least_gap, most_visits
from planner.model.marks import Mark, made_at, skipped_until
from planner.model.night_value import NightValue
from planner.model.queue import NOT_PRICED, NOT_VALUED
from planner.model.spans import Restriction, Spans, at_least, outside, overlap
from planner.model.target import Target
from planner.sky.altitudes import altitudes
from planner.sky.timing import timing_restrictions
from planner.sky.visibility import sky_restrictions
from planner.tonight.blocks import Series, free_around
from planner.tonight.candidates import Candidate
from planner.tonight.state import BOOKED, Tonight
from planner.valuation.visits import pending_visits


def screen(
    tonight: Tonight,
    values: Mapping[str, NightValue],
    marks: Sequence[Mark],
    booked_at: Mapping[str | None, str],
) -> tuple[dict[str, Candidate], dict[str, str]]:
    """By name: every star with its windows, and the reason for each that has none.

    `marks` are all telescopes'. `booked_at` names the other telescope on whose timeline a star is.
    """
    telescope, dark, targets = tonight.telescope, tonight.dark, list(tonight.targets.values())
    stars, reasons, marks_of = {}, {}, defaultdict(list)
    for mark in marks:
        marks_of[mark.target].append(mark)
    for target, pointing, free, altitude in zip(
        targets,
        sky_restrictions(targets, telescope.site, telescope.limits, dark),
        free_around(tonight.coming_sequences, targets, telescope.instrument),
        altitudes(telescope.site, targets, dark.grid),
        strict=True,
    ):
        name, value = target.name, values[target.name]
        if value.night != tonight.date.isoformat():  # another night's curves are of no use
            value = NightValue(
                night="", finished=value.finished, parked=value.parked, measured=value.measured
            )
        pending = pending_visits(target, telescope, value.measured, marks_of[name], tonight.day[1])
        stars[name] = Candidate(
            tonight=tonight,
            target=target,
            night_value=value,
            marks=marks_of[name],
            visits=sorted([*value.measured, *pending]),
            limits=[*pointing, *timing_restrictions(target, dark.start, dark.end), (BOOKED, free)],
            altitude=altitude,
            series=Series.usual(target, telescope.instrument),
        )
        if isinstance(windows := _eligible_windows(stars[name], booked_at.get(name)), str):
            reasons[name] = windows
        else:
            stars[name] = replace(stars[name], windows=windows)
    return stars, reasons


def _eligible_windows(star: Candidate, booked_at: str | None) -> Spans | str:
    """The star's windows, or the reason for its exclusion. `booked_at` is a telescope that has it tonight."""
    target, tonight, made = star.target, star.tonight, len(star.made)
    elsewhere = booked_at is not None and f"booked tonight at {booked_at}"
    observed, too_soon = "already observed tonight", "too soon after its last visit"
    if retired := why_retired(target, star.night_value):
        return retired
    if made >= (most := most_visits(target, tonight.telescope)):
        return elsewhere or (f"{observed} (max_visits = {most})" if made else "max_visits is 0")
    if (due := _next_due(star.visits, target.every_days, tonight)) > tonight.date:
        return f"standard star, next due on {due}"
    earlier = [time for time in star.visits if time < tonight.day[0]]
    if (due := _next_due(earlier, target.min_gap_nights, tonight)) > tonight.date:
        return elsewhere or f"{too_soon}: next due on {due} ({target.min_gap_nights} nights apart)"
    if star.price.left_to:
        return f"the semester plan gives it to {star.price.left_to} tonight"
    if target.min_gap_days is not None:
        too_soon += f" (min_gap_days = {target.min_gap_days:g})"
    apart = outside((floor(time - least_gap(target)), ceil(time + least_gap(target))) for time in star.visits)
    unskipped = [(skipped_until(made_at(star.marks, tonight.telescope.name), tonight.day), inf)]
    windows = open_windows(star, [(elsewhere or too_soon, apart), ("skipped by the observer", unskipped)])
    if isinstance(windows, str):
        return windows
    if not star.night_value.times:
        return NOT_VALUED
    if star.visits_left > 0:
        return windows
    if made:
        return elsewhere or f"{observed}, and another visit is not worth its hours"
    if tonight.prices.hours_left is None or target.name not in tonight.prices.stars:
        return NOT_PRICED
    later = min((start for start, _ in star.price.windows if start >= tonight.dark.end), default=None)
    wanted = f": it is wanted on {_night_of(later, tonight)}" if later else ", nor on a later night"
    return f"not worth the award's hours tonight{wanted}"


def open_windows(star: Candidate, restrictions: Sequence[Restriction] = ()) -> Spans | str:
    """The spans that hold the star's whole visit, or the reason of the restriction that took the last one."""
    windows, exposure = [(star.tonight.dark.start, star.tonight.dark.end)], star.exposure_s
    for reason, allowed in [*star.limits, *restrictions, *star.tonight.restrictions]:
        scraps = overlap(windows, allowed)
        if not (windows := at_least(scraps, exposure)):
            longest = max((end - start for start, end in scraps), default=0)
            too_short = f", but for {longest:.0f} s: too short for its {exposure} s exposure"
            return reason + too_short if scraps else reason
    return windows


def why_retired(target: Target, night_value: NightValue) -> str | None:
    """The reason why a star is out of every night's queue, or None."""
    if not target.active:
        return target.inactive_reason or "not active in the target list"
    if night_value.parked:
        return f"parked: {night_value.parked}"
    return night_value.finished and f"finished: {night_value.finished}"


def _next_due(visits: Sequence[float], nights: float | None, tonight: Tonight) -> date:
    """The night that is so many after the last visit's. Whole nights keep a cadence from drifting later."""
    if not visits or not nights or nights < 1:
        return tonight.date
    last = _night_of(visits[-1], tonight)
    return last + timedelta(days=round(min(nights, (date.max - last).days)))


def _night_of(time: float, tonight: Tonight) -> date:
    """The date of the night that holds a POSIX time, at this telescope's site."""
    return tonight.telescope.site.night_of(datetime.fromtimestamp(time, UTC))
