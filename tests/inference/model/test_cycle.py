"""The magnetic cycle's term, from a calcium index that is written down."""

import numpy as np
import pytest

from inference import Velocities
from inference.model.cycle import Cycle
from inference.model.indicators import choose_regressors


def cycle_of(days, name="s_index", mean=0.2):
    """The index swings by 0.02 in 4,000 d, and by as much at a rotation of 23 d."""
    index = mean + 0.02 * (np.sin(2 * np.pi * days / 4000) + np.sin(2 * np.pi * days / 23))
    data = Velocities(days, 0 * days, np.ones(len(days)), None, {name: index})
    return Cycle.of(data, choose_regressors(data))


def test_the_velocity_is_expected_to_rise_with_the_slow_part_of_the_index():
    cycle, quarters = cycle_of(np.arange(0.0, 8000, 5)), np.array([1000.0, 2000, 3000])
    # ΔS / S is 0.1, and each unit of that gives 20 m/s.
    assert cycle.slope[0] * cycle.column(quarters) == pytest.approx([2, 0, -2], abs=0.15)


@pytest.mark.parametrize(("name", "mean"), [("s_index", 0.0), ("fwhm", 7.0)])
def test_an_indicator_that_is_no_calcium_index_on_its_own_scale_expects_no_velocity(name, mean):
    assert cycle_of(np.arange(0.0, 8000, 5), name, mean).slope == (0, 0)


def test_under_two_years_show_no_cycle():
    assert cycle_of(np.arange(0.0, 700, 5)) is None
