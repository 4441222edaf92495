"""Sets the timeline against the exact optimum on short nights, and against astroplan's on full ones."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import product

import astropy.units as u
import numpy as np
from astroplan import Constraint, FixedTarget, Observer, ObservingBlock
from astroplan.scheduling import PriorityScheduler, Schedule, Transitioner
from astropy.coordinates import SkyCoord
from astropy.time import Time

from benchmarks.astropy_audit import Sky
from benchmarks.figures import figure, finish
from benchmarks.simulated_nights import scattered_stars, with_gains
from planner.model import telescope as setup
from planner.model.site import SITES
from planner.sky.visibility import holds

NEAR_ENOUGH = 0.98
_REPEAT_SHARE = 0.5


def worth(case, queue):
    priority = {target.name: target.priority for target in case.targets}
    return sum(priority[row.target] * row.gain_bits for row in queue.timeline)


def _gain(case, name, middles):
    return np.interp(middles, case.night_values[name].times, case.night_values[name].bits)


def short_night(seed, stars=10):
    """One to three hours; stars with narrow windows, slow slews, and two that may be visited twice."""
    rng = np.random.default_rng(seed)
    site, night = SITES["lasilla"], date(2027, 1, 1) + timedelta(days=int(rng.integers(365)))
    schedule = setup.Schedule(
        allocations=(setup.Allocation(first=night, last=night, part=(0.4, 0.4 + rng.uniform(0.1, 0.25))),),
        max_visits=1,
    )
    instrument = setup.Instrument(slew_deg_per_s=float(rng.choice([0.2, 1])))
    telescope = setup.Telescope(site, instrument=instrument, schedule=schedule)
    pool = scattered_stars(10 * stars, rng, latitude=site.latitude, exposures=(180, 300, 600, 900, 1500))
    offered = with_gains(telescope, night, pool, rng).plan().ranking
    targets = []
    for row in [offered[i] for i in rng.permutation(len(offered))[:stars]]:
        target = next(star for star in pool if star.name == row.target)
        opens = row.visible_from + rng.random() * (row.visible_until - row.visible_from) / 2
        if len(targets) < 2:
            target = replace(target, max_visits=2, min_gap_days=0)
        elif rng.random() < 0.4:
            target = replace(target, windows=((opens, opens + timedelta(seconds=target.exposure_s + 900)),))
        targets.append(target)
    return with_gains(telescope, night, targets, rng, repeat_share=(_REPEAT_SHARE, _REPEAT_SHARE))


def exact_optimum(case, queue):
    """Over every choice of visits, every order and every start to the second, by dynamic programming."""
    instrument, rows = case.telescope.instrument, queue.ranking
    starts = np.arange(queue.open[0][0].timestamp(), queue.open[-1][1].timestamp())
    places = SkyCoord([row.ra for row in rows], [row.dec for row in rows], unit="deg")
    slews = np.ceil(places[:, None].separation(places[None, :]).deg / instrument.slew_deg_per_s)
    delay = (np.array([[row.exposure_s] for row in rows]) + instrument.overhead_s + slews).astype(int)
    first_visit = []
    for row in rows:
        fits = holds(
            [(a.timestamp(), b.timestamp()) for a, b in row.windows], starts, starts + row.exposure_s
        )
        first_visit.append(
            np.where(fits, row.priority * _gain(case, row.target, starts + row.exposure_s / 2), -np.inf)
        )
    # For each count of visits to each star, and each last star: the best worth with that last started by t.
    best, optimum = {}, 0.0
    for counts in product(*(range(row.visits_left + 1) for row in rows)):
        for last in np.flatnonzero(counts):
            before = tuple(count - (star == last) for star, count in enumerate(counts))
            so_far = np.full(len(starts), -np.inf if any(before) else 0, dtype=np.float32)
            for previous in np.flatnonzero(before):
                if (before, previous) in best:
                    wait = delay[previous, last]
                    np.maximum(so_far[wait:], best[before, previous][:-wait], out=so_far[wait:])
            so_far += first_visit[last] * (_REPEAT_SHARE if before[last] else 1)
            if so_far.max() > -np.inf:
                best[counts, last] = np.maximum.accumulate(so_far)
                optimum = max(optimum, float(so_far.max()))
    return optimum


def full_night(seed, stars=100, part=(0, 1)):
    rng = np.random.default_rng(seed)
    site, night = SITES["keck"], date(2027, 1, 1) + timedelta(days=int(rng.integers(365)))
    schedule = setup.Schedule(
        allocations=(setup.Allocation(first=night, last=night, part=part),), max_visits=1
    )
    targets = scattered_stars(stars, rng, latitude=site.latitude)
    return with_gains(setup.Telescope(site, schedule=schedule), night, targets, rng)


class _GainScore(Constraint):
    """Tells astroplan all that we know of a star: its gain through the night, within its windows."""

    def __init__(self, case, row):
        self.case, self.row = case, row

    def compute_constraint(self, times, observer, targets):
        windows = [(start.timestamp(), end.timestamp()) for start, end in self.row.windows]
        return holds(windows, times.unix, times.unix) * _gain(self.case, self.row.target, times.unix)


def astroplan_worth(case, queue):
    """PriorityScheduler, taking the stars in the order of our ranking."""
    instrument = case.telescope.instrument
    blocks = [
        ObservingBlock(
            FixedTarget(SkyCoord(row.ra, row.dec, unit="deg"), name=row.target),
            row.exposure_s * u.s,
            row.rank,
            configuration={"star": row.target},
            constraints=[_GainScore(case, row)],
        )
        for row in queue.ranking
    ]
    changes = Transitioner(
        instrument.slew_deg_per_s * u.deg / u.s, {"star": {"default": instrument.overhead_s * u.s}}
    )
    observer = Observer(location=Sky(case.telescope).place)
    scheduler = PriorityScheduler([], observer, transitioner=changes, time_resolution=60 * u.s)
    schedule = scheduler(blocks, Schedule(*map(Time, queue.open[0])))
    priority = {row.target: row.priority for row in queue.ranking}
    return sum(
        priority[block.target.name]
        * _gain(case, block.target.name, (block.start_time.unix + block.end_time.unix) / 2)
        for block in schedule.observing_blocks
    )


def _ratios(make, rival, count):
    for seed in range(count):
        case = make(seed)
        queue = case.plan()
        yield worth(case, queue) / rival(case, queue)


def main():
    for label, make, rival, count, needed in (
        ("the exact optimum, 10 stars", short_night, exact_optimum, 40, NEAR_ENOUGH),
        ("astroplan's PriorityScheduler, 100 stars", full_night, astroplan_worth, 5, 1),
    ):
        ratios = list(_ratios(make, rival, count))
        figure(
            f"against {label}: worst of {count}",
            min(ratios),
            at_least=needed,
            note=f"mean {np.mean(ratios):.3f}",
        )
    finish()


if __name__ == "__main__":
    main()
