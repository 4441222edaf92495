"""Choosing among a star's own later measurements: a test of scheduling in which nothing is simulated.

A strategy knows the measurements so far, and the times, errors and instruments of those still ahead. It
plans a set of them and takes the earliest. Only then does it learn that velocity, and plan again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.model.velocities import Velocities
from inference.orbits.kernel import Floats, Integers
from inference.results.posterior import Posterior
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.runs import Blocks, greedy_order
from planner.information.value import N_FORECAST_DRAWS, Visits, value_of
from planner.model.target import StoppingRule, Target
from planner.simulation.baselines import N_CURVES

# The data, and any posterior of fewer of them to start from.
Fit = Callable[[Velocities, Posterior | None], Posterior]
# From the posterior so far, the visits ahead and how many of them to make: their indices.
Strategy = Callable[[Posterior, Visits, int], Integers]

START, OWN_ORDER, RANDOM, ALL = "the first alone", "observers' order", "random picks", "all the measurements"
# A star whose masses are wanted more precisely than any replay will give them.
_STAR = Target(name="", ra=0, dec=0, stop=StoppingRule(k_precision=1e-3))


@dataclass(frozen=True, eq=False)
class ReplayResult:
    """The times of the later measurements that were used, and draws × planets of the K that they leave."""

    strategy: str
    bjd: Floats
    k: Floats


def default_count(later: int) -> int:
    """The number to choose of so many later measurements: a third, but no more than a minute's fits."""
    return min(max(later // 3, 1), 10)


def replay_real(
    data: Velocities, first: int, count: int, fit: Fit, rng: np.random.Generator, *, random_sets: int = 5
) -> list[ReplayResult]:
    """Each strategy's result from the `first` measurements and `count` of the others; the last has them all.

    Every set is scored by a fit from scratch, so that none gains or loses by the way that it was reached.
    """
    later, start = np.arange(first, len(data)), fit(data.take(np.arange(first)), None)
    strategies: dict[str, Strategy] = {"rvqueue": by_value, "quadrature": at_quadrature}
    sets = [(name, chosen_rows(data, start, count, each, fit)) for name, each in strategies.items()]
    sets += [(OWN_ORDER, later[:count])]
    sets += [(RANDOM, np.sort(rng.choice(later, count, replace=False))) for _ in range(random_sets)]
    sets += [(ALL, later)]
    outcomes = [ReplayResult(START, np.empty(0), start.best.samples.k[:, _planets_of_interest(start)])]
    for name, rows in sets:
        posterior = fit(data.take([*range(first), *rows]), None)
        k = posterior.best.samples.k[:, _planets_of_interest(posterior)]
        outcomes.append(ReplayResult(name, data.bjd[rows], k))
    return outcomes


def chosen_rows(data: Velocities, start: Posterior, count: int, strategy: Strategy, fit: Fit) -> Integers:
    """Indices of the later rows that a strategy takes. `start` is the fit to the first of the data."""
    known, rows, instruments = start, list(range(len(start.data))), np.array(data.instrument)
    for left in range(count, 0, -1):
        ahead = slice(rows[-1] + 1, None)
        planned = strategy(known, Visits(data.bjd[ahead], data.error[ahead], instruments[ahead]), left)
        rows.append(ahead.start + int(planned.min()))
        if left > 1:
            known = fit(data.take(rows), known)
    return np.array(rows[len(start.data) :])


def by_value(known: Posterior, ahead: Visits, count: int) -> Integers:
    """Indices of the `count` visits of most value to the planner, each chosen given the earlier ones."""
    star, every = GoalStatus(known, _STAR), np.arange(len(ahead))[None]
    design = value_of(star, forecast_draws(star, ahead.bjd[0], N_FORECAST_DRAWS), ahead, ahead.take(slice(0)))
    blocks = Blocks(
        column=every, night=every, most=np.ones_like(every), clear=np.ones(every.shape), gap_days=0
    )
    return greedy_order(design, blocks, count)[0][0]


def at_quadrature(known: Posterior, ahead: Visits, count: int) -> Integers:
    """Indices of the `count` visits nearest to the curves' extremes, with the smallest errors.

    This expert's rule keeps the highs and lows of the least certain planet in balance: K is half the gap.
    """
    draws, planets = known.best.samples.take(slice(N_CURVES)), _planets_of_interest(known)
    seen = len(known.data)
    times, middle = np.append(known.data.bjd, ahead.bjd), draws.e * np.cos(draws.omega)
    swings = np.array([draws.velocity(times, planet=j) / draws.k[:, j] - middle[:, j] for j in planets])
    jitter = np.median(draws.jitter[:, known.data.instrument_index[-1]])
    score = (swings[:, seen:] ** 2).mean(axis=(0, 2)) / (ahead.error**2 + jitter**2)
    side = swings[np.log(draws.k[:, planets]).std(axis=0).argmax()].mean(axis=1)
    chosen: list[int] = []
    for _ in range(count):
        imbalance = side[:seen].sum() + side[seen:][chosen].sum()
        merit = np.where(side[seen:] * imbalance <= 0, score, score - score.max())
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
    return np.array(chosen)


def _planets_of_interest(posterior: Posterior) -> list[int]:
    """The columns of the planets whose K is at stake: those that transit, or else all."""
    best, transiting = posterior.best, len(posterior.priors.transiting)
    return [j for j, slot in enumerate(best.slots) if slot < transiting or not transiting]
