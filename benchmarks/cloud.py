"""Simulated nights with passing cloud: the information gathered when the conditions are told, and when not.

Every policy is planned again each time the cloud changes, and is scored by the light that its exposures
really got. The observer misjudges the slowdown by 30%. The second rival has an exposure meter: it follows
the clear-sky plan, and keeps each shutter open until the light is in.
"""

import sys
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from benchmarks.simulated_nights import scattered_stars, with_gains
from planner.model.marks import Mark
from planner.model.site import SITES
from planner.model.telescope import Instrument, Schedule, Telescope
from planner.sky.night import find_night

INSTRUMENT = Instrument(error=1.5, floor=0.7, vmag=8, exposure_s=600)
TELESCOPE = Telescope(SITES["keck"], instrument=INSTRUMENT, schedule=Schedule(max_visits=1))
SCATTER, MISJUDGED, LONGEST_S = 1.0, 0.3, 1800
POLICIES = ("told", "not told", "exposure meter")


def cloudy_night(seed, stars):
    """Stars of magnitudes 5 to 11, and the night's spells as (start, end, slowdown, slowdown as told)."""
    rng = np.random.default_rng([21, seed])
    night = date(2027, 1, 1) + timedelta(days=int(rng.integers(365)))
    targets = [replace(t, vmag=rng.uniform(5, 11)) for t in scattered_stars(stars, rng, latitude=20)]
    dark = find_night(TELESCOPE.site, night, TELESCOPE.limits.twilight)
    edges = [dark.start, *np.sort(rng.uniform(dark.start, dark.end, 4)).round(), dark.end]
    real = np.where((np.arange(5) + seed) % 2, 1, rng.uniform(2, 8, 5))
    told = np.where(real > 1, real * rng.lognormal(0, MISJUDGED, 5), 1)
    case = with_gains(TELESCOPE, night, targets, rng, scatter=SCATTER)
    return case, list(zip(edges, edges[1:], real, told, strict=False))


def light(spells, start, end):
    """The seconds of clear sky that an exposure is worth."""
    return sum(max(min(end, b) - max(start, a), 0) / slowdown for a, b, slowdown, _ in spells)


def bits_gained(case, target, airmass, start, end, spells):
    """From the photons alone, sharing no code with the planner's valuation."""

    def variance(seconds):
        share = 10 ** (-0.4 * (target.vmag - 8 + 0.15 * (airmass - 1))) * airmass**-0.6 * seconds / 600
        return SCATTER**2 + 0.7**2 + (1.5**2 - 0.7**2) / share

    night_value = case.night_values[target.name]
    signal = (4 ** np.interp((start + end) / 2, night_value.times, night_value.bits) - 1) * variance(
        target.exposure_s
    )
    return np.log2(1 + signal / variance(light(spells, start, end))) / 2


def observe(case, spells, policy):
    """The priority-weighted bits of the night, and the magnitudes of the stars observed through cloud."""
    named, marks, free = {t.name: t for t in case.targets}, [], spells[0][0]
    total, magnitudes = 0.0, []
    for since, until, slowdown, told in spells:
        if policy == "told":
            marks.append(Mark("conditions", datetime.fromtimestamp(since, UTC), slowdown=told))
        while free < until:
            queue = replace(case, marks=list(marks)).plan(now=datetime.fromtimestamp(max(free, since), UTC))
            windows, late = {row.target: row.windows for row in queue.ranking}, 0.0
            for row in queue.timeline:
                start, end = row.start.timestamp() + late, row.end.timestamp() + late
                if start >= until or late > LONGEST_S:
                    break
                if policy == "exposure meter":
                    wanted = end - start
                    while light(spells, start, end) < wanted - 1 and end - start < LONGEST_S:
                        end += 10
                    sets = [
                        b.timestamp()
                        for a, b in windows[row.target]
                        if a.timestamp() <= start < b.timestamp()
                    ]
                    if not sets:
                        late -= wanted
                        continue
                    end = min(end, sets[0])
                    late = end - row.end.timestamp()
                target = named[row.target]
                total += target.priority * bits_gained(case, target, row.airmass, start, end, spells)
                magnitudes += [target.vmag] * int(slowdown > 1)
                marks.append(Mark("observed", datetime.fromtimestamp(end, UTC), row.target))
                free = end
            if late <= LONGEST_S:  # otherwise the plan has slipped too far, and is made again
                break
    return total, magnitudes


def main(nights=12, first=1000):
    print(
        f"{'stars':>6}{'rival':>16}{'told / rival':>16}{'nights won':>12}{'V in cloud: told':>18}{'rival':>7}"
    )
    missed = False
    for stars in (30, 120):
        cases = [cloudy_night(seed, stars) for seed in range(first, first + nights)]
        runs = {policy: [observe(*case, policy) for case in cases] for policy in POLICIES}
        bits = {policy: np.array([total for total, _ in run]) for policy, run in runs.items()}
        magnitude = {policy: np.mean([v for _, seen in run for v in seen]) for policy, run in runs.items()}
        for rival in POLICIES[1:]:
            ratio = bits["told"] / bits[rival]
            error = ratio.std(ddof=1) / np.sqrt(nights)
            won = f"{(ratio > 1).sum()} of {nights}"
            print(
                f"{stars:6}{rival:>16}{ratio.mean():8.3f} ± {error:.3f}{won:>12}"
                f"{magnitude['told']:18.1f}{magnitude[rival]:7.1f}"
            )
            missed |= bool(ratio.mean() <= 1)
    return missed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
