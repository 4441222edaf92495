"""The limits' linear algebra, against dense matrices and against the evidence by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from inference import Activity, Fixed, LogUniform, PlanetPrior, Priors, summarize
from inference.model.noise import NoiseDraws, NoiseModel, RotationLaw
from inference.results.detection_limits import detection_limits, secure_amplitudes
from inference.results.linear_model import projected
from inference.results.linearised import baseline_slopes, noise_covariance
from tests.statistical import assert_mean

CIRCULAR = Priors(planet=PlanetPrior(period=LogUniform(2, 500), e=Fixed(0)))
SPOTS = Activity(amplitude=8, rotation=24, smoothness=1, decay=60)


def quiet_star(days, rng, priors=CIRCULAR):
    """Errors of 1 m/s and a jitter of 2, which the posterior knows to a tenth."""
    data = points(days, rng.normal(0, 5**0.5, len(days)))
    return posterior(data, model(jitter=2 * np.exp(rng.normal(0, 0.1, DRAWS))), priors=priors)


@pytest.mark.parametrize("noise", ["white", "given", "learned"])
def test_projected_columns_give_the_inverse_and_determinant_of_the_whole_covariance(noise, rng):
    star = quiet_star(
        300 * rng.random(25), rng, replace(CIRCULAR, activity=SPOTS if noise == "given" else None)
    )
    draws, bjd = star.best.samples.take(slice(3)), star.data.bjd
    if noise == "learned":
        drawn = NoiseDraws.from_prior(NoiseModel(RotationLaw.of(None)), 3, rng)
        draws = replace(draws, noise=replace(drawn, coordinates=np.abs(drawn.coordinates)))
    columns, nuisances = rng.normal(size=(4, 25)), rng.normal(size=(2, 25))
    white, log_det = projected(star, draws, columns, nuisances)
    correlated = noise_covariance(star, draws, (bjd[:, None] - bjd).ravel()).reshape(3, 25, 25)
    for draw, slopes in enumerate(baseline_slopes(star, draws, bjd, ())):
        whole = correlated[draw] + (1 + draws.jitter[draw] ** 2) * np.eye(25)
        whole += slopes.T @ slopes + nuisances.T @ nuisances
        assert white[draw] @ white[draw].T == pytest.approx(
            columns @ np.linalg.solve(whole, columns.T), abs=1e-5
        )
        assert log_det[draw] == pytest.approx(np.linalg.slogdet(whole)[1], abs=1e-4)


def brute_force_log_odds(days, rv, period, k):
    """ln Z₁ / Z₀ for a circular orbit near this period and K, on a grid. The offset is integrated out."""
    frequency, step = np.linspace(1 / period - 0.3 / 1000, 1 / period + 0.3 / 1000, 21, retstep=True)
    sizes, jitter = k * np.linspace(0.3, 1.7, 15), np.geomspace(0.1, 20, 40)
    phase = np.linspace(0, 2 * np.pi, 36, endpoint=False)[:, None]
    curves = sizes[:, None, None, None] * np.cos(2 * np.pi * frequency[:, None, None] * days + phase)

    def log_evidence(left):
        logs = -0.5 * (
            len(days) * left.var(axis=-1)[..., None] / (1 + jitter**2) + (len(days) - 1) * np.log1p(jitter**2)
        )
        return logsumexp(logs + CIRCULAR.jitter.log_density(jitter) + np.log(jitter), axis=-1)

    prior = np.exp(CIRCULAR.planet.k.log_density(sizes)) * 0.1 * k * step * period / np.log(250) / len(phase)
    return logsumexp(log_evidence(rv - curves), b=prior[:, None, None]) - log_evidence(rv)


def test_a_planet_at_its_limit_has_odds_of_99_to_1_by_brute_force(rng):
    odds = []
    for period in np.geomspace(5, 100, 12):
        star = quiet_star(1000 * rng.random(40), rng)
        days, k = star.data.bjd - star.data.middle, secure_amplitudes(star, np.array([period]))[0, 0]
        rv = star.data.rv + k * np.cos(2 * np.pi * days / period - np.pi / 8)
        odds.append(brute_force_log_odds(days, rv, period, k))
    # Laplace's approximation is good to about a third of a nat, which is 2% in K.
    assert_mean(odds, np.log(99), tolerance=0.3)
    assert np.std(odds) < 1.5


def test_half_and_nine_tenths_of_the_injections_near_a_row_are_secure_at_its_limits(rng):
    star = quiet_star(1000 * rng.random(40), rng)
    limits = detection_limits(star)
    near = np.outer(limits.period, 10 ** (np.array([-3, -1, 1, 3]) / 32)).clip(2, 500)
    least = secure_amplitudes(star, near.ravel()).reshape(len(near), -1)
    assert np.mean(least < limits.k_50[:, None]) == pytest.approx(0.5, abs=0.06)  # some are tied
    assert np.mean(least < limits.k_90[:, None]) == pytest.approx(0.9, abs=0.06)


def test_spots_raise_the_limit_at_the_rotation_more_than_elsewhere(rng):
    quiet = quiet_star(400 * rng.random(150), rng)
    spotted = replace(quiet, priors=replace(CIRCULAR, activity=SPOTS))
    before, after = (
        np.median(secure_amplitudes(star, np.array([3, 24.0])), axis=1) for star in (quiet, spotted)
    )
    assert after[1] / before[1] > 2 * after[0] / before[0]


def test_no_planet_is_secure_whose_daily_alias_fits_as_well(rng):
    nights = rng.choice(900, 40, replace=False)
    priors = Priors(planet=PlanetPrior(period=LogUniform(0.5, 500)))
    fixed_hour, any_hour = (
        detection_limits(quiet_star(days, rng, priors)) for days in (nights, nights + rng.random(40))
    )
    assert any_hour.period[0] < 1 and fixed_hour.period[0] > 30


def test_the_summary_has_masses_only_with_the_star_s_and_no_row_beyond_the_data(rng):
    star = quiet_star(np.append([0, 300], 300 * rng.random(30)), rng)
    rows = summarize(star, star_mass=1)["detection_limits"]
    assert list(summarize(star)["detection_limits"][0]) == ["period", "k_50", "k_90"]
    assert 2 < rows[0]["period"] < 3 and 200 < rows[-1]["period"] < 300
    for row in rows:  # the Earth moves the Sun by 0.0894 m/s
        years = row["period"] / 365.25
        assert row["a"] == pytest.approx(years ** (2 / 3), rel=1e-3)
        for share in ("50", "90"):
            assert row[f"m_sin_i_{share}"] == pytest.approx(
                row[f"k_{share}"] / 0.0894 * np.cbrt(years), rel=0.01
            )
        assert row["k_50"] < row["k_90"]


@pytest.mark.parametrize("days", [[0], [0, 0], [0, 40], [0, 10, 40]])
def test_a_few_points_rule_nothing_out(days, rng):
    assert summarize(quiet_star(np.array(days), rng))["detection_limits"] == []
