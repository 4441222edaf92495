"""Are the detection limits right? Circular orbits are added to real Keck stars, which are then fitted blind.

    python -m benchmarks.detection_limits [SEED [AT_K_50 AT_K_90 IN_CELLS]]

The seed draws 20 stars. Each gets so many planets, by default 4, 2 and 2: at `k_50`, at `k_90`, and anywhere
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


def outcome(data, period, k, rng):
    """Return "secure" if a planet added at a random phase is found, and otherwise what became of it.

    It is found if a signal of the status `planet` has its period to 2%, or to 15% beyond 150 d.
    """
    rv = data.rv + k * np.sin(2 * np.pi * (data.bjd / period + rng.random()))
    posterior = fit(
        Velocities(data.bjd, rv, data.error, data.instrument, data.indicators, data.steps), rng=rng
    )
    signals = {float(np.median(each.period)): each for each in signals_of(posterior)}
    near = [signals[own] for own in signals if abs(own / period - 1) < (0.15 if period > 150 else 0.02)]
    if any(each.status == "planet" for each in near):
        return "secure"
    others = ", ".join(f"{own:.4g} d {each.status}" for own, each in signals.items()) or "none"
    return near[0].reason if near else f"no signal there; the signals: {others}"


def one_star(path, counts, seed):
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
        for kind, count in zip(("k_50", "k_90"), counts, strict=False)
        for row in rng.choice(len(limits.period), count * bool(len(limits.period)))
    ]
    trials += [("cell", 10 * 500 ** rng.random(), 10 * 3 ** rng.random()) for _ in range(counts[2])]
    outcomes = []
    for kind, period, k in trials:
        result = outcome(data, period, k, rng)
        outcomes.append((kind, period, float(completeness(limits, period, k)), result == "secure"))
        if kind == "k_90" and result != "secure":
            print(f"  {path.stem}, {period:.4g} d at k_90 = {k:.3g} m/s: {result}", flush=True)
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
        if not (own := kind == name).any():
            continue
        ranges = (
            own & (low <= period) & (period < high) for low, high in ((0, 10), (10, 300), (300, np.inf))
        )
        note = "under 10 d, to 300 d, beyond: " + ", ".join(
            f"{found[each].sum()}/{each.sum()}" for each in ranges
        )
        figure(f"planets at {name} that are secure", found[own].mean(), **aims, note=note)
    if (own := kind == "cell").any():
        expected = forecast[own].mean()
        slack = 3 * np.sqrt((forecast[own] * (1 - forecast[own])).sum() + 1) / own.sum()
        aims = {
            "at_least": expected - slack,
            "at_most": expected + slack,
            "note": f"completeness {expected:.2f}",
        }
        figure("planets of 10–30 m/s that are secure", found[own].mean(), **aims)
    worst = f"worst star {(seconds[:, 1] / seconds[:, 0]).max():.2f}"
    figure(
        "the limits' share of a fit's time",
        seconds[:, 1].sum() / seconds[:, 0].sum(),
        at_most=0.2,
        note=worst,
    )


def main(seed=7, *counts):
    with open_executor() as executor:
        report(
            list(executor.map(one_star, chosen_stars(seed), [counts or (4, 2, 2)] * STARS, [seed] * STARS))
        )
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
