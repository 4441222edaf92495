"""A semester's plan as tables."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from agent.cli.display.lines import plain_table
from agent.export.proposal import likeliest_first
from agent.export.queue_files import Document
from agent.operations.wording import semester as words


def semester_view(plan: Document) -> RenderableType:
    """The plan's totals, and tables of its stars, their planets' errors, the programmes and any awards."""
    stars = _table(words.STAR_HEADINGS, *map(words.star_cells, likeliest_first(plan)))
    stars.columns[0].style, stars.columns[-1].justify = "bold", "left"
    for column in stars.columns[1:-1]:
        column.no_wrap = True
    tables = [
        stars,
        _table(words.ERROR_HEADINGS, *words.error_cells(plan)),
        _table(("Programme", "Hours, spent and planned", "Share"), *words.programme_cells(plan)),
        *([_table(*words.award_cells(plan["awards"]))] if "awards" in plan else []),
    ]
    key = Text(f"{words.KEY} --csv is a proposal's table; --json lists each night's visits.", "dim")
    shown = (part for table in tables if table.rows for part in ("", table))
    return Group(Text(words.semester_title(plan), "bold"), *words.semester_totals(plan), *shown, "", key)


def _table(headings: Sequence[str], *rows: Sequence[str]) -> Table:
    table = plain_table(*headings)
    for cells in rows:
        table.add_row(*cells)
    return table
