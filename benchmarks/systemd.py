"""The three units under a real systemd, installed from wheels by the commands of the docs. Needs root."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.figures import figure, finish
from benchmarks.observatories import all_around
from benchmarks.systemd_machine import PATH, Unavailable, machine

ROOT = Path(__file__).resolve().parents[1]
HOME = "/var/lib/rvqueue"
MARKS = f"{HOME}/archive/.marks.jsonl"
LISTENER = """
import pathlib, time
from benchmarks.mock_server import mock_server
with mock_server() as (url, taken):
    pathlib.Path("/etc/rvqueue/notify.urls").write_text(url)
    for _ in range(600):
        pathlib.Path("/tmp/taken").write_text(str(taken))
        time.sleep(0.5)
"""


def documented(page, heading):
    """The blocks of commands under a heading of the docs."""
    section = (ROOT / "docs" / page).read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```console\n(.*?)```", section, re.S)


def offline(commands):
    """The commands, with pip taking the wheels, as the docs say for a machine with no internet."""
    commands = re.sub(
        r"pip install '?\.(\[\w+\])?'?", r"pip install --no-index -f wheels 'rvqueue\1'", commands
    )
    return "cd /mnt/input\n" + re.sub(r"^editor .*\n", "", commands, flags=re.M)


def prepare_clone(clone):
    """Copy the sources, and make the wheels with the Python that the machine has."""
    for name in ("agent", "planner", "inference", "deploy", "benchmarks"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    subprocess.run([shutil.which("python3", path=PATH), "-m", "venv", clone / "builder"], check=True)
    pip = [clone / "builder/bin/pip", "wheel", "-q", ".[serve,notify]", "-w", "wheels"]
    subprocess.run(pip, cwd=clone, check=True)
    clone.chmod(0o755)


class Operator:
    """What the people at an observatory do, each as the user that the docs give them."""

    def __init__(self, run):
        self.run, self.sent = run, 0

    def check(self, label, condition, seconds=120):
        started = time.monotonic()
        while not (met := condition()) and time.monotonic() < started + seconds:
            time.sleep(1)
        figure(label, int(bool(met)), at_least=1, note=f"after {time.monotonic() - started:.0f} s")

    def provenance(self):
        return json.loads(self.run(f"cat {HOME}/queue/latest.json", check=False) or "{}").get(
            "provenance", {}
        )

    def has_queue_of(self, count):
        made_from = self.provenance()
        return made_from.get("n_measurements") == count and not made_from["behind"]

    def send(self, content=None):
        """As the pipeline, deliver a file in a new subfolder: by default one simulated velocity."""
        self.sent += 1
        content = content or f"target,bjd,rv,error\nstar 0,{2459000.5 + self.sent},{self.sent},2\n"
        write = f"mkdir -p tonight/{self.sent}; printf %s {shlex.quote(content)} > tonight/{self.sent}/rv.csv"
        [rsync] = documented("deployment.md", "The inbox")
        self.run(f"cd; rm -rf tonight; umask 077; {write}; {rsync}", "pipeline")

    def mark_from_page(self):
        """The id of a new mark, or None if the server does not take it."""
        token = '-H "Authorization: Bearer $(cat /var/lib/rvqueue-serve/token)"'
        body = """-H 'Content-Type: application/json' -d '{"kind": "skip", "target": "star 1"}'"""
        answer = self.run(f"curl -sf {token} {body} http://127.0.0.1:8770/api/marks", check=False)
        return json.loads(answer or "{}").get("id")

    def marks(self):
        return {mark["id"] for mark in json.loads(self.run("rvqueue mark list --json", "observer"))}

    def daemon_pid(self):
        return self.run("systemctl show -P MainPID rvqueue")


def install(op):
    run = op.run
    run("useradd -m pipeline; useradd -m observer")
    [commands] = documented("deployment.md", "Install")
    run(offline(commands.replace("PIPELINE_USER", "pipeline").replace("OBSERVER", "observer")))
    run(f"printf %s '{all_around(4, planets=0)}' > {HOME}/targets.csv")
    op.send()
    op.check("a file sent by the docs' rsync reaches the queue", lambda: op.has_queue_of(1), 900)
    op.check("it has left the inbox", lambda: not run(f"find {HOME}/inbox -type f"))
    op.check("an observer's `next` answers", lambda: "best" in run("rvqueue next --json", "observer"))


def mark(op):
    op.run(f"systemctl stop rvqueue; rm {MARKS}")
    op.run(offline(documented("live.md", "As a service")[0]).replace("\ncat ", "\n# cat "))
    op.check("the page starts with no file of marks, and takes a mark", op.mark_from_page)
    op.run("systemctl start rvqueue")
    op.check("the queue allows for the mark", lambda: op.marks() == set(op.provenance()["marks"]))
    op.run(f"echo damaged >> {MARKS}")
    op.check("status names a damaged mark", lambda: "is not a mark" in op.run("rvqueue status", "observer"))
    op.run(f"sed -i /damaged/d {MARKS}")
    op.check("the page takes a mark after `sed -i`", op.mark_from_page, 0)
    op.check("so does an observer's terminal", lambda: op.run("rvqueue mark open", "observer", check=False))


def recover(op):
    run, killed = op.run, op.daemon_pid()
    run(f"kill -9 {killed}")
    op.send()
    op.check("a killed daemon returns", lambda: op.has_queue_of(2) and op.daemon_pid() not in (killed, "0"))
    run("systemctl stop rvqueue; rvqueue data rebuild; systemctl start rvqueue")
    op.send()
    op.check("it goes on after a rebuild by root", lambda: op.has_queue_of(3))
    back_up, restore = documented("deployment.md", "Back up and restore")
    run(back_up)
    op.send()
    op.check("it goes on beside a back-up", lambda: op.has_queue_of(4))
    run("rvqueue data withdraw 1", "rvqueue")
    marks = op.marks() | {op.mark_from_page()}
    run(restore)
    op.send()
    op.check("a restore keeps later files and withdrawals", lambda: _used(op) == [2, 3, 4, 5])
    op.check("and later marks, and the page takes more", lambda: marks <= op.marks() and op.mark_from_page())
    op.check("`status --check` passes", lambda: run("rvqueue status --check >&2 && echo 1", check=False))


def _used(op):
    rows = json.loads(op.run("rvqueue data list star 0 --json", "observer"))["measurements"]
    return [row["rv"] for row in rows if row["status"] == "used"]


def notify(op):
    op.send("no table")
    op.run(offline(documented("deployment.md", "Notifications")[0]))
    op.run(f"cd /mnt/input; setsid -f /opt/rvqueue/bin/python -c {shlex.quote(LISTENER)} >/dev/null 2>&1")
    sent = "systemctl start rvqueue-notify; cat /tmp/taken"
    op.check("the notifier sends a refusal", lambda: "was refused" in op.run(sent, check=False))
    op.check("its timer is active", lambda: op.run("systemctl is-active rvqueue-notify.timer") == "active")


def main():
    with tempfile.TemporaryDirectory() as clone:
        try:
            with machine(clone) as run:
                prepare_clone(Path(clone))
                operator = Operator(run)
                try:
                    for stage in (install, mark, recover, notify):
                        stage(operator)
                finally:
                    print(run("journalctl --no-pager -u 'rvqueue*' -n 60", check=False), file=sys.stderr)
        except Unavailable as reason:
            print(f"skipped, as systemd cannot be started here: {reason}")


if __name__ == "__main__":
    main()
    finish()
