"""One server and one headless Chromium for all the lessons.

    def test_a_control(lab):
        lesson = lab.open(2)
        lesson.type("Format", "binary32")
        lesson.shows("In binary32")

When a test ends, its pages must have had no error and no request to another host. With
FPLAB_SCREENSHOTS=DIR, each is pictured there before the prediction and at the end.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from fplab import lessons

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 90_000
"""Milliseconds: enough for a first compilation on a busy machine."""


@contextmanager
def serving(*arguments, **options):
    """Run `fplab lab`, give its address, and require that Ctrl-C stops it without complaint."""
    pytest.importorskip("marimo", reason="the lab extra is not installed")
    command = [sys.executable, "-m", "fplab", "lab", *map(str, arguments)]
    with subprocess.Popen(
        [*command, "--port", "0", "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as server:
        try:
            url = server.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:"), server.stderr.read()
            yield url
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=30)[1]
            assert server.returncode == 0 and "Traceback" not in errors, errors
        finally:
            server.kill()


class Lesson:
    """A lesson open in the browser. `page` is Playwright's, for anything more."""

    def __init__(self, page, pictures):
        from playwright.sync_api import expect

        self.page, self.pictures, self._expect = page, pictures, expect

    def control(self, label):
        """Return the marimo element with exactly this label."""
        return (
            self.page.locator("marimo-ui-element")
            .filter(has=self.page.locator("label").get_by_text(label, exact=True))
            .last
        )

    def type(self, label, text):
        box = self.control(label).locator("input").first
        box.fill(text)
        box.press("Enter")

    def slide(self, label, *keys):
        """Press keys on a slider: Home, End, ArrowLeft or ArrowRight."""
        for key in keys:
            self.control(label).get_by_role("slider").press(key)

    def select(self, label, option):
        """Choose from a dropdown."""
        self.control(label).locator("select").select_option(option)

    def choose(self, option):
        """Click a radio button or a checkbox."""
        self.page.locator("label").get_by_text(option, exact=True).first.click()

    def predict(self, option):
        """Require that the page holds no more than the question, even out of sight; answer it."""
        self.shows("skip the prediction")
        if self.pictures:
            self.screenshot(f"{self.pictures}_before.png")
        assert self.page.locator("#App").locator("h2, table, img, .callout").count() == 0
        self.choose(option)

    def leads_to(self, text, address):
        link = self.page.get_by_role("link", name=text)
        self._expect(link).to_have_attribute("href", address, timeout=PATIENCE)

    def upload(self, path):
        self.page.locator("input[type=file]").set_input_files(path)

    def shows(self, text):
        """Wait until some element holds this text or pattern."""
        self._expect(self.page.get_by_text(text).first).to_be_visible(timeout=PATIENCE)

    def row(self, heading, *cells):
        """Wait for a table's row with this heading and, among its others, these cells."""
        rows = self.page.locator("tr")
        for text in (heading, *cells):
            rows = rows.filter(has=self.page.get_by_text(text, exact=True))
        self._expect(rows.first).to_be_visible(timeout=PATIENCE)

    def notes(self, kind, count):
        """Wait until there are so many notes of a kind: right, wrong or problem."""
        self._expect(self.page.locator(f".fplab-{kind}")).to_have_count(count, timeout=PATIENCE)

    def screenshot(self, path):
        # marimo scrolls inside the page, so the window must grow to hold the whole lesson.
        height = self.page.evaluate("document.querySelector('#App')?.scrollHeight ?? 800")
        self.page.set_viewport_size({"width": 1280, "height": height})
        self.page.screenshot(path=path)


class Lab:
    def __init__(self, context, url, pictures):
        self.context, self.url, self.pictures = context, url, pictures
        self.opened, self.faults = [], []

    def open(self, lesson):
        """Open a lesson by its number, or any address."""
        url = lesson if isinstance(lesson, str) else self._address(lesson)
        home = url.split("/")[2]
        page = self.context.new_page()
        page.set_default_timeout(PATIENCE)

        def watch(request):
            if request.url.startswith(("http", "ws")) and request.url.split("/")[2] != home:
                self.faults.append(f"request to {request.url}")

        page.on("request", watch)
        page.on("websocket", watch)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda m: m.type == "error" and self.faults.append(m.text))
        page.goto(url)
        self.opened.append(Lesson(page, self.pictures))
        return self.opened[-1]

    def _address(self, number):
        return f"{self.url.rstrip('/')}{lessons.find(str(number))[1].address}/"


@pytest.fixture(scope="session")
def serve():
    return serving


@pytest.fixture(scope="session")
def server():
    with serving() as url:
        yield url


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("the lessons were not tried in a browser: there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        # One context, so that marimo's scripts are fetched and compiled once.
        yield chromium.new_context(viewport={"width": 1280, "height": 800})
        chromium.close()


@pytest.fixture
def lab(browser, server, request):
    folder = os.environ.get("FPLAB_SCREENSHOTS")
    lab = Lab(browser, server, folder and Path(folder) / request.node.name)
    yield lab
    for lesson in lab.opened:
        if folder:
            lesson.screenshot(f"{lab.pictures}.png")
        lab.faults += lesson.page.get_by_text("An internal error occurred").all_inner_texts()
        lesson.page.close()
    assert lab.faults == []
