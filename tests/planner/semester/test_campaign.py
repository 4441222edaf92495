"""When a campaign under an award makes its first visit, on runs that are written down by hand."""

import numpy as np
import pytest

from planner.semester.campaign import SLOT, Runs, with_first_stage

DAYS = np.arange(0, 1000, 10)


def first_stage(progress, bits, visits, awarded=True):
    """The first day that is kept, and the first that has the best progress."""
    slots = np.zeros(len(DAYS), SLOT)
    slots["column"], slots["day"], slots["awarded"] = np.arange(len(DAYS)), DAYS, awarded
    slots["clear"], slots["hours"] = 1, 0.2
    runs = with_first_stage(Runs(slots, progress, np.ones(len(DAYS), int)), bits, 1000, visits)
    return runs.slots["day"].min(), runs.slots["day"][runs.progress >= 0.85 * runs.progress.max()].min()


@pytest.mark.parametrize(("bits", "awarded", "first"), [(5, True, 400), (0.05, True, 0), (5, False, 0)])
def test_no_awarded_visit_is_spent_before_a_periastron_that_would_change_the_plan(bits, awarded, first):
    peak = DAYS == 400
    assert first_stage(np.where(peak, 10.0, 1), np.where(peak, bits, 0.01), 2, awarded) == (first, 400)


@pytest.mark.parametrize(("visits", "start"), [(2, 700), (10, 100)])
def test_a_goal_that_needs_many_visits_does_not_wait_for_the_very_best(visits, start):
    progress = np.select([DAYS == 100, DAYS == 700], [5.0, 10.0], 0.1 + 0 * DAYS) + 2 * (DAYS == 0)
    assert first_stage(progress, progress, visits)[0] == start


@pytest.mark.parametrize(("bits", "kept"), [(3.0, 1), (0.1, 2)])
def test_a_second_awarded_visit_in_a_night_waits_for_a_first_that_would_change_the_plan(bits, kept):
    slots = np.zeros(2, SLOT)
    slots["clear"], slots["hours"], slots["awarded"] = 1, 0.2, True
    runs = Runs(slots, np.array([2.0, 1.9]), np.ones(2, int))
    assert with_first_stage(runs, np.array([bits]), 100, 2).progress == pytest.approx([2, 1.9][:kept])
