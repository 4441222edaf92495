"""The plans as plots: the night as an altitude chart, and the semester as a calendar."""

from collections import Counter
from datetime import UTC, date, datetime, timedelta
from itertools import cycle

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from agent.base.safe_text import printable
from agent.base.words import clock
from agent.export.queue_files import Document
from agent.operations.wording.queue import fit_to_width
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, GREY, ORANGE, PINK, SKY, WIDE, canvas
from planner.model.queue import Queue

_MOST_TRACKS = 24  # with more stars in a night, only their exposures are drawn
_MOST_STARS = 60  # in the calendar, by their hours; the table beside it has all
_NAME_COLUMNS = 16


def night_plot(queue: Queue) -> Figure:
    """Return the plot of the stars' altitudes through the night, with the planned exposures."""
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
        axes.xaxis.set_major_formatter(lambda hour, _: clock(datetime.fromtimestamp(hour * 3600, UTC)))
        return figure


def _hours(*times: datetime) -> np.ndarray:
    """Return the times as hours since 1970."""
    return np.array([time.timestamp() / 3600 for time in times])


def semester_plot(plan: Document) -> Figure:
    """Return the plot of each star's planned visits by date, for a plan with at least one visit."""
    planned = sorted((row for row in plan["targets"] if row["visits"]), key=lambda row: -row["hours"])
    stars = sorted(planned[:_MOST_STARS], key=lambda row: (row["finish_date"] or "9999", -row["hours"]))
    line = {row["target"]: index for index, row in enumerate(stars)}
    telescopes = list(dict.fromkeys(night["telescope"] for night in plan["nights"]))
    first, last, day = date.fromisoformat(plan["from"]), date.fromisoformat(plan["to"]), timedelta(days=1)
    with canvas(WIDE, 1.1 + 0.2 * len(stars)) as figure:
        axes = figure.subplots()
        for (index, name), colour in zip(enumerate(telescopes), cycle((BLUE, GREEN, PINK, AMBER, SKY))):
            visits: Counter = Counter()
            for night in (night for night in plan["nights"] if night["telescope"] == name):
                when = date.fromisoformat(night["night"])
                visits.update(
                    {(when, line[v["target"]]): v["count"] for v in night["visits"] if v["target"] in line}
                )
            shift = 0.5 * ((index + 0.5) / len(telescopes) - 0.5)
            x, y = [when for when, _ in visits], [row + shift for _, row in visits]
            sizes, label = [8 * min(n, 5) for n in visits.values()], f"visits at {name}" if name else "visits"
            axes.scatter(x, y, sizes, color=colour, linewidths=0, label=printable(label))
        ends = [(date.fromisoformat(r["finish_date"]), line[r["target"]]) for r in stars if r["finish_date"]]
        if ends:
            axes.plot(*zip(*ends, strict=True), "|", color=ORANGE, ms=10, mew=2, label="expected to finish")
        axes.set(xlim=(first - day, last + day), ylim=(len(stars) - 0.4, -0.6))
        axes.set_yticks(range(len(stars)), [fit_to_width(name, _NAME_COLUMNS).rstrip() for name in line])
        chances = [f"{row['finish_probability']:.0%}" if row["finish_probability"] else "" for row in stars]
        if any(chances):
            axes.secondary_yaxis("right").set_yticks(range(len(stars)), chances)
            axes.set_title("chance of finishing", loc="right")
        axes.grid(axis="y", color=GREY, alpha=0.3, linewidth=0.5)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        figure.legend(loc="outside upper left", ncols=6)
        return figure
