"""From every star's appraisal to a night's queue. No posterior is needed, so replanning is quick."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from math import ceil, inf

import numpy as np

from planner.model.marks import (
    Mark,
    closures,
    last_exposure,
    made_at,
    slowdowns,
    under_way,
    wanted_next,
    without_failed,
)
from planner.model.night_value import NightValue
from planner.model.queue import NOT_APPRAISED, NOT_PRICED, AwardStatus, Excluded, Queue
from planner.model.spans import Restriction, outside
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.prices import Prices
from planner.sky.ephemeris import julian_date, moon_altitude
from planner.sky.night import Night, find_night, noon_to_noon, ours
from planner.sky.timing import stale_ephemerides
from planner.tonight.candidates import NOT_WORTH_THE_HOURS, Tonight, visited, why_retired
from planner.tonight.fixed import Fixed, sequences
from planner.tonight.ranking import as_windows, rank
from planner.tonight.stars import BOOKED, Stars
from planner.tonight.timeline import build_timeline
from planner.tonight.visit import Visit


def plan_night(
    targets: Sequence[Target],
    night_values: Mapping[str, NightValue],
    telescope: Telescope,
    night: date,
    *,
    now: datetime,
    marks: Sequence[Mark] = (),
    flags: Mapping[str, Sequence[str]] | None = None,
    prices: Prices | None = None,
    booked_elsewhere: Sequence[Mark] = (),
    most_hours: float = inf,
    rng: np.random.Generator,
) -> Queue:
    """Rank the targets and fill the night, or the rest of it if `now` is within it.

    `night_values` and `flags` (sentences on what to distrust) are by target name. `marks` are those of all
    telescopes. `prices` are the semester plan's for this night. Without them all stars' values are alike, and
    no hour of an award is spent.
    `booked_elsewhere` are the visits on other telescopes' timelines, which count as made. The timeline's
    visits take at most `most_hours`. Every target ends in the ranking or among the excluded.
    """
    targets = [night_values[t.name].applied_to(t) if t.name in night_values else t for t in targets]
    site = telescope.site
    noons = noon_to_noon(site, night)
    [day] = as_windows([noons])
    warnings = {
        name: night_value.warning for name, night_value in night_values.items() if night_value.warning
    }
    flags = {target.name: _flags(target, flags or {}, warnings, day[1]) for target in targets}
    queue = Queue(
        night=night,
        site=site.name,
        timezone=site.timezone,
        telescope=telescope.name,
        generated=now,
        day=day,
        start=None,
        end=None,
        warnings=tuple(f"{t.name}: {warnings[t.name]}" for t in targets if t.name in warnings),
    )
    dark = find_night(site, night, telescope.limits.twilight)
    if dark is None:
        no_night = f"no night: the Sun stays above {telescope.limits.twilight:g}°"
        reasons = ((t, why_retired(t, night_values.get(t.name)) or no_night) for t in targets)
        return replace(queue, excluded=tuple(_exclude(*each, night_values, flags) for each in reasons))
    marks = [*without_failed(marks), *booked_elsewhere]
    here, named = made_at(marks, telescope.name), {target.name: target for target in targets}
    # A mark that is ahead of the clock counts as a visit to its star, but uses up no time.
    past = [mark for mark in here if mark.time <= now]
    last = last_exposure(past, noons)
    begin = now.timestamp() if now.timestamp() < dark.end else _replay_start(dark, last)
    booked = sequences(telescope, named, here, noons)
    tonight = Tonight(
        telescope,
        night,
        dark,
        _shared_restrictions(telescope, night, here, booked, begin),
        prices or Prices(shares=telescope.schedule.shares),
        begin,
        slowdowns(here, noons),
    )
    pointing = None
    if last and last.target in named:
        ended = last.time.timestamp()
        pointing = Fixed(named[last.target], ended, ended, Visit(0, 0, 0))
    stars = Stars(
        targets, night_values, _by_target(marks), [one for one in booked if one.end > begin], tonight
    )
    started = under_way(here, noons, now.timestamp()) if now.timestamp() < dark.end else None
    fixed = stars.fixed(started, wanted_next(here, noons), pointing)
    held = {star.target.name: star for star, _ in fixed}
    free = [star for star in stars.candidates if star.target.name not in held]
    ranking = rank([*held.values(), *free], tonight, flags)
    elsewhere = {mark.target: f"booked tonight at {mark.telescope}" for mark in booked_elsewhere}
    spent = _seconds_spent(targets, night_values, _by_target(past), booked, tonight)
    queue = replace(
        queue,
        start=datetime.fromtimestamp(dark.start, UTC),
        end=datetime.fromtimestamp(dark.end, UTC),
        open=as_windows(tonight.open),
        ranking=ranking,
        overhead_s=telescope.instrument.overhead_s,
        timeline=build_timeline(free, tonight, spent, fixed, pointing, 3600 * most_hours, rng),
        excluded=tuple(
            _exclude(
                named[name], elsewhere.get(name, reason) if visited(reason) else reason, night_values, flags
            )
            for name, reason in stars.reasons.items()
            if name not in held
        ),
        times=tuple(datetime.fromtimestamp(round(time), UTC) for time in dark.grid),
        moon_altitude=tuple(moon_altitude(site, julian_date(dark.grid)).round(1).tolist()),
    )
    return _with_award(queue, tonight, sum(spent.values()) / 3600)


def _with_award(queue: Queue, tonight: Tonight, hours_tonight: float) -> Queue:
    """The queue with the state of any award, and the nights on which its stars are wanted."""
    award, prices = tonight.telescope.schedule.award_on(tonight.date), tonight.prices
    if award is None:
        return queue
    ranked = {row.target for row in queue.ranking}
    coming = {
        name: min(windows)
        for name, price in prices.stars.items()
        if (
            windows := [
                w
                for w in price.windows
                if w[0] >= tonight.dark.end or (name in ranked and w[1] > tonight.begin)
            ]
        )
    }
    wanted = {name: as_windows([window])[0] for name, window in coming.items()}
    first = min(wanted, key=wanted.__getitem__, default=None)
    excluded = []
    for row in queue.excluded:
        night = tonight.telescope.site.night_of(wanted[row.target][0]) if row.target in wanted else None
        later = f": it is wanted on {night}" if night else ", nor on a later night"
        reason = row.reason + later * (row.reason == NOT_WORTH_THE_HOURS)
        excluded.append(replace(row, reason=reason, best_night=night))
    left = award.hours if prices.hours_left is None else prices.hours_left
    status = AwardStatus(
        hours=award.hours,
        hours_left=round(max(left - hours_tonight, 0), 3),
        last=award.last,
        next_target=first,
        next_window=wanted[first] if first else None,
        next_night=tonight.telescope.site.night_of(wanted[first][0]) if first else None,
        idle=not queue.ranking and not {row.reason for row in excluded} & {NOT_APPRAISED, NOT_PRICED},
    )
    return replace(queue, award=status, excluded=tuple(excluded))


def _flags(
    target: Target, given: Mapping[str, Sequence[str]], warnings: Mapping[str, str], time: datetime
) -> list[str]:
    """What to distrust about a star: its fit, its ephemerides at that time, and its instrument."""
    own = [warnings[target.name]] if target.name in warnings else []
    return [*given.get(target.name, ()), *stale_ephemerides(target, time.timestamp()), *own]


def _replay_start(dark: Night, last: Mark | None) -> float:
    """Where the plan of a night that is over begins: at dusk, or after its last marked exposure."""
    return max(dark.start, last.time.timestamp()) if last else dark.start


def _shared_restrictions(
    telescope: Telescope, night: date, marks: Sequence[Mark], booked: Sequence[Fixed], begin: float
) -> list[Restriction]:
    """What limits all stars alike: the allocation, the clock, this telescope's closures and its sequences."""
    return [
        ("not up in the allocated part of the night", ours(telescope, night)),
        ("its time tonight has passed", [(ceil(begin), inf)]),
        ("the dome is closed", outside(closures(marks, noon_to_noon(telescope.site, night)))),
        (BOOKED, outside((one.start, one.end) for one in booked)),
    ]


def _by_target(marks: Sequence[Mark]) -> Mapping[str | None, list[Mark]]:
    grouped = defaultdict(list)
    for mark in marks:
        grouped[mark.target].append(mark)
    return grouped


def _exclude(
    target: Target, reason: str, night_values: Mapping[str, NightValue], flags: Mapping[str, Sequence[str]]
) -> Excluded:
    """A row of `excluded`. A star that has left the queue for good has no better night."""
    night_value = night_values.get(target.name)
    retired = why_retired(target, night_value)
    ahead = night_value.best_night if night_value and not retired else None
    return Excluded(
        target=target.name,
        reason=reason,
        best_night=date.fromisoformat(ahead) if ahead else None,
        flags=tuple(flags.get(target.name, ())),
    )


def _seconds_spent(
    targets: Sequence[Target],
    night_values: Mapping[str, NightValue],
    marks_of: Mapping[str | None, list[Mark]],
    booked: Sequence[Fixed],
    tonight: Tonight,
) -> dict[str, float]:
    """The seconds that each programme has had tonight, failed exposures included, or has in sequences."""
    instrument = tonight.telescope.instrument
    spent: dict[str, float] = defaultdict(float)
    for target in targets:
        night_value, marks = night_values.get(target.name), marks_of[target.name]
        failed = [mark.time.timestamp() for mark in marks if mark.kind == "failed"]
        made = sum(time >= tonight.day[0] for time in [*tonight.visits(target, night_value, marks), *failed])
        spent[target.program] += made * instrument.visit_s(target)
    for one in booked:
        spent[one.target.program] += one.end - one.start
    return spent
