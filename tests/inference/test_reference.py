import numpy as np
import pytest

from benchmarks import real_stars as real
from inference import Priors, fit, summarize
from inference.model.density import ModelDensity
from inference.model.likelihood import Likelihood
from inference.model.space import LOG_PERIOD
from inference.search.modes import search

pytestmark = pytest.mark.usefixtures("shared_data")


def log10_evidences(posterior):
    return [model.log_evidence / np.log(10) for model in posterior.models]


@pytest.mark.parametrize("rows", real.HD222582)
def test_hd_222582_agrees_with_the_reference(rows, rng):
    posterior = fit(real.star("HD222582", rows), planets=1, rng=rng)
    assert posterior.best.converged
    assert real.distance_of(posterior.best.samples, real.HD222582[rows]) <= 0.25
    assert log10_evidences(posterior) == pytest.approx(real.EVIDENCE["HD222582", rows], abs=0.1)


@pytest.mark.parametrize("rows", real.HD73526_SHARES)
def test_each_of_many_periods_gets_its_weight(rows, rng):
    posterior = fit(real.star("HD73526", rows), planets=1, rng=rng)
    assert real.range_shares(posterior.best.samples.period) == pytest.approx(
        real.HD73526_SHARES[rows], abs=0.06
    )
    assert log10_evidences(posterior)[1] == pytest.approx(real.EVIDENCE["HD73526", rows][1], abs=0.1)


def test_warm_updates_follow_a_favoured_period_that_is_overturned(rng):
    posterior = None
    for rows in range(10, 19):
        posterior = fit(real.star("HD73526", rows), planets=1, previous=posterior, rng=rng)
    assert real.range_shares(posterior.best.samples.period) == pytest.approx(
        real.HD73526_SHARES[18], abs=0.06
    )


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_auto_finds_the_resonant_pair_and_says_so(noise, rng):
    posterior = fit(real.star("HD73526", 30), noise=noise, rng=rng)
    periods = np.percentile(posterior.models[2].samples.period, real.PERCENTILES, axis=0).T
    if noise == "white":  # the reference's priors
        assert log10_evidences(posterior)[:3] == pytest.approx(real.EVIDENCE["HD73526", 30], abs=0.1)
        assert max(map(real.distance, periods, real.HD73526_PAIR)) <= 0.25
    assert posterior.best.n_planets >= 2
    assert all(
        low < found[1] < high for found, (low, _, high) in zip(periods, real.HD73526_PAIR, strict=True)
    )
    assert any("2:1 resonance" in flag for flag in posterior.flags)


@pytest.mark.parametrize("name", ["51Peg", "HD80606", "HD168443"])
def test_known_planets_are_found_blind(name, rng):
    planets = real.PUBLISHED[name]
    posterior = fit(real.star(name), planets=len(planets), samples=1024, rng=rng)
    assert all(real.recovers(posterior.best.samples, *planet) for planet in planets)


def test_hd_80606_is_not_taken_for_half_or_twice_its_period(rng):
    """A scan alone does that once in fifteen."""
    data, [(period, _)] = real.star("HD80606"), real.PUBLISHED["HD80606"]
    none, one = (ModelDensity(Likelihood(data, Priors()), Priors(), count) for count in (0, 1))
    smaller = search(none, None, rng, 0.25, lambda: None).modes
    for _ in range(40):
        modes = search(one, smaller, rng, 0.25, lambda: None).modes
        assert np.exp(modes.x[0, LOG_PERIOD]) == pytest.approx(period, rel=0.01)


def test_evidence_with_activity_matches_the_challenge(rng):
    found = log10_evidences(fit(*real.eprv3(1, narrow=True), planets=2, samples=1024, rng=rng))
    assert (np.abs(np.subtract(found, real.EPRV3[1, True])) < (0.02, 0.15, 0.5)).all()


def test_the_mass_follows_from_the_star_and_the_orbit(rng):
    [planet] = summarize(fit(real.star("HD222582"), planets=1, rng=rng), star_mass=0.99)["planets"]
    period, k, e = (planet[name]["median"] for name in ("period", "k", "e"))
    jupiters = k * np.sqrt(1 - e**2) / 28.4329 * (period / 365.25) ** (1 / 3) * 0.99 ** (2 / 3)
    assert planet["m_sin_i"]["median"] == pytest.approx(317.8 * jupiters, rel=0.02)
    assert planet["a"]["median"] == pytest.approx((0.99 * (period / 365.25) ** 2) ** (1 / 3), rel=0.01)
