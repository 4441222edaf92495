"""One star's fit, from the summary that `fit --json` prints."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from agent.base.rounding import to_figures
from agent.base.safe_text import printable
from agent.base.words import counted, probability
from agent.cli.display.lines import plain_table
from agent.operations.wording import fit as words
from agent.operations.wording.parameters import parameters


def fit_view(name: str, summary: dict[str, Any]) -> RenderableType:
    """Return the screen of a fit: its signals, noise, evidences, parameters and detection limits."""
    data = counted(summary["n_measurements"], "measurement")
    if sky := summary.get("astrometry"):
        transits = sky["n_transits"]
        data += f", and {transits} of Gaia's transits" if transits else ", and proper motions"
    state = "converged" if summary["converged"] else "NOT converged"
    mixing = f"R-hat {summary['rhat']:.3f}, {summary['ess']:.0f} effective samples"
    parts = (
        Text(words.headline(summary), "bold"),
        words.signals(summary) and _signal_table(words.signals(summary)),
        "\n".join(words.noise_sentences(summary)),
        _evidence_table(summary),
        _parameter_table(summary),
        summary.get("detection_limits") and _limit_table(summary["detection_limits"]),
        f"Medians and 68% intervals; {state} ({mixing}).",
    )
    spaced: Any = (each for part in parts if part for each in ("", part))
    return Group(Text.assemble((printable(name), "bold"), f": {data}"), *spaced)


def _parameter_table(summary: dict[str, Any]) -> RenderableType:
    """Return the medians and intervals, with a footnote on each that leaves out an error."""
    marks, rows = {"": ""}, []
    for title, section in parameters(summary):
        for row, each in enumerate(section):
            median, interval = words.with_interval(each.estimate)
            mark = marks.setdefault(each.caveat, "*" * len(marks))
            rows.append((Text("" if row else title, "bold"), each.label, median, f"{interval} {mark}"))
    table = plain_table([""] * 4, rows, text=(0, 1, 3))
    table.show_header = False
    notes = (f"{mark} {caveat}, which was not given" for caveat, mark in marks.items() if mark)
    return Group(table, *(Text(note, "yellow") for note in notes))


def _signal_table(signals: list[dict[str, Any]]) -> RenderableType:
    """Return the signals' table, with the reason for each that the data do not make a planet."""
    table = plain_table(words.SIGNAL_HEADINGS, (), text=range(4))
    for signal in signals:
        table.add_row(*words.signal_cells(signal), style="green" if words.is_planet(signal) else None)
    doubted = (signal for signal in signals if signal.get("by_user") or not words.is_planet(signal))
    return Group(table, *(Text(f"{signal['reason']}.", "dim") for signal in doubted))


def _evidence_table(summary: dict[str, Any]) -> RenderableType:
    """Return the probability and the evidence of each number of orbits."""
    table = plain_table(("orbits", "probability", "log10 evidence", ""), (), text=())
    for model in summary["models"]:
        evidence = f"{model['log10_evidence']:.2f} ± {max(model['log10_evidence_error'], 0.01):.2f}"
        shown = "shown below" if model["n_planets"] == summary["n_planets"] else ""
        table.add_row(str(model["n_planets"]), probability(model["probability"]), evidence, shown)
    return table


def _limit_table(limits: list[dict[str, float]]) -> RenderableType:
    """Return every other row of the detection limits, which is two for each decade of period."""
    units = {"period": "P (d)", "k_50": "K, 50%", "k_90": "K, 90%", "a": "a (au)"}
    units |= {"m_sin_i_50": "m sin i, 50%", "m_sin_i_90": "m sin i, 90%"}
    keys = [key for key in units if key in limits[0]]
    rows = ([to_figures(row[key], 2) for key in keys] for row in limits[::-2][::-1])
    sizes = "m/s and Earth masses" if "a" in keys else "m/s"
    title = f"One more planet of this size ({sizes}) would be secure in 50% or 90% of cases:"
    return Group(title, plain_table([units[key] for key in keys], rows, text=()))
