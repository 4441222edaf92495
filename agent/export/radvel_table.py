"""A star's measurements in RadVel's columns."""

import re
from collections.abc import Iterable

from agent.base.safe_text import to_ascii
from agent.export.csv_text import csv_text
from agent.measurements.measurement import INDICATORS
from agent.measurements.merging import Merged


def radvel_table(measurements: Merged) -> str:
    """Return CSV of the rows in use, unbinned, with times as they are fitted and a `tel` for each offset.

    Each indicator that some row has follows as NAME, and its error as NAME_err. A missing one is blank.
    """
    labels = _labels(entry.zero_point for entry in measurements.used)
    rows: list[dict[str, object]] = []
    for entry in measurements.used:
        row, tel = entry.measurement, labels[entry.zero_point]
        rows.append({"time": entry.tdb, "mnvel": row.rv, "errvel": row.error, "tel": tel})
        for name, (value, error) in row.indicators.items():
            rows[-1] |= {name: value} | ({} if error is None else {f"{name}_err": error})
    present = {column for row in rows for column in row}
    indicators = [column for name in INDICATORS for column in (name, f"{name}_err") if column in present]
    return csv_text(["time", "mnvel", "errvel", "tel", *indicators], rows)


def _labels(zero_points: Iterable[str]) -> dict[str, str]:
    """Return a plain, distinct word for each zero point, as RadVel builds parameters' names from them."""
    labels: dict[str, str] = {}
    for zero_point in sorted(set(zero_points)):
        label = re.sub(r"\W+", "_", to_ascii(zero_point)).strip("_") or "unnamed"
        label = label if label[0].isalpha() else f"tel_{label}"
        while label.lower() in map(str.lower, labels.values()):
            label += "_b"
        labels[zero_point] = label
    return labels
