"""The rivals under an award of hours do what their names say, so that beating them means something."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import awards
from benchmarks.made_posteriors import DRAWS, model, points, posterior
from inference import Priors
from planner.model.target import Target

SEEN, AHEAD = points([-300, -200, -5]), points(np.arange(400))


def giant(k=100):
    """An orbit of 200 d and e = 0.8, at periastron on days 100 and 300."""
    return posterior(SEEN, model(period=200, k=k, e=0.8, mean_anomaly=np.pi), planets=1)


def test_a_fixed_cadence_takes_the_first_visit_that_is_due():
    assert awards.fixed_cadence(giant(), AHEAD, days=30) == 25
    assert awards.fixed_cadence(giant(), AHEAD, days=500) is None


def test_the_periastron_rule_starts_a_quarter_turn_before_periastron_unless_a_routine_visit_is_due():
    # At a true anomaly of 90°, cos E = e, and M = 0.6435 − 0.48: 5.2 d.
    assert awards.periastron(giant(), AHEAD, days=365, visits=3) == 95
    assert awards.periastron(giant(), AHEAD, days=30, visits=3) == 25


def test_the_waiting_rule_waits_for_periastron_only_if_it_looks_that_far():
    unsure = giant(np.linspace(50, 150, DRAWS))
    assert 95 <= awards.plain_waiting(unsure, AHEAD, days=365) <= 100
    assert awards.plain_waiting(unsure, AHEAD, days=30) <= 30


@pytest.mark.parametrize(("award", "spent"), [(None, [3, 3]), (3, [2, 1])])
def test_stars_share_the_award_in_order_of_time_and_lose_cloudy_nights(award, spent, monkeypatch):
    monkeypatch.setattr(awards, "cached_fit", lambda data, *_: replace(giant(), data=data))
    monkeypatch.setattr(awards, "summarize", lambda _: {"planets": [{}]})
    days = np.arange(400)
    stars = [
        awards.Star(
            target=Target(name="a", ra=0, dec=0), priors=Priors(), first=SEEN, later=AHEAD, clear=clear
        )
        for clear in (days >= 0, days >= 40)
    ]
    results = awards.follow_rule(
        stars,
        lambda *given: awards.fixed_cadence(*given, days=30),
        award,
        lambda known, _: len(known.data) == 6,
    )
    assert [result.velocities for result in results] == spent
    finished = [result.finished_bjd and result.finished_bjd - AHEAD.bjd[0] for result in results]
    assert finished == ([None, None] if award else [85, 100])
