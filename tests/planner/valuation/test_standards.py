from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.made_posteriors import model, points, posterior
from benchmarks.simulated_nights import Case
from planner.model.site import SITES
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.valuation.standards import jump_warning
from planner.valuation.star_value import value_night

DAYS = 3.0 * np.arange(40)
STANDARD = Target(name="standard", ra=320, dec=30, every_days=3)


def watched(rv, instrument="A"):
    data = points(DAYS, rv, instrument=instrument)
    return posterior(data, model(instruments=len(data.instruments)), planets=0)


def test_a_standard_star_is_not_searched_for_planets_unless_some_are_stated():
    assert STANDARD.planets_to_fit == 0
    assert replace(STANDARD, planets=1).planets_to_fit == 1
    assert replace(STANDARD, every_days=None).planets_to_fit is None


@pytest.mark.parametrize(("size", "nights"), [(15, 1), (-8, 3), (5, 15)])
def test_a_jump_is_dated_and_measured(size, nights, rng):
    rv = rng.normal(0, 1, 40) + size * (DAYS[-nights] <= DAYS)
    warning, step = jump_warning(watched(rv), ""), rv[-nights:].mean() - rv[:-nights].mean()
    assert str(date(2017, 9, 3) + (date.resolution * int(DAYS[-nights]))) in warning
    assert float(warning.split()[5]) == pytest.approx(step, abs=1)
    assert ("one night" in warning) == (nights == 1)


def test_jitter_a_magnetic_cycle_and_an_old_bad_point_are_no_jump(rng):
    for _ in range(100):
        rv = rng.normal(0, 2.5, 40) + 5 * np.sin(2 * np.pi * DAYS / 3000) + 30 * (DAYS[20] == DAYS)
        assert jump_warning(watched(rv), "") is None


def test_a_jump_is_laid_to_its_own_instrument(rng):
    names = np.array(["A", "B"] * 20)
    star = watched(rng.normal(0, 1, 40) + 12 * ((names == "A") & (DAYS > 90)), names)
    assert jump_warning(star, "a").endswith("instrument A")
    assert jump_warning(star, "B") is None


def test_a_jump_reaches_the_queue_even_when_the_star_is_not_up(rng):
    keck, night, star = Telescope(SITES["keck"]), date(2026, 8, 20), replace(STANDARD, dec=-80)
    jumped = watched(rng.normal(0, 1, 40) + 12 * (DAYS > 100))
    queue = Case(keck, night, [star], {star.name: value_night(jumped, star, keck, night, rng=rng)}).plan()
    assert [warning[:35] for warning in queue.warnings] == ["standard: this standard star jumped"]
    assert "jumped" in queue.excluded[0].flags[0]
    assert value_night(jumped, replace(star, every_days=None), keck, night, rng=rng).warning is None
