"""Right ascension and declination: finding their columns, parsing them, and applying a proper motion.

A ValueError's text is the end of a sentence that begins with the cell: "the ra '400' is not between ...".
"""

import math
import operator
import re
from collections.abc import Callable

from agent.measurements.formats.cells import looks_numeric, parse_number
from agent.measurements.formats.table import Column, Row
from agent.settings.targets.fields import field_columns

# Close enough to be one star to a spectrograph's fibre, and far enough for coordinates rounded to 0.1 s.
SAME_PLACE_ARCSEC = 3
_SEXAGESIMAL = re.compile(
    r"(?P<sign>[-+]?) ?(?P<whole>\d{1,3}) ?(?P<unit>[hʰd°º: ]) ?(?P<minutes>\d\d?(?:[.,]\d+)?)"
    r"(?: ?[mᵐ'′’: ] ?(?P<seconds>\d\d?(?:[.,]\d*)?))? ?(?:[msˢᵐ\"″”'′’]{1,2}(?P<fraction>\.\d+)?)?",
    re.I | re.A,
)
# As Subaru and ESO write an angle: hhmmss.s or ddmmss.s. No decimal angle has six figures before its point.
_PACKED = re.compile(r"^([-+]?\d\d)(\d\d)(\d\d(?:[.,]\d*)?)$", re.A)
_DECIMAL = re.compile(r"(?P<number>.*?) ?(?P<unit>h|hours?|d|deg|degrees?|°|º|)", re.I)
_ANGLES = {"ra": r"ra(?:hours?|hrs?|hh?)?", "dec": r"dec?(?:deg(?:rees)?|dd?)?"}
_MINUTES, _SECONDS = r"(?:arc)?(?:minutes|mins?|mm?)", r"(?:arc)?(?:seconds|secs?|ss?)"
_BOTH = re.compile(r"coord(?:inate)?s?1?|radec|position")


def right_ascension(cell: str, *, hours: bool = False) -> float:
    """A right ascension in degrees.

    Sexagesimal text is in hours unless it is marked as degrees. A plain number is in degrees unless `hours`.
    """
    value, unit, sexagesimal = _angle(cell)
    in_hours = unit in ("h", "ʰ") or (unit not in ("d", "°", "º") and (sexagesimal or hours))
    if not 0 <= value <= (24 if in_hours else 360):
        raise ValueError("is not between 0 and 24 hours" if in_hours else "is not between 0 and 360 degrees")
    return (15 * value if in_hours else value) % 360


def declination(cell: str) -> float:
    """A declination in degrees."""
    value, unit, _ = _angle(cell)
    if unit in ("h", "ʰ") or not -90 <= value <= 90:
        raise ValueError("is not between -90 and 90 degrees")
    return value


def _angle(cell: str) -> tuple[float, str, bool]:
    """An angle's value, the sign of its unit, and whether it was sexagesimal."""
    text = " ".join(re.sub("[−–—‑‐]", "-", cell[:60]).removeprefix("'").split())
    if match := _SEXAGESIMAL.fullmatch(_PACKED.sub(r"\1:\2:\3", text)):
        minutes = float(match["minutes"].replace(",", "."))
        seconds = float((match["seconds"] or "0").replace(",", ".")) + float(match["fraction"] or 0)
        if minutes >= 60 or seconds > 60:
            raise ValueError("has 60 or more minutes or seconds")
        size = int(match["whole"]) + minutes / 60 + seconds / 3600
        # The sign is the text's, not the degrees': -00 30 is south.
        return -size if match["sign"] == "-" else size, match["unit"].lower(), True
    decimal = _DECIMAL.fullmatch(text)
    if not decimal or not looks_numeric(decimal["number"]):
        raise ValueError("is not an angle: write it like 355.4647 or 23:41:51.5")
    # No angle reaches a thousand, so a lone comma or point is a decimal mark.
    number = decimal["number"]
    return parse_number(number, "," if "," in number else "."), decimal["unit"][:1].lower(), False


def at_epoch_2000(ra: float, dec: float, pmra: float, pmdec: float, epoch: float) -> tuple[float, ...]:
    """A star's ra and dec (degrees) and proper motion (mas/yr) in 2000, from those in the year `epoch`."""
    toward, east, north = _axes(ra, dec)
    motion = [pmra * e + pmdec * n for e, n in zip(east, north, strict=True)]
    step = math.radians((2000 - epoch) / 3.6e6)
    x, y, z = (place + step * speed for place, speed in zip(toward, motion, strict=True))
    ra, dec = math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))
    _, east, north = _axes(ra, dec)
    return ra, dec, *(round(sum(map(operator.mul, motion, axis)), 3) for axis in (east, north))


def _direction(ra: float, dec: float) -> tuple[float, float, float]:
    """The unit vector toward a position in degrees."""
    ra, dec = math.radians(ra), math.radians(dec)
    return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)


def arcseconds_between(ra: float, dec: float, other_ra: float, other_dec: float) -> float:
    """The angle in arcseconds between two nearby positions, which are in degrees."""
    return 3600 * math.degrees(math.dist(_direction(ra, dec), _direction(other_ra, other_dec)))


def _axes(ra: float, dec: float) -> tuple[tuple[float, float, float], ...]:
    """Unit vectors toward a position, and to the east and the north of it."""
    return _direction(ra, dec), _direction(ra + 90, 0), _direction(ra, dec + 90)


def with_two_angles(columns: list[Column], rows: list[Row]) -> tuple[list[Column], list[Row]]:
    """The table with its position in `ra` and `dec`, if it had that in another form."""
    for angle in _ANGLES:
        if span := _split_angle_columns(columns, angle):
            columns, rows = _with_span_replaced(columns, rows, span, [angle], _joined_angle)
    if (index := _combined_column(columns)) is not None:
        return _with_span_replaced(columns, rows, slice(index, index + 1), ["ra", "dec"], _split_position)
    return columns, rows


def _split_angle_columns(columns: list[Column], angle: str) -> slice | None:
    """The columns of an angle's sign, whole units, minutes and seconds. The first and last may be absent."""
    words = [re.sub(r"[\W_]+", "", column.label.lower()) for column in columns] + ["", ""]
    prefix = "(?:ra)?" if angle == "ra" else "(?:dec?)?"
    for index, word in enumerate(words[:-2]):
        if re.fullmatch(_ANGLES[angle], word) and re.fullmatch(prefix + _MINUTES, words[index + 1]):
            has_sign = angle == "dec" and re.fullmatch(r"dec?|(?:dec?)?sign", words[index - 1])
            has_seconds = re.fullmatch(prefix + _SECONDS, words[index + 2])
            return slice(index - bool(has_sign), index + 2 + bool(has_seconds))
    return None


def _combined_column(columns: list[Column]) -> int | None:
    """The index of a column that holds both coordinates; None if there is none, or either has its own."""
    if any(field.attribute in _ANGLES for field in field_columns(columns)):
        return None
    return next((index for index, column in enumerate(columns) if _BOTH.fullmatch(column.name)), None)


def _with_span_replaced(
    columns: list[Column], rows: list[Row], span: slice, labels: list[str], change: Callable[..., list[str]]
) -> tuple[list[Column], list[Row]]:
    """The table with the columns in `span` replaced by `labels`, whose cells `change` makes from the old."""
    new = [Column(label, description=columns[span.start].label) for label in labels]
    return [*columns[: span.start], *new, *columns[span.stop :]], [
        row._replace(cells=[*row.cells[: span.start], *change(*row.cells[span]), *row.cells[span.stop :]])
        if row.cells[span]
        else row
        for row in rows
    ]


def _joined_angle(*parts: str) -> list[str]:
    """The parts as one sexagesimal cell. A spreadsheet loses the sign of −0°, so any part may hold it."""
    is_south = any(part.startswith(("-", "−", "–")) for part in parts)
    numbers = [part.lstrip("+-−–") for part in parts]
    if len(numbers) > 2 and not numbers[0]:  # the sign's own column
        del numbers[0]
    numbers[:-1] = (re.sub(r"[.,]0*$", "", number) for number in numbers[:-1])
    return ["-" * is_south + ":".join(numbers) if any(numbers) else ""]


def _split_position(both: str) -> list[str]:
    """A cell that holds both angles, as a cell for each."""
    if signed := re.fullmatch(r"(.*[^\s,])[\s,]*([-+−–].*)", both):
        return list(signed.groups())
    words = both.replace(", ", " ").split()
    half = 0 if len(words) % 2 else len(words) // 2
    return [" ".join(words[: half or None]), " ".join(words[half:]) if half else ""]
