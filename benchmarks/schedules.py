"""How much of the possible information on K the chosen times hold, on simulated spotted stars.

`python -m benchmarks.schedules`. Under a known covariance a schedule's information is one matrix solve, with
no luck in it. So each star is fitted once, and a policy is judged in seconds, beside the best times that the
same clear nights had. Those know the true covariance and the weather, and no other star competes with them.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from benchmarks.figures import figure, finish
from planner.simulation import campaign
from planner.simulation.baselines import PAIRS_AND_RUNS
from planner.simulation.cases import CASES
from planner.sky.altitudes import altitudes
from planner.sky.barycentre import orbit_time
from planner.sky.night import find_night

SEEDS, STARS, NIGHTS, EARLIER = range(3000, 3004), 6, 45, 30
STEP_DAYS, HOUR = 0.2, 1 / 24


class Scorer:
    """One star's information on K, with its offset unknown, under its spots' own autocovariance."""

    def __init__(self, star):
        spots, self.draw, self.earlier = star.truth.spots, star.truth.draw, star.data.bjd
        times = np.arange(self.earlier.min(), self.earlier.max() + 1000, STEP_DAYS)
        series = spots.velocity(times) - spots.velocity(times).mean()
        self.by_lag = CubicSpline(
            STEP_DAYS * np.arange(1 - len(times), len(times)), fftconvolve(series, series[::-1]) / len(times)
        )
        self.white = star.target.error**2 + self.draw.jitter.item() ** 2

    def _parts(self, bjd):
        bjd = np.append(self.earlier, bjd)
        columns = np.column_stack([self.draw.velocity(bjd)[:, 0] / self.draw.k.item(), np.ones(len(bjd))])
        return columns, self.by_lag(bjd[:, None] - bjd) + self.white * np.eye(len(bjd))

    def added(self, bjd):
        """What these visits add to K's 1 / variance."""
        after, before = (x.T @ np.linalg.solve(c, x) for x, c in map(self._parts, (bjd, [])))
        return 1 / np.linalg.inv(after)[0, 0] - 1 / np.linalg.inv(before)[0, 0]

    def best(self, slots, night, most, start):
        """As many of the `slots` as `start` has, exchanged one by one while that helps."""
        columns, covariance = self._parts(slots)
        old, chosen = len(self.earlier), list(start)
        for _ in range(6):
            for place in range(len(chosen)):
                others = sorted({*chosen[:place], *chosen[place + 1 :]} - {-1})
                rows = [*range(old), *(old + one for one in others)]
                solved = np.linalg.solve(covariance[np.ix_(rows, rows)], covariance[rows])
                k, offset = (columns - solved.T @ columns[rows])[old:].T
                variance = (np.diag(covariance) - (solved * covariance[rows]).sum(axis=0))[old:].clip(1e-9)
                known = columns[rows].T @ np.linalg.solve(covariance[np.ix_(rows, rows)], columns[rows])
                cross, of_offset = known[0, 1] + k * offset / variance, known[1, 1] + offset**2 / variance
                gain = k**2 / variance - cross**2 / of_offset
                gain[(np.abs(slots[:, None] - slots[others]) < HOUR).any(axis=1)] = -np.inf
                gain[np.bincount(night[others], minlength=night.max() + 1)[night] >= most] = -np.inf
                chosen[place] = int(gain.argmax())
        return slots[chosen]


def scores(programme, seed, outcomes):
    """For each star that had a few visits: their number, their information, and that of the best as many."""
    telescope, rows = programme.telescope, []
    nights = programme.clear_nights(campaign.rng_for(seed, "weather"))
    for star, outcome in zip(programme.stars, outcomes, strict=True):
        if len(outcome.visits) < 4:
            continue
        grids = [
            find_night(telescope.site, night, telescope.limits.twilight).grid
            for night in nights
            if outcome.visits[0].night <= night <= outcome.visits[-1].night
        ]
        times, night = np.concatenate(grids), np.repeat(np.arange(len(grids)), [len(grid) for grid in grids])
        up = altitudes(telescope.site, [star.target], times)[0] >= telescope.limits.min_altitude
        up &= np.arange(len(times)) % (1 + len(grids) // 30) == 0
        slots, made = orbit_time(star.target, times[up]), np.array([visit.bjd for visit in outcome.visits])
        scorer, starts = Scorer(star), (np.abs(slots - made[:, None]).argmin(axis=1), [-1] * len(made))
        best = (scorer.best(slots, night[up], telescope.schedule.max_visits, start) for start in starts)
        rows.append((len(made), scorer.added(made), max(map(scorer.added, [made, *best]))))
    return rows


def share_of_best(rows):
    """The mean over visits."""
    visits, own, best = np.transpose(rows)
    return np.average(own / best, weights=visits)


def without_refits(programme, strategy, seed, starts):
    with patch.object(campaign, "fit_star", lambda star, data, before, rng: replace(before, data=data)):
        return campaign.run_strategy(programme, strategy, seed, starts)


def main(seeds=SEEDS, strategies=(campaign.OURS, "quadrature", PAIRS_AND_RUNS)):
    [kind], rows = CASES["spotted"].kinds, {name: [] for name in strategies}
    kind = replace(kind, earlier=EARLIER, stop=replace(kind.stop, k_precision=0.1))
    for seed in seeds:
        case = replace(CASES["spotted"], kinds=(kind,), days=NIGHTS)
        programme = case.programme(STARS, np.random.default_rng(seed))
        starts = [campaign.first_fit(star, seed, number) for number, star in enumerate(programme.stars)]
        for name in strategies:
            rows[name] += scores(programme, seed, without_refits(programme, name, seed, starts))
    for name, own in rows.items():
        aim = {"at_least": 0.85} if name == campaign.OURS else {}
        figure(
            f"{name}: share of the best times' information",
            share_of_best(own),
            note=f"{len(own)} stars",
            **aim,
        )
    return rows


if __name__ == "__main__":
    main()
    finish()
