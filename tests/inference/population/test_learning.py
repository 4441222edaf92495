"""Toy stars whose likelihood is known in closed form, so that the population can be found by brute force.

A toy star is blind to planets below a threshold of K, however many. Above it, it shows just those it has.
"""

from math import factorial

import numpy as np
import pytest
from scipy.stats import beta, gamma, norm

from inference import Beta, LogNormal, ModifiedJeffreys, Uniform
from inference.population.laws import jitter_law
from inference.population.learning import learn_population
from inference.population.stars import ModelDraws, SurveyStar

JITTER = ModifiedJeffreys(1, 1000)
WIDTH = 0.01  # of a seen planet's likelihood, in ln P and ln K


def toy_star(seen, threshold, rng, *, knee=1.0, draws=1500):
    """Its fit over 1 to 100 d, which stops at one planet more than the (P, K, e) that are `seen`."""
    k_law, e_law = ModifiedJeffreys(knee, 1000), Uniform(0.99)
    hidden = np.log1p(threshold / knee) / np.log1p(1000 / knee)

    def log_prior(period, k, e):
        return (-np.log(period * np.log(100)) + k_law.log_density(k) + e_law.log_density(e)).sum(axis=1)

    def model(extra):
        spread = np.exp(WIDTH * rng.standard_normal((3, draws, len(seen))))
        ghosts = [
            100 ** rng.random(draws),
            ModifiedJeffreys(knee, threshold).draw(draws, rng),
            rng.uniform(0, 0.99, draws),
        ]
        planets = np.reshape(seen, (-1, 3)).T[:, None] * spread
        period, k, e = np.concatenate([planets, np.array(ghosts)[:, :, None][:, :, :extra]], axis=2)
        evidence = factorial(len(seen) + extra) * hidden**extra
        return ModelDraws(
            log_evidence=np.log(evidence), log_prior=log_prior(period, k, e), period=period, k=k, e=e
        )

    ruled_out = [toy_star(seen[:-1], threshold, rng, knee=knee, draws=20).models[0]] if seen else []
    ruled_out = [ModelDraws(**vars(each) | {"log_evidence": -100.0}) for each in ruled_out]
    return SurveyStar(name="toy", models=(*ruled_out, model(0), model(1)), mass=1.0)


def learn(stars, sizes, rng, by_mass=False, periods=(1, 100)):
    return learn_population(stars, periods, sizes, by_mass=by_mass, jitter_prior=JITTER, rng=rng)


@pytest.mark.parametrize("knee", [1, 10])
def test_rates_are_the_closed_form_whatever_the_interim_prior(knee, rng):
    """Stars are blind to half of the first cell, whose 1.2 planets a star are more than the fits try."""
    planets = [[(rng.uniform(2, 90), rng.uniform(3.3, 9), 0.2)] for _ in range(24)] + [[(7, 20, 0.2)]] * 4
    stars = [toy_star(seen, 10**0.5, rng, knee=knee) for seen in planets + [[]] * 12]
    learned = learn(stars, (1, 10, 100, 1000), rng)
    for cell, (count, exposure) in enumerate([(24, 20), (4, 40), (0, 40)]):
        exact = gamma(count + 0.5, scale=1 / (exposure + 0.5))
        shares = exact.cdf(np.percentile(learned.rates[:, 0, cell], [16, 50, 84]))
        assert shares == pytest.approx([0.16, 0.5, 0.84], abs=0.08)
        assert learned.effective_stars[0, cell] == pytest.approx(exposure, rel=0.12)


def test_the_data_say_nothing_below_every_threshold_or_beyond_the_search(rng, monkeypatch):
    monkeypatch.setattr("inference.population.rates._DRAWS", 10)
    learned = learn([toy_star([], 3, rng) for _ in range(10)], (0.5, 2, 5, 50), rng, periods=(1, 100, 1000))
    assert learned.informed.tolist() == [[False, True, True], [False, False, False]]


def test_a_jupiter_falls_in_the_cell_of_its_mass(rng, monkeypatch):
    """At 30 d, one Jupiter mass (318 Earths) moves the Sun by 65.4 m/s."""
    monkeypatch.setattr("inference.population.rates._DRAWS", 400)
    stars = [toy_star([(30, 65.4, 0.01)], 1, rng, draws=300) for _ in range(8)]
    rates = np.median(learn(stars, (100, 300, 335, 1000), rng, by_mass=True).rates[:, 0], axis=0)
    assert rates[1] > 0.8 > 0.1 > max(rates[0], rates[2])


def test_the_law_of_eccentricities_is_recovered(rng, monkeypatch):
    truth = Beta(3, 5)
    monkeypatch.setattr("inference.population.rates._DRAWS", 10)  # the rates are not looked at
    drawn = rng.beta(truth.a, truth.b, 150)
    law = learn([toy_star([(9, 30, e)], 0.1, rng, draws=100) for e in drawn], (10, 100), rng).eccentricity
    # Each e is all but exact, so the law is their maximum-likelihood one, drawn a little toward its prior.
    assert (law.a, law.b) == pytest.approx(beta.fit(drawn, floc=0, fscale=1)[:2], rel=0.1)


def test_each_star_s_own_jitter_prior_is_divided_out(rng):
    """Each likelihood is as wide as its star's prior, so each posterior lies half-way between them."""
    priors = [LogNormal(median, 0.2) for median in (1, 2) * 100]
    medians, sigma = np.sqrt([5 * prior.median for prior in priors]), 0.2 * np.log(10) / 2**0.5
    law = jitter_law(medians[:, None] * np.exp(sigma * np.array([-1, 0, 1])), priors)
    assert law.median == pytest.approx(5, rel=0.15)


def test_the_spread_of_jitters_is_freed_of_their_errors(rng):
    truth, error = LogNormal(20, 0.15), 0.3
    measured = truth.draw(3000, rng) * np.exp(error * rng.standard_normal(3000))
    law = jitter_law(measured[:, None] * np.exp(error * norm.ppf([0.1587, 0.5, 0.8413])), [JITTER] * 3000)
    assert (law.median, law.sigma_dex) == pytest.approx((20, 0.15), rel=0.12)
    assert np.log10(measured).std() > 0.19
