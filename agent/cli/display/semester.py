"""A semester's plan as tables."""

from rich.console import Group, RenderableType
from rich.text import Text

from agent.cli.display.lines import plain_table
from agent.export.proposal import likeliest_first
from agent.export.queue_files import Document
from agent.operations.wording import semester as words


def semester_view(plan: Document) -> RenderableType:
    stars = plain_table(*words.STAR_HEADINGS)
    stars.columns[0].style, stars.columns[-1].justify = "bold", "left"
    for column in stars.columns[1:-1]:
        column.no_wrap = True
    for row in likeliest_first(plan):
        stars.add_row(*words.star_cells(row))
    shares = plain_table("Programme", "Hours, spent and planned", "Share")
    for cells in words.programme_cells(plan):
        shares.add_row(*cells)
    parts: list[RenderableType] = [
        Text(words.semester_title(plan), "bold"),
        *words.semester_totals(plan),
        "",
        stars,
    ]
    key = Text(f"{words.KEY} --csv is a proposal's table; --json lists each night's visits.", "dim")
    return Group(*parts, *(("", shares) if shares.rows else ()), "", key)
