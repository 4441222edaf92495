"""What the semester plan says of one star: its time, its chance of finishing, and why."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from planner.information.wording import figure
from planner.model.target import Target
from planner.semester.campaign import pattern
from planner.semester.plan import Estimate, PlannedPlanet, PlannedTarget, PlannedWindow
from planner.semester.span import Span
from planner.semester.star_forecast import MIN_CHANCE, StarForecast
from planner.semester.utility import Utility

# A forecast is never surer than this: the star may hold what no draw of its posterior does.
_MAX_CHANCE = 0.99
_LIKELY = 0.7


def planned_target(
    target: Target, forecast: StarForecast, utility: Utility, visits: np.ndarray, available: float, span: Span
) -> PlannedTarget:
    """Return the star's row of the plan, from its allocated `visits` and the progress `available` in all."""
    progress = float(visits["progress"].sum())
    row = PlannedTarget(
        target=target.name,
        expected_k=tuple(Estimate(*estimate) for estimate in forecast.expected_k),
        exposure_s=forecast.by_telescope[np.bincount(visits["telescope"], minlength=1).argmax()].exposure_s,
        reason=forecast.retired or "",
        planets=tuple(
            PlannedPlanet(
                period=planet.period,
                k_error=planet.k_error[0],
                period_error=planet.period_error[0],
                expected_k_error=_error_after(progress, planet.progress, planet.k_error),
                expected_period_error=_error_after(progress, planet.progress, planet.period_error),
            )
            for planet in forecast.planets
        ),
    )
    if forecast.retired:
        done = replace(row, hours_needed=0, hours_range=(0, 0), finish_probability=1.0)
        return done if forecast.met else row
    chance = min(float(np.interp(progress, utility.progress, utility.chance)), _MAX_CHANCE)
    nights, first = len(np.unique(visits["day"])), min(visits[["start", "end"]].tolist(), default=None)
    reason = _reason(target, forecast, chance, float(utility.chance.max()), span)
    if forecast.outcomes and nights and chance < MIN_CHANCE:
        reason += "; its visits narrow the errors"
    if forecast.need and chance < _LIKELY and progress > 0.9 * available > 0:
        reason += "; max_visits is the limit, as it has about every visit that its nights allow"
    row = replace(
        row,
        visits=len(visits),
        hours=round(float(visits["hours"].sum()), 2),
        clear_hours=round(float(visits["hours"] @ visits["clear"]), 2),
        hours_range=(None, None) if forecast.outcomes else None,
        cadence=pattern(round(len(visits) / nights), nights) if nights else "",
        finish_probability=round(chance, 2),
        finish_date=span.first + timedelta(days=int(visits["day"].max())) if chance >= MIN_CHANCE else None,
        reason=reason,
        next_window=first and PlannedWindow(*(datetime.fromtimestamp(time, UTC) for time in first)),
    )
    if need := forecast.need:
        return replace(
            row,
            hours_needed=need.hours,
            hours_range=(need.low, need.high),
            cadence=need.cadence if chance >= MIN_CHANCE or not nights else row.cadence,
            exposure_s=need.exposure_s,
        )
    return row


def _error_after(progress: float, steps: tuple[float, ...], errors: tuple[float, ...]) -> float:
    """Return an error after so much progress, interpolated in inverse variance between those at `steps`."""
    return float(f"{np.interp(progress, steps, np.maximum(errors, 1e-30) ** -2.0) ** -0.5:.5g}")


def unplanned_target(target: Target) -> PlannedTarget:
    """Return the plan's row for a star that has no forecast."""
    inactive = None if target.active else target.inactive_reason or "not active in the target list"
    return PlannedTarget(target=target.name, reason=inactive or "not planned: it has no forecast yet")


def _reason(target: Target, forecast: StarForecast, chance: float, alone: float, span: Span) -> str:
    """Return a sentence on whether the star will finish. `alone` is its chance if it had every night."""
    if not target.active:
        return unplanned_target(target).reason
    if target.priority <= 0 and not target.every_days:
        return "not planned: its priority is 0"
    begun = forecast.age(span.first)
    if not any(0 <= day - begun < span.days for offered in forecast.by_telescope for day in offered.days):
        return f"cannot be observed on any allocated night up to {span.last}"
    if target.every_days:
        return f"standard star, due every {target.every_days:g} d"
    if not forecast.outcomes:
        return "open-ended: it has no stopping rule to meet"
    if forecast.need is None:
        faintest = min((median for _, median, _ in forecast.expected_k), default=None)
        cause = f"with K expected near {figure(faintest, 2)} m/s" if faintest else "by its posterior"
        return f"cannot be finished: out of reach, as {cause} no likely number of visits would meet its rule"
    needs = f"it needs about {figure(forecast.need.hours, 2)} h"
    if alone < MIN_CHANCE:
        return f"cannot be finished by {span.last}: out of reach, as {needs}, and its nights are too few"
    if chance < MIN_CHANCE:
        return f"left unfinished: {needs}, which finish more goals on other stars"
    if chance < alone - 0.2:
        return f"may finish: {needs}, and more time would raise its chance to {alone:.0%}"
    return f"{'should' if chance >= _LIKELY else 'may'} finish: {needs}"
