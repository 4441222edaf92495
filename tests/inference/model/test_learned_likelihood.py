from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.simulated_stars import START, Orbit, measure, velocity
from inference import LogUniform, Normal, PlanetPrior, Priors, Velocities
from inference.model import kalman
from inference.model.cycle import Cycle
from inference.model.density import ModelDensity
from inference.model.indicators import choose_regressors
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import (
    BAD,
    BAD_SHARES,
    BAD_SIGMAS,
    NO_SUSPECTS,
    SPOTS,
    NoiseModel,
    RotationLaw,
    dense_runs,
    within,
)
from inference.results.prediction import predict_from, residuals

PRIORS = Priors(trend=1, offset_width=200, trend_width=(2, 0.002))
ORBIT, SCALE, JITTER = (30.1, 0.3, 0.2), 6.0, np.array([0.7, 1.9])


def star(count, rng, lasting=None):
    """An optical and an infrared instrument, an indicator with a gap, a cycle and a dense run."""
    bjd = START + np.append(rng.uniform(0, 400, count - 8), 200 + 0.01 * np.arange(8))
    s_index = np.where(np.arange(count) == 3, np.nan, rng.normal(0.2, 0.01, count))
    names = [("HARPS", "NIRPS")[i % 2] for i in range(count)]
    data = Velocities(bjd, rng.normal(0, 4, count), rng.uniform(1, 2, count), names, {"s_index": s_index})
    cycle = Cycle("s_index", START + np.array([0.0, 150, 400]), np.array([-1.0, 1, 0]), (1.5, 2.0))
    fixed = RotationLaw.of(None), choose_regressors(data), dense_runs(data)
    model = NoiseModel(*fixed, lasting=lasting, cycle=cycle, two_bands=True)
    assert (len(model.regressors), len(model.runs)) == (2, 1)
    return data, model, rng.uniform(0.3, 1.5, (model.size, 1))


def band_factors(model, x, instrument):
    return np.where(np.equal(instrument, "NIRPS"), (1 + x[model.drift_row, 0]) / 2, 1)


def activity(model, x, first, second, first_instrument, second_instrument):
    """The slow twin of the Kalman filter: the covariance, written out."""
    terms, lag = model.terms(x)[:, 0], np.abs(first[:, None] - second)
    turning = sum(
        terms[k] ** 2 * np.cos(2 * np.pi * (k + 1) * terms[kalman.FREQUENCY] * lag) for k in range(4)
    )
    short = [
        terms[kalman.SHORT] + terms[kalman.IN_RUN] * within(times, model.runs) for times in (first, second)
    ]
    bands = np.outer(band_factors(model, x, first_instrument), band_factors(model, x, second_instrument))
    rise = terms[kalman.RISE]
    age = (1 + rise) * terms[kalman.RATE] * lag
    return bands * (
        turning * ((np.exp(-age) - rise * np.exp(-age / rise)) / (1 - rise) if rise else np.exp(-age))
        + terms[kalman.LONG] ** 2 * np.exp(-terms[kalman.LONG_RATE] * lag)
        + np.outer(*short) * np.exp(-terms[kalman.SHORT_RATE] * lag)
    )


def dense(data, model, x, extra=0.0):
    days, member = data.bjd - data.middle, np.equal.outer(data.instrument, data.instruments)
    period, e, turns = ORBIT
    orbit = [velocity(Orbit(period, SCALE, e, w, 2 * np.pi * turns), START + days) for w in (0, -np.pi / 2)]
    regressors, cycle = model.columns(data)[:, :-1], np.interp(data.bjd - START, [0, 150, 400], [-1, 1, 0])
    columns = np.column_stack([*orbit, days, 100 * member, model.slope_sigma(x) * regressors, 2 * cycle])
    white = np.diag(data.error**2 + member @ JITTER**2 + extra)
    centres = [np.median(data.rv[own]) for own in member.T]
    covariance = (
        columns @ columns.T + white + activity(model, x, data.bjd, data.bjd, data.instrument, data.instrument)
    )
    factor = np.linalg.cholesky(covariance)
    misses = np.linalg.solve(factor, data.rv - member @ centres - 1.5 * cycle)
    return -0.5 * (misses @ misses + len(data) * np.log(2 * np.pi)) - np.log(np.diag(factor)).sum()


def fast(likelihood, x, count=1, rng=None):
    period, e, turns = ORBIT
    columns = (
        np.array([[1 / period, e, turns, 1, 0, 1]])[..., None],
        JITTER[:, None],
        x,
        np.full((1, 1), SCALE),
    )
    linear = np.zeros((2 + likelihood.n_linear, count))
    return likelihood.log_marginal(
        *(np.repeat(each, count // each.shape[-1], axis=-1) for each in columns), linear, rng
    )


@pytest.mark.parametrize(("count", "lasting"), [(19, None), (64, None), (203, None), (203, 40)])
def test_the_likelihood_matches_a_dense_cholesky(count, lasting, rng):
    data, model, x = star(count, rng, lasting)
    found = fast(LearnedLikelihood(data, PRIORS, model, NO_SUSPECTS), x, 70)
    assert found == pytest.approx(dense(data, model, x), abs=1e-7)


def test_draws_with_and_without_spots_share_one_call(rng):
    data, model, spotted = star(40, rng)
    spotless = np.where(np.arange(model.size)[:, None] == SPOTS, -5.0, spotted)
    kinds = [0] * 9 + [1] * 16 + [0] * 3
    x = np.hstack([(spotted, spotless)[kind] for kind in kinds])
    expected = np.array([dense(data, model, each) for each in (spotted, spotless)])[kinds]
    assert fast(LearnedLikelihood(data, PRIORS, model, NO_SUSPECTS), x, 28) == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("lasting", [None, 40])
def test_a_scan_whitens_by_the_same_covariance(lasting, rng):
    data, model, x = star(40, rng, lasting)
    times, columns = (
        model.timetable(data.bjd, data.instrument, data.middle),
        rng.normal(size=(40, 8)),
    )
    root = np.linalg.cholesky(
        activity(model, x, data.bjd, data.bjd, data.instrument, data.instrument) + np.diag(data.error**2)
    )
    expected = np.linalg.solve(root, columns)
    kalman.whiten(kalman.factor(times, data.error**2, model.terms(x)), columns, np.zeros(16 * kalman.STATES))
    assert columns == pytest.approx(expected, abs=1e-6)


def test_the_likelihood_matches_celerite2(rng):
    pytest.importorskip("celerite2")
    from benchmarks.noise_speed import celerite_likelihood, own_likelihoods

    data, x = measure([], 200, rng), rng.uniform(0.3, 1.5, (8, 3))
    terms = NoiseModel(RotationLaw.of(None)).terms(x)
    assert own_likelihoods(data, x) == pytest.approx(
        [celerite_likelihood(data, t) for t in terms.T], abs=1e-5
    )


def test_the_sum_over_bad_points_matches_brute_force(rng):
    data, model, x = star(30, rng)
    rows, rv = [4, 9, 10], data.rv.copy()
    rv[rows] += [300, 28, -22]
    data = Velocities(data.bjd, rv, data.error, data.instrument, data.indicators)
    likelihood = LearnedLikelihood(
        data, PRIORS, model, np.column_stack([data.bjd, data.bjd, data.rv, data.rv])[rows]
    )
    usual = likelihood.typical_variance[data.instrument_index[rows]]
    choices, terms = [(0, 1 - BAD), *zip(BAD_SIGMAS, BAD * BAD_SHARES, strict=True)], []
    for choice in product(choices, repeat=3):
        sigmas, chances = np.transpose(choice)
        extra = np.bincount(rows, usual * sigmas**2, len(data))
        terms.append(dense(data, model, x, extra) + np.log(chances).sum())
    found = fast(likelihood, x, 300_000, rng)
    assert logsumexp(found) - np.log(len(found)) == pytest.approx(logsumexp(terms), abs=0.02)


def test_a_measurement_in_a_known_transit_counts_for_nothing(rng):
    data, model, x = star(40, rng)
    planet = PlanetPrior(period=Normal(1000, 1e-4), transit=Normal(data.bjd[5], 1e-4), duration_hours=0.1)
    priors = Priors(trend=1, offset_width=200, trend_width=(2, 0.002), planets=(planet,))
    rv = data.rv + 80 * (np.arange(40) == 5) * np.sign(data.rv[5] - np.median(data.rv))
    spoilt = Velocities(data.bjd, rv, data.error, data.instrument, data.indicators)
    found = fast(LearnedLikelihood(spoilt, priors, model, NO_SUSPECTS), x)
    assert found == pytest.approx(dense(data.take(np.delete(range(40), 5)), model, x), abs=0.01)


@pytest.mark.parametrize("lasting", [None, 40])
def test_predictions_match_dense_conditioning_among_and_beyond_the_data(lasting, rng):
    data, model, x = star(50, rng, lasting)
    density = ModelDensity(LearnedLikelihood(data, PRIORS, model, NO_SUSPECTS), PRIORS, 0)
    draw = density.likeliest(np.vstack([np.log(JITTER[:, None]), x]))
    times = START + np.array([420.0, -30, 200.035, 150, 420.1])
    found = predict_from(data, PRIORS, draw, times, "NIRPS")

    white = np.diag(data.error**2 + JITTER[data.instrument_index] ** 2)
    cross = activity(model, x, data.bjd, times, data.instrument, ["NIRPS"])
    weights = np.linalg.solve(
        activity(model, x, data.bjd, data.bjd, data.instrument, data.instrument) + white, cross
    )
    mean = weights.T @ (residuals(data, draw) - draw.noise.indicated(data))
    covariance = activity(model, x, times, times, ["NIRPS"], ["NIRPS"]) - cross.T @ weights
    assert found.mean == pytest.approx(mean + draw.velocity(times) + draw.offset[0, 1])
    assert found.variance[:, 0] == pytest.approx(np.diag(covariance) + JITTER[1] ** 2)
    assert np.hstack([found.covariance(row) for row in range(5)]) == pytest.approx(covariance, abs=1e-8)


@pytest.mark.parametrize(("law", "median"), [(Normal(9.6, 0.1), 9.6), (LogUniform(8, 18), 12)])
def test_a_known_rotation_is_the_prior_of_the_period(law, median):
    assert RotationLaw.of(law).period(np.zeros(1)) == pytest.approx(median, rel=1e-3)


def test_indicators_are_scaled_by_instrument_and_lose_their_wild_values(rng):
    values = np.append(rng.normal(7000, 10, 40), rng.normal(7.1, 0.01, 40))
    values[3] = -9999
    data = Velocities(np.arange(80), np.zeros(80), np.ones(80), ["a"] * 40 + ["b"] * 40, {"fwhm": values})
    columns = NoiseModel(RotationLaw.of(None), choose_regressors(data)).columns(data)
    assert columns[3, 0] == 0
    assert [columns[:40, 0].std(), columns[40:, 1].std()] == pytest.approx([1, 1], abs=0.3)
