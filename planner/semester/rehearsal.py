"""Observing each possible truth in imagination, to learn how much of its campaign a goal needs.

Each truth loses its own nights to the weather. The widths that the rest leave follow from its linearised
curve under its own noise, and the estimates wander toward the truth as real ones would.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, ndtr, ndtri

from inference.orbits.kernel import Floats
from inference.results.linearised import free_parameters
from inference.results.masses import mass_and_axis
from inference.results.signals import LIGHTEST_STAR, SECURE
from planner.information.design import Mask
from planner.information.goal import Knowledge
from planner.information.runs import clear_nights
from planner.information.standing import Standing
from planner.information.truths import Truths
from planner.information.value import Visits, linear_design, random_visits
from planner.semester.campaign import Runs

# Each truth is observed so many times over, with other noise. A chance is then good to about 4%.
_TRIALS = 8
# The goal is judged after these numbers of visits. Those up to the second figure are valued one by one, and
# later ones go on at the same rate.
_STEPS, _EXACT = np.unique(np.rint(np.geomspace(1, 1200, 36)).astype(int)), 96
# The size of the noise must be measured too, which costs about this many points.
_POINTS_FOR_NOISE = 3.0
# A signal that is taken for activity, or for a drift, is put this many nats short of being secure.
_DOUBT_NATS = 6.0
# Under learned noise, about this many points in each orbit count as independent evidence for a planet.
_POINTS_A_TURN = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Rehearsal:
    """What holds after each step: three values that are expected, then steps × trials."""

    visits: Floats
    progress: Floats
    hours: Floats
    finished: Mask
    dropped: Mask  # given up, or parked as a binary
    visits_left: Floats  # as they would seem to a hopeful observer
    in_time: Mask  # for each trial, whether its orbit can close by the last night


def rehearse(
    star: Standing, truths: Truths, visits: Visits, campaign: Runs, pending: Visits, rng: np.random.Generator
) -> Rehearsal:
    """`campaign` is in the order in which its visits, which are columns of `visits`, are taken."""
    expected, made, precision, nats = _widths(star, truths, visits, campaign, pending)
    samples, wanted = truths.samples.take(np.tile(np.arange(len(truths.samples)), _TRIALS)), truths.wanted
    made, precision, nats = (np.concatenate([part] * _TRIALS, axis=1) for part in (made, precision, nats))
    points = made + len(pending) * (np.arange(len(made)) > 0)[:, None] + len(star.posterior.data)
    true_k, period = samples.k[:, :wanted], samples.period[:, :wanted]
    of_k, of_frequency = precision[..., :wanted], precision[..., samples.n_planets :][..., :wanted]
    spare = np.maximum(points - free_parameters(star.posterior, truths.priors), 0)[..., None]
    noise_ratio = _measured_noise(spare, rng)
    real_k, real_period = _real_estimates(star, truths)
    k, k_error = _estimates(true_k, of_k, real_k, points, spare, rng)
    _, period_error = _estimates(period, of_frequency / period**4, real_period, points, spare, rng)
    start = min(star.posterior.first_bjd, visits.bjd.min())
    beyond = np.array([0, *_STEPS])[:, None] > len(campaign.slots)
    end = np.where(beyond, random_visits(truths, visits).bjd.max(), 0).clip(visits.bjd.max())
    turns = (end - start) / period.max(axis=1)
    odds = _log_odds(star, truths, true_k[:, -1] ** 2 * of_k[..., -1], nats, points, turns, rng)
    known = _as_fitted(star, k, k_error * noise_ratio, period, period_error * noise_ratio, odds, points)
    if star.goal.transiting and not truths.rivals:
        known, turns = replace(known, settled=np.full_like(odds, np.inf)), np.full_like(turns, np.inf)
    heavy = mass_and_axis(samples.period, samples.k, samples.e, star.target.mass or 1)[0] > LIGHTEST_STAR
    dropped = star.goal.given_up(known) | (heavy.any(axis=1) & (points > 1))
    met = (star.goal.distance(known) <= 1) & ~heavy.any(axis=1)
    finished, dropped = (np.logical_or.accumulate(event[1:]) for event in (met, dropped))
    hopeful = star.goal.visits_left(replace(known, k=known.k + known.k_error))
    return Rehearsal(
        visits=expected[0],
        progress=expected[1],
        hours=expected[2],
        finished=finished & ~(dropped & ~finished).any(axis=0),
        dropped=dropped,
        visits_left=np.where(spare[..., 0] > 1, hopeful, 0)[1:],
        in_time=turns[0] > 1,
    )


def _widths(
    star: Standing, truths: Truths, visits: Visits, campaign: Runs, pending: Visits
) -> tuple[Floats, Floats, Floats, Floats]:
    """The visits, progress and hours to expect by each step. Then, from the start on and for each truth:
    the visits made, each quantity's 1 / variance, and the nats learned.

    A short season is made up with visits at random times, to tell how much more the goal would need.
    """
    slots, count = campaign.slots[:_EXACT], len(truths.samples)
    extra = random_visits(truths, visits).take(slice(_EXACT - len(slots)))
    planned = Visits.joined(visits.take(slots["column"]), extra)
    shared = np.repeat(campaign.totals(campaign.progress) / campaign.sizes, campaign.sizes)[:_EXACT]
    expected = np.hstack(
        [
            [slots["clear"], shared, slots["clear"] * slots["hours"]],
            np.tile([[1], [1], [slots["hours"].mean()]], len(extra)),
        ]
    )
    nights = np.unique(slots[["telescope", "day"]], return_inverse=True)[1]
    made = np.vstack([clear_nights(nights, slots["clear"], count), np.ones((len(extra), count), dtype=bool)])
    design = linear_design(star, truths, Visits.joined(planned, pending), 0)
    design = design.take(np.arange(len(planned) + len(pending)), room=len(planned) + len(pending))
    precision, nats = [1 / design.variances()], [np.zeros(count)]
    learned = sum((design.add(len(planned) + row) for row in range(len(pending))), nats[0])
    for row, seen in enumerate(made):
        learned = learned + design.add(row, seen)
        precision.append(1 / design.variances())
        nats.append(learned)
    totals = (_onward(np.cumsum(np.insert(each, 0, 0, axis=0), axis=0)) for each in (expected.T, made))
    expected, counts = totals
    # Beyond the last exact step, the three best-known parameters of an orbit narrow as one.
    growth = np.maximum(counts / np.maximum(made.sum(axis=0), 1), 1)
    later = np.array(nats)[np.minimum([0, *_STEPS], len(made))] + 1.5 * np.log(growth)
    return expected[1:].T, counts, _onward(np.array(precision)), later


def _onward(totals: Floats) -> Floats:
    """Running totals at the start and after each step, going on as in the second half of those given."""
    last, steps = len(totals) - 1, np.array([0, *_STEPS])
    rate = (totals[last] - totals[last // 2]) / (last - last // 2)
    return totals[np.minimum(steps, last)] + np.multiply.outer(np.maximum(steps - last, 0), rate)


def _measured_noise(spare: Floats, rng: np.random.Generator) -> Floats:
    """The noise as the fit will find it, over the true noise: errors are lucky or unlucky by so much."""
    squares = np.cumsum(2 * rng.standard_gamma(np.diff(spare, axis=0, prepend=spare[:1]) / 2), axis=0)
    return np.sqrt((_POINTS_FOR_NOISE + spare[0] + squares) / (_POINTS_FOR_NOISE + spare))


def _real_estimates(star: Standing, truths: Truths) -> tuple[Floats, Floats]:
    """The fit's own estimates and errors of each wanted planet's K, and of its period; NaN if it has none."""
    known, real = star.knowledge, np.full((4, truths.wanted), np.nan)
    periods = np.median(truths.samples.period[:, : truths.wanted], axis=0)
    for j, period in enumerate(periods.tolist() if len(star.posterior.data) and not truths.rivals else ()):
        for same in np.flatnonzero(np.isclose(known.period, period, rtol=0.1))[:1]:
            real[:, j] = [part[same] for part in (known.k, known.k_error, known.period, known.period_error)]
    return real[:2], real[2:]


def _estimates(
    true: Floats, precision: Floats, real: Floats, points: Floats, spare: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A parameter's estimate and its error after each step, starting from the `real` ones.

    What the real error says beyond the linear one fades as new points outnumber old.
    """
    weight = precision * (spare + 0.5) / (spare + _POINTS_FOR_NOISE)
    first = np.where(np.isnan(real[0]), true + rng.standard_normal(true.shape) / np.sqrt(weight[0]), real[0])
    beyond = np.nan_to_num(np.maximum(real[1], 1e-15 * real[0]) ** -2.0 - weight[0])
    beyond = beyond * (points[0] / np.maximum(points, 1))[..., None]
    added = np.maximum(np.diff(weight, axis=0, prepend=weight[:1]), 0)
    noise = np.cumsum(np.sqrt(added) * rng.standard_normal(added.shape), axis=0)
    total = np.maximum(weight + beyond, 1e-60)
    return true + ((weight[0] + beyond) * (first - true) + noise) / total, 1 / np.sqrt(total)


def _as_fitted(
    star: Standing,
    k: Floats,
    k_error: Floats,
    period: Floats,
    period_error: Floats,
    odds: Floats,
    points: Floats,
) -> Knowledge:
    """What the fit would report of these likelihoods: its prior keeps K above 0, and leans toward 0."""
    asked, limit = slice(star.goal.transiting or None), star.goal.rule.give_up_below or 0
    k, sigma = k[..., asked], k_error[..., asked]
    z = np.maximum(k / sigma - sigma / (np.maximum(k, 0) + sigma + star.posterior.priors.planet.k.knee), -6)
    low, median, high = (sigma * (z - ndtri(above * ndtr(z))) for above in (0.8413, 0.5, 0.1587))
    return Knowledge(
        k=median,
        k_error=(high - low) / 2,
        period=period[:, asked],
        period_error=period_error[..., asked],
        settled=odds,
        detected=odds,
        # A blind search rules out other periods too, which its one rehearsed orbit says nothing of.
        small=(1 - ndtr(z - limit / sigma) / ndtr(z)).prod(axis=-1) * bool(star.goal.transiting),
        points=points,
    )


def _log_odds(
    star: Standing,
    truths: Truths,
    signal: Floats,
    nats: Floats,
    points: Floats,
    turns: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Of the last wanted planet at its true period, after each step. `signal` is its (K / error)²."""
    points = np.maximum(points - 1, 1)
    # Without the planet, a larger jitter would stand in for it: hence the logarithm.
    strength = np.log1p(signal / points)
    if star.posterior.learned:
        # Spots could stand in for it too, for a few turns at a time, however densely those are sampled.
        points = 1 / (1 / points + 1 / (_POINTS_A_TURN * (1 + turns)))
    steps = np.maximum(np.diff(points / 2 * strength, axis=0), 0)
    # Narrowing the orbit costs it evidence against no planet, but not against a rival orbit.
    cost = np.diff(nats, axis=0) * (star.planet_probability < SECURE and not star.goal.transiting)
    gained = np.cumsum(steps - cost + np.sqrt(2 * steps) * rng.standard_normal(steps.shape), axis=0)
    likely = star.planet_probability if truths.wanted > star.goal.transiting else 1
    start = logit(np.clip(likely * np.tile(truths.mode_share, _TRIALS), 1e-9, 1 - 1e-6))
    if star.doubted:
        start = np.minimum(start, logit(SECURE) - _DOUBT_NATS)
    return start + np.vstack([0 * start, gained])
