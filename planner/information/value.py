"""The value of visits to one star: progress toward its goal if it has one, and else bits about its planets.

Progress is the fall in the logarithm of the errors that the goal limits (Bayesian A-optimal design; Chaloner
& Verdinelli 1995), capped in each draw at what the goal still needs. Its unit is a lone visit at a random
time. A visit at quadrature gives about 2, and one at an unseen periastron tens.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from inference.orbits.kernel import Floats, Integers
from inference.results.linearised import among_draws
from planner.information.design import Design
from planner.information.draws import ForecastDraws, expected_draws
from planner.information.goal_status import GoalStatus
from planner.information.sensitivity import linearise
from planner.information.unknowns import draws_by_weight

# Draws in a forecast. Every other one serves to value visits.
N_FORECAST_DRAWS = 32
# While the posterior is multimodal: so many curves, under so many draws of the noise. Curves beyond this
# percentile in size are scaled down to it, or they would be all of the variance.
_N_CURVES, _N_NOISE_DRAWS, _CLIP_PERCENTILE = 48, 4, 90
# Random times are so many, spread over a season or over one and a half orbits, up to ten years.
_N_RANDOM_TIMES, _RANDOM_SPAN_DAYS, _RANDOM_ORBITS = 48, (180, 3650), 1.5
# A visit is valued as it will count half way to the goal, when the other parameters are better known than
# now. That is after at most this many visits. The first number fixes a new instrument's offset.
_OFFSET_VISITS, _MAX_VISITS_AHEAD = 2, 32
# The cap lies this many nats beyond the goal, as a forecast error is only good to about a factor of two.
_MARGIN_NATS = 0.7


@dataclass(frozen=True, eq=False)
class Visits:
    """Visits made or possible: each one's BJD, its error in m/s, and its instrument as the data spell it."""

    bjd: Floats
    error: Floats
    instrument: NDArray[np.str_]

    @classmethod
    def joined(cls, *parts: "Visits") -> "Visits":
        """Return the visits of all the parts, in the order given."""
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

    def __len__(self) -> int:
        return len(self.bjd)

    def take(self, rows: Integers | slice) -> "Visits":
        """Return these rows alone."""
        return Visits(self.bjd[rows], self.error[rows], self.instrument[rows])


def value_of(star: GoalStatus, draws: ForecastDraws | None, visits: Visits, pending: Visits) -> Design:
    """Return the design that values these possible `visits`, given `pending` ones with no velocity yet.

    A visit's value is the mean of `values()` over the design's rows. With no `draws` the star has no goal.
    """
    random = random_visits(draws, visits)
    every, own = Visits.joined(visits, random, pending), np.arange(len(visits))
    reference = len(visits) + np.arange(len(random))
    if draws is None or draws.multimodal:
        design = _after_last(_ensemble_design(star, every), len(pending))
        design = design.informed(reference, np.full(len(design), _OFFSET_VISITS), planets=False)
        unit = float(design.values()[:, reference].mean()) if draws else 1.0
        return replace(design, scale=1 / max(unit, 1e-9)).take(own)
    now = linear_design(star, draws.take(slice(None, None, 2)), every, len(pending))
    if not {*star.posterior.data.instrument, *pending.instrument} >= set(visits.instrument):
        now = now.informed(reference, np.full(len(now), _OFFSET_VISITS), planets=False)
    assert now.target_precision is not None
    needed = np.log(np.maximum(now.target_precision * now.variances(), 1)) / 2
    needed += np.maximum(_MARGIN_NATS - needed.max(axis=1, keepdims=True), 0) * (now.target_precision > 0)
    design = now.informed(reference, _visits_ahead(now, reference, needed - _MARGIN_NATS), planets=True)
    # The error that is furthest from its limit counts most.
    weights = np.maximum(needed - _MARGIN_NATS, needed / 20) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    design = replace(design, weights=weights, target_precision=np.exp(2 * needed) / design.variances())
    unit = float(design.take(reference).values().mean())
    return replace(design, weights=weights / max(unit, 1e-12)).take(own)


def linear_design(star: GoalStatus, draws: ForecastDraws, visits: Visits, made: int) -> Design:
    """Return the design linearised about each draw, conditioned on the last `made` of the visits.

    Its target precisions are the goal's, with a margin. Where the fit has errors of its own, those say
    by what factor the linear ones must shrink.
    """
    instruments, samples = visits.instrument.tolist(), draws.samples
    linear = linearise(
        star.posterior, samples, draws.priors, draws.rules, visits.bjd, instruments, draws.left_out
    )
    design, real = Design.of(linear, visits.bjd, visits.error), draws.errors.ravel()
    present = np.where(np.isnan(real), design.variances(), real**2)
    factor = present / draws.target_errors.reshape(len(samples), -1) ** 2 * np.exp(2 * _MARGIN_NATS)
    aimed = replace(design, weights=(factor > 0) * 1.0, target_precision=factor / design.variances())
    return _after_last(aimed, made)


def random_visits(draws: ForecastDraws | None, like: Visits) -> Visits:
    """Return reference visits at scattered times, with the instruments and usual errors of `like`.

    Their times are fixed to the calendar, so that a unit of progress is the same from one night to the next.
    """
    period = np.median(draws.samples.period[:, : draws.n_covered].max(axis=1)) if draws else 0
    step = np.clip(_RANDOM_ORBITS * period, *_RANDOM_SPAN_DAYS) / _N_RANDOM_TIMES
    numbers = np.ceil(like.bjd.min() / step) + 1 + np.arange(_N_RANDOM_TIMES)
    scatter = (numbers**2 * (np.sqrt(5) - 1) / 2) % 1
    bjd = (step * (numbers + scatter))[np.argsort((numbers * np.sqrt(2)) % 1)]
    names = np.unique(like.instrument)
    errors = [np.percentile(like.error[like.instrument == name], 25) for name in names]
    return Visits(bjd, np.resize(errors, len(bjd)), np.resize(names, len(bjd)))


def _after_last(design: Design, count: int) -> Design:
    """Return the design conditioned on its last `count` visits."""
    if not count:
        return design
    size = design.bjd.shape[1]
    design = design.take(np.arange(size), room=count)
    for visit in range(size - count, size):
        design.add(visit)
    return design


def _visits_ahead(design: Design, reference: Integers, needed: Floats) -> Floats:
    """Return for each row the number of random visits that lead half way to a goal `needed` nats off.

    One well-timed visit counts as two at random. A goal that a few of those would meet is valued as of now.
    """
    shortfall = np.expm1(2 * np.maximum(needed, 0)) / design.variances()
    ahead = np.full(len(design), float(_OFFSET_VISITS))
    for _ in range(2):
        later = design.informed(reference, np.maximum(ahead, _OFFSET_VISITS), planets=True).take(reference)
        variance, shared = later.variances()[..., None], (later.quantities @ later.slopes) ** 2
        total = (later.white + later.correlated + (later.slopes**2).sum(axis=1))[:, None]
        added = shared / variance / np.maximum(variance * total - shared, 1e-12 * variance * total)
        visits = (shortfall / np.maximum(added.max(axis=2), 1e-60)).max(axis=1)
        ahead = np.clip(visits - _OFFSET_VISITS, 0, _MAX_VISITS_AHEAD)
    return ahead


def _ensemble_design(star: GoalStatus, visits: Visits) -> Design:
    """Return the design whose unknowns are the weights of posterior curves (ensemble Kalman filter)."""
    posterior = star.posterior
    times = np.append(posterior.data.bjd, visits.bjd)
    parts = [
        expected_draws(star, model).take(np.arange(count) % len(model.samples))
        for model, count in draws_by_weight(posterior.mixture, _N_CURVES)
    ]
    curves = np.hstack([part.velocity(times) for part in parts]).T
    curves -= curves[:, : len(posterior.data) or None].mean(axis=1, keepdims=True)
    curves -= np.median(curves, axis=0)
    sizes = np.sqrt((curves**2).mean(axis=1)) + 1e-30
    curves *= np.minimum(np.percentile(sizes, _CLIP_PERCENTILE) / sizes, 1)[:, None]
    noises = max(parts, key=len).take(np.arange(_N_NOISE_DRAWS))
    linear = among_draws(
        posterior, noises, curves - curves.mean(axis=0), visits.bjd, visits.instrument.tolist()
    )
    return Design.of(linear, visits.bjd, visits.error)
