import json
import os
import socket
import subprocess
import sys

import pytest
from hypothesis import settings

from benchmarks.real_stars import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """`TEST_SEED=3 pytest` mixes that number into every seed, to show that no test passes by its luck."""
    if extra := int(os.environ.get("TEST_SEED", "0")):
        import numpy as np

        plain = np.random.default_rng

        def reseeded(seed=None):
            return plain([*np.ravel(np.array(seed, object)), extra] if isinstance(seed, int | list) else seed)

        np.random.default_rng = reseeded


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Fails any test in whose process a host other than loopback is about to be looked up or connected to."""
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def checked(host):
        if host not in (None, "localhost", "127.0.0.1", "::1"):
            pytest.fail(f"{host} is not loopback")
        return host

    def checked_connect(self, address):
        if self.family != socket.AF_UNIX:
            checked(address[0])
        return connect(self, address)

    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *a, **k: look_up(checked(host), *a, **k))
    monkeypatch.setattr(socket.socket, "connect", checked_connect)


@pytest.fixture(scope="session")
def shared_data():
    if not DATA.is_dir():
        pytest.skip("the real measurements in ../shared/data are not here")
    return DATA


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(0)


class Finished(subprocess.CompletedProcess):
    def json(self):
        assert self.returncode == 0, self.stderr
        return json.loads(self.stdout, parse_constant=pytest.fail)


@pytest.fixture
def rvqueue(capsys, monkeypatch):
    """Runs the command in this process, which spares each call the import of numba and astropy."""
    import logging
    import signal

    from agent.cli.app import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rvqueue", *map(str, arguments)])
        monkeypatch.setattr(logging.getLogger(), "handlers", [])
        handler = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        signal.signal(signal.SIGTERM, handler)
        return Finished(arguments, ended.value.code or 0, *capsys.readouterr())

    monkeypatch.delenv("RVQUEUE_DIR", raising=False)
    monkeypatch.setenv("COLUMNS", "80")
    return run
