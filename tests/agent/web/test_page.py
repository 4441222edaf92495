"""The observer's page in Chromium, at a phone's size."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import urldefrag

import numpy as np
import pytest

from agent.base.folder import Observatory
from agent.daemon.once import run_once
from agent.export.queue_files import publish, read_queue
from agent.store.health import hold_folder
from agent.store.marks import read_marks
from agent.web.report.writing import write_report
from benchmarks.live import observatory_at_night, serving
from benchmarks.observatories import add_settings, drop
from benchmarks.simulated_stars import Orbit, as_csv, measure
from planner.model.queue import BEING_FITTED, AwardStatus, Excluded

pytest.importorskip("fastapi", reason="the extra `serve` is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")

MARKUP = "<img src=x onerror=document.title=1>'&amp;"
WIDTH, HEIGHT = 360, 740


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)  # this only keeps a fault from hanging the suite
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser
        browser.close()


class Phone:
    """A page on a served observatory, where it is night. The test plays the daemon."""

    def __init__(self, browser, folder, stack):
        self.folder, self.server = folder, stack.enter_context(ExitStack())
        self.address, self.token = self.server.enter_context(serving(folder))
        self.page = stack.enter_context(browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}))
        self.requests, self.errors, self.find = [], [], self.page.locator
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(error))

    def open(self, *, unlocked=True):
        if unlocked:
            self.page.add_init_script(f"localStorage.setItem('token', '{self.token}')")
        self.page.goto(self.address)

    def press(self, label, where="#now"):
        expect(self.find("body.busy")).to_have_count(0)
        self.find(where).get_by_role("button", name=label, exact=True).first.click()

    def look(self, name):
        """Checks that the page fits. With SCREENSHOTS=FOLDER it also saves a picture there."""
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=f"{folder}/{name}.png")
        assert self.page.evaluate("document.documentElement.scrollWidth") <= WIDTH, name


@pytest.fixture(scope="module")
def tonight(tmp_path_factory):
    """Twelve unmeasured stars, with their queue for the night that is under way."""
    stars = "".join(f"{MARKUP} {i},{30 * i},0,0\n" for i in range(12))
    folder = observatory_at_night(tmp_path_factory.mktemp("tonight"), "name,ra,dec,planets\n" + stars)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("agent.daemon.service.open_executor", lambda **_: ThreadPoolExecutor(1))
        run_once(folder)
    return folder


@pytest.fixture
def phone(browser, tonight, tmp_path, threads):
    folder = Observatory(shutil.copytree(tonight.root, tmp_path / "observatory"))
    with ExitStack() as stack:
        phone = Phone(browser, folder, stack)
        yield phone
    assert phone.errors == []


def test_a_night_with_the_daemon_down(phone):
    target, page, press = phone.find(".target"), phone.page, phone.press
    phone.open(unlocked=False)
    expect(target).to_contain_text(MARKUP)
    first = target.inner_text()
    assert (page.title(), phone.find("img").count()) == (f"{first} · rvqueue", 0)
    expect(phone.find("polyline.exposure").first).to_be_attached()

    press("Start")
    for attempt in ("a wrong token", phone.token):
        page.get_by_label("Token").fill(attempt)
        page.keyboard.press("Enter")
        expect(phone.find("#toast" if attempt == phone.token else "#refused")).to_be_visible()
    press("Dome closed")
    expect(phone.find(".message")).to_have_text("The dome is closed.")
    run_once(phone.folder)
    phone.look("closed")
    press("Observed")
    expect(phone.find("#marks")).to_contain_text(f"{first} observed")
    press("Undo", "#marks .row:has-text('dome closed')")
    expect(target).to_contain_text(MARKUP)
    expect(target).not_to_have_text(first)

    press("Cloud")
    press("Set", "#sky")
    expect(phone.find("#unmeasured")).to_be_visible()
    phone.look("cloud")
    press("3 ×", "#sky")
    expect(phone.find("#alerts")).to_contain_text("do not allow for the latest conditions")

    name = page.get_by_label("Another star")
    name.fill(f"{MARKUP} 5")
    name.press("Enter")
    name.fill(f"{MARKUP} 55")
    press("Skip", "#other")
    expect(phone.find("#toast span")).to_contain_text("is not on the list of stars")
    assert phone.find("#toast span").inner_text().endswith("?")
    assert [mark.kind for mark in read_marks(phone.folder)] == ["started", "observed", "conditions"]

    expect(phone.find("#stale")).to_be_hidden()
    phone.server.close()
    page.clock.set_fixed_time(datetime.now(UTC) + timedelta(minutes=1))
    expect(phone.find("#stale")).to_contain_text("Stale")
    assert phone.requests.count(f"{phone.address}/") == 1
    assert all(url.startswith(phone.address) and phone.token not in url for url in phone.requests)


def test_beside_a_daemon_it_waits_for_the_new_plan_counts_warnings_and_has_every_mark(phone, rvqueue):
    folder, target, press = phone.folder, phone.find(".target"), phone.press
    with hold_folder(folder, daemon=True):
        phone.open()
        expect(phone.find(".dot")).to_have_text("Healthy")
        first = target.inner_text()
        phone.look("healthy")
        press("Observed")
        expect(target).to_have_text("Planning…")
        assert phone.find("#now [data-star], #fallbacks [data-star]").count() == 0
        phone.look("planning")
    for number in range(6):
        drop(folder, f"bad {5 - number}.csv", b"\0" * (number + 1))
        rvqueue("mark", "skip", f"{MARKUP} {number}", "--until", "2099-01-01", "--dir", folder.root)
    run_once(folder)
    os.utime(folder.rejected / "bad 2.csv.reason.txt", (2e9, 2e9))
    with hold_folder(folder, daemon=True):
        expect(phone.find(".dot")).to_have_text("6 warnings")
        expect(phone.find(".dot")).to_be_in_viewport()
        phone.look("warnings")
        phone.find(".dot").click()
        expect(phone.find("#problems p").first).to_be_in_viewport()
        expect(phone.find("#problems p").first).to_contain_text("bad 2.csv")
        expect(phone.find("#problems p")).to_have_count(6)
        phone.look("problems")

    expect(phone.find("#marks .row")).to_have_count(7)
    press("Note", "#marks .row:last-child")
    phone.page.get_by_label("The mark's note").fill('"thin" <b>cirrus')
    phone.page.keyboard.press("Enter")
    expect(phone.find("#marks .row:last-child")).to_contain_text('"thin" <b>cirrus')
    phone.look("marks")
    assert (read_marks(folder)[0].target, read_marks(folder)[0].note) == (first, '"thin" <b>cirrus')


def test_an_empty_night_is_an_answer_and_no_warning_and_first_fits_are_no_empty_night(phone):
    queue = read_queue(phone.folder.queue)
    window = (queue.start + timedelta(days=40), queue.end + timedelta(days=40))
    night = queue.night + timedelta(days=40)
    award = AwardStatus(
        hours=20,
        hours_left=12.5,
        last=night,
        next_target="HD 7",
        next_window=window,
        next_night=night,
        idle=True,
    )
    publish(phone.folder.queue, replace(queue, ranking=(), timeline=(), award=award))
    with hold_folder(phone.folder, daemon=True):
        phone.open()
        expect(phone.find(".message")).to_contain_text("Nothing is worth the hours tonight")
        expect(phone.find("#now")).to_contain_text(
            f"HD 7 is wanted next, on the night of {night}, {window[0]:%H:%M}"
        )
        expect(phone.find(".dot")).to_have_text("Healthy")
        expect(phone.find("#fallbacks")).to_be_hidden()
        phone.look("idle")
        fitting = (Excluded(target="55 Cnc", reason=BEING_FITTED),)
        publish(phone.folder.queue, replace(queue, ranking=(), timeline=(), excluded=fitting))
        expect(phone.find(".message")).to_contain_text("waits for the fit of 55 Cnc")


def test_every_link_of_the_served_report_leads_somewhere_and_every_page_fits(browser, tmp_path, threads):
    name = f"{MARKUP}$x$ 1/a?"
    folder = observatory_at_night(tmp_path, f"name,ra,dec,planets,mass,aliases\n{name},10,0,1,1,HD 1\n")
    add_settings(folder, '[priors]\nnoise = "auto"')
    drop(folder, "first.csv", as_csv("HD 1", measure([Orbit(33, 20)], 20, np.random.default_rng(0))))
    run_once(folder)
    write_report(folder, datetime.now(UTC))
    [star] = folder.report.glob("stars/*/index.html")
    drawn = star.with_name("traces.png").stat().st_mtime_ns
    write_report(folder, datetime.now(UTC))
    assert star.with_name("traces.png").stat().st_mtime_ns == drawn, "an unchanged plot was drawn again"
    with ExitStack() as stack:
        phone = Phone(browser, folder, stack)
        phone.open()
        expect(phone.find("#links a").first).to_be_attached()
        home = f"{phone.address}/"
        waiting, seen = [home], {home}
        while waiting:
            if (url := waiting.pop()) != home:
                answer = phone.page.request.get(url)
                assert (answer.status, len(answer.body()) > 0) == (200, True), url
                if "html" not in answer.headers["content-type"]:
                    continue
                phone.page.goto(url)
                phone.look(f"report {url.count('/')}")
                assert home in phone.find("a:visible").evaluate_all("links => links.map(a => a.href)"), url
                assert name in phone.find("body").inner_text() and "//" not in answer.text(), url
                assert phone.find("img").evaluate_all("all => all.every(i => i.naturalWidth > 500)"), url
            links = phone.find("a, img").evaluate_all("all => all.map(each => each.href || each.src)")
            waiting += {urldefrag(link).url for link in links} - seen
            seen.update(waiting)
    plots = ("evidence", "data", "predictive", "fit-wide", "activity", "limits", "corner-1", "traces")
    files = {*(f"{plot}.png" for plot in plots), "fit.pdf", "table.tex", "table.md", "table.csv"}
    assert {url.rpartition("/")[2] for url in seen} >= files
