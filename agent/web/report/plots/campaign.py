"""The telescope time that each strategy of a simulated campaign needs."""

from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator

from agent.base.atomic import write_atomically
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, ORANGE, PINK, SKY, canvas, png

# rvqueue, the naive schedules, and the experts' rules.
_LINES = [
    (BLUE, "-"),
    *((colour, ":") for colour in (AMBER, GREEN, PINK)),
    *((colour, "--") for colour in (ORANGE, SKY)),
]


def save_campaign_plot(folder: Path, result: dict[str, Any]) -> None:
    with canvas(6.5, 4) as figure:
        axes = figure.subplots()
        for cost, (colour, dashes) in zip(result["costs"], _LINES, strict=False):
            hours = [0, *cost["hours_to_finish"]]
            axes.step(hours, range(len(hours)), where="post", color=colour, ls=dashes, label=cost["strategy"])
        axes.set(xlabel="Telescope time (hours)", ylabel="Stars finished", xlim=0, ylim=0)
        axes.set_title(f"Simulated campaign of {result['stars']} stars")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="lower right")
        content = png(figure)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "telescope-time.png", content)
