"""Assertions on random results, each of which fails correct code on at most one seed in 10,000.

Every bound follows from that rate and from the sample's size, so no test chooses a tolerance by trial. To
make a test sharper, give it more draws. Where the method is known to be approximate, state by how much in
`tolerance` or in a range, and say why in the test. The comparisons of one call share the rate (Bonferroni).
"""

import numpy as np
from scipy import stats

FALSE_FAILURE_RATE = 1e-4


def assert_estimate(estimate, expected, error, *, tolerance=0.0, degrees_of_freedom=np.inf):
    """Assert that estimates with normal standard errors agree with the expected values (z or t test)."""
    estimate, expected, error = np.broadcast_arrays(estimate, expected, error)
    assert estimate.size and np.isfinite(error).all(), "there is no estimate, or it has no finite error"
    allowed = tolerance + error * stats.t.isf(FALSE_FAILURE_RATE / 2 / estimate.size, degrees_of_freedom)
    assert (np.abs(estimate - expected) <= allowed).all(), f"{estimate} is not {expected} ± {allowed}"


def assert_mean(values, expected, *, tolerance=0.0, effective_size=None):
    """Assert that the mean along the first axis is as expected (t test).

    `effective_size` is the number of independent values, where they are correlated as a chain's are.
    """
    values = np.asarray(values, dtype=float)
    size = effective_size or len(values)
    error = values.std(axis=0, ddof=1) / np.sqrt(size)
    assert_estimate(values.mean(axis=0), expected, error, tolerance=tolerance, degrees_of_freedom=size - 1)


def assert_share(outcomes, probability):
    """Assert that independent trials succeed with a probability, or one in a range (exact binomial test)."""
    successes, trials = np.count_nonzero(outcomes), np.size(outcomes)
    low, high = np.broadcast_to(probability, 2)
    fewest = stats.binom.ppf(FALSE_FAILURE_RATE / 2, trials, low)
    most = stats.binom.isf(FALSE_FAILURE_RATE / 2, trials, high)
    assert fewest > 0 or most < trials, f"no outcome of only {trials} trials could fail: make more"
    assert fewest <= successes <= most, f"{successes} of {trials}, where {fewest:g} to {most:g} were expected"


def assert_scatter(deviations, sigma=1.0):
    """Assert that independent normal deviations from zero have an rms, or one in a range (χ² test)."""
    size, rms = np.size(deviations), np.sqrt(np.mean(np.square(deviations)))
    low, high = np.multiply(
        sigma, np.sqrt(np.divide(stats.chi2.interval(1 - FALSE_FAILURE_RATE, size), size))
    )
    assert low <= rms <= high, f"the rms is {rms:.4g}, where {low:.4g} to {high:.4g} was expected"


def assert_distribution(draws, reference, *, tolerance=0.0, effective_size=None):
    """Assert that draws follow a cumulative distribution function, or other draws (Kolmogorov–Smirnov test).

    `tolerance` is a difference in cumulative probability. `effective_size` is as in `assert_mean`.
    """
    size = effective_size or len(draws)
    if not callable(reference):
        size = 1 / (1 / size + 1 / len(reference))
    distance = stats.kstest(draws, reference, method="asymp").statistic
    allowed = tolerance + stats.kstwobign.isf(FALSE_FAILURE_RATE) / np.sqrt(size)
    assert allowed < 1, f"no outcome of only {len(draws)} draws could fail: make more"
    assert distance <= allowed, f"the distributions differ by {distance:.3g}, and {allowed:.3g} is allowed"
