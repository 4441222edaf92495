"""rvqueue beside exoplanet-core, kima and RadVel, on one core. Each of our runs must match the reference."""

import os
import subprocess
import sys
import tempfile
import timeit

import exoplanet_core
import numpy as np

from benchmarks import real_stars as real
from benchmarks import rivals
from benchmarks.figures import figure, finish, timed
from benchmarks.simulated_stars import bisect_kepler
from inference import fit, summarize
from inference.orbits.kepler import eccentric_anomaly

KIMA_LIMIT_S = 600


def ours(data, *arguments, **options):
    """The median time of five seeds, and the first seed's posterior."""
    runs = [timed(fit, data, *arguments, rng=np.random.default_rng(seed), **options) for seed in range(5)]
    return np.median([seconds for seconds, _ in runs]), runs[0][1]


def compilation():
    with tempfile.TemporaryDirectory() as folder:
        command, options = [sys.executable, "-m", "agent", "demo", f"{folder}/demo"], {"capture_output": True}
        cache = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        first, second = (
            timed(subprocess.run, command, env=cache, check=True, **options)[0] for _ in range(2)
        )
    figure(
        "compilation: the first demo less the second", first - second, "s", at_most=60, note=f"{second:.0f} s"
    )


def kepler():
    rng = np.random.default_rng(0)
    mean, e = rng.uniform(-np.pi, np.pi, 100_000), rng.uniform(0, 0.999, 100_000)
    error = np.abs(eccentric_anomaly(mean, e) - bisect_kepler(mean, e)).max()
    own, peer = (
        min(timeit.repeat(lambda solve=solve: solve(mean, e), number=10)) * 1000
        for solve in (eccentric_anomaly, exoplanet_core.kepler)
    )
    figure("Kepler's equation: largest error", error, "rad", at_most=1e-11)
    figure("  against exoplanet-core", peer / own, "times", at_least=6, note=f"{own:.1f} ns, {peer:.0f} ns")


def one_planet():
    data, reference = real.star("HD222582", 24), real.EVIDENCE["HD222582", 24][1]
    own, posterior = ours(data, planets=1)
    peer, log10_z, _ = rivals.run_kima(data, 1, 20_000)
    figure(
        "HD 222582, 24 rows: percentiles",
        real.distance_of(posterior.best.samples, real.HD222582[24]),
        at_most=0.25,
    )
    miss = abs(posterior.best.log_evidence / np.log(10) - reference)
    figure("  our miss in log10 Z, and kima's as the aim", miss, at_most=abs(log10_z - reference))
    figure(
        "  against kima, 20,000 steps", peer / own, "times", at_least=30, note=f"{own:.2f} s, {peer:.1f} s"
    )


def two_planets():
    data, spent, steps = real.star("HD73526", 30), 0.0, 2500
    own, posterior = ours(data, planets=2)
    found = np.percentile(posterior.best.samples.period, real.PERCENTILES, axis=0).T
    figure(
        "HD 73526, two planets: percentiles", max(map(real.distance, found, real.HD73526_PAIR)), at_most=0.25
    )
    # Only kima's last run is charged to it, as though it had known how many steps to take.
    while True:
        peer, _, periods = rivals.run_kima(data, 2, steps)
        has_pair = (np.abs(np.median(periods, axis=0) / np.array(real.HD73526_PAIR)[:, 1] - 1) < 0.01).all()
        spent += peer
        if has_pair or spent + 2 * peer > KIMA_LIMIT_S:
            break
        steps *= 2
    note = f"{own:.2f} s, {peer:.0f} s for {steps} steps, pair {'found' if has_pair else 'still not found'}"
    figure("  against kima", peer / own, "times", at_least=15, note=note)


def effective_samples():
    data = real.star("HD222582", 37)
    seconds, posterior = ours(data, planets=1)
    peer_seconds, peer_ess, chains = rivals.radvel_eccentric(data, summarize(posterior))
    figure(
        "HD 222582, 37 rows: percentiles",
        real.distance_of(posterior.best.samples, real.HD222582[37]),
        at_most=0.25,
    )
    figure(
        "  RadVel's, of K", real.distance(np.percentile(chains.k1, real.PERCENTILES), real.HD222582[37]["k"])
    )
    own, peer = posterior.best.ess / seconds, peer_ess / peer_seconds
    note = f"{own:.0f} and {peer:.1f} a second"
    figure("  effective samples against RadVel", own / peer, "times", at_least=100, note=note)


def warm_updates():
    data, rng, ratios = real.star("HD222582"), np.random.default_rng(0), []
    posterior = fit(data.take(range(24)), planets=1, rng=rng)
    for count in range(25, 38):
        warm, posterior = timed(fit, data.take(range(count)), planets=1, previous=posterior, rng=rng)
        ratios.append((timed(fit, posterior.data, planets=1, rng=rng)[0] / warm, warm))
    ratio, warm = np.median(ratios, axis=0)
    figure(
        "HD 222582, 13 updates: percentiles",
        real.distance_of(posterior.best.samples, real.HD222582[37]),
        at_most=0.25,
    )
    figure(
        "  the median update against a cold fit", ratio, "times", at_least=10, note=f"{warm * 1000:.0f} ms"
    )


def transiting_masses():
    posterior = fit(*real.k2_24(), planets=2, rng=np.random.default_rng(0))
    chains = rivals.radvel_transiting(posterior.data, real.K2_24, 0.001)[2]
    for j, k in enumerate(posterior.best.samples.k.T, start=1):
        own, peer = (np.percentile(draws, real.PERCENTILES) for draws in (k, chains[f"k{j}"]))
        note = f"{own.round(2)}, {peer.round(2)} m/s"
        figure(
            f"K2-24: K{j} against RadVel's, in half-widths", real.distance(own, peer), at_most=0.25, note=note
        )


def largest_system():
    seconds, posterior = timed(fit, real.star("upsAnd"), rng=np.random.default_rng(0))
    found = sum(real.recovers(posterior.best.samples, *planet) for planet in real.PUBLISHED["upsAnd"])
    figure("υ And, blind, auto: published planets recovered", found, at_least=3)
    figure("  converged", all(model.converged for model in posterior.relevant), at_least=1)
    figure("  time", seconds, "s", at_most=60)


PARTS = (
    *(compilation, kepler, one_planet, two_planets),
    *(effective_samples, warm_updates, transiting_masses, largest_system),
)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
    finish()
