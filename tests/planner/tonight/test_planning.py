from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks import timeline
from benchmarks.simulated_nights import scattered_stars, with_gains
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import Target
from planner.model.telescope import Allocation, Schedule, Telescope
from planner.semester.prices import Prices

KECK, NIGHT = Telescope(SITES["keck"]), date(2026, 8, 20)
STAR = Target(name="star", ra=320, dec=30)


@pytest.fixture
def night(rng):
    return with_gains(KECK, NIGHT, scattered_stars(40, rng, latitude=20), rng)


@pytest.mark.parametrize("seed", range(3))
def test_the_timeline_is_within_2_percent_of_the_exact_optimum(seed):
    case = timeline.short_night(seed, stars=7)
    queue = case.plan()
    assert 0.98 <= timeline.worth(case, queue) / timeline.exact_optimum(case, queue) <= 1.0001


def test_the_timeline_is_not_below_astroplan_s():
    """On one night astroplan may chance on the optimum, of which the search promises only 98%."""
    cases = (timeline.full_night(seed, stars=25, part=(0, 0.25)) for seed in range(3))
    planned = [(case, case.plan()) for case in cases]
    ours, theirs = np.array([(timeline.worth(*each), timeline.astroplan_worth(*each)) for each in planned]).T
    assert (ours >= timeline.NEAR_ENOUGH * theirs).all()
    assert ours.sum() >= theirs.sum() > 0


def test_with_no_goals_or_prices_the_ranking_is_by_priority_times_bits_an_hour(night):
    ranking = night.plan().ranking
    scores = [row.priority * row.gain_bits * 3600 / (row.exposure_s + 120) for row in ranking]
    assert len(scores) > 10
    assert (np.diff(scores) < 1e-3 * np.array(scores[1:])).all()  # urgencies have four digits


def test_marks_replan_the_rest_of_the_night(night):
    queue = night.plan()
    first, second = queue.timeline[:2]
    closed = Mark("closed", first.end, until=first.end + timedelta(hours=2))
    marks = [Mark("observed", first.end, first.target), Mark("skip", first.end, second.target), closed]
    after = replace(night, marks=marks).plan(now=first.end)
    assert after.timeline[0].start >= closed.until
    assert {row.target: row.reason for row in after.excluded}[second.target] == "skipped by the observer"
    assert [row.visit for row in after.timeline if row.target == first.target] in ([], [2])


def test_programmes_get_their_shares_whatever_their_stars_are_worth(rng):
    stars = scattered_stars(200, rng, latitude=20, exposures=(900,))
    stars = [replace(s, program="ab"[i % 2], priority=(1, 50)[i % 2]) for i, s in enumerate(stars)]
    telescope = replace(KECK, schedule=Schedule(shares=(("a", 0.7), ("b", 0.3))))
    case = with_gains(telescope, NIGHT, stars, rng)
    for prices, share in ((None, 0.7), (Prices(shares=(("a", 0.9), ("b", 0.1))), 0.9)):
        visits = Counter(row.program for row in case.plan(prices=prices).timeline)
        assert visits["a"] / visits.total() == pytest.approx(share, abs=0.06)


def test_a_standard_star_is_observed_when_due_and_only_then(night, rng):
    standard = replace(STAR, every_days=3, priority=1e-6)
    case = with_gains(KECK, NIGHT, [*night.targets, standard], rng)
    assert [row.target for row in case.plan().timeline].count("star") == 1
    case.marks.append(Mark("observed", KECK.site.noon(NIGHT) - timedelta(hours=12), "star"))
    assert case.plan().excluded[-1].reason == "standard star, next due on 2026-08-22"


def test_a_night_that_is_not_ours_has_no_plan(night):
    schedule = Schedule(allocations=(Allocation(first=date(2026, 9, 1), last=date(2026, 9, 2)),))
    queue = replace(night, telescope=replace(KECK, schedule=schedule)).plan()
    assert {row.reason for row in queue.excluded} == {"this night is not allocated"}
