"""Plays a simulated night on the page, in Chromium at a phone's size: with cloud, a failure and a sequence.

The service and the server run in this process, on a clock that the script moves.
Usage: python -m benchmarks.whole_night [FOLDER_FOR_SCREENSHOTS]
"""

import csv
import io
import shutil
import sys
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from pathlib import Path
from unittest.mock import patch

import uvicorn
from playwright.sync_api import expect, sync_playwright
from rich.console import Console

from agent.cli.display.account import account_lines
from agent.cli.display.advice import advice_lines
from agent.cli.display.lines import joined
from agent.cli.display.status import status_lines
from agent.daemon.once import finish as finish_work
from agent.daemon.service import open_service
from agent.operations.account import night_account
from agent.operations.advice import advise
from agent.operations.overview import take_overview
from agent.store.health import hold_folder
from agent.web.live.access import Access
from agent.web.live.app import make_app
from benchmarks.figures import figure, finish
from benchmarks.observatories import add_settings, latest_queue, make_observatory, wait_for

PHONE, TOKEN = {"width": 360, "height": 640}, "a-token-for-this-benchmark"
COMMENT = "<b>Binary</b>: take the brighter star, 4 arcsec north"
SETTINGS = """
[[sequences]]
target = "TOI-102"
transit = 2026-08-20
margin_hours = 0.5
exposure_s = 300

[[targets."TOI-102".planets]]
period = {mean = 4.0, sigma = 0.00001}
transit = {mean = 2461273.97, sigma = 0.001}
duration_hours = 1.5
"""


class Clock(datetime):
    time = datetime(2026, 8, 21, 4, 30, tzinfo=UTC)

    @classmethod
    def now(cls, tz=None):
        return cls.time


def _targets():
    text = io.StringIO()
    header = ["name", "ra", "dec", "vmag", "planets", "exposure_s", "n_exp", "program", "comment"]
    rows = [
        [
            f"HD {1000 + 37 * i}",
            (250 + 11 * i) % 360,
            7 * i % 45,
            6 + i % 5,
            1,
            450,
            1 + i % 2,
            "survey",
            COMMENT * (i % 2),
        ]
        for i in range(16)
    ]
    csv.writer(text).writerows([header, *rows, ["TOI-102", 345, 25, 9, 1, 900, 1, "transits", ""]])
    return text.getvalue()


@contextmanager
def _serving(folder):
    app = make_app(folder, Access(TOKEN))

    async def dated(scope, receive, send):
        async def with_date(message):
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (b"date", format_datetime(Clock.time).encode())]
            await send(message)

        await app(scope, receive, with_date)

    config = uvicorn.Config(
        dated, host="127.0.0.1", port=0, log_level="error", date_header=False, lifespan="off"
    )
    server = uvicorn.Server(config)
    with ExitStack() as patches:
        for module in ("web.live.cache", "web.live.api", "operations.times"):
            patches.enter_context(patch(f"agent.{module}.datetime", Clock))
        threading.Thread(target=server.run, daemon=True).start()
        wait_for(lambda: server.started)
        yield f"http://127.0.0.1:{server.servers[0].sockets[0].getsockname()[1]}"
        server.should_exit = True


class Observer:
    def __init__(self, page, folder, replan, shots):
        self.page, self.folder, self.replan, self.shots = page, folder, replan, shots
        self.hidden = self.too_large = self.presses = 0

    @property
    def best(self):
        return advise(self.folder, "", Clock.time, Clock.time).best

    def wait_until(self, time):
        Clock.time = max(time, Clock.time)
        self.replan()
        self.page.wait_for_timeout(1100)  # an answer serves for a second
        self.page.evaluate("refresh()")

    def press(self, label, where="#now"):
        expect(self.page.locator("body.busy")).to_have_count(0)
        button = self.page.locator(where).get_by_role("button", name=label).first
        if where == "#now":
            self.page.evaluate("scrollTo(0, 0)")
            box = button.bounding_box()
            self.hidden += box["y"] + box["height"] > PHONE["height"]
            self.hidden += self.page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]
        button.click()
        self.presses += 1
        if not label.startswith(("Cloud", "Slowdown")):
            expect(self.page.locator("body.busy")).to_have_count(0)

    def look(self, name):
        """Saves the page, and `status` and `next` on a terminal of 80 × 24."""
        self.wait_until(Clock.time)
        self.page.evaluate("scrollTo(0, 0)")
        self.page.screenshot(path=self.shots / f"{name}.png")
        status = status_lines(take_overview(self.folder, Clock.time), 80, height=23)
        for lines in (status, advice_lines(advise(self.folder, "", Clock.time, Clock.time), 80, 23)):
            self.too_large += len(self.show(name, lines).splitlines()) > 23

    def show(self, name, lines):
        Console(file=(text := io.StringIO()), width=80).print(joined(lines))
        with (self.shots / "terminal.txt").open("a") as file:
            print(f"{f' {name} ':=^80}\n{text.getvalue()}", file=file)
        return text.getvalue()


def _play(observer):
    page, target, number = observer.page, observer.page.locator(".target"), 0
    observer.look("before dusk")
    while best := observer.best:
        observer.wait_until(best.start)
        best, number = observer.best, number + 1
        if best.start > Clock.time:
            continue
        expect(target).to_have_text(best.target)
        if best.kind == "sequence":
            observer.look("sequence")
            observer.wait_until(best.visible_until)
            page.locator("#star").fill(best.target)
            observer.press("Observed", "#other")
            continue
        observer.press("Start")
        if number == 2:
            observer.press("Cloud")
            page.screenshot(path=observer.shots / "conditions.png")
            observer.press("3 ×", "#sky")
            observer.press("Go next", "#fallbacks")
            observer.look("cloud in mid-exposure")
            page.screenshot(path=observer.shots / "whole page.png", full_page=True)
        observer.wait_until(Clock.time + timedelta(seconds=best.exposure_s + 30))
        expect(target).to_have_text(best.target)
        if number == 4:
            page.locator("#note").fill("lost the <guide> star")
        observer.press("Failed" if number == 4 else "Observed")
        if number == 4:
            observer.look("after a failure")
        if number == 6:
            observer.press("Slowdown")
            observer.press("Clear again", "#sky")
            observer.press("Dome closed")
            observer.look("closed")
            observer.wait_until(Clock.time + timedelta(minutes=40))
            observer.press("Dome open")
        observer.wait_until(Clock.time + timedelta(seconds=150))
    observer.look("dawn")


def main(shots=None):
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        (shots := Path(shots or scratch)).mkdir(exist_ok=True)
        folder = make_observatory(
            Path(scratch, "observatory"), _targets(), service="report = false\nworkers = 1"
        )
        add_settings(folder, SETTINGS)
        announce = stack.enter_context(hold_folder(folder, daemon=True))
        service = stack.enter_context(open_service(folder, seed=0))

        def replan():
            finish_work(service, Clock.now)
            announce(service.activity, service.problems, service.warnings)

        replan()
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page, errors = browser.new_page(viewport=PHONE), []
        expect.set_options(timeout=60_000)
        page.on("pageerror", errors.append)
        page.add_init_script(f"localStorage.setItem('token', '{TOKEN}')")
        page.goto(stack.enter_context(_serving(folder)))
        _play(observer := Observer(page, folder, replan, shots))
        account = night_account(folder, "", None, Clock.time)
        print(observer.show("log", account_lines(account, 80)))
        Clock.time = datetime.fromisoformat(latest_queue(folder)["start"]) + timedelta(days=2)
        observer.look("overdue")
        expect(page.locator("#alerts")).to_contain_text("velocities are overdue")
        markup = page.locator("main b", has_text="Binary").count()
        browser.close()
    figure(f"of {observer.presses} presses, those that needed scrolling", observer.hidden, "", at_most=0)
    figure("terminal screens over 80 × 24", observer.too_large, "", at_most=0)
    figure("script errors, and comments read as markup", len(errors) + markup, "", at_most=0)
    figure("failures in the account, less the one made", abs(account["total"]["failed"] - 1), "", at_most=0)


if __name__ == "__main__":
    main(*sys.argv[1:])
    finish()
