"""Astrometry: right answers, coverage, false companions, twin binaries, speed and telescope time.

`python -m benchmarks.astrometry PART [STARS]` runs one part, named as its function is.
"""

import sys
import time
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, islice

import numpy as np

from agent.measurements.formats.options import ReadOptions
from agent.operations.star_files import load_star
from agent.settings.schema import Settings
from benchmarks.figures import figure, finish
from benchmarks.real_stars import DATA
from benchmarks.simulated_astrometry import J2017_5, Companion, transits
from inference import Priors, Velocities, fit, summarize
from inference.disagreement import contradiction_of, orbit_of_transits
from inference.results.masses import JUPITER, mass_and_axis
from inference.results.on_sky import true_k
from planner import best_times, gain
from planner.information.draws import forecast_draws
from planner.information.goal_status import GoalStatus
from planner.information.value import N_FORECAST_DRAWS, Visits, value_of
from planner.model.target import StoppingRule, Target

SEED = 1000
START, ERROR = 2461400.0, 5.0
NO_VELOCITIES = Velocities([], [], [])
KIMA_STEPS, MOST_VISITS = 80_000, 25

# The files, the Hipparcos number, the star's mass, and each value with how far from it a median may lie:
# the published error, or the gap between the published fit and a least-squares one if that is larger.
REAL = {
    "Gaia BH3": (
        ["bh3_paper_epochast.dat"],
        None,
        0.76,
        {"period": (4236, 109), "e": (0.7282, 0.005), "inclination": (110.59, 0.1)},
    ),
    "Gaia BH3 with velocities": (
        ["bh3_paper_epochast.dat", "bh3_epochrv.dat"],
        None,
        0.76,
        {"period": (4212, 86), "e": (0.7271, 0.005), "inclination": (110.61, 0.1)},
    ),
    "Gaia-4": (
        ["gaia4_epoch_astrometry.csv"],
        None,
        0.644,
        {"period": (578.6, 3.5), "e": (0.41, 0.005), "inclination": (120.4, 0.6), "mass": (10.9, 0.05)},
    ),
    "Gaia-4 with velocities": (
        ["gaia4_epoch_astrometry.csv", "gaia4_rv.dat"],
        None,
        0.644,
        {
            "period": (575.8, 1.3),
            "e": (0.329, 0.007),
            "inclination": (120.7, 1.8),
            "k": (316, 14),
            "mass": (10.7, 0.3),
        },
    ),
    "HD 4747": (["HD4747_RV.dat"], 3850, 0.84, {"inclination": (49.9, 2.3), "mass": (67.0, 2.9)}),
}


def load(files, hip=None):
    folder = DATA / "astrometry"
    hgca = (folder / "hgca_edr3_rows.csv", hip) if hip else None
    star = load_star(
        [folder / name for name in files], ReadOptions(), Settings(), now=datetime.now(UTC), hgca=hgca
    )
    return star.velocities, Priors(astrometry=star.astrometry)


def real():
    for name, (files, hip, mass, expected) in REAL.items():
        data, priors = load(files, hip)
        started = time.process_time()
        summary = summarize(fit(data, priors, rng=np.random.default_rng(SEED)), star_mass=mass)
        note = f"{time.process_time() - started:.1f} s, {[signal['status'] for signal in summary['signals']]}"
        figure(f"{name}: orbits", summary["n_planets"], at_least=1, at_most=1, note=note)
        for key, (value, reach) in expected.items():
            low, median, high = np.array([*summary["planets"][-1][key].values()]) / (
                JUPITER if key == "mass" else 1
            )
            note = f"± {(high - low) / 2:.2g}"
            figure(f"  {key}", median, at_least=value - reach, at_most=value + reach, note=note)


def candidate(rng, face_on=False):
    """A giant planet or a brown dwarf of a nearby dwarf, which moves it by 2 to 8 times a transit's noise."""
    cosine = rng.choice([-1, 1]) * rng.uniform(np.cos(np.radians(20)), 1) if face_on else rng.uniform(-1, 1)
    period, e = 100 * 15 ** rng.random(), min(rng.beta(0.867, 3.03), 0.8)
    angles = np.arccos(cosine), *rng.uniform(0, 2 * np.pi, 2)
    companion = Companion(period, 2 * 10 ** rng.random(), e, *angles, J2017_5 + period * rng.random())
    parallax = 0.057 * 2 * 4 ** rng.random() / companion.axis
    return companion, Priors(astrometry=transits([companion], rng, parallax=parallax))


def secure_candidates(part):
    """Companions whose transits show a secure orbit, each with its posterior, that orbit and a generator."""
    for star in count():
        rng = np.random.default_rng([SEED, part, star])
        companion, priors = candidate(rng)
        posterior = fit(NO_VELOCITIES, priors, planets=1, rng=rng, samples=1024)
        if orbit := orbit_of_transits(posterior.priors, rng, lambda: None):
            yield companion, posterior, orbit, rng


def nights(rng):
    """Every third night for as long as any campaign lasts, in seasons of eight months."""
    bjd = START + 3 * np.arange(3200)
    return bjd[(bjd / 365.25 + rng.random()) % 1 < 8 / 12]


def measure(companions, bjd, rng, jitter=3.0):
    rv = sum(each.velocity(bjd) for each in companions) + rng.normal(0, np.hypot(ERROR, jitter), len(bjd))
    return Velocities(bjd, rv, np.full(len(bjd), ERROR))


def masses(samples, star_mass):
    return mass_and_axis(samples.period, true_k(samples), samples.e, star_mass)[0][:, 0] / JUPITER


def coverage(stars=100):
    """One star in five is within 20° of face-on, and every other one has six velocities."""
    ranks, converged = [], []
    for star in range(stars):
        rng = np.random.default_rng([SEED, 1, star])
        companion, priors = candidate(rng, face_on=star % 5 == 0)
        data = measure([companion], rng.choice(nights(rng)[:160], 6), rng) if star % 2 else NO_VELOCITIES
        best = fit(data, priors, planets=1, rng=rng).best
        if best.samples.sky is None:  # the astrometry was set aside, which covers nothing
            ranks.append([1.0, 1.0])
        else:
            found = masses(best.samples, companion.star_mass), best.samples.sky.inclination[:, 0]
            ranks.append([np.mean(found[0] < companion.mass), np.mean(found[1] < companion.inclination)])
        converged.append(best.converged)
    distance, face_on = np.abs(np.array(ranks) - 0.5), np.arange(stars) % 5 == 0
    for column, name in enumerate(("mass", "inclination")):
        for level in (0.68, 0.95):
            inside, slack = distance[:, column] < level / 2, 2 * np.sqrt(level * (1 - level) / stars)
            note = f"{inside[face_on].sum()} of {face_on.sum()} face-on"
            label = f"{stars} stars: {name} within its {level:.0%} interval"
            figure(label, inside.mean(), at_least=level - slack, at_most=level + slack, note=note)
    figure("  converged", np.mean(converged))


def single(stars=100):
    """Every other one has twice the jitter, and a transit that is five sigmas off."""
    secure, signals = 0, 0
    for star in range(stars):
        rng = np.random.default_rng([SEED, 2, star])
        astrometry = transits([], rng, parallax=5 * 20 ** rng.random(), jitter=0.04 * (1 + star % 2))
        position = np.array(astrometry.position)
        position[0] += 0.45 * (star % 2)
        posterior = fit(NO_VELOCITIES, Priors(astrometry=replace(astrometry, position=position)), rng=rng)
        secure += posterior.detected.n_planets > 0
        signals += bool(summarize(posterior)["signals"])
    figure(
        f"{stars} single stars: given a companion",
        secure,
        at_most=stars / 100,
        note=f"{signals} with any signal",
    )


def twins(stars=100):
    """Each candidate gets the planner's four velocities, as a planet and as each kind of twin binary.

    A star has up to 20 m/s of jitter, and one planet in five a hot Jupiter beside it that Gaia does not see.
    A star whose transits show no secure orbit is no candidate, and another is drawn.
    """
    flagged = {"planet": [], "blended": [], "one star's": []}
    sizes = []
    for star, (companion, posterior, orbit, rng) in enumerate(islice(secure_candidates(3), stars)):
        bjd = np.sort(best_times(posterior, nights(rng)[:160:4], ERROR, 4, rng=rng, draws=1024).bjd)
        inner = [Companion(3 * 5 ** rng.random(), 0.3 * 5 ** rng.random(), 0, 1.2)] * (star % 5 == 0)
        twin = replace(companion, mass=0.95 * companion.star_mass * 1047.6)
        truths = {
            "planet": [companion, *inner],
            "blended": [replace(companion, velocity_factor=0)],
            "one star's": [twin],
        }
        for kind, truth in truths.items():
            data = measure(truth, bjd, rng, jitter=2 * 10 ** rng.random())
            # This is the test that `fit` makes first. A planet must pass it after every visit.
            seen = (2, 3, 4) if kind == "planet" else (4,)
            flagged[kind].append(any(contradiction_of(orbit, data.take(range(n))) for n in seen))
        sizes.append(companion.k)
    figure(
        f"{stars} candidates, four velocities: planets flagged", np.mean(flagged.pop("planet")), at_most=0.049
    )
    for kind, found in flagged.items():
        note = f"missed at K = {np.sort(np.array(sizes)[~np.array(found)]).round().tolist()} m/s"
        figure(f"  twin binaries flagged, with {kind} lines", np.mean(found), at_least=0.95, note=note)


def kima():
    """A lower limit, from a run that is too short: it lacks 100 draws with our P and e to half a sigma."""
    from benchmarks.rivals import run_kima_with_astrometry

    data, priors = load(REAL["Gaia-4 with velocities"][0])
    seconds = []
    for seed in range(4):
        started = time.process_time()
        best = fit(data, priors, planets=1, rng=np.random.default_rng([SEED, seed])).best
        seconds.append(time.process_time() - started if best.converged else np.inf)
    own, steps = np.median(seconds[1:]), KIMA_STEPS  # the first loads the kernels
    ours = np.percentile([best.samples.period[:, 0], best.samples.e[:, 0]], [16, 50, 84], axis=1)
    while True:
        peer, *draws = run_kima_with_astrometry(data, priors.astrometry, steps)
        miss = (np.abs(np.percentile(draws, [16, 50, 84], axis=1) - ours) / (ours[2] - ours[0]) * 2).max()
        if miss > 0.5 or len(draws[0]) < 100:
            break
        steps //= 2
    note = f"{own:.2f} s for {best.ess:.0f} draws; {peer:.0f} s for {len(draws[0])}, {miss:.2f} sigma off"
    figure("Gaia-4's joint fit: against kima", peer / own, "times", at_least=15, note=note)


def by_planner(posterior, times, rng):
    """As the queue values a visit: by its bits while orbits are rivals, and then toward the goal."""
    star = GoalStatus(posterior, Target(name="star", ra=0, dec=0, stop=StoppingRule(k_precision=0.1)))
    truths = forecast_draws(star, times[0], N_FORECAST_DRAWS)
    if truths.multimodal:
        return times[gain(posterior, times, ERROR, rng=rng, draws=1024).bits.argmax()]
    visits = Visits(times, np.full(len(times), ERROR), np.full(len(times), ""))
    return times[value_of(star, truths, visits, visits.take(slice(0))).values().mean(axis=0).argmax()]


def at_extremes(posterior, times, rng):
    """The highest and the lowest velocity of the latest orbit in turn, whichever sign it has."""
    data, samples = posterior.data, posterior.best.samples.take(slice(256))
    times = times[times < times[0] + np.median(samples.period)]
    curves = samples.velocity(np.append(times, data.bjd))
    curve = np.median(curves * np.sign(np.linalg.svd(curves, full_matrices=False)[2][0]), axis=1)
    if not len(data):
        return times[min(curve.argmin(), curve.argmax())]
    return times[np.abs(curve[: len(times)] - curve[-1]).argmax()]


def campaign(companion, priors, choose, open_nights, rng):
    """The velocities and days until it is confirmed and weighed to 10%, and the mass's miss in sigmas."""
    data, posterior = NO_VELOCITIES, None
    while True:
        posterior = fit(data, priors, planets=1, rng=rng, previous=posterior, samples=1024)
        mass, signals = masses(posterior.best.samples, companion.star_mass), summarize(posterior)["signals"]
        low, middle, high = np.percentile(mass, [15.87, 50, 84.13])
        confirmed = any(each["confirmed"] for each in signals)
        if (confirmed and high - low < 0.2 * middle) or len(data) == MOST_VISITS:
            truth = companion.mass * (1 if posterior.priors.astrometry else np.sin(companion.inclination))
            return len(data), data.bjd[-1] - open_nights[0], abs(middle - truth) / (high - low) * 2
        ahead = open_nights[open_nights > (data.bjd[-1] if len(data) else 0)]
        new = measure([companion], np.array([choose(posterior, ahead[ahead < ahead[0] + 365], rng)]), rng)
        data = Velocities(
            *(np.append(getattr(data, name), getattr(new, name)) for name in ("bjd", "rv", "error"))
        )


def campaigns(stars=20):
    """Each next visit is chosen within a year. Without astrometry only m sin i can be weighed."""
    results = {"ours": [], "an expert at the extremes": [], "ours without astrometry": []}
    for star, (companion, posterior, _, rng) in enumerate(islice(secure_candidates(4), stars)):
        priors, open_nights = Priors(astrometry=posterior.priors.astrometry), nights(rng)
        plans = (priors, by_planner), (priors, at_extremes), (Priors(), by_planner)
        for rows, (known, choose) in zip(results.values(), plans, strict=True):
            rows.append(
                campaign(companion, known, choose, open_nights, np.random.default_rng([SEED, 5, star]))
            )
    for name, rows in results.items():
        visits, days, misses = np.transpose(rows)
        note = f"{visits.min():.0f} to {visits.max():.0f}; median {np.median(days):.0f} d"
        note += f"; {sum(misses > 3)} off by 3 sigma; {sum(visits == MOST_VISITS)} stopped"
        figure(f"{stars} candidates, velocities needed: {name}", visits.mean(), note=note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, coverage, single, twins, kima, campaigns)}
    for name in sys.argv[1:2] or parts:
        parts[name](*map(int, sys.argv[2:]))
    finish()
