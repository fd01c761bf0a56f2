"""The time from a key press on each slider of each lesson until the browser has the new outputs."""

import runpy
import shutil
import statistics
from functools import partial
from pathlib import Path

from harness import Row, once

from fplab import lessons


def timings(page, url):
    """Return the seconds that a lesson takes to open, and the median of each of its sliders."""
    with page.expect_websocket() as opened:
        loading = once(lambda: page.goto(url))

    def finished():
        return opened.value.expect_event("framereceived", lambda frame: "completed-run" in frame)

    def press(slider, key):
        with finished():
            slider.press(key)

    loading += once(page.get_by_text("skip the prediction").first.click)
    loading += once(page.get_by_text("Exercises").first.wait_for)
    medians = []
    page.wait_for_timeout(3000)
    for slider in page.get_by_role("slider").all():
        keys = ["ArrowRight", "ArrowLeft"]
        if slider.get_attribute("aria-valuenow") == slider.get_attribute("aria-valuemax"):
            keys.reverse()
        medians.append(statistics.median(once(partial(press, slider, key)) for key in 2 * keys))
    return loading, medians


def rows():
    fixtures = runpy.run_path(Path(__file__).parents[1] / "lessons" / "conftest.py")
    path = next(filter(None, map(shutil.which, fixtures["BROWSERS"])), None)
    if path is None:
        yield Row("the lessons", "not measured: there is no chromium on PATH")
        return
    from playwright.sync_api import sync_playwright

    with fixtures["serving"]() as url, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path, args=fixtures["QUIET"]).new_page()
        page.set_default_timeout(fixtures["PATIENCE"])
        for lesson in lessons.in_folder():
            loading, medians = timings(page, f"{url.rstrip('/')}{lesson.address}/")
            if not medians:
                yield Row(
                    f"lesson {lesson.number}, which has no slider", f"opens in {loading:.1f} s"
                )
                continue
            worst = max(medians)
            measured = f"{worst:.2f} s; opens in {loading:.1f} s"
            yield Row(f"lesson {lesson.number}, slowest slider", measured, "under 1 s", worst < 1)
