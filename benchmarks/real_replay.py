"""Does choosing the times pay on real velocities? `simulate --replay --real`, on stars chosen by a rule.

The rule, fixed before the first run:

- the stars of ../shared/data/transits with at most three planets, given their ephemerides, and e = 0 where
  the published one is under 0.1;
- the hosts of ../shared/data/archive with one published planet, fitted blind;
- of each, the instrument with most visits alone, so that no baseline wastes a pick on a new offset.
  Exposures within half an hour are one visit, so that the observers' own order is not a run of repeats;
- a star is admitted if that leaves 24 visits, and of the archive only the first 12 such in its table;
- the first 12 visits are kept, and a third of the others chosen, up to 10.

Noise is learned. The figure is the geometric mean over stars of rvqueue's error of K over each rival's.
One exclusion came after the first run: a star for which some fit gave K no width at all has no such ratio.
"""

import time
from datetime import UTC, datetime
from itertools import groupby

import numpy as np

from agent.measurements.formats.options import ReadOptions
from agent.operations.star_files import load_star
from agent.settings.schema import Settings
from benchmarks.figures import figure, finish
from benchmarks.real_planets import answers
from benchmarks.real_stars import DATA, PERCENTILES
from inference import Fixed, Normal, PlanetPrior, Priors, fit
from planner.simulation.real_replay import ALL, OWN_ORDER, RANDOM, default_count, replay_real

SEED, KEEP, FEWEST, MOST_PLANETS, MOST_HOSTS, RANDOM_SETS = 2031, 12, 24, 3, 12, 2
RIVALS = (OWN_ORDER, RANDOM, "quadrature")
BINNED = Settings.model_validate({"measurements": {"bin_minutes": 30}})


def main_instrument(paths, name):
    options = ReadOptions(target=name, time_offset=2450000) if name == "K2-100" else ReadOptions(target=name)
    data = load_star(paths, options, BINNED, now=datetime.now(UTC)).velocities
    return data.take(np.flatnonzero(data.instrument_index == np.bincount(data.instrument_index).argmax()))


def planet_prior(row):
    def normal(column):
        return Normal(float(row[column]), float(row[f"{column}_err"]) or 0.001)

    shape = {"e": Fixed(0)} if float(row["e"] or 0) < 0.1 else {}
    transit = normal("t_conjunction") if row["transits"] == "1" else None
    return PlanetPrior(period=normal("period"), transit=transit, **shape)


def transiting_stars():
    for (name, file), rows in groupby(answers("transits"), lambda row: (row["star"], row["file"])):
        if len(planets := tuple(map(planet_prior, rows))) <= MOST_PLANETS:
            yield name, main_instrument([DATA / "transits" / file], name), Priors(planets=planets)


def archive_hosts():
    for row in answers("archive"):
        if len(row["periods"].split()) == 1:
            paths = [DATA / "archive" / file for file in row["files"].split()]
            yield row["star"], main_instrument(paths, row["star"]), Priors()


def stars():
    """Each admitted star's name, data and priors."""
    transiting, hosts = (
        [s for s in group if len(s[1]) >= FEWEST] for group in (transiting_stars(), archive_hosts())
    )
    return transiting + hosts[:MOST_HOSTS]


def replayed(star):
    """By strategy: ln of K's error; its miss, in errors of the all-data K; whether that is within its own."""
    (_, data, priors), rng, started = star, np.random.default_rng(SEED), time.process_time()

    def refit(some, previous):
        return fit(some, priors, planets=len(priors.planets) or 1, noise="auto", previous=previous, rng=rng)

    outcomes = replay_real(data, KEEP, default_count(len(data) - KEEP), refit, rng, random_sets=RANDOM_SETS)
    low, middle, high = np.array([np.percentile(each.k, PERCENTILES, axis=0) for each in outcomes]).swapaxes(
        0, 1
    )
    error, miss, names = (
        (high - low) / 2,
        np.abs(middle - middle[-1]),
        np.array([o.strategy for o in outcomes]),
    )
    assert names[-1] == ALL
    if not error.all():
        return None, time.process_time() - started
    scores = {
        name: (
            np.log(error[own]).mean(),
            np.median((miss / error[-1])[own]),
            np.mean((miss < 2 * error)[own]),
        )
        for name in ("rvqueue", *RIVALS)
        for own in [names == name]
    }
    return scores, time.process_time() - started


def main():
    admitted, scores, transiting = stars(), [], []
    print(
        f"{'error of K (m/s)':<16}{'visits':>7}", *(f"{name:>17}" for name in ("rvqueue", *RIVALS)), "CPU s"
    )
    for (name, data, priors), (own, seconds) in zip(admitted, map(replayed, admitted), strict=True):
        if own is None:
            print(f"{name:<16}{len(data):>7} left out, as a fit gave K no width")
            continue
        errors = (f"{np.exp(each[0]):>17.3g}" for each in own.values())
        print(f"{name:<16}{len(data):>7}", *errors, f"{seconds:5.0f}", flush=True)
        scores.append(own)
        transiting.append(bool(priors.planets))
    figure("stars", len(scores), at_least=20)
    transiting = np.array(transiting)
    for group, chosen in (("all", slice(None)), ("transiting", transiting), ("blind", ~transiting)):
        for rival in RIVALS:
            logs = np.array([own["rvqueue"][0] - own[rival][0] for own in scores])[chosen]
            ratio, scatter = np.exp(logs.mean()), logs.std(ddof=1) / np.sqrt(len(logs))
            note = f"± {ratio * scatter:.2f}; median {np.exp(np.median(logs)):.2f}"
            note += f"; smaller on {(logs < 0).sum()} of {len(logs)}"
            figure(f"{group}: error of K, over that of {rival}", ratio, note=note)
    for name in scores[0]:
        _, miss, within = np.array([own[name] for own in scores]).T
        note = f"within two of its own errors: {within.mean():.0%}"
        figure(f"{name}: median miss, in errors of the all-data K", np.median(miss), note=note)
    finish()


if __name__ == "__main__":
    main()
