import numpy as np
import pytest

from benchmarks.simulated_stars import START
from inference import Priors, Velocities
from inference.model.density import ModelDensity
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import NO_SUSPECTS, NoiseModel, RotationLaw
from inference.search.suspects import suspects


@pytest.mark.parametrize(("count", "sigmas", "suspected"), [(300, 3.35, 1), (3000, 3.35, 0), (3000, 3.8, 1)])
def test_a_long_series_needs_a_larger_miss_to_suspect_a_measurement(count, sigmas, suspected):
    """Noise alone gives 2.9 sigmas once in 300 measurements, and 3.6 once in 3,000. The least bar is 3.2."""
    rv = np.where(np.arange(count) == 100, sigmas, 0.0)
    data = Velocities(START + np.arange(count), rv, np.ones(count))
    likelihood = LearnedLikelihood(data, Priors(), NoiseModel(RotationLaw.of(None)), NO_SUSPECTS)
    density = ModelDensity(likelihood, Priors(), 0)
    quiet = np.full((density.space.size, 1), -3.0)  # no activity, and next to no jitter
    assert len(suspects(density, likelihood, quiet)) == suspected
