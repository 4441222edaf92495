"""Steps in the zero point: are true ones found, absent ones left alone, and K's intervals honest?

`python -m benchmarks.steps simulated [COUNT]` fits simulated stars whose rows pass through the merge, half of
them with a true step. `python -m benchmarks.steps real [STAR...]` fits each real star that has a doubtful
boundary twice, with its steps and without, and counts the published planets that are secure.
"""

import csv
import sys
import time

import numpy as np

from agent.jobs.executor import open_executor
from agent.measurements.measurement import Measurement
from agent.measurements.merging import merge
from benchmarks.figures import figure, finish
from benchmarks.real_planets import answers, archive_star, is_among, secure, velocities
from benchmarks.real_stars import DATA
from inference import Velocities, fit, summarize
from inference.results.steps import FOUND, step_results

SEED, HARPS_UPGRADE = 3003, 2457168.5
BOUNDARIES = ("upgrade", "file", "code")


def simulated_star(number):
    """Velocities of one planet with a doubtful boundary, the planet's K, the true step, and its error.

    The error is that of a linear fit which knows the period and the noise.
    """
    rng, boundary = np.random.default_rng([SEED, number]), BOUNDARIES[number // 2 % 3]
    count, error, jitter = rng.integers(25, 60), rng.uniform(1, 2.5), rng.uniform(0.5, 2.5)
    days, before = np.sort(rng.uniform(0, 1500, count)), rng.integers(5, count - 4)
    bjd = HARPS_UPGRADE + days - days[before - 1 : before + 1].mean()
    shifted = rng.permutation(bjd < HARPS_UPGRADE) if boundary == "code" else bjd < HARPS_UPGRADE
    period, k, step = np.exp(rng.uniform(np.log([3, 4, 3]), np.log([1000, 40, 30])))
    step *= rng.choice([-1, 1]) * (number % 2)
    phase, noise = 2 * np.pi * bjd / period, np.hypot(error, jitter)
    rv = k * np.sin(phase + rng.uniform(0, 2 * np.pi)) + step * shifted + rng.normal(0, noise, count)
    files = [[], []]
    for day, value, side in zip(bjd.tolist(), rv.tolist(), shifted.tolist(), strict=True):
        instrument, codes = "HARPS" * (boundary == "upgrade"), (("setup", str(side)),) * (boundary == "code")
        files[side and boundary == "file"].append(
            Measurement("A", day, value, error, instrument, codes=codes)
        )
    design = np.column_stack([shifted, np.sin(phase), np.cos(phase), np.ones(count)])
    return merge(files).velocities(), k, step, noise * np.sqrt(np.linalg.inv(design.T @ design)[0, 0])


def simulated_result(number):
    """The true step in the fit's error and in the ideal one, its probability, and the true K's rank."""
    data, k, step, ideal_error = simulated_star(number)
    posterior = fit(data, planets=1, noise="auto", samples=512, rng=np.random.default_rng(number))
    [result] = step_results(posterior)
    error = result.sizes.std() if len(result.sizes) > 1 else ideal_error
    return (
        abs(step) / error,
        abs(step) / ideal_error,
        result.probability,
        np.mean(posterior.best.samples.k < k),
    )


def simulated(executor, words):
    count = int(words[0]) if words else 200
    sigmas, ideal_sigmas, probability, rank = np.array([*executor.map(simulated_result, range(count))]).T
    found, none, miss = probability >= FOUND, sigmas == 0, np.abs(rank - 0.5)
    for clear, error in ((sigmas > 5, "the fit's error"), (ideal_sigmas > 5, "the error under white noise")):
        likely = f"{np.mean(probability[clear] > 0.5):.0%} are more likely than not"
        figure(
            f"{clear.sum()} steps over 5 × {error}: found", found[clear].mean(), at_least=0.95, note=likely
        )
    likely = f"{np.mean(probability[none] > 0.5):.0%} are more likely than not"
    figure(f"{none.sum()} stars with no step: one is claimed", found[none].mean(), at_most=0.02, note=likely)
    for share in (0.6827, 0.95):
        reach = 2.5 * np.sqrt(share * (1 - share) / count)
        label = f"K's {share:.0%} interval covers"
        figure(label, np.mean(miss < share / 2), at_least=share - reach, at_most=share + reach)


def real_stars(names):
    """Yield the name, velocities and published periods of the archive's stars and of Keck's hosts."""
    for row in answers("archive", names):
        yield row["star"], archive_star(row), row["periods"]
    with (DATA / "keck/signals.csv").open() as file:
        signals = list(csv.DictReader(file))
    for name in dict.fromkeys(row["star"] for row in signals if not names or row["star"] in names):
        periods = (
            row["period"] for row in signals if row["star"] == name and row["kind"] in ("planet", "star")
        )
        yield name, velocities([DATA / f"keck/velocities/{name}_KECK.vels"]), " ".join(periods)


def paired_result(star):
    """With the steps and without: the secure planets that are published, the others, and CPU seconds."""
    name, stepped, published = star
    whole = Velocities(stepped.bjd, stepped.rv, stepped.error, stepped.instrument, stepped.indicators)
    counts, steps = [], []
    for data in (stepped, whole):
        started = time.process_time()
        summary = summarize(fit(data, rng=np.random.default_rng(SEED)))
        known = [is_among(period, published) for period, _ in secure(summary)]
        counts.append([sum(known), len(known) - sum(known), time.process_time() - started])
        steps += summary["steps"]
    sizes = [(round(s["probability"], 2), s["size"] and round(s["size"]["median"], 1)) for s in steps]
    print(f"  {name}: {np.round(counts, 1).tolist()}; steps {sizes}", flush=True)
    return counts


def real(executor, names):
    stars = [star for star in real_stars(names) if star[1].steps]
    stepped, whole = np.sum([*executor.map(paired_result, stars)], axis=0)
    figure(f"{len(stars)} stars with a step: published planets found", stepped[0], at_least=whole[0])
    figure("  secure planets that are not published", stepped[1], at_most=whole[1])
    figure("  CPU time, over that without steps", stepped[2] / whole[2])


if __name__ == "__main__":
    with open_executor() as pool:
        for study in (simulated, real):
            if sys.argv[1:2] in ([], [study.__name__]):
                study(pool, sys.argv[2:])
    finish()
