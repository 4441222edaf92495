"""Steps in the zero point, against a sum over every combination of their components."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from inference import Priors, Velocities
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.likelihood import Likelihood
from inference.model.noise import NoiseModel, RotationLaw
from inference.model.steps import STEP_SIGMAS, component_probabilities, step_sizes

DRAWS, JITTER = 8192, 1.5
ROWS = np.arange(24)


def star(*sizes):
    """With steps of these sizes at two upgrades and for one code."""
    rows = (ROWS < 8, ROWS < 16, ROWS % 3 == 0)[: len(sizes)]
    rv = np.random.default_rng(0).normal(0, 2, 24) + np.dot(sizes, rows)
    steps = [(str(i), 0.2, own) for i, own in enumerate(rows)]
    return Velocities(2455000 + 3.0 * ROWS, rv, np.ones(24), steps=steps)


def enumerated(likelihood):
    """ln of the marginal likelihood, and each step's probability."""
    data, chances = likelihood.data, component_probabilities(likelihood.data.steps)
    design = np.column_stack([np.ones(24), data.step_columns]) / np.hypot(1, JITTER)
    y = (data.rv - likelihood.centres[0]) / np.hypot(1, JITTER)
    choices, terms = np.array([*itertools.product(range(len(STEP_SIGMAS)), repeat=len(chances))]), []
    for choice in choices:
        scaled = design * np.append(Priors().offset_width / 2, STEP_SIGMAS[choice])
        axes, sizes, _ = np.linalg.svd(scaled)
        variance = 1 + np.pad(sizes, (0, 24 - len(sizes))) ** 2
        misfit = ((y @ axes) ** 2 / variance + np.log(2 * np.pi * variance * (1 + JITTER**2))).sum()
        terms.append(np.log(chances[range(len(choice)), choice]).sum() - misfit / 2)
    return logsumexp(terms), np.exp(terms - logsumexp(terms)) @ (choices > 0)


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("sizes", [(0,), (3,), (20000,), (0, 40), (3, 3), (300, 0, 2)])
def test_the_likelihood_and_the_draws_sum_over_all_components(sizes, learned):
    data, rng = star(*sizes), np.random.default_rng(1)
    quiet = NoiseModel(RotationLaw.of(None))
    likelihood = (
        LearnedLikelihood(data, Priors(), quiet, np.empty((0, 4))) if learned else Likelihood(data, Priors())
    )
    no_activity = np.full((likelihood.noise_size, DRAWS), -5.0)
    linear, jitter = rng.standard_normal((likelihood.n_linear, DRAWS)), np.full((1, DRAWS), JITTER)
    found = likelihood.log_marginal(
        np.empty((0, 6, DRAWS)), jitter, no_activity, np.empty((0, DRAWS)), linear, rng
    )
    log_marginal, probabilities = enumerated(likelihood)
    assert logsumexp(found) - np.log(DRAWS) == pytest.approx(
        log_marginal, abs=0.05 if len(sizes) > 1 else 1e-4
    )
    present = step_sizes(linear[1 : 1 + len(sizes)]) != 0
    assert np.exp(found - logsumexp(found)) @ present == pytest.approx(probabilities, abs=0.03)
