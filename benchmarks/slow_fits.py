"""Whether slow fits hold up a daemon with one worker: 55 Cnc is sent as three stars, beside a quick one.

The quick star is simulated. The velocities of 55 Cnc are real, and are read from ../shared/data.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from agent.daemon.service import IDLE
from agent.store.health import read_health
from benchmarks.figures import figure, finish, timed
from benchmarks.observatories import (
    daemon,
    drop,
    family,
    has_published,
    latest_queue,
    make_observatory,
    wait_for,
)
from benchmarks.real_stars import DATA
from benchmarks.simulated_stars import START, Orbit, as_csv, measure, velocity

QUICK = "name,ra,dec\nquick,130,30\n"
SLOW = [f"55 Cnc {letter}" for letter in "xyz"]
ORBIT = Orbit(33, 20)


def busiest(pid):
    """The descendant of a process that takes the most processor time in two seconds, at normal priority."""

    def ticks():
        stats = {
            each: Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in family(pid)
        }
        return {each: int(stat[11]) for each, stat in stats.items() if stat[16] == stats[pid][16]}

    before = ticks()
    time.sleep(2)
    used = {each: count - before.get(each, 0) for each, count in ticks().items() if each != pid}
    return max(used, key=used.get)


def arrival_s(folder, day):
    """The seconds from a new velocity of the quick star until a queue is made from its new posterior."""
    before = latest_queue(folder)["provenance"]["posteriors"]["quick"]
    row = f"quick,{START + day},{velocity(ORBIT, START + day)},2,simulated"
    drop(folder, f"{day}.csv", f"target,bjd,rv,error,instrument\n{row}\n")
    return timed(wait_for, lambda: latest_queue(folder)["provenance"]["posteriors"]["quick"] != before)[0]


def main(root):
    targets = QUICK + "".join(f"{name},133.15,28.33\n" for name in SLOW)
    folder = make_observatory(root, targets, service="workers = 1")
    drop(folder, "quick.csv", as_csv("quick", measure([ORBIT], 20, np.random.default_rng(0))))
    _, *rows = (DATA / "transits/55Cnc.csv").read_text().splitlines()
    with daemon(folder) as process:
        wait_for(lambda: has_published(folder, 20) and read_health(folder).activity == IDLE, 900)
        # Each lacks some rows, or the three would share one fit.
        lines = (f"{name},{row}\n" for skipped, name in enumerate(SLOW) for row in rows[skipped:])
        drop(folder, "55 Cnc.csv", "target,bjd,rv,error,instrument\n" + "".join(lines))
        wait_for(lambda: "fitting 55 Cnc" in read_health(folder).activity)
        waits = [arrival_s(folder, day) for day in (1001, 1008, 1015)]
        assert set(SLOW) <= set(latest_queue(folder)["provenance"]["behind"]), "a slow fit has ended already"
        wait_for(lambda: (folder.queue / "semester.json").stat().st_mtime < time.time() - 3)
        worker = busiest(process.pid)
        folder.targets.write_text(QUICK)
        freed_s, _ = timed(wait_for, lambda: not Path(f"/proc/{worker}").exists())
    note = ", ".join(f"{wait:.1f}" for wait in waits)
    figure(
        "a quick star's velocity to the queue, the slowest of three", max(waits), "s", at_most=10, note=note
    )
    figure("the slow stars' removal to a free worker", freed_s, "s", at_most=5)


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("the real measurements in ../shared/data are not here")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "observatory"))
    finish()
