"""rvqueue against the experts' rules in simulated campaigns, and how well its forecasts come true.

`python -m benchmarks.campaigns [CASE ...] [--seeds N] [--all]`; `semesters` runs the two cases that are
left out by default. Each (case, seed, strategy) is kept in the temporary folder under a digest of the
source, so a run that is stopped resumes. Without `--all`, a case is run only against the rules that suit it.
"""

import argparse
import csv
import hashlib
import os
import pickle
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

from benchmarks.figures import figure, finish
from benchmarks.real_stars import DATA
from benchmarks.schedules import scores, share_of_best
from planner.model.target import StoppingRule
from planner.simulation.baselines import PAIRS_AND_RUNS
from planner.simulation.campaign import CEILING, OURS, STRATEGIES, first_fit, run_strategy, stars_to_finish
from planner.simulation.candidates import Candidate
from planner.simulation.cases import CASES, candidates_of
from planner.simulation.comparison import Measured, compare

FIRST_SEEDS = defaultdict(lambda: 1000, spotted=2000)  # development used lower ones
NOTHING = Measured(np.nan, np.nan)  # where no star was finished, which misses any aim
NO_RADII, DIFFER = "rvqueue without radii", "curves differ, nearest first"
# For each case: its stars, its seeds and its rivals. On quiet stars, the expert who knows about pairs and
# dense runs observes at quadrature, nearest goal first.
RUNS = {
    "spotted": (12, 6, ("quadrature", PAIRS_AND_RUNS)),
    "candidates": (40, 5, (PAIRS_AND_RUNS, CEILING, NO_RADII)),
    "mixed": (24, 5, (PAIRS_AND_RUNS, DIFFER)),
    "transits": (12, 3, ("quadrature", PAIRS_AND_RUNS)),
    "hidden": (12, 3, ("quadrature", PAIRS_AND_RUNS)),
    "giants": (12, 10, ("curves differ", DIFFER)),
    "small": (12, 3, (PAIRS_AND_RUNS, DIFFER)),
    "k_error": (12, 6, ("quadrature",)),
}
_JUPITER_IN_EARTHS, _ALIKE = 317.83, 20


@cache
def real_rows(path, *columns):
    with (DATA / path).open(encoding="utf-8") as file:
        rows = np.array([[float(row[name] or "nan") for name in columns] for row in csv.DictReader(file)])
    return rows[(rows > 0).all(axis=1)]


def real_candidate(rng):
    """A row of ExoFOP's table, with the mass of one of the weighed planets that are nearest in radius."""
    names = ("Planet Radius (R_Earth)", "Period (days)", "TESS Mag", "Stellar Mass (M_Sun)")
    rows = real_rows("catalogues/exofop_toi_sample.csv", *names)
    radius, period, magnitude, star_mass = rng.choice(rows[rows[:, 1] < 60]).tolist()
    radii, masses = real_rows("priors/weighed_planets.csv", "pl_rade", "pl_bmassj").T
    mass = _JUPITER_IN_EARTHS * rng.choice(masses[np.argsort(np.abs(np.log(radii / radius)))[:_ALIKE]])
    # A Sun is about 0.6 magnitudes fainter in V than in TESS's band.
    return Candidate(
        radius=radius, period=period, vmag=magnitude + 0.6, star_mass=star_mass, mass=float(mass)
    )


def without_radii(star):
    transits = tuple(replace(transit, radius=None) for transit in star.target.transits)
    return replace(star, target=replace(star.target, transits=transits))


def cache_folder():
    root = Path(__file__).parents[1]
    sources = sorted(path for package in ("inference", "planner") for path in (root / package).rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    (folder := Path(tempfile.gettempdir(), f"rvqueue-campaigns-{digest}")).mkdir(mode=0o700, exist_ok=True)
    return folder


def cached(name, work):
    """The stored result, or else that of the work."""
    path = cache_folder() / name
    with FileLock(f"{path}.lock"):
        if not path.exists():
            started = time.process_time()
            path.with_name(f"{name}.part").write_bytes(pickle.dumps(work()))
            path.with_name(f"{name}.part").rename(path)
            print(f"  {name}: {time.process_time() - started:.0f} s of CPU", flush=True)
        return pickle.loads(path.read_bytes())


def case_of(name):
    if name == "k_error":  # `transits`, stopped at 20% of its middle K, whatever the star's own
        [kind] = CASES["transits"].kinds
        return replace(CASES["transits"], kinds=(replace(kind, stop=StoppingRule(k_error=0.7)),))
    return candidates_of(real_candidate) if name == "candidates" and DATA.is_dir() else CASES[name]


def programme_of(case, seed):
    return case_of(case).programme(RUNS[case][0], np.random.default_rng(seed))


def outcomes(case, seed, strategy):
    programme = programme_of(case, seed)

    def work():
        stars = enumerate(programme.stars)
        starts = cached(f"{case} {seed} first fits", lambda: [first_fit(star, seed, i) for i, star in stars])
        if strategy == NO_RADII:
            blind = replace(programme, stars=tuple(map(without_radii, programme.stars)))
            return run_strategy(blind, OURS, seed, starts)
        return run_strategy(programme, strategy, seed, starts)

    return cached(f"{case} {seed} {strategy}", work)


def run_case(case, seeds, strategies):
    runs = []
    for seed in seeds:
        runs.append({strategy: outcomes(case, seed, strategy) for strategy in strategies})
        goals = {name: sum(star.priority for star in own if star.finished) for name, own in runs[-1].items()}
        visits = {name: sum(len(star.visits) for star in own) for name, own in runs[-1].items()}
        print(
            f"{case}, seed {seed}:",
            "; ".join(f"{n} {goals[n]:g} goals in {visits[n]}" for n in goals),
            flush=True,
        )
    programme = programme_of(case, seeds[0])
    result = compare(runs, stars_to_finish(programme), programme.fixed)
    report(case, result)
    for strategy in strategies if case == "spotted" else ():
        own = zip(seeds, runs, strict=True)
        rows = [row for seed, run in own for row in scores(programme_of(case, seed), seed, run[strategy])]
        figure(f"{case}: {strategy}, share of the best times' information", share_of_best(rows))
    stars = (star for seed in seeds for star in programme_of(case, seed).stars)
    ours = (outcome for run in runs for outcome in run[OURS])
    return [
        (programme.fixed, bool(star.truth.spots), outcome) for star, outcome in zip(stars, ours, strict=True)
    ]


def report(case, result):
    costs = {cost.strategy: cost for cost in result.costs}
    for name, cost in costs.items():
        shown, what = (
            (cost.goals, "goals") if result.fixed else (cost.measurements, f"to finish {result.to_finish}")
        )
        note = (
            f"± {shown.error:.1f}; {cost.wrong * result.seeds:.0f} of "
            f"{cost.finished * result.seeds:.0f} wrong; "
            f"K biased by {cost.k_bias.value:+.3f} ± {cost.k_bias.error:.3f}"
        )
        figure(f"{case}: {name}, {what}", shown.value, note=note + "; cut short" * (not cost.reached))
    best, ours = result.best_baseline, costs[OURS]
    figure(f"{case}: wrong results", ours.wrong * result.seeds, at_most=costs[best].wrong * result.seeds)
    if result.fixed:
        ratio, aim = result.goal_ratio or NOTHING, 1.2 if case == "candidates" else 1
        figure(f"{case}: goals over those of {best}", ratio.value, at_least=aim, note=f"± {ratio.error:.2f}")
    else:
        share = result.share or NOTHING
        aim = 1 if case == "spotted" else 1 + share.error
        figure(
            f"{case}: measurements over those of {best}",
            share.value,
            at_most=aim,
            note=f"± {share.error:.2f}",
        )
    if case == "spotted":
        share = ours.measurements.value / costs["quadrature"].measurements.value
        figure(f"{case}: measurements over those of quadrature", share, at_most=0.8)
    if case == "candidates":
        gained, possible = (costs[name].goals.value - costs[best].goals.value for name in (OURS, CEILING))
        figure(f"{case}: share of the way from the expert to the truths", gained / possible, at_least=0.8)
        figure(
            f"{case}: goals over those without radii",
            ours.goals.value / costs[NO_RADII].goals.value,
            at_least=1.4,
        )


def calibration(stars):
    """How the first forecasts came true: their chances in the semesters, and their hours in all cases."""
    for kind, kinds in (("all", (False, True)), ("quiet", (False,)), ("spotted", (True,))):
        own = [(fixed, star) for fixed, spotted, star in stars if spotted in kinds]
        given = [
            star for fixed, star in own if fixed and (star.visits or star.promised.finish_probability < 1)
        ]
        for low, high in ((0, 0.25), (0.25, 0.75), (0.75, 1.01)):
            if binned := [star for star in given if low <= star.promised.finish_probability < high]:
                chances = np.array([star.promised.finish_probability for star in binned])
                slack = max(0.1, np.sqrt(chances @ (1 - chances)) / len(chances))
                figure(
                    f"finished, of {len(binned)} {kind} stars given {low:.0%} to {min(high, 1):.0%}",
                    np.mean([bool(star.finished) for star in binned]),
                    at_least=chances.mean() - slack,
                    at_most=chances.mean() + slack,
                    note=f"forecast {chances.mean():.2f}",
                )
        ratios = [
            star.promised.hours_needed * 3600 / sum(visit.seconds for visit in star.visits)
            for _, star in own
            if star.finished and star.visits and star.promised.hours_needed
        ]
        if ratios:
            label = f"hours forecast over hours taken, median of {len(ratios)} {kind} stars"
            figure(label, np.median(ratios), at_least=0.7, at_most=1.4)


def main(*cases):
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=cases)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    asked, forecast = parser.parse_args(), []
    for case in asked.cases:
        _, count, rivals = RUNS[case]
        seeds = range(FIRST_SEEDS[case], FIRST_SEEDS[case] + (asked.seeds or count))
        strategies = list(dict.fromkeys((OURS, *(STRATEGIES if asked.all else ()), *rivals)))
        with ProcessPoolExecutor(asked.workers) as workers:
            for job in [workers.submit(outcomes, case, seed, name) for seed in seeds for name in strategies]:
                job.result()
        forecast += run_case(case, seeds, strategies)
    calibration(forecast)
    finish()


if __name__ == "__main__":
    main("spotted", "transits", "hidden", "giants", "small", "k_error")
