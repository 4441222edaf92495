"""Preposterior analysis: each draw is observed in a simulated campaign, and judged by the stopping rule.

Each draw loses its own nights to the weather. Its errors follow from its linearised curve under its own
noise, and its estimates converge on it as real ones would.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, ndtr, ndtri

from inference.orbits.kernel import Floats
from inference.results.linearised import free_parameters
from inference.results.masses import mass_and_axis
from inference.results.vetting import LIGHTEST_STAR, SECURE
from inference.results.windows import OPEN_BASELINES
from planner.information.design import Mask
from planner.information.draws import ForecastDraws
from planner.information.goal import K, ParameterErrors
from planner.information.goal_status import GoalStatus
from planner.information.runs import clear_nights
from planner.information.value import Visits, linear_design, random_visits
from planner.semester.campaign import Runs

# Each draw is observed so many times over, with other noise. A chance is then good to about 4%.
_TRIALS = 8
# The goal is judged after these numbers of visits. Those up to the second figure are simulated one by one,
# and later ones go on at the same rate.
_STEPS, _EXACT_VISITS = np.unique([0, *np.rint(np.geomspace(1, 1200, 36)).astype(int)]), 96
# Real plans follow the data. So once a draw has learned a nat, each of its first visits moves to the draw's
# own best time, if that has this many times the value.
_ADAPTIVE_VISITS, _REPLAN_FACTOR = 16, 2
# The size of the noise must be measured too, which costs about this many points.
_POINTS_FOR_NOISE = 3.0
# A signal that fails a vetting test is put this many nats short of being secure.
_VETTING_NATS = 6.0
# Under learned noise, about this many points in each orbit count as independent evidence for a planet.
_POINTS_AN_ORBIT = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedCampaign:
    """The state after each step, of which the first is the present: three means, then steps × trials."""

    visits: Floats
    progress: Floats
    hours: Floats
    errors: Floats  # with further axes as in `ParameterErrors`
    error_reduction: (
        Floats  # the fraction of the log errors, between the present ones and the goal, that is gone
    )
    finished: Mask
    dropped: Mask  # given up, or parked as a binary
    visits_left: Floats  # as they would seem to a hopeful observer
    in_time: Mask  # for each trial, whether its orbits can close by the last night


def simulate_campaign(
    star: GoalStatus,
    draws: ForecastDraws,
    visits: Visits,
    campaign: Runs,
    pending: Visits,
    rng: np.random.Generator,
) -> SimulatedCampaign:
    """Return the simulated outcomes of a `campaign` of ordered runs, whose visits are columns of `visits`."""
    expected, *per_draw = _information(star, draws, visits, campaign, pending)
    made, precision, largest, nats = (np.concatenate([part] * _TRIALS, axis=1) for part in per_draw)
    samples = draws.samples.take(np.tile(np.arange(len(draws.samples)), _TRIALS))
    true_k, period = samples.k[:, : draws.n_covered], samples.period[:, : draws.n_covered]
    points = made + len(pending) * (_STEPS > 0)[:, None] + len(star.posterior.data)
    spare = np.maximum(points - free_parameters(star.posterior, draws.priors), 0)[..., None]
    k, errors = _estimates(draws, true_k, precision, nats, points, spare, rng)
    beyond = _STEPS[:, None] > len(campaign.slots)
    end = np.where(beyond, random_visits(draws, visits).bjd.max(), 0).clip(visits.bjd.max())
    turns = (end - min(star.posterior.first_bjd, visits.bjd.min()))[..., None] / period
    signal = true_k[:, -1] ** 2 * precision[..., K, -1]
    log_odds = _log_odds(star, draws, signal, nats, points, turns.min(axis=-1), rng)
    estimates = _as_fitted(
        star, draws, k, period, errors * _noise_ratio(spare, rng)[..., None], log_odds, points
    )
    estimates = replace(
        estimates, leave_one_out_errors=estimates.errors / np.sqrt(1 - largest / precision + 1e-12)
    )
    heavy = mass_and_axis(samples.period, samples.k, samples.e, star.target.mass or 1)[0] > LIGHTEST_STAR
    met = (star.goal.distance(estimates) <= 1) & ~heavy.any(axis=1)
    dropped = star.goal.given_up(estimates) | (heavy.any(axis=1) & (points > 1))
    finished, dropped = (np.logical_or.accumulate(event & (_STEPS > 0)[:, None]) for event in (met, dropped))
    hopeful = star.goal.visits_left(replace(estimates, k=estimates.k + estimates.errors[..., K, :]))
    exempt = [
        bool(prior.transit or rule.period_precision)
        for prior, rule in zip(draws.priors, draws.rules, strict=False)
    ]
    return SimulatedCampaign(
        visits=expected[0],
        progress=expected[1],
        hours=expected[2],
        errors=errors,
        error_reduction=_error_reduction(
            errors, np.tile(draws.target_errors, (_TRIALS, 1, 1)), true_k, period
        ),
        finished=finished & ~(dropped & ~finished).any(axis=0),
        dropped=dropped,
        visits_left=np.where(spare[..., 0] > 1, hopeful, 0),
        in_time=((OPEN_BASELINES * turns[0] > 1) | exempt).all(axis=1),
    )


def _information(
    star: GoalStatus, draws: ForecastDraws, visits: Visits, campaign: Runs, pending: Visits
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the visits, progress and hours expected by each step; then four arrays of steps × draws.

    Those are the visits made, each quantity's 1 / variance, the most that one visit has added to it, and the
    nats learned. A short season is made up with visits at random times, to tell how many more the goal needs.
    """
    slots, count = campaign.slots[:_EXACT_VISITS], len(draws.samples)
    extra = random_visits(draws, visits).take(slice(_EXACT_VISITS - len(slots)))
    planned = Visits.joined(visits.take(slots["column"]), extra)
    shared = np.repeat(campaign.totals(campaign.progress) / campaign.sizes, campaign.sizes)[:_EXACT_VISITS]
    own = [slots["clear"], shared, slots["clear"] * slots["hours"]]
    expected = np.hstack([own, np.tile([[1], [1], [slots["hours"].mean()]], len(extra))])
    nights = np.unique(slots[["telescope", "day"]], return_inverse=True)[1]
    made = np.vstack([clear_nights(nights, slots["clear"], count), np.ones((len(extra), count), dtype=bool)])
    # Draws of a transiting planet agree on its best times. Others may turn to any night after the first
    # visit.
    agree = all(prior.transit for prior in draws.priors[: draws.n_covered]) and not draws.multimodal
    later = np.flatnonzero((visits.bjd > planned.bjd[0]) & (not agree))
    others = visits.take(later[np.unique(np.floor(visits.bjd[later]), return_index=True)[1]])
    every = Visits.joined(planned, pending, others)
    design = linear_design(star, draws, every, 0)
    precision, nats, rows = [1 / design.variances()], [np.zeros(count)], np.arange(count)
    design = design.take(np.arange(len(every)), room=len(pending) + _ADAPTIVE_VISITS)
    learned = sum((design.add(len(planned) + row) for row in range(len(pending))), nats[0])
    free = np.tile(np.arange(len(every)) >= len(planned) + len(pending), (count, 1))
    for step, seen in enumerate(made):
        chosen = np.full(count, step)
        if step == _ADAPTIVE_VISITS:
            design = design.take(np.arange(len(planned)), room=len(planned) - step)
        elif step < min(_ADAPTIVE_VISITS, len(slots)) and len(others):
            values = design.values()
            best = (values * free).argmax(axis=1)
            better = free[rows, best] & (values[rows, best] > _REPLAN_FACTOR * values[:, step])
            chosen = np.where(better & (learned > 1), best, step)
            free[rows, chosen] = False
        learned = learned + design.add(chosen, seen)
        precision.append(1 / design.variances())
        nats.append(learned)
    expected, counts = (
        _at_steps(np.cumsum(np.insert(each, 0, 0, axis=0), axis=0)) for each in (expected.T, made)
    )
    exact, totals = np.minimum(_STEPS, len(made)), np.reshape(precision, (-1, count, 3, draws.n_covered))
    largest = np.maximum.accumulate(np.diff(totals, axis=0, prepend=totals[:1]))[exact]
    # Beyond the last exact step, the three best-known parameters of an orbit narrow as one.
    growth = np.maximum(counts / np.maximum(made.sum(axis=0), 1), 1)
    return expected.T, counts, _at_steps(totals), largest, np.array(nats)[exact] + 1.5 * np.log(growth)


def _at_steps(totals: Floats) -> Floats:
    """Return running totals at each step, extrapolated at the rate of the second half of those given."""
    last = len(totals) - 1
    rate = (totals[last] - totals[last // 2]) / (last - last // 2)
    return totals[np.minimum(_STEPS, last)] + np.multiply.outer(np.maximum(_STEPS - last, 0), rate)


def _noise_ratio(spare: Floats, rng: np.random.Generator) -> Floats:
    """Return random ratios of the fitted noise to the true noise, with `spare` degrees of freedom (χ)."""
    squares = np.cumsum(2 * rng.standard_gamma(np.diff(spare, axis=0, prepend=spare[:1]) / 2), axis=0)
    return np.sqrt((_POINTS_FOR_NOISE + spare[0] + squares) / (_POINTS_FOR_NOISE + spare))


def _estimates(
    draws: ForecastDraws,
    true_k: Floats,
    precision: Floats,
    nats: Floats,
    points: Floats,
    spare: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return the simulated estimate of K, and all the errors, after each step, starting from the fit's own.

    What the real errors say beyond the linear ones fades as new points outnumber old. But an error that is
    wide because the curve is not linear cannot shrink by more than the nats that are learned.
    """
    weight = precision * ((spare + 0.5) / (spare + _POINTS_FOR_NOISE))[..., None]
    real = np.where(draws.errors > 0, draws.errors, np.nan) ** -2.0
    excess = np.nan_to_num(real - weight[0]) * (points[0] / np.maximum(points, 1))[..., None, None]
    linear = [bool(prior.transit) for prior in draws.priors[: draws.n_covered]]
    most = np.where(linear, np.inf, real * np.exp(2 * np.minimum(nats, 99))[..., None, None])
    total = np.maximum(np.fmin(weight + excess, most), 1e-60)
    of_k, drawn = weight[..., K, :], true_k + rng.standard_normal(true_k.shape) / np.sqrt(weight[0, :, K])
    added = np.maximum(np.diff(of_k, axis=0, prepend=of_k[:1]), 0)
    noise = np.cumsum(np.sqrt(added) * rng.standard_normal(added.shape), axis=0)
    offset = (of_k[0] + excess[..., K, :]) * (np.where(np.isnan(draws.k), drawn, draws.k) - true_k)
    return true_k + (offset + noise) / np.maximum(of_k + excess[..., K, :], 1e-60), total**-0.5


def _error_reduction(errors: Floats, goal: Floats, k: Floats, period: Floats) -> Floats:
    """Return steps × trials: the fraction by which Σ ln(error / goal) has fallen, over errors above the goal.

    An error tells nothing until it is under the value itself, which therefore counts as a prior's width.
    """
    prior = np.stack([np.maximum(k, 1e-30), period, period], axis=1) ** -2.0
    left = np.log(np.maximum((goal**-2.0 + prior) / (errors**-2.0 + prior), 1)).sum(axis=(-2, -1))
    return np.maximum(left[0] - np.minimum.accumulate(left), 0) / np.maximum(left[0], 1)


def _as_fitted(
    star: GoalStatus,
    draws: ForecastDraws,
    k: Floats,
    period: Floats,
    errors: Floats,
    log_odds: Floats,
    points: Floats,
) -> ParameterErrors:
    """Return the estimates that a fit would report of these normal likelihoods, under its prior for K > 0."""
    sigma, transiting = (
        errors[..., K, :].copy(),
        np.array([bool(one.transit) for one in draws.priors[: draws.n_covered]]),
    )
    z = np.maximum(k / sigma - sigma / (np.maximum(k, 0) + sigma + star.posterior.priors.planet.k.knee), -6)
    low, median, high = (sigma * (z - ndtri(above * ndtr(z))) for above in (0.8413, 0.5, 0.1587))
    errors[..., K, :] = (high - low) / 2
    under = 1 - ndtr(z - (star.goal.rule.give_up_below or 0) / sigma) / ndtr(z)
    return ParameterErrors(
        rules=draws.rules,
        k=median,
        period=period,
        errors=errors,
        leave_one_out_errors=errors,
        orbit_log_odds=np.full_like(log_odds, np.inf)
        if transiting.any() and not draws.multimodal
        else log_odds,
        planet_log_odds=log_odds,
        # A blind search rules out other periods too, which its one simulated orbit says nothing of.
        probability_below_limit=under[..., transiting].prod(axis=-1) * transiting.any(),
        points=points,
    )


def _log_odds(
    star: GoalStatus,
    draws: ForecastDraws,
    signal: Floats,
    nats: Floats,
    points: Floats,
    turns: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return steps × trials: the simulated log odds of the last covered planet. `signal` is (K / error)²."""
    points = np.maximum(points - 1, 1)
    # Without the planet, a larger jitter would stand in for it: hence the logarithm.
    strength = np.log1p(signal / points)
    if star.posterior.learned:
        # Spots could stand in for it too, for a few turns at a time, however densely those are sampled.
        points = 1 / (1 / points + 1 / (_POINTS_AN_ORBIT * (1 + turns)))
    steps = np.maximum(np.diff(points / 2 * strength, axis=0), 0)
    # Narrowing the orbit costs it evidence against no planet, but not against a competing orbit.
    cost = np.diff(nats, axis=0) * (star.planet_probability < SECURE and not star.goal.transiting)
    gained = np.cumsum(steps - cost + np.sqrt(2 * steps) * rng.standard_normal(steps.shape), axis=0)
    likely = 1 if draws.priors[draws.n_covered - 1].transit else star.planet_probability
    start = logit(np.clip(likely * np.tile(draws.mode_share, _TRIALS), 1e-9, 1 - 1e-6))
    if star.fails_vetting:
        start = np.minimum(start, logit(SECURE) - _VETTING_NATS)
    return start + np.vstack([0 * start, gained])
