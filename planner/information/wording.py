"""Numbers as they are written in the reasons that an observer reads."""

import numpy as np


def figure(value: float, digits: int) -> str:
    """Return the value as text with so many significant digits, and no exponent."""
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def days(value: float, digits: int = 3) -> str:
    """Return text such as '12.3 d'."""
    return f"{figure(value, digits)} d"


def percent(fraction: float) -> str:
    """Return a fraction as text such as '4.5%'."""
    return f"{figure(100 * fraction, 2)}%"


def counted(count: int, thing: str) -> str:
    """Return text such as '1 night' or '2 nights'."""
    return f"{count} {thing}{'s' * (count != 1)}"
