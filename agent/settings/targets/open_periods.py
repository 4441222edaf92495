"""Whether a candidate's period is open. ExoFOP says so only in the words of its comments."""

import re

from agent.settings.planet import SINGLE_TRANSIT

_LONGEST = r"(?:max(?:imum)?|longest)\.? (?:possible )?period"
_STATED_LONGEST = re.compile(rf"{_LONGEST}\D{{0,8}}(\d+(?:\.\d+)?)")
_ANY_FRACTION = re.compile(rf"{_LONGEST}|period\b[^;]{{0,40}}\bshorter|shorter period|\bduo")
_HALF = re.compile(r"period (?:could|may|might|should|is likely|likely)(?: also)?(?: be)? half")
_NO_PERIOD = re.compile(r"one of [^;]{0,40}aliases|^(?:potential|possible|likely)? ?single transit")
_SETTLED = re.compile(r"(?:now|have|has) (?:a |the )?(?:unique )?period|period (?:is )?(?:confirmed|now)")


def shortest_fraction(comment: str, period: float) -> float | None:
    """The shortest whole fraction of the listed period that the comment allows, or None if it allows none."""
    comment = comment.lower()
    stated = _STATED_LONGEST.search(comment)
    # A period that is no longer the longest possible one has been found since.
    if _SETTLED.search(comment) or (stated and abs(float(stated[1]) / period - 1) > 0.02):
        return None
    if _ANY_FRACTION.search(comment):
        return min(SINGLE_TRANSIT[0], period / 2)
    return period / 2 if _HALF.search(comment) else None


def is_placeholder(comment: str) -> bool:
    """Whether the comment says that the listed period is only one of many that would do."""
    comment = comment.lower()
    return bool(_NO_PERIOD.search(comment)) and not _SETTLED.search(comment) and "period is" not in comment
