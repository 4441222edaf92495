"""Whole fits of real stars whose outer orbits have not closed (California Legacy Survey)."""

import numpy as np
import pytest

from inference import LogUniform, Normal, PlanetPrior, Priors, Velocities, fit
from inference.results.signals import signals_of

DECLARED = (PlanetPrior(period=Normal(6.2764, 0.001)), PlanetPrior(period=LogUniform(8000, 100_000)))


def velocities(path):
    _, bjd, rv, error, instrument = np.loadtxt(path, str, delimiter=",", skiprows=1).T
    return Velocities(bjd.astype(float), rv.astype(float), error.astype(float), instrument)


@pytest.mark.parametrize("planets", [(), DECLARED])
def test_the_outer_companion_of_hd_68988_is_one_sure_signal_with_an_open_period(planets, shared_data, rng):
    data = velocities(shared_data / "long/HD68988.csv")
    signals = signals_of(fit(data, Priors(planets=planets), rng=rng, max_planets=2, samples=512))
    [outer] = [signal for signal in signals if signal.open_period]
    assert (outer.status, outer.sure) == ("companion", True)
    for draws, published in ((outer.period, 16_000), (outer.k, 121)):
        assert np.percentile(draws, 5) < published < np.percentile(draws, 95)


def test_hd_120066_has_a_companion_whose_period_is_bounded_by_its_prior(shared_data, rng):
    posterior = fit(velocities(shared_data / "long/HD120066.csv"), rng=rng, planets=1, samples=1024)
    [signal] = signals_of(posterior)
    assert (signal.status, signal.open_period) == ("companion", True)
    assert "perspective" not in signal.reason
    assert any("limit of its prior, 36525 d" in flag for flag in posterior.flags)
