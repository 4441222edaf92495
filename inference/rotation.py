"""One star's noise model, with the rotation period and the spots' size inferred from its indicators.

An indicator holds no planet, so a period that shows in it cannot absorb one. Each is fitted like a velocity
with no planets. One that shows nothing returns the prior, and one that is flat where spots would have shown
lowers their prior in the velocities.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from inference.cold import ColdFit
from inference.model.cycle import Cycle
from inference.model.density import ModelDensity
from inference.model.drift import Drift
from inference.model.indicators import choose_regressors, series
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import (
    NO_SUSPECTS,
    ROTATION,
    SPOTS,
    NoiseDraws,
    NoiseModel,
    RotationLaw,
    dense_runs,
    has_two_bands,
)
from inference.model.priors import Priors
from inference.model.samples import Samples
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
_SHOWS_ROTATION = 3.0
# The velocities' spots are expected in proportion to their share of an indicator's scatter, this
# share being the usual one, and within these factors: an indicator may be too noisy to show them.
_USUAL_SHARE, _FACTOR_RANGE = 0.6, (0.5, 1.5)


def noise_model(
    data: Velocities, priors: Priors, rng: np.random.Generator, tick: Callable[[], None]
) -> NoiseModel:
    """Return the star's noise model, with the rotation and the spots' size that its indicators suggest."""
    law, regressors = RotationLaw.of(priors.rotation), choose_regressors(data)
    cycle = Cycle.of(data, regressors)
    model = NoiseModel(
        law,
        regressors,
        dense_runs(data),
        priors=priors.star.activity_priors(cycle_is_fitted=bool(cycle and cycle.slope[1])),
        drift=Drift.of(data, priors),
        cycle=cycle,
        two_bands=has_two_bands(data),
    )
    fits = {
        name: _fit_indicator(data, values, law, rng, tick)
        for name, values in series(data, model.regressors).items()
        if len(np.unique(np.floor(data.bjd[np.isfinite(values)]))) >= _FEWEST_NIGHTS
    }
    if not fits:
        return model
    spots = model.priors.spots._replace(scale=model.priors.spots.scale * _spot_factor(fits))
    rotation = law if priors.rotation else _rotation(fits, law)
    return replace(model, rotation=rotation, priors=model.priors._replace(spots=spots))


def with_long_lived_spots(data: Velocities, samples: Samples) -> NoiseModel | None:
    """Return a noise model with smooth, long-lived spots, or None unless spots exceed the white noise.

    Such spots cost a known planet's K far less. They could swallow an unknown planet, so they are allowed
    only at the rotation that is left once the planets have been sought.
    """
    if not samples.noise or samples.noise.model.lasting:
        return None
    model, x = samples.noise.model, samples.noise.coordinates.T
    white = np.median(data.error**2 + np.median(samples.jitter, axis=0)[data.instrument_index] ** 2)
    if np.percentile(model.amplitude(x, SPOTS), 16) ** 2 < white:
        return None
    return replace(model, lasting=float(np.median(model.rotation.period(x[ROTATION]))))


def _fit_indicator(
    data: Velocities, values: Floats, law: RotationLaw, rng: np.random.Generator, tick: Callable[[], None]
) -> NoiseDraws:
    """Return posterior draws of the learned noise fitted to one indicator, given in its sigmas."""
    own = data.take(np.flatnonzero(np.isfinite(values)))
    errors = np.full(len(own), _SCATTER / 20)
    indicator = Velocities(own.bjd, _SCATTER * values[np.isfinite(values)], errors, own.instrument)
    likelihood = LearnedLikelihood(indicator, Priors(), NoiseModel(law), NO_SUSPECTS)
    draws = ColdFit(ModelDensity(likelihood, Priors(), 0), None, _DRAWS, rng, tick).model
    assert draws.samples.noise
    return draws.samples.noise


def _spot_factor(fits: dict[str, NoiseDraws]) -> float:
    """Return the factor on the spots' prior, from the largest share of an indicator's scatter in spots."""
    amplitudes = (draws.model.amplitude(draws.coordinates.T, SPOTS) for draws in fits.values())
    share = max(float(np.percentile(each, 84)) for each in amplitudes) / _SCATTER
    return float(np.clip(share / _USUAL_SHARE, *_FACTOR_RANGE))


def _rotation(fits: dict[str, NoiseDraws], law: RotationLaw) -> RotationLaw:
    """Return the rotation's prior, updated by the indicators' posteriors."""
    ratios = {name: _likelihood_ratio(draws, law) for name, draws in fits.items()}
    # The indicators see the same spots, so they count for less than independent witnesses would.
    shares = law.shares * np.prod([*ratios.values()], axis=0) ** (len(ratios) ** -0.5)
    shares = (1 - _ALL_MISLEAD) * shares / shares.sum() + _ALL_MISLEAD * law.shares
    seen_in = tuple(name for name, ratio in ratios.items() if ratio[shares.argmax()] > _SHOWS_ROTATION)
    return RotationLaw(law.edges, shares, seen_in)


def _likelihood_ratio(draws: NoiseDraws, law: RotationLaw) -> Floats:
    """Return, for each cell of ln P, its probability after one indicator over that before."""
    periods = law.period(draws.coordinates[:, ROTATION])
    after = gaussian_filter1d(np.histogram(np.log(periods), law.edges)[0] / len(periods), _BLUR)
    # A few stray draws in a cell that was improbable beforehand are no evidence.
    floor = 1 / len(periods)
    return _ONE_MISLEADS + (1 - _ONE_MISLEADS) * (after + floor) / (law.shares + floor)
