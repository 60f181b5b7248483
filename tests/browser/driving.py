"""Real servers on loopback, and Chromium to use them as a person would."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

from tests.shared import CHROMIUM

PATIENCE = int(os.environ.get("CELLTRACK_PATIENCE", 240))
"""Seconds to wait for anything, so that a slow machine fails no test."""
LAPTOP = {"width": 1366, "height": 768}
_OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
_NO_NAMES = {"network.dns.disabled": True}
_OVERFLOWING = """() => [...document.querySelectorAll("html, .ct-body, .ct-top, .ct-scroll, .jupyter-button")]
    .filter((e) => e.scrollWidth > e.clientWidth + 1
        || (!e.matches(".ct-scroll, button") && e.scrollHeight > e.clientHeight + 1))
    .map((e) => `${e.className}: ${e.textContent.slice(0, 40)}`)"""

expect.set_options(timeout=PATIENCE * 1000)


@contextmanager
def serving(arguments, folder, home, **environment):
    """Run `python -m ARGUMENTS` in a folder, and yield the first address that it prints."""
    home.mkdir(exist_ok=True)
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(home / name) for name in places} | environment
    log = home / "server.log"
    with log.open("w") as file:
        command = [sys.executable, "-m", *arguments]
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r"http://(127\.0\.0\.1|localhost):\d+/\S*(?=\s)", log.read_text())):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield found.group(), server
    finally:
        server.send_signal(signal.SIGTERM)
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@contextmanager
def chromium():
    """Or the Firefox that CELLTRACK_FIREFOX names, which Playwright 1.57 can drive through WebDriver BiDi."""
    with sync_playwright() as playwright:
        if firefox := os.environ.get("CELLTRACK_FIREFOX"):
            browser = playwright.firefox.launch(
                channel="moz-firefox", executable_path=firefox, firefox_user_prefs=_NO_NAMES
            )
        else:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", _OFFLINE])
        try:
            yield browser
        finally:
            browser.close()


class Screen:
    """A page, with the few gestures that the tests share."""

    def __init__(self, page):
        self.page = page
        page.set_default_timeout(PATIENCE * 1000)
        self.status = page.locator(".ct-status")
        self.errors = []
        page.on("pageerror", lambda error: self.errors.append(error.stack or ""))

    def visit(self, home, page="track", **query):
        """Log in as the printed address does, and go to one of the dashboards."""
        server, _, token = home.partition("?")
        self.page.goto(f"{server}voila/render/{page}.ipynb?{token}&{urlencode(query)}")

    def seen(self, selector):
        return self.page.locator(selector).filter(visible=True)

    def text(self, words):
        return self.page.get_by_text(words).filter(visible=True).first

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True)

    def button(self, label):
        return self.seen("button").filter(has_text=re.compile(rf"^\s*{re.escape(label)}")).first

    def press(self, label):
        self.button(label).click()

    def step(self, name):
        self.page.locator(".ct-steps button", has_text=name).click()
        self.expect_step(name)

    def expect_step(self, name):
        expect(self.page.locator(".ct-steps .mod-active")).to_contain_text(name)

    def fill(self, label, value):
        self.field(label).fill(value)
        self.field(label).press("Enter")

    def pick_file(self, *names):
        for name in names:
            self.seen(".ct-files").get_by_text(name, exact=True).click()

    def fact(self, name):
        return self.seen("dl > div").filter(has=self.page.get_by_text(name, exact=True)).locator("dd")

    def download(self, label):
        self.settle()
        with self.page.expect_download() as arriving:
            self.press(label)
        return arriving.value.path()

    def settle(self):
        """Wait until no job runs and every picture has arrived."""
        expect(self.status).not_to_have_attribute("data-kind", "busy")
        expect(self.seen("[aria-busy=true]")).to_have_count(0)

    def expect_to_fit(self):
        """Nothing makes the page scroll, and no button is cut off."""
        self.settle()
        overflowing = self.page.evaluate(_OVERFLOWING)
        assert not overflowing, overflowing

    def spot(self, viewer, y, x):
        """Where a pixel of the movie is on the screen."""
        camera, box = json.loads(viewer.get_attribute("data-camera")), viewer.locator("canvas").bounding_box()
        across, down = (x + 0.5 - camera["x"]) * camera["scale"], (y + 0.5 - camera["y"]) * camera["scale"]
        assert 0 < across < box["width"] and 0 < down < box["height"], "that pixel is out of view"
        return box["x"] + across, box["y"] + down

    def click_at(self, viewer, y, x):
        self.settle()
        self.page.mouse.click(*self.spot(viewer, y, x))

    def drag(self, viewer, start, end):
        self.page.mouse.move(*self.spot(viewer, *start))
        self.page.mouse.down()
        self.page.mouse.move(*self.spot(viewer, *end), steps=4)
        self.page.mouse.up()

    def show_frame(self, viewer, frame):
        viewer.get_by_label("Frame", exact=True).fill(str(frame))
        expect(viewer).to_have_attribute("data-frame", str(frame))
