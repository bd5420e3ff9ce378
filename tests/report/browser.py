import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium")
PATIENCE = 120  # In seconds. Only a failure waits so long.
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=_QUIET, timeout=1_000 * PATIENCE
        )
        yield browser
        browser.close()


def wait_until_live(page):
    page.wait_for_selector(".lanes[tabindex]")
    settle(page)


def settle(page):
    """Until what was asked for has been drawn."""
    page.evaluate(_FRAMES)


def eventually(read, expected):
    """For what takes an unknown number of frames, such as painting, scrolling and copying."""
    deadline = time.monotonic() + PATIENCE
    while (found := read()) != expected and time.monotonic() < deadline:
        time.sleep(0.05)
    assert found == expected
