"""The rules of an expert who also knows each star's stopping rule, and the K to expect of its radius.

They are the strongest rivals on owned nights. Each scores one star at the times (BJD) of one night.
"""

from functools import partial

import numpy as np

from inference.results.activity import activity_of
from planner.information.draws import expected_draws
from planner.information.goal import K, allowed_errors
from planner.simulation.baselines import Baseline, quadrature_weight, signal_to_noise, transit_phase_sines

# A time is judged beside these days after it, which sample any phase of an orbit.
_USUAL_DAYS = 60 * (np.arange(40) * (np.sqrt(5) - 1) / 2 % 1)
# The log odds that a planet must make up before its peak stands out from the noise's.
_SEARCH_NATS = 8
_HOPEFUL = ("planet", "candidate")
# The jitter, in m/s, that an expert allows a star with fewer measurements than this.
_USUAL_JITTER, _FEW_MEASUREMENTS = 2, 8
# Spots are much the same for so many days, and a visit within that of the last is worth so much more.
_RUN_DAYS, _RUN_WORTH = 3.5, 1.5


def nearest_first(quality, star, bjd, rng):
    """Score by a time's `quality` beside the star's usual, over the visits that the star seems to need."""
    scores = quality(star, np.append(bjd, bjd[0] + _USUAL_DAYS))
    relative = scores[: len(bjd)] / (scores[len(bjd) :].mean() + 1e-12)
    return np.minimum(relative, 10) / _visits_left(star)


def pairs_and_runs(star, bjd, rng):
    """Quadrature, nearest goal first; but an active star, just seen, is wanted at the opposite phase."""
    last = star.posterior.data.bjd[-1:]
    if (
        len(last)
        and bjd[0] - last[0] < _RUN_DAYS
        and len(transit_phase_sines(star, last))
        and _is_active(star)
    ):
        return _differences(star, last, bjd)[0]
    return nearest_first(quadrature_weight, star, bjd, rng)


def second_visits(star, bjd):
    """First × second: the same expert's score of a second visit in a night, for periods under a day."""
    fast = any(transit.period < 1 and not transit.is_open for transit in star.target.transits)
    return _differences(star, bjd, bjd) if fast else None


def _differences(star, first, second):
    swings = transit_phase_sines(star, second)[:, None] - transit_phase_sines(star, first)[..., None]
    return _RUN_WORTH * (swings**2).mean(axis=0) / 2 / _visits_left(star)


def _is_active(star):
    activity = activity_of(star.posterior)
    return bool(star.posterior.priors.rotation or (activity and activity.probability > 0.8))


def _visits_left(star):
    """A rule of thumb: errors fall as the root of the number of points, and log odds rise in step with it."""
    rule, count = star.target.stop, len(star.posterior.data)
    points, growth = max(count, 4), 0.0
    if rule and rule.k_precision and any(transit.radius for transit in star.target.transits):
        k = np.median(expected_draws(star, star.posterior.best).k[:, : star.goal.transiting], axis=0).min()
        each = (star.target.error or 0) ** 2 + _USUAL_JITTER**2
        each = each if count < _FEW_MEASUREMENTS else count * star.parameter_errors.errors[K].max() ** 2
        return max(each / (rule.k_precision * k) ** 2 - count, 4 - count, 1)
    if rule is None or not count:
        return points
    sought = rule.detection_probability is not None or not star.goal.transiting
    hopeful = (s.probability for s in (star.signals if sought else ()) if s.status in _HOPEFUL)
    likely = np.clip(max(hopeful, default=0), 0.05, 0.98)
    search = (np.log(99) + _SEARCH_NATS) / (np.log(likely / (1 - likely)) + _SEARCH_NATS)
    if rule.detection_probability is not None:
        growth = search
    known = star.parameter_errors
    # A period narrows with the baseline as well as with the points, and a lost one all at once.
    for errors, asked, power in zip(
        known.errors[:2],
        allowed_errors(known.rules, known.k, known.period)[:2],
        (2, 2 / 3),
        strict=True,
    ):
        if rule.k_precision or rule.k_error or rule.period_precision:
            needed = (errors / asked).max() ** power if known.orbit_log_odds > 0 else 2 * search
            growth = max(growth, needed if star.goal.transiting else min(needed, 2 * search + 1))
    return max(points * (growth - 1), 1)


PAIRS_AND_RUNS = Baseline(pairs_and_runs, second_visits)
CURVES_NEAREST_FIRST = Baseline(partial(nearest_first, signal_to_noise))
