import csv

import astropy.constants as c
import astropy.units as u
import numpy as np
import pytest

from planner.information.expected_k import expected_k
from planner.model.target import Target, Transit

ONE_SIGMA = [0.1587, 0.8413]


def law(star_mass=1, period=5, **values):
    return expected_k(Transit(period=period, epoch=2459000, **values), star_mass)


def quantile(found, shares):
    k = np.geomspace(1e-3, 1e6, 2000)
    return np.interp(shares, found.cdf(k), k)


def test_most_real_planets_lie_in_a_narrow_68_per_cent_interval(shared_data):
    """Nothing is fitted to these planets, though the scatters are from a set that includes them."""
    rows = list(csv.DictReader((shared_data / "priors/weighed_planets.csv").open()))
    names = ("pl_rvamp", "st_mass", "pl_orbper", "pl_rade", "pl_radeerr1")
    k, *columns = np.array([[float(row[name]) for row in rows] for name in names])
    laws = [law(m, p, radius=r, radius_sigma=s) for m, p, r, s in zip(*columns, strict=True)]
    low, high = np.transpose([quantile(one, ONE_SIGMA) for one in laws])
    inside, small = (low < k) & (k < high), columns[2] < 8
    assert 0.6 < inside[small].mean() < 0.8
    assert 0.6 < inside[~small].mean() < 0.8
    assert np.percentile((high / low)[small], 90) < 4.5


def test_an_earth_s_k_is_that_of_kepler_s_laws():
    mass = (1 / 1.02) ** (1 / 0.27) * c.M_earth
    k = (2 * np.pi * c.G / (5 * u.day)) ** (1 / 3) * mass / (0.5 * c.M_sun) ** (2 / 3)
    found = law(0.5, radius=1)
    assert np.exp(found.log_median[found.share.argmax()]) == pytest.approx(k.to_value("m/s"), rel=0.01)


def test_a_candidate_may_be_nothing_and_a_large_one_may_be_a_star():
    assert 0.02 < law(radius=13).cdf(0.5) < 0.1
    binaries = [1 - law(radius=radius).cdf(3000) for radius in (2, 13, 35)]
    assert binaries[0] < 0.01 < binaries[1] < 0.5 < binaries[2]


def test_a_given_k_overrules_the_radius_and_without_either_nothing_is_expected():
    given = quantile(law(radius=13, expected_k=(3.2, 0.2)), ONE_SIGMA)
    assert given == pytest.approx([3.2 / 10**0.2, 3.2 * 10**0.2], rel=0.005)
    assert law() is None


def test_an_open_period_gives_the_k_of_the_periods_that_it_may_be():
    known = quantile(law(period=100, radius=3), 0.5)
    assert quantile(law(period_range=(25, 400), radius=3), 0.5) == pytest.approx(known, rel=0.03)
    halved = law(period=100 * 2**0.5, fractions=2, radius=3)
    assert quantile(halved, 0.5) == pytest.approx(known, rel=0.01)


def test_a_star_without_a_mass_has_that_of_its_gravity_and_radius():
    logg = np.log10((c.G * 0.4 * c.M_sun / (0.38 * c.R_sun) ** 2).cgs.value)
    assert Target(name="A", ra=0, dec=0, radius=0.38, logg=logg).likely_mass == pytest.approx(0.4, rel=0.01)
