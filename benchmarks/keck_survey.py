"""A whole real survey, fitted blind by `rvqueue survey` and judged by a later catalogue.

The velocities are Keck's (Butler et al. 2017), and the catalogue is the California Legacy Survey (Rosenthal
et al. 2021). A catalogued planet counts if its period is shorter than its star's data. It is found if a
signal of the status `planet` has its period, and any such signal that matches no planet or star is false.

`python -m benchmarks.keck_survey [--out DIR] [--hosts] [--white] [--workers N] [--score]`
"""

import argparse
import contextlib
import csv
import ctypes
import hashlib
import json
import os
import resource
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.figures import figure, finish
from benchmarks.observatories import COMMAND
from benchmarks.real_stars import DATA

PR_SET_CHILD_SUBREAPER = 36  # of Linux
FILES = {path.name.removesuffix("_KECK.vels"): path for path in sorted(DATA.glob("keck/velocities/*.vels"))}
# Planets found in each part by release 0.3.0: with its default noise, and with white noise and five planets.
EARLIER = {"used in development": (33, 40), "held out": (34, 38)}


def part_of(star):
    """Return the star's part of the survey, by the parity of the first byte of its name's SHA-256."""
    return list(EARLIER)[hashlib.sha256(star.encode()).digest()[0] % 2]


def read_catalogue():
    """Return, by star, each catalogued signal's kind and period, and whether it is a planet that counts."""
    catalogue = defaultdict(list)
    with (DATA / "keck/signals.csv").open() as file:
        for row in csv.DictReader(file):
            period, baseline = float(row["period"]), np.ptp(np.loadtxt(FILES[row["star"]], usecols=0))
            catalogue[row["star"]].append(
                (row["kind"], period, row["kind"] == "planet" and period < baseline)
            )
    return catalogue


def has_period(signal, period):
    """Return whether a signal has a period: to 2%, 15% beyond 150 d, or 3 half-widths within a factor 2."""
    low, median, high = (signal["period"][name] for name in ("low", "median", "high"))
    within_errors = abs(median - period) < 1.5 * (high - low) and 0.5 < median / period < 2
    return within_errors or abs(median / period - 1) < (0.15 if period > 150 else 0.02)


def score(fit, catalogued):
    """Return one star's counts of planets, of those found and called activity, and of false planets."""
    planets = [signal for signal in fit["signals"] if signal["status"] == "planet"]
    activity = [signal for signal in fit["signals"] if signal["status"] == "activity"]
    counted = [period for _, period, counts in catalogued if counts]
    real = [period for kind, period, _ in catalogued if kind in ("planet", "star")]
    return Counter(
        stars=1,
        planets=len(counted),
        found=sum(any(has_period(signal, period) for signal in planets) for period in counted),
        activity=sum(any(has_period(signal, period) for signal in activity) for period in counted),
        false=sum(not any(has_period(signal, period) for period in real) for signal in planets),
        unconverged=int(not fit["converged"]),
    )


def run_survey(stars, out, workers, white):
    """Fit these stars into the folder `out`, and return the CPU seconds that it took."""
    settings = [f"[service]\nworkers = {workers}", "[priors]\nmax_planets = 5" * white]
    settings += [f'[[files]]\npattern = "{FILES[star].name}"\ntarget = "{star}"' for star in stars]
    # Workers outlive the command by a moment. Their time is counted only if this process adopts them.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryDirectory() as folder:
        for star in stars:
            shutil.copy(FILES[star], folder)
        Path(folder, "rvqueue.toml").write_text("\n".join(settings))
        subprocess.run([*COMMAND, "survey", folder, "--out", out, *["--noise", "white"] * white], check=True)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def report(out, catalogue):
    """Print each star that went wrong, and each part's figures."""
    totals = defaultdict(Counter)
    for path in sorted(out.glob("fits/*.json")):
        fit = json.loads(path.read_bytes())
        star = fit["target"].replace(" ", "")
        counts = score(fit, catalogue[star])
        totals[part_of(star)].update(counts)
        counts["missed"] = counts["planets"] - counts["found"]
        if faults := [
            f"{counts[n]} {n}" for n in ("missed", "false", "activity", "unconverged") if counts[n]
        ]:
            print(f"  {star} ({part_of(star)}): {', '.join(faults)}")
    for part, (before, white) in EARLIER.items():
        counts, aim = totals[part], before + 0.55 * (white - before)
        title = f"{counts['stars']} stars {part}: planets found"
        figure(title, counts["found"], f"of {counts['planets']}", at_least=aim)
        figure("  false planets", counts["false"], at_most=counts["stars"] / 100)
        figure("  planets that are called activity", counts["activity"], at_most=0)
        figure("  fits that did not converge", counts["unconverged"], at_most=counts["stars"] / 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="keep the results here; a second run goes on from them")
    parser.add_argument("--hosts", action="store_true", help="only the stars with a planet that counts")
    parser.add_argument("--white", action="store_true", help="white noise and up to five planets")
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--score", action="store_true", help="fit nothing: score what --out holds")
    options, catalogue = parser.parse_args(), read_catalogue()
    stars = [star for star in FILES if not options.hosts or any(counts for *_, counts in catalogue[star])]
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        new = len(stars) - len([*out.glob("fits/*.json")])
        if new > 0 and not options.score:
            seconds = run_survey(stars, out, options.workers, options.white)
            figure(f"CPU time for each of {new} stars", seconds / new, "s", at_most=3)
        report(out, catalogue)
    finish()


if __name__ == "__main__":
    main()
