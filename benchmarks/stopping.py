"""Does stopping bias K? Simulated stars of the case `transits`, each observed until it meets its rule.

Visits are at the two quadratures in turn. The default prior favours small K, so the bias at a fixed number of
visits is given too: what a rule adds to that is its own.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.figures import figure, finish
from inference import Velocities
from planner.information.goal import K
from planner.information.goal_status import GoalStatus
from planner.model.target import StoppingRule
from planner.simulation.cases import CASES

SEED, STARS, FIXED, MOST = 4000, 300, 12, 150
RULES = {"k_error = 0.7": StoppingRule(k_error=0.7), "k_precision = 0.2": StoppingRule(k_precision=0.2)}


def misses(number):
    """For each rule, and then for a fixed number of visits: K / true K − 1, and the miss in errors."""
    [kind], rng, found, posterior = CASES["transits"].kinds, np.random.default_rng([SEED, number]), {}, None
    star = kind(number, 1, rng)
    [transit], true = star.target.transits, star.truth.draw
    later = transit.epoch + transit.period * (1.25 + 1.5 * np.arange(MOST))
    rv = rng.normal(true.velocity(later)[:, 0], np.hypot(kind.error, kind.jitter))
    bjd, rv = np.append(star.data.bjd, later), np.append(star.data.rv, rv)
    for visits in range(1, MOST + 1):
        count = len(star.data) + visits
        posterior = star.fit(Velocities(bjd[:count], rv[:count], np.full(count, kind.error)), posterior, rng)
        met = [
            name for name, rule in RULES.items() if GoalStatus(posterior, replace(star.target, stop=rule)).met
        ]
        known = GoalStatus(posterior, star.target).parameter_errors
        miss = (known.k - true.k).item()
        for name in met + [FIXED] * (visits == FIXED):
            found.setdefault(name, (miss / true.k.item(), miss / known.errors[K].item()))
        if len(found) > len(RULES):
            break
    return [found.get(name, (np.nan, np.nan)) for name in (*RULES, FIXED)]


def main():
    with ProcessPoolExecutor() as workers:
        shares, errors = np.array(list(workers.map(misses, range(STARS)))).T
    for name, own, sigmas in zip((*RULES, f"{FIXED} visits"), shares, errors, strict=True):
        error = np.nanstd(own) / np.sqrt(count := np.isfinite(own).sum())
        aim = {"at_least": -2 * error, "at_most": 2 * error} if "k_error" in name else {}
        figure(f"{name}: bias of K", np.nanmean(own), note=f"± {error:.3f}; {count} stars", **aim)
        figure(f"{name}: rms miss, in its own errors", np.sqrt(np.nanmean(sigmas**2)))
    finish()


if __name__ == "__main__":
    main()
