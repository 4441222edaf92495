"""The K of planets whose ephemeris is known: beside the papers', and beside the least error that is possible.

`python -m benchmarks.known_planets transits [FILE ...]` or `smooth [STARS]` runs one part.
"""

import sys
from itertools import repeat

import numpy as np

from agent.jobs.executor import open_executor
from benchmarks.figures import figure, finish
from benchmarks.real_planets import answers, blind_fit, describe, velocities
from benchmarks.real_stars import DATA
from benchmarks.simulated_stars import START
from benchmarks.spotted_stars import log_uniform
from inference import Activity, Fixed, Normal, PlanetPrior, Priors, Velocities, fit
from planner.simulation.spots import draw_spots

SEED, STARS = 2029, 20
# An orbit that is published with a smaller e is fitted as a circle.
ROUND = 0.1
# In days: the error of a transit time that is published without one.
USUAL_ERROR = 0.001


def ephemeris(row):
    period = Normal(float(row["period"]), float(row["period_err"]))
    transit = Normal(float(row["t_conjunction"]), float(row["t_conjunction_err"]) or USUAL_ERROR)
    shape = {"e": Fixed(0)} if float(row["e"] or 0) < ROUND else {}
    return PlanetPrior(period=period, transit=transit, **shape)


def weigh(file):
    data = velocities([DATA / "transits" / file], **{"time_offset": 2450000} if file == "K2-100.dat" else {})
    planets = tuple(ephemeris(row) for row in answers("transits", [file]) if row["transits"] == "1")
    return blind_fit(data, "auto", Priors(planets=planets))


def half_width(estimate):
    return (estimate["high"] - estimate["low"]) / 2


def transits(executor, names):
    files = list(dict.fromkeys(row["file"] for row in answers("transits", names)))
    for file, (summary, seconds) in zip(files, executor.map(weigh, files), strict=True):
        describe(file, summary, seconds, "with its transits as priors")
        for row in answers("transits", [file]):
            near = (
                s for s in summary["signals"] if abs(s["period"]["median"] / float(row["period"]) - 1) < 0.05
            )
            k = next(near, {}).get("k")
            ours = f"{k['median']:.2f} ± {half_width(k):.2f}" if k else "not found"
            print(
                f"    {row['planet']}: {ours}; published {row['K'] or '?'} ± {row['K_err'] or '?'}",
                flush=True,
            )
            if row["planet"] == "K2-100 b":
                figure("K2-100 b: the error of K", half_width(k), "m/s", at_most=3.8)
                figure(
                    "  from the paper's K",
                    abs(k["median"] - float(row["K"])) / half_width(k),
                    "sigma",
                    at_most=1,
                )
        if file == "HD191939.csv":
            giants = sum(s["period"]["median"] > 1000 and s["probability"] > 0.99 for s in summary["signals"])
            figure("HD 191939: outer giants", giants, at_least=1)
        if file in ("HD191939.csv", "55Cnc.csv"):
            figure("  converged", summary["converged"], at_least=1)


def smooth_star(rng, turning):
    """60 visits in 70 nights, with quasi-periodic noise, or with `turning` spots of the same size.

    Returns the data, the priors, K, and its least error under the quasi-periodic noise.
    """
    bjd = START + np.sort(rng.integers(70, size=60) + rng.uniform(-0.15, 0.15, 60))
    rotation, period, error = log_uniform(5, 25, rng), log_uniform(0.6, 4, rng), 1.5
    spots = Activity(
        amplitude=log_uniform(4, 20, rng),
        rotation=rotation,
        smoothness=rng.uniform(0.4, 0.8),
        decay=rotation * log_uniform(1.5, 6, rng),
    )
    root = np.linalg.cholesky(spots.covariance(bjd, bjd) + error**2 * np.eye(len(bjd)))
    curve = -np.sin(2 * np.pi * (bjd - START) / period)
    white = np.linalg.solve(root, np.column_stack([curve, np.ones(len(bjd))]))
    least, noise = np.sqrt(np.linalg.inv(white.T @ white)[0, 0]), root @ rng.standard_normal(len(bjd))
    if turning:
        noise = rng.normal(draw_spots(spots.amplitude, rotation, bjd[0], bjd[-1], rng).velocity(bjd), error)
    data = Velocities(bjd, 8 * least * curve + noise, np.full(len(bjd), error))
    # Its transits are too short to cost a measurement.
    planet = PlanetPrior(period=Fixed(period), transit=Normal(START, 1e-5), e=Fixed(0), duration_hours=1e-3)
    return data, Priors(planets=(planet,)), 8 * least, least


def error_and_miss(seed, number, turning=False):
    rng = np.random.default_rng([seed, number, turning])
    data, priors, truth, least = smooth_star(rng, turning)
    k = fit(data, priors, rng=rng, samples=1024).best.in_slots().k[:, 0]
    return k.std() / least, (np.median(k) - truth) / k.std()


def smooth(executor, words):
    count = int(words[0]) if words else STARS
    (ratios, misses), (_, turning_misses) = (
        np.transpose([*executor.map(error_and_miss, repeat(SEED), range(count), repeat(turning))])
        for turning in (False, True)
    )
    title = f"{count} simulated stars with smooth spots: K's error over the least"
    figure(title, np.median(ratios), "median", at_most=1.15, note=f"{ratios.min():.2f} to {ratios.max():.2f}")
    for title, each in (("K from the truth, rms", misses), ("the same with turning spots", turning_misses)):
        figure(f"  {title}", np.sqrt(np.mean(each**2)), "sigma", at_most=1 + np.sqrt(2 / count))


def main():
    part, *words = sys.argv[1:] or [""]
    with open_executor() as executor:
        for study in (transits, smooth):
            if part in ("", study.__name__):
                study(executor, words)
    finish()


if __name__ == "__main__":
    main()
