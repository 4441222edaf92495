"""A semester's plan in words, from what `semester --json` prints."""

from agent.base.safe_text import printable
from agent.base.words import counted
from agent.export.proposal import faintest_k, hours_to_ask, total_to_ask
from agent.export.queue_files import Document

STAR_HEADINGS = ("Star", "Visits", "Hours", "Needs", "Chance", "Done by", "Why")
PROPOSAL_HEADINGS = ("Expected K (m/s)", "Exposure (s)")
KEY = (
    "Hours are those planned. Needs is the clear hours still needed to finish, as a proposal would ask for "
    "them; two times in three they lie in the range given, and + is more than the star's nights hold."
)


def semester_title(plan: Document) -> str:
    return f"Semester from {plan['from']} to {plan['to']}"


def semester_totals(plan: Document) -> list[str]:
    """A sentence on each telescope's time, and one on the goals that the plan is expected to meet."""
    lines = []
    for name in dict.fromkeys(row["telescope"] for row in plan["nights"]):
        nights = [row for row in plan["nights"] if row["telescope"] == name]
        visits = sum(visit["count"] for row in nights for visit in row["visits"])
        time = f"{counted(len(nights), 'night')}, {sum(row['hours'] for row in nights):.0f} hours"
        lines.append(printable(f"{name}: " * bool(name) + f"{time}, {counted(visits, 'visit')}."))
    goals = sum(row["finish_probability"] for row in plan["targets"])
    outlook = [f"Stars expected to be finished by then: {goals:.1f}."] if goals else []
    if total := total_to_ask(plan):
        outlook.append(f"The stars that are within reach need {total:.1f} clear hours in all.")
    return [*(lines or ["No night is allocated."]), *outlook]


def star_cells(row: Document) -> tuple[str, ...]:
    """A star's row, under STAR_HEADINGS."""
    chance, needed = row["finish_probability"], row["hours_needed"]
    pattern = f"; {row['cadence']}" if row["cadence"] and row["visits"] else ""
    return (
        printable(row["target"]),
        f"{row['visits']:g}",
        f"{row['hours']:.1f}",
        _needs(row),
        f"{chance:.0%}" if chance or needed is not None else "–",
        row["finish_date"] or "–",
        printable(row["reason"] + pattern),
    )


def proposal_cells(row: Document) -> tuple[str, str]:
    """What a proposal says of a star besides, under PROPOSAL_HEADINGS."""
    k, exposure = faintest_k(row), row["exposure_s"]
    return (
        f"{_short(k['median'])} ({_short(k['low'])}–{_short(k['high'])})" if k else "–",
        f"{exposure:.0f}" if exposure else "–",
    )


def _needs(row: Document) -> str:
    hours = hours_to_ask(row)
    if hours is None:
        return "–"
    low, high = row["hours_range"] or (None, None)
    if low is None or low == high:
        return f"{hours:.1f}"
    return f"{hours:.1f} ({_short(low)}{'+' if high is None else f'–{_short(high)}'})"


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def programme_cells(plan: Document) -> list[tuple[str, str, str]]:
    """Each programme's name, hours (spent and planned) and share; nothing if none has a name."""
    rows = plan["programs"] if any(row["program"] for row in plan["programs"]) else []
    return [
        (printable(row["program"] or "(none)"), f"{row['hours']:.1f}", f"{row['share']:.0%}") for row in rows
    ]
