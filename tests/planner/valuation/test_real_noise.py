"""Simulated stars with spots, granulation, a spoilt exposure or a stellar companion, fitted and valued."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.made_posteriors import points
from benchmarks.simulated_nights import Case
from benchmarks.simulated_stars import START, Orbit, measure
from inference import Fixed, Normal, PlanetPrior, Priors, fit
from planner import gain
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Telescope
from planner.simulation.spots import draw_spots
from planner.valuation.star_value import value_night

KECK, STAR = Telescope(SITES["keck"]), Target(name="star", ra=330, dec=30, error=2)
NIGHT = date(2018, 9, 4)  # a year after START
TRANSIT = Priors(planets=(PlanetPrior(period=Normal(8, 1e-5), transit=Normal(START, 1e-3), e=Fixed(0)),))


def transiting(days, k):
    return -k * np.sin(2 * np.pi * days / 8)


@pytest.mark.parametrize("kind", ["spots", "granulation"])
def test_a_visit_that_repeats_the_same_activity_is_worth_less(kind, rng):
    days = (np.sort(rng.choice(90, 30, replace=False))[:, None] + [0, 0.01]).ravel()
    if kind == "spots":
        activity = draw_spots(6, 19, START, START + 90, rng).velocity(START + days)
    else:
        activity = np.repeat(rng.normal(0, 6, 30), 2)
    data = points(days, transiting(days, 5) + activity + rng.normal(0, 1, 60))

    def kept_by_a_repeat(noise):
        star, time = fit(data, TRANSIT, planets=1, noise=noise, samples=1024, rng=rng), START + 402
        first, repeat = (
            gain(star, time + 0.01, 1, pending=pending, rng=rng).bits[0] for pending in ([], [(time, 1)])
        )
        return repeat / first

    assert kept_by_a_repeat("auto") < 0.5 < kept_by_a_repeat("white")


def test_one_bad_point_does_not_buy_a_star_the_night(rng):
    good = measure([Orbit(13.3, 20)], 22, rng, days=360)
    spoilt = points(good.bjd - START, good.rv + 150 * (np.arange(22) == 21), 2)
    clean, bad = (
        value_night(fit(data, max_planets=2, samples=512, rng=rng), STAR, KECK, NIGHT, rng=rng)
        for data in (good, spoilt)
    )
    assert max(bad.bits) < max(clean.bits) + 0.5
    assert "13.3 d orbit" in bad.reason


@pytest.mark.parametrize(
    ("count", "words"), [(2, "a stellar companion is suspected"), (8, "a stellar companion:")]
)
def test_a_binary_is_parked_and_not_finished(count, words, rng):
    days = 301.3 + 2.3 * np.arange(count)
    data = points(days, transiting(days, 18000) + rng.normal(0, 8, count), 8)
    binary, star = (
        fit(data, TRANSIT, planets=1, samples=512, rng=rng),
        replace(STAR, stop=StoppingRule(k_precision=0.2)),
    )
    night_value = value_night(binary, star, KECK, NIGHT, rng=rng)
    assert night_value.finished is None
    assert (
        Case(KECK, NIGHT, [star], {"star": night_value})
        .plan()
        .excluded[0]
        .reason.startswith(f"parked: {words}")
    )
    assert value_night(binary, replace(star, every_days=7), KECK, NIGHT, rng=rng).parked is None


def test_a_hot_jupiter_is_not_parked(rng):
    days = 301.3 + 2.3 * np.arange(2)
    star = fit(points(days, transiting(days, 300), 8), TRANSIT, planets=1, samples=512, rng=rng)
    assert value_night(star, STAR, KECK, NIGHT, rng=rng).parked is None


def test_the_star_s_rotation_finishes_nothing_and_is_named(rng):
    days = np.sort(rng.uniform(290, 360, 45))
    spots = 8 * np.sin(2 * np.pi * days / 14) + draw_spots(2, 14, START + 290, START + 360, rng).velocity(
        START + days
    )
    data, rule = points(days, spots + rng.normal(0, 1, 45)), StoppingRule(detection_probability=0.99)
    star = replace(STAR, goal="detect", stop=rule)
    fits = (
        fit(data, Priors(rotation=Normal(14, 0.2)), max_planets=1, noise=noise, samples=512, rng=rng)
        for noise in ("white", "auto")
    )
    white, learned = (value_night(known, star, KECK, NIGHT, rng=rng) for known in fits)
    assert white.finished
    assert learned.finished is None
    assert "activity: " in learned.reason and "the star's rotation" in learned.reason
