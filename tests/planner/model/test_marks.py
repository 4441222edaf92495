"""What a run of marks means, in hours of one day."""

from datetime import UTC, datetime

import pytest

from planner.model.marks import Mark, closures, skipped_until, wanted_next, without_failed

DAY = (0.0, 24 * 3600.0)


def marks(*told):
    """From (kind, hour) or (kind, hour, until), in the order in which they were made."""
    made = ((kind, [datetime.fromtimestamp(hour * 3600, UTC) for hour in hours]) for kind, *hours in told)
    return [Mark(kind, time, "star", *until, duration_s=300) for kind, (time, *until) in made]


@pytest.mark.parametrize(
    ("told", "closed"),
    [
        ([("closed", 1, 10), ("closed", 2, 3)], [(1, 3)]),
        ([("closed", 1, 10), ("closed", 1, 3)], [(1, 3)]),
        ([("closed", 2, 10), ("closed", 1, 3)], [(1, 3)]),
        ([("closed", 1), ("closed", 2, 3)], [(1, 3)]),
        ([("closed", 1, 3), ("closed", 2, 10)], [(1, 10)]),
        ([("closed", 8, 9), ("closed", 1, 3)], [(1, 3), (8, 9)]),
        ([("closed", 8, 9), ("closed", 1), ("open", 2)], [(1, 2), (8, 9)]),
        ([("closed", 1), ("open", 2), ("closed", 2, 4)], [(1, 4)]),
        ([("closed", 1), ("open", 1)], []),
    ],
)
def test_of_two_closures_that_overlap_the_later_holds(told, closed):
    assert [(start / 3600, end / 3600) for start, end in closures(marks(*told), DAY)] == closed


@pytest.mark.parametrize(
    ("told", "until"),
    [
        ([("skip", 1, 10), ("skip", 2, 3)], 3),
        ([("skip", 2), ("skip", 1, 3)], 3),
        ([("skip", 1, 3), ("skip", 2)], 24),
        ([("skip", 1), ("now", 1)], 0),
        ([("now", 1), ("skip", 1, 5)], 5),
        ([("skip", 1, 3), ("skip", 30)], 3),
    ],
)
def test_the_later_skip_holds(told, until):
    assert skipped_until(marks(*told), DAY) == until * 3600


@pytest.mark.parametrize(
    ("told", "left", "wanted"),
    [
        ([("observed", 1), ("observed", 1.01), ("failed", 1.1)], ["failed"], False),
        ([("observed", 1), ("now", 1.05), ("failed", 1.1)], ["failed", "now"], True),
        ([("observed", 1), ("now", 1), ("failed", 1)], ["failed", "now"], True),
        ([("now", 1), ("failed", 1.1)], ["now", "failed"], False),
        ([("observed", 1), ("observed", 1.5), ("failed", 1.6)], ["observed", "failed"], False),
        ([("observed", 1), ("started", 1.1), ("failed", 1.2)], ["observed", "started", "failed"], False),
        ([("observed", 1), ("failed", 3)], ["observed", "failed"], False),
    ],
)
def test_a_failure_takes_back_the_visit_that_was_just_marked_and_no_other(told, left, wanted):
    result = without_failed(marks(*told))
    assert ([mark.kind for mark in result], bool(wanted_next(result, DAY))) == (left, wanted)
    assert without_failed(result) == result
