"""A semester's plan, and the requests for a queue observatory, as tables."""

from collections.abc import Mapping

from rich.console import Group, RenderableType
from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.lines import plain_table
from agent.export.proposal import likeliest_first
from agent.export.queue_files import Document
from agent.operations.wording import semester as words
from agent.requests.formats import transit_phases, utc
from agent.requests.planning import RequestPlan
from planner.model.target import Target
from planner.requests.request import merge_phase_groups


def semester_view(plan: Document) -> RenderableType:
    """Return the plan's totals, and tables of its stars, their errors, the programmes and any awards."""
    stars = plain_table(words.STAR_HEADINGS, map(words.star_cells, likeliest_first(plan)), text=(0, -1))
    stars.columns[0].style = "bold"
    for column in stars.columns[1:-1]:
        column.no_wrap = True
    tables = [
        stars,
        plain_table(words.ERROR_HEADINGS, words.error_cells(plan)),
        plain_table(("Programme", "Hours, spent and planned", "Share"), words.programme_cells(plan)),
    ]
    if "awards" in plan:
        headings, *rows = words.award_cells(plan["awards"])
        tables.append(plain_table(headings, rows))
    key = Text(f"{words.KEY} --csv is a proposal's table; --json lists each night's visits.", "dim")
    shown = (part for table in tables if table.rows for part in ("", table))
    return Group(Text(words.semester_title(plan), "bold"), *words.semester_totals(plan), *shown, "", key)


def requests_view(plan: RequestPlan, targets: Mapping[str, Target]) -> RenderableType:
    """Return a heading for each request, and under it a row for each window."""
    hours = f"{sum(one.hours for one in plan.requests):.2f} h of the {plan.hours_left:.2f} h left"
    title = f"{counted(len(plan.requests), 'visit')} from {plan.first} to {plan.last}: {hours}"
    parts: list[RenderableType] = [Text(title, "bold")]
    if not plan.requests:
        why = "No star is wanted on these nights" if plan.hours_left else "No award has hours left then"
        parts.append(f"{why}: `rvqueue semester` has the whole plan.")
    for one in merge_phase_groups(plan.requests):
        what = f"{counted(one.visits, 'visit')} of {one.n_exp} × {one.exposure_s / one.n_exp:g} s"
        what += f", at least {one.min_gap_days:g} d apart" * (one.visits > 1) + " (sent)" * bool(one.name)
        phases = [transit_phases(targets[one.target], window) for window in one.windows]
        table = plain_table(("  From (UTC)", "To", "Phase, from mid-transit" * any(phases)), (), range(3))
        for (start, end), phase in zip(one.windows, phases, strict=True):
            table.add_row(utc(start, "  %Y-%m-%d %H:%M"), utc(end, "%Y-%m-%d %H:%M"), phase)
        parts += ["", Text.assemble((printable(one.target), "bold"), f": {what}"), table]
    return Group(*parts)
