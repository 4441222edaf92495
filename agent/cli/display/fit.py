"""One star's fit, from the summary that `fit --json` prints."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from agent.base.rounding import to_figures
from agent.base.safe_text import printable
from agent.base.words import counted, probability
from agent.cli.display.lines import plain_table
from agent.operations.wording import fit as words
from agent.operations.wording.parameters import parameters


def fit_view(name: str, summary: dict[str, Any]) -> RenderableType:
    data = counted(summary["n_measurements"], "measurement")
    if sky := summary.get("astrometry"):
        data += (
            f", and {sky['n_transits']} of Gaia's transits" if sky["n_transits"] else ", and proper motions"
        )
    heading = Text.assemble((printable(name), "bold"), f": {data}")
    state = "converged" if summary["converged"] else "NOT converged"
    mixing = f"R-hat {summary['rhat']:.3f}, {summary['ess']:.0f} effective samples"
    footing = f"Medians and 68% intervals; {state} ({mixing})."
    return Group(heading, *(part for table in _parts(summary) for part in ("", table)), "", footing)


def _parts(summary: dict[str, Any]) -> Iterator[RenderableType]:
    yield Text(words.headline(summary), "bold")
    if signals := words.signals(summary):
        yield _signals(signals)
    if sentences := words.noise_sentences(summary):
        yield "\n".join(sentences)
    yield _models(summary)
    yield _parameters(summary)
    if limits := summary["detection_limits"]:
        yield _limits(limits)


def _parameters(summary: dict[str, Any]) -> RenderableType:
    table, marks = plain_table("", "", "", "", left=2), {"": ""}
    table.show_header, table.columns[0].style, table.columns[3].justify = False, "bold", "left"
    for title, rows in parameters(summary):
        for row, each in enumerate(rows):
            median, interval = words.with_interval(each.estimate)
            mark = marks.setdefault(each.caveat, "*" * len(marks))
            table.add_row("" if row else title, each.label, median, f"{interval} {mark}".strip())
    return Group(
        table,
        *(Text(f"{mark} {caveat}, which was not given", "yellow") for caveat, mark in marks.items() if mark),
    )


def _signals(signals: list[dict[str, Any]]) -> RenderableType:
    table = plain_table(*words.SIGNAL_HEADINGS, left=4)
    for signal in signals:
        table.add_row(*words.signal_cells(signal), style="green" if words.is_planet(signal) else None)
    reasons = [
        Text(f"{each['reason']}.", "dim") for each in signals if each["by_user"] or not words.is_planet(each)
    ]
    return Group(table, *reasons)


def _models(summary: dict[str, Any]) -> Table:
    table = plain_table("orbits", "probability", "log10 evidence", "", left=0)
    for model in summary["models"]:
        table.add_row(
            str(model["n_planets"]),
            probability(model["probability"]),
            f"{model['log10_evidence']:.2f} ± {max(model['log10_evidence_error'], 0.01):.2f}",
            "shown below" if model["n_planets"] == summary["n_planets"] else "",
        )
    return table


def _limits(limits: list[dict[str, float]]) -> RenderableType:
    """Return every other row of the detection limits, which is two for each decade of period."""
    units = {"period": "P (d)", "k_50": "K, 50%", "k_90": "K, 90%", "a": "a (au)"}
    units |= {"m_sin_i_50": "m sin i, 50%", "m_sin_i_90": "m sin i, 90%"}
    keys = [key for key in units if key in limits[0]]
    table = plain_table(*(units[key] for key in keys), left=0)
    for row in limits[::-2][::-1]:
        table.add_row(*(to_figures(row[key], 2) for key in keys))
    sizes = "m/s and Earth masses" if "a" in keys else "m/s"
    return Group(f"One more planet of this size ({sizes}) would be secure in 50% or 90% of cases:", table)
