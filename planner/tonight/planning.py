"""From every star's `NightValue` to a night's queue. No posterior is needed, so replanning is quick."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from math import inf

import numpy as np

from planner.model.marks import Mark, made_at, without_failed
from planner.model.night_value import NightValue
from planner.model.queue import NOT_PRICED, NOT_VALUED, AwardStatus, Excluded, Queue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.prices import Prices
from planner.sky.constraints import LocalSky
from planner.sky.night import find_night, noon_to_noon
from planner.sky.timing import stale_ephemerides
from planner.tonight.candidates import Candidate
from planner.tonight.conditions import under_conditions
from planner.tonight.eligibility import screen, why_retired
from planner.tonight.fixed import fix_blocks, held_to
from planner.tonight.ranking import as_windows, rank
from planner.tonight.state import Tonight
from planner.tonight.timeline import choose_blocks, timeline_rows
from planner.valuation.visits import pending_visits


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
    """The queue of the night, or of the rest of it if `now` is within it. Each target is ranked or excluded.

    `night_values` and `flags` (sentences on what to distrust) are by target name. `marks` are those of all
    telescopes. `prices` are the semester plan's: without them all stars' values are alike, and no hour of an
    award is spent. `booked_elsewhere` are the visits on other telescopes' timelines, which count as made. The
    timeline's visits take at most `most_hours`.
    """
    values = {one.name: night_values.get(one.name) or NightValue(night="") for one in targets}
    named = {one.name: values[one.name].applied_to(one) for one in targets}
    dark, twilight = find_night(telescope.site, night, telescope.limits.twilight), telescope.limits.twilight
    reason = "this night is not allocated" if dark else f"no night: the Sun stays above {twilight:g}°"
    queue = _all_excluded(named, values, flags or {}, telescope, night, now, reason)
    if dark is None:
        return queue
    marks = [*without_failed(marks), *booked_elsewhere]
    prices = prices or Prices(shares=telescope.schedule.shares)
    tonight = Tonight(telescope, night, dark, now.timestamp(), named, made_at(marks, telescope.name), prices)
    queue = replace(
        queue,
        start=datetime.fromtimestamp(dark.start, UTC),
        end=datetime.fromtimestamp(dark.end, UTC),
        open=as_windows(tonight.open),
        times=tuple(datetime.fromtimestamp(round(time), UTC) for time in dark.grid),
        moon_altitude=tuple(LocalSky(telescope.site, dark.grid).moon_altitude.round(1).tolist()),
    )
    if not telescope.schedule.parts_of(night):
        return _with_award(queue, tonight, 0)
    stars, reasons = screen(tonight, values, marks, {one.target: one.telescope for one in booked_elsewhere})
    stars |= under_conditions([star for star in stars.values() if star.windows], tonight)
    fixed, refused = fix_blocks(stars, tonight)
    stars |= {one.target.name: held_to(fixed, stars[one.target.name]) for one in fixed}
    ranked, spent = [star for star in stars.values() if star.windows], _seconds_spent(stars.values(), tonight)
    chosen, reasons = choose_blocks(ranked, fixed, spent, 3600 * most_hours, tonight, rng), reasons | refused
    left_out = (row for row in queue.excluded if not stars[row.target].windows)
    queue = replace(
        queue,
        ranking=rank(ranked, tonight, {row.target: row.flags for row in queue.excluded}),
        timeline=timeline_rows([*fixed, *chosen], stars, tonight),
        excluded=tuple(replace(row, reason=reasons[row.target]) for row in left_out),
    )
    return _with_award(queue, tonight, sum(spent.values()) / 3600)


def _all_excluded(
    targets: Mapping[str, Target],
    values: Mapping[str, NightValue],
    flags: Mapping[str, Sequence[str]],
    telescope: Telescope,
    night: date,
    now: datetime,
    reason: str,
) -> Queue:
    """A queue with no visit, in which each star has its flags and, unless it is retired, this `reason`."""
    day, rows = noon_to_noon(telescope.site, night), []
    for name, target in targets.items():
        value, retired = values[name], why_retired(target, values[name])
        own = (*flags.get(name, ()), *stale_ephemerides(target, day[1]), *filter(None, [value.warning]))
        ahead = None if retired else value.best_date
        rows.append(Excluded(target=name, reason=retired or reason, best_night=ahead, flags=own))
    return Queue(
        night=night,
        site=telescope.site.name,
        timezone=telescope.site.timezone,
        telescope=telescope.name,
        generated=now,
        day=as_windows([day])[0],
        start=None,
        end=None,
        overhead_s=telescope.instrument.overhead_s,
        excluded=tuple(rows),
        warnings=tuple(f"{name}: {value.warning}" for name, value in values.items() if value.warning),
    )


def _with_award(queue: Queue, tonight: Tonight, hours_tonight: float) -> Queue:
    """The queue with the state of any award. An excluded star's best night is then its next planned one."""
    award, prices = tonight.telescope.schedule.award_on(tonight.date), tonight.prices
    if award is None:
        return queue
    wanted = {
        name: as_windows([(start, end)])[0]
        for name, price in prices.stars.items()
        for start, end in sorted(price.windows, reverse=True)
        if start >= tonight.dark.end or (name in queue.ranked and end > tonight.begin)
    }
    nights = {name: tonight.telescope.site.night_of(start) for name, (start, _) in wanted.items()}
    first = min(wanted, key=wanted.__getitem__, default=None)
    left = award.hours if prices.hours_left is None else prices.hours_left
    undecided = any(row.reason in (NOT_VALUED, NOT_PRICED) for row in queue.excluded)
    status = AwardStatus(
        hours=award.hours,
        hours_left=round(max(left - hours_tonight, 0), 3),
        last=award.last,
        next_target=first,
        next_window=wanted[first] if first else None,
        next_night=nights[first] if first else None,
        idle=not (queue.ranking or undecided),
    )
    excluded = tuple(replace(row, best_night=nights.get(row.target)) for row in queue.excluded)
    return replace(queue, award=status, excluded=excluded)


def _seconds_spent(stars: Iterable[Candidate], tonight: Tonight) -> dict[str, float]:
    """The seconds that each programme has had tonight, failed exposures included, or has in sequences."""
    telescope, spent = tonight.telescope, defaultdict[str, float](float)
    for star in stars:
        past = [mark for mark in made_at(star.marks, telescope.name) if mark.time.timestamp() <= tonight.now]
        target, measured = star.target, star.night_value.measured
        times = [*measured, *pending_visits(target, telescope, measured, past, tonight.day[1])]
        times += [mark.time.timestamp() for mark in past if mark.kind == "failed"]
        made = sum(time >= tonight.day[0] for time in times)
        spent[target.program] += made * telescope.instrument.visit_s(target)
    for one in tonight.sequences:
        spent[one.target.program] += one.end - one.start
    return spent
