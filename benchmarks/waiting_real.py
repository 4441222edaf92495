"""Real Keck stars with one giant: choosing among their own later velocities, until K and P are known.

The rule, fixed before the first run:

- the stars of ../shared/data/keck whose only row in signals.csv is a planet, with K of at least 10 m/s and a
  period shorter than the span of its velocities;
- of each night only the first velocity, so that the observers' own order is not a run of repeats. A star is
  admitted if that leaves 20;
- every strategy starts from the first 8, and may take later ones, in time's order, until K is known to 10%
  and the period to 1%. The fit is of one planet, with the default priors and one offset;
- rvqueue has an observatory for each star. Its nights are those of the later velocities, each cut to the
  time around the real exposure, and its award is a visit on half of them. Only `run --once` is used;
- the plain waiting rule looks a year ahead, as it does on simulated stars;
- every third star in order of name may be used in development (`--development`). The others are held out.

The files give no positions, so a star is put on the meridian at the mean sidereal time of its exposures.
"""

import argparse
import csv
import tempfile
import time
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import awards
from benchmarks.figures import figure, finish
from benchmarks.observatories import make_observatory
from benchmarks.real_stars import DATA
from inference import Priors, Velocities, summarize
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.sky.ephemeris import posix_seconds, star_place
from planner.sky.night import find_night

KEEP, FEWEST, LEAST_K, AWARDED_SHARE = 8, 20, 10, 0.5
SITE, TWILIGHT = SITES["keck"], -6
OURS, OBSERVERS, WAITING = "rvqueue", "observers' order", "plain waiting"
RULES = {
    OBSERVERS: partial(awards.fixed_cadence, days=0),
    WAITING: partial(awards.plain_waiting, days=365),
}
SETTINGS = """
[site]
name = "keck"
[limits]
twilight = {twilight}
min_altitude = 0
moon_separation = 0
[schedule]
max_visits = 1
nights = [{nights}]
hours = [{{first = {first}, last = {last}, hours = {hours:g}}}]
[stop]
k_precision = 0.1
period_precision = 0.01
[service]
report = false
"""


def nights_of(data):
    return [SITE.night_of(datetime.fromtimestamp(time, UTC)) for time in posix_seconds(data.bjd)]


def admitted_stars():
    signals = defaultdict(list)
    with (DATA / "keck/signals.csv").open() as file:
        for row in csv.DictReader(file):
            signals[row["star"]].append(row)
    for name, (signal, *others) in sorted(signals.items()):
        if others or signal["kind"] != "planet" or float(signal["k"]) < LEAST_K:
            continue
        bjd, rv, error = np.loadtxt(DATA / f"keck/velocities/{name}_KECK.vels", usecols=(0, 1, 2)).T
        data = Velocities(bjd, rv, error, [awards.INSTRUMENT] * len(bjd))
        data = data.take(np.unique(nights_of(data), return_index=True)[1])
        if len(data) >= FEWEST and float(signal["period"]) < data.baseline:
            sidereal_angle = np.angle(np.exp(1j * star_place(SITE, data.bjd, 0, 0)[0]).mean())
            stop = StoppingRule(k_precision=0.1, period_precision=0.01)
            yield awards.Star(
                target=Target(name=name, ra=np.degrees(sidereal_angle) % 360, dec=30, planets=1, stop=stop),
                priors=Priors(),
                first=data.take(np.arange(KEEP)),
                later=data.take(np.arange(KEEP, len(data))),
                clear=np.ones(len(data) - KEEP, bool),
            )


def allocation(night, bjd):
    """An entry of `[schedule] nights`: the fifth of the night that is nearest to a time."""
    dark = find_night(SITE, night, TWILIGHT)
    middle = np.clip((posix_seconds(bjd) - dark.start) / (dark.end - dark.start), 0.1, 0.9)
    return f"{{first = {night}, last = {night}, part = [{abs(middle - 0.1):.3f}, {middle + 0.1:.3f}]}}"


def run_rvqueue(star, share, keep=None, verbose=False):
    nights = nights_of(star.later)
    visits = int(np.ceil(share * len(nights)))
    settings = SETTINGS.format(
        twilight=TWILIGHT,
        nights=",\n".join(map(allocation, nights, star.later.bjd)),
        first=nights[0],
        last=nights[-1],
        hours=visits * awards.VISIT_HOURS,
    )

    def observe(star, night, row):
        return star.later.take([nights.index(night)])

    with tempfile.TemporaryDirectory() as scratch:
        folder = make_observatory(Path(keep or scratch, star.target.name), awards.target_list([star]))
        folder.settings.write_text(settings)
        return awards.follow_queue(folder, SITE, [star], nights, observe, visits, verbose)[0]


def compare(label, stars, results, references, aims):
    """Print each strategy's figures on the stars that the observers' own order finishes."""
    names = [name for name in stars if results[name][OBSERVERS].finished_bjd]
    print(f"\n{label}: the observers finish {len(names)} of {len(stars)}")
    for strategy in results[names[0]] if names else ():
        done = [name for name in names if results[name][strategy].finished_bjd]

        def aim(strategy=strategy, **bounds):
            return bounds if aims and strategy == OURS else {}

        for group, which in ((names, "all"), (done, "its finished")):
            own, theirs = (sum(results[n][s].velocities for n in group) for s in (strategy, OBSERVERS))
            text, note = f"{strategy}: velocities over theirs, {which} stars", f"{own} against {theirs}"
            figure(text, own / max(theirs, 1), note=note, **aim(at_most=0.5))
        figure(f"{strategy}: share finished", len(done) / len(names), note=len(done), **aim(at_least=0.9))
        if not done:
            continue
        misses = np.array(
            [
                [awards.deviation(results[name][strategy].planet[x], references[name][x]["median"])]
                for name in done
                for x in ("k", "period")
            ]
        ).reshape(-1, 2)
        note = f"both of a star: {(misses < 2).all(axis=1).sum()} of {len(done)}; worst {misses.max():.1f}"
        text = f"{strategy}: K and P within two errors of all the data's"
        figure(text, (misses < 2).mean(), note=note, **aim(at_least=0.9))
        days = [results[name][strategy].finished_bjd - stars[name].first.bjd[-1] for name in done]
        figure(f"{strategy}: median wait", np.median(days), "d")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stars", nargs="*", help="by default, all that are admitted")
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--only", nargs="+", choices=[OURS, *RULES], default=[OURS, *RULES])
    parser.add_argument("--untested", action="store_true", help="rivals stop at the precision alone")
    parser.add_argument("--share", type=float, default=AWARDED_SHARE, help="of the later nights, awarded")
    parser.add_argument("--keep", help="a folder in which to leave the observatories")
    parser.add_argument("--verbose", action="store_true")
    asked = parser.parse_args()
    admitted = {star.target.name: star for star in admitted_stars()}
    development = list(admitted)[::3]
    stars = {name: admitted[name] for name in asked.stars or (development if asked.development else admitted)}
    stop, results, references = awards.is_precise if asked.untested else awards.is_finished, {}, {}
    for name, star in stars.items():
        started, rivals = time.process_time(), [rule for rule in RULES if rule in (OBSERVERS, *asked.only)]
        own = results[name] = {rule: awards.follow_rule([star], RULES[rule], stop=stop)[0] for rule in rivals}
        if OURS in asked.only:
            own[OURS] = run_rvqueue(star, asked.share, asked.keep, asked.verbose)
        whole = awards.cached_fit(awards.joined(star.first, star.later), star.priors)
        references[name] = summarize(whole)["planets"][0]
        spent = (f"{key} {r.velocities}{'' if r.finished_bjd else ' unfinished'}" for key, r in own.items())
        seconds = time.process_time() - started
        print(f"{name}, {len(star.later)} later: {'; '.join(spent)}; {seconds:.0f} s of CPU", flush=True)
    held_out = {name: star for name, star in stars.items() if name not in development}
    if 0 < len(held_out) < len(stars):
        compare("Held out", held_out, results, references, aims=False)
    compare("All", stars, results, references, aims=True)
    finish()


if __name__ == "__main__":
    main()
