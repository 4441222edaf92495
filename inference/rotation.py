"""The noise model of one star, with its rotation and its level of activity sought in its indicators.

An indicator holds no planet, so a period that shows in it can be believed at no risk of eating one. Each is
fitted like a velocity with no planets. One that shows nothing returns the prior, and so says nothing of
the rotation. One that is flat where a cycle or spots would have shown makes them smaller in the velocities.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from inference.cold import fit_cold
from inference.model.density import ModelDensity
from inference.model.drift import Drift
from inference.model.indicators import Regressor, choose_regressors, series
from inference.model.learned_likelihood import LearnedLikelihood
from inference.model.noise import (
    LONG,
    NO_SUSPECTS,
    ROTATION,
    SPOTS,
    NoiseDraws,
    NoiseModel,
    RotationLaw,
    dense_runs,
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
# The velocities' cycle and spots are expected in proportion to their share of an indicator's scatter, this
# share being the usual one, and within these factors: an indicator may be too noisy to show them.
_USUAL_SHARE, _FACTOR_RANGE = 0.6, (0.5, 1.5)
# The calcium lines give the cycle's true size once they span this many days. The usual star's S index cycles
# by this share of itself, like the Sun's. The least factor leaves room for a spectrograph's own drifts.
_CYCLE_DAYS, _USUAL_CYCLE, _LEAST_CYCLE = 730, 0.04, 0.2


def noise_model(
    data: Velocities, priors: Priors, rng: np.random.Generator, tick: Callable[[], None]
) -> NoiseModel:
    law, levels = RotationLaw.of(priors.rotation), priors.star.levels
    model = NoiseModel(
        law, choose_regressors(data), dense_runs(data), levels=levels, drift=Drift.of(data, priors)
    )
    fits = {
        name: _fit_indicator(data, values, law, rng, tick)
        for name, values in series(data, model.regressors).items()
        if len(np.unique(np.floor(data.bjd[np.isfinite(values)]))) >= _FEWEST_NIGHTS
    }
    if not fits:
        return model
    return replace(
        model,
        rotation=law if priors.rotation else _rotation(fits, law),
        factors=(_cycle_factor(data, model.regressors, fits), _factor(fits, SPOTS)),
    )


def with_lasting_spots(data: Velocities, samples: Samples) -> NoiseModel | None:
    """The noise model in which this fit's spots are smooth and may last long, if they outweigh white noise.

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
    own = data.take(np.flatnonzero(np.isfinite(values)))
    errors = np.full(len(own), _SCATTER / 20)
    indicator = Velocities(own.bjd, _SCATTER * values[np.isfinite(values)], errors, own.instrument)
    likelihood = LearnedLikelihood(indicator, Priors(), NoiseModel(law), NO_SUSPECTS)
    draws = fit_cold(ModelDensity(likelihood, Priors(), 0), None, _DRAWS, rng, tick, in_passing=True).model
    assert draws.samples.noise
    return draws.samples.noise


def _share(draws: NoiseDraws, term: int) -> float:
    """How much of an indicator's scatter a term may have: an upper limit, at one sigma."""
    return float(np.percentile(draws.model.amplitude(draws.coordinates.T, term), 84)) / _SCATTER


def _factor(fits: dict[str, NoiseDraws], term: int) -> float:
    """By the indicator that shows the term most."""
    return float(np.clip(max(_share(draws, term) for draws in fits.values()) / _USUAL_SHARE, *_FACTOR_RANGE))


def _cycle_factor(data: Velocities, regressors: tuple[Regressor, ...], fits: dict[str, NoiseDraws]) -> float:
    cycles = [
        _share(fits[each.name], LONG) * each.calcium_scatter
        for each in regressors
        if each.calcium_scatter and each.name in fits
        if np.ptp(data.bjd[np.isfinite(each.values(data))]) > _CYCLE_DAYS
    ]
    if not cycles:
        return _factor(fits, LONG)
    return float(np.clip(max(cycles) / _USUAL_CYCLE, _LEAST_CYCLE, _FACTOR_RANGE[1]))


def _rotation(fits: dict[str, NoiseDraws], law: RotationLaw) -> RotationLaw:
    ratios = {name: _likelihood_ratio(draws, law) for name, draws in fits.items()}
    # The indicators see the same spots, so they count for less than independent witnesses would.
    shares = law.shares * np.prod([*ratios.values()], axis=0) ** (len(ratios) ** -0.5)
    shares = (1 - _ALL_MISLEAD) * shares / shares.sum() + _ALL_MISLEAD * law.shares
    seen_in = tuple(name for name, ratio in ratios.items() if ratio[shares.argmax()] > _SHOWS_ROTATION)
    return RotationLaw(law.edges, shares, seen_in)


def _likelihood_ratio(draws: NoiseDraws, law: RotationLaw) -> Floats:
    """For each cell of the law, its probability after seeing one indicator over that before."""
    periods = law.period(draws.coordinates[:, ROTATION])
    after = gaussian_filter1d(np.histogram(np.log(periods), law.edges)[0] / len(periods), _BLUR)
    # A few stray draws in a cell that was improbable beforehand are no evidence.
    floor = 1 / len(periods)
    return _ONE_MISLEADS + (1 - _ONE_MISLEADS) * (after + floor) / (law.shares + floor)
