"""What visits to one star are worth: toward its goal if it has one, and else in bits about its planets.

Toward a goal the unit is *progress*: 1 is what a lone visit at a random time gives. A visit at quadrature
gives about 2, and one that shares a spotted star's noise with its neighbours may give many more.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from inference.orbits.kernel import Floats, Integers
from inference.results.linearised import about_each_draw, among_draws
from planner.information.design import Design
from planner.information.standing import Standing
from planner.information.truths import Truths, expected_draws
from planner.information.unknowns import draws_by_weight

# Truths that a campaign is rehearsed with. Every other one serves to value its visits.
TRUTHS = 32
# While periods are rivals: so many curves, under so many draws of the noise. The wildest tenth of the
# curves are scaled down to the rest, or they would be all of the variance.
_RIVALS, _RIVAL_NOISES, _WILD = 48, 4, 90
# Random times are so many, spread over a season or over one and a half orbits, up to ten years.
_RANDOM_TIMES, _RANDOM_SPAN_DAYS, _ORBITS, _LONGEST_DAYS = 48, 180, 1.5, 3650
# A visit is valued as it will count half way to the goal, when offsets and the like are better known than
# now. That is taken to be after no fewer and no more visits than these.
_FEWEST_AHEAD, _MOST_AHEAD = 2, 32


@dataclass(frozen=True, eq=False)
class Visits:
    """Visits made or possible: each one's BJD, its error in m/s, and its instrument as the data spell it."""

    bjd: Floats
    error: Floats
    instrument: NDArray[np.str_]

    @classmethod
    def joined(cls, *parts: "Visits") -> "Visits":
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

    def __len__(self) -> int:
        return len(self.bjd)

    def take(self, rows: Integers | slice) -> "Visits":
        return Visits(self.bjd[rows], self.error[rows], self.instrument[rows])


def value_of(star: Standing, truths: Truths | None, visits: Visits, pending: Visits) -> Design:
    """The design of these possible `visits`, given the `pending` ones that have no velocity yet.

    With no `truths` the star has no goal. Values are means over the design's rows.
    """
    random = random_visits(truths, visits)
    every, own = Visits.joined(visits, random, pending), np.arange(len(visits))
    usual = len(visits) + np.arange(len(random))
    if truths is None or truths.rivals:
        design = _given(_rival_design(star, every), len(pending))
        design = design.informed(usual, np.full(len(design), _FEWEST_AHEAD), planets=False)
        unit = float(design.values()[:, usual].mean()) if truths else 1.0
        return replace(design, scale=1 / max(unit, 1e-9)).take(own)
    truths = truths.take(slice(None, None, 2))
    now = linear_design(star, truths, every, len(pending))
    samples = truths.samples
    of_k, of_period = star.goal.errors_needed(samples.k, samples.period)
    allowed = np.hstack([of_k, of_period / samples.period**2])
    allowed[:, np.tile(np.arange(samples.n_planets) >= truths.wanted, 2)] = np.inf
    short = np.maximum(np.maximum(allowed, 1e-30) ** -2.0 - 1 / now.variances(), 0)
    ahead = np.full(len(now), float(_FEWEST_AHEAD))
    for _ in range(2):
        design = now.informed(usual, ahead, planets=True)
        rates = _rates(design.take(usual))
        needs = np.where(np.isfinite(allowed), np.clip(short / rates, 1e-3, 1e6), 0)
        ahead = np.clip(needs.max(axis=1) / 2, _FEWEST_AHEAD, _MOST_AHEAD)
    # The aim that is furthest off counts most.
    shares = needs**2 / (needs**2).sum(axis=1, keepdims=True)
    return replace(design, weights=shares / rates).take(own)


def linear_design(star: Standing, truths: Truths, visits: Visits, made: int) -> Design:
    """The normal posterior about each truth, once the last `made` of the visits have been made."""
    linear = about_each_draw(
        star.posterior, truths.samples, truths.priors, visits.bjd, visits.instrument.tolist()
    )
    return _given(Design.of(linear, visits.bjd, visits.error), made)


def random_visits(truths: Truths | None, like: Visits) -> Visits:
    """Lone visits at all phases, in a scattered order, with the instruments and usual errors of others.

    Their times are fixed to the calendar, so that a unit of progress is the same from one night to the next.
    """
    period = np.median(truths.samples.period[:, : truths.wanted].max(axis=1)) if truths else 0
    step = np.clip(_ORBITS * period, _RANDOM_SPAN_DAYS, _LONGEST_DAYS) / _RANDOM_TIMES
    numbers = np.ceil(like.bjd.min() / step) + 1 + np.arange(_RANDOM_TIMES)
    scatter = (numbers**2 * (np.sqrt(5) - 1) / 2) % 1
    bjd = (step * (numbers + scatter))[np.argsort((numbers * np.sqrt(2)) % 1)]
    names = np.unique(like.instrument)
    errors = [np.percentile(like.error[like.instrument == name], 25) for name in names]
    return Visits(bjd, np.resize(errors, len(bjd)), np.resize(names, len(bjd)))


def _given(design: Design, made: int) -> Design:
    if not made:
        return design
    count = design.bjd.shape[1]
    design = design.take(np.arange(count), room=made)
    for visit in range(count - made, count):
        design.add(visit)
    return design


def _rates(design: Design) -> Floats:
    """Rows × quantities: what one of the design's visits adds to its 1 / variance, on average."""
    alone = np.eye(design.quantities.shape[1])
    rates = [replace(design, weights=np.tile(one, (len(design), 1))).values().mean(axis=1) for one in alone]
    return np.maximum(np.transpose(rates), 1e-30)


def _rival_design(star: Standing, visits: Visits) -> Design:
    posterior = star.posterior
    times = np.append(posterior.data.bjd, visits.bjd)
    parts = [
        expected_draws(star, model).take(np.arange(count) % len(model.samples))
        for model, count in draws_by_weight(posterior.mixture, _RIVALS)
    ]
    curves = np.hstack([part.velocity(times) for part in parts]).T
    curves -= curves[:, : len(posterior.data) or None].mean(axis=1, keepdims=True)
    curves -= np.median(curves, axis=0)
    sizes = np.sqrt((curves**2).mean(axis=1)) + 1e-30
    curves *= np.minimum(np.percentile(sizes, _WILD) / sizes, 1)[:, None]
    noises = max(parts, key=len).take(np.arange(_RIVAL_NOISES))
    rivals = curves - curves.mean(axis=0)
    linear = among_draws(posterior, noises, rivals, visits.bjd, visits.instrument.tolist())
    return Design.of(linear, visits.bjd, visits.error)
