"""How often a star may be visited, from its own settings and the telescope's."""

from math import ceil

from planner.model.target import Target
from planner.model.telescope import Telescope

_DAY_S = 86400
# Granulation is correlated for about an hour, so a sooner visit would be worth less than it seems.
_DEFAULT_GAP_S = 3600
# A gap of a century is as good as any longer one, and cannot overflow a date.
_LONGEST_GAP_DAYS = 36525


def least_gap(target: Target) -> float:
    """Seconds that must pass between two visits to the star."""
    if target.min_gap_days is not None:
        return min(target.min_gap_days, _LONGEST_GAP_DAYS) * _DAY_S
    if target.every_days and target.every_days < 1:
        return target.every_days * _DAY_S
    return _DEFAULT_GAP_S


def nights_apart(target: Target) -> int:
    """The fewest nights from one with visits to the next: 1 if consecutive nights are allowed."""
    return max(ceil(least_gap(target) / _DAY_S - 0.05), target.min_gap_nights or 1, 1)


def once_a_night(target: Target) -> bool:
    """Whether the star's gaps leave room for only one planned visit on each of its nights."""
    return nights_apart(target) > 1 or least_gap(target) > _DAY_S / 2


def most_visits(target: Target, telescope: Telescope) -> int:
    """The most visits that the star may have in one night."""
    if target.max_visits is not None:
        return target.max_visits
    return (
        ceil(1 / max(target.every_days, 1 / _DAY_S)) if target.every_days else telescope.schedule.max_visits
    )
