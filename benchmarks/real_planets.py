"""Blind fits of real stars, with default settings: are the planets found, and only the planets?

`python -m benchmarks.real_planets PART` runs one of active, archive, systems and forecasts; star names may
follow. `--white` fits with jitter alone, for comparison.
"""

import csv
import sys
import time
from datetime import UTC, datetime
from itertools import repeat

import numpy as np
from scipy.special import ndtr

from agent.jobs.executor import open_executor
from agent.measurements.formats.options import ReadOptions
from agent.operations.star_files import load_star
from agent.settings.schema import Settings
from benchmarks.figures import figure, finish
from benchmarks.real_stars import DATA
from inference import Fixed, Normal, PlanetPrior, Priors, fit, summarize
from inference.results.prediction import predict

SEED = 2028
# The archive's even rows, counted from 0, are looked at in development. Its odd rows are only measured.
HALVES = {"used in development": slice(0, None, 2), "held out": slice(1, None, 2)}
# Lovis et al. (2011), and Rivera et al. (2010). A Keplerian fit to GJ 876 adds a false signal at 15.04 d.
HD10180, GJ876 = "5.76 16.36 49.75 122.7 600 2200", "1.938 30.1 61.1 124"
# A forecast is fitted to so many of a star's first points, the fewest and the most, and judged on the next.
FITTED, FORECAST = (6, 23), 3
K2_131 = PlanetPrior(period=Normal(0.3693038, 0.0000091), transit=Normal(2457582.9360, 0.0011), e=Fixed(0))


def answers(folder, names=()):
    with (DATA / folder / "answers.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [row for row in rows if not names or next(iter(row.values())) in names]


def velocities(paths, **options):
    return load_star(paths, ReadOptions(**options), Settings(), now=datetime.now(UTC)).velocities


def active_star(row):
    words = row["options"].split()
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    if "time_offset" in options:
        options["time_offset"] = float(options["time_offset"])
    return velocities([DATA / "active" / row["file"]], **options)


def blind_fit(data, noise, priors=Priors()):  # noqa: B008 (frozen)
    """The summary, and the seconds of one core that the fit took."""
    started = time.process_time()
    posterior = fit(data, priors, noise=noise, rng=np.random.default_rng(SEED))
    return summarize(posterior), time.process_time() - started


def secure(summary):
    planets = [signal for signal in summary["signals"] if signal["status"] == "planet"]
    return [(signal["period"]["median"], signal["k"]["median"]) for signal in planets]


def describe(name, summary, seconds, published):
    signals = ", ".join(
        f"{s['period']['median']:.5g} d {s['k']['median']:.3g} m/s {s['status']} {s['probability']:.0%}"
        for s in summary["signals"]
    )
    rough = "" if summary["converged"] else ", not converged"
    print(
        f"  {name} ({summary['n_measurements']} points, {seconds:.0f} s{rough}; {published}): {signals}",
        flush=True,
    )


def active(executor, names, noise):
    rows, found, wanted, false, worst = answers("active", names), 0, 0, 0, 0.0
    fits = executor.map(blind_fit, map(active_star, rows), repeat(noise))
    for row, (summary, seconds) in zip(rows, fits, strict=True):
        rotation = (summary["noise"]["rotation"] or {"median": np.inf})["median"]
        describe(row["file"], summary, seconds, f"{row['required']}; turns in {rotation:.3g} d")
        required = [tuple(map(float, pair.split(":"))) for pair in row["required"].split()]
        for period, k in required:
            wanted += 1
            found += any(
                abs(p / period - 1) < 0.01 and abs(size - k) < max(k / 4, 0.5) for p, size in secure(summary)
            )
        real = [period for period, _ in required]
        false += sum(
            all(abs(p / period - 1) > 0.01 for period in real) and not is_among(p, row["allowed"])
            for p, _ in secure(summary)
        )
        if row["rotation"]:
            worst = max(worst, abs(rotation / float(row["rotation"]) - 1))
    figure("active stars: required planets found", found, f"of {wanted}", at_least=0.85 * wanted)
    figure("  false planets", false, at_most=0)
    figure("  worst rotation period, off by", 100 * worst, "%", at_most=15)
    summary, _ = blind_fit(velocities([DATA / "active/k2-131.txt"]), noise, Priors(planets=(K2_131,)))
    [k] = [signal["k"] for signal in summary["signals"] if signal["status"] == "transiting"]
    note = f"± {(k['high'] - k['low']) / 2:.2f}; published 6.6 ± 1.5"
    figure("  K of K2-131", k["median"], "m/s", at_least=5.1, at_most=8.1, note=note)


def is_among(period, published):
    return any(abs(period / float(p) - 1) < (0.05 if float(p) < 150 else 0.15) for p in published.split())


def archive_star(row):
    return velocities([DATA / "archive" / name for name in row["files"].split()], target=row["star"])


def archive(executor, names, noise):
    rows, counts, times = answers("archive", names), {}, []
    fits = executor.map(blind_fit, map(archive_star, rows), repeat(noise))
    for row, (summary, seconds) in zip(rows, fits, strict=True):
        describe(row["star"], summary, seconds, row["periods"])
        periods = [period for period, _ in secure(summary)]
        matched = sum(any(is_among(period, known) for period in periods) for known in row["periods"].split())
        counts[row["star"]] = np.array([matched, len(periods) - matched])
        times.append(seconds)
    published, unpublished = sum(counts.values())
    figure(f"{len(rows)} archive stars: published planets that are secure", published, at_least=67)
    figure("  secure planets that are not published", unpublished, at_most=3)
    for title, half in HALVES.items():
        published, unpublished = sum(counts.get(row["star"], np.zeros(2)) for row in answers("archive")[half])
        figure(f"  the half {title}: published", published, note=f"and {unpublished:.0f} unpublished")
    figure("  mean time of a fit", np.mean(times), "s", at_most=6)


def systems(executor, names, noise):
    if not names or "HD10180" in names:
        summary, seconds = blind_fit(
            velocities([DATA / "systems/HD10180_HARPS.dat"], time_offset=2400000), noise
        )
        describe("HD 10180", summary, seconds, HD10180)
        shown = [s["period"]["median"] for s in summary["signals"] if s["status"] in ("planet", "candidate")]
        found = sum(any(is_among(period, known) for period in shown) for known in HD10180.split())
        figure("HD 10180: periods among the planets and candidates", found, at_least=6)
        figure("  false planets", sum(not is_among(p, HD10180) for p, _ in secure(summary)), at_most=0)
        figure("  converged", summary["converged"], at_least=1)
        figure("  time on one core", seconds, "s", at_most=120)
    if not names or "GJ876" in names:
        summary, seconds = blind_fit(velocities([DATA / "systems/GJ876_CLS.csv"]), noise)
        describe("GJ 876", summary, seconds, GJ876)
        figure("GJ 876: false planets", sum(not is_among(p, GJ876) for p, _ in secure(summary)), at_most=0)
        figure("  flagged as interacting", any("interact" in flag for flag in summary["flags"]), at_least=1)


def ranks_of_the_next(data, count, noise):
    """Where each of the next velocities falls in its forecast, from 0 to 1. A new instrument has none."""
    posterior = fit(data.take(range(count)), noise=noise, samples=1024, rng=np.random.default_rng(SEED))

    def rank(row, model):
        law = predict(posterior, model.samples, data.bjd[row], data.instrument[row])
        return ndtr((data.rv[row] - law.mean) / np.sqrt(law.variance + data.error[row] ** 2)).mean()

    rows = [row for row in range(len(data))[count:] if data.instrument[row] in posterior.data.instruments]
    return [sum(weight * rank(row, model) for weight, model in posterior.mixture) for row in rows[:FORECAST]]


def forecasts(executor, names, noise):
    stars = [data for data in map(archive_star, answers("archive", names)) if len(data) > FITTED[0]]
    rng = np.random.default_rng(SEED)
    counts = [rng.integers(FITTED[0], min(FITTED[1] + 1, len(data))) for data in stars]
    miss = np.abs(np.concatenate([*executor.map(ranks_of_the_next, stars, counts, repeat(noise))]) - 0.5)
    title = f"{len(miss)} next velocities of {len(stars)} stars: the 68% interval covers"
    figure(title, np.mean(miss < 0.6827 / 2), at_least=0.6, at_most=0.78)
    figure("  the 95% interval covers", np.mean(miss < 0.95 / 2), at_least=0.91)


def main():
    noise = "white" if "--white" in sys.argv else "auto"
    part, *names = [word for word in sys.argv[1:] if word != "--white"] or [""]
    with open_executor() as executor:
        for study in (active, archive, systems, forecasts):
            if part in ("", study.__name__):
                study(executor, names, noise)
    finish()


if __name__ == "__main__":
    main()
