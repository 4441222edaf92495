"""The harness keeps its stated rate of false failures, and notices real errors."""

import numpy as np
import pytest
from scipy import stats

from tests import statistical
from tests.statistical import assert_distribution, assert_estimate, assert_mean, assert_scatter, assert_share

# Each checks draws that should be standard normal.
CHECKS = {
    "estimate": lambda draws: assert_estimate(draws[:20], 0, 1),
    "mean": lambda draws: assert_mean(draws.reshape(-1, 2), 0),
    "share": lambda draws: assert_share(np.abs(draws) < 1, 0.6827),
    "scatter": assert_scatter,
    "distribution": lambda draws: assert_distribution(draws, stats.norm.cdf),
    "two samples": lambda draws: assert_distribution(draws[:200], draws[200:]),
}


def fails(check, draws):
    try:
        check(draws)
    except AssertionError:
        return True
    return False


@pytest.mark.parametrize("name", CHECKS)
def test_correct_draws_fail_at_about_the_stated_rate_and_no_more(name, rng, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(statistical, "FALSE_FAILURE_RATE", 0.2)
        failures = [fails(CHECKS[name], draws) for draws in rng.normal(size=(300, 400))]
    assert_share(failures, (0.15, 0.2))  # Bonferroni's bound and discrete counts make the tests conservative


@pytest.mark.parametrize("name", CHECKS)
def test_wrong_draws_and_missing_numbers_fail(name):
    right = stats.norm.ppf((np.arange(400) * 0.618034 + 0.5) % 1)
    assert not fails(CHECKS[name], right)
    assert fails(CHECKS[name], right + 4 * (np.arange(400) < 200))
    assert fails(CHECKS[name], right * np.nan)


def test_too_few_trials_to_fail_are_refused():
    with pytest.raises(AssertionError, match="make more"):
        assert_share([True, False, True], 0.5)
