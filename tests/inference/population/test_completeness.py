"""A survey's completeness, from detection limits that are written by hand."""

import numpy as np
import pytest

from inference.population.cells import Grid
from inference.population.completeness import cell_completeness, completeness
from inference.results.detection_limits import DetectionLimits

PERIODS = 10 ** np.arange(0.125, 2, 0.25)  # rows for 1 to 100 d


def flat_limits(k_50, k_90):
    return DetectionLimits(PERIODS, np.full(8, k_50), np.full(8, k_90))


def test_completeness_is_a_half_and_nine_tenths_at_the_limits_and_nothing_beyond_the_rows():
    found = completeness(flat_limits(4, 5), np.array([3, 99, 3, 101, 0.9]), np.array([4, 5, 1, 1000, 1000]))
    assert found == pytest.approx([0.5, 0.9, 0, 0, 0], abs=1e-6)


def test_a_cell_s_completeness_is_the_share_of_it_above_the_limit():
    by_k = Grid(np.array([1, 10, 1000]), np.array([0, 1, 100, 1000]), (1, 1000), by_mass=False)
    expected = np.array([[0, 0.5, 1], [0, 0.25, 0.5]])
    assert cell_completeness(flat_limits(10, 12), by_k, None) == pytest.approx(expected, abs=0.01)
    # At 30 d, one Jupiter mass (318 Earths) moves the Sun by 65.4 m/s.
    by_mass = Grid(np.array([29, 31]), np.array([0, 159, 636]), (1, 1000), by_mass=True)
    assert cell_completeness(flat_limits(65.4, 80), by_mass, 1)[0] == pytest.approx([0, 0.5], abs=0.01)
