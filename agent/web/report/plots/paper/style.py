"""The look of the printed figure. Nothing in it is told by colour alone."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from agent.web.report.plots.velocities import draw_points
from inference import Velocities
from inference.orbits.kernel import Floats
from inference.results.decomposition import Decomposition

FONT_SIZE = 7.5
STYLE = {
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.spines.top": True,
    "axes.spines.right": True,
    "figure.dpi": 300,
    "legend.handlelength": 1.5,
    "legend.borderaxespad": 0.1,
} | dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor"), "black")
BAND: dict[str, Any] = {"color": "0.8", "linewidth": 0, "zorder": 1}
ZERO: dict[str, Any] = {"color": "0.5", "linewidth": 0.5, "zorder": 2}
VELOCITY = "RV (m s⁻¹)"


def frame(axes: Axes, values: Floats, ticks: int = 5) -> None:
    """Set inward ticks, and vertical limits that hold all the values."""
    axes.set_ylim(values.min() - 0.06 * np.ptp(values), values.max() + 0.06 * np.ptp(values))
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axes.tick_params(which="both", direction="in", top=True, colors="black")
    axes.tick_params(right=True, length=2.5, width=0.6, pad=2, labelsize=FONT_SIZE)
    axes.tick_params(which="minor", length=1.3, width=0.4)


def draw_measurements(
    axes: Axes, data: Velocities, parts: Decomposition, x: Floats, y: Floats, *, faint: bool = False
) -> None:
    """Draw the measurements in a framed panel. Any with no weight are crosses, at its edge if beyond it."""
    size = np.clip(3.2 * (60 / len(x)) ** 0.25, 1.5, 3.6)  # the more points, the smaller
    draw_points(axes, data, x, np.where(parts.used, y, np.nan), parts.error, size=size, faint=faint)
    if not parts.used.all():
        low, high = axes.get_ylim()
        inside = y[~parts.used].clip(low + 0.03 * (high - low), high - 0.03 * (high - low))
        axes.plot(x[~parts.used], inside, "x", color="black", ms=3, mew=0.6, label="left out")
