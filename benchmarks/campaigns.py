"""Simulated campaigns on owned nights: rvqueue against version 0.3.0, and how well its forecasts come true.

`python -m benchmarks.campaigns [CASE ...] [--experts] [--first-seed N]`. Version 0.3.0 ran the same stars and
weather; its results are in RELEASED. `--experts` adds each case's best rule, which was chosen on
other seeds. Develop with `--first-seed 1`, so that the scoring seeds stay fresh.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.experts import CURVES_NEAREST_FIRST, PAIRS_AND_RUNS
from benchmarks.figures import figure, finish
from planner.simulation.baselines import BASELINES
from planner.simulation.campaign import first_fit, run_strategy
from planner.simulation.cases import CASES
from planner.simulation.comparison import time_spent

FIRST_SEED = 5000
# The `score` of version 0.3.0 on each seed from FIRST_SEED. None of its 169 finished stars was wrong.
RELEASED = {
    "giants": (96, 104, 153, 84, 140),
    "transits": (117, 135, 113, 120),
    "hidden": (126, 219, 186),
    "small": (129, 189, 77),
    "spotted": (3, 5, 3),
    "mixed": (9, 4, 7),
    "candidates": (36, 42),
}
# For each case: its stars, its seeds, and its rival.
RUNS = {
    "giants": (12, 5, BASELINES["curves differ"]),
    "transits": (12, 4, BASELINES["quadrature"]),
    "hidden": (12, 3, BASELINES["quadrature"]),
    "small": (6, 3, PAIRS_AND_RUNS),
    "spotted": (6, 3, BASELINES["quadrature"]),
    "mixed": (12, 3, CURVES_NEAREST_FIRST),
    "candidates": (40, 2, PAIRS_AND_RUNS),
}
# Spotted stars get a fixed season, so that their chances of finishing can be checked; `mixed` is halved.
CHANGES = {"spotted": {"days": 120, "every": 2, "fixed": True}, "mixed": {"every": 4}}


def programme_of(case, seed):
    programme = CASES[case].programme(RUNS[case][0], np.random.default_rng(seed))
    return replace(programme, **CHANGES.get(case, {}))


def run_seed(case, baselines, seed):
    """The stars' histories under each baseline, where None is rvqueue; and the CPU seconds that it took."""
    programme, started = programme_of(case, seed), time.process_time()
    starts = [first_fit(star, seed, number) for number, star in enumerate(programme.stars)]
    return [run_strategy(programme, one, seed, starts) for one in baselines], time.process_time() - started


def score(programme, stars):
    """The priority-weighted goals of a fixed semester, or else the measurements until enough are finished."""
    if programme.fixed:
        return sum(star.priority for star in stars if star.finished)
    return time_spent(stars, programme.stars_to_finish)[0]


def compare(label, ours, theirs, more_is_better):
    """Print the ratio of two means, which must not be worse than 1 by more than its paired error."""
    ours, theirs = np.array(ours, float), np.array(theirs, float)
    ratio = ours.mean() / theirs.mean()
    error = (ours - ratio * theirs).std(ddof=1) / np.sqrt(len(ours)) / theirs.mean()
    aim = {"at_least": 1 - error} if more_is_better else {"at_most": 1 + error}
    figure(label, ratio, note=f"± {error:.2f}: {ours.tolist()} against {theirs.tolist()}", **aim)


def out_of_reach(programme, star, history):
    """Whether a whole semester at quadrature would fall short, for the true K and for the expected one."""
    k = max(star.truth.draw.k.item(), *(estimate.median for estimate in history.forecast.expected_k))
    variance = np.mean([visit.error**2 for visit in history.visits]) + star.truth.draw.jitter.item() ** 2
    schedule = programme.allocated_telescope().schedule
    most_visits = len(schedule.allocations) * np.mean(schedule.clear) * schedule.max_visits
    return variance / most_visits > (star.target.stop.k_precision * k) ** 2


def run_case(case, seeds, experts, workers):
    """Print one case's figures, and return each of its stars with its programme and rvqueue's history."""
    programmes, baselines = [programme_of(case, seed) for seed in seeds], [None, RUNS[case][2]][: 1 + experts]
    runs, seconds = zip(*workers.map(partial(run_seed, case, baselines), seeds), strict=True)
    fixed, rivals = programmes[0].fixed, {}
    ours, *expert = ([*map(score, programmes, histories)] for histories in zip(*runs, strict=True))
    if seeds[0] == FIRST_SEED:
        rivals["0.3.0"] = RELEASED[case]
    if expert:
        rivals["the best rule"] = expert[0]
    for name, histories in zip(("rvqueue", "the best rule"), zip(*runs, strict=True), strict=False):
        finished = [star for stars in histories for star in stars if star.finished]
        print(f"{case}, {name}: {sum(star.wrong for star in finished)} wrong of {len(finished)} finished")
    print(f"{case}: {ours} {'goals' if fixed else 'measurements'}, in {sum(seconds):.0f} s of CPU")
    for name, theirs in rivals.items():
        compare(f"{case}: {'goals' if fixed else 'measurements'} over those of {name}", ours, theirs, fixed)
    stars = [
        (programme, star, history)
        for programme, run in zip(programmes, runs, strict=True)
        for star, history in zip(programme.stars, run[0], strict=True)
    ]
    if case == "candidates":
        seconds = [
            (sum(v.seconds for v in row[2].visits), out_of_reach(*row)) for row in stars if row[2].visits
        ]
        share = sum(spent for spent, wasted in seconds if wasted) / sum(spent for spent, _ in seconds)
        figure("candidates: share of the time on stars that are out of reach", share, at_most=0.05)
    return stars


def calibration(kind, stars):
    """Print how the first forecasts of the fixed semesters came true: their chances, and their hours."""
    stars = [star for star in stars if star.visits or star.forecast.finish_probability < 1]
    for low, high in ((0, 0.25), (0.25, 0.75), (0.75, 1.01)):
        if binned := [star for star in stars if low <= star.forecast.finish_probability < high]:
            chances = np.array([star.forecast.finish_probability for star in binned])
            slack = max(0.1, np.sqrt(chances @ (1 - chances)) / len(chances))
            figure(
                f"finished, of {len(binned)} {kind} stars given {low:.0%} to {min(high, 1):.0%}",
                np.mean([bool(star.finished) for star in binned]),
                at_least=chances.mean() - slack,
                at_most=chances.mean() + slack,
                note=f"forecast {chances.mean():.2f}",
            )
    ratios = [
        star.forecast.hours_needed * 3600 / sum(visit.seconds for visit in star.visits)
        for star in stars
        if star.finished and star.visits and star.forecast.hours_needed
    ]
    if ratios:
        label = f"hours forecast over hours taken, median of {len(ratios)} {kind} stars"
        figure(label, np.median(ratios), at_least=0.7, at_most=1.4)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(RUNS))
    parser.add_argument("--experts", action="store_true")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--seeds", type=int, help="for each case, with another first seed")
    parser.add_argument("--workers", type=int)
    asked, stars = parser.parse_args(), []
    with ProcessPoolExecutor(asked.workers) as workers:
        for case in asked.cases:
            count = asked.seeds if asked.seeds and asked.first_seed != FIRST_SEED else RUNS[case][1]
            stars += run_case(case, range(asked.first_seed, asked.first_seed + count), asked.experts, workers)
    for kind, spotted in (("quiet", False), ("spotted", True)):
        calibration(
            kind, [one for own, star, one in stars if own.fixed and bool(star.truth.spots) == spotted]
        )
    finish()


if __name__ == "__main__":
    main()
