"""The velocities against time with the model and its activity, above the residuals."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from agent.base.julian import julian_date_of_year
from agent.web.report.plots.activity import activity_curve
from agent.web.report.plots.canvas import ORANGE
from agent.web.report.plots.paper.style import BAND, FONT_SIZE, VELOCITY, ZERO, draw_measurements, frame
from agent.web.report.plots.velocities import median_periods
from inference.model.astrometry import YEAR
from inference.orbits.kernel import Floats
from inference.results.activity import activity_of
from inference.results.decomposition import Decomposition
from inference.results.posterior import Posterior

_CURVE_POINTS = 3000
# In print, more cycles than this in an inch are a smear.
_CYCLES_AN_INCH = 12
# The time axis leaves out up to this many gaps, each longer than this share of what is then shown.
_MOST_BREAKS, _LONG_GAP = 3, 0.6
# A stretch of the axis is at least this share of all of them, or it would have no room for a date.
_NARROWEST = 0.22


def draw_series(figure: SubFigure, posterior: Posterior, parts: Decomposition) -> list[Axes]:
    """Draw the velocities and the model above the residuals, and return the upper panels."""
    data, inches = posterior.data, figure.figure.get_figwidth() - 0.6
    learned = activity_of(posterior)
    active = learned.probability > 0.5 if learned else posterior.priors.activity is not None
    periods = median_periods(posterior)
    crowded = active or (periods * _CYCLES_AN_INCH * inches < data.baseline).any()
    spans = time_spans(data.bjd, _MOST_BREAKS if crowded else 0)
    days = np.diff(spans)[:, 0]
    fast = np.flatnonzero(periods * _CYCLES_AN_INCH * inches < days.sum())
    grid = figure.subplots(
        2, len(spans), sharex="col", sharey="row", squeeze=False, height_ratios=(2.3, 1), width_ratios=[*days]
    )
    zero = _time_origin(posterior)
    rv = data.rv - parts.offset - parts.indicated
    reach = [rv[parts.used] + side * parts.error[parts.used] for side in (-1, 1)]
    for (above, below), (start, end) in zip(grid.T, spans, strict=True):
        bjd = np.linspace(start, end, int(_CURVE_POINTS * (end - start) / days.sum()))
        bjd = np.union1d(bjd, data.bjd[(start < data.bjd) & (data.bjd < end)])
        reach.append(_draw_model(above, posterior, parts, bjd, fast, active=active))
        below.axhline(0, **ZERO)
        below.set_xlim(start - zero, end - zero)
        ticks = max(int(2.2 * inches * (end - start) / days.sum()), 1)
        below.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], min_n_ticks=1))
        below.xaxis.set_minor_locator(AutoMinorLocator())
    largest = (np.abs(parts.residual) + parts.error)[parts.used].max(initial=parts.error.min())
    shown = np.concatenate(reach)
    shown = np.append(shown, shown.max() + 0.1 * np.ptp(shown))  # room for the panel's letter
    rows = ((rv, shown, 5), (parts.residual, np.array([-largest, largest]), 3))
    for panels, (values, limits, ticks) in zip(grid, rows, strict=True):
        for axes in panels:
            frame(axes, limits, ticks)
            draw_measurements(axes, data, parts, data.bjd - zero, values)
        for axes, side in [*product(panels[:-1], ["right"]), *product(panels[1:], ["left"])]:
            axes.spines[side].set(linestyle=":", color="0.5")  # a break in the time axis
            axes.tick_params(**{side: False}, which="both")
    grid[0, 0].set_ylabel("RV less indicators (m s⁻¹)" if parts.indicated.any() else VELOCITY)
    grid[1, 0].set_ylabel("O − C")
    grid[0, 0].annotate("(a)", (0, 1), (3.5, -3.5), "axes fraction", "offset points", va="top", zorder=6)
    if len(spans) == 1 and days[0] > 2 * YEAR:
        _years(grid[0, 0], zero)
    figure.align_ylabels()
    figure.supxlabel(f"BJD − {zero:.0f}", fontsize=FONT_SIZE)
    return list(grid[0])


def _time_origin(posterior: Posterior) -> float:
    """Return the round BJD from which the time axis counts."""
    return 1000 * (posterior.data.bjd[0] // 1000)


def time_spans(bjd: Floats, most_breaks: int) -> Floats:
    """Return rows of the first and last BJD to show: all the data, less gaps that would waste the axis."""
    gaps = np.diff(bjd)
    longest = np.argsort(-gaps)[:most_breaks]
    shown = bjd[-1] - bjd[0] - np.cumsum(gaps[longest])
    worthwhile = np.flatnonzero((gaps[longest] > _LONG_GAP * shown) & (gaps[longest] > 2))
    cuts = np.sort(longest[: worthwhile.max(initial=-1) + 1])
    spans = np.column_stack([bjd[np.append(0, cuts + 1)], bjd[np.append(cuts, -1)]])
    days = np.diff(spans)
    margins = np.maximum((_NARROWEST * days.sum() - days) / 2, 0.025 * days.sum() or 0.5)
    return spans + margins * [-1, 1]


def _draw_model(
    axes: Axes, posterior: Posterior, parts: Decomposition, bjd: Floats, fast: np.ndarray, *, active: bool
) -> Floats:
    """Draw the model, with the `fast` orbits as the range that they span, and return its line in m/s."""
    draws, x = parts.draws, bjd - _time_origin(posterior)
    activity, sigma = activity_curve(posterior, [draws], bjd)
    orbits = draws.velocity(bjd) - sum(draws.velocity(bjd, planet=planet) for planet in fast)
    line = orbits.mean(axis=1) + activity
    if len(fast):
        k, lean = draws.k[:, fast], draws.e[:, fast] * np.cos(draws.omega[:, fast])
        low, high = (np.median((k * (lean + side)).sum(axis=1)) for side in (-1, 1))
        # Beside the activity's own band, another would be a muddle.
        look: dict[str, Any] = {"fc": "none", "ec": "0.45", "lw": 0.4} if active else {"fc": "0.85", "lw": 0}
        axes.fill_between(x, line + low, line + high, label="short orbits", **look)
    elif not active:
        offsets = draws.offsets_at(posterior.data).mean(axis=0)
        curves = orbits + activity[:, None] + offsets - offsets.mean()
        axes.fill_between(x, *np.percentile(curves, [15.87, 84.13], axis=1), **BAND)
    if active:
        axes.fill_between(x, activity - sigma, activity + sigma, color=ORANGE, alpha=0.25, lw=0, zorder=1)
        axes.plot(x, activity, color=ORANGE, linewidth=0.9, zorder=2.5, label="activity")
    if len(fast) < draws.n_planets or draws.trend.size or orbits.any() or not active:
        label = "rest of model" if len(fast) else "model"
        axes.plot(x, line, label=label, color="black", linewidth=0.4 if active else 0.6, zorder=2)
    return line


def _years(axes: Axes, zero: float) -> None:
    """Add an upper axis of calendar years to a panel whose days count from the BJD `zero`."""
    start = 2000 + (zero - julian_date_of_year(2000)) / YEAR
    years = axes.secondary_xaxis(
        "top", functions=(lambda x: start + np.asarray(x) / YEAR, lambda y: (np.asarray(y) - start) * YEAR)
    )
    years.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    years.tick_params(direction="in", length=2.5, width=0.6, pad=1, colors="black", labelsize=FONT_SIZE)
    axes.tick_params(top=False, which="both")
