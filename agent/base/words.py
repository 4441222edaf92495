"""Times and amounts, as the displays and the report put them."""

from collections.abc import Sequence
from datetime import UTC, datetime


def clock(time: datetime | str) -> str:
    """The time as HH:MM, in UTC."""
    return time[11:16] if isinstance(time, str) else time.astimezone(UTC).strftime("%H:%M")


def duration(seconds: float) -> str:
    """A length of time as text, rounded down in the largest unit of which it holds two: `3 h`, `90 s`."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural unless it is 1: `3 files`."""
    return f"{count} {noun}{'s' * (count != 1)}"


def some_of(names: Sequence[str]) -> str:
    """The first three names, and how many more there are."""
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def probability(value: float) -> str:
    """A probability as a percentage, never 0% or 100%, which no finite data can give."""
    return "< 0.1%" if value < 0.001 else "> 99.9%" if value > 0.999 else f"{value:.1%}"
