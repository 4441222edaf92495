"""Requests in a simulated queue, against choosing the exact times and against a plain cadence.

Simulated stars share an award of hours for one semester, of whose nights a third are lost. The queue puts
each visit at a random time in its windows, and if that night is lost, at a random time in those that remain.
All strategies have the same stars, weather, hours, fit and stopping rule.

`python -m benchmarks.queues [--seeds 1 2] [--cases giants]`. Develop on seeds under 100.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from benchmarks.figures import figure, finish
from planner.information.goal_status import GoalStatus
from planner.model.telescope import Award, Schedule
from planner.requests.planning import star_requests, within_hours
from planner.requests.windows import CELL_S, NightGrid
from planner.semester.forecasting import forecast_star
from planner.semester.planning import plan_semester
from planner.simulation.campaign import first_fit, rng_for
from planner.simulation.cases import CASES
from planner.simulation.nightly import choose_visits
from planner.sky.barycentre import clock_time, orbit_time
from planner.valuation.noise import visits_at
from planner.valuation.star_value import value_night

SCORING_SEEDS, CLEAR = range(8001, 8005), 2 / 3
NIGHTS = [date(2027, 1, 1) + timedelta(days=day) for day in range(182)]
# For each case of `simulate`: its stars, and the visits that its award holds.
AWARDS = {"giants": (16, 24), "transits": (8, 60)}


class Campaign:
    """The stars' posteriors under one strategy, and the visits that it has left."""

    def __init__(self, programme, starts, visits, seed):
        self.stars, self.posteriors, self.left, self.seed = programme.stars, list(starts), visits, seed
        self.targets, self.forecasts = [star.target for star in self.stars], {}
        self.visit_hours = programme.telescope.instrument.visit_s(self.targets[0]) / 3600
        award = Award(first=NIGHTS[0], last=NIGHTS[-1], hours=visits * self.visit_hours + 1e-6)
        schedule = Schedule(awards=(award,), clear=(CLEAR,) * 12, max_visits=1)
        self.telescope = replace(programme.telescope, schedule=schedule)
        lost = rng_for(seed, "weather").random(len(NIGHTS)) > CLEAR
        self.clear = {night for night, is_lost in zip(NIGHTS, lost, strict=True) if not is_lost}

    def finished(self):
        return sum(GoalStatus(*pair).met for pair in zip(self.posteriors, self.targets, strict=True))

    def night_of(self, seconds):
        return self.telescope.site.night_of(datetime.fromtimestamp(seconds, UTC))

    def plan(self, night):
        telescopes = {"": self.telescope}
        for number, (posterior, target) in enumerate(zip(self.posteriors, self.targets, strict=True)):
            if target.name not in self.forecasts or not self.forecasts[target.name].serves(night):
                rng = rng_for(self.seed, "forecast", number)
                self.forecasts[target.name] = forecast_star(posterior, target, telescopes, night, rng=rng)
        return plan_semester(self.targets, self.forecasts, telescopes, night, rng=rng_for(self.seed, "plan"))

    def observe(self, visits):
        """Simulate the visits, each a star's number and a POSIX time, and fit those stars again."""
        assert len(visits) <= self.left, "the award is overspent"
        self.left -= len(visits)
        for number in {number for number, _ in visits}:
            star, before = self.stars[number], self.posteriors[number]
            data = before.data
            for seconds in sorted(seconds for own, seconds in visits if own == number):
                made = visits_at(data, star.target, self.telescope, np.array([seconds]))
                noise = rng_for(self.seed, "noise", number, self.night_of(seconds).toordinal()).normal()
                data = star.truth.measure(replace(before, data=data), made.bjd[0], made.error[0], "", noise)
            self.posteriors[number] = star.fit(data, before, rng_for(self.seed, "fit", number, len(data)))
            self.forecasts.pop(star.target.name, None)

    def requests(self, night, sent):
        """The requests from this night on, with the number of each one's star."""
        planned, found = defaultdict(list), []
        for row in self.plan(night).nights:
            for visits in row.visits:
                planned[visits.target] += [row.night] * visits.count
        now = self.telescope.site.noon(night).timestamp()
        for posterior, target in zip(self.posteriors, self.targets, strict=True):
            if nights := planned[target.name]:
                span = night, NIGHTS[-1]
                found += star_requests(posterior, target, self.telescope, nights, span, now=now, sent=sent)
        return within_hours(found, self.left * self.visit_hours + 1e-6)


def carry_out(request, after, campaign, rng):
    """The middle of the visit as the queue makes it, or infinity if all its windows are lost."""
    while windows := [(start, end - request.duration_s) for start, end in request.windows if start >= after]:
        lengths = np.diff(windows).ravel() + 1
        start, end = windows[rng.choice(len(windows), p=lengths / lengths.sum())]
        if campaign.night_of(start) in campaign.clear:
            return rng.uniform(start, end) + request.duration_s / 2
        after = end + 1
    return np.inf


def by_requests(campaign, every):
    """Requests that are renewed `every` so many days. Returns the number that were withdrawn."""
    names, rng = [target.name for target in campaign.targets], rng_for(campaign.seed, "queue")
    waiting, times, withdrawn = [], {}, 0
    for night in NIGHTS[::every]:
        now, end = (campaign.telescope.site.noon(night + timedelta(days)).timestamp() for days in (0, every))
        sent, waiting = waiting, []
        for request in campaign.requests(night, sent) if campaign.left else ():
            if not request.name:
                request = replace(request, name=f"request {len(times)}")
                times[request.name] = carry_out(request, now, campaign, rng)
            waiting.append(request)
        withdrawn += len({one.name for one in sent} - {one.name for one in waiting})
        campaign.observe(
            [(names.index(one.target), times[one.name]) for one in waiting if times[one.name] < end]
        )
        waiting = [one for one in waiting if times[one.name] >= end and one.windows[-1][1] > end]
    return f"{len(times)} sent, {withdrawn} withdrawn"


def by_exact_times(campaign):
    """The daemon's own timeline on each clear night that is wanted, with a fit after each."""
    telescope, rng, due = campaign.telescope, rng_for(campaign.seed, "night"), NIGHTS[0]
    for night in sorted(campaign.clear):
        if not campaign.left or night < due:
            continue
        plan = campaign.plan(night)
        due = min([night + timedelta(days=7), *(row.night for row in plan.nights if row.visits)])
        wanted = {visits.target for row in plan.nights if row.night == night for visits in row.visits}
        offers = {
            number: (target, value_night(campaign.posteriors[number], target, telescope, night, rng=rng))
            for number, target in enumerate(campaign.targets)
            if target.name in wanted
        }
        if offers:
            visits = choose_visits(offers, telescope, night, np.inf, plan.prices["", night], rng)
            times = [(one.star, float(clock_time(campaign.targets[one.star], one.bjd))) for one in visits]
            campaign.observe(times[: campaign.left])


def by_cadence(campaign):
    """Equal shares for the unfinished stars that are up, each spread evenly over its clear nights."""
    times = {}
    for number, (posterior, target) in enumerate(zip(campaign.posteriors, campaign.targets, strict=True)):
        grid = NightGrid.of(target, campaign.telescope, NIGHTS[0], NIGHTS[-1], -np.inf)
        rows = [row for row, night in enumerate(NIGHTS) if night in campaign.clear and grid.up[row].any()]
        if rows and not GoalStatus(posterior, target).finished:
            times[number] = [np.median(grid.starts[row, grid.up[row]]) + CELL_S / 2 for row in rows]
    shares = map(len, np.array_split(range(campaign.left), len(times)))
    campaign.observe(
        [
            (number, own[int((visit + 0.5) / share * len(own))])
            for (number, own), share in zip(times.items(), shares, strict=True)
            for visit in range(share)
        ]
    )


STRATEGIES = {
    "exact": by_exact_times,
    "weekly": lambda campaign: by_requests(campaign, 7),
    "once": lambda campaign: by_requests(campaign, len(NIGHTS)),
    "cadence": by_cadence,
}


def quadrature(campaign):
    """The mean sin² of the transiting planets' phases over the windows of the first requests."""
    squares = []
    for request in campaign.requests(NIGHTS[0], []):
        [target] = (target for target in campaign.targets if target.name == request.target)
        [planet], times = target.transits, np.concatenate([np.arange(*one, 300) for one in request.windows])
        phases = 2 * np.pi * (orbit_time(target, times) - planet.epoch) / planet.period
        squares.append(np.mean(np.sin(phases) ** 2))
    return np.mean(squares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SCORING_SEEDS)
    parser.add_argument("--cases", nargs="+", choices=AWARDS, default=[*AWARDS])
    parser.add_argument("--only", nargs="+", choices=STRATEGIES, default=[*STRATEGIES])
    asked = parser.parse_args()
    for case in asked.cases:
        (stars, visits), goals, squares = AWARDS[case], defaultdict(int), []
        for seed in asked.seeds:
            programme = CASES[case].programme(stars, np.random.default_rng(seed))
            starts = [first_fit(star, seed, number) for number, star in enumerate(programme.stars)]
            if case == "transits":
                squares.append(quadrature(Campaign(programme, starts, visits, seed)))
            for name in asked.only:
                campaign, started = Campaign(programme, starts, visits, seed), time.process_time()
                before, note = campaign.finished(), STRATEGIES[name](campaign)
                goals[name] += (done := campaign.finished() - before)
                spent = f"{visits - campaign.left} visits, {time.process_time() - started:.0f} s of CPU"
                print(f"{case} {seed} {name}: {done} finished in {spent}; {note or ''}", flush=True)
        if squares:
            figure(f"{case}: mean sin² of the phase in the windows", np.mean(squares), at_least=0.72)
        for name, rival, aim in (
            ("weekly", "exact", 0.8),
            ("once", "exact", None),
            ("weekly", "cadence", 2 if case == "giants" else None),
            ("once", "cadence", None),
        ):
            if {name, rival} <= goals.keys():
                ratio = goals[name] / goals[rival] if goals[rival] else goals[name] and np.inf
                label, note = (
                    f"{case}: goals finished, {name} over {rival}",
                    f"{goals[name]} to {goals[rival]}",
                )
                figure(label, ratio, at_least=aim, note=note)
    finish()


if __name__ == "__main__":
    main()
