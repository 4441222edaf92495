"""Time and memory for a survey of 500 simulated stars, and how they grow with cores, points and baseline."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from agent.daemon.service import IDLE
from agent.jobs.executor import Workers, open_executor
from agent.jobs.update import FitRequest, update_star
from agent.store.health import read_health
from agent.store.marks import read_marks
from benchmarks.figures import figure, finish, timed
from benchmarks.observatories import (
    COMMAND,
    all_around,
    daemon,
    drop,
    family,
    has_published,
    latest_queue,
    make_observatory,
    megabytes,
    wait_for,
)
from benchmarks.simulated_stars import START, Orbit, as_csv, measure, velocity
from inference import Priors, fit
from inference.orbits.kepler import eccentric_anomaly
from planner.model.site import SITES

# Stars beyond this many repeat the data of others, and so share their fits. Each is still valued apart.
DISTINCT, POINTS = 50, 25


def star(number, count=POINTS, days=1000):
    rng = np.random.default_rng(number % DISTINCT)
    orbit = Orbit(
        10 ** rng.uniform(0.5, 2.5), rng.uniform(10, 60), rng.uniform(0, 0.5), *rng.uniform(0, 6, 2)
    )
    return orbit, measure([orbit], count, rng, days=days)


def run(*arguments):
    return timed(subprocess.run, [*COMMAND, *map(str, arguments)], check=True, capture_output=True)[0]


def plan_afresh(folder, night):
    """The seconds until the night's queue has all its stars, and until the run has ended."""
    started, path, seen = time.perf_counter(), folder.queue / f"{night}.json", {}
    command = [*COMMAND, "run", folder.root, "--once", "--night", str(night)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        ended = False
        while not ended:
            time.sleep(0.05)
            ended = process.poll() is not None
            if path.exists() and (stamp := path.stat().st_mtime_ns) not in seen:
                seen[stamp] = (len(json.loads(path.read_bytes())["ranking"]), time.perf_counter() - started)
    assert process.returncode == 0
    most = max(ranked for ranked, _ in seen.values())
    return min(seconds for ranked, seconds in seen.values() if ranked == most), time.perf_counter() - started


def marks_to_queue(folder):
    """For each kind of mark, the seconds from typing it until a queue allows for it."""
    queue = latest_queue(folder)
    at, (first, second) = queue["timeline"][0]["start"], (row["target"] for row in queue["ranking"][:2])
    kinds = [("started", first), ("conditions", "--slowdown", 3), ("now", second), ("failed", first)]
    for words in [*kinds, ("observed", second), ("conditions", "--slowdown", 1)]:
        typed = time.perf_counter()
        run("mark", *words, "--at", at, "--dir", folder.root)
        made = read_marks(folder)[-1].id
        while True:
            stamp = folder.latest_queue.stat().st_mtime_ns
            if made in latest_queue(folder)["provenance"]["marks"]:
                break
            wait_for(lambda stamp=stamp: folder.latest_queue.stat().st_mtime_ns != stamp)
        yield time.perf_counter() - typed


def survey(root, stars):
    """Its figures by their labels, with `auto` as by default."""
    folder = make_observatory(root, all_around(stars, planets="auto"), service="")
    tables = (as_csv(f"star {number}", star(number)[1]) for number in range(stars))
    drop(folder, "history.csv", next(tables) + "".join(table.partition("\n")[2] for table in tables))
    tonight = SITES["keck"].night_of(datetime.now(UTC) + timedelta(hours=8))  # one that has yet to end
    run("run", root, "--once", "--night", tonight - timedelta(days=3))
    labels = ("a night planned afresh", "the same, with the semester planned again")
    found = dict(zip(labels, plan_afresh(folder, tonight), strict=True))
    arrivals, memory = [], []
    with daemon(folder) as process:
        time.sleep(15)  # for its workers to start, and the report with them
        wait_for(lambda: read_health(folder).activity == IDLE, 3600)
        for number in range(7):
            rv, sent = velocity(star(number)[0], START + 1001), time.perf_counter()
            before = folder.latest_queue.stat().st_mtime_ns
            # Written in place, as by a pipeline, so that the time includes the wait for it to settle.
            (folder.inbox / f"{number}.csv").write_text(
                f"target,bjd,rv,error,instrument\nstar {number},{START + 1001},{rv},2,simulated\n"
            )
            wait_for(lambda before=before: folder.latest_queue.stat().st_mtime_ns != before)
            wait_for(lambda number=number: has_published(folder, stars * POINTS + number + 1))
            arrivals.append(time.perf_counter() - sent)
            memory.append(
                [sum(megabytes(pid, kind) for pid in family(process.pid)) for kind in ("Pss", "Rss")]
            )
        marks = list(marks_to_queue(folder))
    found["a file written to a new queue, with its wait to settle, median"] = np.median(arrivals)
    found["a mark to a new queue, the slowest of six"] = max(marks)
    at = latest_queue(folder)["timeline"][0]["start"]
    found["status"] = np.median([run("status", root) for _ in range(5)])
    found["next"] = np.median([run("next", root, "--at", at) for _ in range(5)])
    labels = ("memory of the daemon, workers and report", "the same, with shared libraries counted for each")
    return found | dict(zip(labels, np.max(memory, axis=0), strict=True))


def surveys():
    with tempfile.TemporaryDirectory() as scratch:
        found = survey(Path(scratch, "500"), 500)
    aims = [*((most, "s") for most in (10, None, 5, 5, 0.5, 0.5)), (900, "MB"), (None, "MB")]
    for (label, value), (most, unit) in zip(found.items(), aims, strict=True):
        figure(f"500 stars: {label}", value, unit, at_most=most)


def _cost(count, days):
    fit(star(0, 5)[1], planets=1, samples=256, rng=np.random.default_rng(0))
    seconds, _ = timed(fit, star(1, count, days)[1], rng=np.random.default_rng(0))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def one_star():
    def cost(count, days):
        with Workers(1) as fresh:
            return np.array(fresh.submit(_cost, count, days).result())

    usual = cost(500, 1000)
    for label, larger in (("points, 5,000", cost(5000, 1000)), ("baseline, 10,000 d", cost(500, 10_000))):
        for what, before, after, unit in zip(("time", "memory"), usual, larger, ("s", "MB"), strict=True):
            note = f"{before:.1f} to {after:.1f} {unit}"
            figure(f"ten times the {label}: {what}", after / before, "times", at_most=11, note=note)


def _spin():
    mean = np.linspace(-3, 3, 2000)
    for _ in range(5000):
        eccentric_anomaly(mean, 0.5)


def cores():
    questions = [
        FitRequest(data=star(number)[1], priors=Priors(), planets=1, max_planets=4, star_mass=None)
        for number in range(DISTINCT)
    ]

    jobs = {
        "stars": [partial(update_star, each) for each in questions],
        "bare loops": [_spin] * DISTINCT,
    }

    def seconds(executor, calls):
        return timed(lambda: [future.result() for future in [executor.submit(call) for call in calls]])[0]

    # In turns, as the machine's speed drifts. The bare loops show what its second core can give at best.
    with open_executor(workers=1) as one, open_executor(workers=2) as two:
        for label, calls in jobs.items():
            turns = [
                [seconds(each, some) for each in (one, two)] for some in (calls[:6], calls, calls, calls)
            ]
            alone, paired = np.median(turns[1:], axis=0)
            aim, note = 1.8 if label == "stars" else None, f"{alone:.1f} s, {paired:.1f} s"
            figure(
                f"{DISTINCT} {label}: two cores against one", alone / paired, "times", at_least=aim, note=note
            )


if __name__ == "__main__":
    for part in (cores, one_star, surveys):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
    finish()
