"""The ranking as lines of text, with each star's gain through the night as a sparkline."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import clock
from agent.cli.display.lines import hanging
from agent.operations.wording.queue import fit_to_width, queue_reason, sparkline
from planner.model.queue import Queue, Ranked

# From this width on, the reason stands beside the figures and not under them.
_WIDE = 120
_LONGEST_NAME = 20


def name_width(names: Sequence[str]) -> int:
    return min(max(cell_len(printable(name)) for name in [*names, "Star"]), _LONGEST_NAME)


def ranking_lines(queue: Queue, rows: Sequence[Ranked], width: int) -> tuple[Text, list[list[Text]]]:
    """The headings, and the lines of each row."""
    names, ranks = name_width([row.target for row in rows]), max(len(str(rows[-1].rank)), 2)
    headings = f"{'#':>{ranks}}  {fit_to_width('Star', names)}   Bits  Bits/h  Best   Window       "
    wide = width >= _WIDE
    spark = max(min(width // 6 if wide else width - len(headings), 30), 12)
    headings += (
        f"{clock(queue.times[0])}{'gain' if spark >= 16 else '':^{spark - 10}}{clock(queue.times[-1])}"
    )
    entries = []
    for row in rows:
        figures = Text.assemble(
            f"{row.rank:>{ranks}}{'!' if row.flags else ' '} ",
            (fit_to_width(row.target, names), "bold"),
            f" {row.gain_bits:6.2f} {row.bits_per_hour:7.1f}  {clock(row.best_time)}  ",
            f"{clock(row.visible_from)}–{clock(row.visible_until)}  ",
            (sparkline(row.gain_curve, spark), "cyan"),
        )
        lead = figures + Text("  ") if wide else Text(" " * (ranks + 2))
        entry = hanging(lead, queue_reason(row, queue), width, "" if wide else "dim")
        if row.rare:
            entry += hanging(Text(" " * lead.cell_len), f"rare chance: {row.rare}", width, "yellow")
        entries.append(entry if wide else [figures, *entry])
    return Text(headings + "  Why" * wide, "bold"), entries
