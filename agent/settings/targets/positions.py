"""Lists that spread a position over six columns, or pack it into one, are given one column for each angle."""

import re
from collections.abc import Callable

from agent.measurements.formats.table import Column, Row
from agent.settings.targets.fields import field_places

_ANGLES = {"ra": r"ra(?:hours?|hrs?|hh?)?", "dec": r"dec?(?:deg(?:rees)?|dd?)?"}
_MINUTES, _SECONDS = r"(?:arc)?(?:minutes|mins?|mm?)", r"(?:arc)?(?:seconds|secs?|ss?)"
_BOTH = re.compile(r"coord(?:inate)?s?1?|radec|position")


def with_two_angles(columns: list[Column], rows: list[Row]) -> tuple[list[Column], list[Row]]:
    """The table with its position in `ra` and `dec`, if it had that in another form."""
    for angle in _ANGLES:
        if span := _parts(columns, angle):
            columns, rows = _replaced(columns, rows, span, [angle], _joined)
    if (index := _both(columns)) is not None:
        columns, rows = _replaced(columns, rows, slice(index, index + 1), ["ra", "dec"], _halves)
    return columns, rows


def _parts(columns: list[Column], angle: str) -> slice | None:
    """The columns of an angle's sign, whole units, minutes and seconds. The first and last may be absent."""
    words = [re.sub(r"[\W_]+", "", column.label.lower()) for column in columns] + ["", ""]
    prefix = "(?:ra)?" if angle == "ra" else "(?:dec?)?"
    for index, word in enumerate(words[:-2]):
        if re.fullmatch(_ANGLES[angle], word) and re.fullmatch(prefix + _MINUTES, words[index + 1]):
            has_sign = angle == "dec" and re.fullmatch(r"dec?|(?:dec?)?sign", words[index - 1])
            has_seconds = re.fullmatch(prefix + _SECONDS, words[index + 2])
            return slice(index - bool(has_sign), index + 2 + bool(has_seconds))
    return None


def _both(columns: list[Column]) -> int | None:
    if any(field.attribute in _ANGLES for field in field_places(columns)):
        return None
    return next((index for index, column in enumerate(columns) if _BOTH.fullmatch(column.name)), None)


def _replaced(
    columns: list[Column], rows: list[Row], span: slice, labels: list[str], change: Callable[..., list[str]]
) -> tuple[list[Column], list[Row]]:
    new = [Column(label, description=columns[span.start].label) for label in labels]
    return [*columns[: span.start], *new, *columns[span.stop :]], [
        row._replace(cells=[*row.cells[: span.start], *change(*row.cells[span]), *row.cells[span.stop :]])
        if row.cells[span]
        else row
        for row in rows
    ]


def _joined(*parts: str) -> list[str]:
    """The parts as one sexagesimal cell. A spreadsheet loses the sign of −0°, so any part may hold it."""
    is_south = any(part.startswith(("-", "−", "–")) for part in parts)
    numbers = [part.lstrip("+-−–") for part in parts]
    if len(numbers) > 2 and not numbers[0]:  # the sign's own column
        del numbers[0]
    numbers[:-1] = (re.sub(r"[.,]0*$", "", number) for number in numbers[:-1])
    return ["-" * is_south + ":".join(numbers) if any(numbers) else ""]


def _halves(both: str) -> list[str]:
    """A cell that holds both angles, as a cell for each."""
    if signed := re.fullmatch(r"(.*[^\s,])[\s,]*([-+−–].*)", both):
        return list(signed.groups())
    words = both.replace(", ", " ").split()
    half = 0 if len(words) % 2 else len(words) // 2
    return [" ".join(words[: half or None]), " ".join(words[half:]) if half else ""]
