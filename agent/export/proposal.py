"""The table for an observing proposal. Its hours, chances and totals all come from one plan."""

from agent.export.csv_text import csv_text
from agent.export.queue_files import Document

_K = {"expected_k": "median", "expected_k_low": "low", "expected_k_high": "high"}
COLUMNS = (
    *("target", *_K, "exposure_s", "cadence", "hours_needed", "hours_low", "hours_high"),
    *("finish_probability", "finish_date", "visits_planned", "hours_planned", "reason"),
)


def total(plan: Document, key: str) -> float:
    """Return the sum over the plan's stars of `hours`, `visits` or `finish_probability`."""
    return round(sum(row.get(key, 0) for row in plan["targets"]), 2)


def needed_clear_hours(row: Document) -> float:
    """Return a star's planned clear hours, or 0 if it has a goal and no chance: those only fill idle time."""
    return row.get("clear_hours", 0) if row["finish_probability"] or not row["hours_range"] else 0


def likeliest_first(plan: Document) -> list[Document]:
    """Return the plan's stars, by falling chance of finishing and then by falling hours."""
    return sorted(plan["targets"], key=lambda row: (-row["finish_probability"], -row["hours"]))


def proposal_csv(plan: Document) -> str:
    """Return CSV with a row for each star and one of totals; with `awards`, such rows for each award."""
    if "awards" in plan:
        rows = [
            {"award_hours": award["hours"], **row}
            for award in plan["awards"]
            for row in (*likeliest_first(award), _totals(award))
        ]
        return csv_text(("award_hours", "target", "hours", "finish_probability"), rows)
    sums = _totals(plan) | {
        "hours_needed": round(sum(map(needed_clear_hours, plan["targets"])), 2),
        "visits_planned": total(plan, "visits"),
        "hours_planned": total(plan, "hours"),
        "reason": "hours_needed are the clear hours, with overheads, that buy these chances",
    }
    return csv_text(COLUMNS, [*map(_row, likeliest_first(plan)), sums])


def faintest_k(row: Document) -> Document | None:
    """Return the lowest expected K among a star's transiting planets, in m/s; None if it has none."""
    return min(row["expected_k"], key=lambda k: k["median"], default=None)


def _totals(plan: Document) -> Document:
    """Return the last row: the hours planned, and the number of stars expected to be finished."""
    return {"target": "total", **{key: total(plan, key) for key in ("hours", "finish_probability")}}


def _row(row: Document) -> Document:
    """Return a star's cells, with the 68% interval of the clear hours that it uses under this plan."""
    k, hours, chance = faintest_k(row) or {}, needed_clear_hours(row), row["finish_probability"]
    low, high = (hours if end is None else end for end in row["hours_range"] or (None, None))
    return row | {
        **{name: k.get(key) for name, key in _K.items()},
        "hours_needed": hours,
        "hours_low": min(low, hours) if chance > 0.16 else hours,
        "hours_high": max(high, hours) if chance > 0.84 else hours,
        "visits_planned": row["visits"],
        "hours_planned": row["hours"],
    }
