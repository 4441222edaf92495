"""The semester as a calendar: a row for each star, with its visits and the date on which it should finish."""

from collections import Counter
from datetime import date, timedelta

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from agent.base.safe_text import printable
from agent.export.queue_files import Document
from agent.operations.wording.queue import fit_to_width
from agent.web.report.plots.canvas import AMBER, BLUE, GREEN, GREY, ORANGE, PINK, SKY, WIDE, canvas, png

# The stars with the most hours are drawn. The table beside the plot has all.
_MOST_STARS, _NAME_COLUMNS = 60, 18
_COLOURS = (BLUE, GREEN, PINK, AMBER, SKY)


def semester_plot(plan: Document) -> bytes:
    """Return a PNG of each star's planned visits by date, for a plan with at least one visit."""
    planned = sorted((row for row in plan["targets"] if row["visits"]), key=lambda row: -row["hours"])
    stars = sorted(planned[:_MOST_STARS], key=lambda row: (row["finish_date"] or "9999", -row["hours"]))
    line = {row["target"]: index for index, row in enumerate(stars)}
    telescopes = list(dict.fromkeys(night["telescope"] for night in plan["nights"]))
    first, last, day = date.fromisoformat(plan["from"]), date.fromisoformat(plan["to"]), timedelta(days=1)
    with canvas(WIDE, 1.1 + 0.2 * len(stars)) as figure:
        axes = figure.subplots()
        for index, name in enumerate(telescopes):
            visits: Counter = Counter()
            for night in (night for night in plan["nights"] if night["telescope"] == name):
                when = date.fromisoformat(night["night"])
                visits.update(
                    {(when, line[v["target"]]): v["count"] for v in night["visits"] if v["target"] in line}
                )
            shift, colour = 0.5 * ((index + 0.5) / len(telescopes) - 0.5), _COLOURS[index % len(_COLOURS)]
            axes.scatter(
                [when for when, _ in visits],
                [row + shift for _, row in visits],
                [8 * min(count, 5) for count in visits.values()],
                color=colour,
                linewidths=0,
                label=printable(f"visits at {name}" if name else "visits"),
            )
        if ends := [
            (date.fromisoformat(r["finish_date"]), line[r["target"]]) for r in stars if r["finish_date"]
        ]:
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
        return png(figure)
