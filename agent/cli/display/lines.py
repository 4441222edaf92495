"""The console, and the pieces of a screen. Screens are lists of lines, so that they can fit a height."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any, Literal

from rich.cells import cell_len, chop_cells, set_cell_size
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from agent.base.safe_text import printable
from agent.base.strict_json import json_text

# Output that goes to a file or a pipe has no width of its own.
PIPED_COLUMNS = 120


def console(*, stderr: bool = False) -> Console:
    """Return a console that reads no markup in what it prints, so a star named `[red]` stays text."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() or "COLUMNS" in os.environ else PIPED_COLUMNS
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def print_json(document: object) -> None:
    print(json_text(document))


def print_result(document: Any, view: Callable[[Any], RenderableType], as_json: bool) -> None:
    """Print a command's result as strict JSON, or else as `view` lays it out."""
    if as_json:
        print_json(document)
    else:
        console().print(view(document))


def print_remarks(kind: Literal["note", "warning"], sentences: Iterable[str]) -> None:
    """Print each sentence on standard error, after its kind."""
    errors, style = console(stderr=True), "dim" if kind == "note" else "yellow"
    for sentence in sentences:
        errors.print(f"{kind}: {printable(sentence)}", style=style, soft_wrap=True)


def lines_to_fill(screen: Console) -> int | None:
    """Return a screen's height, less one line for the prompt. None for a pipe with no given size."""
    if screen.file.isatty():
        return screen.height - 1
    rows = os.environ.get("LINES", "")
    return int(rows) - 1 if rows.isdecimal() and int(rows) > 1 else None


def plain_table(headings: Sequence[str], rows: Iterable[Sequence], text: Iterable[int] = (0,)) -> Table:
    """Return a table without rules. The columns in `text` are aligned left, and the others right."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for index in text:
        table.columns[index].justify = "left"
    for cells in rows:
        table.add_row(*cells)
    return table


def aligned_columns(rows: Sequence[dict[str, Any]], formats: dict[str, str] | None = None) -> str:
    """Return rows under their keys, never wrapped or cut. `formats` picks the keys and formats them."""
    formats = formats or dict.fromkeys(rows[0], "")
    cells = [[*formats], *([printable(format(row[key], formats[key])) for key in formats] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if isinstance(rows[0][key], str) else ">" for key in formats]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*line).rstrip() for line in cells)


def hanging(lead: Text, body: str, width: int, style: str = "", most: float = inf) -> list[Text]:
    """Return `lead`, with `body` wrapped in the space to its right, on `most` lines at most."""
    room = max(width - lead.cell_len, 20)
    rows = [""]
    for word in printable(body).split():
        if cell_len(joined := f"{rows[-1]} {word}".lstrip()) <= room:
            rows[-1] = joined
        else:
            rows = [*filter(None, rows), *chop_cells(word, room)]
    if len(rows) > most:
        rows = rows[: int(most)]
        rows[-1] = set_cell_size(rows[-1], room - 1).rstrip() + "…"
    leads = [lead, *[Text(" " * lead.cell_len)] * (len(rows) - 1)]
    return [Text.assemble(lead, (row, style)) for lead, row in zip(leads, rows, strict=True)]


def name_width(names: Sequence[str]) -> int:
    """Return the width of a column for these stars' names, which is at most 20."""
    return min(max(cell_len(printable(name)) for name in [*names, "Star"]), 20)


def heading(title: str) -> list[Text]:
    """Return a blank line and a bold title."""
    return [Text(), Text(title, "bold")]


def first_few(entries: list[list[Text]], total: int, most_lines: float) -> list[Text]:
    """Return as many whole entries as fit, and a line that counts the rest of the `total`."""
    if len(entries) == total and sum(map(len, entries)) <= most_lines:
        return [line for entry in entries for line in entry]
    lines: list[Text] = []
    shown = 0
    while shown < len(entries) and (not lines or len(lines) + len(entries[shown]) < most_lines):
        lines += entries[shown]
        shown += 1
    more = [Text(f"  and {total - shown} more: rvqueue status --all", "dim")] if total > shown else []
    return lines + more


def joined(lines: list[Text]) -> Text:
    """Return the lines as one text, without trailing spaces."""
    for line in lines:
        line.rstrip()
    return Text("\n").join(lines)
