"""How the time of `run --once` grows with the inbox's files, and that of `log` with the marks."""

import json
import resource
import subprocess
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from agent.base.strict_json import timestamp
from agent.store.lines import append_line
from benchmarks.figures import figure, finish, timed
from benchmarks.observatories import COMMAND, all_around, drop, has_published, make_observatory
from benchmarks.simulated_stars import START

NIGHT = ("--night", "2026-08-20")


def seconds(*arguments):
    """The command's wall time and CPU time, start-up included."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall, _ = timed(subprocess.run, [*COMMAND, *map(str, arguments)], check=True, capture_output=True)
    return np.array([wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before])


def run_with_files(root, count, rng):
    """All are of one star, which is the hardest case, and it has no planet, so that its fit hides nothing."""
    folder = make_observatory(root, all_around(1, planets=0))
    for number in range(count):
        row = f"star 0,{START + 1.37 * number:.5f},{rng.normal(0, 2):.2f},2\n"
        drop(folder, f"{number}.csv", f"target,bjd,rv,error\n{row}")
    taken = seconds("run", root, "--once", *NIGHT)
    assert has_published(folder, count)
    return folder, taken


def main():
    rng = np.random.default_rng(1000)
    with tempfile.TemporaryDirectory() as scratch:
        run_with_files(Path(scratch, "compiling"), 60, rng)
        (_, few), (folder, many) = (run_with_files(Path(scratch, str(n)), n, rng) for n in (60, 600))
        note = f"{many[0]:.1f} s and {few[0]:.1f} s; in CPU time {many[1] / few[1]:.2f}"
        figure("a run with 600 one-line files, over one with 60", many[0] / few[0], at_most=2.5, note=note)
        start = datetime(2026, 8, 21, 6, tzinfo=UTC)
        times = (timestamp(start + timedelta(minutes=10 * number)) for number in range(14000))
        marks = ({"id": time, "kind": "observed", "time": time, "target": "star 0"} for time in times)
        append_line(folder.marks, "\n".join(map(json.dumps, marks)))
        wall, cpu = np.median([seconds("log", folder.root, *NIGHT) for _ in range(5)], axis=0)
        figure(
            "`log` of the first night, after 14,000 marks", wall, "s", at_most=0.5, note=f"CPU {cpu:.2f} s"
        )


if __name__ == "__main__":
    main()
    finish()
