"""A few long chains, for looking at how the sampler mixes. A fit itself runs many short ones."""

from itertools import islice

import numpy as np

from inference.model.density import ModelDensity
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior
from inference.sampling.demc import Sampler

_PARTNERS, _SHOWN = 256, 4


def chain_traces(posterior: Posterior, *, rng: np.random.Generator, steps: int = 300) -> dict[str, Floats]:
    """Return steps × chains of each parameter of the best model, from new chains started at its draws."""
    model, data = posterior.best, posterior.data
    if len(data) == 0:
        return {}
    density = ModelDensity.of_draws(data, posterior.priors, model.samples)
    population = density.population(model.in_slots().take(slice(_PARTNERS)), rng)
    sweeps = Sampler.unguided(density, rng, lambda: None).sweeps(population)
    shown = [density.samples(state.take(np.arange(_SHOWN))) for state in islice(sweeps, steps)]
    period, k, e, jitter = map(np.array, zip(*((s.period, s.k, s.e, s.jitter) for s in shown), strict=True))
    traces = {}
    for number, j in enumerate(np.argsort(np.median(np.vstack([*period]), axis=0)), start=1):
        traces[f"P{number} (d)"], traces[f"K{number} (m/s)"] = period[..., j], k[..., j]
        traces[f"e{number}"] = e[..., j]
    return traces | {f"jitter {name} (m/s)": jitter[..., i] for i, name in enumerate(data.instruments)}
