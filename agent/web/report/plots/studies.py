"""Plots of studies of many stars: a simulated campaign's progress, and a survey's occurrence rates."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from agent.web.report.plots.canvas import GREY, INK, canvas, instrument_mark, label_decades

_MOST_LABELLED = 8  # with more cells in a row or a column, their numbers would not fit


def campaign_plot(result: dict[str, Any]) -> Figure:
    """Return the plot of each strategy's finished stars against hours, from what `simulate --json` prints."""
    with canvas(6.5, 4) as figure:
        axes = figure.subplots()
        for index, cost in enumerate(result["costs"]):
            hours, look = (
                [0, *cost["hours_to_finish"]],
                {"ls": "--" if index else "-", **instrument_mark(index)},
            )
            axes.step(hours, range(len(hours)), where="post", ms=3, label=cost["strategy"], **look)
        axes.set(xlabel="Telescope time (hours)", ylabel="Stars finished", xlim=0, ylim=0)
        axes.set_title(f"Simulated campaign of {result['stars']} stars")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="lower right")
        return figure


def population_plot(population: dict[str, Any]) -> Figure:
    """Return the map of planets a star by period and size, from what `population --json` prints."""
    cells = population["cells"]
    size, label = ("k", "K (m/s)") if "k" in cells[0] else ("m_sin_i", "m sin i (Earth masses)")
    periods, sizes = (np.unique([cell[name] for cell in cells]) for name in ("period", size))
    measured = (c["rate"]["median"] if c["effective_stars"] and not c["upper_limit"] else 0 for c in cells)
    rates = np.fromiter(measured, float)
    scale = LogNorm(min([0.003, *rates[rates > 0]]), max(1, rates.max()))
    with canvas(7.5, 5) as figure:
        axes = figure.subplots()
        colours = np.ma.masked_equal(rates, 0).reshape(len(periods) - 1, -1).T
        mesh = axes.pcolormesh(periods, sizes, colours, norm=scale, cmap="Blues", edgecolors=GREY, lw=0.4)
        for cell, rate in zip(cells, rates, strict=True):
            if not cell["effective_stars"]:
                axes.fill_between(cell["period"], *cell[size], fc="none", ec=INK, hatch="//", lw=0)
            elif max(len(periods), len(sizes)) <= _MOST_LABELLED + 1:
                middle = (np.sqrt(np.prod(cell[name])) for name in ("period", size))
                ink = "white" if rate and scale(rate) > 0.6 else INK
                axes.annotate(_label(cell), tuple(middle), ha="center", va="center", color=ink)
        axes.set(xscale="log", yscale="log", xlabel="Period (days)", ylabel=label)
        for axis, edges in ((axes.xaxis, periods), (axes.yaxis, sizes)):
            axis.set_ticks(edges, [f"{edge:g}" for edge in edges])
            axis.set_minor_locator(NullLocator())
        axes.set_title(
            f"{population['n_stars']} stars: 68% intervals, 95% upper limits. Hatched: the data say nothing"
        )
        label_decades(figure.colorbar(mesh, label="Planets a star").ax.yaxis)
        return figure


def _label(cell: dict[str, Any]) -> str:
    """Return a cell's text: its rate with the 68% interval, or its upper limit."""
    rate = cell["rate"]
    if cell["upper_limit"]:
        return f"< {cell['upper_limit']:.2g}"
    return f"{rate['median']:.2g}\n{rate['low']:.2g}–{rate['high']:.2g}"
