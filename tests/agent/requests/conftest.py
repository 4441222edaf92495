import json
import os
import signal
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from agent.requests import connection, planning, reconciliation, submit
from agent.store import records
from benchmarks.mock_queues import PROPOSAL, TOKEN
from benchmarks.observatories import add_settings, make_observatory
from planner.requests.request import Request

# From Sutherland the southern two are always up, and `north` never.
STARS = "name,ra,dec,pmra,pmdec\nalpha,26.017,-80.5,-1721.7,855\nbeta,200,-82,,\nnorth,30,80,,\n"


@pytest.fixture
def visit():
    """Makes a request whose windows are whole days, so many from today."""
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)

    def make(target, *days):
        starts = [(midnight + timedelta(days=day, hours=12)).timestamp() for day in days]
        windows = tuple((start, start + 23 * 3600) for start in starts)
        return Request(target=target, exposure_s=600, n_exp=2, duration_s=720, windows=windows)

    return make


@pytest.fixture
def plan(monkeypatch):
    """Stands in for the planner: `wanted` is the plan, and a sent request with the same windows stays."""
    plan = SimpleNamespace(wanted=[], hours=10)

    def plan_requests(config, records, now, *nights, **_):
        sent = {(one.request.target, one.request.windows): one for one in records if one.state != "unsent"}
        requests = []
        for wanted in plan.wanted:
            record = sent.get((wanted.target, wanted.windows))
            if not record or record.state != "executed":
                requests.append(record.request if record and record.is_open else replace(wanted))
        return planning.RequestPlan(now.date(), now.date(), requests, plan.hours)

    for module in (planning, submit):
        monkeypatch.setattr(module, "plan_requests", plan_requests)
    monkeypatch.setattr(reconciliation, "sleep", lambda seconds: None)
    return plan


@pytest.fixture
def observatory(tmp_path):
    """Makes a folder whose requests go to a facility at a loopback address."""

    def make(facility, url, name="observatory", stars=STARS):
        assert url.startswith("http://127.0.0.1:")
        folder = make_observatory(tmp_path / name, stars, site="sutherland")
        table = f'facility = "{facility}"\nurl = "{url}"\nproposal = "{PROPOSAL}"\ntemplate = "mine.json"'
        add_settings(folder, f"[requests]\n{table}")
        template = json.loads(Path(planning.__file__).with_name("nres.json").read_text())
        [spectrum] = template["requests"][0]["configurations"]
        spectrum["instrument_configs"][0]["mode"] = "1m0_nres_1"  # that of the real portal's test site
        spectrum["constraints"] = {"max_airmass": 3.0, "min_lunar_distance": 10.0}
        (folder.root / "mine.json").write_text(json.dumps({"obId": 1} if facility == "eso" else template))
        (folder.root / "submit.token").write_text(f"{TOKEN}\n")
        return folder

    return make


@pytest.fixture
def killed_at(rvqueue):
    """Runs `submit --send` in a child that gets SIGKILL at a numbered step. Returns whether it got so far."""

    def run(folder, step):
        if pid := os.fork():
            return os.WIFSIGNALED(os.waitpid(pid, 0)[1])
        steps = count()

        def tick():
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        def stepped(function):
            def wrapper(*arguments, **options):
                changes = arguments[1:2] != ("GET",)
                result = (changes and tick(), function(*arguments, **options), changes and tick())
                return result[1]

            return wrapper

        try:
            connection.Session.request = stepped(connection.Session.request)
            reconciliation.add_mark = stepped(reconciliation.add_mark)
            records.append_records = stepped(records.append_records)
            rvqueue("submit", folder.root, "--send")
        finally:
            os._exit(0)

    return run
