"""The ways to schedule by hand. Each scores one star at the times (BJD) of one night; the highest wins.

Three are naive. The others are the rules that an expert follows, who also knows each star's stopping rule,
the K to expect of its radius and the exposure that suits it. The timeline multiplies every score by the
star's priority.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from inference.orbits.kernel import Floats
from inference.results.activity import activity_of
from inference.results.posterior import Model, Posterior
from inference.results.prediction import predict
from planner.information.standing import Standing
from planner.information.truths import expected_draws
from planner.information.unknowns import transiting_columns

Baseline = Callable[[Standing, Floats, np.random.Generator], Floats]
PAIRS_AND_RUNS = "pairs and dense runs"

_CURVES = 100
# A time is judged beside these days after it, which sample any phase of an orbit.
_USUAL_DAYS = 60 * (np.arange(40) * (np.sqrt(5) - 1) / 2 % 1)
# The log odds that a planet must make up before its peak stands out from the noise's.
_SEARCH_NATS = 8
_HOPEFUL = ("planet", "candidate")
# The jitter, in m/s, that an expert allows a star with fewer measurements than this.
_USUAL_JITTER, _FEW_MEASUREMENTS = 2, 8
# Spots are much the same for so many days, and a visit within that of the last is worth so much more.
_RUN_DAYS, _RUN_WORTH = 3.5, 1.5


def fixed_cadence(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by the time since the star's last measurement, so that the stars take turns."""
    waited = bjd[0] - star.posterior.data.bjd.max(initial=0)
    return np.full(len(bjd), np.log1p(max(waited, 0)))


def random_times(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score each star, and each time of the night, at random."""
    return rng.random() * rng.uniform(0.5, 1, len(bjd))


def uniform_phase(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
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


def quadrature(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by nearness to quadrature, over the star's number of points: the least observed star first."""
    return _extremeness(star, bjd) / (1 + len(star.posterior.data))


def curves_differ(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Score by the variance of posterior curves over that of the noise, on a logarithmic scale."""
    return np.log2(1 + _disagreement(star, bjd)) / 2


def nearest_first(
    quality: Callable[[Standing, Floats], Floats], star: Standing, bjd: Floats, rng: np.random.Generator
) -> Floats:
    """Score by a time's `quality` beside the star's usual, over the visits that the star seems to need."""
    scores = quality(star, np.append(bjd, bjd[0] + _USUAL_DAYS))
    relative = scores[: len(bjd)] / (scores[len(bjd) :].mean() + 1e-12)
    return np.minimum(relative, 10) / _visits_left(star)


def pairs_and_runs(star: Standing, bjd: Floats, rng: np.random.Generator) -> Floats:
    """Quadrature, nearest goal first; but an active star, just seen, is wanted at the opposite phase."""
    last = star.posterior.data.bjd[-1:]
    if len(last) and bjd[0] - last[0] < _RUN_DAYS and len(_sines(star, last)) and _is_active(star):
        return _differences(star, last, bjd)[0]
    return nearest_first(_extremeness, star, bjd, rng)


def second_visits(star: Standing, bjd: Floats) -> Floats | None:
    """First × second: the same expert's score of a second visit in a night, for periods under a day."""
    fast = any(transit.period < 1 and not transit.is_open for transit in star.target.transits)
    return _differences(star, bjd, bjd) if fast else None


def _differences(star: Standing, first: Floats, second: Floats) -> Floats:
    swings = _sines(star, second)[:, None] - _sines(star, first)[..., None]
    return _RUN_WORTH * (swings**2).mean(axis=0) / 2 / _visits_left(star)


def _is_active(star: Standing) -> bool:
    activity = activity_of(star.posterior)
    return bool(star.posterior.priors.rotation or (activity and activity.probability > 0.8))


def _likeliest_with_planets(posterior: Posterior) -> Model | None:
    models = [model for _, model in posterior.mixture if model.n_planets]
    return max(models, key=lambda model: model.probability, default=None)


def _sines(star: Standing, bjd: Floats) -> Floats:
    """Transiting planets × times: the sine of the phase from transit."""
    known = [transit for transit in star.target.transits if not transit.is_open]
    return np.array([np.sin(2 * np.pi * (bjd - transit.epoch) / transit.period) for transit in known])


def _extremeness(star: Standing, bjd: Floats) -> Floats:
    """sin² of the phase from transit; with no transit, the like from the plainest planet's draws."""
    if len(sines := _sines(star, bjd)):
        return (sines**2).mean(axis=0)
    model = _likeliest_with_planets(star.posterior)
    if model is None:
        return np.full(len(bjd), 0.5)
    draws = model.samples.take(slice(_CURVES))
    plainest = int(np.median(draws.k, axis=0).argmax())
    middle = (draws.e * np.cos(draws.omega))[:, plainest]
    return ((draws.velocity(bjd, planet=plainest) / draws.k[:, plainest] - middle) ** 2).mean(axis=1)


def _disagreement(star: Standing, bjd: Floats) -> Floats:
    posterior = star.posterior
    counts = [(round(weight * _CURVES), model) for weight, model in posterior.mixture]
    parts = [predict(posterior, model.samples.take(slice(count)), bjd) for count, model in counts if count]
    noise = np.hstack([part.variance for part in parts]).mean(axis=1)
    error = star.target.error or (np.median(posterior.data.error) if len(posterior.data) else 1)
    return np.hstack([part.mean for part in parts]).var(axis=1) / (noise + error**2)


def _visits_left(star: Standing) -> float:
    """A rule of thumb: errors fall as the root of the number of points, and log odds rise in step with it."""
    rule, count = star.target.stop, len(star.posterior.data)
    points, growth = max(count, 4), 0.0
    if rule and rule.k_precision and any(transit.radius for transit in star.target.transits):
        k = np.median(expected_draws(star, star.posterior.best).k[:, : star.goal.transiting], axis=0).min()
        each = (star.target.error or 0) ** 2 + _USUAL_JITTER**2
        each = each if count < _FEW_MEASUREMENTS else count * star.knowledge.k_error.max() ** 2
        return max(each / (rule.k_precision * k) ** 2 - count, 4 - count, 1)
    if rule is None or not count:
        return points
    sought = rule.detection_probability is not None or not star.goal.transiting
    hopeful = (s.probability for s in (star.signals if sought else ()) if s.status in _HOPEFUL)
    likely = np.clip(max(hopeful, default=0), 0.05, 0.98)
    search = (np.log(99) + _SEARCH_NATS) / (np.log(likely / (1 - likely)) + _SEARCH_NATS)
    if rule.detection_probability is not None:
        growth = search
    known = star.knowledge
    # A period narrows with the baseline as well as with the points, and a lost one all at once.
    for errors, asked, power in zip(
        (known.k_error, known.period_error),
        star.goal.errors_asked(known.k, known.period),
        (2, 2 / 3),
        strict=True,
    ):
        if rule.k_precision or rule.k_error or rule.period_precision:
            needed = (errors / asked).max() ** power if known.settled > 0 else 2 * search
            growth = max(growth, needed if star.goal.transiting else min(needed, 2 * search + 1))
    return max(points * (growth - 1), 1)


BASELINES: dict[str, Baseline] = {
    "fixed cadence": fixed_cadence,
    "random times": random_times,
    "uniform phase": uniform_phase,
    "quadrature": quadrature,
    "curves differ": curves_differ,
    "quadrature, nearest first": partial(nearest_first, _extremeness),
    "curves differ, nearest first": partial(nearest_first, _disagreement),
    PAIRS_AND_RUNS: pairs_and_runs,
}
