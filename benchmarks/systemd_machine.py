"""A real systemd as process 1 of new namespaces, in a new cgroup, on a throw-away copy of this machine."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.observatories import family, wait_for

NAMESPACES = ("--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup")
PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


class Unavailable(Exception):
    """Why systemd cannot be started here."""


@contextmanager
def machine(inputs):
    """Yields a function that runs a shell script in the machine, where the folder `inputs` is /mnt/input."""
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    cgroups = next((Path(place) for _, place, kind, *_ in mounts if kind == "cgroup2"), None)
    programs = ("/lib/systemd/systemd", "unshare", "nsenter", "setpriv", "pivot_root")
    missing = [name for name in programs if not shutil.which(name, path=PATH)]
    if lacks := ["root"] * (os.geteuid() != 0) + ["cgroup2"] * (not cgroups) + missing:
        raise Unavailable(f"it needs {', '.join(lacks)}")
    own = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
    try:
        leaf = Path(tempfile.mkdtemp(prefix="rvqueue-", dir=cgroups / own))
        leaf.chmod(0o755)
    except OSError as error:
        raise Unavailable(f"no cgroup can be made: {error}") from None
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as said:
        unshare = ["unshare", *NAMESPACES, "--fork", "--kill-child", "--propagation", "private"]
        boot = ["sh", Path(__file__).with_name("systemd_boot.sh"), empty, inputs]
        join = ["sh", "-ec", 'echo $$ > "$0/cgroup.procs"; exec "$@"', leaf]
        streams = {"stdin": subprocess.DEVNULL, "stdout": said, "stderr": said}
        process = subprocess.Popen([*join, *unshare, *boot], env={"PATH": PATH}, **streams)

        def has_booted():
            if process.poll() is not None:
                said.seek(0)
                raise Unavailable(said.read().strip() or f"it ended with status {process.returncode}")
            first = family(process.pid)[1:2]
            is_systemd = first and Path(f"/proc/{first[0]}/comm").read_text() == "systemd\n"
            return is_systemd and Path(f"/proc/{first[0]}/root/run/systemd/private").exists() and first[0]

        def run(script, user="root", check=True):
            enter = ["nsenter", "--target", str(init), *NAMESPACES, "--root", "--wd"]
            shell = ["runuser", "-u", user, "--", "sh", "-ec", script]
            environment = {"PATH": PATH, "LANG": "C.UTF-8", "RVQUEUE_DIR": "/var/lib/rvqueue"}
            done = subprocess.run([*enter, *shell], env=environment, capture_output=True, text=True)
            if check and done.returncode:
                raise RuntimeError(f"{script}\n{done.stdout}{done.stderr}")
            return done.stdout.strip()

        try:
            init = wait_for(has_booted, 60)
            yield run
        finally:
            process.kill()  # which ends process 1, and with it every process of the machine
            process.wait()
            wait_for(lambda: "populated 0" in (leaf / "cgroup.events").read_text(), 60)
            for folder, _, _ in os.walk(leaf, topdown=False):
                os.rmdir(folder)
