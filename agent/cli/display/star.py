"""One star in detail: its problems, its place tonight, and its fit."""

from dataclasses import replace
from datetime import datetime

from rich.console import Group, RenderableType
from rich.text import Text

from agent.base.safe_text import printable
from agent.base.words import duration
from agent.cli.display.fit import fit_view
from agent.cli.display.lines import hanging, heading, joined
from agent.cli.display.status import caveat_lines, problem_lines, ranking_lines
from agent.operations.overview import Overview
from agent.operations.wording.queue import night_facts, night_title
from agent.store.snapshot import StarStatus
from planner.model.queue import Ranked


def star_view(overview: Overview, star: StarStatus, width: int) -> RenderableType:
    """Return the screen of `status --star`: the star's problems, its place tonight, and its fit."""
    row, lines = overview.rows.get(star.target), []
    if problems := overview.problems_of(star):
        lines += [*heading("Problems"), *(line for each in problems for line in problem_lines(each, width))]
    lines += caveat_lines([(None, caveat) for caveat in star.caveats], width)
    if overview.queue and row:
        lines += [Text(), Text(night_title(overview.queue), "bold")]
        if isinstance(row, Ranked):
            headings, [entry] = ranking_lines(overview.queue, [row], width)
            lines += [headings, *entry, Text()]
        for label, text in night_facts(overview.queue, row):
            lines += hanging(Text(f"{label:<12}"), text, width)
    for name in overview.queues:
        if name != overview.telescope and (there := replace(overview, telescope=name).rows.get(star.target)):
            place = f"rank {there.rank}" if isinstance(there, Ranked) else there.reason
            lines += hanging(Text(f"{'Elsewhere':<12}"), f"{place}, at --telescope {name}", width)
    if update := star.last_update if star.fit else None:
        age = duration((overview.now - datetime.fromisoformat(update["time"])).total_seconds())
        lines += [Text(f"{'Posterior':<12}{update['kind']} update {age} ago, in {update['seconds']:.1f} s")]
    if star.fit:
        return Group(joined(lines[1:]), "", fit_view(star.target, star.fit))
    unfitted = "being fitted" if overview.is_being_fitted(star) else "not yet fitted"
    state = unfitted if star.n_measurements else "no measurements yet"
    return joined([Text.assemble((printable(star.target), "bold"), f": {state}"), *lines])
