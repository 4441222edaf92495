"""Calibration on simulated stars whose activity comes from turning spots, which the fit does not assume.

`python -m benchmarks.spotted_stars [SEED [STARS [FED]]]`
"""

import sys
import time

import numpy as np

from agent.jobs.executor import open_executor
from benchmarks.figures import figure, finish
from benchmarks.simulated_stars import START, Orbit, velocity
from inference import Velocities, fit
from inference.results.signals import signals_of
from planner.simulation.spots import draw_spots

SEED, STARS, FED = 2030, 200, 30


def log_uniform(low, high, rng):
    return low * (high / low) ** rng.random()


def active_star(rng, count, orbits=(), *, rms=None, rotation=None, indicators=None, seasons=None):
    """Nights in one to four seasons, with two indicators for half of the stars and a cycle for a third."""
    seasons = seasons or rng.integers(1 + count // 90, 5)
    nights = np.concatenate([365 * season + np.arange(180) for season in range(seasons)])
    bjd = START + np.sort(rng.choice(nights, count, replace=False) + rng.uniform(-0.15, 0.15, count))
    rms, rotation = rms or log_uniform(1.5, 10, rng), rotation or log_uniform(8, 45, rng)
    spots = draw_spots(rms, rotation, bjd[0], bjd[-1], rng)
    cycle = (rng.random() < 1 / 3) * np.sin(2 * np.pi * (bjd / rng.uniform(2000, 4500) + rng.random()))
    error = np.full(count, rng.uniform(0.7, 2))
    rv = spots.velocity(bjd) + rms * cycle + rng.normal(0, np.hypot(error, rng.uniform(0, 1)))
    level = spots.coverage(bjd) / spots.coverage(bjd).std() + cycle
    seen = {"s_index": level + rng.normal(0, 0.3, count), "fwhm": level + rng.normal(0, 0.7, count)}
    has_indicators = rng.random() < 0.5 if indicators is None else indicators
    rv += sum(velocity(orbit, bjd) for orbit in orbits)
    return Velocities(bjd, rv, error, ["simulated"] * count, seen if has_indicators else None)


def draw_star(seed, number):
    """Every other star has a planet, with a K of one to five times its spots' scatter."""
    rng = np.random.default_rng([seed, number])
    count, rms = int(rng.integers(20, 151)), log_uniform(1.5, 10, rng)
    shape = log_uniform(2, 100, rng), rms * log_uniform(1, 5, rng), 0.5 * rng.random() ** 2
    orbits = [Orbit(*shape, *rng.uniform(0, 2 * np.pi, 2))] * (number % 2)
    return active_star(rng, count, orbits, rms=rms), orbits, rng


def judged(posterior, orbits):
    """The false planets' periods, and the true planet's signal if it has one above 50%."""
    false, found = [], None
    for signal in signals_of(posterior):
        period = np.median(signal.period)
        near = max(0.01 / period, 1 / posterior.data.baseline)
        if any(abs(1 / period - 1 / orbit.period) < near for orbit in orbits):
            found = signal if signal.probability > 0.5 else found
        elif signal.secure:
            false.append(period)
    return false, found


def study(seed, number, feed):
    data, orbits, rng = draw_star(seed, number)
    cold = fit(data, rng=rng)
    false, found = judged(cold, orbits)
    result = {"false": len(false), "converged": cold.best.converged, "secure": bool(found and found.secure)}
    if false:
        print(f"  star {number}: a false planet at {false[0]:.4g} d", flush=True)
    if found:
        result["rank"] = np.mean(found.k < orbits[0].k)
    if feed:
        result |= point_by_point(cold, orbits, rng)
    return result


def point_by_point(cold, orbits, rng):
    """Feed the star from as few points as can be followed without a new search being due."""
    data, fed, warm, seconds = cold.data, None, [], []
    for count in range(int(np.ceil((len(data) - 4) / 1.5)), len(data) + 1):
        started = time.process_time()
        fed = fit(data.take(range(count)), previous=fed, rng=rng)
        warm.append(fed.warm)
        seconds.append(time.process_time() - started)
    signals = [judged(each, orbits)[1] for each in (cold, fed)]
    chances = [1 - each.models[0].probability for each in (cold, fed)]
    result = {
        "warm": warm[1:],
        "chance": abs(np.diff(chances)[0]),
        "false when fed": len(judged(fed, orbits)[0]),
    }
    if all(signals):
        result["shift"] = abs(np.median(signals[0].k) - np.median(signals[1].k)) / signals[0].k.std()
    return result


def main(seed=SEED, stars=STARS, fed=FED):
    with open_executor() as executor:
        results = list(executor.map(study, [seed] * stars, range(stars), np.arange(stars) < fed))

    def every(name):
        return [result[name] for result in results if name in result]

    figure(f"{stars} simulated active stars: false planets", sum(every("false")), at_most=2)
    figure("  planets that are secure", sum(every("secure")), f"of {stars // 2}")
    figure("  fits that converged", np.mean(every("converged")))
    ranks = np.array(every("rank"))
    for level in (0.6827, 0.95):
        slack, covered = 3 * np.sqrt(level * (1 - level) / len(ranks)), np.abs(ranks - 0.5) < level / 2
        title = f"  the {level:.0%} interval of K covers, of {len(ranks)} planets"
        figure(title, covered.mean(), at_least=level - slack, at_most=level + slack)
    if fed:
        figure(
            f"{fed} fed point by point: updates that were warm",
            np.concatenate(every("warm")).mean(),
            at_least=0.5,
        )
        figure("  K from the cold fit's, at worst", max(every("shift"), default=0), "sigma", at_most=0.5)
        figure("  probability of a planet from the cold fit's, at worst", max(every("chance")), at_most=0.2)
        figure("  false planets", sum(every("false when fed")))
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
