import pytest

from benchmarks.integrals import INTEGRANDS, integrate, modes_found, ten_normals
from tests.statistical import assert_estimate


@pytest.mark.parametrize("integrand", INTEGRANDS)
def test_a_known_integral_is_found_within_the_stated_error(integrand):
    integral = integrate(integrand, seed=0)
    assert integral.error < 0.015
    assert_estimate(integral.log_z, 0, integral.error)


def test_ten_separate_normals_are_all_found_blind():
    integral = integrate(ten_normals, seed=1)
    assert modes_found(integral) == 10
    assert integral.efficiency >= 0.9
