"""Which periods and how many planets the data ask for."""

import numpy as np
from matplotlib.figure import Figure

from agent.base.words import probability
from agent.operations.wording.fit import TRANSIT_CANDIDATE, kind
from agent.web.report.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    HALF,
    INK,
    ORANGE,
    PINK,
    canvas,
    label_decades,
)
from agent.web.report.plots.velocities import typical_periods
from inference.results.posterior import Posterior
from inference.results.signals import SECURE
from inference.results.windows import window_probabilities
from inference.search.periodogram import kepler_periodogram

# The grid can hold a million periods; the highest of each of this many bins looks the same.
_BINS = 1500
_LEAST = 0.001  # the least probability that is drawn, and the least doubt
_MARKS: dict[str, dict] = {
    "planet": {"color": GREEN, "marker": "o"},
    "transiting": {"color": GREEN, "marker": "s"},
    "candidate": {"color": BLUE, "marker": "o", "markerfacecolor": "white"},
    "astrometric candidate": {"color": BLUE, "marker": "D", "markerfacecolor": "white"},
    "brown dwarf": {"color": PINK, "marker": "D"},
    "activity": {"color": ORANGE, "marker": "X"},
    "companion": {"color": PINK, "marker": ">"},
    "drift": {"color": INK, "marker": ">"},
    "star": {"color": PINK, "marker": "*"},
}


def periodogram_plot(posterior: Posterior, rng: np.random.Generator) -> Figure:
    period, log_density = kepler_periodogram(posterior.data, posterior.priors, rng=rng)
    starts = np.unique(np.searchsorted(period, np.geomspace(period[0], period[-1], _BINS)[:-1]))
    height = np.maximum.reduceat(log_density, starts) / np.log(10)
    floor = min(np.percentile(height, 5), -2) * 1.05
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        axes.plot(period[starts], np.maximum(height, floor), color=BLUE, linewidth=0.7)
        periods = typical_periods(posterior)
        axes.plot(periods, np.full(len(periods), -0.06 * floor), "v", color=ORANGE, markersize=5)
        axes.set(xscale="log", xlabel="Period (d)", ylabel="log₁₀ posterior density")
        axes.set_ylim(floor, -0.12 * floor)
        label_decades(axes.xaxis)
        return figure


def signals_plot(posterior: Posterior, signals: list[dict]) -> Figure:
    """The odds of a planet near each period, with each signal marked by its status."""
    period, chance = window_probabilities(posterior)
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        axes.plot(period, np.clip(chance, _LEAST / 2, 1 - _LEAST), color=GREY, linewidth=0.8)
        for status in dict.fromkeys(map(kind, signals)):
            own = [signal for signal in signals if kind(signal) == status]
            periods = [signal["period"]["median"] for signal in own]
            if status == TRANSIT_CANDIDATE:  # which has a period, and no probability
                axes.vlines(periods, _LEAST, 1 - _LEAST, label=status, color=BLUE, linestyle=":")
            else:
                heights = [min(signal["probability"], 1 - _LEAST) for signal in own]
                axes.plot(periods, heights, label=status, ls="", **_MARKS[status])
        axes.axhline(SECURE, color=GREEN, linewidth=0.7, linestyle="--")
        axes.set(
            xscale="log",
            yscale="logit",
            xlabel="Period (d)",
            ylabel="Probability",
            ylim=(_LEAST, 1 - _LEAST / 2),
        )
        axes.set_yticks(
            [0.01, 0.1, 0.5, 0.9, SECURE, 1 - _LEAST], ["1%", "10%", "50%", "90%", "99%", "99.9%+"]
        )
        axes.set_yticks([], minor=True)
        label_decades(axes.xaxis)
        if signals:
            figure.legend(loc="outside upper right", ncols=4, handletextpad=0, columnspacing=1)
        return figure


def models_plot(posterior: Posterior) -> Figure:
    models = posterior.models
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        bars = axes.bar(
            [f"{model.n_planets}\n{model.log_evidence / np.log(10):.1f}" for model in models],
            [model.probability for model in models],
            color=[BLUE if model is posterior.best else GREY for model in models],
            width=0.6,
        )
        axes.bar_label(bars, [probability(model.probability) for model in models], padding=2)
        axes.set(xlabel="Number of orbits, and log₁₀ evidence", ylabel="Probability", ylim=(0, 1.1))
        return figure


def limits_plot(upper_limits: list[dict]) -> Figure:
    edges = [limit["period"][0] for limit in upper_limits] + [upper_limits[-1]["period"][1]]
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        axes.stairs([limit["k"] for limit in upper_limits], edges, baseline=None, color=BLUE, linewidth=1.5)
        axes.set(xscale="log", yscale="log", xlabel="Period (d)", ylabel="95% upper limit on K (m/s)")
        axes.set_ylim(axes.get_ylim()[0] / 2, axes.get_ylim()[1] * 2)
        label_decades(axes.xaxis)
        label_decades(axes.yaxis)
        return figure
