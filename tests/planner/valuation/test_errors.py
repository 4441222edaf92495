from dataclasses import replace

import numpy as np
import pytest

from inference import Velocities
from planner.model.site import SITES
from planner.model.target import Target
from planner.model.telescope import Instrument, Telescope
from planner.sky.altitudes import airmass, altitudes
from planner.sky.ephemeris import posix_seconds
from planner.valuation.noise import expected_error, known_error, spelling_in_data

KECK, STAR = Telescope(SITES["keck"]), Target(name="star", ra=320, dec=30)
NOON = 2461273.42  # at Keck, when the star is below the horizon


def measured(error, instrument="A", bjd=NOON + np.arange(10)):  # noqa: B008
    return Velocities(bjd, 0 * bjd, error + 0 * bjd, [instrument] * len(bjd))


def expect(target, data, through=1, telescope=KECK):
    return float(expected_error(telescope.instrument, target, through, known_error(target, data, telescope)))


def test_the_error_of_a_star_never_measured_follows_the_light_gathered():
    photons = Instrument(error=2, floor=0)
    assert expected_error(photons, replace(STAR, vmag=13), 1) == pytest.approx(20)
    assert expected_error(photons, replace(STAR, exposure_s=2400), 1) == pytest.approx(1)
    assert expected_error(photons, STAR, 2) == pytest.approx(2 * (10**0.06 * 2**0.6) ** 0.5)
    assert expected_error(Instrument(floor=1), replace(STAR, vmag=-10), 1) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("seconds", "error"), [(10, 181**0.5), (150, 13**0.5), (600, 2), (1800, 2**0.5)])
def test_a_measured_star_s_error_follows_its_exposure(seconds, error):
    assert expect(replace(STAR, exposure_s=seconds), measured(2)) == pytest.approx(error)


@pytest.mark.parametrize(("vmag", "seconds", "error"), [(5.5, 60, 2), (None, 1800, 6), (12, 1800, 6.4)])
def test_a_star_keeps_its_error_at_the_exposure_that_explains_it(vmag, seconds, error):
    assert expect(replace(STAR, vmag=vmag, exposure_s=seconds), measured(error)) == pytest.approx(error, 0.01)


@pytest.mark.parametrize(("stated", "past"), [(3, 1), (None, 3), (None, 0.4)])
def test_every_star_s_error_grows_with_airmass(stated, past):
    star, data = replace(STAR, error=stated), measured(past)
    assert expect(star, data) == pytest.approx(stated or past)
    assert expect(star, data, 2) > 1.05 * expect(star, data)


@pytest.mark.parametrize("zenith", [0.5, 1.1, 4])
def test_measurements_made_at_high_airmass_do_not_pay_for_it_twice(zenith):
    bjd = 2461274.05 + 0.99727 * np.arange(10)
    through = airmass(altitudes(KECK.site, [STAR], posix_seconds(bjd))[0])
    assert 1.4 < through.min() < 2
    data = measured(expected_error(KECK.instrument, STAR, through, zenith), bjd=bjd)
    assert known_error(STAR, data, KECK) == pytest.approx(zenith)


@pytest.mark.parametrize("name", ["HARPS-N", "harpsn", "Harps_N", "HARPS N"])
def test_an_instrument_is_known_however_it_is_spelt(name):
    data, telescope = measured(0.7, "HARPS-N"), replace(KECK, instrument=Instrument(name=name))
    assert spelling_in_data(name, data) == "HARPS-N"
    assert spelling_in_data(telescope.instrument.name, data) in data.instruments
    assert expect(STAR, data, telescope=telescope) == pytest.approx(0.7)


def test_another_instrument_s_errors_say_nothing_of_ours():
    data, telescope = measured(0.7, "HARPS-N"), replace(KECK, instrument=Instrument(name="HARPS"))
    assert spelling_in_data(telescope.instrument.name, data) not in data.instruments
    assert expect(STAR, data, telescope=telescope) == 2
