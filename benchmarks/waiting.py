"""Twelve simulated eccentric giants share 70 visits in four years, of whose nights a quarter are lost.

A star is finished with K to 5% and its period to 0.5%. It is wrong if the true K or period lies over three of
its errors away. rvqueue is run by `run --once`, and followed by its published files alone. Each rival has the
same stars, weather, fit and stopping rule, and the settings that did best under `--tune`, on other seeds.

`python -m benchmarks.waiting [--seeds 1 2] [--only rvqueue] [--verbose] [--keep DIR]`. Develop on seeds
under 100, so that the others stay fresh.
"""

import argparse
import tempfile
import time
from datetime import date, datetime, timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import awards
from benchmarks.figures import figure, finish
from benchmarks.observatories import make_observatory
from benchmarks.simulated_stars import Orbit, velocity
from inference import LogUniform, PlanetPrior, Priors, Velocities
from planner.model.site import SITES
from planner.model.target import StoppingRule, Target
from planner.model.telescope import Telescope
from planner.sky.altitudes import altitudes
from planner.sky.barycentre import orbit_time
from planner.sky.night import find_night
from planner.sky.visibility import within_limits

SCORING_SEEDS, TUNING_SEEDS = range(7101, 7107), range(101, 105)
STARS, VISITS, EARLIER, CLEAR, ERROR, JITTER = 12, 70, 10, 0.75, 3.0, 3.0
# In the past, as the inbox refuses a velocity from the future.
NIGHTS, START_BJD = [date(2021, 1, 1) + timedelta(days=day) for day in range(1461)], 2459216.0
TELESCOPE = Telescope(SITES["lasilla"])
SETTINGS = f"""
[site]
name = "lasilla"
[schedule]
hours = [{{first = {NIGHTS[0]}, last = {NIGHTS[-1]}, hours = {VISITS * awards.VISIT_HOURS:g}}}]
clear = {CLEAR}
[priors]
period = [10, 10000]
[stop]
k_precision = 0.05
period_precision = 0.005
[service]
report = false
"""
OURS = "rvqueue"
# For each rival: its rule, and the settings that were tried. The first did best on the tuning seeds.
RIVALS = {
    "fixed cadence": (awards.fixed_cadence, [{"days": days} for days in (30, 15, 60)]),
    "periastron": (
        awards.periastron,
        [{"days": d, "visits": n} for d, n in ((730, 3), (365, 3), (365, 2), (365, 5), (120, 3), (30, 3))],
    ),
    "plain waiting": (awards.plain_waiting, [{"days": days} for days in (600, 365, 1000, 1461)]),
}


@cache
def night_grid():
    """Nights × times, in POSIX seconds, from just after dusk to just before dawn."""
    nights = (find_night(TELESCOPE.site, night, TELESCOPE.limits.twilight) for night in NIGHTS)
    return np.array([np.linspace(night.start + 400, night.end - 400, 12) for night in nights])


def measure(orbit, bjd, noise):
    rv = velocity(orbit, bjd) + np.hypot(ERROR, JITTER) * noise
    return Velocities(bjd, rv, np.full(len(bjd), ERROR), [awards.INSTRUMENT] * len(bjd))


def draw_star(number, clear, rng):
    """A star of `simulate --case giants`, its true orbit, and nights × visits of standard normal noise."""
    period, k = np.exp(rng.uniform(*np.log([(100, 50), (600, 300)])))
    orbit = Orbit(period, k, rng.uniform(0.5, 0.85), *rng.uniform(0, 2 * np.pi, 2))
    target = Target(
        name=f"giant {number + 1}",
        ra=round(rng.uniform(0, 360), 4),
        dec=round(np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([-65, 5]))))), 4),
        planets=1,
        stop=StoppingRule(k_precision=0.05, period_precision=0.005),
    )
    grid, noise = night_grid(), rng.normal(size=(len(NIGHTS), 2))
    height = altitudes(TELESCOPE.site, [target], grid.ravel()).reshape(grid.shape)
    highest = grid[np.arange(len(grid)), height.argmax(axis=1)]
    up = within_limits(target, TELESCOPE, highest)
    star = awards.Star(
        target=target,
        priors=Priors(planet=PlanetPrior(period=LogUniform(10, 10000))),
        first=measure(orbit, np.sort(START_BJD - 730 * rng.random(EARLIER)), rng.normal(size=EARLIER)),
        later=measure(orbit, orbit_time(target, highest[up]), noise[up, 0]),
        clear=clear[up],
    )
    return star, orbit, noise


@cache
def programme(seed):
    """The usable nights; and the stars, their true orbits and their noise."""
    rng = np.random.default_rng(seed)
    clear = rng.random(len(NIGHTS)) < CLEAR
    drawn = [draw_star(number, clear, own) for number, own in enumerate(rng.spawn(STARS))]
    return [night for night, usable in zip(NIGHTS, clear, strict=True) if usable], *zip(*drawn, strict=True)


def run_rvqueue(seed, keep=None, **options):
    nights, stars, orbits, noises = programme(seed)

    def observe(star, night, row):
        middle = np.mean([datetime.fromisoformat(row[edge]).timestamp() for edge in ("start", "end")])
        number = stars.index(star)
        noise = noises[number][NIGHTS.index(night), row["visit"] - 1]
        return measure(orbits[number], orbit_time(star.target, [middle]), noise)

    with tempfile.TemporaryDirectory() as scratch:
        folder = make_observatory(Path(keep or scratch, f"seed-{seed}"), awards.target_list(stars))
        folder.settings.write_text(SETTINGS)
        return awards.follow_queue(folder, TELESCOPE.site, stars, nights, observe, VISITS, **options)


def run_rival(name, settings, stop, seed):
    return awards.follow_rule(programme(seed)[1], partial(RIVALS[name][0], **settings), VISITS, stop)


def score(label, seeds, run):
    """Print a strategy's figures. Return the mean number of finished stars, and the velocities for each."""
    started, finished, spent, days, wrong = time.process_time(), [], [], [], 0
    for seed in seeds:
        results = run(seed)
        done = [pair for pair in zip(results, programme(seed)[2], strict=True) if pair[0].finished_bjd]
        finished.append(len(done))
        spent.append(sum(result.velocities for result in results))
        for result, orbit in done:
            days.append(max(result.finished_bjd - START_BJD, 0))
            wrong += any(awards.deviation(result.planet[x], getattr(orbit, x)) > 3 for x in ("period", "k"))
    each = sum(spent) / sum(finished) if any(finished) else np.inf
    print(
        f"{label}: finished {finished} with {spent} velocities, {each:.2f} for each; {wrong} wrong; "
        f"median {np.median(days or [np.nan]):.0f} days; {time.process_time() - started:.0f} s of CPU",
        flush=True,
    )
    return np.mean(finished), each


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+")
    parser.add_argument("--only", nargs="+", choices=[OURS, *RIVALS], default=[OURS, *RIVALS])
    parser.add_argument("--tune", action="store_true", help="try each rival's settings")
    parser.add_argument("--untested", action="store_true", help="rivals stop at the precision alone")
    parser.add_argument("--daily", type=int, metavar="N", help="plan idle nights too, once in N days")
    parser.add_argument("--keep", help="a folder in which to leave the observatories")
    parser.add_argument("--verbose", action="store_true")
    asked = parser.parse_args()
    seeds = asked.seeds or (TUNING_SEEDS if asked.tune else SCORING_SEEDS)
    stop, costs = awards.is_precise if asked.untested else awards.is_finished, {}
    for name in (name for name in RIVALS if name in asked.only):
        for settings in RIVALS[name][1][: None if asked.tune else 1]:
            _, costs[name] = score(f"{name} {settings}", seeds, partial(run_rival, name, settings, stop))
    if OURS in asked.only and not asked.tune:
        finished, each = score(
            OURS, seeds, partial(run_rvqueue, keep=asked.keep, verbose=asked.verbose, longest_gap=asked.daily)
        )
        figure(f"stars finished, of {STARS}", finished, at_least=11)
        for name, cost in costs.items():
            aim = 0.5 if name == "fixed cadence" else 1
            figure(f"velocities for a finished star, over {name}'s", each / cost, at_most=aim)
    finish()


if __name__ == "__main__":
    main()
