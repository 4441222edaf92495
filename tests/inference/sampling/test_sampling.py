import numpy as np
import pytest
from scipy import stats

from inference import Beta, Fixed, LogUniform, Normal, PlanetPrior, Priors, Rayleigh, Uniform, Velocities, fit
from inference.model.density import ChainStates, ModelDensity
from inference.model.likelihood import Likelihood
from inference.model.space import transit_time
from inference.sampling.demc import Chains, Sampler
from inference.sampling.diagnostics import diagnose
from inference.sampling.moves import Moves
from tests.statistical import assert_distribution, assert_estimate

# One point only sets the offset, so the posterior of a modest planet is its prior.
ONE_POINT = Velocities([2458000], [3], [2])
WIDE = {"offset_width": 1e7}


def assert_follows(values, law, posterior):
    assert posterior.best.ess > 1000
    assert_distribution(values, law.cdf, effective_size=posterior.best.ess)


@pytest.mark.parametrize("move", [Moves.differential, Moves.independent, Moves.within_peak, Moves.jump])
def test_each_move_keeps_a_known_distribution(move, rng, monkeypatch):
    start = fit(ONE_POINT, Priors(**WIDE), planets=1, rng=rng)
    density = ModelDensity(Likelihood(ONE_POINT, start.priors), start.priors, 1)
    monkeypatch.setattr(Sampler, "_turn", [move])
    monkeypatch.setattr(Velocities, "baseline", 300)  # which only sets the size of steps
    before = density.population(start.best.samples, rng)
    after = Sampler.unguided(density, rng, lambda: None).move(before, 40)
    samples = density.samples(after)
    assert np.mean(after.x[0] != before.x[0]) > 0.9
    assert_follows(samples.period[:, 0], stats.loguniform(0.5, 36525), start)
    assert_follows(samples.k[:, 0] + 1, stats.loguniform(1, 10001), start)
    assert_follows(samples.e[:, 0], stats.uniform(0, 0.99), start)


@pytest.mark.parametrize("data", [ONE_POINT, Velocities([], [], [])], ids=["one point", "no data"])
@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (Uniform(0.5), stats.uniform(0, 0.5)),
        (Beta(0.867, 3.03), stats.beta(0.867, 3.03)),
        (Rayleigh(0.2), stats.rayleigh(0, 0.2)),
    ],
)
def test_without_information_the_posterior_is_the_prior(data, law, twin, rng):
    priors = Priors(planet=PlanetPrior(period=LogUniform(10, 100), e=law), **WIDE)
    posterior = fit(data, priors, planets=1, rng=rng)
    assert_follows(posterior.best.samples.e[:, 0], twin, posterior)
    assert_follows(posterior.best.samples.period[:, 0], stats.loguniform(10, 100), posterior)
    assert posterior.best.probability == pytest.approx(0.5, abs=0.03)


def test_exchangeable_planets_count_every_labelling(rng):
    posterior = fit(ONE_POINT, Priors(**WIDE), planets=3, samples=1024, rng=rng)
    log_z, error = np.transpose([(each.log_evidence, each.log_evidence_error) for each in posterior.models])
    assert len(log_z) == 4 and error.max() < 0.1  # a missing factor of 2! is 0.69
    assert_estimate(log_z, -np.log(1e7), error, tolerance=0.01)  # the priors' soft limits add 0.1% each


def test_a_transit_keeps_its_ephemeris(rng):
    planet = PlanetPrior(period=Normal(7, 0.01), transit=Normal(2457000.3, 0.02), e=Fixed(0.3))
    posterior = fit(ONE_POINT, Priors(planets=(planet,), **WIDE), planets=1, rng=rng)
    assert [model.n_planets for model in posterior.models] == [1]
    assert_follows(transit_time(planet, posterior.best.samples, 0), stats.norm(2457000.3, 0.02), posterior)


@pytest.mark.parametrize(("shift", "converged"), [(0, True), (1, False)])
def test_pooled_runs_are_converged_only_if_they_agree(shift, converged, rng):
    family, values = np.arange(2048) % 32, rng.standard_normal((2, 1, 2048))
    runs = [Chains(ChainStates(x, x, x[0]), family) for x in (values[0], values[1] + shift)]
    pooled = Chains.pooled(runs)
    assert diagnose(pooled.population.x, pooled.family).suffices(4096) == converged


def test_families_that_disagree_are_not_converged(rng):
    family, values = np.arange(4096) % 32, rng.standard_normal((1, 4096))
    assert diagnose(values, family).suffices(4096)
    assert not diagnose(values + family % 2, family).suffices(4096)
