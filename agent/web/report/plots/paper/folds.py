"""One orbit folded on its period, with all else taken out of the velocities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.textpath import TextPath

from agent.base.rounding import plus_minus, rounded
from agent.operations.wording.fit import orbit_name, shown_orbit
from agent.web.report.plots.paper.style import BAND, FONT_SIZE, VELOCITY, ZERO, draw_measurements, frame
from inference.model.samples import Samples
from inference.orbits.kepler import mean_anomaly_at_transit
from inference.orbits.kernel import Floats
from inference.results.decomposition import Decomposition, decomposed
from inference.results.period_modes import densest_draws
from inference.results.posterior import Posterior

_DRAWS, _CURVE_POINTS = 1024, 801
_MOST_BINS, _FEWEST_BINS, _POINTS_A_BIN = 10, 5, 4
_TITLE_POINTS = 198  # the width of a fold in a column
_CLEAR = 10  # an orbit's range, in errors of one point


def draw_fold(
    axes: Axes, posterior: Posterior, parts: Decomposition, planet: int, summary: dict[str, Any], letter: str
) -> None:
    """Draw one orbit against phase. The line is a typical draw, as medians together may fit nothing."""
    data, every = posterior.data, posterior.best.samples.take(slice(_DRAWS))
    draws = every.take(densest_draws(every.period[:, planet], data.baseline))
    if len(draws) < len(every):  # the other modes of the period leave other residuals
        parts = decomposed(posterior, draws)
    curves = draws.velocity(data.bjd, planet=planet)
    typical = _typical_draw(curves, draws.k[:, planet])
    period, conjunction = draws.period[typical, planet], _conjunction(draws, typical, planet)

    # A long orbit trades its level against the offsets, so all curves are put on the typical one's level.
    levels = curves[:, typical].mean() - curves.mean(axis=0)
    mean = parts.draws.velocity(data.bjd, planet=planet).mean(axis=1)
    rv = parts.residual + mean - mean.mean() + curves[:, typical].mean()
    phase, grid = ((data.bjd - conjunction) / period + 0.5) % 1 - 0.5, np.linspace(-0.5, 0.5, _CURVE_POINTS)
    cycle = draws.velocity(conjunction + period * grid, planet=planet) + levels
    line = cycle[:, typical]

    axes.axhline(0, **ZERO)
    axes.fill_between(grid, *np.percentile(cycle, [15.87, 84.13], axis=1), **BAND)
    axes.plot(grid, line, color="black", linewidth=0.9, zorder=2.5)
    used = parts.used
    x, miss, error = binned(phase[used], (rv - curves[:, typical])[used], parts.error[used])
    # Where single points already trace the orbit, they are what is to be seen.
    noisy = len(x) > 0 and np.ptp(line) < _CLEAR * np.median(parts.error)
    frame(axes, np.concatenate([line, (rv - parts.error)[used], (rv + parts.error)[used]]))
    draw_measurements(axes, data, parts, phase, rv, faint=bool(noisy))
    if len(x):
        # Each bin is its mean distance from the line, or the line's bend within it would look like a misfit.
        mark: dict[str, Any] = {"color": "black", "ms": 5.5 if noisy else 3.5, "mec": "white", "mew": 0.5}
        axes.errorbar(x, np.interp(x, grid, line) + miss, error, fmt="o", lw=0.9, zorder=5, **mark)
        axes.plot([], [], "o", label="binned", **mark)
    axes.set(xlabel="Phase from conjunction", ylabel=VELOCITY, xlim=(-0.5, 0.5), xticks=np.arange(-2, 3) / 5)
    axes.set_title(_title(letter, summary, planet), loc="left")


def binned(phase: Floats, values: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weighted mean phase and value in each bin of several points, and the value's error."""
    count = min(len(phase) // _POINTS_A_BIN, _MOST_BINS)
    if count < _FEWEST_BINS:
        return np.empty(0), np.empty(0), np.empty(0)
    bins, weight = ((phase + 0.5) * count).astype(int) % count, error**-2
    several = np.bincount(bins) > 1
    total, x, y = (np.bincount(bins, weight * each)[several] for each in (1, phase, values))
    return x / total, y / total, 1 / np.sqrt(total)


def _title(letter: str, summary: dict[str, Any], planet: int) -> str:
    """Return the orbit's name and elements, each rounded as its error allows, in lines that fit a column."""
    own = shown_orbit(summary, planet + 1)
    period = own["period"]
    is_precise = period["high"] - period["low"] < 0.1 * period["median"]
    facts = [f"P = {rounded(period)[0] if is_precise else plus_minus(period)} d"]
    facts.append(f"K = {plus_minus(own['k'])} m s⁻¹")
    if own["e"]["high"]:
        facts.append(f"e = {plus_minus(own['e'])}")
    if summary.get("star_mass_error"):
        name, mass = ("m", own["mass"]) if "mass" in own else ("m sin i", own["m_sin_i"])
        facts.append(f"{name} = {plus_minus(mass)} M⊕")
    title = f"({letter}) {orbit_name(summary, planet + 1).capitalize()}:"
    for fact in facts:
        line = TextPath((0, 0), title.rpartition("\n")[2] + f" {fact},", FONT_SIZE)
        title += f" {fact}," if np.ptp(np.asarray(line.vertices)[:, 0]) < _TITLE_POINTS else f"\n{fact},"
    return title.removesuffix(",")


def _conjunction(draws: Samples, row: int, planet: int) -> float:
    """Return the BJD of one draw's conjunction that is nearest to the middle of the data."""
    at_transit = mean_anomaly_at_transit(draws.e[:, planet], draws.omega[:, planet])
    turns = (at_transit[row] - draws.mean_anomaly[row, planet]) / (2 * np.pi)
    return float(draws.epoch + (turns - np.rint(turns)) * draws.period[row, planet])


def _typical_draw(curves: Floats, k: Floats) -> int:
    """Return the index of the draw, among those of middling K, whose curve is nearest to the mean."""
    middling = np.argsort(k)[2 * len(k) // 5 : 3 * len(k) // 5 + 1]
    return int(middling[(curves[:, middling] - curves.mean(axis=1, keepdims=True)).var(axis=0).argmin()])
