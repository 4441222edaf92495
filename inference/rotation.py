"""The noise model of one star, with its rotation period sought in its indicators.

An indicator holds no planet, so a period that shows in it can be believed at no risk of eating one. Each is
fitted like a velocity with no planets. One that shows nothing returns the prior, and so says nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from inference.cold import fit_cold
from inference.model.density import ModelDensity
from inference.model.indicators import choose_regressors, series
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import NO_SUSPECTS, ROTATION, NoiseModel, RotationLaw, dense_runs
from inference.model.priors import Priors
from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats

_FEWEST_NIGHTS, _DRAWS = 12, 512
# An indicator's scatter is scaled to this many m/s, the middle of the amplitudes' priors.
_SCATTER = 4.0
# Spots at other latitudes turn a few percent faster or slower: the blur, in cells.
_BLUR = 2.0
# The chance that one indicator's period has nothing to do with the rotation, and that all of them mislead.
_ONE_MISLEADS, _ALL_MISLEAD = 0.15, 0.03
# An indicator shows the rotation if it makes the period that is favoured in the end this much more probable.
_SHOWS = 3.0


def noise_model(
    data: Velocities, priors: Priors, rng: np.random.Generator, tick: Callable[[], None]
) -> NoiseModel:
    law, levels = RotationLaw.of(priors.rotation), priors.star.levels
    model = NoiseModel(law, choose_regressors(data), dense_runs(data), levels=levels)
    if priors.rotation is not None:
        return model
    ratios = {
        name: _likelihood_ratio(data, values, model.rotation, rng, tick)
        for name, values in series(data, model.regressors).items()
        if len(np.unique(np.floor(data.bjd[np.isfinite(values)]))) >= _FEWEST_NIGHTS
    }
    if not ratios:
        return model
    # The indicators see the same spots, so they count for less than independent witnesses would.
    shares = model.rotation.shares * np.prod([*ratios.values()], axis=0) ** (len(ratios) ** -0.5)
    shares = (1 - _ALL_MISLEAD) * shares / shares.sum() + _ALL_MISLEAD * model.rotation.shares
    seen_in = tuple(name for name, ratio in ratios.items() if ratio[shares.argmax()] > _SHOWS)
    return replace(model, rotation=RotationLaw(model.rotation.edges, shares, seen_in))


def _likelihood_ratio(
    data: Velocities, values: Floats, law: RotationLaw, rng: np.random.Generator, tick: Callable[[], None]
) -> Floats:
    """For each cell of the law, its probability after seeing one indicator over that before."""
    own = data.take(np.flatnonzero(np.isfinite(values)))
    errors = np.full(len(own), _SCATTER / 20)
    indicator = Velocities(own.bjd, _SCATTER * values[np.isfinite(values)], errors, own.instrument)
    likelihood = LearnedLikelihood(indicator, Priors(), NoiseModel(law), NO_SUSPECTS)
    draws = fit_cold(ModelDensity(likelihood, Priors(), 0), None, _DRAWS, rng, tick, in_passing=True).model
    assert draws.samples.noise
    periods = law.period(draws.samples.noise.coordinates[:, ROTATION])
    after = gaussian_filter1d(np.histogram(np.log(periods), law.edges)[0] / len(periods), _BLUR)
    # A few stray draws in a cell that was improbable beforehand are no evidence.
    floor = 1 / len(periods)
    return _ONE_MISLEADS + (1 - _ONE_MISLEADS) * (after + floor) / (law.shares + floor)
