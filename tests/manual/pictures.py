"""Regenerates docs/images/tutorial-*.png by running the tutorials. Run it with `make pictures`.

It needs Chromium, and takes about five minutes, because the live tutorial runs in real time.
"""

import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from PIL import Image
from streammoped_adapters.lsl.library import this_machine_only
from support.browser import open_page

from .tutorials import DOCS, run_live_tutorial, run_python_page, run_tutorial

_WIDTH = 1200
_TIMEOUT_MS = 240_000


def save(source, name):
    """Store a picture with a small palette, which makes the file several times smaller."""
    picture = Image.open(source).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(DOCS / "images" / f"tutorial-{name}.png", optimize=True)


def screenshot(page, name, height):
    page.set_viewport_size({"width": _WIDTH, "height": height})
    page.wait_for_timeout(1500)
    page.screenshot(path="screenshot.png")
    save("screenshot.png", name)


def photograph_screen(url):
    with open_page() as page:
        page.set_default_timeout(_TIMEOUT_MS)
        page.goto(url)
        page.locator("h1").click()  # The browser allows sound only after a click.
        page.get_by_role("button", name="Acknowledge").wait_for()
        page.wait_for_timeout(4000)
        screenshot(page, "live-alarm", 900)
        page.get_by_role("button", name="Acknowledge").click()
        page.locator("#alarms", has_text="no samples have come").wait_for()
        page.get_by_role("button", name="Acknowledge").click()
        page.locator("#past-alarms").get_by_text("possible seizure").first.click()
        screenshot(page, "live-review", 900)


@contextmanager
def empty_folder():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


def main():
    with empty_folder(), open_page() as page:
        run_tutorial("first-recording")
        save("plot.png", "eeg-plot")
        page.goto(Path("report.html").resolve().as_uri())
        screenshot(page, "eeg-report", 1500)
    with empty_folder():
        run_tutorial("sensors")
        save("pump.png", "pump-plot")
    with empty_folder():
        run_python_page("tutorials/python.md")
        save("annotated.png", "python-annotated")
        save("theta.png", "python-theta")
    with empty_folder(), this_machine_only():
        run_live_tutorial(speed=1, watch_screen=photograph_screen)


if __name__ == "__main__":
    main()
