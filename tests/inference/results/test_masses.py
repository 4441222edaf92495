"""Jacobi masses, against the star's reflex velocity worked out from given masses."""

import numpy as np
import pytest
from astropy import constants, units

from inference.results.masses import jacobi_masses


def test_each_orbit_is_about_all_the_mass_inside_it_in_any_order_of_columns():
    masses, axes = [100, 80000, 2500] * units.Mearth, [0.1, 0.7, 3] * units.au
    e, total = np.array([0, 0.3, 0.6]), 0.8 * units.Msun + np.cumsum(masses)
    period = 2 * np.pi * np.sqrt(axes**3 / (constants.G * total))
    k = 2 * np.pi * axes / period * masses / total / np.sqrt(1 - e**2)
    order = np.array([[0, 1, 2], [2, 0, 1]])
    found = jacobi_masses(period.to_value("d")[order], k.to_value("m/s")[order], e[order], 0.8)
    assert np.array(found) == pytest.approx(np.array([masses.value[order], axes.value[order]]))
