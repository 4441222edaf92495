"""Numbers rounded as their errors allow."""

import math

Estimate = dict[str, float]


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """The median, and the distances down to `low` and up to `high`. A fixed value has no distances."""
    median, places = estimate["median"], error_places(estimate)
    if places is None:
        return f"{median:.12g}", "", ""
    below, above = median - estimate["low"], estimate["high"] - median
    return to_places(median, places), to_places(below, places), to_places(above, places)


def plus_minus(estimate: Estimate) -> str:
    """An estimate as text, such as `6.5 ± 1.5` or `7.3 +2.1 −1.9`."""
    median, below, above = rounded(estimate)
    return f"{median} +{above} −{below}" if above != below else median + f" ± {above}" * bool(above)


def error_places(estimate: Estimate) -> int | None:
    """The decimal places that give two figures of the narrower side, or at most three of the wider."""
    sides = estimate["median"] - estimate["low"], estimate["high"] - estimate["median"]
    return None if max(sides) <= 0 else _places_for_figures(max(min(sides) or max(sides), max(sides) / 10), 2)


def to_places(value: float, places: int) -> str:
    """The value as text with so many decimal places. Negative places round to tens, hundreds and so on."""
    return f"{round(value, places):z.{max(places, 0)}f}"


def to_figures(value: float, figures: int) -> str:
    """The value as text with so many significant figures."""
    return to_places(value, _places_for_figures(value, figures)) if value else "0"


def _places_for_figures(value: float, figures: int) -> int:
    return figures - 1 - math.floor(math.log10(abs(float(f"{value:.{figures}g}"))))
