"""One star's gain curve, from what `gain --json` prints."""

import math
from datetime import timedelta
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from agent.base.julian import moment_of
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.lines import plain_table

# A longer curve is shown by the best time of each stretch, so that it still fits a screen.
_MOST_ROWS = 40
_BAR_COLUMNS = 30


def gain_view(name: str, result: dict[str, Any]) -> RenderableType:
    """Return the screen of `gain`: bits against time, the best time, and any plan."""
    instrument = f" with {printable(result['instrument'])}" if result["instrument"] else ""
    asked = f": one more measurement of ±{result['error']:.3g} m/s{instrument}, goal {result['goal']}"
    rows = _shown_rows(result)
    lines = []
    if len(rows) < len(result["bjd"]):
        lines.append(f"Each row is the best time of its stretch; --json gives all {len(result['bjd'])}.")
    if any(result["saturated"][row] for row in rows) or result.get("plan", {}).get("saturated"):
        lines.append("~ more than the posterior's draws can resolve: large, but rough.")
    if best := result.get("best"):
        lines.append(f"Best: BJD {best['bjd']:.3f}, {best['bits']:.2f} bits: {best['reason']}.")
    else:
        lines.append("The star is observable at none of these times: try a --step of 0.02, or other dates.")
    if plan := result.get("plan"):
        rough = "~" * plan["saturated"]
        lines += [f"Plan: {counted(len(plan['bjd']), 'measurement')}, {rough}{plan['bits']:.2f} bits in all:"]
        lines += [f"  BJD {bjd:.3f}  {_date(bjd)}" for bjd in plan["bjd"]]
    return Group(Text.assemble((printable(name), "bold"), asked), "", _bar_chart(result, rows), "", *lines)


def _shown_rows(result: dict[str, Any]) -> list[int]:
    """Return the indices of the times to print: the best of each run of them, observable ones first."""
    count = len(result["bjd"])
    worth = list(zip(result.get("observable", [True] * count), result["bits"], strict=True))
    stride = math.ceil(count / _MOST_ROWS)
    return [max(range(count)[i : i + stride], key=worth.__getitem__) for i in range(0, count, stride)]


def _bar_chart(result: dict[str, Any], rows: list[int]) -> Table:
    table = plain_table(("BJD", "date (TDB)", "bits", ""), (), text=(0, 1, 3))
    # Bars are to scale with at least one bit, so that a flat and worthless curve looks it.
    full = max(1, *(result["bits"][row] for row in rows))
    for row in rows:
        bjd, bits = result["bjd"][row], result["bits"][row]
        seen = "observable" not in result or result["observable"][row]
        bar = "█" * round(_BAR_COLUMNS * bits / full) if seen else "not observable"
        figure = f"{'~' * result['saturated'][row]}{bits:.2f}"
        table.add_row(f"{bjd:.3f}", _date(bjd), figure, bar, style=None if seen else "dim")
    return table


def _date(bjd: float) -> str:
    """Return a BJD as a date and time, to the nearest minute."""
    return f"{moment_of(bjd) + timedelta(seconds=30):%Y-%m-%d %H:%M}"
