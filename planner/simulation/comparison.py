"""What each strategy spent and finished, with errors from the scatter between independent seeds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.simulation.baselines import BASELINES
from planner.simulation.campaign import StarHistory, first_fit, run_strategy
from planner.simulation.programme import Programme

OURS = "rvqueue"


@dataclass(frozen=True)
class MeanWithError:
    """A mean over seeds, and its standard error."""

    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class StrategyResult:
    """One strategy's means over the seeds.

    It spent `measurements` and `hours` on all stars until enough were finished, or in all if that was not
    always `reached`.
    """

    strategy: str
    reached: bool
    measurements: MeanWithError
    hours: MeanWithError
    goals: MeanWithError  # the sum of the finished stars' priorities
    finished: float
    wrong: float
    k_bias: MeanWithError  # the mean of K / true K − 1 over the finished stars
    hours_to_finish: tuple[float, ...]  # the first star, the second and so on


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The best baseline finishes the most goals of a `fixed` semester, and else is the soonest done.

    `share` is rvqueue's measurements over that baseline's, and `goal_ratio` its goals over that baseline's.
    They are None if either finished nothing.
    """

    stars: int
    seeds: int
    fixed: bool
    to_finish: int
    costs: tuple[StrategyResult, ...]
    best_baseline: str
    share: MeanWithError | None
    goal_ratio: MeanWithError | None
    added_k_bias: MeanWithError  # (rvqueue's K − the best baseline's) / true K, on stars that both finished


def run_campaign(
    programmes: Mapping[int, Programme],
    *,
    run: Callable[..., Iterator[Any]] = map,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Comparison:
    """Run each seed's programme under every strategy. `run` is `map` or an executor's, to the same result."""
    strategies, example = {OURS: None, **BASELINES}, next(iter(programmes.values()))
    tasks = []
    for seed, programme in programmes.items():
        progress("first fits", 0, len(programmes) * len(strategies))
        starts = list(
            run(first_fit, programme.stars, [seed] * len(programme.stars), range(len(programme.stars)))
        )
        tasks += [(programme, baseline, seed, starts) for baseline in strategies.values()]
    runs: dict[int, dict[str, list[StarHistory]]] = {seed: {} for seed in programmes}
    results = zip(product(programmes, strategies), run(run_strategy, *zip(*tasks, strict=True)), strict=True)
    for done, ((seed, name), stars) in enumerate(results, start=1):
        runs[seed][name] = stars
        progress(name, done, len(tasks))
    return compare(list(runs.values()), example.stars_to_finish, example.fixed)


def compare(runs: Sequence[Mapping[str, Sequence[StarHistory]]], to_finish: int, fixed: bool) -> Comparison:
    """Compare the strategies over the seeds' runs.

    Where too few stars were finished, `to_finish` falls to what both rvqueue and some baseline reached.
    """
    names = list(runs[0])
    baselines = [name for name in names if name != OURS]
    fewest = {name: min(len(_finish_dates(run[name])) for run in runs) for name in names}
    level = min(to_finish, fewest[OURS], max(fewest[name] for name in baselines))
    wanted = to_finish if fixed else max(level, 1)
    spent = {name: np.array([time_spent(run[name], wanted) for run in runs]) for name in names}
    goals = {
        name: np.array([sum(star.priority for star in run[name] if star.finished) for run in runs])
        for name in names
    }
    k_errors = {name: np.array([[star.k_error for star in run[name]] for run in runs]) for name in names}
    best = min(
        baselines,
        key=lambda name: (-goals[name].sum() if fixed else fewest[name] < level, spent[name][:, 0].sum()),
    )
    costs = tuple(
        StrategyResult(
            strategy=name,
            reached=fixed or fewest[name] >= wanted,
            measurements=_mean(spent[name][:, 0]),
            hours=_mean(spent[name][:, 1]),
            goals=_mean(goals[name]),
            finished=float(np.mean([len(_finish_dates(run[name])) for run in runs])),
            wrong=float(np.mean([sum(star.wrong for star in run[name]) for run in runs])),
            k_bias=_mean_over_stars(k_errors[name]),
            hours_to_finish=tuple(
                float(np.mean([time_spent(run[name], n + 1)[1] for run in runs])) for n in range(fewest[name])
            ),
        )
        for name in names
    )
    return Comparison(
        stars=len(runs[0][OURS]),
        seeds=len(runs),
        fixed=fixed,
        to_finish=wanted,
        costs=costs,
        best_baseline=best,
        share=_ratio(spent[OURS][:, 0], spent[best][:, 0]) if level else None,
        goal_ratio=_ratio(goals[OURS], goals[best]) if goals[best].any() else None,
        added_k_bias=_mean_over_stars(k_errors[OURS] - k_errors[best]),
    )


def _finish_dates(stars: Sequence[StarHistory]) -> list[date]:
    """The nights on which stars were finished, in order."""
    return sorted(star.finished for star in stars if star.finished)


def time_spent(stars: Sequence[StarHistory], count: int) -> tuple[int, float]:
    """The measurements and hours spent by the night on which `count` stars are finished, or in all."""
    last = [*_finish_dates(stars), *[date.max] * count][count - 1]
    seconds = [visit.seconds for star in stars for visit in star.visits if visit.night <= last]
    return len(seconds), sum(seconds) / 3600


def _mean(values: ArrayLike) -> MeanWithError:
    """The mean of independent values, with its standard error."""
    given = np.asarray(values, dtype=float)
    error = given.std(ddof=1) / np.sqrt(len(given)) if len(given) > 1 else np.nan
    return MeanWithError(float(given.mean()) if len(given) else np.nan, float(error))


def _mean_over_stars(values: np.ndarray) -> MeanWithError:
    """The mean over seeds of each seed's mean, from seeds × stars with NaN where a star has no value."""
    return _mean([row[np.isfinite(row)].mean() for row in values if np.isfinite(row).any()])


def _ratio(ours: np.ndarray, theirs: np.ndarray) -> MeanWithError:
    """The ratio of two means. Both saw the same stars and weather, so its error is from each seed's pair."""
    ratio = ours.mean() / theirs.mean()
    return MeanWithError(float(ratio), _mean((ours - ratio * theirs) / theirs.mean()).error)
