"""From every star's forecast to the semester plan. No posterior is needed."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from planner.model.marks import Mark
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.semester.accounts import Stars, hours_spent
from planner.semester.plan import PlannedAward, PlannedNight, PlannedProgram, PlannedVisits, Semester
from planner.semester.pricing import night_prices
from planner.semester.problem import AllocationProblem, build_problem, by_star
from planner.semester.relaxation import relax
from planner.semester.rounding import whole_runs
from planner.semester.span import Span, semester_span
from planner.semester.star_forecast import StarForecast
from planner.semester.target_rows import planned_target, unplanned_target

# Prices are given for this many nights, so that a plan still serves when noon has passed at some site.
_PRICED_NIGHTS = 3


def plan_semester(
    targets: Sequence[Target],
    forecasts: Mapping[str, StarForecast],
    telescopes: Mapping[str, Telescope],
    night: date,
    *,
    last: date | None = None,
    most_hours: float = np.inf,
    weather: Sequence[Mark] = (),
    rng: np.random.Generator,
) -> Semester:
    """Return the allocation of visits from `night` on that has the most utility: chiefly, goals met.

    `forecasts` are by target name; one whose star has left the list is still charged to an award. `last`
    overrules the end of the semester, `most_hours` limits the visits of each night, and `weather` holds the
    closures and conditions that were marked. Raises ValueError if `last` is before `night`, or over ten years
    after it.
    """
    span = semester_span(telescopes, night, last)
    usable = {
        name: one
        for name, one in forecasts.items()
        if [own.telescope for own in one.by_telescope] == [*telescopes]
    }
    stars = [(target, usable[target.name]) for target in targets if target.name in usable]
    if any(telescope.schedule.awards for telescope in telescopes.values()):
        removed = sorted(usable.keys() - {target.name for target in targets})
        stars += [(Target(name=name, ra=0, dec=0, active=False), usable[name]) for name in removed]
    problem = build_problem(stars, telescopes, span, most_hours, weather)
    relaxed = relax(problem)
    visits = np.append(
        problem.visits[whole_runs(problem, relaxed, rng)[problem.visits["run"]]], problem.standards
    )
    visits = visits[np.argsort(visits["star"], kind="stable")]
    planned = {
        target.name: planned_target(
            target, forecast, problem.utilities[star], visits[rows], problem.available[star], span
        )
        for star, ((target, forecast), rows) in enumerate(
            zip(stars, by_star(visits["star"], len(stars)), strict=True)
        )
    }
    return Semester(
        first=span.first,
        last=span.last,
        nights=_nights(stars, problem, visits),
        targets=tuple(planned.get(target.name) or unplanned_target(target) for target in targets),
        programs=_programs(stars, telescopes, visits, span),
        hours_left=tuple(
            PlannedAward(
                telescope=name,
                first=award.first,
                last=award.last,
                hours=round(hours, 3),
                price=round(price, 6),
            )
            for ((name, award), hours), price in zip(
                problem.awards.items(), relaxed.hour_prices.tolist(), strict=True
            )
        ),
        prices={
            (slot.telescope, slot.night): night_prices(stars, telescopes, problem, relaxed, visits, number)
            for number, slot in enumerate(problem.slots)
            if slot.night < span.first + timedelta(days=_PRICED_NIGHTS)
        },
    )


def _nights(stars: Stars, problem: AllocationProblem, visits: np.ndarray) -> tuple[PlannedNight, ...]:
    """Return every allocated night, with the count of visits to each star."""
    made = defaultdict(list)
    for (slot, star), count in Counter(visits[["slot", "star"]].tolist()).items():
        made[slot].append(PlannedVisits(stars[star][0].name, count))
    return tuple(
        PlannedNight(
            night=slot.night, telescope=slot.telescope, hours=round(slot.hours, 2), visits=tuple(made[number])
        )
        for number, slot in enumerate(problem.slots)
    )


def _programs(
    stars: Stars, telescopes: Mapping[str, Telescope], visits: np.ndarray, span: Span
) -> tuple[PlannedProgram, ...]:
    """Return each programme's hours, and its share of those that are expected to be clear."""
    planned, clear = (
        np.bincount(visits["star"], visits["hours"] * w, len(stars)) for w in (1, visits["clear"])
    )
    rows = [(program, 0.0, 0.0) for one in telescopes.values() for program, _ in one.schedule.shares]
    rows += [(target.program, planned[star], clear[star]) for star, (target, _) in enumerate(stars)]
    rows += [
        (p, h, h)
        for name, one in telescopes.items()
        for p, h in hours_spent(stars, name, one, span.began, span.last)
    ]
    names: dict[str, str] = {}
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for program, *hours in rows:
        totals[names.setdefault(program.casefold(), program)] += hours
    whole = sum(expected for _, expected in totals.values()) or 1
    return tuple(
        PlannedProgram(program=name, hours=round(float(hours), 2), share=round(float(expected / whole), 3))
        for name, (hours, expected) in totals.items()
    )
