"""A semester's plan in words, from what `semester --json` prints."""

from agent.base.rounding import to_figures
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.export.proposal import faintest_k, needed_clear_hours, total
from agent.export.queue_files import Document

STAR_HEADINGS = ("Star", "Visits", "Hours", "Needs", "Chance", "Done by", "Why")
PROPOSAL_HEADINGS = ("Expected K (m/s)", "Exposure (s)")
ERROR_HEADINGS = ("Star", "Period (d)", "σ(K) now (m/s)", "at the end", "σ(P) now (d)", "at the end")
KEY = (
    "Hours are those planned, and give the chance beside them. Needs is the clear hours that finishing would "
    "take, whatever is planned; two times in three they lie in the range given."
)


def semester_title(plan: Document) -> str:
    return f"Semester from {plan['from']} to {plan['to']}"


def semester_totals(plan: Document) -> list[str]:
    """Return a sentence on each telescope's time, and one on the goals that the plan is expected to meet."""
    lines = []
    for name in dict.fromkeys(row["telescope"] for row in plan["nights"]):
        nights = [row for row in plan["nights"] if row["telescope"] == name]
        visits = sum(visit["count"] for row in nights for visit in row["visits"])
        awarded = any(award["telescope"] == name for award in plan.get("hours_left", ()))
        hours = "" if awarded else f", {sum(row['hours'] for row in nights):.0f} hours"
        time = counted(len(nights), "night") + hours
        lines.append(printable(f"{name}: " * bool(name) + f"{time}, {counted(visits, 'visit')}."))
    for award in plan.get("hours_left", ()):
        where = printable(f"{award['telescope']}: " * bool(award["telescope"]))
        lines.append(f"{where}{award['hours']:.1f} hours are left of the award that ends on {award['last']}.")
    if goals := total(plan, "finish_probability"):
        clear = sum(map(needed_clear_hours, plan["targets"]))
        lines.append(f"Stars expected to be finished by then: {goals:.1f}, in {clear:.1f} clear hours.")
    return lines if plan["nights"] else ["No night is allocated.", *lines]


def error_cells(plan: Document) -> list[tuple[str, ...]]:
    """Return a row under ERROR_HEADINGS for each planet of the unfinished stars."""

    def errors(planet: Document, key: str) -> list[str]:
        """Return a quantity's present error and its expected final error, as texts."""
        now, later = planet[key], planet[f"expected_{key}"]
        return [to_figures(now, 2), to_figures(later, 2)] if now else ["fixed", "–"]

    return [
        (
            printable(row["target"]),
            to_figures(p["period"], 4),
            *errors(p, "k_error"),
            *errors(p, "period_error"),
        )
        for row in plan["targets"]
        for p in row["planets"]
        if row["finish_probability"] < 1
    ]


def award_cells(awards: list[Document]) -> list[tuple[str, ...]]:
    """Return headings, each star's hours and chance under each award, and the expected numbers finished."""
    table = [("With an award of", *(f"{award['hours']:g} h" for award in awards))]
    for rows in zip(*(award["targets"] for award in awards), strict=True):
        cells = (f"{row['hours']:.1f} h, {row['finish_probability']:.0%}" for row in rows)
        table.append((printable(rows[0]["target"]), *cells))
    return [*table, ("Expected to finish", *(f"{award['expected_finished']:.1f}" for award in awards))]


def star_cells(row: Document) -> tuple[str, ...]:
    """Return a star's row of the plan, under STAR_HEADINGS."""
    chance, needed = row["finish_probability"], row["hours_needed"]
    pattern = f"; {row['cadence']}" if row["cadence"] and row["visits"] else ""
    pattern += f"; next on {window['start'][:10]} (UTC)" if (window := row.get("next_window")) else ""
    return (
        printable(row["target"]),
        f"{row['visits']:g}",
        f"{row['hours']:.1f}",
        _hours_needed(row),
        f"{chance:.0%}" if chance or needed is not None else "–",
        row["finish_date"] or "–",
        printable(row["reason"] + pattern),
    )


def proposal_cells(row: Document) -> tuple[str, str]:
    """Return a star's expected K in m/s, with its interval, and its exposure in seconds, as two texts."""
    k, exposure = faintest_k(row), row["exposure_s"]
    k_text = f"{_round_text(k['median'])} ({_round_text(k['low'])}–{_round_text(k['high'])})" if k else "–"
    return k_text, f"{exposure:.0f}" if exposure else "–"


def _hours_needed(row: Document) -> str:
    """Return the clear hours that finishing the star would take, as text with their 68% range."""
    hours = row["hours_needed"]
    if hours is None:
        return "–"
    low, high = row["hours_range"] or (None, None)
    if low is None or low == high:
        return f"{hours:.1f}"
    return f"{hours:.1f} ({_round_text(low)}{'+' if high is None else f'–{_round_text(high)}'})"


def _round_text(value: float) -> str:
    """Return the value as text: a whole number from 10 up, and two significant figures below."""
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def programme_cells(plan: Document) -> list[tuple[str, str, str]]:
    """Return each programme's name, hours (spent and planned) and share; nothing if none has a name."""
    rows = plan["programs"] if any(row["program"] for row in plan["programs"]) else []
    return [
        (printable(row["program"] or "(none)"), f"{row['hours']:.1f}", f"{row['share']:.0%}") for row in rows
    ]
