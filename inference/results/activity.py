"""What a posterior with learned noise says of the star's activity and of bad measurements."""

from dataclasses import dataclass

import numpy as np

from inference.model import kalman
from inference.model.noise import NEAR_ROTATION, suspected
from inference.model.samples import Samples
from inference.orbits.kernel import Floats
from inference.results.posterior import Posterior

_DRAWS = 2048
# A star is active if its spots, cycle and indicated velocity together exceed this share of its white noise.
_NOTICEABLE = 0.5
# The rotation is known once this share of the draws lie near their median.
_AGREEING = 0.75
# Or this share, if an indicator shows it. The rest is kept in case the indicator misleads, and no velocity
# can remove it where that indicator, as a regressor, has taken all the spots out of them.
_WITH_INDICATOR = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class StellarActivity:
    """Draws over all models, in m/s and days. `amplitude` is the scatter of all activity, `spots` their part.

    `rotation` is None while it is unknown, and `decay` unless the velocities show the spots. `seen_in` names
    indicators that show the rotation.
    """

    probability: float
    amplitude: Floats
    spots: Floats
    rotation: Floats | None
    decay: Floats | None
    seen_in: tuple[str, ...]


def mixed_draws(posterior: Posterior, count: int = _DRAWS) -> list[Samples]:
    """Return about `count` draws in all, as one set for each model in proportion to its probability."""
    shares = ((round(weight * count), model.samples) for weight, model in posterior.mixture)
    return [samples.take(np.arange(share) % len(samples)) for share, samples in shares if share]


def activity_of(posterior: Posterior) -> StellarActivity | None:
    """Return the posterior of the star's activity, or None unless its noise was learned from velocities."""
    data, parts, model = posterior.data, [], posterior.noise_model
    if model is None:
        return None
    for samples in mixed_draws(posterior):
        assert samples.noise
        terms, indicated = samples.noise.terms, samples.noise.indicated(data).var(axis=0)
        spots = (terms[: kalman.HARMONICS] ** 2).sum(axis=0)
        white = np.median(data.error[:, None] ** 2 + samples.jitter.T[data.instrument_index] ** 2, axis=0)
        total = spots + terms[kalman.LONG] ** 2 + indicated
        white += terms[kalman.SHORT] ** 2
        parts.append([total, spots, white, terms[kalman.FREQUENCY], terms[kalman.RATE]])
    total, spots, white, frequency, rate = np.hstack(parts)
    law, near = model.rotation, np.abs(np.log(frequency / np.median(frequency))) < NEAR_ROTATION
    favoured = abs(law.edges[law.shares.argmax()] + np.log(np.median(frequency))) < NEAR_ROTATION
    agreed, shown = near.mean() > _AGREEING, bool(law.seen_in) and favoured and near.mean() > _WITH_INDICATOR
    return StellarActivity(
        probability=float(np.mean(total > _NOTICEABLE**2 * white)),
        amplitude=np.sqrt(total),
        spots=np.sqrt(spots),
        rotation=1 / frequency if agreed else 1 / frequency[near] if shown else None,
        decay=1 / rate if agreed else None,
        seen_in=law.seen_in if shown else (),
    )


def bad_probabilities(posterior: Posterior) -> Floats:
    """Return each measurement's probability, over all models, of being an outlier; 0 under white noise."""
    chance = np.zeros(len(posterior.data))
    for weight, model in posterior.mixture:
        if noise := model.samples.noise:
            chance += weight * suspected(posterior.data, noise.suspects) @ (noise.shifts != 0).mean(axis=0)
    return np.minimum(chance, 1)
