"""One star's plots, by name: for the report, and for `fit` and `gain`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agent.web.report.plots.activity import activity_plot
from agent.web.report.plots.canvas import save_figure
from agent.web.report.plots.evidence import evidence_plot
from agent.web.report.plots.limits import limits_plot
from agent.web.report.plots.paper import COLUMN, PAGE, paper_figure
from agent.web.report.plots.sampling import corner_plot, traces_plot
from agent.web.report.plots.sky import sky_plot
from agent.web.report.plots.velocities import (
    MOST_CYCLES,
    GainCurve,
    data_plot,
    median_periods,
    predictive_plot,
)
from inference import Posterior
from inference.results.on_sky import is_seen
from planner.information.gain import gain

Plots = Iterator[tuple[str, Figure]]

_GAIN_POINTS = 240
_CLOSE_UP_CYCLES = 5  # of the shortest orbit


def save_plots(
    folder: Path, star: str, posterior: Posterior, summary: dict, suffix: str | None, curve: GainCurve | None
) -> None:
    """Save all of a star's plots. The gain `curve` is by default for a measurement like the latest."""
    data, rng = posterior.data, np.random.default_rng(0)
    plots = dict(posterior_plots(star, posterior, summary, rng))
    if len(data):
        curve = curve or _gain_around(posterior, data.bjd[-1], float(data.error[-1]), "all", rng)
        best = curve.bjd[np.where(curve.bjd >= min(data.bjd[-1], curve.bjd[-1]), curve.bits, -1).argmax()]
        plots["data"] = data_plot(posterior, curve)
        plots["predictive"] = predictive_plot(posterior, best, curve.error, curve.instrument)
        plots["fit"] = paper_figure(posterior, summary, COLUMN)
    for name, figure in plots.items():
        save_figure(folder / f"{name}.{suffix or 'png'}", figure)


def tonight_plots(
    posterior: Posterior, bjd: float, error: float | None, goal: str, rng: np.random.Generator
) -> Plots:
    """Yield the named plots about a measurement at `bjd`, whose `error` is by default the latest's."""
    if not len(posterior.data):
        return
    error = error or float(posterior.data.error[-1])
    yield "data", data_plot(posterior, _gain_around(posterior, bjd, error, goal, rng), bjd)
    yield "predictive", predictive_plot(posterior, bjd, error, None)


def posterior_plots(star: str, posterior: Posterior, summary: dict, rng: np.random.Generator) -> Plots:
    """Yield the named plots that do not depend on the night. `summary` is the posterior's."""
    planets = range(posterior.best.n_planets)
    if len(posterior.data):
        yield "evidence", evidence_plot(posterior, summary, star)
        yield "fit-wide", paper_figure(posterior, summary, PAGE)
        if posterior.noise_model or posterior.priors.activity:
            yield "activity", activity_plot(posterior)
    for planet in planets:
        if is_seen(posterior.priors.astrometry, posterior.best.samples, planet):
            yield f"sky-{planet + 1}", sky_plot(posterior, planet)
    if summary.get("detection_limits"):
        yield "limits", limits_plot(summary)
    for planet in planets:
        yield f"corner-{planet + 1}", corner_plot(posterior, planet)
    if not planets:
        yield "corner", corner_plot(posterior, None)
    if len(posterior.data):
        yield "traces", traces_plot(posterior, rng)


def _gain_around(
    posterior: Posterior, bjd: float, error: float, goal: str, rng: np.random.Generator
) -> GainCurve:
    """Return the gain from the first measurement to well after `bjd`, or over a few short orbits."""
    data, periods = posterior.data, median_periods(posterior)
    ahead = np.clip(1.2 * max(periods, default=np.inf), 10, max(0.6 * data.baseline, 30))
    start, end = min(data.bjd[0], bjd), bjd + ahead
    shortest = min(periods, default=np.inf)
    if end - start > min(MOST_CYCLES / 2 * shortest, 4 * max(data.baseline, ahead)):
        span = min(_CLOSE_UP_CYCLES * shortest, 2 * ahead)
        start, end = bjd - 0.2 * span, bjd + 0.8 * span
    times = np.linspace(start, end, _GAIN_POINTS)
    return GainCurve(times, gain(posterior, times, error, goal=goal, rng=rng).bits, error)
