"""The planner's view of the noise, against dense least squares."""

import numpy as np
import pytest

from benchmarks.simulated_stars import START, measure
from inference import Fixed, Normal, PlanetPrior, Posterior, Priors
from inference.model.drift import Drift
from inference.model.noise import NO_SUSPECTS, NoiseDraws, NoiseModel, RotationLaw
from inference.model.samples import Samples
from inference.results.linearised import about_each_draw, noise_covariance

PLANET = PlanetPrior(period=Fixed(170), transit=Normal(START, 1e-5), e=Fixed(0))


@pytest.mark.parametrize(("lasting", "drifting"), [(None, -1), (None, 3), (22, 3)])
def test_the_error_of_k_allows_for_smooth_spots_and_a_drift(lasting, drifting, rng):
    data, one, none = measure([], 30, rng, days=200), np.ones((1, 1)), np.empty((1, 0))
    data = data.take(np.flatnonzero(abs(np.sin(np.pi * (data.bjd - START) / 170)) > 0.02))  # out of transit
    model = NoiseModel(RotationLaw.of(Normal(22, 0.1)), lasting=lasting, drift=Drift.of(data, Priors()))
    x = np.append(np.full(8, 0.8), drifting)[None]
    noise = NoiseDraws(
        model=model, suspects=NO_SUSPECTS, coordinates=x, slopes=none, shifts=none, drift=x[:, :2]
    )
    orbit = {
        "period": 170 * one,
        "k": 9 * one,
        "e": 0 * one,
        "omega": np.pi / 2 * one,
        "mean_anomaly": 0 * one,
    }
    draw = Samples(epoch=START, offset=0 * one, jitter=0 * one, trend=none, noise=noise, **orbit)
    posterior = Posterior(data=data, priors=Priors(planets=(PLANET,)), models=())

    days, lags = data.bjd - data.middle, np.subtract.outer(data.bjd, data.bjd).ravel()
    covariance = noise_covariance(posterior, draw, lags).reshape(len(data), -1) + np.diag(data.error**2)
    for column in (days / 500, 0.25 * (days / 500) ** 2):
        covariance += noise.drift_sigma**2 * np.outer(column, column)
    design = np.column_stack([np.sin(2 * np.pi * (data.bjd - START) / 170), np.ones(len(data))])
    error = np.sqrt(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[0, 0])

    star = about_each_draw(posterior, draw, [PLANET], data.bjd[-1:] + 1, ["simulated"])
    assert np.linalg.norm(star.quantities[0, 0]) == pytest.approx(error, rel=0.01)
