"""The look of the printed figure. Nothing in it is told by colour alone."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from inference.orbits.kernel import Floats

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
MODEL: dict[str, Any] = {"color": "black", "linewidth": 0.9, "zorder": 2.5}
BAND: dict[str, Any] = {"color": "0.8", "linewidth": 0, "zorder": 1}
ZERO: dict[str, Any] = {"color": "0.5", "linewidth": 0.5, "zorder": 2}
VELOCITY = "RV (m s⁻¹)"


def frame(axes: Axes, low: Floats, high: Floats, ticks: int = 5) -> None:
    """Set inward ticks, and vertical limits that hold all of `low` and `high`."""
    bottom, top = low.min(), high.max()
    axes.set_ylim(bottom - 0.06 * (top - bottom), top + 0.06 * (top - bottom))
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axes.tick_params(
        direction="in",
        top=True,
        right=True,
        length=2.5,
        width=0.6,
        pad=2,
        colors="black",
        labelsize=FONT_SIZE,
    )
    axes.tick_params(which="minor", direction="in", top=True, length=1.3, width=0.4, colors="black")


def draw_left_out(axes: Axes, x: Floats, y: Floats) -> None:
    """Draw measurements that have no weight as crosses, at the panel's edge if they lie beyond it."""
    if len(x):
        low, high = axes.get_ylim()
        inside = y.clip(low + 0.03 * (high - low), high - 0.03 * (high - low))
        axes.plot(x, inside, "x", color="black", ms=3, mew=0.6, label="left out")


def point_size(count: int) -> float:
    """Return the marker size in points for so many measurements: the more, the smaller."""
    return min(max(3.2 * (60 / max(count, 1)) ** 0.25, 1.5), 3.6)
