"""The figure that papers print: the series with its activity, the residuals, and each orbit folded."""

import math
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agent.base.safe_text import printable
from agent.measurements.merging.zero_points import UNNAMED
from agent.operations.wording.fit import NO_SIGNAL, orbit_kind
from agent.web.report.plots.canvas import canvas, instrument_mark
from agent.web.report.plots.paper.folds import draw_fold
from agent.web.report.plots.paper.series import draw_series
from agent.web.report.plots.paper.style import FONT_SIZE, STYLE
from inference.results.decomposition import decomposed
from inference.results.posterior import Posterior

# In inches: 88 and 180 mm, the column and the page of most journals.
COLUMN, PAGE = 3.46, 7.09
_SERIES_HEIGHT, _FOLD_HEIGHT, _LEGEND_ROW = 2.45, 1.65, 0.15
# So that the figure and its caption fit on a page, folds are lower when there are many.
_ALL_FOLDS_HEIGHT, _LOWEST_FOLD = 5.8, 1.0
# The room that a legend's entry takes: its mark, and each letter.
_ENTRY_WIDTH, _LETTER_WIDTH, _LONGEST_NAME = 0.35, 0.062, 40


def paper_figure(posterior: Posterior, summary: dict[str, Any], width: float) -> Figure:
    """Return the figure at its printed size, for a `width` of COLUMN or PAGE."""
    # The evidence may ask for an orbit that has no period to fold on, or that has not closed.
    folded = [
        planet
        for planet in range(posterior.best.n_planets)
        if posterior.planets or orbit_kind(summary, planet + 1) not in (NO_SIGNAL, "drift", "companion")
    ]
    parts, count, abreast = decomposed(posterior), len(folded), 1 if width < PAGE else 2
    rows = math.ceil(count / abreast)
    fold_height = max(min(_FOLD_HEIGHT * abreast**0.5, _ALL_FOLDS_HEIGHT / max(rows, 1)), _LOWEST_FOLD)
    heights = [_SERIES_HEIGHT * abreast**0.5, *[rows * fold_height + 0.3] * bool(count)]
    with canvas(width, sum(heights), STYLE) as figure:
        top, *bottom = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        panels = draw_series(top, posterior, parts)
        for below in bottom:
            grid = below.add_gridspec(rows, min(abreast, count))
            for place, planet in enumerate(folded):
                axes = below.add_subplot(grid[place])
                draw_fold(axes, posterior, parts, planet, summary, ascii_lowercase[1 + place])
                if place < count - abreast:
                    axes.set_xlabel("")
                    axes.tick_params(labelbottom=False)
                panels.append(axes)
            below.align_ylabels()
        _legend(figure, posterior.data.instruments, panels)
        return figure


def _legend(figure: Figure, instruments: tuple[str, ...], panels: list[Axes]) -> None:
    """Add one legend above all panels, where it hides no point. The figure grows to hold it."""
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], linestyle="", markersize=4, **instrument_mark(index)), printable(name) or "unnamed")
        for index, name in enumerate(instruments)
        if instruments not in (("",), (UNNAMED,))
    ]
    drawn = {
        label: mark for axes in panels for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries += [(mark, label) for label, mark in drawn.items()]
    if not entries:
        return
    marks, labels = [mark for mark, _ in entries], [label[-_LONGEST_NAME:] for _, label in entries]
    room = _ENTRY_WIDTH + _LETTER_WIDTH * max(map(len, labels))
    columns = max(int(figure.get_figwidth() / room), 1)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * math.ceil(len(labels) / columns))
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handletextpad": 0.4, "labelspacing": 0.25}
    figure.legend(marks, labels, loc="outside upper center", ncols=columns, fontsize=FONT_SIZE, **spacing)
