"""A few long chains, for looking at how the sampler mixes. A fit itself runs many short ones."""

from itertools import islice

import numpy as np

from inference.model.density import ModelDensity
from inference.model.learned_likelihood import likelihood_of
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.sampling.demc import Sampler

_PARTNERS, _SHOWN = 256, 4


def chain_traces(posterior: Posterior, *, rng: np.random.Generator, steps: int = 300) -> dict[str, Floats]:
    """Return steps × chains of each parameter of the best model, from new chains started at its draws."""
    model, data = posterior.best, posterior.data
    if len(data) == 0:
        return {}
    density = ModelDensity(
        likelihood_of(data, posterior.priors, model.samples.noise), posterior.priors, model.n_planets
    )
    population = density.population(model.in_slots().take(slice(_PARTNERS)), rng)
    sweeps = Sampler.unguided(density, rng, lambda: None).sweeps(population)
    shown = [density.samples(state.take(np.arange(_SHOWN))) for state in islice(sweeps, steps)]
    period, k, e, jitter = (
        np.array([getattr(s, name) for s in shown]) for name in ("period", "k", "e", "jitter")
    )
    traces = {}
    for number, j in enumerate(np.argsort(np.median(np.vstack([*period]), axis=0)), start=1):
        traces[f"P{number} (d)"], traces[f"K{number} (m/s)"] = period[..., j], k[..., j]
        traces[f"e{number}"] = e[..., j]
    return traces | {f"jitter {name} (m/s)": jitter[..., i] for i, name in enumerate(data.instruments)}
