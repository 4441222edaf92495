"""The service over 200 simulated nights: does memory stay flat, and the store grow only with the data?"""

import os
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from agent.daemon.once import finish as finish_pass
from agent.daemon.service import open_service
from benchmarks.figures import figure, finish
from benchmarks.observatories import all_around, drop, family, make_observatory, megabytes, query
from benchmarks.simulated_stars import Orbit, velocity
from planner.sky.ephemeris import julian_date

NIGHTS, STARS, VISITS = 200, 12, 3
FIRST_NOON = datetime(2026, 1, 1, 22, 1, tzinfo=UTC)


def main(root):
    rng, folder = np.random.default_rng(0), make_observatory(root, all_around(STARS))
    orbits = {
        f"star {i}": Orbit(10 ** rng.uniform(0.5, 2), 15, 0.2, *rng.uniform(0, 6, 2)) for i in range(STARS)
    }
    readings = {}
    with open_service(folder, seed=0) as service:
        for night in range(1, NIGHTS + 1):
            now = FIRST_NOON + timedelta(days=night)
            finish_pass(service, lambda now=now: now)
            rows = "target,bjd,rv,error\n"
            for row in service.publishers[""].queue.ranking[:VISITS]:
                bjd = julian_date(row.best_time.timestamp())
                rows += f"{row.target},{bjd},{velocity(orbits[row.target], bjd) + rng.normal(0, 2)},2\n"
            drop(folder, f"{night}.csv", rows)
            finish_pass(service, lambda now=now: now + timedelta(hours=20))
            [(count,)] = query(folder, "select count(*) from measurements")
            memory = megabytes(os.getpid()), sum(map(megabytes, family(os.getpid())))
            [(draws,)] = query(folder, "select total(length(packed)) from posteriors")
            readings[night] = (*memory, folder.database.stat().st_size, count, draws)
    half, end = (
        np.median([readings[night - i] for i in range(10)], axis=0) for night in (NIGHTS // 2, NIGHTS)
    )
    for index, whose in enumerate(("the daemon", "the daemon and its workers")):
        note = f"{half[index]:.0f} to {end[index]:.0f} MB"
        figure(
            f"memory of {whose}, night 200 over night 100", end[index] / half[index], at_most=1.05, note=note
        )
    growth, note = (
        (end[2] - half[2]) / (end[3] - half[3]),
        f"{end[2] / 1e6:.1f} MB for {end[3]:.0f} measurements",
    )
    figure("growth of the store for each measurement", growth, "bytes", at_most=2000, note=note)
    note = f"{half[4] / 1e6:.1f} to {end[4] / 1e6:.1f} MB"
    figure("of that, in the stars' posteriors", (end[4] - half[4]) / (end[3] - half[3]), "bytes", note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "observatory"))
    finish()
