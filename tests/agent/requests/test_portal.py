"""`submit` against a mock portal; and, under `make portal`, the same tests against the real one."""

import json
import os
import shutil
import threading
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from itertools import count

import numpy as np
import pytest
import requests
from astropy.coordinates import SkyCoord
from filelock import FileLock

from agent.requests.records import sent_requests
from agent.store.marks import read_marks
from benchmarks.astropy_audit import Sky
from benchmarks.mock_queues import SITE_TOKEN, TOKEN, MockPortal, Server
from benchmarks.observatories import add_settings, drop
from benchmarks.real_portal import real_portal
from benchmarks.simulated_stars import as_csv
from inference import Velocities
from planner.model.site import SITES
from planner.model.telescope import Limits, Telescope

REAL = os.environ.get("RVQUEUE_PORTAL")


@pytest.fixture(scope="module")
def real():
    with real_portal(REAL) as running:
        yield running


class Site(Server):
    """A relay to a portal that gives two groups a page, and the site's own calls."""

    def __init__(self, real):
        super().__init__(self._relay)
        self._real, self._http = real, requests.Session()
        self._http.trust_env = False
        self.reset()

    def reset(self):
        self._mock = MockPortal()
        self.set_hours(100)
        if self._real:
            self._real[1]("truncate requestgroups_requestgroup cascade")

    def set_hours(self, hours):
        self._mock.hours = hours
        if self._real:
            self._real[1](f"update proposals_timeallocation set std_allocation = {hours}, std_time_used = 0")

    def _relay(self, method, path, query, headers, body):
        return self._call(method, path, query | {"limit": 2} if query else {}, headers["Authorization"], body)

    def _call(self, method, path, query, token, body):
        if not self._real:
            return self._mock(method, path, query, {"Authorization": token}, body)
        url = self._real[0] + path.removeprefix("/api/")
        answer = self._http.request(method, url, params=query, headers={"Authorization": token}, json=body)
        return answer.status_code, answer.json()

    def groups(self, state="PENDING"):
        _, page = self._call("GET", "/api/requestgroups/", {"limit": 1000}, f"Token {TOKEN}", None)
        return [group for group in reversed(page["results"]) if group["state"] == state]

    def waiting(self, state="PENDING"):
        """How often each star is asked for with each first window."""
        firsts = (group["requests"][0] for group in self.groups(state))
        return Counter(
            (one["configurations"][0]["target"]["name"], seconds(one["windows"][0]["start"]))
            for one in firsts
        )

    def execute(self, group):
        """Schedules and completes the visit at the start of its first window. Returns its middle."""
        [request], token = group["requests"], f"Token {SITE_TOKEN}"
        start = datetime.fromisoformat(request["windows"][0]["start"])
        times = {"start": start.isoformat(), "end": (start + timedelta(minutes=10)).isoformat()}
        cameras = {"instrument_name": "nres02", "guide_camera_name": "ak02"}
        body = {"request": request["id"], "site": "tst", "enclosure": "domb", "telescope": "1m0a", **times}
        body["configuration_statuses"] = [{"configuration": request["configurations"][0]["id"], **cameras}]
        status, made = self._call("POST", "/api/observations/", {}, token, body)
        assert status == 201, made
        report = {"state": "COMPLETED", "summary": {"state": "COMPLETED", "time_completed": 600, **times}}
        path = f"/api/configurationstatus/{made['configuration_statuses'][0]['id']}/"
        assert self._call("PATCH", path, {}, token, report)[0] == 200
        return start + timedelta(minutes=5)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def once(*wanted):
    return Counter((one.target, one.windows[0][0]) for one in wanted)


@pytest.fixture(params=["mock", "real"] if REAL else ["mock"])
def site(request):
    with Site(request.getfixturevalue("real") if request.param == "real" else None).serving() as site:
        yield site


@pytest.fixture
def folder(observatory, site):
    return observatory("lco", f"{site.url}/api/")


def contents(folder):
    return {path: path.read_bytes() for path in folder.root.rglob("*") if path.is_file()}


def test_without_send_it_validates_and_changes_nothing(rvqueue, folder, site, plan, visit):
    plan.wanted, before = [visit("alpha", 2, 4)], contents(folder)
    shown = rvqueue("submit", folder.root)
    assert shown.returncode == 0 and "would send: alpha, 600 s in 2 windows" in shown.stdout
    assert ("POST", "/api/requestgroups/validate/") in site.calls
    assert not site.groups() and contents(folder) == before


def test_only_the_target_exposure_and_windows_of_the_template_change(rvqueue, folder, site, plan, visit):
    plan.wanted = [visit("alpha", 2, 4)]
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    [group] = site.groups()
    [request] = group["requests"]
    [spectrum] = request["configurations"]
    assert [(seconds(w["start"]), seconds(w["end"])) for w in request["windows"]] == [*plan.wanted[0].windows]
    target, [exposure] = spectrum["target"], spectrum["instrument_configs"]
    assert (target["ra"], target["dec"], target["proper_motion_ra"]) == (26.017, -80.5, -1721.7)
    assert (exposure["exposure_time"], exposure["exposure_count"], exposure["mode"]) == (300, 2, "1m0_nres_1")
    assert (group["proposal"], spectrum["constraints"]["max_airmass"]) == ("RV1", 3)


def test_a_paged_list_is_read_whole_and_nothing_is_sent_again(rvqueue, folder, site, plan, visit):
    plan.wanted = [visit("alpha", day) for day in range(2, 7)]
    rvqueue("submit", folder.root, "--send")
    again = rvqueue("submit", folder.root, "--send")
    assert again.stdout.startswith("In the queue: 5 requests")
    assert site.waiting() == once(*plan.wanted) and not site.groups("CANCELED")


def test_a_kill_at_any_step_doubles_and_loses_nothing(rvqueue, folder, site, plan, visit, killed_at):
    done, dropped, new = visit("alpha", 2), visit("alpha", 4), visit("beta", 3)
    shutil.copytree(folder.root, empty := folder.root.with_name("empty"))
    for step in count():
        site.reset()
        shutil.rmtree(folder.root)
        shutil.copytree(empty, folder.root)
        plan.wanted = [done, dropped]
        rvqueue("submit", folder.root, "--send")
        site.execute(site.groups()[0])
        plan.wanted = [done, new]
        was_killed = killed_at(folder, step)
        assert rvqueue("submit", folder.root, "--send").returncode == 0
        assert (site.waiting(), site.waiting("CANCELED")) == (once(new), once(dropped)), step
        assert len(read_marks(folder)) == 1
        states = Counter(record.state for record in sent_requests(folder, "").values())
        assert {**states, "unsent": 0} == {"executed": 1, "withdrawn": 1, "pending": 1, "unsent": 0}
        if not was_killed:
            break
    assert step >= 16  # before and after the mark, three calls and four records


@pytest.mark.parametrize("accepted", [True, False], ids=["after accepting", "and accepts much later"])
def test_a_portal_that_times_out_ends_with_each_request_once(
    rvqueue, folder, site, plan, visit, monkeypatch, accepted
):
    plan.wanted = [visit("alpha", 2), visit("beta", 3)]
    stalled, resume, answered = [], threading.Event(), threading.Event()

    def stall(method, path, done):
        if not stalled and (method, path, done) == ("POST", "/api/requestgroups/", accepted):
            stalled.append(threading.current_thread())
            resume.wait(30)
        if done and threading.current_thread() in stalled:
            answered.set()

    monkeypatch.setattr("agent.requests.connection.TIMEOUT_S", 5 if REAL else 1)
    site.interrupt = stall
    failed = rvqueue("submit", folder.root, "--send")
    assert failed.returncode == 1 and "did not answer (ReadTimeout)" in failed.stderr
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert site.waiting() == once(*plan.wanted)
    resume.set()
    assert answered.wait(30)
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert site.waiting() == once(*plan.wanted) and len(site.groups("CANCELED")) == (not accepted)


def test_a_run_waits_for_a_portal_that_may_still_be_at_work(rvqueue, folder, site, plan, visit, monkeypatch):
    plan.wanted, relay, late = [visit("alpha", 2)], site.answer, []

    def gateway(*call):
        if call[:2] == ("POST", "/api/requestgroups/") and not late:
            late.append(call)
            return 504, {}
        return relay(*call)

    site.answer = gateway
    monkeypatch.setattr("agent.requests.reconciliation.sleep", lambda seconds: seconds and relay(*late[0]))
    assert rvqueue("submit", folder.root, "--send").returncode == 1
    assert "sent:" not in rvqueue("submit", folder.root, "--send").stdout
    assert site.waiting() == once(*plan.wanted)


def test_two_runs_cannot_send_at_once(rvqueue, folder, site, plan, visit):
    plan.wanted = [visit("alpha", 2)]
    with FileLock(folder.root / ".submit.lock"):
        assert "another `rvqueue submit`" in rvqueue("submit", folder.root, "--send").stderr
    assert not site.groups()


def test_a_refused_request_is_explained_and_the_others_are_sent(rvqueue, folder, site, plan, visit):
    plan.wanted = [visit("north", 2), visit("alpha", 2)]
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 1 and "refused 1 change" in result.stderr
    assert "refused: north" in result.stdout and "will not be visible" in result.stdout
    assert site.waiting() == once(plan.wanted[1])


def test_a_star_keeps_its_request_if_the_award_is_spent_at_the_portal(rvqueue, folder, site, plan, visit):
    plan.wanted = [old := visit("alpha", 2)]
    rvqueue("submit", folder.root, "--send")
    site.set_hours(0)
    plan.wanted = [visit("alpha", 4)]
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 1 and "does not have any NORMAL time left" in result.stdout
    assert site.waiting() == once(old)


def test_a_star_gets_no_new_request_while_its_old_one_cannot_be_withdrawn(rvqueue, folder, site, plan, visit):
    plan.wanted, relay = [old := visit("alpha", 2)], site.answer
    rvqueue("submit", folder.root, "--send")
    plan.wanted = [visit("alpha", 4), visit("beta", 4)]
    site.answer = lambda *call: (400, {"errors": ["not now"]}) if "cancel" in call[1] else relay(*call)
    for _ in range(2):
        assert "refused: the withdrawal" in rvqueue("submit", folder.root, "--send").stdout
        assert site.waiting() == once(old, plan.wanted[1])
    site.answer = relay
    assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert site.waiting() == once(*plan.wanted)


def test_a_spent_award_sends_nothing_and_says_so(rvqueue, folder, site, plan, visit):
    plan.wanted, plan.hours = [visit("alpha", 2)], 0
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 0 and "The award is spent" in result.stdout and not site.groups()


def test_the_portals_own_overheads_count_against_the_award(rvqueue, folder, site, plan, visit):
    plan.wanted, plan.hours = [visit("alpha", 2), visit("alpha", 4)], 0.4
    assert "the award has no room" in rvqueue("submit", folder.root, "--send").stdout
    assert site.waiting() == once(plan.wanted[0])


@pytest.mark.parametrize("token", ["wrong-s3cret", "Token s3cret", "s3creté", "a\ns3cret", ""])
def test_a_bad_token_is_named_by_its_file_and_never_quoted(rvqueue, folder, plan, token):
    (folder.root / "submit.token").write_text(token)
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 2 and "token" in result.stderr
    assert "s3cret" not in result.stdout + result.stderr


def test_a_lost_journal_doubles_nothing_and_spares_the_users_own(rvqueue, observatory, site, plan, visit):
    plan.wanted = [visit("alpha", 2)]
    first, second = (observatory("lco", f"{site.url}/api/", name) for name in ("first", "second"))
    [own] = json.loads(rvqueue("requests", first.root, "--format", "lco").stdout)
    assert site._call("POST", "/api/requestgroups/", {}, f"Token {TOKEN}", own)[0] == 201
    for folder in (first, second):
        assert rvqueue("submit", folder.root, "--send").returncode == 0
    assert [group["name"] for group in site.groups()] == ["alpha", *sent_requests(second, "")]


def test_the_daily_limits_are_kept(rvqueue, folder, site, plan, visit, monkeypatch):
    monkeypatch.setattr("agent.requests.reconciliation.DAILY_SUBMISSIONS", 2)
    monkeypatch.setattr("agent.requests.reconciliation.DAILY_CANCELLATIONS", 1)
    for plan.wanted in ([visit("alpha", day) for day in (2, 3, 4)], []):
        for _ in range(2):
            assert "1 change must wait" in rvqueue("submit", folder.root, "--send").stdout
    assert (len(site.groups()), len(site.groups("CANCELED"))) == (1, 1)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((429, {}), "daily limit"),
        ((502, {}), "HTTP 502"),
        ((302, {}, {"Location": "http://127.0.0.1:0/"}), "mend `url`"),
        ((200, "<html>", {"Content-Type": "text/html"}), "mend `url`"),
        ((200, {"unexpected": TOKEN}), "cannot be understood"),
        ((400, {"detail": f"what is {TOKEN}?"}), "what is …?"),
    ],
)
@pytest.mark.parametrize("facility", ["lco", "eso"])
def test_an_odd_answer_gives_a_clear_message(rvqueue, observatory, plan, facility, answer, words):
    if facility == "eso":
        pytest.importorskip("p2api")
    with Server(lambda *_: answer).serving() as server:
        result = rvqueue("submit", observatory(facility, server.url).root, "--send")
    assert result.returncode and words in result.stderr and TOKEN not in result.stderr


def test_a_whole_cycle(rvqueue, observatory, site, threads):
    """Validate, send, a visit executed, velocities arrive, the plan changes, and a request is withdrawn."""
    today = date.today()  # the portal takes only windows in the future
    ra = (115 + today.timetuple().tm_yday) % 360  # on the meridian near midnight, in any season
    folder = observatory("lco", f"{site.url}/api/", stars=f"name,ra,dec,planets,error\nalpha,{ra},-60,1,2\n")
    requests_table = "[requests]" + folder.settings.read_text().partition("[requests]")[2]
    folder.settings.write_text(folder.settings.read_text().partition("[limits]")[0] + requests_table)
    add_settings(folder, CYCLE.format(first=today, last=today + timedelta(days=30)))
    rng = np.random.default_rng(1)

    def measured(bjd, error):
        rv = -10 * np.sin(2 * np.pi * (bjd - 2460000) / 5.3) + error * rng.normal(size=len(bjd))
        return as_csv("alpha", Velocities(bjd, rv, np.full(len(bjd), error), ["NRES"] * len(bjd)))

    drop(folder, "first.csv", measured(2460000 + 7.1 * np.arange(10), 6.0))
    assert rvqueue("run", folder.root, "--once").returncode == 0
    asked = rvqueue("requests", folder.root, "--json").json()
    assert 0 < asked["hours"] <= 4
    windows = np.array([[*map(seconds, w.values())] for one in asked["requests"] for w in one["windows"]])
    sky = Sky(Telescope(SITES["sutherland"], limits=Limits(hour_angle=(-4.5, 4.5))))
    assert np.diff(windows).min() >= 600 + 700 and sky.body("sun", windows).alt.deg.max() < -18
    assert not np.any([*sky.faults(SkyCoord(ra, -60, unit="deg"), windows).values()])
    sent = rvqueue("submit", folder.root, "--send")
    assert sent.returncode == 0, sent
    groups = site.groups()
    assert len(groups) > 1 and sum(one.request.hours for one in sent_requests(folder, "").values()) <= 4
    assert "sent:" not in rvqueue("submit", folder.root, "--send").stdout and site.groups() == groups

    middle = site.execute(groups[0])
    assert "executed: alpha" in rvqueue("submit", folder.root, "--send").stdout
    [mark] = rvqueue("mark", "list", "--dir", folder.root, "--json").json()
    assert (mark["kind"], mark["target"], seconds(mark["at"])) == ("observed", "alpha", middle.timestamp())

    # The inbox takes no velocity from the future, so those that finish the star are dated before now.
    now = 2440587.5 + datetime.now(UTC).timestamp() / 86400
    drop(folder, "second.csv", measured(now - 1 - 1.7 * np.arange(30), 1.0))
    assert rvqueue("run", folder.root, "--once").returncode == 0
    assert "withdrew: alpha" in rvqueue("submit", folder.root, "--send").stdout
    assert not site.groups() and len(site.groups("COMPLETED")) == 1
    assert not any(
        TOKEN.encode() in text for path, text in contents(folder).items() if path.suffix != ".token"
    )


CYCLE = """
[schedule]
hours = [{{first = {first}, last = {last}, hours = 4}}]
[limits]
twilight = -18
hour_angle = [-4.5, 4.5]
[service]
report = false
[instrument]
name = "NRES"
overhead_s = 700
[targets.alpha]
noise = "white"
stop = {{k_precision = 0.1}}
planets = [{{period = {{fixed = 5.3}}, transit = {{mean = 2460000, sigma = 0.001}}, e = {{fixed = 0}}}}]
"""
