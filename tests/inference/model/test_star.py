"""The noise that is expected of a star, before and with its velocities."""

import numpy as np
import pytest
from scipy.integrate import quad

from benchmarks.simulated_stars import START, measure
from inference import LogNormal, ModifiedJeffreys, Priors, Star, Velocities, fit
from inference.model.priors import StellarJitter
from inference.results.packing import fingerprint, pack, unpack
from inference.results.prediction import predict

NOTHING = Velocities([], [], [])


def expected_scatter(star, rng):
    posterior = unpack(pack(fit(NOTHING, Priors(star=star), max_planets=0, rng=rng)))
    return np.sqrt(predict(posterior, posterior.best.samples, [START]).variance[0])


def test_an_unknown_star_is_expected_to_scatter_somewhat_more_than_a_real_survey_does(shared_data, rng):
    survey = np.loadtxt(shared_data / "priors/legacy_survey_jitter.csv", delimiter=",", skiprows=1, usecols=1)
    expected, real = (
        np.percentile(each, [50, 84, 95]) for each in (expected_scatter(Star(), rng), abs(survey))
    )
    assert (0.9 * real < expected).all() and (expected < 1.5 * real).all()


@pytest.mark.parametrize(
    ("star", "low", "high"),
    [
        (Star(teff=5200, logg=4.5, log_rhk=-5.1, vsini=1), 1, 3),
        (Star(teff=4800, logg=2.4), 10, 30),
        (Star(teff=6500), 8, 25),
        (Star(log_rhk=-4.4), 8, 25),
        (Star(vsini=20), 7, 40),
    ],
)
def test_what_is_known_of_a_star_moves_its_expected_noise_both_ways(star, low, high, rng):
    assert low < np.median(expected_scatter(star, rng)) < high


@pytest.mark.parametrize("top", [1, 30, 1000])
def test_draws_of_the_jitter_follow_its_density(top, rng):
    law = StellarJitter(20)
    below = quad(lambda x: np.exp(law.log_density(x)), 0, top)[0]
    assert np.mean(law.draw(100_000, rng) < top) == pytest.approx(below, abs=0.006)


def test_a_given_jitter_and_white_noise_ignore_the_star(rng):
    giant, given = Star(logg=2), LogNormal(3, 0.2)
    assert fit(NOTHING, Priors(star=giant, jitter=given), max_planets=0, rng=rng).priors.jitter == given
    white = fit(NOTHING, Priors(star=giant), planets=0, rng=rng)
    assert white.priors.jitter == ModifiedJeffreys(1, 1000)
    assert white.best.samples.noise is None


def test_the_star_is_in_the_posteriors_key(rng):
    data = measure([], 5, rng)
    assert fingerprint(data, Priors(), None, 4) != fingerprint(data, Priors(star=Star(logg=3)), None, 4)


def test_a_value_that_no_star_has_is_refused():
    with pytest.raises(ValueError, match=r"log_rhk = 4\.9"):
        Star(log_rhk=4.9)
