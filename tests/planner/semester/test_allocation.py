"""The semester plan, on made-up forecasts whose best allocation can be seen by eye."""

import json
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.allocation import FIRST, made_up_odds, made_up_season, share_of_optimum
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Allocation, Award, Schedule, Telescope
from planner.semester.planning import plan_semester
from planner.semester.prices import Prices
from planner.semester.span import semester_span
from planner.semester.star_forecast import OutcomeCurve, StarForecast, TimeNeeded
from planner.sky.openings import PARTS

NIGHTS, VISIT_HOURS = 10, 0.2
ALLOCATION = Allocation(first=FIRST, last=FIRST + timedelta(days=NIGHTS - 1))


@pytest.fixture(autouse=True)
def short_search(monkeypatch, request):
    if "optimum" not in request.node.name:
        monkeypatch.setattr("planner.semester.rounding._ROUNDS", 150)


def star(name, needs=None, progress=(1,) * NIGHTS, visits=1, size=1, sets=PARTS, visited=(), **target):
    """`progress` is by night, with 0 where the star cannot be observed. No `needs`: no stopping rule."""
    season = replace(made_up_season("", progress, VISIT_HOURS, visits, size, sets), visited=visited)
    forecast = StarForecast(night=FIRST.isoformat(), by_telescope=(season,))
    if needs:
        need = TimeNeeded(hours=min(needs) * VISIT_HOURS, low=None, high=None, cadence="", exposure_s=600)
        forecast = replace(forecast, outcomes=made_up_odds(needs), need=need)
    stop = StoppingRule(k_precision=0.2) if needs else None
    return Target(name=name, ra=0, dec=0, stop=stop, max_visits=visits, **target), forecast


def plan(*stars, a_night=1, names=("",), weather=(), **schedule):
    telescope = Telescope(SITES["keck"], schedule=Schedule(**{"allocations": (ALLOCATION,), **schedule}))
    return plan_semester(
        [target for target, _ in stars],
        {target.name: forecast for target, forecast in stars},
        dict.fromkeys(names, telescope),
        FIRST,
        most_hours=a_night * VISIT_HOURS,
        weather=weather,
        rng=np.random.default_rng(0),
    )


def days_of(semester, name):
    visits = ((night, one) for night in semester.nights for one in night.visits if one.target == name)
    return [(night.night - FIRST).days for night, one in visits for _ in range(one.count)]


def first_choice(semester, *stars):
    prices = semester.prices["", FIRST]

    def worth(target, forecast):
        [season] = forecast.by_telescope
        value = season.progress[0] * (season.days[0] == 0)
        return target.priority * prices.of(target.name).value * value

    return max(stars, key=lambda star: worth(*star))[0].name


@pytest.mark.parametrize("seed", [4, 6, 13, 39, 42])
def test_small_cases_are_within_two_percent_of_the_exact_optimum(seed):
    assert 0.98 <= share_of_optimum(seed) <= 1 + 1e-6


def test_time_goes_to_one_goal_that_it_can_finish_and_not_to_two_that_it_cannot():
    a, b = plan(star("a", [8]), star("b", [7], priority=2)).targets
    assert (a.visits, a.finish_probability, a.finish_date) == (0, 0, None)
    assert a.reason.startswith("left unfinished") and a.hours_needed == pytest.approx(8 * VISIT_HOURS)
    assert (b.visits, b.finish_probability, b.finish_date) == (7, 0.99, FIRST + timedelta(days=6))


def out_of_reach(name, **target):
    """Each visit narrows its errors, and no number of them meets its goal."""
    made, budget = star(name, [np.inf], **target), (5.0, 50.0)
    curve = OutcomeCurve(budget=budget, spent=budget, chance=(0, 0), error_reduction=(0.1, 0.5))
    return made[0], replace(made[1], outcomes=(curve,), need=None)


@pytest.mark.parametrize("needed", [3, NIGHTS])
def test_a_star_that_cannot_be_finished_gets_only_the_time_that_could_finish_no_other(needed):
    stars = out_of_reach("earth", priority=9), star("reachable", [needed])
    earth, reachable = (semester := plan(*stars)).targets
    assert (earth.visits, reachable.visits) == (NIGHTS - needed, needed)
    assert earth.reason.startswith("cannot be finished") and earth.finish_probability == 0
    assert first_choice(semester, *stars) == "reachable"


def test_a_setting_star_goes_before_a_better_one_that_can_wait():
    stars = (
        star("setting", [4], progress=[1] * 4 + [0] * 6),
        star("patient", [5], priority=1.5),
        star("other", [9]),
    )
    semester = plan(*stars)
    assert days_of(semester, "setting") == [0, 1, 2, 3] and len(days_of(semester, "patient")) == 5
    assert first_choice(semester, *stars) == "setting"


@pytest.mark.parametrize("periastron", [0, 6])
def test_a_giant_is_kept_for_its_periastron(periastron):
    stars = (
        star("giant", [2], progress=[2 if day == periastron else 0.1 for day in range(NIGHTS)]),
        star("small", [9]),
    )
    semester = plan(*stars)
    assert days_of(semester, "giant") == [periastron]
    assert first_choice(semester, *stars) == ("small" if periastron else "giant")


def test_an_unknown_star_is_tried_if_a_short_look_may_finish_it():
    lucky, slow = plan(star("unknown", [2, np.inf]), star("slow", [10])).targets
    assert (lucky.visits, lucky.finish_probability, slow.visits) == (0, 0, 10)
    lucky, slow = plan(star("unknown", [2, np.inf]), star("slow", [8]), star("slower", [9])).targets[:2]
    assert (lucky.visits, lucky.finish_probability, slow.visits) == (2, 0.5, 8)


def test_more_visits_are_planned_where_the_weather_is_worse():
    plans = (plan(star("a", [4], progress=(clear,) * NIGHTS), clear=(clear,) * 12) for clear in (1, 0.5, 0))
    assert [each.targets[0].visits for each in plans] == [4, 8, 0]


def test_a_night_that_is_closed_is_made_up_on_a_later_one():
    closed = [Mark("closed", SITES["keck"].noon(FIRST))]
    assert days_of(plan(star("a", [3])), "a") == [0, 1, 2]
    assert days_of(plan(star("a", [3]), weather=closed), "a") == [1, 2, 3]


def test_a_run_is_taken_whole_or_not_at_all():
    stars = star("pairs", [12], visits=2, size=2, priority=3), star("singles", [10])
    semester = plan(*stars, a_night=3)
    assert Counter(Counter(days_of(semester, "pairs")).values()) == {2: 6}
    assert plan(*stars, a_night=1).targets[0].visits == 0


def award(visits, last=NIGHTS - 1, first=0):
    first, last = (FIRST + timedelta(days=day) for day in (first, last))
    return {"allocations": (), "awards": (Award(first=first, last=last, hours=visits * VISIT_HOURS),)}


def test_under_an_award_a_giant_waits_for_its_periastron_and_the_other_nights_stay_empty():
    giant = star("giant", [2], progress=[2 if day == 6 else 0.5 for day in range(NIGHTS)])
    semester = plan(giant, **award(8))
    assert days_of(semester, "giant") == [6]
    [row], tonight = semester.targets, semester.prices["", FIRST]
    assert SITES["keck"].night_of(row.next_window.start) == FIRST + timedelta(days=6)
    assert tonight.of("giant").visits == 0 and tonight.hours_left == pytest.approx(8 * VISIT_HOURS)


def test_an_award_buys_the_most_goals_and_its_hour_has_the_price_of_the_last_one():
    stars = star("a", [2]), star("b", [3]), star("c", [8], priority=1.5)
    tight, ample = (plan(*stars, a_night=3, **award(visits)) for visits in (5.5, 20))
    assert [row.visits for row in tight.targets] == [2, 3, 0]
    assert [row.visits for row in ample.targets] == [2, 3, 8]
    assert tight.hours_left[0].price == pytest.approx(1.5 / (8 * VISIT_HOURS), rel=0.01)
    assert ample.hours_left[0].price == 0


def test_an_award_is_charged_the_visits_of_its_span_alone_even_to_a_star_that_was_removed():
    (kept, own), (_, gone) = star("kept", [9], visited=(-9, -2)), star("gone", visited=(-3, -1))
    telescopes = {"": Telescope(SITES["keck"], schedule=Schedule(**award(7, first=-5)))}
    semester = plan_semester(
        [kept], {"kept": own, "gone": gone}, telescopes, FIRST, rng=np.random.default_rng(0)
    )
    assert semester.hours_left[0].hours == pytest.approx(4 * VISIT_HOURS)


def test_hours_do_not_lapse_while_a_star_can_gain():
    assert plan(out_of_reach("earth"), **award(4)).targets[0].visits == 4


def test_an_owned_night_beside_an_award_is_filled_and_not_charged():
    semester = plan(out_of_reach("earth"), **award(2, last=5) | {"allocations": (ALLOCATION,)})
    days = days_of(semester, "earth")
    assert len(days) == 6 and days[2:] == [6, 7, 8, 9]


def test_of_two_stars_the_one_that_is_nearer_its_goal_has_the_higher_price():
    stars = star("near", [2]), star("far", [7])
    assert first_choice(plan(*stars), *stars) == "near"
    weighty = star("far", [7], priority=50)
    assert first_choice(plan(stars[0], weighty), stars[0], weighty) == "far"


def test_shares_hold_over_the_semester_counting_the_time_already_spent():
    began = (replace(ALLOCATION, first=FIRST - timedelta(days=30)),)
    ahead = star("a", visits=4, program="A", priority=50, visited=tuple(range(-20, 0)))
    stars = ahead, star("b", visits=4, program="b")
    semester = plan(*stars, a_night=4, allocations=began, shares=(("A", 0.5), ("B", 0.5)))
    assert [target.visits for target in semester.targets] == [10, 30]
    assert [(one.program, one.hours, one.share) for one in semester.programs] == [
        ("A", 6, 0.5),
        ("B", 6, 0.5),
    ]
    assert dict(semester.prices["", FIRST].shares) == pytest.approx({"A": 0.25, "B": 0.75}, abs=0.01)


def test_cadences_hold_across_telescopes():
    def at_both(made):
        [season] = made[1].by_telescope
        return made[0], replace(made[1], by_telescope=(season, replace(season, telescope="south")))

    spaced = plan(at_both(star("a", min_gap_days=3)), names=("", "south"))
    assert np.diff(days_of(spaced, "a")).tolist() == [3, 3, 3]
    once = plan(at_both(star("a")), names=("", "south"))
    assert days_of(once, "a") == list(range(NIGHTS))
    assert plan(at_both(star("a", [14], visits=2)), names=("", "south")).targets[0].visits == 14


def test_a_star_is_left_to_a_later_telescope_that_measures_it_better():
    target, forecast = star("a", [25])
    south = replace(star("a", progress=(3,) * NIGHTS)[1].by_telescope[0], telescope="south")
    prices = plan(
        (target, replace(forecast, by_telescope=(*forecast.by_telescope, south))), names=("", "south")
    ).prices
    assert [prices[name, FIRST].stars["a"].left_to for name in ("", "south")] == ["south", None]


def test_stars_that_set_early_share_only_the_start_of_the_night():
    semester = plan(*(star(str(i), sets=1) for i in range(20)), a_night=100)
    for night in semester.nights:
        assert 0.7 < len(night.visits) * VISIT_HOURS / (night.hours / PARTS) <= 1


def test_a_star_with_no_stopping_rule_is_not_starved_and_does_not_take_over():
    goals = [star(str(i), [15], visits=3) for i in range(3)]
    for waited, turn in ((1, False), (20, True)):
        endless = star("endless", progress=(3,) * NIGHTS, visited=(-waited,))
        semester = plan(endless, *goals, a_night=3)
        assert semester.targets[0].visits >= 2 and semester.targets[0].finish_probability == 0
        assert (first_choice(semester, endless, *goals) == "endless") == turn
    full = plan(endless, *(star(str(i), [3], visits=3) for i in range(12)), a_night=3)
    assert sum(target.finish_probability > 0.9 for target in full.targets) == 9


def test_a_standard_star_keeps_its_cadence_whatever_else_is_wanted():
    semester = plan(star("standard", every_days=4, visited=(-2,)), star("a", [8], priority=100))
    assert days_of(semester, "standard") == [2, 6]
    assert max(Counter(days_of(semester, "standard") + days_of(semester, "a")).values()) == 1


def test_every_star_is_listed_with_a_reason_in_strict_json():
    done, unseen = star("done", [1]), star("unseen", [1], progress=(0,) * NIGHTS)
    done = done[0], replace(done[1], retired="finished: K is known", met=True)
    unseen = unseen[0], replace(unseen[1], need=None)
    stale = star("stale")[0], StarForecast(night=FIRST.isoformat())
    semester = plan(done, unseen, stale, star("off", active=False), star("unwanted", priority=0))
    document = json.loads(json.dumps(semester.as_json(), allow_nan=False))
    assert document == semester.as_json()
    assert list(document) == ["format", "from", "to", "nights", "targets", "programs", "hours_left"]
    words = ["finished", "cannot be observed", "no forecast", "not active", "priority is 0"]
    assert all(word in row["reason"] for word, row in zip(words, document["targets"], strict=True))
    assert [row["finish_probability"] for row in document["targets"]] == [1, 0, 0, 0, 0]
    assert plan().targets == ()


def test_prices_survive_storage():
    prices = plan(star("a", [4], program="A"), star("b"), shares=(("A", 0.5),)).prices["", FIRST]
    assert Prices.from_json(json.loads(json.dumps(prices.as_json()))) == prices


def test_the_plan_ends_with_the_allocation_or_looks_180_days_ahead():
    def span(*runs, night=FIRST, last=None):
        found = semester_span(
            {"": Telescope(SITES["keck"], schedule=Schedule(allocations=runs))}, night, last
        )
        return (found.last - night).days, found.rolling

    assert span() == span(replace(ALLOCATION, last=FIRST + timedelta(days=9000))) == (180, True)
    assert span(ALLOCATION) == (NIGHTS - 1, False)
    assert span(ALLOCATION, night=FIRST + timedelta(days=900)) == (0, False)
    assert span(last=FIRST + timedelta(days=3650)) == (3650, False)
    for days in (-1, 3700):
        with pytest.raises(ValueError, match="cannot end"):
            span(last=FIRST + timedelta(days=days))
