"""The numbers behind the page of evidence, against astropy and against series made by hand."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.timeseries import LombScargle

from benchmarks.made_posteriors import DRAWS, model, points, posterior
from inference import Activity, Priors
from inference.results.decomposition import decomposed
from inference.results.period_modes import favoured_mode
from inference.results.periodograms import false_alarm_level, frequency_grid, lomb_scargle, spectral_window
from inference.results.signal_checks import SignalChecks, seasons

DAYS = np.concatenate([365.25 * year + 100 + 150 * np.linspace(0, 1, 20) ** 1.3 for year in range(3)])
WAVE = np.cos(2 * np.pi * DAYS / 8)


def checks_of(rv, priors=None):
    star = posterior(points(DAYS, rv), model(period=8, k=10), priors=priors)
    return SignalChecks(star, decomposed(star), [8])


def test_the_periodogram_and_its_false_alarm_level_are_astropy_s(rng):
    rv, error, frequency = WAVE + rng.normal(3, 1, 60), rng.uniform(1, 3, 60), frequency_grid(900, 1.2)
    peer = LombScargle(DAYS, rv, error)
    assert lomb_scargle(DAYS, rv, error**-2, frequency) == pytest.approx(
        peer.power(frequency, method="cython"), abs=1e-6
    )
    level = peer.false_alarm_level(0.01, maximum_frequency=1.2)
    assert false_alarm_level(DAYS, error**-2, 1.2, 0.01) == pytest.approx(level, abs=0.005)
    assert spectral_window(np.arange(50.0), frequency_grid(50, 1))[[249, -1]] == pytest.approx([0, 1])


def test_under_white_noise_both_periodograms_agree_and_spots_lower_only_their_own_peak():
    rv, frequency = 10 * WAVE + 10 * np.sin(2 * np.pi * DAYS / 24), frequency_grid(900, 0.5)
    starts, white = (
        np.searchsorted(frequency, [1 / 25, 1 / 23]),
        lomb_scargle(DAYS, rv, np.ones(60), frequency),
    )
    peaks, power = checks_of(rv).periodogram(rv, frequency, starts)
    assert 1 / peaks == pytest.approx([24, 8], rel=0.01)
    assert power == pytest.approx(np.maximum.reduceat(white, starts), abs=0.01)
    spots = Priors(activity=Activity(amplitude=10, rotation=24, smoothness=2, decay=100))
    at_rotation, at_planet = checks_of(rv, spots).periodogram(rv, frequency, starts)[1]
    assert at_rotation < 0.1 and at_planet > 0.9


def test_a_signal_that_fades_in_one_season_is_found_out():
    season = seasons(DAYS + 2458000, 8)
    assert season.tolist() == [0] * 20 + [1] * 20 + [2] * 20
    steady, fading = (
        checks_of(np.array(k)[season] * WAVE + 5).amplitudes(0, season) for k in ([10] * 3, [10, 4, 10])
    )
    assert (steady.k, fading.k) == (pytest.approx([10] * 3, abs=0.01), pytest.approx([10, 4, 10], abs=0.01))
    assert fading.error == pytest.approx(np.bincount(season, WAVE**2) ** -0.5, rel=0.03)
    assert fading.p_value < 1e-6 and steady.p_value > 0.99


def test_seasons_are_joined_for_a_long_period_and_a_single_one_is_halved():
    assert np.bincount(seasons(DAYS, 1000)).tolist() == [60]
    assert np.bincount(seasons(DAYS[:20], 8)).tolist() == [10, 10]


def test_a_second_mode_is_told_from_a_period_that_is_merely_open():
    peak, continuum = np.linspace(19.99, 20.01, 700), np.geomspace(1000, 30000, 300)
    assert favoured_mode(np.append(peak, continuum), 1000).tolist() == list(range(700))
    assert favoured_mode(np.append(peak, continuum[:50]), 1000) is None  # the interval is the peak's
    assert favoured_mode(continuum, 1000) is None
    assert favoured_mode(np.geomspace(0.5, 36525, 1000), 100) is None


def test_a_prediction_has_the_activity_and_its_uncertainty_but_no_offset_or_jitter():
    spots = Priors(activity=Activity(amplitude=6, rotation=24, smoothness=2, decay=100))
    rv = 10 * WAVE + 6 * np.sin(2 * np.pi * DAYS / 24)
    star = posterior(points(DAYS, rv + 100), model(period=8, k=10, offset=100, jitter=0.5), priors=spots)
    drawn = star.predict(np.append(star.data.bjd, star.data.bjd[-1] + 5000))
    assert drawn.shape == (61, DRAWS)
    assert drawn[:-1].mean(axis=1) == pytest.approx(rv, abs=1)
    assert drawn[:-1].std(axis=1).max() < 1.2 and 5 < drawn[-1].std() < 7
    white = replace(star, priors=Priors())
    assert white.predict(star.data.bjd)[:, 0] == pytest.approx(10 * WAVE, abs=1e-6)
