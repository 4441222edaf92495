from dataclasses import replace

import numpy as np
import pytest

from inference import Fixed, Normal, PlanetPrior, Posterior, Priors, Velocities, summarize
from inference.model.samples import Samples
from inference.results.posterior import Model

EPOCH, DRAWS = 2_460_000.0, 4000


def made(rng, *, periods=(10.0,), k_error=0.0, e=0.0, omega=np.pi / 2, priors=Priors(), slots=(0,)):  # noqa: B008
    """Draws of orbits with a K of 10 m/s, at periastron at the epoch, and data that miss them by ±2 m/s."""
    ones = np.ones((DRAWS, len(periods)))
    samples = Samples(
        epoch=EPOCH,
        period=ones * periods,
        k=rng.normal(10, k_error, ones.shape),
        e=e * ones,
        omega=omega * ones,
        mean_anomaly=0 * ones,
        offset=np.full((DRAWS, 1), 500.0),
        jitter=np.ones((DRAWS, 1)),
        trend=np.empty((DRAWS, 0)),
    )
    bjd = EPOCH + np.linspace(-50, 50, 40)
    data = Velocities(bjd, samples.velocity(bjd).mean(axis=1) + 500 + np.resize([2, -2], 40), np.ones(40))
    model = Model(samples=samples, log_evidence=0, log_evidence_error=0, slots=slots)
    return Posterior(data=data, priors=priors, models=(model,), planets=len(periods))


def share(estimate):
    return (estimate["high"] - estimate["low"]) / 2 / estimate["median"]


@pytest.mark.parametrize("k_share", [0, 0.1])
def test_the_error_of_the_star_s_mass_reaches_the_planet_s_mass_and_axis(rng, k_share):
    posterior = made(rng, k_error=10 * k_share)
    [planet] = summarize(posterior, star_mass=0.8, star_mass_error=0.12)["planets"]
    assert share(planet["a"]) == pytest.approx(0.05, rel=0.02)
    assert share(planet["m_sin_i"]) == pytest.approx(np.hypot(0.1, k_share), rel=0.07)
    [without] = summarize(posterior, star_mass=0.8)["planets"]
    assert share(without["a"]) < 1e-4
    assert planet["m_sin_i"]["median"] == pytest.approx(without["m_sin_i"]["median"], rel=0.015)


def test_an_error_as_large_as_the_mass_gives_no_negative_one(rng):
    [planet] = summarize(made(rng), star_mass=1, star_mass_error=2)["planets"]
    assert 0 < planet["a"]["low"] < planet["a"]["high"]
    with pytest.raises(ValueError, match="0 or more"):
        summarize(made(rng), star_mass=1, star_mass_error=-0.1)


def test_a_radius_gives_its_own_planet_a_density_with_both_errors(rng):
    transiting = PlanetPrior(period=Normal(365.25, 1e-3), transit=Normal(EPOCH - 730.5, 0.01), e=Fixed(0))
    posterior = made(rng, periods=(3, 365.25), priors=Priors(planets=(transiting,)), slots=(1, 0))
    [model] = posterior.models
    earth = replace(model, samples=replace(model.samples, k=model.samples.k * 0.008946))
    inner, outer = summarize(
        replace(posterior, models=(earth,)), star_mass=1, star_mass_error=0.09, radii=[(1, 0.02)]
    )["planets"]
    assert "density" not in inner
    assert outer["density"]["median"] == pytest.approx(5.495, rel=0.01)
    assert share(outer["density"]) == pytest.approx(np.hypot(0.06, 0.06), rel=0.07)
    assert outer["conjunction"]["median"] == pytest.approx(EPOCH - 730.5, abs=1e-6)


@pytest.mark.parametrize("omega", [0.3, 2.0, 4.4])
def test_at_conjunction_the_velocity_falls_through_k_e_cos_omega(rng, omega):
    posterior = made(rng, e=0.6, omega=omega)
    [planet] = summarize(posterior)["planets"]
    times = planet["conjunction"]["median"] + np.array([0, 0.01])
    then, later = posterior.best.samples.velocity(times)[:, 0]
    assert then == pytest.approx(10 * 0.6 * np.cos(omega), abs=1e-5)
    assert later < then


def test_the_rms_is_that_of_the_residuals(rng):
    assert summarize(made(rng))["rms"] == pytest.approx(2)
