"""Gains against closed forms, and against sums over every draw on a grid of outcomes."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks import real_stars as real
from benchmarks.made_posteriors import goal_status
from benchmarks.simulated_stars import START, Orbit, measure
from inference import Activity, ModifiedJeffreys, Posterior, Priors, Velocities, fit
from inference.model.samples import Samples
from inference.results.posterior import Model
from planner import best_times, gain, joint_gain
from planner.model.target import StoppingRule
from planner.valuation.reasons import reason

COUNT, DATA = 4096, Velocities([START - 1], [0], [1])


def model(offset, probability=1.0, **orbit):
    """Circular orbits with no jitter. With no `k` there is no planet."""
    values = {"period": 8, "k": 0, "e": 0, "omega": 0, "mean_anomaly": 0} | orbit
    columns = {
        name: np.broadcast_to(v, COUNT).astype(float)[:, None][:, : bool(orbit)] for name, v in values.items()
    }
    offset = np.broadcast_to(offset, COUNT).astype(float)[:, None]
    samples = Samples(epoch=START, offset=offset, jitter=0 * offset, trend=offset[:, :0], **columns)
    return Model(samples=samples, log_evidence=0, log_evidence_error=0, probability=probability)


def posterior(*models, priors=Priors()):  # noqa: B008
    return Posterior(data=DATA, priors=priors, models=models)


def close(bits):
    """The tolerance that every gain is held to: 0.05 bit + 5%."""
    return pytest.approx(bits, abs=0.05 + 0.05 * np.min(bits))


def nested(mean, label, rng):
    """I(y; label) by nested Monte Carlo, for unit noise about `mean` (times × draws)."""
    truths = rng.integers(mean.shape[1], size=3000)
    outcomes = mean[:, truths] + rng.standard_normal((len(mean), len(truths)))
    log_p = -0.5 * sum((y[:, None] - row) ** 2 for y, row in zip(outcomes, mean, strict=True))
    same = label[truths][:, None] == label
    given = logsumexp(log_p, b=same / same.sum(axis=1, keepdims=True), axis=1)
    return np.mean(given - logsumexp(log_p, b=1 / mean.shape[1], axis=1)) / np.log(2)


@pytest.fixture
def linear(rng):
    """v = offset + K cos(2π t / 8), both normal: sigmas 2 and 5."""
    return posterior(model(rng.normal(0, 2, COUNT), k=rng.normal(50, 5, COUNT)))


@pytest.mark.parametrize("days", [[0], [2], [0, 0.01], [0, 4], [0, 1, 3.5]])
@pytest.mark.parametrize("goal", ["all", "orbit", "mass"])
def test_a_normal_posterior_gives_the_closed_form(linear, days, goal, rng):
    wave = np.cos(2 * np.pi * np.array(days) / 8)
    rest = np.eye(len(days)) + (4 if goal == "mass" else 0)
    exact = (
        np.log2(np.linalg.det(np.eye(len(days)) + 4 + 25 * np.outer(wave, wave)) / np.linalg.det(rest)) / 2
    )
    assert joint_gain(linear, START + np.array(days), 1, goal=goal, rng=rng).bits == close(exact)


@pytest.mark.parametrize("activity", [None, Activity(amplitude=3, rotation=20, smoothness=1, decay=30)])
@pytest.mark.parametrize("days", [[0, 0.01], [0, 4], [0, 1, 3.5, 7]])
def test_a_star_s_first_visits_count_only_by_their_differences(linear, days, activity, rng):
    priors = Priors(activity=activity, jitter=ModifiedJeffreys(1e-3, 1e-2))
    new, bjd = replace(linear, data=Velocities([], [], []), priors=priors), START + np.array(days)
    wave = np.cos(2 * np.pi * np.array(days) / 8)
    noise = np.eye(len(days)) + 1e6 + (activity.covariance(bjd, bjd) if activity else 0)  # any offset at all
    exact = np.log2(1 + 25 * wave @ np.linalg.solve(noise, wave)) / 2
    assert joint_gain(new, bjd, 1, rng=rng).bits == close(exact)


def test_a_star_s_first_two_visits_go_to_opposite_extremes(linear, rng):
    new = replace(linear, data=Velocities([], [], []))
    assert np.ptp(
        best_times(new, START + np.array([0, 0.1, 3, 4, 8]), 1, 2, rng=rng).bjd
    ) % 8 == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("days", [[3], [3, 10], [3, 10, 21]])
@pytest.mark.parametrize("goal", ["all", "detect", "orbit"])
def test_rival_models_and_periods_match_nested_monte_carlo(days, goal, rng):
    periods = rng.choice([8, 13, 30], COUNT) + rng.normal(0, 0.05, COUNT)
    none, one = (
        model(rng.normal(0, 0.5, COUNT), 0.25),
        model(0, 0.75, period=periods, k=rng.normal(4, 0.5, COUNT)),
    )
    bjd = START + np.array(days)
    mean = np.hstack(
        [np.tile(none.samples.offset[:1000, 0], (len(bjd), 1)), one.samples.velocity(bjd)[:, :3000]]
    )
    label = np.arange(4000) >= 1000 if goal == "detect" else np.arange(4000)
    first = 1000 if goal == "orbit" else 0
    exact = nested(mean[:, first:], label[first:], rng)
    assert joint_gain(posterior(none, one), bjd, 1, goal=goal, rng=rng).bits == close(exact)


def test_two_far_modes_are_worth_one_bit_whatever_their_variance(rng):
    assert gain(posterior(model(rng.choice([-500, 500], COUNT))), START, 1, rng=rng).bits == close(1)


def test_a_gain_beyond_the_draws_is_marked(rng):
    found = gain(posterior(model(rng.normal(0, 1, COUNT))), [START, START], [1e-4, 1], rng=rng)
    assert found.saturated.tolist() == [True, False]


def test_a_pending_measurement_takes_most_of_a_repeat_s_gain(linear, rng):
    assert gain(linear, START, 1, pending=[(START, 1)], rng=rng).bits == close(np.log2(1 + 29 / 30) / 2)


def test_activity_is_noise_and_not_a_signal(rng):
    priors = Priors(activity=Activity(amplitude=10, rotation=20, smoothness=1, decay=30))
    active = posterior(model(rng.normal(0, 5, COUNT)), priors=priors)
    assert gain(active, START + 999, 1, rng=rng).bits == close(np.log2(1 + 25 / 101) / 2)


def test_times_chosen_together_can_beat_the_greedy_choice(rng):
    a, b = rng.normal(0, [[30], [24]], (2, COUNT))
    star = posterior(model(0, k=np.hypot(a, b), omega=np.arctan2(-b, a)))
    # The best single time leaves only a poor partner; the two beside it are a quarter of an orbit apart.
    times, errors = START + np.array([-1, 0, 1]), 6

    def bits(pair):
        return joint_gain(star, pair, errors, rng=np.random.default_rng(0)).bits

    first = times[gain(star, times, errors, rng=rng).bits.argmax()]
    greedy = max(bits(pair) for pair in combinations(times, 2) if first in pair)
    plan = best_times(star, times, errors, 2, rng=np.random.default_rng(0))
    assert plan.bjd.tolist() == [times[0], times[2]]
    assert plan.bits > greedy + 0.15


def test_a_planet_too_small_to_see_does_not_keep_a_star_from_finishing(rng):
    star = fit(measure([Orbit(33, 20)], 25, rng), max_planets=2, samples=1024, rng=rng)
    none, one, two = star.models
    star = replace(star, models=(none, replace(one, probability=0.4), replace(two, probability=0.6)))
    assert (star.best.n_planets, star.detected.n_planets) == (2, 1)
    assert "K is known to" in goal_status(star, StoppingRule(k_precision=0.2)).finished
    assert goal_status(star, StoppingRule(k_precision=0.001)).finished is None


def test_a_known_star_does_not_outrank_an_open_question_even_on_a_new_instrument(rng):
    quiet = Priors(jitter=ModifiedJeffreys(1, 3))  # or jitter could explain all of a few points
    known, doubtful = (
        fit(measure([Orbit(33, 20)], n, rng), quiet, planets=1, samples=1024, rng=rng) for n in (50, 5)
    )
    old, new = (gain(known, START + 1010, 2, instrument=name, rng=rng).bits for name in (None, "new"))
    assert new == close(old)
    assert old + 1 < gain(doubtful, START + 1010 + 4 * np.arange(8), 2, rng=rng).bits.mean()
    assert "K is known to" in goal_status(known, StoppingRule(k_precision=0.2)).finished
    assert goal_status(doubtful, StoppingRule(k_precision=0.2)).finished is None
    assert "many periods" in reason(doubtful, START + 1010)


@pytest.mark.parametrize(
    ("name", "rows", "error", "first", "step", "bits"),
    [
        ("HD222582", 24, 3, 2451490, 30, "0.10 0.11 0.12 0.13 0.14 0.15 0.17 0.24 0.41 0.75 1.36 2.36"),
        ("HD222582", 24, 3, 2451850, 30, "4.37 5.99 2.00 0.85 0.49 0.34 0.27 0.24 0.23 0.22 0.23 0.23"),
        (
            "HD222582",
            24,
            3,
            2451840,
            5,
            "3.48 3.88 4.37 4.97 5.68 6.35 6.68 6.52 5.99 5.30 4.58 3.87 3.18 2.55",
        ),
        ("HD73526", 10, 10, 2452120, 30, "1.96 1.73 2.39 2.37 1.94 1.83 2.04 1.37 1.64 2.09 1.56 1.60"),
    ],
)
@pytest.mark.usefixtures("shared_data")
def test_real_stars_give_the_reference_curves(name, rows, error, first, step, bits, rng):
    star, bits = fit(real.star(name, rows), planets=1, rng=rng), np.array(bits.split(), dtype=float)
    found = gain(star, first + step * np.arange(len(bits)), error, rng=rng).bits
    assert (np.abs(found - bits) <= 0.05 + 0.05 * bits).all()
    if step == 5:
        assert first + step * found.argmax() == 2451870
        assert "periastron has not been seen" in reason(star, 2451870)
