"""The real observation portal and its PostgreSQL, on loopback, in a folder that is then deleted.

`make portal` installs it in an environment of its own, names that in RVQUEUE_PORTAL, and runs the tests of
tests/agent/requests/test_portal.py against it as well as against the mock.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.mock_queues import PROPOSAL, SITE_TOKEN, TOKEN

_SET_UP = f"""
import contextlib, django
from django.core.management import call_command
django.setup()
for command in (
    "migrate",
    "create_user -u pi -t {TOKEN}",
    "create_user -u site -t {SITE_TOKEN} --superuser",
    "create_semester",
    "create_proposal --id {PROPOSAL} --active --pi pi --time-allocation",
):
    with contextlib.suppress(SystemExit):
        call_command(*command.split(), skip_checks=True)
"""


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _postgres_program(name):
    """Debian keeps the server's programs off the path."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    return found or sys.exit(f"the portal needs PostgreSQL's {name}: install the package postgresql")


@contextmanager
def _serving(port, *command, **options):
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options)
    try:
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            assert process.poll() is None, f"{command[0]} has ended"
            time.sleep(0.1)
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def real_portal(environment):
    """Yields the API's address, and a function that runs SQL in the portal's database."""
    programs = Path(environment, "bin").absolute()
    database, files, api = _free_port(), _free_port(), _free_port()
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # PostgreSQL refuses to run as root
        if owner:
            shutil.chown(root, **owner)
        quiet = {"check": True, "stdout": subprocess.DEVNULL, "cwd": root}
        subprocess.run(
            [_postgres_program("initdb"), "-NU", "postgres", "-A", "trust", "db"], **quiet, **owner
        )
        server = (_postgres_program("postgres"), "-FD", "db", "-h", "127.0.0.1", "-k", "", "-p", database)
        stack.enter_context(_serving(database, *server, cwd=root, **owner))

        # The portal asks three other services. Their addresses default to other hosts, so all are set.
        [sites] = Path(environment).glob(
            "lib/*/site-packages/observation_portal/common/test_data/configdb.json"
        )
        for name, content in (("sites", sites.read_text()), ("api", '{"results": []}')):
            (root / "files" / name).mkdir(parents=True)
            (root / "files" / name / "index.html").write_text(content)
        static = (sys.executable, "-m", "http.server", files, "-b", "127.0.0.1", "-d", root / "files")
        stack.enter_context(_serving(files, *static, stdout=subprocess.DEVNULL))
        settings = {
            "DJANGO_SETTINGS_MODULE": "observation_portal.test_settings",
            **{"DB_HOST": "127.0.0.1", "DB_PORT": str(database), "DB_NAME": "postgres"},
            **dict.fromkeys(("CONFIGDB_URL", "OPENSEARCH_URL"), f"http://127.0.0.1:{files}"),
            "DOWNTIMEDB_URL": f"http://127.0.0.1:{files}/",
            "PATH": os.defpath,
        }
        subprocess.run([programs / "python", "-c", _SET_UP], env=settings, **quiet)
        gunicorn = (programs / "gunicorn", "-b", f"127.0.0.1:{api}", "observation_portal.wsgi")
        stack.enter_context(_serving(api, *gunicorn, env=settings, cwd=root))

        def sql(statement):
            address = f"postgresql://postgres@127.0.0.1:{database}/postgres"
            no_notices = "set client_min_messages = warning"
            subprocess.run([_postgres_program("psql"), address, "-c", f"{no_notices}; {statement}"], **quiet)

        yield f"http://127.0.0.1:{api}/api/", sql
