"""Scheduling rules to compare the planner with: three naive ones, and two that an expert follows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.orbits.kernel import Floats
from inference.results.posterior import Model, Posterior
from inference.results.prediction import predict
from planner.information.goal_status import GoalStatus
from planner.information.unknowns import transiting_columns

N_CURVES = 100


@dataclass(frozen=True)
class Baseline:
    """A rule that scores one star at the times (BJD) of one night. The highest score × priority wins.

    `second_score` gives first × second times: the score of a second visit in the night, or None for no pair.
    """

    score: Callable[[GoalStatus, Floats, np.random.Generator], Floats]
    second_score: Callable[[GoalStatus, Floats], Floats | None] | None = None


def fixed_cadence(star: GoalStatus, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by the time since the star's last measurement, so that the stars take turns."""
    waited = bjd[0] - star.posterior.data.bjd.max(initial=0)
    return np.full(len(bjd), np.log1p(max(waited, 0)))


def random_times(star: GoalStatus, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score each star, and each time of the night, at random."""
    return rng.random() * rng.uniform(0.5, 1, len(bjd))


def uniform_phase(star: GoalStatus, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by the distance in phase to the nearest earlier measurement, averaged over the planets.

    The periods are those of the transits, or else the medians of the likeliest model that has a planet.
    """
    posterior = star.posterior
    model = _likeliest_with_planets(posterior)
    if model is None or not len(posterior.data):
        return rng.random() * np.ones(len(bjd))
    columns = transiting_columns(posterior, model) or slice(None)
    periods = np.quantile(model.samples.period[:, columns], 0.5, axis=0, method="nearest")
    turns = (bjd[:, None] - posterior.data.bjd)[..., None] / periods
    return np.abs(turns - np.rint(turns)).min(axis=1).mean(axis=1)


def quadrature(star: GoalStatus, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by nearness to quadrature, over the star's number of points: the least observed star first."""
    return quadrature_weight(star, bjd) / (1 + len(star.posterior.data))


def curves_differ(star: GoalStatus, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by the information gain in bits, were the predicted velocity Gaussian."""
    return np.log2(1 + signal_to_noise(star, bjd)) / 2


def transit_phase_sines(star: GoalStatus, bjd: Floats) -> Floats:
    """Sine of the phase from transit, as transiting planets × times."""
    known = [transit for transit in star.target.transits if not transit.is_open]
    return np.array([np.sin(2 * np.pi * (bjd - transit.epoch) / transit.period) for transit in known])


def quadrature_weight(star: GoalStatus, bjd: Floats) -> Floats:
    """sin² of the phase from transit at each time; with no transit, (velocity / K)² of the largest orbit."""
    if len(sines := transit_phase_sines(star, bjd)):
        return (sines**2).mean(axis=0)
    model = _likeliest_with_planets(star.posterior)
    if model is None:
        return np.full(len(bjd), 0.5)
    draws = model.samples.take(slice(N_CURVES))
    largest = int(np.median(draws.k, axis=0).argmax())
    middle = (draws.e * np.cos(draws.omega))[:, largest]
    return ((draws.velocity(bjd, planet=largest) / draws.k[:, largest] - middle) ** 2).mean(axis=1)


def signal_to_noise(star: GoalStatus, bjd: Floats) -> Floats:
    """Variance of the posterior's velocity curves over that of the noise, at each time."""
    posterior = star.posterior
    counts = [(round(weight * N_CURVES), model) for weight, model in posterior.mixture]
    parts = [predict(posterior, model.samples.take(slice(count)), bjd) for count, model in counts if count]
    noise = np.hstack([part.variance for part in parts]).mean(axis=1)
    error = star.target.error or (np.median(posterior.data.error) if len(posterior.data) else 1)
    return np.hstack([part.mean for part in parts]).var(axis=1) / (noise + error**2)


def _likeliest_with_planets(posterior: Posterior) -> Model | None:
    """The likeliest model that has a planet, or None."""
    models = [model for _, model in posterior.mixture if model.n_planets]
    return max(models, key=lambda model: model.probability, default=None)


BASELINES = {
    "fixed cadence": Baseline(fixed_cadence),
    "random times": Baseline(random_times),
    "uniform phase": Baseline(uniform_phase),
    "quadrature": Baseline(quadrature),
    "curves differ": Baseline(curves_differ),
}
