"""The night as an altitude chart, with the timeline on it."""

from datetime import UTC, datetime
from itertools import cycle

import numpy as np
from matplotlib.ticker import FuncFormatter, MultipleLocator

from agent.base.words import clock
from agent.operations.wording.queue import fit_to_width
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, GREY, ORANGE, PINK, SKY, WIDE, canvas, png
from planner.model.queue import Queue

# With more stars than this, only their exposures are drawn, and not their tracks.
_MOST_TRACKS = 24
_NAME_COLUMNS = 14


def night_plot(queue: Queue) -> bytes:
    """Return a PNG of the stars' altitudes through the night, with the planned exposures."""
    hours, rows = _hours(*queue.times), queue.ranked
    planned = dict.fromkeys(slot.target for slot in queue.timeline)
    colours = dict(zip(planned, cycle((BLUE, ORANGE, GREEN, PINK, SKY, AMBER))))
    with canvas(WIDE, 4) as figure:
        axes = figure.subplots()
        for name in list(planned | rows)[:_MOST_TRACKS] if len(planned) <= _MOST_TRACKS else ():
            axes.plot(hours, rows[name].altitude_curve, color=colours.get(name, GREY), lw=0.8, alpha=0.5)
        if max(queue.moon_altitude) > 0:
            axes.plot(hours, queue.moon_altitude, "--", color=GREY, label="Moon")
            axes.legend(loc="lower right")
        for slot in queue.timeline:
            name, span = slot.target, _hours(slot.start, slot.end)
            altitude = np.interp(span, hours, rows[name].altitude_curve)
            axes.axvspan(span[0], span[1], color=colours[name], alpha=0.1, linewidth=0)
            axes.plot(span, altitude, color=colours[name], linewidth=5, solid_capstyle="butt")
            label = fit_to_width(name, _NAME_COLUMNS).rstrip()
            axes.text(span.mean(), 91, label, rotation=90, ha="center", va="bottom", size=7, c=colours[name])
        axes.set(xlim=(hours[0], hours[-1]), ylim=(0, 90), xlabel="UTC", ylabel="Altitude (°)")
        axes.yaxis.set_major_locator(MultipleLocator(15))
        axes.xaxis.set_major_locator(MultipleLocator(1 + np.ptp(hours) // 15))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda h, _: clock(datetime.fromtimestamp(h * 3600, UTC)))
        )
        return png(figure)


def _hours(*times: datetime) -> np.ndarray:
    """Return the times as hours since 1970."""
    return np.array([time.timestamp() / 3600 for time in times])
