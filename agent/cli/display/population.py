"""A survey's population, from what `population --json` prints."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.lines import plain_table
from agent.operations.population import prior_lines

_KEY = "Upper limits hold at 95%. Effective stars are those in which such a planet would be secure."


def population_view(population: dict[str, Any]) -> RenderableType:
    """Return the table of occurrence rates, its flags, and the settings that adopt it as a prior."""
    cells = population["cells"]
    size, heading = ("k", "K (m/s)") if "k" in cells[0] else ("m_sin_i", "m sin i (Earths)")
    table = plain_table(("P (d)", heading, "planets a star", "68% interval", "effective stars"), (), (0, 1))
    for cell in cells:
        rate = cell["rate"]
        if not cell["effective_stars"]:
            value, interval = "unknown", ""
        elif cell["upper_limit"]:
            value, interval = f"< {cell['upper_limit']:.2g}", ""
        else:
            value, interval = f"{rate['median']:.2g}", f"{rate['low']:.2g}–{rate['high']:.2g}"
        spans = ("{:g}–{:g}".format(*cell[name]) for name in ("period", size))
        table.add_row(*spans, value, interval, f"{cell['effective_stars']:.0f}")
    return Group(
        Text(f"The planets of {counted(population['n_stars'], 'star')}", "bold"),
        "",
        table,
        Text(_KEY, "dim"),
        *(Text(printable(f"! {flag}"), "yellow") for flag in population["flags"]),
        "\nTo adopt what was learned, set these in rvqueue.toml:\n",
        *prior_lines(population),
    )
