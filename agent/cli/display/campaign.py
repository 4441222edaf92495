"""The result of a simulated campaign or of a replay, from what `simulate --json` prints."""

from math import isfinite
from statistics import median
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from agent.base.rounding import to_figures
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.lines import plain_table

_BAR_COLUMNS = 12
_WIDTHS = {"period": "P (d)", "k": "K (m/s)", "e": "e"}


def campaign_view(result: dict[str, Any]) -> RenderableType:
    """Return each strategy's cost: the goals finished in a fixed semester, or else the hours taken."""
    fixed, stars = result["fixed"], counted(result["stars"], "star")
    shown = "goals" if fixed else "hours"
    longest, rows = max(cost[shown]["value"] for cost in result["costs"]) or 1, []
    for cost in result["costs"]:
        more = "" if cost["reached"] else "over "
        bar = "█" * round(_BAR_COLUMNS * cost[shown]["value"] / longest)
        figures = more + _with_error(cost["measurements"], 0), more + _with_error(cost[shown], 1)
        rows.append((cost["strategy"], f"{cost['wrong']:.2g} of {cost['finished']:.3g}", *figures, bar))
    table = plain_table(("strategy", "wrong", "measurements", shown, ""), rows, text=(0, -1))
    title = f"the telescope time to finish {result['to_finish']} of {stars}"
    if fixed:
        title = f"the priority-weighted goals finished in one semester, on {stars}"
    key = (
        f"Means of {counted(result['seeds'], 'seed')}, whose scatter gives the errors. "
        "A finished star is wrong if its fit excludes the truth."
    )
    return Group(Text(f"Simulated: {title}", "bold"), "", table, "", _comparison(result), Text(key, "dim"))


def _comparison(result: dict[str, Any]) -> str:
    """Return a sentence that compares rvqueue with the best baseline."""
    best = f"the best baseline ({result['best_baseline']})"
    if result["fixed"] and result["goal_ratio"]:
        return f"rvqueue finishes {_with_error(result['goal_ratio'], 2)} times the goals of {best}."
    if not result["fixed"] and result["share"]:
        return f"rvqueue needs {_with_error(result['share'], 2)} of the measurements of {best}."
    return "Too few stars were finished to compare: raise --days or --visits."


def replay_view(result: dict[str, Any]) -> RenderableType:
    """Return the half-widths of P, K and e at the start, after the real visits and after the chosen."""
    first, planets = result["start"]["n_measurements"], range(result["start"]["n_planets"])
    numbered = [f" {j + 1}" if len(planets) > 1 else "" for j in planets]
    table = plain_table(["half-widths after", *(name + j for j in numbered for name in _WIDTHS.values())], ())
    for name, label in (
        ("start", f"the first {first}"),
        ("real", f"{result['real']['n_measurements'] - first} more, real"),
        ("chosen", f"{len(result['bjd'])} more, chosen and simulated"),
    ):
        estimates = [planet[key] for planet in result[name]["planets"] for key in _WIDTHS]
        table.add_row(label, *(f"{(each['high'] - each['low']) / 2:.3g}" for each in estimates))
    times = map("  BJD {:.1f}  {:.2f} bits".format, result["bjd"], result["bits"])
    return Group(Text(printable(result["target"]), "bold"), "", table, "", "Times chosen:", *times)


def real_replay_view(result: dict[str, Any]) -> RenderableType:
    """Return each strategy's error of K and its distance from the full fit's, as medians over trials."""
    outcomes, whole = result["outcomes"], result["outcomes"][-1]
    numbered = [f" {j + 1}" if len(whole["k"]) > 1 else "" for j in range(len(whole["k"]))]
    table = plain_table(["m/s, after", *(name + j for j in numbered for name in ("error of K", "miss"))], ())
    for name in dict.fromkeys(each["strategy"] for each in outcomes):
        cells = []
        for planet, truth in enumerate(whole["k"]):
            own = [each["k"][planet] for each in outcomes if each["strategy"] == name]
            cells.append(to_figures(median((k["high"] - k["low"]) / 2 for k in own), 3))
            cells.append(to_figures(median(abs(k["median"] - truth["median"]) for k in own), 2))
        table.add_row(name, *cells)
    title = f"the first {result['keep']} velocities, and {result['choose']} of the {len(whole['bjd'])} later"
    key = "All are real. The miss is from the K of all the measurements. One star proves little: try several."
    return Group(Text(f"{printable(result['target'])}: {title}", "bold"), "", table, "", Text(key, "dim"))


def _with_error(figure: dict[str, float], places: int) -> str:
    """Return a `value` with its `error`, if that is finite, as text with so many decimals."""
    error = f" ± {figure['error']:.{places}f}" if isfinite(figure["error"]) else ""
    return f"{figure['value']:.{places}f}{error}"
