"""Events, from the real daemon to a mock server on loopback, through kills and refusals.

The daemon is killed at random moments while simulated files arrive. The server refuses a third of the
messages, and some senders are killed after it has taken one.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from agent.store.event_log import read_events
from benchmarks.figures import figure, finish
from benchmarks.mock_server import SECRET, mock_server
from benchmarks.observatories import COMMAND, add_settings, daemon, drop, make_observatory, wait_for
from benchmarks.simulated_stars import START, Orbit, as_csv, measure
from inference import Velocities
from planner.sky.ephemeris import julian_date

# A message quotes at most 20 events, so no more files than that are refused.
KILLS, JUNK, KILLED_SENDERS = 8, 2, 3
HOST, LATE = "<b>host</b> & {app_id}", "late"
TARGETS = (
    f"name,ra,dec,planets,every_days,k_precision\n{HOST},10,20,1,,0.2\n{LATE},130,20,0\nstandard,250,20,0,1\n"
)
SEQUENCE = '[[sequences]]\ntarget = "late"\nstart = 2099-01-01T22:00:00Z\nend = 2099-01-01T23:00:00Z'
EXPECTED = Counter(
    ["planet_secure", "star_finished", "standard_jumped", "velocities_overdue", "sequence_refused"]
    + ["file_refused"] * KILLS * JUNK
)

RETRYING_AT_ONCE = """
from agent.cli.app import main
from agent.operations import notifying
notifying.RETRY_HOURS = (0,) * 50
main()
"""


def run(*words):
    finished = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True)
    return finished.stdout + finished.stderr


def raise_events(folder, rng):
    """Whether `status` and `status --check` warned of a missing velocity: while it was, and once it came."""
    jump = np.where(np.arange(20) < 15, 0, 25) + rng.normal(0, 1, 20)
    drop(folder, "host.csv", as_csv(HOST, measure([Orbit(33, 20)], 25, rng)))
    drop(folder, "standard.csv", as_csv("standard", Velocities(START + np.arange(20), jump, np.ones(20))))
    taken = datetime.now(UTC) - timedelta(hours=37)
    run("mark", "observed", LATE, "--at", taken.isoformat(), "--dir", folder.root)
    for kill in range(KILLS):
        with daemon(folder) as process:
            for number in range(JUNK):
                drop(folder, f"junk {kill} {number}.csv", f"nothing of use {kill} {number}\n")
            wait_for((folder.rejected / f"junk {kill} 0.csv").exists)
            time.sleep(rng.uniform(0, 0.05) if kill % 2 else rng.uniform(0, 6))
            process.kill()

    def warnings():
        return sum("overdue" in run("status", folder.root, *check) for check in ([], ["--check"]))

    with daemon(folder):
        wait_for(lambda: Counter(event.kind for event in read_events(folder)) >= EXPECTED)
        missing = warnings()
        drop(folder, "late.csv", f"target,bjd,rv,error\n{LATE},{julian_date(taken.timestamp() - 300)},1,2\n")
        wait_for((folder.archive / "late.csv").exists)
        time.sleep(3)
        return missing, warnings()


def send_all(folder, rng):
    """The messages that the server took, the counts of refusals and kills, and all that was printed."""
    kills, refused, printed = [None] * KILLED_SENDERS, [], ""

    def accepts(message):
        if rng.random() < 1 / 3:
            refused.append(message)
            return False
        if kills and rng.random() < 0.3:
            kills.pop()
            sender.kill()
        return True

    with mock_server(accepts) as (url, taken):
        (folder.root / "notify.urls").write_text(url)
        for _ in range(50):
            command = [sys.executable, "-c", RETRYING_AT_ONCE, "notify", folder.root]
            sender = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            printed += sender.communicate()[0]
            if sender.returncode == 0:
                break
    return Counter(taken), len(refused), KILLED_SENDERS - len(kills), printed


def main():
    rng = np.random.default_rng(1000)
    with tempfile.TemporaryDirectory() as scratch:
        folder = make_observatory(
            Path(scratch, "observatory"), TARGETS, service="report = false\nworkers = 1"
        )
        add_settings(folder, SEQUENCE)
        missing, come = raise_events(folder, rng)
        events = read_events(folder)
        taken, refusals, kills, printed = send_all(folder, rng)
        printed += run("status", folder.root, "--json") + Path(scratch, "daemon.log").read_text()
    kinds, texts = Counter(event.kind for event in events), Counter(event.text for event in events)
    print(
        f"{len(events)} events, {KILLS} kills of the daemon, {refusals} refusals, {kills} kills in mid-send"
    )
    figure("of status and its check, those that warn of a missing velocity", missing, at_least=2)
    figure("those that still do once it has come", come, at_most=0)
    figure("events raised twice", (kinds - EXPECTED).total(), at_most=0)
    lines = Counter(line for message in taken for line in message.splitlines())  # a flood is one message
    figure("events that did not arrive as written", (texts - lines).total(), at_most=0)
    figure("messages repeated", taken.total() - len(taken), at_most=kills)
    figure("secrets in logs and status", printed.count(SECRET), at_most=0)


if __name__ == "__main__":
    main()
    finish()
