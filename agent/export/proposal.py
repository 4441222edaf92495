"""The table for an observing proposal: what each star's goal will take, and the total to ask for."""

import csv
import io

from agent.export.queue_files import Document, spreadsheet_cell

_K = {"expected_k": "median", "expected_k_low": "low", "expected_k_high": "high"}
COLUMNS = (
    *("target", *_K, "exposure_s", "cadence", "hours_needed", "hours_low", "hours_high"),
    *("finish_probability", "finish_date", "visits_planned", "hours_planned", "reason"),
)


def hours_to_ask(row: Document) -> float | None:
    """The clear hours that a star needs, unless no plan could finish it."""
    return None if row["reason"].startswith("cannot be") else row["hours_needed"]


def total_to_ask(plan: Document) -> float:
    return round(sum(hours_to_ask(row) or 0 for row in plan["targets"]), 2)


def likeliest_first(plan: Document) -> list[Document]:
    """The stars, by their chance of finishing and then by their hours."""
    return sorted(plan["targets"], key=lambda row: (-row["finish_probability"], -row["hours"]))


def proposal_csv(plan: Document) -> str:
    """A row for each star, and a last one with the totals. K is that of the star's faintest signal."""
    stars, lines = likeliest_first(plan), io.StringIO()
    writer = csv.DictWriter(lines, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: spreadsheet_cell(cell) for name, cell in _row(row).items()} for row in stars)
    writer.writerow(
        {
            "target": "total",
            "hours_needed": total_to_ask(plan),
            "visits_planned": sum(row["visits"] for row in stars),
            "hours_planned": round(sum(row["hours"] for row in stars), 2),
            "reason": "hours_needed are of clear sky, with overheads: add your site's weather",
        }
    )
    return lines.getvalue()


def faintest_k(row: Document) -> Document | None:
    """The expected K of the transiting planet that sets the star's cost."""
    return min(row["expected_k"], key=lambda k: k["median"], default=None)


def _row(row: Document) -> Document:
    k, hours = faintest_k(row) or {}, hours_to_ask(row)
    low, high = row["hours_range"] if hours is not None else (None, None)
    same = ("target", "exposure_s", "cadence", "finish_probability", "finish_date", "reason")
    return {
        **{name: row[name] for name in same},
        **{name: k.get(key) for name, key in _K.items()},
        "hours_needed": hours,
        "hours_low": low,
        "hours_high": high,
        "visits_planned": row["visits"],
        "hours_planned": row["hours"],
    }
