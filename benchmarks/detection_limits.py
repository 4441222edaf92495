"""Are the detection limits right? Circular orbits are added to real Keck stars, which are then fitted blind.

    python -m benchmarks.detection_limits [SEED [INJECTIONS]]

The seed draws 20 stars. Each gets INJECTIONS planets at `k_50`, and half as many both at `k_90` and anywhere
in the cells of 10 to 30 m/s, where the survey's completeness is neither 0 nor 1.
"""

import sys
import time
from datetime import UTC, datetime

import numpy as np

from agent.jobs.executor import open_executor
from agent.measurements.formats.options import ReadOptions
from agent.operations.star_files import load_star
from agent.settings.schema import Settings
from benchmarks.figures import figure, finish
from benchmarks.real_stars import DATA
from inference import Velocities, fit
from inference.population.completeness import completeness
from inference.results.detection_limits import detection_limits
from inference.results.signals import signals_of

STARS, MOST_POINTS = 20, 100  # a few stars with more would take most of the time


def is_recovered(data, period, k, rng):
    """Whether a planet added at a random phase is secure, with its period to 2% (15% beyond 150 d)."""
    rv = data.rv + k * np.sin(2 * np.pi * (data.bjd / period + rng.random()))
    posterior = fit(
        Velocities(data.bjd, rv, data.error, data.instrument, data.indicators, data.steps), rng=rng
    )
    periods = np.array([np.median(each.period) for each in signals_of(posterior) if each.status == "planet"])
    return bool((np.abs(periods / period - 1) < (0.15 if period > 150 else 0.02)).any())


def one_star(path, count, seed):
    """The CPU seconds of its fit and limits, and each injection's kind, period, forecast and outcome."""
    rng = np.random.default_rng([seed, *path.stem.encode()])
    data = load_star([path], ReadOptions(), Settings(), now=datetime.now(UTC)).velocities
    fit(data.take(range(8)), max_planets=1, samples=256, rng=rng)  # loads the compiled kernels
    clock = [time.process_time()]
    posterior = fit(data, rng=rng)
    clock.append(time.process_time())
    limits = detection_limits(posterior)
    clock.append(time.process_time())
    trials = [
        (kind, limits.period[row], getattr(limits, kind)[row])
        for kind, size in (("k_50", count), ("k_90", count // 2))
        for row in rng.choice(len(limits.period), size * bool(len(limits.period)))
    ]
    trials += [("cell", 10 * 500 ** rng.random(), 10 * 3 ** rng.random()) for _ in range(count // 2)]
    outcomes = [
        (kind, period, float(completeness(limits, period, k)), is_recovered(data, period, k, rng))
        for kind, period, k in trials
    ]
    return np.diff(clock), outcomes


def chosen_stars(seed):
    paths = sorted(DATA.glob("keck/velocities/*"))
    paths = [path for path in paths if len(path.read_text().splitlines()) <= MOST_POINTS]
    return [paths[index] for index in np.random.default_rng(seed).choice(len(paths), STARS, replace=False)]


def report(results):
    seconds = np.array([each for each, _ in results])
    kind, period, forecast, found = map(
        np.array, zip(*(row for _, rows in results for row in rows), strict=True)
    )
    for name, aims in (("k_50", {"at_least": 0.35, "at_most": 0.65}), ("k_90", {"at_least": 0.8})):
        own = kind == name
        ranges = (
            own & (low <= period) & (period < high) for low, high in ((0, 10), (10, 300), (300, np.inf))
        )
        note = "under 10 d, to 300 d, beyond: " + ", ".join(
            f"{found[each].sum()}/{each.sum()}" for each in ranges
        )
        figure(f"planets at {name} that are secure", found[own].mean(), **aims, note=note)
    expected, found = forecast[kind == "cell"], found[kind == "cell"]
    slack = 3 * np.sqrt((expected * (1 - expected)).sum() + 1) / len(found)
    aims = {"at_least": expected.mean() - slack, "at_most": expected.mean() + slack}
    figure(
        "planets of 10–30 m/s that are secure",
        found.mean(),
        **aims,
        note=f"completeness {expected.mean():.2f}",
    )
    worst = f"worst star {(seconds[:, 1] / seconds[:, 0]).max():.2f}"
    figure(
        "the limits' share of a fit's time",
        seconds[:, 1].sum() / seconds[:, 0].sum(),
        at_most=0.2,
        note=worst,
    )


def main(seed=1, count=8):
    with open_executor() as executor:
        report(list(executor.map(one_star, chosen_stars(seed), [count] * STARS, [seed] * STARS)))
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
