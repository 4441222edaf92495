"""The real daemon, as a process with workers of its own."""

import configparser
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from agent.base.folder import Observatory
from agent.store.health import STALLED_S, read_health
from agent.store.snapshot import take_snapshot
from benchmarks import real_stars as real
from benchmarks.faults import survive_kills
from benchmarks.observatories import (
    COMMAND,
    add_settings,
    daemon,
    drop,
    family,
    has_published,
    make_observatory,
    wait_for,
)
from benchmarks.simulated_stars import as_csv

UNIT = Path(__file__).parents[3] / "deploy" / "rvqueue.service"


@pytest.fixture
def public_path():
    """Unlike tmp_path, other users can reach it."""
    with tempfile.TemporaryDirectory() as path:
        os.chmod(path, 0o755)
        yield Path(path)


def test_kills_at_random_moments_lose_nothing(tmp_path, rng):
    damage, counts = survive_kills(tmp_path / "observatory", 2, rng)
    assert not any(damage.values()), damage
    assert all(counts.values()), counts


@pytest.mark.usefixtures("shared_data")
def test_files_fed_one_at_a_time_across_a_restart_end_in_the_reference(tmp_path):
    folder = make_observatory(tmp_path / "observatory", "name,ra,dec,planets\nHD 222582,355.46,-5.99,1\n")
    # As the reference values have it: white noise, and one offset across HIRES's upgrade.
    add_settings(
        folder, '[targets."HD 222582"]\nnoise = "white"\n[[files]]\npattern = "*"\nsplit_upgrades = false'
    )
    data, kinds = real.star("HD222582"), []
    for counts in (range(24, 31), range(31, 38)):
        with daemon(folder):
            for count in counts:
                drop(
                    folder,
                    f"{count}.csv",
                    as_csv("HD 222582", data.take(range(0 if count == 24 else count - 1, count))),
                )
                wait_for(lambda count=count: has_published(folder, count))
                kinds.append(take_snapshot(folder).stars[0].last_update["kind"])
    [planet] = take_snapshot(folder).stars[0].fit["planets"]
    assert all(
        real.distance([*planet[key].values()], real.HD222582[37][key]) <= 0.25 for key in ("period", "k", "e")
    )
    assert kinds.count("warm") >= 10


def test_it_notifies_refuses_a_second_survives_its_workers_reports_and_stops(measured, rvqueue, tmp_path):
    measured.settings.write_text(measured.settings.read_text().replace("report = false", ""))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0rvqueue-test-{os.getpid()}")
        systemd.settimeout(120)
        with daemon(measured, env=os.environ | {"NOTIFY_SOCKET": f"@rvqueue-test-{os.getpid()}"}) as process:
            assert systemd.recv(999) == b"READY=1"
            assert systemd.recv(999).startswith(b"WATCHDOG=1\nSTATUS=")
            second = rvqueue("run", measured.root)
            assert second.returncode == 1
            assert f"already running in {measured.root} (process {process.pid})" in second.stderr
            wait_for(lambda: has_published(measured, 20))
            for worker in family(process.pid)[1:]:
                os.kill(worker, signal.SIGKILL)
            drop(measured, "later.csv", "target,bjd,rv,error\nHD 2,2459000.9,1,2\n")
            wait_for(lambda: has_published(measured, 21))
            assert "HD 2" in wait_for(
                lambda: (page := measured.report / "index.html").exists() and page.read_text()
            )
            assert rvqueue("status", measured.root, "--check").returncode == 0
            process.terminate()
            assert process.wait(15) == 0
    assert "a worker died" in (tmp_path / "daemon.log").read_text()
    assert not read_health(measured).running
    assert rvqueue("status", measured.root, "--check").returncode == 1


HELD_UP = """
import os, signal, threading, time
from agent.cli.app import main
from agent.daemon.forever import Daemon

def held_up(*arguments, method=Daemon.{method}):
    os.kill(os.getpid(), signal.SIGTERM)
    {delay}
    method(*arguments)

Daemon.{method} = held_up
main()
"""


@pytest.mark.parametrize(
    ("method", "delay"),
    [
        ("work", "time.sleep(1)"),
        ("work", "time.sleep(600)"),
        ("work", "threading.Thread(target=time.sleep, args=[600], daemon=False).start()"),
        ("run", "time.sleep(600)"),
    ],
    ids=["a job that starts late", "a job that never ends", "a thread that never ends", "a start that hangs"],
)
def test_nothing_keeps_it_from_stopping(folder, method, delay):
    script = HELD_UP.format(method=method, delay=delay)
    with daemon(folder, [sys.executable, "-c", script, "run", folder.root]) as process:
        assert process.wait(90) == 0
    assert not read_health(folder).running


@pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("setpriv"), reason="changing user needs root and setpriv"
)
def test_the_unit_s_command_runs_unprivileged_with_a_read_only_install_and_no_home(measured, public_path):
    folder = Observatory(shutil.copytree(measured.root, public_path / "observatory"))

    def settings(key):
        text = UNIT.read_text().replace("/var/lib/rvqueue", str(folder.root))
        return re.findall(rf"^{key}=(.*)", text.replace("/var/cache/rvqueue", str(cache)), re.M)

    # With the kernels that are compiled already, which the cache must find and may add to.
    cache, compiled = public_path / "cache", Path(os.environ["NUMBA_CACHE_DIR"])
    compiled.mkdir(parents=True, exist_ok=True)
    shutil.copytree(compiled, cache / "numba" / compiled.name)
    subprocess.run(["chown", "-R", "65534", cache, folder.root], check=True)
    # It may read everything, as Python may lie in root's home, but write only what is its own.
    nobody = ["setpriv", "--reuid", "65534", "--regid", "65534", "--clear-groups"]
    nobody += [f"--{kind}-caps=+dac_read_search" for kind in ("inh", "ambient")]
    if subprocess.run([*nobody, "true"], capture_output=True).returncode:
        pytest.skip("this container does not let a process keep the right to read")
    environment = dict(line.split("=") for line in settings("Environment"))
    environment |= {"HOME": "/nonexistent", "PATH": os.defpath, "NOTIFY_SOCKET": str(public_path / "notify")}
    _, *arguments = settings("ExecStart")[0].split()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(environment["NOTIFY_SOCKET"])
        os.chmod(environment["NOTIFY_SOCKET"], 0o777)
        systemd.settimeout(120)
        with daemon(folder, [*nobody, *COMMAND, *arguments], env=environment):
            assert systemd.recv(999) == b"READY=1"
            wait_for(lambda: has_published(folder, 20))
    assert folder.latest_queue.stat().st_uid == 65534


def test_the_unit_s_watchdog_is_the_health_check_s():
    unit = configparser.ConfigParser(strict=False)
    unit.read(UNIT)
    assert int(unit["Service"]["WatchdogSec"]) == STALLED_S


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
def test_systemd_finds_the_unit_sound_and_safe(tmp_path):
    # `verify` wants the program to exist.
    (unit := tmp_path / UNIT.name).write_text(
        UNIT.read_text().replace("/opt/rvqueue/bin/rvqueue", "/bin/true")
    )
    verified, judged = (
        subprocess.run(["systemd-analyze", *words, unit], capture_output=True, text=True)
        for words in (["verify"], ["security", "--offline=true"])
    )
    assert (verified.returncode, verified.stderr) == (0, "")
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", judged.stdout)[1]) < 2
