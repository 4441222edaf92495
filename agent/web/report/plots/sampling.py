"""Corner plots of the posterior, and traces of the chains that sampled it."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agent.base.safe_text import printable
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, GREY, PINK, WIDE, canvas
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.results.traces import chain_traces

_POINTS, _LAGS = 2000, 60
_CHAIN_COLOURS = (BLUE, AMBER, GREEN, PINK)


def corner_plot(posterior: Posterior, planet: int | None) -> Figure:
    """Return a corner plot of one planet's elements, or else of the offset, with the latest jitter."""
    columns = _corner_columns(posterior, planet)
    labels, values, size = list(columns), list(columns.values()), len(columns)
    ranges = [tuple(np.percentile(column, [0.2, 99.8])) for column in values]
    with canvas(6, 6) as figure:
        figure.set_layout_engine("none")  # which would take longer than all the drawing
        margins = {"left": 0.15, "bottom": 0.15, "right": 0.99, "top": 0.99}
        grid = figure.add_gridspec(size, size, hspace=0.1, wspace=0.1, **margins)
        for column, row in [*combinations(range(size), 2), *((i, i) for i in range(size))]:
            axes = figure.add_subplot(grid[row, column], xlim=ranges[column], xticks=[], yticks=[])
            if row == column:
                axes.stairs(*np.histogram(values[row], 36, ranges[row]), fill=True, color=BLUE, alpha=0.6)
                axes.spines["left"].set_visible(False)
            else:
                axes.plot(values[column][:_POINTS], values[row][:_POINTS], ".", color=BLUE, ms=1.5, alpha=0.2)
                axes.set_ylim(ranges[row])
            is_bottom, is_left = row == size - 1, row > column == 0
            for axis, index, outer in ((axes.xaxis, column, is_bottom), (axes.yaxis, row, is_left)):
                if outer:
                    axis.set_major_locator(MaxNLocator(3))
                    axis.set_label_text(labels[index])
                    axis.set_tick_params(labelsize=8, rotation=45 if axis is axes.xaxis else 0)
        figure.align_labels()
        return figure


def traces_plot(posterior: Posterior, rng: np.random.Generator) -> Figure:
    """Return the plot of four chains continued from the posterior, with their autocorrelations."""
    traces = dict(_scaled(*trace) for trace in chain_traces(posterior, rng=rng).items() if np.ptp(trace[1]))
    height = 0.6 + 0.85 * len(traces)
    with canvas(WIDE, height) as figure:
        figure.set_layout_engine("none")
        margins = {"left": 0.09, "right": 0.99, "bottom": 0.45 / height, "top": 1 - 0.2 / height}
        grid = figure.add_gridspec(len(traces), 2, width_ratios=(3, 1), hspace=0.45, wspace=0.1, **margins)
        for row, (label, chains) in enumerate(traces.items()):
            trace, lags = figure.add_subplot(grid[row, 0]), figure.add_subplot(grid[row, 1])
            trace.set_prop_cycle(color=_CHAIN_COLOURS)
            trace.plot(chains, linewidth=0.6)
            trace.set_title(printable(label), pad=2)
            trace.set_xlim(0, len(chains))
            trace.yaxis.set_major_locator(MaxNLocator(2))
            lags.axhline(0, color=GREY, linewidth=0.6)
            lags.plot(autocorrelation(chains)[:_LAGS], color=BLUE, linewidth=1)
            lags.set(xlim=(0, _LAGS), ylim=(-0.25, 1.05), yticks=[0, 1])
            if row == 0:
                lags.set_title("autocorrelation", pad=2)
            for axes, name in ((trace, "Step"), (lags, "Lag (steps)")):
                axes.set(xlabel=name) if row == len(traces) - 1 else axes.set(xticks=[])
        return figure


def autocorrelation(chains: Floats) -> Floats:
    """Return the autocorrelation by lag of steps × chains, about their common mean."""
    centred = chains - chains.mean()
    covariance = sum(np.correlate(chain, chain, "full")[len(chain) - 1 :] for chain in centred.T)
    return covariance / np.sum(centred**2)


def _corner_columns(posterior: Posterior, planet: int | None) -> dict[str, Floats]:
    """Return the draws of each parameter that varies, by its axis label."""
    samples, latest = posterior.best.samples, posterior.data.instrument_index[-1:]
    if planet is None:
        columns = {"offset (m/s)": samples.offset[:, latest].ravel()}
        if samples.sky:
            columns["parallax (mas)"] = samples.sky.parallax
    else:
        omega = samples.omega[:, planet]
        centre = np.angle(np.exp(1j * omega).mean()) % (2 * np.pi)
        columns = {
            "P (d)": samples.period[:, planet],
            "K (m/s)": samples.k[:, planet],
            "e": samples.e[:, planet],
            "ω (°)": np.degrees((omega - centre + np.pi) % (2 * np.pi) + centre - np.pi),
        }
        if samples.sky:
            columns["i (°)"] = np.degrees(samples.sky.inclination[:, planet])
    columns["jitter (m/s)"] = samples.jitter[:, latest].ravel()
    return dict(_scaled(label, values) for label, values in columns.items() if len(values) and np.ptp(values))


def _scaled(label: str, values: Floats) -> tuple[str, Floats]:
    """Return the label and values, as logarithms if they are a period or a K that spans over a decade."""
    if label[0] in "PK" and np.percentile(values, 99) > 10 * np.percentile(values, 1) > 0:
        return f"log₁₀ {label}", np.log10(values)
    return label, values
