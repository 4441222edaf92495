"""The semester's allocation: how near it comes to the exact optimum, and how long it takes.

`python -m benchmarks.allocation [exact] [speed] [decade]`. All stars are simulated.
"""

import sys
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from scipy.optimize import LinearConstraint, milp

from benchmarks.figures import figure, finish, timed
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Award, Instrument, Schedule, Telescope
from planner.semester.forecasting import forecast_star
from planner.semester.planning import plan_semester
from planner.semester.problem import build_problem
from planner.semester.relaxation import relax
from planner.semester.rounding import whole_runs
from planner.semester.span import semester_span
from planner.semester.star_forecast import OutcomeCurve, StarForecast, TelescopeRuns
from planner.sky.openings import PARTS

FIRST = date(2027, 3, 1)
SMALL_CASES = 100


def made_up_odds(needs):
    """For a star that needs any one of these amounts of progress, each as likely. It may be infinite."""
    needs = np.asarray(needs, dtype=float)
    finite = needs[np.isfinite(needs)]
    reach = np.unique([*(0.999 * finite), *finite])
    spent, chance = np.minimum(needs, reach[:, None]).mean(axis=1), (needs <= reach[:, None]).mean(axis=1)
    return (
        OutcomeCurve(
            budget=tuple(reach), spent=tuple(spent), chance=tuple(chance), error_reduction=tuple(chance)
        ),
    )


def made_up_season(telescope, progress, hours, visits=1, size=1, sets=PARTS):
    """Each night with any `progress` offers so many visits that each make it, in runs of that `size`."""
    days = np.repeat(np.flatnonzero(progress), visits).tolist()
    dusk = [int(SITES["keck"].noon(FIRST).timestamp()) + 86400 * day + 36000 for day in days]
    return TelescopeRuns(
        telescope=telescope,
        days=tuple(days),
        rises=(0,) * len(days),
        sets=(sets,) * len(days),
        starts=tuple(dusk),
        ends=tuple(time + 3600 for time in dusk),
        sizes=(size,) * (len(days) // size),
        progress=tuple(float(size * progress[day]) for day in days[::size]),
        hours=hours,
    )


def small_case(rng):
    """Four to six stars with goals, and too little time: up to eight nights at one or two telescopes."""
    nights, names = int(rng.integers(5, 9)), ["north", "south"][: rng.integers(1, 3)]
    run = Allocation(
        first=FIRST, last=FIRST + timedelta(days=nights - 1), part=(0, 0.04 / len(names) + 0.015)
    )
    schedule = Schedule(allocations=(run,), clear=(float(rng.choice([0.7, 1])),) * 12)
    telescopes = {
        name: Telescope(SITES[site], schedule=schedule)
        for name, site in zip(names, ("keck", "lasilla"), strict=False)
    }
    stars = []
    for number in range(rng.integers(4, 7)):
        target = Target(
            name=f"star {number}",
            ra=0,
            dec=0,
            priority=float(rng.integers(1, 4)),
            exposure_s=float(rng.choice([300, 600, 900])),
            min_gap_days=2.0 if rng.random() < 0.2 else None,
            stop=StoppingRule(k_precision=0.2),
        )
        seasons = []
        for name in names:
            progress = rng.uniform(0.2, 1.3, nights) * (rng.random(nights) < 0.75) * schedule.clear[0]
            hours = telescopes[name].instrument.visit_s(target) / 3600
            visits, size = (1, 1) if target.min_gap_days else (2, int(rng.integers(1, 3)))
            seasons.append(made_up_season(name, progress, hours, visits, size))
        odds = made_up_odds(rng.uniform(2, 8) * rng.lognormal(0, 0.3, rng.integers(1, 4)))
        stars.append(
            (target, StarForecast(night=FIRST.isoformat(), by_telescope=tuple(seasons), outcomes=odds))
        )
    return build_problem(stars, telescopes, semester_span(telescopes, FIRST), np.inf)


def value_of(problem, taken):
    assert (problem.uses @ taken <= problem.limits + 1e-6).all()
    made = np.bincount(problem.star, taken * problem.progress, len(problem.utilities))
    return sum(worth.at(progress) for worth, progress in zip(problem.utilities, made, strict=True))


def exact_optimum(problem):
    """By an integer programme with a switch for each piece of each star's curve, solved to a zero gap."""
    gains, uppers, whole, rows = [], [], [], []

    def variable(upper, gain=0, integer=False):
        gains.append(gain), uppers.append(upper), whole.append(integer)
        return len(gains) - 1

    runs = [variable(1, integer=True) for _ in problem.star]
    for used, limit in zip(problem.uses.toarray(), problem.limits, strict=True):
        rows.append(({runs[i]: used[i] for i in np.flatnonzero(used)}, limit))
    for star, worth in enumerate(problem.utilities):
        widths = np.diff(worth.progress)
        pieces = [variable(1, rise) for rise in np.diff(worth.value)]
        for before, after in pairwise(pieces):
            full = variable(1, integer=True)
            rows += [({full: 1, before: -1}, 0), ({after: 1, full: -1}, 0)]
        made = {runs[i]: -problem.progress[i] for i in np.flatnonzero(problem.star == star)}
        rows.append((dict(zip(pieces, widths, strict=True)) | made, 0))
    matrix = np.zeros((len(rows), len(gains)))
    for line, (row, _) in zip(matrix, rows, strict=True):
        line[list(row)] = list(row.values())
    limits = LinearConstraint(matrix, ub=[limit for _, limit in rows])
    return -milp(
        -np.array(gains),
        constraints=limits,
        integrality=whole,
        bounds=(0, uppers),
        options={"mip_rel_gap": 0},
    ).fun


def share_of_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = small_case(rng)
    best = exact_optimum(problem)
    return value_of(problem, whole_runs(problem, relax(problem), rng)) / best if best > 1e-9 else 1.0


def exact(seeds=range(7000, 7000 + SMALL_CASES)):
    shares = np.array([share_of_optimum(seed) for seed in seeds])
    figure(f"share of the exact optimum, mean of {len(shares)} small cases", shares.mean(), at_least=0.98)
    figure(
        "the same, in the worst case", shares.min(), at_least=0.98, note=f"{(shares < 0.98).sum()} under 0.98"
    )


def valued_stars(count, telescopes):
    """Stars all over the sky, sharing the posteriors of the mixed case's stars; each is forecast apart."""
    from planner.simulation.campaign import first_fit
    from planner.simulation.cases import CASES

    rng = np.random.default_rng(0)
    kinds = CASES["mixed"].programme(12, rng).stars
    posteriors = [first_fit(star, 0, number) for number, star in enumerate(kinds)]
    targets = [
        replace(
            kinds[i % 12].target,
            name=f"star {i}",
            ra=rng.uniform(0, 360),
            dec=float(np.degrees(np.arcsin(rng.uniform(-0.9, 0.9)))),
            program="AB"[i % 5 % 2],
            min_gap_days=3.0 if i % 7 == 0 else None,
            stop=None if i % 5 == 0 else kinds[i % 12].target.stop,
        )
        for i in range(count)
    ]
    seconds, forecasts = timed(
        lambda: {
            t.name: forecast_star(posteriors[i % 12], t, telescopes, FIRST, rng=rng)
            for i, t in enumerate(targets)
        }
    )
    return targets, forecasts, seconds / count


def speed(counts=(200,)):
    run = Allocation(first=FIRST, last=FIRST + timedelta(days=179), part=(0, 0.5))
    schedule = Schedule(allocations=(run,), shares=(("A", 0.6), ("B", 0.4)), clear=(0.7,) * 12)
    telescopes = {
        site: Telescope(SITES[site], instrument=Instrument(name=name), schedule=schedule, name=site)
        for site, name in (("keck", "new"), ("lasilla", ""))
    }
    targets, forecasts, each = valued_stars(max(counts), telescopes)
    figure("one star's forecast, 180 nights at two telescopes", 1000 * each, "ms")
    for count in counts:
        seconds, plan = timed(
            plan_semester, targets[:count], forecasts, telescopes, FIRST, rng=np.random.default_rng(0)
        )
        note = f"{sum(target.visits for target in plan.targets)} visits"
        label = f"{count} stars, 180 nights, two telescopes: forecast and planned on one core"
        figure(
            label, count * each + seconds, "s", at_most=0.3 * count, note=f"planning {seconds:.0f} s; {note}"
        )


def decade(count=200):
    award = Award(first=FIRST, last=FIRST + timedelta(days=3650), hours=500)
    telescopes = {"": Telescope(SITES["keck"], schedule=Schedule(awards=(award,), clear=(0.7,) * 12))}
    targets, forecasts, each = valued_stars(count, telescopes)
    seconds, plan = timed(plan_semester, targets, forecasts, telescopes, FIRST, rng=np.random.default_rng(0))
    note = f"planning {seconds:.0f} s; {sum(target.visits for target in plan.targets)} visits"
    label = f"{count} stars, 500 hours in ten years: forecast and planned on one core"
    figure(label, count * each + seconds, "s", at_most=60, note=note)


if __name__ == "__main__":
    for part in (exact, speed, decade):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
    finish()
