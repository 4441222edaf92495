"""The look that all plots share. They are drawn without pyplot, so they need no display."""

import gc
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from agent.base.atomic import write_atomically

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"
INK, GREY = "#1f2933", "#9aa5b1"
WIDE, HALF = 10.0, 4.9  # inches
_COLOURS, _MARKERS = (BLUE, GREEN, PINK, AMBER, INK, SKY, GREY), "osD^v<>ph*"
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

_STYLE: Any = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a `$` in a name is a dollar sign
    "text.usetex": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "figure.dpi": 130,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "rvqueue",  # so that the same plot is the same file
}


@contextmanager
def _styled(changes: dict[str, Any] | None = None) -> Iterator[None]:
    with mpl.rc_context(_STYLE | (changes or {})), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def canvas(width: float, height: float, style: dict[str, Any] | None = None) -> Iterator[Figure]:
    """Yield a figure of this size in inches, in the shared style. Draw on it inside the block."""
    with _styled(style):
        yield Figure(figsize=(width, height), layout="constrained")


def rendered(figure: Figure, image_format: str = "png") -> bytes:
    """Return the figure as the content of a png, pdf or svg file."""
    gc.collect()  # figures are reference cycles, so earlier ones would keep their pixels
    content = io.BytesIO()
    with _styled():
        figure.savefig(content, format=image_format, dpi="figure", metadata=_UNDATED.get(image_format))
    return content.getvalue()


def save_figure(path: Path, figure: Figure) -> None:
    """Write the figure in the format that the path's suffix names, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, rendered(figure, path.suffix[1:]))


def instrument_mark(index: int) -> dict[str, Any]:
    """Return matplotlib's marker options for an instrument. Shapes differ, so that they print in grey."""
    colour = _COLOURS[index % len(_COLOURS)]
    face = "white" if index % 2 else colour
    return {"marker": _MARKERS[index % len(_MARKERS)], "color": colour, "mfc": face, "mew": 0.6}


def label_decades(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: np.format_float_positional(value, 3, trim="-")))
    axis.set_minor_formatter(NullFormatter())
