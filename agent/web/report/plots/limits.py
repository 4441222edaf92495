"""A star's detection limits, as mass against distance or else as K against period, with its own signals."""

from typing import Any

from matplotlib.figure import Figure

from agent.operations.wording.fit import NO_SIGNAL, orbit_kind, orbit_name, shown_orbit
from agent.web.report.plots.canvas import BLUE, HALF, INK, canvas, label_decades

_BY_MASS = ("a", "m_sin_i", "Semi-major axis (au)", "m sin i (Earth masses)")
_BY_K = ("period", "k", "Period (d)", "K (m/s)")


def limits_plot(summary: dict[str, Any]) -> Figure:
    """Return the plot of a summary's `detection_limits`, which must have a row."""
    rows = summary["detection_limits"]
    x, y, x_label, y_label = _BY_MASS if "a" in rows[0] else _BY_K
    places, half, most = ([row[key] for row in rows] for key in (x, f"{y}_50", f"{y}_90"))
    with canvas(HALF, 3) as figure:
        axes = figure.subplots()
        axes.plot(places, most, ".-", color=BLUE, label="90% would be secure")
        axes.plot(places, half, ".--", color=BLUE, linewidth=1, label="50%")
        for number in range(1, summary["n_planets"] + 1):
            if orbit_kind(summary, number) not in (NO_SIGNAL, "drift"):
                point = tuple(shown_orbit(summary, number)[key]["median"] for key in (x, y))
                axes.plot(*point, "o", color=INK, markersize=4)
                name = orbit_name(summary, number)
                axes.annotate(name, point, (0, 4), textcoords="offset points", ha="center", fontsize=7)
        axes.set(xscale="log", yscale="log", xlabel=x_label, ylabel=y_label)
        axes.margins(x=0.12)
        axes.set_ylim(axes.get_ylim()[0] / 1.5, top := axes.get_ylim()[1] * 2)
        axes.fill_between(places, most, top, color=BLUE, alpha=0.12, linewidth=0)
        label_decades(axes.xaxis)
        label_decades(axes.yaxis)
        figure.legend(loc="outside upper right", ncols=2)
        return figure
