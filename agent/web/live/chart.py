"""The night's altitude chart as shapes, in percent of its width and height, so that it fits any screen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import ceil

from agent.base.words import clock
from agent.operations.wording.queue import fit_to_width
from planner.model.queue import Exposure, Queue
from planner.model.spans import outside, overlap

# Whole tracks are drawn for only the first few stars to come.
_TRACKS, _NAME_COLUMNS = 6, 14
# The size of a letter, in percent of the chart: on a phone, and on a wide screen.
_LETTER_WIDTH, _WIDE_LETTER_WIDTH, _LETTER_HEIGHT = 2.7, 1.3, 9.0
_MOST_HOURS = 6


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str
    style: str = ""


@dataclass(frozen=True)
class Chart:
    lines: list[tuple[str, str]]  # the points of an SVG polyline, and its CSS class
    names: list[Label]
    hours: list[Label]
    shut: list[tuple[float, float]]  # left edge and width of times that are past, closed or not ours
    present: float | None


def night_chart(queue: Queue, timeline: Sequence[Exposure], current: str | None, now: datetime) -> Chart:
    """Return the chart of the rest of the night, with these exposures. The `current` star stands out."""
    grid, minute = [time.timestamp() for time in queue.times], now.timestamp() // 60 * 60
    start, end = max(grid[0], min(minute, grid[-1] - 3600) // 3600 * 3600 - 1800), grid[-1]
    curves = {row.target: row.altitude_curve for row in queue.ranking}

    def x(seconds: float) -> float:
        """Return a time's place across the chart, in percent."""
        return round(100 * (seconds - start) / (end - start), 2)

    def line(times: Sequence[float], curve: Sequence[float], style: str) -> tuple[str, str]:
        return " ".join(f"{x(time)},{_height(grid, curve, time)}" for time in times), style

    def style(kind: str, name: str) -> str:
        return f"{kind} current" if name == current else kind

    tracked = list(dict.fromkeys([*filter(None, [current]), *(slot.target for slot in timeline)]))[:_TRACKS]
    lines = [line(grid, queue.moon_altitude, "moon")]
    lines += [line(grid, curves[name], style("track", name)) for name in tracked]
    names = []
    for slot in timeline:
        name, opens = slot.target, slot.start.timestamp()
        span = opens, max(slot.end.timestamp(), opens + (end - start) / 250)  # or it would not be seen
        along = [span[0], *(time for time in grid if span[0] < time < span[1]), span[1]]
        lines.append(line(along, curves[name], style("exposure", name)))
        top = min(_height(grid, curves[name], time) for time in along)
        text = fit_to_width(name, _NAME_COLUMNS).rstrip()
        margin = len(text) * _LETTER_WIDTH / 2 - 4
        names.append(Label(min(max(x(sum(span) / 2), margin), 100 - margin), top, text, style("name", name)))
    step = 3600 * ceil((end - start) / 3600 / _MOST_HOURS)
    ticks = range(ceil(start / step) * step, int(end), step)
    ours = [*queue.open, *((slot.start, slot.end) for slot in timeline)]
    free = overlap([(a.timestamp(), b.timestamp()) for a, b in ours], [(minute, end)])
    return Chart(
        lines=lines,
        names=_without_overlap(names),
        hours=[Label(x(tick), 100, clock(datetime.fromtimestamp(tick, UTC))) for tick in ticks],
        shut=[(x(a), round(x(b) - x(a), 2)) for a, b in overlap(outside(free), [(start, end)])],
        present=x(minute) if start <= minute <= end else None,
    )


def _without_overlap(labels: Sequence[Label]) -> list[Label]:
    """Return the labels that do not overlap on a phone, and then further ones for a wide screen."""

    def fits(label: Label, letter: float) -> bool:
        """Return whether the label, with letters this wide, overlaps none that is shown."""
        near = (other for other in shown if abs(label.y - other.y) < _LETTER_HEIGHT)
        return all(abs(label.x - other.x) > letter * (len(label.text + other.text) / 2 + 1) for other in near)

    shown: list[Label] = []
    for letter, style in ((_LETTER_WIDTH, ""), (_WIDE_LETTER_WIDTH, " wide")):
        for label in labels:
            if fits(label, letter):
                shown.append(replace(label, style=label.style + style))
    return shown


def _height(grid: Sequence[float], altitudes: Sequence[float], time: float) -> float:
    """Return an altitude curve's place at a time, in percent from the top. Over 100 is under the horizon."""
    place = min(max((time - grid[0]) / (grid[-1] - grid[0]), 0), 1) * (len(grid) - 1)
    before, after = altitudes[int(place)], altitudes[ceil(place)]
    return round(100 - (before + (after - before) * (place % 1)) / 0.9, 1)
